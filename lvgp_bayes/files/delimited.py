"""Delimited text to a grid of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from itertools import chain

import numpy as np
import pyarrow as pa

from lvgp_bayes.common import DataError, fold
from lvgp_bayes.files.formulas import restore
from lvgp_bayes.files.grid import RECORDS, Grid, from_records
from lvgp_bayes.files.limits import check_shape
from lvgp_bayes.files.numerals import is_number

# On equal evidence the first wins: commas and spaces also occur inside numbers and labels.
_DELIMITERS = "\t;|, "
_SPELLED = {"tab": "\t", r"\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_QUOTED = re.compile(r'(?<![^\r\n\t;|, ])"([^"]*+(?:""[^"]*+)*+)"')
_MARKUP = re.compile(rb'\s*(<(\?xml|!doctype|html|table)|\[\s*\{|\{\s*")', re.IGNORECASE)
# Decoded text holds no NUL, so neither of these can come from the file.
_END = _ONE_COLUMN = "\0"


def read_delimited(content: bytes, delimiter: str | None, known: Collection[str], notes: list[str]) -> Grid:
    """Split UTF-8 text into cells. `known` holds folded names that the header is likely to have."""
    if _MARKUP.match(content):
        raise DataError("it holds HTML, XML or JSON. Save the table as CSV, Excel (.xlsx) or Parquet.")
    if delimiter is not None:
        delimiter = _SPELLED.get(delimiter, delimiter)
        if len(delimiter) != 1 or delimiter in '"\r\n':
            raise DataError(f"the delimiter must be one character, such as ',' or ';', or 'tab', not {delimiter!r}.")
    if declared := re.match(rb'"?sep=([^\w"\r\n\x80-\xff])"?[,;\t]*(?=[\r\n])', content, re.IGNORECASE):
        delimiter = delimiter or declared[1].decode()
        content = content[declared.end() :]
    rows = max(content.count(b"\n"), content.count(b"\r"), 1)
    check_shape(rows, 1)
    sample = re.split(r"[\r\n]+", content[: 2**18].decode(errors="ignore").strip("\r\n"))[:300]
    if delimiter is None:
        delimiter = _sniff("\n".join(sample), known)
        if delimiter == " ":
            notes.append("spaces were taken to separate the columns. If they do not, give delimiter= (--delimiter).")
    check_shape(rows, content.count(delimiter.encode()) // rows)
    grid = _split(content, delimiter, notes)
    columns = [restore(column) for column in grid.columns]
    return replace(grid, columns=columns, delimiter=delimiter, quoted=sample[-1].startswith('"'))


def _sniff(sample: str, known: Collection[str]) -> str:
    unquoted = _QUOTED.sub(lambda cell: "0" if is_number(cell[1]) else "q", sample)
    lines = [line.strip(" ") for line in unquoted.split("\n") if line.strip(_DELIMITERS)]
    if not lines:
        raise DataError("it is empty.")
    if len(known) == 1 and fold(lines[0]) in known:
        return _ONE_COLUMN
    if len(lines) > 1 and not set(lines[0]) & set("\t;|,") and all(map(is_number, lines[1:])):
        return _ONE_COLUMN
    splits = {mark: [line.split(mark) for line in lines if mark in line] for mark in _DELIMITERS[:-1]}
    most = max(map(len, splits.values()))
    splits = {mark: rows for mark, rows in splits.items() if len(rows) > most / 2}
    spaced = [line.split() for line in lines]
    widths = {len(row) for row in spaced[1:]}
    # R leaves the column of row names out of the header.
    aligned = len(widths) == 1 and len(spaced[0]) > 1 and widths.pop() - len(spaced[0]) in (0, 1)
    if aligned and most < len(lines) and any(map(is_number, spaced[-1])):
        splits[" "] = spaced
    return max(splits, key=lambda mark: _evidence(splits[mark]), default=_ONE_COLUMN)


def _evidence(rows: list[list[str]]) -> tuple[bool, int]:
    """Rank a delimiter: the right one frees numbers and splits a header, or at least gives even rows."""
    width, even = Counter(map(len, rows)).most_common(1)[0]
    numbers = [any(is_number(cell.strip()) for cell in row) for row in rows]
    if 2 * sum(numbers[-10:]) < len(numbers[-10:]):
        return False, even
    return True, any(len(row) >= width and not found for row, found in zip(rows, numbers, strict=True))


def _split(content: bytes, delimiter: str, notes: list[str]) -> Grid:
    text = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="")
    # Strict parsing would refuse a space after a quote. An open quote shows by swallowing the end mark.
    reader = csv.reader(chain(text, [_END]), delimiter=delimiter, skipinitialspace=True)
    records: list[list[str]] = []
    chunks = []
    ends = [0]
    try:
        for record in reader:
            if len(records) == 500:  # few live lists keep the garbage collector idle
                chunks.append(pa.array(records, RECORDS))
                records = []
            records.append(record)
            ends.append(reader.line_num)
    except csv.Error:
        raise DataError(
            f"line {ends[-1] + 1} has a cell of more than {csv.field_size_limit():,} characters, "
            "or opens a quote that is never closed."
        ) from None
    if records.pop() not in ([_END], ["", ""]):
        raise DataError(f'line {ends[-2] + 1} opens a quote (") that is never closed.')
    grid = from_records([*chunks, pa.array(records, RECORDS)], np.array(ends[:-2]) + 1)
    for index in np.flatnonzero(np.diff(ends[:-1]) > 1)[:100]:
        joined = [cell for cell in grid.row(index) if "\n" in cell or cell.startswith(delimiter)]
        if any(cell.count(delimiter) >= max(len(grid.columns) - 1, 1) for cell in joined):
            notes.append(
                f"quotes join lines {ends[index] + 1} to {ends[index + 1]} into one row. "
                'If they are separate rows, remove the stray quote (").'
            )
            break
    return grid
