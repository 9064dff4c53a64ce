"""Which rows are held out together, and so which question a cross-validation answers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.common import DataError, checks
from lvgp_bayes.models import Recipe
from lvgp_bayes.tables import Table, find_column, name_rows, snap
from lvgp_bayes.validation.folds import NEVER, assign_folds, columns_of, number_names

HOLD_OUT = ("auto", "settings", "readings")
# A table is a small grid if it has no more settings than this,
_GRID_SETTINGS = 32
# no number takes more values than this,
_GRID_VALUES = 6
# and this share of all their combinations has been run.
_GRID_FILLED = 0.75
_MANY_READINGS = 4
_FEWEST_SETTINGS = 5
# With this many points, a curve's other points all but give a missing one away.
_CURVE_POINTS = 5


@dataclass(frozen=True, eq=False)
class FoldPlan:
    """`assigned` is (repeats, rows). Rows with one number in `units` stay together, and count as one in an error.

    `question` is what a held-out row stands for, and `reason` says so in words. Rows `aside` get no score.
    """

    assigned: np.ndarray
    units: np.ndarray
    question: str
    reason: str
    grouped: bool
    aside: np.ndarray

    @property
    def folds(self) -> int:
        return len(np.unique(self.assigned[0][self.assigned[0] != NEVER]))


def make_plan(
    recipes: Sequence[Recipe],
    folds: int,
    seed: int,
    *,
    groups: Any = None,
    repeats: int = 1,
    hold_out: str = "auto",
    source: Any = None,
) -> FoldPlan:
    """The folds for models of the same rows."""
    tables = [recipe.table for recipe in recipes]
    repeats = checks.whole_number("repeats", repeats)
    checks.one_of("hold_out", hold_out, HOLD_OUT)
    if groups is None:
        units, keep, question, reason = _by_setting(tables, hold_out)
        along, _ = _curves(*columns_of(tables))
        if along is not None and question != "new run":
            reason += (
                f" The rows form curves along {number_names(tables)[along]!r}, which were not held out whole: for a "
                "new curve, give `groups`."
            )
        if any(table.schema.blocks for table in tables):
            reason += " The held-out rows come from blocks that the model has seen."
    elif hold_out != "auto":
        raise DataError("`groups` and `hold_out` both say which rows are held out together. Give one of them.")
    else:
        name, units = _groups(recipes, groups)
        keep = np.empty((len(units), 0), int)
        question = f"new {name}"
        reason = f"Each {name} was held out whole, so the scores are for a new {name}."
    if checks.whole_number("folds", folds, 2) >= units.max() + 1:
        repeats = 1  # Each unit has a fold of its own, however they are dealt.
    seeds = [seed, *([seed, repeat] for repeat in range(1, repeats))]
    assigned = np.array([assign_folds(tables, folds, one, units, keep) for one in seeds])
    aside = np.zeros(len(units), bool)
    if table := with_sources(tables, source):
        j = table.schema.source or 0
        code = table.schema.source_code(source)
        aside = table.codes[:, j] != code
        reason += f" Only the source {table.schema.factors[j].levels[code]!r} is scored"
        reason += "." if groups is not None else ", and the other sources' rows are always trained on."
        assigned[:, aside & (groups is None)] = NEVER
    return FoldPlan(assigned, units, question, reason, groups is not None, aside)


def with_sources(tables: Sequence[Table], source: Any) -> Table | None:
    """A table that has sources. Their units may differ, so their rows are never scored together."""
    found = next((table for table in tables if table.schema.source is not None), None)
    (found or tables[0]).schema.source_code(source)  # It refuses a source that is not there.
    return found


def _by_setting(tables: Sequence[Table], hold_out: str) -> tuple[np.ndarray, np.ndarray, str, str]:
    """The units, the levels to keep in training, the question and the reason."""
    codes, numbers = columns_of(tables)
    # 0.1 + 0.2 is the setting 0.3.
    numbers = snap((numbers - numbers.min(axis=0)) / np.ptp(numbers, axis=0))
    _, first, settings, readings = np.unique(
        np.hstack([codes, numbers]), axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    settings = settings.ravel()
    count = len(first)
    rows = len(codes)
    along, runs = _curves(codes, numbers)
    if hold_out == "auto" and along is not None and _has_scattered_runs(np.delete(numbers, along, axis=1)):
        name = number_names(tables)[along]
        reason = f"Each run is a curve along {name!r}, and was held out whole, so the scores are for a new run."
        return runs, codes, "new run", reason
    if count == rows:
        return settings, codes, "new setting", "No setting is repeated, so the scores are for a new setting."
    alone = np.zeros(count, bool)
    for column in codes[first].T:
        alone |= np.bincount(column)[column] == 1
    if hold_out == "readings":
        cause = "Repeats of a setting were split between folds"
    elif hold_out == "auto" and _is_small_grid(codes, numbers, count):
        cause = f"The table is a grid of {count} settings with many readings of each"
    elif hold_out == "auto" and (count < _FEWEST_SETTINGS or alone.mean() > 0.5):
        cause = f"Too few of the table's {count} settings can be held out whole"
    else:
        reason = "Repeats of a setting were held out together, so the scores are for a new setting."
        return settings, codes, "new setting", reason
    # Settings are dealt evenly, as levels are. One that was read once can still be held out.
    strata = np.where(readings[settings] > 1, settings, readings.argmax())
    reason = f"{cause}, so the scores are for a new reading at a known setting, and say nothing of new settings."
    return np.arange(rows), np.column_stack([codes, strata]), "new reading", reason


def _curves(codes: np.ndarray, numbers: np.ndarray) -> tuple[int | None, np.ndarray]:
    """The number along which the rows form curves with all else held, if there is one, and each row's curve."""
    best: tuple[int | None, np.ndarray] = None, np.arange(len(codes))
    most = _CURVE_POINTS - 1.0
    settings = len(np.unique(np.hstack([codes, numbers]), axis=0))
    # A number that takes a new value in nearly every row leaves no curves along any other.
    scattered = [i for i, x in enumerate(numbers.T) if len(np.unique(x)) > settings / _CURVE_POINTS]
    for i in range(numbers.shape[1]):
        if set(scattered) - {i}:
            continue
        others = np.hstack([codes, np.delete(numbers, i, axis=1), np.zeros((len(codes), 1))])
        runs = np.unique(others, axis=0, return_inverse=True)[1].ravel()
        if runs.max() + 1 >= _FEWEST_SETTINGS and (points := settings / (runs.max() + 1)) > most:
            best = (i, runs)
            most = points
    return best


