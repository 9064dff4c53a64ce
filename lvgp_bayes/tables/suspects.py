"""Warnings about columns that are legal but probably not what the user meant."""

import re
from itertools import permutations

import numpy as np
import pandas as pd

from lvgp_bayes.common import listing, warn
from lvgp_bayes.tables.schema import Schema

_COUNTER = re.compile(r"(unnamed:? ?\d*|index|id|entry|row|run|no\.?|#|.*[ _.](id|no|number))", re.IGNORECASE)
_ROWS_A_SUBJECT = 4
_CHOOSE = "Choose the inputs with `inputs`."


def warn_of_suspects(
    schema: Schema, x: np.ndarray, codes: np.ndarray, *, chose_inputs: bool, chose_factors: bool
) -> None:
    """An explicit `inputs` or `categorical` shows that the user has thought about it, and silences its warnings."""
    rows = len(x)
    for column, values in zip(schema.numeric, x.T, strict=True):
        distinct = np.unique(values)
        if column.kind != "number" or (distinct != np.round(distinct)).any():
            continue
        consecutive = (np.diff(distinct) == 1).all()
        counter = (consecutive and distinct[0] in (0, 1)) or _COUNTER.fullmatch(column.name)
        if not chose_inputs and len(distinct) == rows >= 8 and counter:
            warn(f"Column {column.name!r} looks like a row number, and is used as an input. {_CHOOSE}")
        elif not chose_factors and consecutive and 3 <= len(distinct) <= min(20, rows // 3):
            warn(
                f"Column {column.name!r} holds only the whole numbers {distinct[0]:.0f} to {distinct[-1]:.0f}, and is "
                "used as a number. If they are labels, name it in `categorical`; categorical=[] keeps it a number "
                "without this warning."
            )
    for factor in schema.factors:
        if not chose_inputs and len(factor.levels) == rows >= 8:
            warn(f"Column {factor.name!r} has a different label in every row, and is used as a factor. {_CHOOSE}")
    if rows >= 8:
        _warn_of_twins(schema, x, codes)
    if not (chose_inputs or chose_factors):
        _warn_of_subjects(schema, codes)


def _warn_of_subjects(schema: Schema, codes: np.ndarray) -> None:
    """Animals within diets, each weighed often, are the sample. Taken as a factor, their rows would be."""
    known = [*(schema.roles.descriptors or ()), *(schema.roles.ordered or ()), schema.roles.source]
    for (inner, own), (outer, theirs) in permutations(zip(schema.factors, codes.T, strict=True), 2):
        count = len(inner.levels)
        if inner.name in known or count < 2 * len(outer.levels) or len(own) < _ROWS_A_SUBJECT * count:
            continue
        if len(np.unique(own * len(outer.levels) + theirs)) == count:
            warn(
                f"Each level of {inner.name!r} has one {outer.name!r} and many rows. If they are a sample, such as "
                f"subjects or batches, name {inner.name!r} in `blocks` (--blocks), or the effects of {outer.name!r} "
                "will look too sure. If they matter in themselves, name it in `categorical`."
            )
            return


def _warn_of_twins(schema: Schema, x: np.ndarray, codes: np.ndarray) -> None:
    groups: dict[tuple[str, bytes], list[str]] = {}
    for column, values in zip(schema.numeric, schema.scale(x).T, strict=True):
        groups.setdefault(("numeric", np.round(values, 8).tobytes()), []).append(column.name)
    for factor, values in zip(schema.factors, codes.T, strict=True):
        groups.setdefault(("factor", pd.factorize(values)[0].tobytes()), []).append(factor.name)
    for names in groups.values():
        if len(names) > 1:
            warn(f"Columns {listing(names)} say the same thing, so their effects cannot be told apart. One is enough.")
