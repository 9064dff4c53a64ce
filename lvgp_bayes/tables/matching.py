"""Which rows of two tables are the same run, however each table was stored."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from lvgp_bayes.tables.columns import Factor, Numeric

# Single precision keeps a number to this share of itself.
_SINGLE = 1.2e-7


def identities(frames: Sequence[pd.DataFrame], columns: Iterable[Numeric | Factor]) -> list[np.ndarray]:
    """For each frame, a whole number a row. Rows of any of them that agree in `columns` get the same number."""
    keys = [np.zeros(sum(map(len, frames)), int)]
    for column in columns:
        parts = [frame[column.name] for frame in frames if len(frame)]
        if not parts:
            break
        if isinstance(column, Factor):
            seen: dict[object, int] = {}
            coded = [column.encode([part]) for part in parts]
            names = [[seen.setdefault(label, len(seen)) for label in (*column.levels, *new)] for _, new in coded]
            keys.append(np.concatenate([np.take(own, codes) for own, (codes, _) in zip(names, coded, strict=True)]))
        else:
            keys.append(_alike(np.concatenate([column.numbers(part) for part in parts]), column.kind))
    found = np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1].ravel()
    return np.split(found, np.cumsum([len(frame) for frame in frames])[:-1])


def _alike(values: np.ndarray, kind: str) -> np.ndarray:
    """A number for each group of values that differ only by rounding error."""
    span = np.ptp(values)
    if values.min() < 0 < values.max():  # Stepping from −1 by 0.1 misses zero.
        values = np.where(np.abs(values) < 1e-15 * span, 0.0, values)
    distinct, at = np.unique(values, return_inverse=True)
    size = np.maximum(np.abs(distinct[1:]), np.abs(distinct[:-1]))
    gaps = np.diff(distinct)
    # Values far from zero, such as serial numbers, can truly differ by less than single precision shows.
    whole = (distinct[1:] % 1 == 0) & (distinct[:-1] % 1 == 0) & (gaps > 1e-4 * span)
    single = (kind == "number") & ~whole & (gaps <= _SINGLE * size) & ((gaps <= 1e-4 * span) | (len(distinct) == 2))
    return np.r_[0, np.cumsum(~single & (gaps > 1e-13 * size))][at]
