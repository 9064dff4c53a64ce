"""Noticing that a file or sheet holds more than one table. Read as one, their columns would be mixed up."""

from collections.abc import Collection, Sequence

import numpy as np
import pyarrow.compute as pc

from lvgp_bayes.common import DataError, fold, is_missing_word, listing
from lvgp_bayes.files.grid import Grid, among, matches
from lvgp_bayes.files.header import Top, is_summary
from lvgp_bayes.files.numerals import ANY_NUMBER, is_number

_WAY_OUT = "Put each table in a sheet or file of its own, or join them under one header."
_MOST_SUSPECTS = 100


def _refuse(grid: Grid, row: int) -> DataError:
    return DataError(f"a second table starts on line {grid.lines[row]} ({grid.quote(row)}). {_WAY_OUT}")


def check_above(grid: Grid, top: Top, start: int, known: Collection[str]) -> None:
    """Refuse to skip a whole table as if it were a title, unless the `known` names choose the one at `start`."""
    chosen = bool(set(known) & set(map(fold, top.cells[start])))
    for row in range(start - 2):
        names = top.filled[row]
        if names.sum() < 2 or top.numbers[row].any() or top.cells[row, 0].startswith("#"):
            continue
        if chosen and not set(known) & set(map(fold, top.cells[row])):
            continue
        alike = top.numbers[row + 1 : start][:, names].any(axis=1)
        records = slice(row + 1, row + 1 + int(np.append(alike, False).argmin()))
        numeric = top.numbers[records][:, names].all(axis=0)
        first = top.cells[records, names.argmax()]
        # A block of settings has a new name on each line, and one column of values.
        settings = numeric.sum() < 2 and not numeric[0] and len(set(first)) == len(first)
        shared = set(map(fold, top.cells[row, names])) & set(map(fold, top.cells[start]))
        if len(first) >= 2 and (shared or not settings):
            raise _refuse(grid, start)


def check_below(body: Grid, titles: Sequence[str], repeats: np.ndarray) -> None:
    """Refuse a second header among the records. `repeats` marks the lines that only repeat the first one's."""
    filled = body.filled().sum(axis=1)
    narrow = (filled == 1) & (np.median(filled) > 1)
    gaps = np.diff(body.lines, prepend=body.lines[0]) > 1
    # Where most lines have an empty one above them, that sets none apart.
    apart = (gaps & (gaps.mean() <= 0.5)) | np.r_[False, narrow[:-1]]
    for row in np.flatnonzero(repeats[1:] & ~repeats[:-1]).tolist():
        cell = next(filter(None, body.row(row)))
        # What a title says of each part would be lost in joining them, and a total would pass for a record.
        if (narrow[row] and not is_number(cell) and not cell.startswith("# ")) or is_summary(cell):
            raise _refuse(body, row + 1)
    numbers = _has_number(body)
    named = np.sum([among(column, filter(None, titles)) for column in body.columns], axis=0)
    suspect = (apart & (named > 0)) | (~numbers & (apart | (named > 1) | np.r_[numbers[1:], False]))
    suspect &= (filled > 1) & ~repeats & np.r_[filled[1:] > 1, False]
    rows = np.flatnonzero(suspect)
    for row in rows[np.argsort(~apart[rows], kind="stable")][:_MOST_SUSPECTS]:
        if _is_header(body, row, titles, numbers, apart[row]):
            raise _refuse(body, row)


def _has_number(body: Grid) -> np.ndarray:
    found = np.zeros(len(body), bool)
    for column in reversed(body.columns):  # The response is often last, and settles most rows at once.
        found[~found] = matches(column.filter(~found), ANY_NUMBER)
    return found


def _is_header(body: Grid, row: int, titles: Sequence[str], numbers: np.ndarray, apart: bool) -> bool:
    """Whether a row names columns, as opposed to a record with words where its numbers should be."""
    cells = body.row(row)
    below = body.row(row + 1)
    words = [j for j, cell in enumerate(cells) if not is_number(cell) and not is_missing_word(cell)]
    records = (numbers if numbers.any() else np.ones(len(body), bool)) & (np.arange(len(body)) != row)
    if any((among(body.columns[j], [cells[j]]) & records).any() for j in words):
        return False  # Labels come again in their columns, and names do not.
    shared = len({fold(cells[j]) for j in words} & set(map(fold, titles)))
    over_numbers = len({cells[j] for j in words if is_number(below[j])})
    if not numbers.any():
        few_labels = sum(len(pc.unique(body.columns[j])) <= len(body) / 3 for j in words)
        return shared > 1 or (apart and few_labels > 1)
    return shared + over_numbers + apart > 1 and bool(numbers[row + 1] or shared > 1)


def check_beside(body: Grid, titles: Sequence[str], notes: list[str]) -> None:
    """Look on both sides of each empty column. Their rows may have nothing to do with each other."""
    filled = body.filled()
    used = filled.any(axis=0) | np.array([bool(title) for title in titles])
    for gap in (np.flatnonzero(used[:-1] & ~used[1:]) + 1).tolist():
        left, right = ({fold(title) for title in side if title} for side in (titles[:gap], titles[gap:]))
        if len(left & right) > 1:
            both = [title for title in titles[:gap] if fold(title) in right]
            raise DataError(f"it has tables side by side, which both have the columns {listing(both)}. {_WAY_OUT}")
        ends = [np.flatnonzero(side.any(axis=1)).max(initial=-1) for side in (filled[:, :gap], filled[:, gap:])]
        if min(len(left), len(right)) > 1 and min(ends) >= 0 and ends[0] != ends[1]:
            notes.append(
                f"the columns on the two sides of an empty one end on lines {body.lines[ends[0]]} and "
                f"{body.lines[ends[1]]}, and were read as one table. If they are two, give each a sheet of its own."
            )
            return
