"""Adding rows under a file's table. All else in the file stays as it is, a workbook's formulas and formats too."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import pandas as pd

from lvgp_bayes.common import DataError, fold, listing
from lvgp_bayes.files import parquet, workbook
from lvgp_bayes.files.decoding import to_utf8
from lvgp_bayes.files.delimited import read_delimited
from lvgp_bayes.files.formulas import protect
from lvgp_bayes.files.grid import Grid
from lvgp_bayes.files.output import PathLike, replacing
from lvgp_bayes.files.write import texts

_ROW = re.compile(r'<(\w+:)?row\b[^>]*?\br="([0-9]+)"[^>]*?(?:/>|>(.*?)</(?:\w+:)?row>)', re.DOTALL)
_FILLED = re.compile(r'<(?:\w+:)?c\b[^>]*?\br="([A-Z]+)[0-9]+"[^>]*(?<!/)>\s*<(?:\w+:)?(?:f\b|v>[^<]|is>)')
_WAY_OUT = "Write the runs to another file with -o, and paste them in."


def append_rows(
    path: PathLike, rows: pd.DataFrame, last: int, layout: dict[str, Any], is_right: Callable[[Path], bool]
) -> None:
    """Put `rows` under line `last`, in the columns of their names. The file is replaced only if the copy `is_right`."""
    content = Path(path).expanduser().read_bytes()
    try:
        if content.startswith(parquet.SIGNATURE) and b"\0" in content:
            copies = _parquet(content, rows)
        else:
            copies = (_workbook if content.startswith(workbook.SIGNATURES) else _text)(content, rows, last, layout)
        with replacing(path) as temporary, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The file's oddities were reported when it was read.
            for copy in copies:
                temporary.write_bytes(copy)
                if is_right(temporary):
                    return
            raise DataError("they would not read back the same.")
    except DataError as error:
        raise DataError(f"Cannot add the runs to {path}: {error} {_WAY_OUT}") from None


def _positions(grid: Grid, names: list[str], last: int) -> list[int]:
    if grid.filled()[grid.lines > last].any():
        raise DataError(f"there is something below the table, after line {last}.")
    for header in map(grid.row, range(min(len(grid), 100))):
        folded = list(map(fold, header))
        if all(fold(name) in folded for name in names):
            return [header.index(name) if name in header else folded.index(fold(name)) for name in names]
    raise DataError(f"no line of it has the names {listing(names)}.")


def _cells(column: pd.Series) -> list[Any]:
    """Numbers, truth values, text, and None for a blank."""
    if column.dtype.kind in "mM":
        return list(texts(column).to_pylist())
    return [
        cell.item() if hasattr(cell, "item") else cell for cell in column.astype(object).where(column.notna(), None)
    ]


def _text(content: bytes, rows: pd.DataFrame, last: int, layout: dict[str, Any]) -> Iterator[bytes]:
    plain = to_utf8(content, layout.get("encoding"), notes := list[str]())
    grid = read_delimited(plain, layout.get("delimiter"), set(map(fold, rows.columns)), [])
    at, delimiter, text = _positions(grid, list(rows.columns), last), grid.delimiter or ",", plain.decode()
    marks = [mark for mark in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) if content.startswith(mark)]
    wide = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}[marks[0]] if marks else None
    encoding = wide or (layout.get("encoding") or ("cp1252" if notes else "utf-8")).removesuffix("-sig")
    ending = found[0] if (found := re.search("\r\n?|\n", text)) else "\n"
    commas = any(re.fullmatch("-?[0-9]+,[0-9]+", cell) for column in grid.columns for cell in column[-500:].to_pylist())
    for decimal in [layout["decimal"]] if "decimal" in layout else ",." if commas else ".,":
        added = io.StringIO("" if text.endswith(("\r", "\n")) else ending, newline="")
        added.seek(0, io.SEEK_END)
        records = [[""] * max(int(grid.lengths[grid.lines == last].max()), max(at) + 1) for _ in range(len(rows))]
        for j, (_, column) in zip(at, rows.items(), strict=True):
            for record, cell, label in zip(records, _cells(column), protect(texts(column)).to_pylist(), strict=True):
                record[j] = repr(cell).replace(".", decimal) if isinstance(cell, float) else label or ""
        # Every usual delimiter is quoted, as in `write_table`.
        risky = any(re.search(r"[;|\t]|,(?![0-9])", cell) for record in records for cell in record)
        quoting: Any = csv.QUOTE_ALL if risky else csv.QUOTE_MINIMAL
        csv.writer(added, delimiter=delimiter, lineterminator=ending, quoting=quoting).writerows(records)
        try:
            yield content + added.getvalue().encode(encoding)
        except UnicodeError:
            raise DataError(f"a label cannot be written in its encoding, {encoding}.") from None


def _workbook(content: bytes, rows: pd.DataFrame, last: int, layout: dict[str, Any]) -> Iterator[bytes]:
    """A copy for each sheet that ends at line `last`, with the rows put into that sheet's XML."""
    at = _positions(workbook.read_workbook(content, layout.get("sheet"), []), list(rows.columns), last)
    parts = zipfile.ZipFile(io.BytesIO(content)) if zipfile.is_zipfile(io.BytesIO(content)) else None
    names = [name for name in parts.namelist() if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name)] if parts else []
    if not parts or not names:
        raise DataError("of workbooks, only .xlsx files can be added to.")
    for name in names:
        if (xml := _with_rows(parts.read(name).decode(errors="surrogateescape"), rows, at, last)) is not None:
            copy = io.BytesIO()
            with zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED) as archive:
                for part in parts.namelist():
                    archive.writestr(part, xml.encode(errors="surrogateescape") if part == name else parts.read(part))
            yield copy.getvalue()


