"""Noise that varies with the inputs, and with the size of the response. Each part has a scale that lets it vanish."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import ndtri

from lvgp_bayes.common import DataError
from lvgp_bayes.covariance import Layout, Parameter
from lvgp_bayes.likelihoods.noise.pattern import LARGEST_SCALE, Pattern
from lvgp_bayes.tables import Rows, Table


def _weights(role: str, by: str | None) -> Parameter:
    """θ holds standard normal weights."""
    return Parameter(role, ("LogNormal", 0, 1), by=by, bounds=(-3, 3), starts=(-0.2, 0.2), loose=(-2, 2))


def _scales(role: str, by: str | None) -> Parameter:
    return Parameter(role, ("Beta", 1, 2), (0, LARGEST_SCALE), by=by, bounds=(-4, 0), starts=(-3, -1), loose=(-2, 0))


WEIGHTS = _weights("noise_weight", "noise_column")
SCALES = _scales("noise_scale", "noise_input")
TREND = _weights("noise_trend", None)
TREND_SCALE = _scales("noise_trend_scale", None)
# A number's part is a sum of so many cosines of its rank, which is read off so many knots.
_WAVES = 3
_KNOTS = 33
# Unless it is named, a factor's levels need so many rows each to say anything of their noise. Each is a parameter.
_ROWS_A_LEVEL = 3
_MOST_LEVELS = 60
_MOST_INPUTS = 30
_PILE = 0.1


@dataclass(frozen=True)
class Basis:
    """Columns of some inputs, centred over the training rows: a few waves for a number, and one for each level.

    `numbers` has each one's position, knots and ranks at those, and `factors` each one's position and count of levels.
    """

    numbers: Sequence[Any]
    factors: Sequence[Any]

    @classmethod
    def of_inputs(cls, table: Table, numbers: Sequence[int], factors: Sequence[int]) -> "Basis":
        knots = []
        for i in numbers:
            values, counts = np.unique(table.rows.x[:, i], return_counts=True)
            middles = np.cumsum(counts) - counts / 2
            kept = np.unique(np.linspace(0, len(values) - 1, _KNOTS).round().astype(int))
            knots.append([i, values[kept].tolist(), ((middles - middles[0]) / np.ptp(middles))[kept].tolist()])
        return cls(knots, [[j, table.schema.level_counts[j]] for j in factors])

    @property
    def widths(self) -> list[int]:
        return [min(_WAVES, len(knots) - 1) for _, knots, _ in self.numbers] + [levels for _, levels in self.factors]

    def basis(self, rows: Rows) -> np.ndarray:
        """Beyond the table a number counts as at its end, and a new level as an average one."""
        parts = [np.empty((len(rows), 0))]
        for (i, knots, ranks), width in zip(self.numbers, self.widths, strict=False):
            k = np.arange(1, width + 1)
            parts.append(np.cos(np.pi * np.outer(np.interp(rows.x[:, i], knots, ranks), k)) * (1.2 / k))
        for j, levels in self.factors:
            codes = rows.codes[:, [j]]
            parts.append((codes == np.arange(levels)) - (codes < levels) / levels)
        return np.hstack(parts)


def _chosen(table: Table) -> tuple[list[int], list[int]]:
    """The numbers and the factors that `noise_by` stands for. A source has its own noise anyway."""
    schema = table.schema
    wanted = table.schema.roles.noise_by
    count = len(schema.numeric)
    unknown = schema.unknown_inputs
    if named := [schema.names[i] for i in sorted(unknown) if wanted is not True and schema.names[i] in (wanted or ())]:
        raise DataError(f"`noise_by` cannot take {named[0]!r}, which a source leaves blank.")
    factors = [j for j in range(len(schema.factors)) if j != schema.source and count + j not in unknown]
    if wanted is True:
        most = min(_MOST_LEVELS, len(table) / _ROWS_A_LEVEL)
        numbers = [i for i in range(count) if i not in unknown] if count <= _MOST_INPUTS else []
        factors = [
            j for j in factors if np.count_nonzero(table.counts(j)) <= most and schema.level_counts[j] <= _MOST_LEVELS
        ]
        return numbers, factors if len(factors) <= _MOST_INPUTS else []
    numbers = [i for i, column in enumerate(schema.numeric) if column.name in (wanted or ())]
    return numbers, [j for j in factors if any(part.name in (wanted or ()) for part in schema.factors[j].columns)]


@dataclass(frozen=True)
class ByInputs(Pattern, Basis):
    """`names` are those of the inputs, and `labels` those of the columns."""

    names: Sequence[str]
    labels: Sequence[str]

    @classmethod
    def of(cls, table: Table) -> Self | None:
        schema = table.schema
        numbers, factors = _chosen(table)
        if not numbers and not factors:
            return None
        basis = Basis.of_inputs(table, numbers, factors)
        names = [schema.numeric[i].name for i in numbers] + [schema.factors[j].name for j in factors]
        labels = [
            f"{name}, wave {k + 1}"
            for name, width in zip(names[: len(numbers)], basis.widths, strict=False)
            for k in range(width)
        ]
        labels += [f"{schema.factors[j].name} = {level}" for j in factors for level in schema.factors[j].levels]
        return cls(basis.numbers, basis.factors, names, labels)

    def lay_out(self, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
        weights = layout.add(WEIGHTS, len(self.labels), labels=tuple(self.labels))
        scales = layout.add(SCALES, len(self.names), labels=tuple(self.names))
        return weights.indices, np.repeat(scales.indices, self.widths)

    def columns(self, rows: Rows) -> np.ndarray:
        return self.basis(rows)

    def parts(self) -> dict[str, int]:
        return dict(zip(self.names, self.widths, strict=True))


@dataclass(frozen=True)
class WithResponse(Pattern, Basis):
    """Noise that grows or shrinks with the response, apart from what its transform evens out.

    The true response is not known, so a rough stand-in serves: a ridge regression of its normal scores on the inputs.
    """

    coefficients: Sequence[float]
    intercept: float

    @classmethod
    def of(cls, table: Table) -> Self | None:
        schema = table.schema
        wanted = table.schema.roles.noise_by
        if schema.source is not None or not (wanted is True or schema.response in (wanted or ())):
            return None
        # A pile of readings at an end, such as zeros, is no matter of noise, though it would pass for one.
        piled = max(np.mean(table.y[table.side == 0] == end) for end in (table.y.min(), table.y.max()))
        if wanted is True and piled > max(_PILE, 2 / len(table)):
            return None
        factors = [j for j, levels in enumerate(schema.level_counts) if levels <= _MOST_LEVELS]
        basis = Basis.of_inputs(table, range(len(schema.numeric)), factors)
        chosen = np.random.default_rng(0).permutation(len(table))[:2000]
        x = basis.basis(table.rows[chosen])
        y = table.y[table.order][chosen]
        if not x.shape[1]:
            return None
        ordered = np.sort(y)
        scores = ndtri((np.searchsorted(ordered, y) + np.searchsorted(ordered, y, "right")) / (2 * len(y)))
        # Rounded, so that BLAS's rounding error does not reach the search.
        coefficients = _ridge(x - x.mean(axis=0), scores - scores.mean()).round(6)
        return cls(basis.numbers, basis.factors, coefficients.tolist(), -round(float(x.mean(axis=0) @ coefficients), 6))

    def lay_out(self, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
        return layout.add(TREND).indices.reshape(1), layout.add(TREND_SCALE).indices.reshape(1)

    def columns(self, rows: Rows) -> np.ndarray:
        return (self.basis(rows) @ self.coefficients + self.intercept)[:, None]

    def parts(self) -> dict[str, int]:
        return {"the response": 1}


def _ridge(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The coefficients at the penalty with the greatest marginal likelihood."""
    left, values, right = np.linalg.svd(x, full_matrices=False)
    along = left.T @ y
    ratios = np.geomspace(1e-3, 1e3, 25)[:, None]
    spread = 1 + ratios * values**2
    squares = y @ y - (along**2 * (1 - 1 / spread)).sum(axis=1)
    best = np.argmin(len(y) * np.log(squares.clip(1e-12)) + np.log(spread).sum(axis=1))
    return right.T @ (along * ratios[best] * values / spread[best])
