"""Finding the header among a file's first rows, under any title and over any row of units."""

import re
from collections.abc import Collection

import numpy as np

from lvgp_bayes.common import fold
from lvgp_bayes.files.cells import is_missing_word
from lvgp_bayes.files.grid import Grid
from lvgp_bayes.files.numerals import is_number

_ROWS = 200
_SUMMARIES = {"total", "totals", "grandtotal", "sum", "mean", "average", "avg", "median", "stdev", "sd"}
_TYPE = re.compile(
    r"<?(type|data|metadata|units?|(u?int|float)(8|16|32|64)?|integer|double|dbl|real|num|numeric|number|str|string"
    r"|text|chr|character|object|factor|fct|category|categorical|continuous|discrete|nominal|ordinal|bool|boolean"
    r"|logical|lgl|date|input|output|response)>?"
)
_UNIT = re.compile(
    r"[(\[].*[)\]]|.*[%°].*|[:=-]{3,}|[$€£]|(1|[a-zμ]{1,4}[23]?)/[a-zμ]{1,4}[23]?"
    r"|[nμumckg]?(m[23]?|g|s|l|mol|pa|j|w|v|a|n|hz|ev|bar|ω|ohm)|[hkcfdå]|hrs?|hours?|min(ute)?s?|sec(ond)?s?|days?"
    r"|deg(rees?)?[cf]?|celsius|kelvin|rpm|pp[mb]|psi|atm|eq(uiv)?\.?|percent|a\.u\.|usd|eur|h[vb]|hrc|lbs?|in|ft"
)


def is_summary(cell: str) -> bool:
    return fold(cell).rstrip(":") in _SUMMARIES


