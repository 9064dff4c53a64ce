"""More rows for a table."""

from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.common import DataError, fold, warn
from lvgp_bayes.tables.columns import BLANK, Factor, Numeric
from lvgp_bayes.tables.frames import find_column, is_blank, name_rows, refuse_missing
from lvgp_bayes.tables.table import Table


def appended(before: Table, given: pd.DataFrame, missing: str) -> pd.DataFrame:
    """The fit's table with the new rows under it, in its own spelling of names and labels."""
    old, schema = before.frame(), before.schema
    present = {fold(name) for name in given.columns}
    implied = {c.name: old[c.name].iloc[0] for c in schema.constant if fold(c.name) not in present}
    given = given.assign(**implied)
    new = pd.DataFrame({name: given[find_column(given, name)] for name in old.columns})
    factors = {name: column for name, column in schema.by_name.items() if isinstance(column, Factor)}
    factors |= {block.name: block for block in schema.blocks}
    kinds = {name: column for name, column in schema.by_name.items() if isinstance(column, Numeric)}

    gaps = {name: is_blank(new[name]) for name in new if name not in factors or BLANK not in factors[name].levels}
    if missing == "error":
        refuse_missing(new.index, gaps, "Fill them in, or pass missing='drop' to leave those rows out.")
    incomplete = np.any(list(gaps.values()), axis=0)
    if incomplete.all():
        raise DataError("There is no complete new row to update the fit with.")
    if incomplete.any():
        warn(f"Left out {name_rows(new.index, incomplete)} for missing values.")
        new = new[~incomplete]

    columns: dict[str, Any] = {}
    for name in old.columns:
        if name in factors:
            known, (codes, unseen) = factors[name].encode([old[name]])[0], factors[name].encode([new[name]])
            levels = [*factors[name].levels, *unseen]
            column = pd.Categorical.from_codes(np.r_[known, codes], pd.Index(levels))
            columns[name] = column.set_categories([level for level in levels if level != BLANK])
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
    table = pd.DataFrame(columns, index.rename(None) if index.name == "line" else index)
    if table[::-1].duplicated()[::-1][: len(old)].all():
        warn("`rows` repeats every one of the fit's own rows, which now count twice. Give only the new rows.")
    return table
