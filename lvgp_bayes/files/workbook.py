"""One sheet of an Excel or OpenDocument workbook to a grid of cells."""

import io
import pickle
import subprocess
import sys
import zipfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lvgp_bayes.common import DataError, listing
from lvgp_bayes.files import limits
from lvgp_bayes.files.grid import RECORDS, Grid, from_records
from lvgp_bayes.files.xlsx.package import DAMAGE, Package

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
SPACE_SHEET = "space"  # It describes the runs that can be done, so it is never taken for the table of runs.
_DAMAGED = "it is damaged, or is an archive or document and not a workbook. Save the table again as .xlsx or CSV."


def read_workbook(content: bytes, sheet: str | int | None, notes: list[str]) -> tuple[Grid, str, list[str]]:
    """Read the sheet with this name or position (from 1), or else the first that holds a table.

    Return its cells, its name, and the names of all the sheets.
    """
    if content.startswith(b"PK"):
        limits.check_size(_unpacked_size(content), unpacked=True)
    process = subprocess.run(
        [sys.executable, "-P", str(Path(__file__).with_name("sheet_process.py"))],
        input=pickle.dumps((content, sheet, SPACE_SHEET, limits.MAX_CELLS, limits.MAX_BYTES)),
        capture_output=True,
        check=False,
    )
    if any(sign in process.stderr for sign in (b"memory allocation", b"MemoryError", b"Cell limit")):
        raise DataError(
            "a sheet is too large to read, or is damaged. Delete any stray cells far from the table, or save it as CSV."
        )
    if b"ModuleNotFoundError" in process.stderr:
        raise DataError("reading a workbook needs python-calamine. Install it with pip.")
    if process.returncode:
        raise DataError(_DAMAGED)
    replies = io.BytesIO(process.stdout)
    if (sheets := pickle.load(replies)) is None:
        raise DataError("it is protected by a password. Save a copy without one.")
    names, visible = sheets
    if replies.tell() == len(process.stdout):
        raise DataError(f"it has no sheet {sheet!r}. Give one of {listing(names, 20)}, or its position from 1.")
    name, height, left, width, errors = pickle.load(replies)
    limits.check_shape(height, width)
    if not height:
        raise DataError(f"sheet {name!r} is empty.")
    if sheet is None and len(visible) > 1:
        notes.append(f"sheet {name!r} was read, out of {listing(visible)}. Choose another with sheet= (--sheet).")
    if errors:
        notes.append(f"cells that show an error, such as #DIV/0!, were read as missing: {listing(errors)}.")
    chunks = []
    flags = bytearray()
    while replies.tell() < len(process.stdout):
        texts, numbers = pickle.load(replies)
        chunks.append(pa.array(texts, RECORDS))
        flags += numbers
    stored = np.frombuffer(flags, bool).reshape(-1, width)
    grid = from_records(chunks, np.arange(height - len(stored), height) + 1)
    grid = replace(grid, stored=stored, positions=range(left, left + width))
    return _without_totals(grid, content, name, notes), name, names


def _without_totals(grid: Grid, content: bytes, sheet: str, notes: list[str]) -> Grid:
    """An Excel Table says which row holds its totals, whatever that row's label."""
    totals = []
    with suppress(*DAMAGE):  # The cells have been read, so a damaged Table is no reason to refuse them.
        package = Package.open(content)
        totals = package.totals(sheet) if package else []
    for area in totals:
        in_row = grid.lines == area.top
        inside = np.isin(grid.positions, area.columns)
        columns = [
            pc.if_else(in_row, "", column) if covered else column
            for column, covered in zip(grid.columns, inside, strict=True)
        ]
        grid = replace(grid, columns=columns, stored=grid.stored & ~np.outer(in_row, inside))
        notes.append(f"skipped line {area.top} as the totals of an Excel Table.")
    return grid


def _unpacked_size(content: bytes) -> int:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return sum(member.file_size for member in archive.infolist())
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        raise DataError(_DAMAGED) from None
