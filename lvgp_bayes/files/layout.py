"""Cutting the table out of a grid: its names and its records, without titles, notes and row numbers."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from lvgp_bayes.common import DataError, fold, listing
from lvgp_bayes.files import several
from lvgp_bayes.files.grid import Grid, among, cite, mask, matches
from lvgp_bayes.files.header import Top, is_summary
from lvgp_bayes.files.numerals import ANY_NUMBER, PLAIN, is_number

_NOT_A_LABEL = re.compile(r" |^\W+$")
_NO_NAME = re.compile(r"|Unnamed: 0|\.\.\.1")  # the last two are what pandas and readr call a nameless column


def find_table(
    grid: Grid,
    header: bool | str,
    names: Sequence[str] | None,
    known: Collection[str],
    keep_row_names: bool,
    notes: list[str],
) -> tuple[list[str], Grid]:
    """Return the column names and the records. `known` holds folded names that the header is likely to have."""
    grid = grid.take(np.flatnonzero(grid.filled().any(axis=1)))
    if not len(grid):
        raise DataError("it is empty.")
    top = Top(grid)
    named = top.named(known) if header is not False else None
    start = top.start() if named is None else named
    if header == "auto":
        positional = bool(known) and all(re.fullmatch("column_[0-9]+", name) for name in known)
        header = named is not None or _guess_header(top, start, names is not None or positional, notes)
    if start:
        several.check_above(grid, top, start, known)
        notes.append(f"skipped {cite(grid.lines[:start])} above the table ({grid.quote(0)}).")
    first = start + bool(header)
    while header and first < min(start + 4, len(top.cells)) and top.is_units(first, start):
        notes.append(f"skipped line {grid.lines[first]} as a second header, of units or types ({grid.quote(first)}).")
        first += 1
    if first == len(grid):
        raise DataError(
            f"it has no rows below its header, {grid.quote(start)}. If that is data, give header=False (--no-header)."
        )
    titles = grid.row(start) if header else None
    body = grid.take(np.arange(first, len(grid)))
    repeats = _repeats(body, [grid.row(row) for row in range(first)], start) if titles else np.zeros(len(body), bool)
    several.check_below(body, titles or (), repeats)
    body = _without_notes(body, repeats, top.numeric, notes)
    if titles is None:
        _check_lengths(body, int(np.bincount(body.lengths).argmax()), notes)
        return _headerless(body, names)
    width = int(grid.lengths[start])
    if _has_row_names(body, width):
        titles = ["", *titles[:-1]]
        width = width + 1
        body = replace(body, quoted=True)
    _check_lengths(body, width, notes)
    several.check_beside(body, titles, notes)
    used = [j for j, filled in enumerate(body.filled().any(axis=0)) if filled or titles[j]]
    titles = [titles[j] for j in used]
    body = body.select(used)
    nameless = len(titles) > 1 and _NO_NAME.fullmatch(titles[0]) and fold(titles[0] or "column_1") not in known
    if nameless and _is_index(body, keep_row_names):
        notes.append("dropped the first column, which has no name and only numbers or names the rows.")
        titles, body = titles[1:], body.select(range(1, len(titles)))
    return distinct(titles, notes), body


def distinct(titles: Sequence[str], notes: list[str]) -> list[str]:
    """Name the nameless columns by position, and number the repeats of a name."""
    names: list[str] = []
    taken = set(titles)
    renamed = []
    for position, title in enumerate(titles, 1):
        name = title
        if not title or title in names:
            name = stem = title or f"column_{position}"
            count = 1
            while name in taken:
                count += 1
                name = f"{stem}_{count}"
            taken.add(name)
            renamed.append(name)
        names.append(name)
    if renamed:
        notes.append(f"columns with no name, or with the name of an earlier one, were called {listing(renamed)}.")
    return names


def _guess_header(top: Top, row: int, has_names: bool, notes: list[str]) -> bool:
    header = top.is_header(row)
    if header is None:
        header = not has_names
    line = f"line {top.lines[row]}"
    if header and top.numbers[row].any():
        notes.append(
            f"{line} was read as the header, though it has numbers. If it is data, give header=False (--no-header)."
        )
    elif not header and not has_names:
        notes.append(
            f"{line} looks like data, so the columns are called column_1, column_2, ... "
            "If it is the header, give header=True (--header)."
        )
    return header


def _headerless(body: Grid, names: Sequence[str] | None) -> tuple[list[str], Grid]:
    if names is None or len(names) != len(body.columns):
        body = body.select(np.flatnonzero(body.filled().any(axis=0)).tolist())
    width = len(body.columns)
    if names is not None and len(names) != width:
        raise DataError(f"it has no header and {width} columns, but {len(names)} names were given: {listing(names)}.")
    return list(names or (f"column_{j + 1}" for j in range(width))), body


def _repeats(body: Grid, head: list[list[str]], header: int) -> np.ndarray:
    """Mark the repeats of the header in joined files, with the titles and units around it. `head` has those rows."""

    def equal(row: list[str]) -> np.ndarray:
        return np.all([among(column, [cell]) for column, cell in zip(body.columns, row, strict=True)], axis=0)

    found = equal(head[header]) & (not all(map(is_number, filter(None, head[header]))))
    # Labels can equal their columns' names, but not in every cell of a table that has numbers.
    if not found.any() or (found.mean() > 0.1 and not any(matches(c, ANY_NUMBER).any() for c in body.columns)):
        return np.zeros(len(body), bool)
    return np.any([equal(row) & np.roll(found, i - header) for i, row in enumerate(head)], axis=0)


def _without_notes(body: Grid, repeats: np.ndarray, numeric: np.ndarray, notes: list[str]) -> Grid:
    """Drop comments, repeats of the header, and the notes and totals under the table."""
    filled = body.filled()
    counts = filled.sum(axis=1)
    broad = np.median(counts) > 1
    drop = (counts == 1) & mask(pc.starts_with(body.columns[0], "# ")) & broad | repeats
    apart = np.diff(body.lines, prepend=body.lines[0]) > 1
    footer = []
    for row in range(len(body) - 1, max(len(body) - 30, 0), -1):
        j = int(filled[row].argmax())
        cell = body.columns[j][row].as_py()
        summary = is_summary(cell)
        if (
            not broad
            or is_number(cell)
            or not (summary or counts[row] == 1)
            or among(body.columns[j], [cell]).sum() > 1
        ):
            break
        footer.append(row)
        if summary:
            aside = numeric[j] or counts[row] < np.median(counts) or _adds_up(body, row)
        else:
            aside = len(cell.split()) > 2 or ": " in cell or (body.lengths[row] == 1 and _NOT_A_LABEL.search(cell))
        if apart[row] or aside:
            drop[footer] = True
        elif summary:
            notes.append(f"line {body.lines[row]} ({cell!r}) was read as data. If it sums up the others, delete it.")
    if drop.all() or not drop.any():
        return body
    example = body.quote(int(drop.argmax()))
    notes.append(f"skipped {cite(body.lines[drop])} as notes, totals or repeats of the header ({example}).")
    return body.take(np.flatnonzero(~drop))


def _adds_up(body: Grid, row: int) -> bool:
    """Tell whether a row's last number is the sum or the mean of those above it."""
    cells = pc.replace_substring(body.columns[np.flatnonzero(body.filled()[row])[-1]][: row + 1], ",", ".")
    numbers = matches(cells, PLAIN)
    if not numbers[-1] or numbers.sum() < 4:
        return False
    *above, last = map(float, cells.filter(numbers).to_pylist())
    return any(math.isclose(last, sum(above) / count, rel_tol=1e-3) for count in (1, len(above)))


