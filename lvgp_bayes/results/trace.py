"""A process with draws of its parameters. An estimate is a trace of one draw."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from lvgp_bayes.common.sizes import SMALL_TABLE
from lvgp_bayes.covariance import Covariance, Segment, anchors
from lvgp_bayes.inference import Process
from lvgp_bayes.results.sources import BySources, by_sources
from lvgp_bayes.results.untried import placed
from lvgp_bayes.solvers import Conditional

_SOURCE_DRAWS = 140


@dataclass(frozen=True, eq=False)
class Trace:
    """`theta` is (chains, draws, parameters), and `log_scales` (chains, draws, maps) exists where priors were used.

    `stats` has the sampler's statistics by draw, and `starts` the search's record by start.
    """

    process: Process
    theta: np.ndarray
    log_scales: np.ndarray | None = None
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
        if covariance.pick_at is not None and len(self.draws) == 1:
            theta = self.theta.copy()
            theta[..., covariance.pick_at] = -30  # An estimate takes the likeliest levels of unknown factors.
            object.__setattr__(self, "theta", theta)
        object.__setattr__(self, "covariance", covariance.reshaped(smooth=True) if self.smooth else covariance)

    @property
    def has_priors(self) -> bool:
        return self.log_scales is not None

    @property
    def mu_prior(self) -> tuple[float, float]:
        return self.process.mu_prior if self.has_priors else (0.0, 0.0)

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
        return self.process.solver.conditional(covariance, theta, self.mu_prior)

    def values(self, segment: Segment) -> np.ndarray:
        """A segment's draws (chains, draws, ...) in the user's units. Maps are anchored."""
        if segment.role == "z":
            return anchors.anchor(segment.natural(self.theta))
        if segment.role == "noise_variance":
            return self.noise_variance()
        values = segment.natural(self.theta) * self.process.naming.unit(segment)
        for scale in self.process.covariance.with_role("source_scale") if segment.parameter.signal else ():
            values = (values.T * scale.natural(self.theta).T ** 2).T  # A variance is given for the main source.
        return values

    def noise_variance(self) -> np.ndarray:
        """What is added to the whole diagonal, by draw, in the user's units. Known sds come on top.

        Where the noise varies, it is the mean over the rows. With sources, those of the one with the fewest count.
        """
        observation, covariance = self.process.observation, self.process.covariance
        noise = observation.row_noise
        if self.process.schema.source is not None:
            noise = observation[observation.sources_of(observation.rows) == self.process.schema.source_level].row_noise
        added = [covariance.nugget(theta) + np.mean(noise.estimated(theta)) for theta in self.draws]
        return np.reshape(added, self.theta.shape[:2]) * observation.scale**2

    def map_segment(self, factor: int) -> Segment | None:
        return next((segment for segment in self.process.maps if segment.factor == factor), None)

    @cached_property
    def aligned(self) -> dict[int, np.ndarray]:
        """By factor, the draws (draws, levels, axes) of its latent points, aligned to their Procrustes mean."""
        maps = {
            segment.factor: segment.natural(self.draws) for segment in self.process.maps if segment.factor is not None
        }
        return {j: anchors.align(points, anchors.consensus(points)) for j, points in maps.items()}

    @cached_property
    def sources(self) -> BySources:
        most = _SOURCE_DRAWS if len(self.process.y) <= SMALL_TABLE else 12
        return by_sources(self.process, (self.conditional(i) for i in self.thinned(most)))

    @cached_property
    def by_draw(self) -> dict[str, np.ndarray]:
        """By draw: "mu" in the user's units, eq. 4 there, and each row's log density given all the other rows.

        A posterior integrates μ out, so μ is drawn here from its conditional distribution.
        """
        observation = self.process.observation
        count = len(self.draws)
        shocks = np.random.default_rng(0).standard_normal(count) * (count > 1)
        mu, value = np.empty((2, count))
        pointwise = np.empty((count, len(observation.y)))
        for i, theta in enumerate(self.draws):
            conditional = self.conditional(i)
            mu[i] = conditional.mu + shocks[i] * conditional.precision**-0.5
            value[i] = conditional.log_likelihood(mu[i])
            predictive = observation.predictive(theta, *conditional.leave_one_out())
            pointwise[i] = predictive.log_score(observation.raw, observation.side)
        return {
            "mu": observation.centre + observation.scale * mu,
            "log_likelihood": value + observation.log_jacobian(observation.raw, self.draws),
            "pointwise": self.process.table.restore(pointwise),
        }
