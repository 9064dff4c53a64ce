"""A user's table of descriptors, checked and made plain data that a saved fit can hold."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.common import DataError, checks, fold, is_missing_word, listing, warn
from lvgp_bayes.tables.columns import Factor, as_numbers, kind_of, label_of
from lvgp_bayes.tables.frames import as_frame, is_blank

MAX_DESCRIPTORS = 2_000
_PLAIN = {"index", "columns", "data"}


def by_level(factor: Factor, given: Any) -> pd.DataFrame:
    """The descriptors with the levels' labels as their index, wherever the user put those."""

    def matches(labels: Any) -> int:
        return len({fold(str(label_of(label, factor.kind))) for label in labels if pd.notna(label)} & levels)

    levels = {fold(str(level)) for level in factor.levels}
    if isinstance(given, str | os.PathLike):
        raise DataError(f"The descriptors of {factor.name!r} must be a table. Read {str(given)!r} with lv.read_table.")
    if isinstance(given, Mapping) and set(given) == _PLAIN:
        return pd.DataFrame(given["data"], pd.Index(given["index"], dtype=object), given["columns"])
    if isinstance(given, Mapping) and matches(given):
        given = pd.DataFrame.from_dict(dict(given), orient="index").rename(columns={0: "descriptor"})
    table = as_frame(given.to_frame(given.name or "descriptor") if isinstance(given, pd.Series) else given)
    checks.check_size(f"Descriptors of {factor.name!r}", table.shape[1], MAX_DESCRIPTORS, "Choose some of them.")
    if twice := table.columns[table.columns.duplicated()].unique().tolist():
        raise DataError(f"The descriptors of {factor.name!r} have more than one column called {listing(twice)}.")
    named = [name for name in table.columns if fold(name) == fold(factor.name)]
    # A reader's line numbers and pandas' default positions are no labels, unless nothing else is.
    counted = isinstance(table.index, pd.RangeIndex) or table.index.name == "line"
    if named or (counted and table.shape[1] > 1 and (table.index.name == "line" or factor.kind == "text")):
        table = table.set_index(named[0] if named else table.columns[0])
    elif counted and table.shape[1] > 1 and matches(table.iloc[:, 0]) >= max(matches(table.index), 2):
        table = table.set_index(table.columns[0])
    return table.copy()


def plain_descriptors(name: str, table: pd.DataFrame) -> dict[str, list[Any]]:
    """As pandas' "split" layout. A cell is a float, the text of a group, or None."""
    if not table.shape[1]:
        raise DataError(f"The descriptors of {name!r} have no column besides the labels.")
    columns = [_cells(name, table[column]) for column in table.columns]
    data = [list(row) for row in zip(*columns, strict=True)]
    return {"index": list(table.index), "columns": list(table.columns), "data": data}


def _cells(factor: str, column: pd.Series) -> list[Any]:
    blank = is_blank(column)
    cells = np.full(len(column), None)
    kind = "groups" if isinstance(column.dtype, pd.CategoricalDtype) else kind_of(column[~blank])
    if kind in ("date", "duration"):
        cells[~blank] = as_numbers(column[~blank], kind).tolist()
        return cells.tolist()
    numbers = np.full(len(column), np.nan)
    if kind != "groups":
        numbers = pd.to_numeric(column.astype(object), errors="coerce").to_numpy(float, na_value=np.nan)
    words = np.isnan(numbers) & ~blank
    words[words] = [not is_missing_word(str(cell).strip()) for cell in column[words]]
    if words.any() and words.sum() >= (~np.isnan(numbers)).sum():
        cells[~blank] = [" ".join(str(cell).split()) for cell in column[~blank]]
        groups = pd.Series(sorted(set(cells[~blank])))
        if len(alike := groups[groups.map(fold).duplicated(keep=False)]):
            warn(f"The descriptor {column.name!r} has groups that look alike, and are kept apart: {listing(alike)}.")
        return cells.tolist()
    if words.any():
        raise DataError(
            f"The descriptor {column.name!r} of {factor!r} holds numbers, but also {listing(column[words])} for "
            f"{listing(column.index[words])}. Correct that, or leave the cell blank."
        )
    if (endless := np.isinf(numbers)).any():
        warn(f"The descriptor {column.name!r} is infinite for {listing(column.index[endless])}, and is taken as blank.")
    cells[np.isfinite(numbers)] = numbers[np.isfinite(numbers)].tolist()
    return cells.tolist()