class Top:
    """The first rows of a grid, with each cell classed as a number, a word or neither."""

    def __init__(self, grid: Grid) -> None:
        top = grid.take(np.arange(min(len(grid), _ROWS)))
        self.lines = top.lines
        self.cells = np.array([column.to_pylist() for column in top.columns], object).T
        self.filled = top.filled()
        self.numbers = np.vectorize(is_number, [bool])(self.cells)
        self.words = ~self.numbers & ~np.vectorize(is_missing_word, [bool])(self.cells)
        # The lower rows show what the table's own rows look like, unless they are only notes beneath it.
        counts = self.filled.sum(axis=1)
        broad = np.flatnonzero(counts >= min(2, counts.max()))
        body = broad[len(broad) // 2 :]
        self.core = np.flatnonzero(self.filled[body].mean(axis=0) >= 0.5)
        numbers = self.numbers[body].sum(axis=0)
        words = self.words[body].sum(axis=0)
        self.numeric = (numbers > 0) & (numbers >= words)

    def named(self, known: Collection[str]) -> int | None:
        """Return the row that holds the names in `known`, if one plainly does."""
        if not known:
            return None
        found = np.array([len({fold(cell) for cell in row} & set(known)) for row in self.cells])
        row = int(found.argmax())
        strangers = [cell for cell in self.cells[row, self.numbers[row]] if fold(cell) not in known]
        start = self.start()
        if row > start and self.numbers[start:row].any() and self._names_numbers(start):
            return None  # labels that happen to equal names, below the true header
        leading = row == start or (row == start + 1 and self._names_numbers(row))
        enough = found[row] >= 2 or (found[row] == 1 and leading)
        return row if enough and (not strangers or found[row] > len(strangers)) else None

    def start(self) -> int:
        """Return the table's first row, be it a header or data."""
        cover = self.filled[:, self.core].sum(axis=1)
        row = int(cover.argmax())
        if not self._names_numbers(row) or self.is_units(row):
            # A header with a nameless column, or a first record with a gap, is narrower than the table.
            wide = [i for i in range(row) if self._wide(i)]
            headers = [i for i in wide if self._names_numbers(i) or (not self.numeric.any() and self._indexed(i))]
            if self._names_numbers(row):  # units lie under a full header, and anything less is a title
                headers = [i for i in headers if self._indexed(i)]
                wide = []
            if headers:
                return max(headers, key=lambda i: (self.filled[i, self.core[1:]].sum(), cover[i], -i))
            while row - 1 in wide and not self._apart(row):
                row -= 1
            if not self._is_comment(row):
                return row
        # A title as wide as the table shows by a blank line, a comment mark, or names that span several columns.
        for below in range(row + 1, len(self.cells)):
            if self.numbers[below, self.numeric].any() and not self._is_comment(below):
                break
            grouped = self._repeats(row) and not self._repeats(below) and self.words[below, self.core].all()
            if (self._apart(below) or grouped) and self._names_numbers(below) and cover[below] == cover.max():
                row = row if self.is_units(below) or self._recurs(below) else below
        return row

    def is_header(self, row: int) -> bool | None:
        """Tell whether a row is a header, or return None if nothing shows."""
        words = self.words[row, self.numeric].sum()
        numbers = self.numbers[row, self.numeric].sum()
        if words:
            return bool(words > numbers or not self._recurs(row))
        counted = [cell for cell in self.cells[row] if cell]
        if len(counted) > 2 and counted == [str(j) for j in range(len(counted))]:
            return None  # as pandas names the columns of an array
        return False if numbers or self._recurs(row) else None

    def is_units(self, row: int, header: int | None = None) -> bool:
        """Tell whether a row holds units or types, as opposed to a record with a stray word."""
        own = self.words[row] if header is None else self.words[row] & (self.cells[row] != self.cells[header])
        if self.numbers[row].any() or row + 1 == len(self.cells):
            return False
        if not own.any():  # a dash stands for "no unit"
            return bool(self.numeric.any() and not "".join(self.cells[row]).strip("-–—"))
        keys = np.array([fold(cell) for cell in self.cells[row]], object)
        types = np.array([_TYPE.fullmatch(key) is not None for key in keys])
        units = types | [_UNIT.fullmatch(key) is not None for key in keys]
        measured = own & self.numeric
        if not measured.any():
            return bool(types[own].all() and own.sum() > 1 and not self._recurs(row))
        if header is None:
            # Names such as x, n and T look like units too, so a row must be blank over the labels to count.
            return bool(types[own].all() or (units[own].all() and not (own & ~self.numeric).any()))
        if self._recurs(row):
            return False
        # A failed run has one word, such as "failed", in its numeric cells. Descriptions differ in each.
        unlabelled = not (own & ~self.numeric & ~types).any()
        described = len(set(keys[measured])) > 1 and (unlabelled or own[self.numeric].all())
        return bool(2 * units[measured].sum() >= measured.sum() or described)

    def _names_numbers(self, row: int) -> bool:
        return bool(self.words[row, self.numeric].sum() > self.numbers[row, self.numeric].sum())

    def _recurs(self, row: int) -> bool:
        """Tell whether a row's labels come again in their columns, which names do not."""
        below = self.cells[row + 1 :]
        # Joined files repeat their header. With no numbers, a record may well be repeated too, but more often.
        same = (below == self.cells[row]).all(axis=1)
        below = below[~same] if self.numeric.any() or same.sum() <= len(same) / 10 else below
        labels = self.words[row] & ~self.numeric
        again = (below[:, labels] == self.cells[row, labels]).any(axis=0)
        return bool(again.any() and 2 * again.sum() >= again.size)

    def _repeats(self, row: int) -> bool:
        names = self.cells[row, self.filled[row]]
        return len(set(names)) < len(names)

    def _wide(self, row: int) -> bool:
        cover = self.filled[row, self.core].sum()
        return bool(cover >= max(2, len(self.core) / 2) or self._indexed(row))

    def _indexed(self, row: int) -> bool:
        return bool(len(self.core) > 1 and self.filled[row, self.core[1:]].all())

    def _is_comment(self, row: int) -> bool:
        return bool(self.cells[row, 0].startswith("#"))

    def _apart(self, row: int) -> bool:
        return bool(self.lines[row] > self.lines[row - 1] + 1 or self._is_comment(row - 1))
