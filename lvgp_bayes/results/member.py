"""One model's estimate or draws. A fit is a weighted list of these."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from lvgp_bayes.covariance import Block, Covariance, anchors
from lvgp_bayes.density import Process
from lvgp_bayes.families import Family
from lvgp_bayes.results.conditional import Conditional
from lvgp_bayes.results.local import LocalConditional
from lvgp_bayes.results.pooled import PooledConditional
from lvgp_bayes.results.sites import SiteConditional
from lvgp_bayes.results.sources import BySources, by_sources
from lvgp_bayes.results.untried import placed

_SOURCE_DRAWS = 140


@dataclass(frozen=True, eq=False)
class Member:
    """`theta` is (chains, draws, parameters), and `log_scales` (chains, draws, maps) exists where priors were used.

    `stats` has the sampler's statistics by draw, and `starts` the search's record by start.
    """

    process: Process
    theta: np.ndarray
    log_scales: np.ndarray | None = None
    weight: float = 1.0
    stats: dict[str, np.ndarray] = field(default_factory=dict)
    starts: dict[str, np.ndarray] = field(default_factory=dict)
    on_bound: tuple[int, ...] = ()
    # Whether new rows leave out the random effects that jump with a number's value.
    smooth: bool = False
    # The process's own, or a point estimate's with its doubt about levels that have no rows.
    covariance: Covariance = field(init=False)

    def __post_init__(self) -> None:
        covariance = self.process.covariance
        if covariance.shape.informed and len(self.draws) == 1:
            covariance, theta = placed(covariance, self.draws[0])
            object.__setattr__(self, "theta", theta.reshape(self.theta.shape))
        object.__setattr__(self, "covariance", covariance.reshaped(smooth=True) if self.smooth else covariance)

    @property
    def has_priors(self) -> bool:
        return self.log_scales is not None

    @property
    def draws(self) -> np.ndarray:
        """θ as (draws of all chains, parameters)."""
        return self.theta.reshape(-1, self.theta.shape[-1])

    def thinned(self, most: int) -> np.ndarray:
        """The positions of at most `most` evenly spread draws."""
        return np.linspace(0, len(self.draws) - 1, min(most, len(self.draws))).round().astype(int)

    def conditional(self, draw: int) -> Conditional:
        return self.condition(self.covariance, self.draws[draw])

    def condition(self, covariance: Covariance, theta: np.ndarray) -> Conditional:
        """`covariance` is the process's own, or one with room for unseen levels."""
        process = self.process
        mu_prior = process.mu_prior if self.has_priors else (0.0, 0.0)
        if isinstance(process.response, Family):
            family = process.response.at(theta[[block.start for block in covariance.further]], process.raw)
            return SiteConditional(process, family, covariance, theta, mu_prior)
        found = (
            LocalConditional(process, covariance, theta, mu_prior)
            if process.structure.approximate
            else Conditional(covariance, theta, process.rows, process.y_at(theta), mu_prior)
        )
        return PooledConditional(process, found) if process.by_source else found

    def values(self, block: Block) -> np.ndarray:
        """A block's draws (chains, draws, ...) in the user's units. Maps are anchored."""
        if block.role == "z":
            return anchors.anchor(block.natural(self.theta))
        if block.role == "noise_variance":
            return self.noise_variance()
        return block.natural(self.theta) * self.process.naming.unit(block)

    def noise_variance(self) -> np.ndarray:
        """What is added to the whole diagonal, by draw, in the user's units. Known sds come on top.

        With sources, it is that of the one with the fewest rows.
        """
        covariance, main = self.process.covariance, self.process.schema.source_level
        added = [
            covariance.noises(theta)[main] if covariance.sources else covariance.noise(theta) for theta in self.draws
        ]
        return np.reshape(added, self.theta.shape[:2]) * self.process.scale**2

    def map_block(self, factor: int) -> Block | None:
        return next((block for block in self.process.maps if block.factor == factor), None)

    @cached_property
    def aligned(self) -> dict[int, np.ndarray]:
        """By factor, the draws (draws, levels, axes) of its latent points, aligned to their Procrustes mean."""
        maps = {block.factor: block.natural(self.draws) for block in self.process.maps if block.factor is not None}
        return {j: anchors.align(points, anchors.consensus(points)) for j, points in maps.items()}

    @cached_property
    def sources(self) -> BySources:
        most = _SOURCE_DRAWS if len(self.process.y) <= 500 else 12
        return by_sources(self.process, (self.conditional(i) for i in self.thinned(most)))

    @cached_property
    def by_draw(self) -> dict[str, np.ndarray]:
        """By draw: "mu" in the user's units, eq. 4 there, and each row's log density given all the other rows.

        A posterior integrates μ out, so μ is drawn here from its conditional distribution.
        """
        process, count = self.process, len(self.draws)
        shocks = np.random.default_rng(0).standard_normal(count) * (count > 1)
        mu, value, pointwise = np.empty(count), np.empty(count), np.empty((count, len(process.y)))
        for i in range(count):
            conditional = self.conditional(i)
            mu[i] = conditional.mu + shocks[i] * conditional.precision**-0.5
            value[i] = conditional.log_likelihood(mu[i])
            mean, sd = conditional.leave_one_out()
            if process.latent:
                law = process.response_at(self.draws[i]).law(mean, sd, process.rows.size)
                pointwise[i] = law.log_density(process.raw) - process.response.log_jacobian(process.raw)
            else:
                pointwise[i] = -0.5 * ((conditional.y - mean) / sd) ** 2 - np.log(sd * np.sqrt(2 * np.pi))
        jacobians = process.response_at(self.draws).log_jacobian(process.raw)
        return {
            "mu": process.centre + process.scale * mu,
            "log_likelihood": value + jacobians.sum(axis=-1),
            "pointwise": process.table.restore(pointwise + jacobians),
        }
