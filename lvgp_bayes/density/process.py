"""A Gaussian process on a training table: all that defines a model, without PyMC."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from lvgp_bayes.covariance import Block, Covariance, Shape, Structure
from lvgp_bayes.density import priors as prior_tools
from lvgp_bayes.density.by_source import BySource, Shifted, Units
from lvgp_bayes.density.laplace import Laplace
from lvgp_bayes.density.likelihood import Evaluation, Likelihood
from lvgp_bayes.density.naming import Naming
from lvgp_bayes.density.priors import Prior
from lvgp_bayes.density.transformed import Transformed
from lvgp_bayes.density.vecchia import Vecchia
from lvgp_bayes.families import Family, Power, within_limits
from lvgp_bayes.families.response import Response
from lvgp_bayes.tables import Rows, Table, snap

# An MLE of this few rows is over sooner than a first compilation. Past the larger size, LAPACK is the faster.
_MOST_UNCOMPILED, _MOST_FUSED = 64, 400


class Process:
    """`rows` and `y` are standardised, `raw` is y in the user's units, and all are in the table's canonical order.

    With sources, the standardised `y` and sds are standardised again within each source, by `units_at`.
    """

    def __init__(
        self, table: Table, structure: Structure, response: Response, priors: Mapping[str, Any] | None = None
    ) -> None:
        self.table, self.schema, self.structure, self.response = table, table.schema, structure, response
        self.covariance = Covariance(structure, Shape.of(table, structure), response.parameters)
        self._further = [block.start for block in self.covariance.further]
        self.maps = self.covariance.with_role("z")
        self.on_a_grid = all(3 * len(np.unique(column)) <= len(table) for column in table.rows.x.T)
        blocks, factors = self.covariance.blocks, [factor.name for factor in self.schema.factors]
        usual = {"mu": prior_tools.MU} | prior_tools.defaults(blocks, on_a_grid=self.on_a_grid)
        self.priors = prior_tools.resolve(usual, priors, blocks, factors)
        self.rows = self.standardise(table.rows)
        self.raw = table.y[table.order]
        self.y = snap(response.working(self.raw, self.rows.size))
        # Whether the rows' noise is not normal, so that the likelihood is approximate and `y` only a rough guide.
        self.latent = isinstance(response, Family)
        self.metric: np.ndarray | None = None
        self._may_compile = True
        self.by_source = None if self.schema.source is None or self.latent else BySource(table, self.schema.source)
        # What the parameters' units are: with sources, those of the one with the fewest rows.
        self.centre, self.scale = response.centre, response.scale
        if self.by_source:
            units, codes, first = self.units_at(None), self.by_source.codes, self.schema.source_level
            self.y = snap(units.scaled(response.forward(self.raw), codes))
            self.rows = replace(self.rows, sd=snap(table.rows.sd / response.scale / units.spread[codes]))
            self.centre, self.scale = self.centre + self.scale * units.centre[first], self.scale * units.spread[first]

    @cached_property
    def naming(self) -> Naming:
        return Naming(self.schema, self.covariance, replace(self.response, scale=self.scale))

    def standardise(self, rows: Rows, measured: bool = False) -> Rows:
        """A new measurement is made in some block, so if `measured`, rows that name none are put in a new one."""
        if measured and (count := len(self.schema.blocks)):
            groups = rows.groups if rows.groups.shape[1] else np.full((len(rows), count), -1)
            rows = replace(rows, groups=np.where(groups < 0, 2**40, groups))
        return replace(rows, sd=snap(rows.sd / self.response.scale))

    def response_at(self, theta: np.ndarray) -> Response:
        """The response's transform at one θ, or at each of (draws, parameters)."""
        return within_limits(self.response.at(theta[..., self._further], self.raw), self.schema)

    def y_at(self, theta: np.ndarray) -> np.ndarray:
        if not self._further:
            return self.y
        y = self.response_at(theta).forward(self.raw)
        return self.units_at(theta).scaled(y, self.sources_of(self.rows)) if self.by_source else y

    def units_at(self, theta: np.ndarray | None) -> Units:
        """Each source's units under the transform at θ, or under the one that nothing has been learned of."""
        assert self.by_source
        response = self.response if theta is None else self.response_at(theta)
        return self.by_source.units(response.forward(self.by_source.raw))

    def sources_of(self, rows: Rows) -> np.ndarray:
        return rows.codes[:, self.schema.source]

    def measured(self, theta: np.ndarray, f: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Responses in the user's units, given the process with any normal noise at the training rows."""
        f = self.units_at(theta).pooled(f, self.sources_of(self.rows)) if self.by_source else f
        return self.response_at(theta).draw(f, self.rows.size, rng)

    @property
    def log_jacobian(self) -> float:
        """What turns a density of `y` into one of the user's response."""
        return float(self.response.log_jacobian(self.table.y[self.table.order]).sum())

    @property
    def mu_prior(self) -> tuple[float, float]:
        """The mean and precision."""
        arguments = self.priors["mu"].arguments
        return arguments["mu"], arguments["sigma"] ** -2

    def prior(self, block: Block) -> Prior:
        """A block's prior. For latent points it is that of their scale."""
        role, name = (
            prior_tools.role_of(block),
            None if block.factor is None else self.schema.factors[block.factor].name,
        )
        return self.priors.get(f"{role}[{name}]", self.priors[role])

    def likelihood(self, *, priors: bool, y: np.ndarray | None = None) -> Callable[..., Evaluation]:
        """That of `y`, in the user's units and order, or by default of the table's responses."""
        raw = self.raw if y is None else y[self.table.order]
        if isinstance(self.response, Family):
            kind = Laplace
            if self._compiles(len(raw), priors):
                from lvgp_bayes.density.fused_laplace import FusedLaplace

                kind = FusedLaplace
            return kind(self.covariance, self.rows, raw, self.mu_prior if priors else None, self.response)
        if self.by_source:
            units, codes = self.units_at(None), self.sources_of(self.rows)
            normal = self.normal_likelihood(snap(units.scaled(self.response.forward(raw), codes)), priors=priors)
            if isinstance(self.response, Power):
                return Transformed(
                    normal, self.response, self._further[0], self.by_source.raw, raw, (self.by_source, codes)
                )
            return Shifted(normal, units.log_jacobian(codes))
        normal = self.normal_likelihood(snap(self.response.forward(raw)), priors=priors)
        if isinstance(self.response, Power):
            return Transformed(normal, self.response, self._further[0], self.raw, raw)
        return normal

    def uncompiled(self) -> "Process":
        other = copy.copy(self)
        other._may_compile = False
        return other

    def _compiles(self, rows: int, priors: bool) -> bool:
        """Which implementation runs depends on the model alone, so that it never changes a seed's result."""
        common = self._may_compile and self.covariance.kernel.compiled and not self.covariance.form.multiply
        # In NumPy, each curve or grouping costs as much as the factorisation.
        many = bool(self.covariance.curves or self.covariance.groups)
        if not (common and (rows <= _MOST_FUSED or many) and (priors or len(self.y) > _MOST_UNCOMPILED)):
            return False
        from lvgp_bayes.density.simd import CAN_COMPILE

        return CAN_COMPILE

    def normal_likelihood(self, observed: np.ndarray, *, priors: bool) -> Likelihood | Vecchia:
        def exact(chosen: np.ndarray) -> Likelihood:
            kind = Likelihood
            if self._compiles(len(chosen), priors):
                from lvgp_bayes.density.fused import FusedLikelihood

                kind = FusedLikelihood
            return kind(self.covariance, self.rows[chosen], observed[chosen], self.mu_prior if priors else None)

        if not self.structure.approximate:
            return exact(np.arange(len(self.y)))
        # Before any fit, every level lies somewhere else.
        guess = np.random.default_rng(0).uniform(-1, 1, self.covariance.size)
        return Vecchia(self.covariance.points(guess if self.metric is None else self.metric, self.rows), exact)

    def near(self, theta: np.ndarray) -> "Process":
        """The same process, with an approximation's neighbours chosen at θ."""
        other = copy.copy(self)
        other.metric = theta.copy() if self.structure.approximate else None
        return other

    def thinned(self, count: int) -> "Process":
        """A stand-in on a random `count` of the rows, good only for its likelihood."""
        chosen = np.sort(np.random.default_rng(0).permutation(len(self.y))[:count])
        other = copy.copy(self)
        other.rows, other.y, other.raw = self.rows[chosen], self.y[chosen], self.raw[chosen]
        return other

    @property
    def n_parameters(self) -> int:
        """Those that an MLE estimates, with μ. Anchoring takes d(d + 1)/2 from each map, and a level needs rows."""
        idle = sum(b.shape[1] * int((self.table.counts(b.factor or 0) == 0).sum()) for b in self.maps)
        return 1 + self.covariance.size - idle - sum(b.shape[1] * (b.shape[1] + 1) // 2 for b in self.maps)

    @property
    def working_bytes(self) -> int:
        """A generous estimate of the memory that one evaluation of the likelihood takes."""
        rows = len(self.y)
        if self.structure.approximate:
            return 8 * rows * (12 * (self.covariance.features.width + 10) + self.covariance.size) + 200_000_000
        matrices = 4 + 3 * self.latent + len(self.covariance.terms) * self.covariance.kernel.matrices
        return 8 * rows * (rows * matrices + 4 * (self.covariance.features.width + self.covariance.size))
