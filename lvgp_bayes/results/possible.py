"""Settings that cannot be: those that break the table's own sums, or a space."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, runtime_checkable
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from lvgp_bayes.common import DataError, fold, warn
from lvgp_bayes.results.result import Result
from lvgp_bayes.tables import InputDependencies, Sum, find_column, name_rows

# The most broken demands that one warning names.
_MOST_NAMED = 3
_SUMS: WeakKeyDictionary[Result, list[Sum]] = WeakKeyDictionary()


class Demand(NamedTuple):
    """A space's rule, or one input's range with its `ends`. `broken` marks the rows of a table that go against it."""

    words: str
    names: frozenset[str]
    broken: Callable[[pd.DataFrame], np.ndarray]
    ends: tuple[float, float] | None = None


@runtime_checkable
class Demanding(Protocol):
    """What the layers above planning know of a space."""

    def _demands(self) -> list[Demand]: ...


def demands_of(space: Any) -> list[Demand]:
    if space is not None and not isinstance(space, Demanding):
        raise DataError(f"`space` must be an lv.Space, not {type(space).__name__}. lv.Space.read opens its file.")
    return [] if space is None else space._demands()


def sums_of(fit: Result) -> list[Sum]:
    if fit not in _SUMS:
        _SUMS[fit] = InputDependencies(fit.table).sums
    return _SUMS[fit]


def warn_of_impossible(fit: Result, frame: pd.DataFrame, space: Any) -> None:
    """An input of the space that the rows lack, or leave blank, is not checked."""
    demands = demands_of(space)
    if not len(frame):
        return
    notes = []
    for found in sums_of(fit):
        sums, own = (_sums(fit, found, rows) for rows in (fit.schema.filled(frame), fit.table.filled_frame()))
        # The table may itself have a control with another total.
        totals = np.r_[found.total, np.unique(own[np.abs(own - found.total) > found.tolerance])]
        if (broken := np.abs(sums[:, None] - totals).min(axis=1) > found.tolerance).any():
            rows = name_rows(frame.index, broken)
            notes.append(f"The table has {found}, and that sum is {sums[broken][0]:.6g} in {rows}.")
    present = set(map(fold, frame.columns))
    for demand in (demand for demand in demands if set(map(fold, demand.names)) <= present):
        own = pd.DataFrame({name: frame[find_column(frame, name)] for name in demand.names}, frame.index)
        if (broken := demand.broken(own)).any():
            notes.append(f"The space has {demand.words}, which is not so in {name_rows(frame.index, broken)}.")
    if notes:
        more = f" There are {len(notes) - _MOST_NAMED} more such." * (len(notes) > _MOST_NAMED)
        warn(f"Some settings cannot be, so their predictions mean little. {' '.join(notes[:_MOST_NAMED])}{more}")


def _sums(fit: Result, found: Sum, frame: pd.DataFrame) -> np.ndarray:
    columns = [column for column in fit.schema.numeric if column.name in found.weights]
    return np.sum([found.weights[one.name] * one.numbers(frame[find_column(frame, one.name)]) for one in columns], 0)