def _has_row_names(body: Grid, width: int) -> bool:
    """Tell whether each record has one cell more than the header, as R's write.table leaves it."""
    if not ((body.lengths == width + 1).all() and body.filled()[:, width].any() and _all_differ(body)):
        return False
    return body.quoted or _counts_rows(body)


def _is_index(body: Grid, keep_row_names: bool) -> bool:
    if _counts_rows(body):
        return True
    # Sorting or filtering a frame leaves its row numbers distinct, but not in sequence.
    return (
        not keep_row_names
        and _all_differ(body)
        and bool(body.quoted or matches(body.columns[0], "0|[1-9][0-9]*").all())
    )


def _all_differ(body: Grid) -> bool:
    return len(pc.unique(body.columns[0])) == len(body)


def _counts_rows(body: Grid) -> bool:
    if not matches(body.columns[0], "0|[1-9][0-9]{0,8}").all():
        return False
    numbers = pc.cast(body.columns[0], "int64").to_numpy()
    return bool(numbers[0] <= 1 and (np.diff(numbers) == 1).all())


def _check_lengths(body: Grid, width: int, notes: list[str]) -> None:
    filled = body.filled()
    if (long := filled[:, width:].any(axis=1)).any():
        row = int(long.argmax())
        raise DataError(
            f"line {body.lines[row]} has {body.lengths[row]} cells, but the table has {width} columns: "
            f"{body.quote(row)}. Put quotes around a cell that holds {body.delimiter!r}, name every column, "
            "or give delimiter= (--delimiter)."
        )
    if (short := body.lengths <= np.flatnonzero(filled.any(axis=0))[-1]).any():
        notes.append(f"too few cells on {cite(body.lines[short])}. The last columns were read as missing there.")
