"""Parquet, whose columns have names and types already."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from lvgp_bayes.common import DataError
from lvgp_bayes.common.floats import widened
from lvgp_bayes.files.cells import convert
from lvgp_bayes.files.grid import TEXT, Grid, strip
from lvgp_bayes.files.layout import distinct
from lvgp_bayes.files.limits import check_shape, check_size
from lvgp_bayes.files.wanted import Role, Wanted

SIGNATURE = b"PAR1"


def read_parquet(
    content: bytes, wanted: Wanted, decimal: str | None, notes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Read a Parquet file, with its rows numbered from 1: in the wanted types, and in its own."""
    try:
        table = _load(content)
        names = distinct([name.strip() for name in table.column_names], notes)
        roles = wanted.match(names)
        lines = np.arange(1, len(table) + 1)
        arrays = {}
        own = {}
        for name, column in zip(names, table.columns, strict=True):
            values = column.combine_chunks()
            (role, levels) = roles[name]
            if role == "response":
                labelled = not pa.types.is_floating(values.type) and _two_labels(values)
                role = "categorical" if labelled else "numeric"
            arrays[name] = own[name] = _column(name, values, role, levels, lines, decimal, notes)
            if role in ("text", "numeric"):
                own[name] = _column(name, values, "echo", None, lines, decimal, [])
    except DataError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError, KeyError, TypeError) as error:
        raise DataError(f"it is a damaged or unsupported Parquet file ({error}).") from None
    return pd.DataFrame(arrays, index=lines), pd.DataFrame(own, index=lines)


def _load(content: bytes) -> pa.Table:
    file = pq.ParquetFile(pa.BufferReader(content))
    meta = file.metadata
    check_shape(meta.num_rows, meta.num_columns)
    check_size(sum(meta.row_group(i).total_byte_size for i in range(meta.num_row_groups)), unpacked=True)
    # One long label in many rows is small on disk, so text is measured while it is still a dictionary.
    texts = [field.name for field in file.schema_arrow if field.type in (pa.string(), TEXT)]
    table = pq.ParquetFile(pa.BufferReader(content), read_dictionary=texts).read()
    table.validate(full=True)
    chunks = [chunk for name in texts for column in _named(table, name) for chunk in column.chunks]
    sizes = [pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0 for chunk in chunks]
    check_size(sum(sizes), unpacked=True)
    for j, field in enumerate(file.schema_arrow):
        if field.name in texts:
            table = table.set_column(j, field.name, table.column(j).cast(TEXT))
    table = table.select([j for j, name in enumerate(table.column_names) if not name.startswith("__index_level_")])
    for index in (file.schema_arrow.pandas_metadata or {}).get("index_columns", []):
        # pandas stores an evenly spaced index as a description, even when it is a named column of data.
        if isinstance(index, dict) and index["name"] is not None:
            values = range(index["start"], index["stop"], index["step"])
            if len(values) == len(table):
                table = table.add_column(0, str(index["name"]), pa.array(values, pa.int64()))
    if not len(table) or not table.num_columns:
        raise DataError("it is empty.")
    return table


def _named(table: pa.Table, name: str) -> list[pa.ChunkedArray]:
    return [table.column(j) for j in table.schema.get_all_field_indices(name)]


def _two_labels(values: pa.Array) -> bool:
    if pa.types.is_nested(values.type):
        return False
    labels = {str(value).lower() for value in pc.unique(values).to_pylist() if value is not None}
    return len(labels) <= 2 and all(label[:1].isalpha() for label in labels)


def _column(
    name: str,
    values: pa.Array,
    role: Role,
    levels: Collection[str] | None,
    lines: np.ndarray,
    decimal: str | None,
    notes: list[str],
) -> Any:
    if pa.types.is_floating(values.type):
        values = pa.array(widened(values.to_numpy(zero_copy_only=False)))
    kind = values.type
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        if role != "text":
            whole = pa.types.is_integer(kind) and not values.null_count and pc.max(values).as_py() < 2**63
            numbers = values.cast(pa.int64() if whole else pa.float64(), safe=False)
            return numbers.to_numpy(zero_copy_only=False, writable=True)
        values = pc.if_else(pc.is_null(values, nan_is_null=True), None, values)
    elif kind != TEXT and role not in ("text", "numeric"):
        return values.to_pandas().array  # categories keep their order, and dates their type
    cells = strip(values.cast(TEXT).fill_null(""))
    grid = Grid([cells], lines, np.ones_like(lines), np.zeros((len(lines), 1), bool), [0])
    wanted = Wanted(numeric=[name]) if role == "numeric" else Wanted(text=[name])
    return convert(grid, [name], wanted if levels is None else Wanted(levels={name: levels}), decimal, notes)[0][name]
