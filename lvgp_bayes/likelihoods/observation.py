"""How the rows of a table were observed, given the process. Fitting, prediction, scores and ArviZ all ask this."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from lvgp_bayes.covariance import Covariance
from lvgp_bayes.likelihoods.choice import overdispersed, within_limits
from lvgp_bayes.likelihoods.families import FAMILIES
from lvgp_bayes.likelihoods.noise import PATTERNS, Noise, Pattern
from lvgp_bayes.likelihoods.predictive import Predictive
from lvgp_bayes.likelihoods.response import PullBack, Response, Standardiser
from lvgp_bayes.likelihoods.source_units import SourceUnits, Units, sharing_units, within_sources
from lvgp_bayes.likelihoods.transforms import SourcePowers
from lvgp_bayes.tables import Rows, Table, snap

# The code of a block that no table has.
_NEW_BLOCK = 2**40
_USUAL_ROWS = 100


@dataclass(frozen=True)
class ObservationModel:
    """The choices, as plain data. Rules make them once, and a saved fit keeps them.

    `patterns` are those of the noise, by their keys in `PATTERNS`. `sharing` says which sources share their units.
    """

    response: Response
    estimate_noise: bool
    patterns: Mapping[str, Pattern]
    sharing: Sequence[Sequence[int]] | None

    @classmethod
    def of(cls, table: Table, response: Response, overdispersion: bool = False) -> "ObservationModel":
        """With `overdispersion`, counts and shares may scatter more than their family allows."""
        estimate_noise = table.schema.noise == "estimate" and response.conjugate  # A family brings its own noise.
        patterns = {name: kind.of(table) for name, kind in PATTERNS.items() if estimate_noise}
        if overdispersion and not response.conjugate:
            response, estimate_noise = overdispersed(response, table)
        source = table.schema.source
        sharing = sharing_units(table, source) if source is not None and response.conjugate else None
        return cls(response, estimate_noise, {name: one for name, one in patterns.items() if one}, sharing)

    @property
    def noise(self) -> Noise:
        return Noise(self.estimate_noise, list(self.patterns.values()))

    def plain(self) -> dict[str, Any]:
        response = self.response
        kind = {"family": response.family, "transform": response.transform}
        return asdict(self) | kind | {"by_source": isinstance(response, SourcePowers)}

    @classmethod
    def from_plain(
        cls, plain: Mapping[str, Any], transforms: Mapping[str | None, type[Response]]
    ) -> "ObservationModel":
        """The inverse of `plain`, which runs no rule."""
        kind = transforms[plain["transform"]] if plain["transform"] else FAMILIES[plain["family"]]
        kind = SourcePowers if plain.get("by_source") else kind
        patterns = {name: PATTERNS[name](**fields) for name, fields in plain["patterns"].items()}
        return cls(kind(**plain["response"]), plain["estimate_noise"], patterns, plain["sharing"])


class Observation:
    """A model of a table's rows. `rows` and `y` are standardised, and `raw` is y in the user's units.

    `side` marks those that are censored. All are in the table's canonical order.
    For a family that is not normal, `y` is only a rough guide to the process.
    With sources, `y` and the known sds are standardised again within each source, by `units_at`.
    """

    def __init__(self, table: Table, model: ObservationModel, covariance: Covariance) -> None:
        self.model = model
        self.response = model.response
        self.schema = table.schema
        self.noise = model.noise.placed(covariance.noise_part)
        self.part = covariance.response_part
        self.rows = self.standardise(table.rows)
        self.raw = table.y[table.order]
        self.side = table.side[table.order]
        self.y = snap(self.response.working(self.raw, self.rows.size))
        # The units of the parameters: with sources, those of the main one.
        self.centre = self.response.centre
        self.scale = self.response.scale
        self.sources: SourceUnits | None = None
        if model.sharing is not None and self.schema.source is not None:
            self.sources = SourceUnits(table, self.schema.source, model.sharing)
            self.response = self.response.placed(self.sources.codes)
            units = self.units_at(None)
            main = self.schema.source_level
            self.y = self.standardised(self.raw)
            self.rows = replace(self.rows, sd=snap(table.rows.sd / self.scale / units.spread[self.sources.codes]))
            self.centre += self.scale * units.centre[main]
            self.scale *= units.spread[main]
        self.row_noise = self.noise.of(self.rows)
        # A new row's known noise is not given where no measurement is asked for, so the table's usual one stands in.
        self.usual_sd = float(np.sqrt(np.mean(self.rows.sd**2)))

    def __getitem__(self, chosen: np.ndarray) -> "Observation":
        """A stand-in on some of the rows, which standardises a learned power by those rows alone."""
        other = copy.copy(self)
        other.rows = self.rows[chosen]
        other.y = self.y[chosen]
        other.raw = self.raw[chosen]
        other.side = self.side[chosen]
        other.row_noise = self.row_noise._replace(
            known=self.row_noise.known[chosen], columns=np.ascontiguousarray(self.row_noise.columns[:, chosen])
        )
        return other

    @property
    def has_one_noise(self) -> bool:
        """Whether noise_variance is all of every row's scatter, so that one sd describes it."""
        return self.response.conjugate and self.model.estimate_noise and not self.model.patterns

    @property
    def allows_overdispersion(self) -> bool:
        """Whether each row has a normal noise, or a block, of its own."""
        return self.model.estimate_noise or any(len(block.levels) == len(self.y) for block in self.schema.blocks)

    def usual_rows(self, source: int | None) -> Rows:
        """Some of the table's settings, in no block. With sources, those of one: by default the main one."""
        rows = self.rows
        if self.schema.source is not None:
            rows = rows[self.sources_of(rows) == (self.schema.source_level if source is None else source)]
        rows = rows[:: len(rows) // _USUAL_ROWS + 1]
        return Rows.noiseless(rows.x, rows.codes)

    def in_some_block(self, rows: Rows) -> Rows:
        """A measurement is made in some block, so rows that name none are put in a new one."""
        if not (count := len(self.schema.blocks)):
            return rows
        groups = rows.groups if rows.groups.shape[1] else np.full((len(rows), count), -1)
        return replace(rows, groups=np.where(groups < 0, _NEW_BLOCK, groups))

    def standardise(self, rows: Rows, measured: bool = False) -> Rows:
        rows = self.in_some_block(rows) if measured else rows
        return replace(rows, sd=snap(rows.sd / self.response.scale))

    def unlimited_at(self, theta: np.ndarray) -> Any:
        """The transform or the family at one θ, or at each of (draws, parameters). It may differ by source."""
        return self.response.at(theta[..., self.part], self.sources.raw if self.sources else self.raw)

    def of_rows(self, unlimited: Response, rows: Rows) -> Response:
        """What `unlimited_at` gave, for these rows and within the response's limits, as predictions are."""
        if self.sources:
            codes = self.sources_of(rows)
            unlimited = unlimited.take(int(codes[0]) if len(codes) and (codes == codes[0]).all() else codes)
        return within_limits(unlimited, self.schema)

    def response_at(self, theta: np.ndarray, rows: Rows) -> Response:
        return self.of_rows(self.unlimited_at(theta), rows)

    @property
    def is_linear(self) -> bool:
        """Whether a measurement is a straight line in the process with its noise."""
        return within_limits(self.response, self.schema).linear

    def y_at(self, theta: np.ndarray) -> np.ndarray:
        if not len(self.part):
            return self.y
        y = self.response_at(theta, self.rows).forward(self.raw)
        return self.units_at(theta).scaled(y, self.sources_of(self.rows)) if self.sources else y

    def standardised(self, raw: np.ndarray) -> np.ndarray:
        """Responses of its rows, under the transform that nothing has been learned of."""
        y = self.response.forward(raw)
        return snap(self.units_at(None).scaled(y, self.sources_of(self.rows)) if self.sources else y)

    def standardiser(self, raw: np.ndarray, compiles: bool) -> Standardiser | None:
        """How responses of its rows are standardised at each θ, or None where `standardised` says all."""
        exact = self.side == 0
        if not self.sources:
            return self.response.standardiser(self.raw, raw, exact, None, compiles) if len(self.part) else None
        codes = self.sources_of(self.rows)
        if not len(self.part):
            return partial(_fixed, self.standardised(raw), self.units_at(None).log_jacobian(codes))
        training = self.sources.raw
        every = raw, exact, codes
        if not np.array_equal(raw, training):
            every = np.r_[training, raw], np.r_[np.zeros(len(training), bool), exact], np.r_[self.sources.codes, codes]
        return within_sources(self.response.standardiser(training, *every, compiles), self.sources, codes)

    def units_at(self, theta: np.ndarray | None) -> Units:
        """Each source's units under the transform at θ, or under the one that nothing has been learned of."""
        assert self.sources
        response = self.response if theta is None else self.unlimited_at(theta).take(self.sources.codes)
        return self.sources.units(response.forward(self.sources.raw))

    def sources_of(self, rows: Rows) -> np.ndarray:
        return rows.codes[:, self.schema.source]

    def log_jacobian(self, raw: np.ndarray, theta: np.ndarray | None = None) -> np.ndarray:
        """What turns a log density of standardised responses into one of `raw`: at θ, or with nothing learned."""
        response = self.response if theta is None else self.response_at(theta, self.rows)
        return response.log_jacobian(raw)[..., self.side == 0].sum(axis=-1)

    def predictive(self, theta: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> Predictive:
        """The distribution of the training rows where the process, with any normal noise, is N(mean, sd²)."""
        return self.response_at(theta, self.rows).predictive(mean, sd, self.rows.size)

    def measured(self, theta: np.ndarray, f: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Responses in the user's units, given the process with any normal noise at the training rows."""
        f = self.units_at(theta).pooled(f, self.sources_of(self.rows)) if self.sources else f
        return self.response_at(theta, self.rows).draw(f, self.rows.size, rng)


def _fixed(y: np.ndarray, log_jacobian: float, values: np.ndarray) -> tuple[np.ndarray, PullBack]:
    return y, lambda value, _: (value + log_jacobian, values)
