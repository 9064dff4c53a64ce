"""Adding rows to a file: a copy is made, read back and checked, and only then takes the file's place."""

import io
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from lvgp_bayes.common import DataError
from lvgp_bayes.files.append import to_text, to_workbook
from lvgp_bayes.files.append.addition import plan
from lvgp_bayes.files.append.notation import decimal_marks
from lvgp_bayes.files.locking import refuse_open
from lvgp_bayes.files.output import PathLike, check_writable, replacing
from lvgp_bayes.files.read import Reading, warn_of
from lvgp_bayes.files.xlsx.package import DAMAGE, Package


def check_appendable(path: PathLike, reading: Reading) -> None:
    """Refuse a file that cannot be added to, before any long work."""
    if not Path(path).expanduser().is_file():
        raise DataError(f"Cannot add runs to {path}: it is a pipe or a device, and not a file.")
    if reading.sheet is not None and Package.open(reading.content) is None:
        raise DataError(f"Cannot add runs to {path}: of workbooks, only .xlsx and .xlsm take them. Save it as one.")
    check_writable(path)
    refuse_open(path)


def append_rows(
    path: PathLike,
    reading: Reading,
    rows: pd.DataFrame,
    *,
    prepared: list[int],
    results: Collection[str],
    date_orders: Mapping[str, str | None],
    layout: Mapping[str, Any],
    check: Callable[[bytes], None],
) -> None:
    """Put `rows` under the runs of `reading`, in the columns of their names, and first on the `prepared` lines.

    `results` names the columns that stay blank. `check` raises a DataError for a copy that does not read back right.
    """
    notes: list[str] = []

    def copies() -> Iterator[bytes]:
        if reading.whole is None or reading.body is None:
            yield _parquet(reading.content, rows, len(reading.table) - len(prepared))
            return
        named = zip(reading.body.positions, reading.table.columns, strict=True)
        positions = [position for position, name in named if not re.fullmatch("column_[0-9]+", name)]
        for decimal in _decimals(reading, layout):
            addition = plan(reading, rows, prepared, results, date_orders, decimal)
            if reading.sheet and (package := Package.open(reading.content)):
                yield to_workbook.with_rows(package, reading.sheet, addition, positions, notes)
            else:
                yield to_text.with_rows(reading.content, reading.whole, addition, layout.get("encoding"))

    try:
        copy = _first_right(copies(), check)
    except DAMAGE as error:
        cause = error if isinstance(error, DataError) else f"it seems damaged ({error}). Open it, and save it again."
        raise DataError(
            f"Cannot add the runs to {path}: {cause} Or write the runs to another file with -o, and paste them in."
        ) from None
    with replacing(path) as temporary:
        temporary.write_bytes(copy)
        refuse_open(path)
        if Path(path).expanduser().read_bytes() != reading.content:
            raise DataError(f"Cannot add the runs to {path}: it has changed since it was read. Run the command again.")
    warn_of(path, dict.fromkeys(notes))


def _decimals(reading: Reading, layout: Mapping[str, Any]) -> str:
    """The decimal marks to try, the likelier first. With 1,234 in a file, only reading it back tells which is right."""
    if "decimal" in layout or reading.body is None:
        return layout.get("decimal", ".")
    marks = {mark for column in reading.body.columns for mark in decimal_marks(column.to_pylist())}
    return ",." if marks == {","} or (not marks and reading.body.delimiter == ";") else ".,"


def _first_right(copies: Iterator[bytes], check: Callable[[bytes], None]) -> bytes:
    errors = []
    for copy in copies:
        try:
            check(copy)
        except DataError as error:
            errors.append(error)
        else:
            return copy
    raise errors[0]


def _parquet(content: bytes, rows: pd.DataFrame, runs: int) -> bytes:
    old = pq.read_table(io.BytesIO(content))
    copy = io.BytesIO()
    try:
        columns = [
            pa.array(rows[field.name].astype(object), from_pandas=True).cast(field.type)
            if field.name in rows
            else pa.nulls(len(rows), field.type)
            for field in old.schema
        ]
        pq.write_table(pa.concat_tables([old[:runs], pa.table(columns, schema=old.schema), old[runs:]]), copy)
    except pa.ArrowException:
        raise DataError("they do not suit the types of its columns.") from None
    return copy.getvalue()
