"""A script that reads one sheet: a pickled request on standard input, pickled replies on standard output.

Calamine allocates the whole rectangle that a sheet claims, which one far cell can make gigabytes, and Rust aborts
when an allocation fails. So it runs here, under a cap on memory, and not in the user's process. Importing nothing
from the package keeps the start quick.
"""

import contextlib
import datetime
import io
import pickle
import runpy
import sys
from pathlib import Path
from typing import Any

from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

MAX_MEMORY = 3 * 2**30


def main() -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system has the limit
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (MAX_MEMORY, MAX_MEMORY))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    content, wanted, space, max_cells, max_characters = pickle.load(sys.stdin.buffer)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    except PasswordError:
        return _send(None)
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    tables = [name for name in visible if name.casefold() != space or not _lists_inputs(book, name)]
    _send((names, tables))
    name = _first_table(book, tables or visible or names) if wanted is None else _named(wanted, names)
    if name is None:
        return
    sheet = book.get_sheet_by_name(name)
    height, width = (sheet.end[0] + 1, sheet.width) if sheet.end else (0, 0)
    errors, merged = runpy.run_path(str(Path(__file__).with_name("sheet_marks.py")))["marks"](content, name)
    top, left = sheet.start or (0, 0)
    _send((name, height, left, width, errors))
    if height * width > max_cells:
        return
    rows = sheet.to_python()
    for (first, column), (last, _) in sheet.merged_cell_ranges or merged:
        # A value merged down a column belongs to each of its rows.
        if first >= top and 0 <= column - left < width:
            for row in rows[first - top + 1 : last - top + 1]:
                row[column - left] = rows[first - top][column - left]
    for start in range(0, len(rows), 500):
        chunk = rows[start : start + 500]
        texts = [[_text(cell) for cell in row] for row in chunk]
        max_characters -= sum(len(cell) for row in texts for cell in row)
        if max_characters < 0:
            raise MemoryError
        _send((texts, bytes(type(cell) in (int, float) for row in chunk for cell in row)))


def _lists_inputs(book: CalamineWorkbook, name: str) -> bool:
    cells = {str(cell).strip().casefold() for row in book.get_sheet_by_name(name).to_python(nrows=10) for cell in row}
    return bool(cells & {"input", "inputs", "name", "factor"} and cells & {"low", "min", "value", "values", "levels"})


def _first_table(book: CalamineWorkbook, names: list[str]) -> str:
    """Pass over empty sheets, and over cover sheets of one row or one column."""
    fallback = None
    for name in names:
        sheet = book.get_sheet_by_name(name)
        if sheet.height > 1 and sheet.width > 1:
            return name
        if sheet.height and fallback is None:
            fallback = name
    return fallback or names[0]


def _named(wanted: str | int, names: list[str]) -> str | None:
    if wanted in names:
        return str(wanted)
    alike = [name for name in names if name.casefold().split() == str(wanted).casefold().split()]
    if isinstance(wanted, str) and len(alike) == 1:
        return alike[0]
    return {str(position): name for position, name in enumerate(names, 1)}.get(str(wanted))


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, datetime.datetime):
        return str(cell).removesuffix(" 00:00:00")
    return str(cell)


def _send(reply: object) -> None:
    pickle.dump(reply, sys.stdout.buffer)
    sys.stdout.buffer.flush()


if __name__ == "__main__":
    main()
