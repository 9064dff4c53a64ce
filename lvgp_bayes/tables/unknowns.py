"""Finding the inputs that a source leaves blank in all its rows. Learning a value for each is calibration.

Coded rows hold a stand-in in those cells, which no covariance reads.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from lvgp_bayes.common import DataError, checks
from lvgp_bayes.tables.columns import Factor
from lvgp_bayes.tables.frames import is_blank
from lvgp_bayes.tables.schema import Schema, Unknown

# Each combination of the unknown factors' levels costs a likelihood of its own.
MAX_COMBINATIONS = 100


def left_blank(frame: pd.DataFrame, names: Sequence[str], source: str | None, response: str) -> dict[str, np.ndarray]:
    """By input, the rows of the sources that have no value for it beside any response, where others have."""
    blanks = {name: blank for name in names if name != source and (blank := is_blank(frame[name])).any()}
    if source is None or not blanks:
        return {}
    codes = Factor.learn(frame[source])[1]
    answered = ~is_blank(frame[response])
    found = {name: blank & ~np.isin(codes, codes[answered & ~blank]) for name, blank in blanks.items()}
    return {name: cells for name, cells in found.items() if cells.any() and (answered & ~blanks[name]).any()}


def borrowed(frame: pd.DataFrame, names: Sequence[str]) -> tuple[pd.DataFrame, dict[str, np.ndarray]]:
    """The frame with another row's value in these columns' blanks, so that they can be coded, and where those are."""
    blanks = {name: is_blank(frame[name]) for name in names}
    for name, blank in blanks.items():
        if blank.all():
            raise DataError(f"No complete row has a value for {name!r}.")
        taken = np.where(blank, blank.argmin(), np.arange(len(blank)))
        frame = frame.assign(**{name: frame[name].array[taken]})
    return frame, blanks


def stand_in(schema: Schema, x: np.ndarray, codes: np.ndarray, blanks: Mapping[str, np.ndarray]) -> list[Unknown]:
    """Put the middle value of each input in its blank cells of `x` or `codes`, and list the unknowns."""
    if schema.source is None:
        return []
    sources, found, combinations = schema.factors[schema.source].levels, [], []
    for name, blank in blanks.items():
        if not blank.any() or schema.by_name[name] in schema.constant:
            continue
        if name not in schema.names:
            raise DataError(f"Column {name!r} is blank in all the rows of a source, so it cannot be combined.")
        j = schema.names.index(name) - len(schema.numeric)
        values = x[:, j] if j < 0 else codes[:, j]
        values[blank] = middle = np.sort(values[~blank])[np.count_nonzero(~blank) // 2]
        for code in np.unique(codes[blank, schema.source]):
            found.append(Unknown(sources[code], name, float(middle) if j < 0 else schema.factors[j].levels[middle]))
            combinations.append(1 if j < 0 else schema.level_counts[j])
    advice = "Fill some of them in, or pass blank_as_level=True (--blank-as-level)."
    what = "Combinations of the levels of factors that a source leaves blank"
    checks.check_size(what, math.prod(combinations), MAX_COMBINATIONS, advice)
    return found
