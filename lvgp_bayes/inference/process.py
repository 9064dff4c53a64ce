"""A Gaussian process on a training table: all that defines a model, without PyMC."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from lvgp_bayes.covariance import Covariance, Segment, Shape, Structure
from lvgp_bayes.inference import priors as prior_tools
from lvgp_bayes.inference.naming import Naming
from lvgp_bayes.inference.priors import Prior
from lvgp_bayes.likelihoods import TRANSFORMS, Observation, ObservationModel, Response, learn
from lvgp_bayes.solvers import Marginal, solver_for
from lvgp_bayes.tables import Rows, Table


class Process:
    """A covariance, how its rows were observed, the solver that joins the two, and priors."""

    def __init__(
        self,
        table: Table,
        structure: Structure,
        shape: Shape,
        observed: ObservationModel,
        priors: Mapping[str, Any] | None = None,
    ) -> None:
        self.table = table
        self.schema = table.schema
        self.structure = structure
        self.covariance = Covariance(structure, shape, observed.noise.segments, observed.response.segments())
        self.solver = solver_for(self.covariance, Observation(table, observed, self.covariance))
        self.maps = self.covariance.with_role("z")
        self.noise_at = next((segment.start for segment in self.covariance.with_role("noise_variance")), None)
        self.on_a_grid = all(3 * len(np.unique(column)) <= len(table) for column in table.rows.x.T)
        segments = self.covariance.segments
        usual = {"mu": prior_tools.MU} | prior_tools.defaults(segments, on_a_grid=self.on_a_grid)
        self.priors = prior_tools.resolve(usual, priors, segments, [factor.name for factor in self.schema.factors])

    @classmethod
    def of(
        cls,
        table: Table,
        structure: Structure,
        response: Response,
        priors: Mapping[str, Any] | None = None,
        overdispersion: bool = False,
    ) -> "Process":
        """With all that rules find in the table. A saved fit has those findings, and does not come this way."""
        observed = ObservationModel.of(table, response, overdispersion)
        groups = list(observed.sharing[0]) if observed.sharing else []
        own_units = bool(groups) and groups.count(groups[table.schema.source_level]) == 1
        return cls(table, structure, Shape.of(table, structure, own_units), observed, priors)

    @property
    def observation(self) -> Observation:
        return self.solver.observation

    @property
    def response(self) -> Response:
        return self.observation.response

    @property
    def rows(self) -> Rows:
        """The standardised training rows, in the canonical order."""
        return self.observation.rows

    @property
    def y(self) -> np.ndarray:
        return self.observation.y

    @cached_property
    def naming(self) -> Naming:
        return Naming(self.schema, self.covariance, self.observation.scale)

    @property
    def log_jacobian(self) -> float:
        """What turns a density of `y` into one of the user's response."""
        return float(self.observation.log_jacobian(self.observation.raw))

    @property
    def mu_prior(self) -> tuple[float, float]:
        """The mean and precision."""
        arguments = self.priors["mu"].arguments
        return arguments["mu"], arguments["sigma"] ** -2

    def prior(self, segment: Segment) -> Prior:
        """A segment's prior. For latent points it is that of their scale."""
        role = prior_tools.role_of(segment)
        name = None if segment.factor is None else self.schema.factors[segment.factor].name
        return self.priors.get(f"{role}[{name}]", self.priors[role])

    def likelihood(self, *, priors: bool, y: np.ndarray | None = None) -> Marginal:
        """That of `y`, in the user's units and order, or by default of the table's responses."""
        raw = self.observation.raw if y is None else y[self.table.order]
        return self.solver.marginal(raw, self.mu_prior if priors else None)

    def noise_variances(self, theta: np.ndarray) -> np.ndarray:
        """All that is added to the diagonal of K, by training row."""
        return self.covariance.nugget(theta) + self.observation.row_noise.variances(theta)

    def _solved(self, **changes: Any) -> "Process":
        other = copy.copy(self)
        other.solver = replace(self.solver, **changes)
        return other

    def uncompiled(self) -> "Process":
        return self._solved(may_compile=False)

    def near(self, theta: np.ndarray) -> "Process":
        """The same process, with an approximation's neighbours chosen at θ."""
        return self._solved(metric=theta.copy() if self.structure.approximate else None)

    def thinned(self, count: int) -> "Process":
        """A stand-in on a random `count` of the rows, good only for its likelihood."""
        chosen = np.sort(np.random.default_rng(0).permutation(len(self.y))[:count])
        return self._solved(observation=self.observation[chosen])

    def with_priors(self, priors: Mapping[str, Prior]) -> "Process":
        other = copy.copy(self)
        other.priors = self.priors | dict(priors)
        return other

    def with_table(self, table: Table) -> "Process":
        """The same process, on a table that differs only in the runs that have no response."""
        other = copy.copy(self)
        other.table = table
        return other

    @property
    def n_parameters(self) -> int:
        """Those that an MLE estimates, with μ. Anchoring takes d(d + 1)/2 from each map, and a level needs rows."""
        idle = sum(one.shape[1] * int((self.table.counts(one.factor or 0) == 0).sum()) for one in self.maps)
        return 1 + self.covariance.size - idle - sum(one.shape[1] * (one.shape[1] + 1) // 2 for one in self.maps)

    @property
    def working_bytes(self) -> int:
        """A generous estimate of the memory that one evaluation of the likelihood takes."""
        rows = len(self.y)
        covariance = self.covariance
        if self.structure.approximate:
            return 8 * rows * (12 * (covariance.features.width + 10) + covariance.size) + 200_000_000
        matrices = self.solver.matrices + len(covariance.terms) * covariance.kernel.matrices
        return 8 * rows * (rows * matrices + 4 * (covariance.features.width + covariance.size))


def make_process(
    table: Table, structure: Structure, transform: str | None, priors: Any = None, overdispersion: bool = False
) -> Process:
    return Process.of(
        table, structure, learn(table, TRANSFORMS[transform], structure.approximate), priors, overdispersion
    )
