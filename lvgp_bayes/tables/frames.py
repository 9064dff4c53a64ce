"""Anything table-like to a pandas DataFrame, and finding its columns and rows by name."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from lvgp_bayes.common import DataError, fold, listing, natural_order, warn
from lvgp_bayes.common.floats import widened


def as_frame(data: Any) -> pd.DataFrame:
    """A DataFrame with text column names. The user's object is never changed."""
    if isinstance(data, str | os.PathLike):
        raise DataError(f"Expected a table, and got the name {str(data)!r}. Read the file with lv.read_table first.")
    try:
        if isinstance(data, pd.DataFrame):
            frame = data
        elif isinstance(data, pd.Series):
            frame = data.to_frame().T.infer_objects()
        elif hasattr(data, "to_pandas"):
            frame = _without_accidental_order(pd.DataFrame(data.to_pandas()))
        elif isinstance(data, Mapping) and data and all(np.ndim(value) == 0 for value in data.values()):
            frame = pd.DataFrame([dict(data)])
        else:
            frame = pd.DataFrame(data).infer_objects()
    except (TypeError, ValueError) as error:
        raise DataError(f"Cannot make a table from this {type(data).__name__}: {error}") from None
    frame = frame.set_axis([str(name) for name in frame.columns], axis="columns")
    for j, dtype in enumerate(frame.dtypes):
        if isinstance(dtype, pd.ArrowDtype) and pa.types.is_dictionary(dtype.pyarrow_dtype):
            column = pa.array(frame.iloc[:, j]).to_pandas()
            frame.isetitem(j, _without_accidental_order(column.to_frame()).iloc[:, 0].array)
    return frame


def _without_accidental_order(frame: pd.DataFrame) -> pd.DataFrame:
    """Polars and Arrow list unordered categories as they first occur, which would tie a fit to the order of rows."""
    for j, dtype in enumerate(frame.dtypes):
        if isinstance(dtype, pd.CategoricalDtype) and not dtype.ordered:
            frame.isetitem(j, frame.iloc[:, j].cat.reorder_categories(sorted(dtype.categories, key=natural_order)))
    return frame


def find_column(frame: pd.DataFrame, name: object) -> str:
    """The frame's own spelling of `name`, which may differ in case or spaces if only one column does."""
    name = str(name)
    found = [c for c in frame.columns if c == name] or [c for c in frame.columns if fold(c) == fold(name)]
    if not found:
        raise DataError(f"The table has no column {name!r}. Its columns are {listing(frame.columns, 30) or 'none'}.")
    if len(found) > 1:
        raise DataError(f"More than one column answers to {name!r}: {listing(found)}. Rename or remove the others.")
    if found[0] != name:
        warn(f"Took the column {found[0]!r} for {name!r}.")
    return found[0]


def find_columns(frame: pd.DataFrame, names: object) -> list[str]:
    """As `find_column`, for one name or several."""
    several = names if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    found = list(dict.fromkeys(find_column(frame, name) for name in several))
    # A set's order changes from run to run.
    return [name for name in frame.columns if name in found] if isinstance(names, set | frozenset) else found


def name_rows(index: pd.Index, chosen: np.ndarray) -> str:
    """Such as "rows 3, 8", or "line 17" for a table that came from a file."""
    labels = index[chosen]
    more = f" and {len(labels) - 8:,} more" if len(labels) > 8 else ""
    return f"{'line' if index.name == 'line' else 'row'}{'s' * (len(labels) != 1)} {listing(labels[:8].tolist())}{more}"


def is_blank(column: pd.Series) -> np.ndarray:
    """Which cells are missing, or hold only spaces."""
    if pd.api.types.is_float_dtype(column.dtype):
        # Nullable and Arrow floats can hold a NaN that they do not count as missing.
        return np.isnan(column.to_numpy(dtype=float, na_value=np.nan))
    if pd.api.types.is_numeric_dtype(column.dtype):
        return column.isna().to_numpy()
    codes, values = factorize(column)
    return np.array([*(isinstance(v, str) and not v.strip() for v in values), True])[codes]


def factorize(column: pd.Series) -> tuple[np.ndarray, list[Any]]:
    """Each row's position among the distinct values (−1 if missing), and those values."""
    if column.dtype == np.float16:  # pandas has no index of that type.
        column = pd.Series(widened(column.to_numpy()), name=column.name)
    try:
        codes, values = pd.factorize(column)
    except (TypeError, NotImplementedError):
        raise DataError(f"Column {column.name!r} holds lists or other containers, not numbers or labels.") from None
    dtype = values.dtype.categories.dtype if isinstance(values.dtype, pd.CategoricalDtype) else values.dtype
    if (own := getattr(dtype, "numpy_dtype", dtype)) in (np.float16, np.float32):
        return codes, widened(np.array(list(values), own)).tolist()
    return codes, list(values)


def refuse_missing(index: pd.Index, blanks: Mapping[str, np.ndarray], advice: str) -> None:
    """Raise an error that names the rows of each column with gaps."""
    gaps = [f"{name!r} ({name_rows(index, blank)})" for name, blank in blanks.items() if blank.any()]
    if gaps:
        more = f" and {len(gaps) - 8} more columns" if len(gaps) > 8 else ""
        raise DataError(f"Values are missing in {'; '.join(gaps[:8])}{more}. {advice}")
