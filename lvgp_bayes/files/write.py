"""Writing a table so that it reads back the same, and so that no label runs as a formula."""

import datetime
import io
import math
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TextIO

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from lvgp_bayes.common import DataError
from lvgp_bayes.files.formulas import protect
from lvgp_bayes.files.grid import TEXT, matches
from lvgp_bayes.files.output import PathLike, replacing, write_bytes

_SHEET_ROWS = 1_048_576
_SHEET_COLUMNS = 16_384
_CELL_CHARACTERS = 32_767
_CHUNK = 100_000


def write_table(frame: pd.DataFrame, target: PathLike | TextIO) -> None:
    """Write a frame without its index, to a path in one step or to a text stream as CSV.

    A path that ends in .tsv, .parquet or .xlsx gets that format, and any other gets CSV in UTF-8.
    """
    if not isinstance(target, str | os.PathLike):
        target.writelines(_delimited(frame, ","))
        return
    suffix = check_format(target)
    with replacing(target) as temporary, temporary.open("wb") as file:
        if suffix == ".xlsx":
            file.write(_workbook({"Sheet1": frame}, target))
        elif suffix == ".parquet":
            arrays = [_typed(column) for _, column in frame.items()]
            pq.write_table(pa.table(arrays, names=[str(name) for name in frame.columns]), file)
        else:
            file.writelines(part.encode() for part in _delimited(frame, "\t" if suffix == ".tsv" else ","))


def write_workbook(sheets: Mapping[str, pd.DataFrame], target: PathLike) -> None:
    """Write an .xlsx file with a sheet for each frame."""
    write_bytes(target, _workbook(sheets, target))


def check_format(target: PathLike) -> str:
    """Return the extension of a table's name, unless it promises a format that is not written."""
    suffix = Path(target).suffix.lower()
    if suffix in (".xls", ".xlsm", ".xlsb", ".ods", ".gz", ".zip"):
        raise DataError(f"Cannot write {target}: choose a name that ends in .csv, .tsv, .xlsx or .parquet.")
    return suffix


def _delimited(frame: pd.DataFrame, delimiter: str) -> Iterator[str]:
    # Arrow formats floats several times faster than DataFrame.to_csv, and as exactly.
    yield delimiter.join(_escaped(pa.array(map(str, frame.columns), TEXT)).to_pylist()) + "\n"
    for start in range(0, len(frame) if frame.shape[1] else 0, _CHUNK):
        columns = [_cells(column) for _, column in frame.iloc[start : start + _CHUNK].items()]
        records = pc.binary_join_element_wise(*columns, pa.scalar(delimiter, TEXT))
        yield "\n".join(record or '""' for record in records.to_pylist()) + "\n"


def _cells(column: pd.Series) -> pa.Array:
    if column.dtype.kind == "f":
        cells = pa.array(column.to_numpy(float, na_value=math.nan), from_pandas=True).cast(TEXT).fill_null("")
        return pc.replace_substring_regex(cells, r"^-?[0-9]+$", r"\0.0")
    return _escaped(texts(column).fill_null(""))


def texts(column: pd.Series) -> pa.Array:
    """The cells as text, with nulls for blanks."""
    return pa.array(column.astype(str).to_numpy(object), TEXT, mask=column.isna().to_numpy(), from_pandas=True)


def _escaped(cells: pa.Array) -> pa.Array:
    cells = protect(cells)
    # Every usual delimiter is quoted, so that no reader or locale splits a label and frees a formula.
    special = matches(cells, '(?s:.*[,;|\t"\r\n].*)')
    if not special.any():
        return cells
    quoted = pc.replace_substring_regex(pc.replace_substring(cells, '"', '""'), "(?s)^.+$", r'"\0"')
    return pc.if_else(special, quoted, cells)


def _typed(column: pd.Series) -> pa.Array:
    try:
        return pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # a column of mixed types
        return texts(column)


class _Exact(float):
    """A float that keeps its 17th digit, which XlsxWriter's format would round away."""

    def __format__(self, _: str) -> str:
        return repr(float(self))


def _workbook(sheets: Mapping[str, pd.DataFrame], target: PathLike) -> bytes:
    import xlsxwriter  # only this format needs it

    if any(len(frame) >= _SHEET_ROWS or frame.shape[1] > _SHEET_COLUMNS for frame in sheets.values()):
        raise DataError(f"Cannot write {target}: the table is larger than an Excel sheet. Write .csv or .parquet.")
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        day = book.add_format({"num_format": "yyyy-mm-dd"})
        moment = book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"})
        for title, frame in sheets.items():
            sheet = book.add_worksheet(title)
            for j, (name, column) in enumerate(frame.items()):
                cells = [str(name), *column.astype(object).where(column.notna(), None)]
                if any(isinstance(cell, str) and len(cell) > _CELL_CHARACTERS for cell in cells):
                    raise DataError(f"Cannot write {target}: column {name!r} has text too long for Excel. Write .csv.")
                # Wide enough to read the names and labels of a sheet that is to be filled in.
                widest = max(len(str(cell)) for cell in cells[:100] if isinstance(cell, str | datetime.date))
                sheet.set_column(j, j, min(max(widest + 2, 10), 50))
                timed = any(isinstance(cell, datetime.datetime) and cell.time() != datetime.time() for cell in cells)
                for i, cell in enumerate(cells):
                    _write_cell(sheet, i, j, cell, moment if timed else day)
    return content.getvalue()


def _write_cell(sheet: Any, row: int, column: int, cell: object, date_format: Any) -> None:
    if isinstance(cell, bool):
        sheet.write_boolean(row, column, cell)
    elif (isinstance(cell, float) and math.isfinite(cell)) or (isinstance(cell, int) and abs(cell) <= 2**53):
        sheet.write_number(row, column, _Exact(cell))
    elif isinstance(cell, datetime.date) and _is_excel_date(pd.Timestamp(cell)):
        sheet.write_datetime(row, column, pd.Timestamp(cell).to_pydatetime(), date_format)
    elif cell is not None:
        sheet.write_string(row, column, str(cell))


def _is_excel_date(date: pd.Timestamp) -> bool:
    """Excel has no time zones, miscounts the days of 1900, and would round a fraction of a second."""
    return date.tzinfo is None and date.year > 1900 and not date.microsecond and not date.nanosecond