def _with_rows(xml: str, rows: pd.DataFrame, at: list[int], last: int) -> str | None:
    from xlsxwriter.utility import xl_cell_to_rowcol, xl_col_to_name

    found = {int(row[2]): row for row in _ROW.finditer(xml)}
    if last not in found or not _FILLED.search(found[last][0]):
        return None
    # Rows that hold only formats make way. Those with formulas that wait for their inputs must not.
    under = [found[line] for line in range(last + 1, last + 1 + len(rows)) if line in found]
    if any(_FILLED.search(row[0]) for row in under):
        raise DataError(f"there are formulas below the table, after line {last}.")
    left = min(xl_cell_to_rowcol(f"{column}1")[1] for column in set(_FILLED.findall(xml)))
    tag, lines = found[last][1] or "", []
    columns = sorted(zip(at, (_cells(column) for _, column in rows.items()), strict=True), key=lambda pair: pair[0])
    for i, line in enumerate(range(last + 1, last + 1 + len(rows))):
        cells = [_cell(tag, f"{xl_col_to_name(left + j)}{line}", own[i]) for j, own in columns if own[i] is not None]
        lines.append(f'<{tag}row r="{line}">{"".join(cells)}</{tag}row>')
    before, after = xml[: found[last].end()], xml[(under or [found[last]])[-1].end() :]
    # The stated extent is optional, and a stale one would hide the new rows from some readers.
    return re.sub(r"<(\w+:)?dimension\b[^>]*/>", "", before, count=1) + "".join(lines) + after


def _cell(tag: str, place: str, cell: Any) -> str:
    if isinstance(cell, int | float):
        kind, value = ("b", int(cell)) if isinstance(cell, bool) else ("n", cell)
        return f'<{tag}c r="{place}" t="{kind}"><{tag}v>{value!r}</{tag}v></{tag}c>'
    text = f'<{tag}t xml:space="preserve">{escape(str(cell))}</{tag}t>'
    return f'<{tag}c r="{place}" t="inlineStr"><{tag}is>{text}</{tag}is></{tag}c>'


def _parquet(content: bytes, rows: pd.DataFrame) -> Iterator[bytes]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    old, copy = pq.read_table(io.BytesIO(content)), io.BytesIO()
    try:
        columns = [
            pa.array(rows[field.name].astype(object), from_pandas=True).cast(field.type)
            if field.name in rows
            else pa.nulls(len(rows), field.type)
            for field in old.schema
        ]
        pq.write_table(pa.concat_tables([old, pa.table(columns, schema=old.schema)]), copy)
    except pa.ArrowException:
        raise DataError("they do not suit the types of its columns.") from None
    yield copy.getvalue()