def _has_scattered_runs(numbers: np.ndarray) -> bool:
    """Whether some number differs between the runs so freely that a new run would have a new value of it."""
    return any(len(np.unique(x)) > _GRID_VALUES for x in numbers.T)


def _is_small_grid(codes: np.ndarray, numbers: np.ndarray, settings: int) -> bool:
    """Whether nearly every setting of interest has been run, and often."""
    levels, values = ([len(np.unique(column)) for column in part.T] for part in (codes, numbers))
    return (
        settings <= min(_GRID_SETTINGS, len(codes) / _MANY_READINGS)
        and max(values, default=0) <= _GRID_VALUES
        and settings / math.prod(levels + values) >= _GRID_FILLED
    )


def _groups(recipes: Sequence[Recipe], groups: Any) -> tuple[str, np.ndarray]:
    """What the groups are called, and each row's group."""
    index = recipes[0].table.index
    if isinstance(groups, list | tuple) and len(groups) == 1:
        (groups,) = groups
    if pd.api.types.is_list_like(groups):
        name = str(getattr(groups, "name", None) or "group")
        labels = _labels(groups, index)
    else:
        name, labels = _column(recipes, groups)
    # Sorted as text, so that the order of the rows changes no group's number.
    names, units = np.unique([str(label) for label in labels], return_inverse=True)
    if len(names) < 2:
        raise DataError(f"`groups` needs at least 2 groups, and {name!r} is the same in every row.")
    for recipe in recipes:
        _refuse_new_levels(recipe, units)
    return name, units


def _column(recipes: Sequence[Recipe], wanted: Any) -> tuple[str, pd.Series]:
    columns = {name: column.array for recipe in recipes for name, column in recipe.table.frame().items()}
    frame = pd.DataFrame(columns)
    try:
        name = find_column(frame, wanted)
    except DataError as error:
        raise DataError(
            f"`groups` must be a column that a model uses, or one label for each row, such as data[{wanted!r}]. {error}"
        ) from None
    if name == recipes[0].table.schema.response:
        raise DataError(f"`groups` names the response, {name!r}. Name a column such as the batch or the day.")
    return name, frame[name]


def _labels(groups: Any, index: pd.Index) -> pd.Series:
    if isinstance(groups, pd.Series) and not groups.index.equals(index):
        # The models may have dropped incomplete rows.
        if not (groups.index.is_unique and index.isin(groups.index).all()):
            raise DataError("The index of `groups` differs from the table's. Align them, or pass a plain array.")
        groups = groups.loc[index]
    values = np.asarray(groups, object)
    if values.shape != (len(index),):
        raise DataError(f"`groups` must be one column's name, or one label for each of the {len(index)} rows.")
    if (gaps := pd.isna(values)).any():
        raise DataError(f"`groups` has no label for {name_rows(index, gaps)}. Fill them in, or leave those rows out.")
    return pd.Series(values)


def nested(table: Table, units: np.ndarray) -> list[int]:
    """The factors of which every level lies in one unit, so that each held-out row has a new level."""
    pairs = [len(np.unique(np.column_stack([codes, units]), axis=0)) for codes in table.codes.T]
    return [j for j, count in enumerate(pairs) if count == np.count_nonzero(table.counts(j))]


def _refuse_new_levels(recipe: Recipe, units: np.ndarray) -> None:
    for j in nested(recipe.table, units):
        factor = recipe.table.schema.factors[j]
        if j == recipe.table.schema.source:
            raise DataError(
                f"`groups` holds out whole sources of {factor.name!r}, and a source cannot be predicted without rows."
            )
        if j in recipe.process.covariance.shape.informed and np.count_nonzero(recipe.table.counts(j)) > 2:
            continue
        if np.count_nonzero(recipe.table.counts(j)) < 3:
            cause = "the one level that is left says nothing of how levels differ"
        elif recipe.method in ("mle", "map"):
            cause = "only a posterior, from 'nuts' or 'auto', can predict a level that it has not seen"
        elif not recipe.process.covariance.form.open:
            cause = "an unrestricted covariance cannot predict a level that it has not seen"
        else:
            continue
        raise DataError(
            f"`groups` holds out whole levels of the factor {factor.name!r}, and {cause}. If its levels stand for a "
            "population, such as fields or batches, name it in blocks= (--blocks)."
        )
