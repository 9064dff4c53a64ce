"""More rows for a table."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from lvgp_bayes.common import DataError, fold, warn
from lvgp_bayes.tables.censoring import labelled_sides
from lvgp_bayes.tables.coding import make_table
from lvgp_bayes.tables.columns import BLANK, Factor, Numeric
from lvgp_bayes.tables.frames import find_column, is_blank, name_rows, refuse_missing
from lvgp_bayes.tables.matching import identities
from lvgp_bayes.tables.outliers import wild_rows
from lvgp_bayes.tables.schema import Schema
from lvgp_bayes.tables.table import Table

# In shares of each range: rows that differ by no more than a rounding.
_ROUNDED = 1e-3


def appended(
    before: Table, given: pd.DataFrame, missing: str, repeats: str | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The fit's table with the new rows under it, in its own spelling, and the runs that still have no response."""
    old = before.filled_frame()
    schema = before.schema
    if words := schema.overruled(given):
        raise DataError(f"{words} Leave it blank, or give those rows a source of their own.")
    given = schema.filled(given)
    present = {fold(name) for name in given.columns}
    implied = {c.name: old[c.name].iloc[0] for c in schema.constant if fold(c.name) not in present}
    given = given.assign(**implied)
    if marks := schema.roles.censored:
        answered = ~is_blank(given[find_column(given, schema.response)])
        sides = np.zeros(len(given), int)
        sides[answered] = schema.sides(given[answered])
        given = given.drop(columns=[name for name in given.columns if fold(name) == fold(marks)])
        given[marks] = labelled_sides(sides)
    new = pd.DataFrame({name: given[find_column(given, name)] for name in old.columns})
    factors = {name: column for name, column in schema.by_name.items() if isinstance(column, Factor)}
    factors |= {block.name: block for block in schema.blocks}
    kinds = {name: column for name, column in schema.by_name.items() if isinstance(column, Numeric)}

    gaps = {name: is_blank(new[name]) for name in new if name not in factors or BLANK not in factors[name].levels}
    if missing == "error":
        refuse_missing(new.index, gaps, "Fill them in, or pass missing='drop' to leave those rows out.")
    incomplete = np.any(list(gaps.values()), axis=0)
    tried = new[gaps[schema.response]]
    if incomplete.all() and not len(tried):
        raise DataError("There is no complete new row to update the fit with.")
    if incomplete.any():
        warn(f"Left out {name_rows(new.index, incomplete)} for missing values.")
        new = new[~incomplete]
    if len(new) and repeats != "keep":
        new = _without_known(before, new, [*factors.values(), *kinds.values()], repeats == "drop")
        if len(new) and not _is_coarse(schema) and not schema.sides(new).any():
            _warn_of_copies(before, new, [*factors.values()], [*kinds.values()])
    # A run that was pending has its result now.
    waiting, measured = identities([before.tried, new], schema.by_name.values())
    tried = pd.concat(
        [one.astype(object) for one in (before.tried[~np.isin(waiting, measured)], tried[list(schema.by_name)])]
    )
    if not len(new):
        return before.frame(), tried

    columns: dict[str, Any] = {}
    for name in old.columns:
        if name in factors:
            known, _ = factors[name].encode([old[name]])
            codes, unseen = factors[name].encode([new[name]])
            levels = [*factors[name].levels, *unseen]
            column = pd.Categorical.from_codes(np.r_[known, codes], pd.Index(levels))
            columns[name] = column.set_categories([level for level in levels if level != BLANK])
        elif name == schema.roles.censored:
            columns[name] = labelled_sides(np.r_[before.side, schema.sides(new)])
        elif name == schema.response and (schema.grades or schema.roles.censored):
            columns[name] = schema.labelled(np.r_[before.y, schema.observed(new)])
        elif name == schema.response and schema.sides(new).any():
            columns[name] = np.r_[before.y.astype(object), new[name].to_numpy(object)]
        elif name == schema.response and schema.outcomes:
            added = schema.observed(new)
            # Any other number is left for the family to refuse.
            y = np.r_[before.y, added]
            columns[name] = schema.labelled(y) if np.isin(added, (0, 1)).all() else y
        else:
            numeric = kinds.get(name, Numeric(name, 0, 1))
            columns[name] = np.concatenate([old[name].to_numpy(), numeric.values(numeric.numbers(new[name]))])
    index = old.index.append(new.index)
    if not index.is_unique and old.index.dtype.kind == "i":
        index = old.index.append(pd.RangeIndex(len(new)) + int(old.index.max()) + 1)
    # Lines of two files are no longer lines of one.
    return schema.blanked(pd.DataFrame(columns, index.rename(None) if index.name == "line" else index)), tried


