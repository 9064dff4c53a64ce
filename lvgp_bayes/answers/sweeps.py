"""The values or levels at which an input is taken, and their combinations for several inputs."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lvgp_bayes.answers.columns import Columns
from lvgp_bayes.common import DataError, checks, listing
from lvgp_bayes.tables import BLANK, Factor, Numeric, label_of

# A number with no more values than this in the table is taken at those.
_OWN_VALUES = 8
# Any other is taken at this many even steps.
_STEPS = 5
# The most rows of a table of effects.
_MOST_CELLS = 5000


class Sweep(NamedTuple):
    """An input, the `labels` at which it is taken, and their `settings` (labels, inputs)."""

    column: Numeric | Factor
    labels: pd.Index
    settings: np.ndarray


def sweep_of(columns: Columns, column: Numeric | Factor, values: Any = None, also: Any = None) -> Sweep:
    """An input at some `values`, or its default ones, and at one more if it is `also` given."""
    extra = [] if also is None else [also]
    places = columns.places(column)
    if isinstance(column, Factor):
        codes = list(range(len(column.levels))) if values is None else _codes(column, values)
        codes = list(dict.fromkeys(codes + _codes(column, extra)))
        settings = np.full((len(codes), len(columns.names)), np.nan)
        settings[:, places] = columns.codes_of(column)[codes]
        return Sweep(column, pd.Index([column.levels[code] for code in codes], name=column.name), settings)
    if values is None:
        numbers = np.unique(columns.fit.table.x[:, places[0]])
        low, high = columns.ends(column)
        if len(numbers) > _OWN_VALUES or not ((low <= numbers) & (numbers <= high)).any():
            numbers = np.linspace(low, high, _STEPS)
    else:
        numbers = column.numbers(pd.Series(list(values), name=column.name))
    if extra:
        other = column.numbers(pd.Series(extra, name=column.name))
        numbers = (
            np.r_[numbers, other] if np.abs(numbers - other).min() > 1e-9 * (column.high - column.low) else numbers
        )
    labels = pd.Index(column.values(np.sort(numbers) if values is None else numbers), name=column.name).unique()
    return Sweep(column, labels, columns.code(labels.to_frame(index=False), [column.name]))


def crossed(axes: Sequence[Sweep]) -> tuple[np.ndarray, pd.Index]:
    """The cells (combinations, inputs), in which the last axis varies fastest, and their labels."""
    sizes = [len(axis.labels) for axis in axes]
    checks.check_size("Combinations of levels", int(np.prod(sizes, dtype=float)), _MOST_CELLS, "Choose fewer.")
    at = np.indices(sizes).reshape(len(sizes), -1)
    cells = np.fmax.reduce([axis.settings[own] for axis, own in zip(axes, at, strict=True)])
    return cells, axes[0].labels if len(axes) == 1 else pd.MultiIndex.from_product([axis.labels for axis in axes])


def level_code(factor: Factor, level: Any) -> int | None:
    label = BLANK if np.ndim(level) == 0 and pd.isna(level) else label_of(level, factor.kind)
    return factor.levels.index(label) if label in factor.levels else None


def _codes(factor: Factor, levels: Sequence[Any]) -> list[int]:
    codes = [level_code(factor, level) for level in levels]
    if unknown := [level for level, code in zip(levels, codes, strict=True) if code is None]:
        raise DataError(
            f"{factor.name!r} has no level {listing(unknown)}. Its levels are {listing(factor.levels, 40)}."
        )
    return [code for code in codes if code is not None]
