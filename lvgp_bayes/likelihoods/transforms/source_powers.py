"""A learned power for each source of data, or for each group of sources whose readings look alike."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

import numpy as np

from lvgp_bayes.covariance import Layout, Parameter, Segment
from lvgp_bayes.likelihoods.response import LearnedPower, PullBack, Response, Standardiser
from lvgp_bayes.likelihoods.source_units import FEW, sharing_units
from lvgp_bayes.likelihoods.transforms.power import Power
from lvgp_bayes.tables import Table

# A group's two entries of θ are the first group's plus _STRETCH·sinh(shift): likely to be near, yet free to be any.
_STRETCH = 0.2
_SHIFTS = tuple(
    Parameter(role, ("LogNormal", 0, 1.8), by="powered", bounds=(-5, 5), starts=(-0.5, 0.5), loose=(-4, 4))
    for role in ("source_power", "source_knee")
)
_BY_ROW = ("low", "high", "power", "top", "middle", "spread")


def powered_groups(table: Table) -> list[list[int]]:
    """The sources that can take a power, in groups that share their units. The smallest source's group is first."""
    assert table.schema.source is not None
    codes = table.codes[:, table.schema.source]
    counts = table.counts(table.schema.source)
    able = np.bincount(codes, table.y < 0) == 0
    if not able.all():
        able &= counts > FEW  # The others may be positive by chance.
    group = np.array(sharing_units(table, table.schema.source)[0])
    in_order = dict.fromkeys(group[s] for s in np.argsort(counts, kind="stable") if able[s])
    found = [np.flatnonzero(able & (group == one)).tolist() for one in in_order]
    return [sources for sources in found if np.ptp(table.y[np.isin(codes, sources)]) > 0]


@dataclass(frozen=True)
class SourcePowers(Response):
    """`each` has a dict for each of the `powered_groups`: its `sources`, their `label` and the fields of its `power`.

    Each group keeps its own mean and sd, and any other source stays as it is.
    """

    factor: int
    each: Sequence[Mapping[str, Any]]
    training_sources: Any = field(default=None, repr=False, compare=False)

    transform = "power"
    parameters = Power.parameters
    note = ", to a learned power by source"
    long_note = ", modelled as a power of itself in each source"
    on_scale = Power.on_scale

    @classmethod
    def of(cls, table: Table) -> Self:
        factor = table.schema.source
        assert factor is not None
        each = []
        for sources in powered_groups(table):
            power = Power.learn(table.responses[np.isin(table.codes[:, factor], sources)])
            label = ", ".join(str(table.schema.factors[factor].levels[s]) for s in sources)
            each.append({"sources": sources, "label": label, "power": asdict(power)})
        plain = Response.learn(table.responses)
        return cls(plain.centre, plain.scale, factor, each)

    def segments(self) -> list[Segment]:
        labels = tuple(one["label"] for one in self.each[1:])
        shifts = [Layout().add(one, len(labels), factor=self.factor, labels=labels) for one in _SHIFTS if labels]
        return super().segments() + shifts

    def placed(self, sources: np.ndarray) -> Self:
        return replace(self, training_sources=sources)

    def log_slope(self, y: np.ndarray) -> np.ndarray:
        return np.zeros_like(y)

    def _groups(self, training: np.ndarray) -> list[tuple[list[int], Power, np.ndarray]]:
        """Each group's sources, its `Power`, and its training responses."""
        return [
            (one["sources"], Power(**one["power"]), training[np.isin(self.training_sources, one["sources"])])
            for one in self.each
        ]

    def at(self, values: np.ndarray, y: np.ndarray) -> "PowerByRow":
        """With the sources along the last axis, from which rows `take` theirs."""
        # The power 1 with both knees at one place is a straight line, also below zero.
        line = Power(self.centre, self.scale, self.scale, self.scale, middle=self.centre / self.scale - 1)
        found = dict.fromkeys(range(self.training_sources.max() + 1), line)
        for (sources, power, own), entries in zip(self._groups(y), _entries(values), strict=True):
            one = power.at(entries, own)
            # From the group's units to those of the whole table.
            step = one.spread / one.scale
            one = replace(one, middle=one.middle + (self.centre - one.centre) * step, spread=self.scale * step)
            found |= dict.fromkeys(sources, one)
        columns = {name: [getattr(one, name) for one in found.values()] for name in _BY_ROW}
        stacked = {name: np.hstack(np.broadcast_arrays(*parts)) for name, parts in columns.items()}
        return PowerByRow(self.centre, self.scale, **stacked)

    def powers(self, values: np.ndarray, y: np.ndarray) -> list[LearnedPower]:
        found = []
        for one, (_, power, own), entries in zip(self.each, self._groups(y), _entries(values), strict=True):
            is_all = len(own) == len(y)
            found.append(power.powers(entries, own)[0]._replace(source="" if is_all else one["label"]))
        return found

    def standardiser(
        self, training: np.ndarray, y: np.ndarray, exact: np.ndarray, sources: np.ndarray | None, compiles: bool
    ) -> Standardiser:
        assert sources is not None
        plain = self.forward(y)
        parts = []
        for group, power, trained in self._groups(training):
            rows = np.flatnonzero(np.isin(sources, group))
            own = power.standardiser(trained, y[rows], exact[rows], None, compiles)
            parts.append((rows, (power.centre - self.centre) / self.scale, power.scale / self.scale, own))

        def standardise(values: np.ndarray) -> tuple[np.ndarray, PullBack]:
            found = plain.copy()
            pull_backs = []
            for (rows, shift, stretch, own), entries in zip(parts, _entries(values), strict=True):
                z, back = own(entries)
                found[rows] = shift + stretch * z
                pull_backs.append(back)

            def pull_back(value: float, by_y: np.ndarray) -> tuple[float, np.ndarray]:
                by_entries = np.empty((len(parts), 2))
                for k, ((rows, _, stretch, _), back) in enumerate(zip(parts, pull_backs, strict=True)):
                    value, by_entries[k] = back(value, stretch * by_y[rows])
                by_shifts = by_entries[1:].T.ravel() * _STRETCH * np.cosh(values[2:])
                return value, np.concatenate([by_entries.sum(axis=0), by_shifts])

            return found, pull_back

        return standardise


def _entries(values: np.ndarray) -> np.ndarray:
    """From the entries of θ (..., entries), those of each group's `Power` (groups, ..., 2)."""
    first = values[None, ..., :2]
    shifts = np.moveaxis(values[..., 2:].reshape(*values.shape[:-1], 2, -1), -1, 0)
    return np.concatenate([first, first + _STRETCH * np.sinh(shifts)])


@dataclass(frozen=True)
class PowerByRow(Power):
    """A `Power` whose fields run over sources or over rows, along their last axis."""

    def take(self, chosen: Any) -> Power:
        """A single position gives a plain `Power`, which acts on values of any shape."""
        found = {name: getattr(self, name)[..., chosen] for name in _BY_ROW}
        if isinstance(chosen, int):
            found = {name: one[:, None] if one.ndim else float(one) for name, one in found.items()}
            return Power(self.centre, self.scale, **found)
        return replace(self, **found)