def _is_coarse(schema: Schema) -> bool:
    """A pass, a grade, a bound or a small count often recurs in a true replicate, so it takes more to tell a copy."""
    return bool(schema.outcomes or schema.grades or schema.roles.censored) or schema.roles.family not in (
        None,
        "normal",
        "student_t",
    )


def _warn_of_copies(before: Table, new: pd.DataFrame, factors: list[Factor], numbers: list[Numeric]) -> None:
    """New rows that were pasted twice, or that the table has with more digits. They could be replicates."""
    frames = [before.filled_frame(), new]
    columns = [*numbers, Numeric(before.schema.response, 0, 1)]
    x = np.column_stack([np.concatenate([one.numbers(frame[one.name]) for frame in frames]) for one in columns])
    points = np.c_[np.concatenate(identities(frames, factors)), x / np.ptp(x, axis=0).clip(1e-300)]
    nearest = KDTree(points).query(points[len(before) :], 2, p=np.inf, distance_upper_bound=_ROUNDED)[1]
    if (copies := nearest.min(axis=1) < len(before) + np.arange(len(new))).any():
        warn(
            f"The inputs and response of {name_rows(new.index, copies)} are those of earlier rows, to rounding. "
            "They count as replicates, so leave them out if they are copies, or else pass repeats='keep'."
        )


def unfitted(table: Table, rows: pd.DataFrame, *, drops_outliers: bool) -> np.ndarray:
    """Which of `rows` have a result that the table lacks, other than outliers that a fit left out on purpose."""
    schema = table.schema
    inputs = [column for column in schema.by_name.values() if column not in schema.constant]
    rows = schema.filled(rows)
    names = [schema.response, *(column.name for column in inputs)]
    # No fit can use a row that lacks its block, its number of trials or its noise.
    needed = {
        fold(name) for name in (*schema.measuring, *(one.name for one in schema.blocks if BLANK not in one.levels))
    }
    needed_names = [find_column(rows, schema.response), *(name for name in rows if fold(name) in needed)]
    measured = ~np.any([is_blank(rows[name]) for name in needed_names], axis=0)
    own = pd.DataFrame({name: rows[find_column(rows, name)] for name in names})[measured]
    lacked = np.zeros(len(rows), bool)
    if len(own):
        lacked[measured] = ~_known(table, own, inputs, [])[0]
    if drops_outliers and lacked.any() and len(table.tried):
        with suppress(DataError):  # Rows that make no table have no outliers.
            whole = make_table(schema.blanked(rows[measured]), schema.response, schema.roles)
            outliers = whole.index[wild_rows(whole)]
            keys, tried = identities([own, table.tried], inputs)
            lacked[measured] &= ~(own.index.isin(outliers) & np.isin(keys, tried))
    return lacked


def _known(
    before: Table, new: pd.DataFrame, inputs: Sequence[Numeric | Factor], measuring: Sequence[str]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which new rows the table has, each of its rows accounting for one. Then the identities of the old and the new."""
    schema = before.schema
    numbers = [Numeric(name, 0, 1) for name in (schema.response, *measuring)]
    frames = [
        before.filled_frame().assign(**{schema.response: before.y}),
        new.assign(**{schema.response: schema.observed(new)}),
    ]
    had, keys = identities(frames, [*inputs, *numbers])
    occurrence = pd.Series(keys).groupby(keys).cumcount().to_numpy()
    return occurrence < np.bincount(had, minlength=keys.max() + 1)[keys], had, keys


def _without_known(before: Table, new: pd.DataFrame, inputs: list[Numeric | Factor], surely: bool) -> pd.DataFrame:
    """The new rows less those that the table has."""
    schema = before.schema
    old = before.filled_frame()
    known, had, keys = _known(before, new, inputs, schema.measuring)
    if not known.any():
        return new
    rows = name_rows(new.index, known)
    labelled = set(zip(new.index[known], keys[known], strict=True)) <= set(zip(old.index, had, strict=True))
    if _is_coarse(schema) and not (surely or known.sum() == len(old) or (labelled and known.sum() > 2)):
        warn(f"The fit has the inputs and response of {rows} already. They count as replicates, unless repeats='drop'.")
        return new
    what = (
        "`rows` repeats every one of the fit's own rows, so those"
        if known.sum() == len(old)
        else f"The fit has {rows} already, so they"
    )
    warn(f"{what} were left out. If they are replicates with the same result, pass repeats='keep'.")
    return new[~known]
