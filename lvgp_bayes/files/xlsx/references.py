"""Addresses such as $B$2:C9, alone and inside formulas. Rows count from 1, and columns from 0."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from lvgp_bayes.common import fold

LAST_ROW = 1_048_576
LAST_COLUMN = 16_383

_CELL = r"\$?[A-Z]{1,3}\$?[0-9]{1,7}"
_AREA = rf"{_CELL}(?::{_CELL})?|\$?[A-Z]{{1,3}}:\$?[A-Z]{{1,3}}|\$?[0-9]{{1,7}}:\$?[0-9]{{1,7}}"
_SHEET = r"'(?:[^']|'')+'|(?:\[[0-9]+\])?[\w.]+(?::[\w.]+)?"
# Text, a Table's [columns] and names are matched too, so that nothing inside them is taken for an address.
_TOKEN = re.compile(
    rf'"(?:[^"]|"")*"|(?:(?P<sheet>{_SHEET})!)?(?P<area>{_AREA})(?![\w.(\[!])'
    r"|\[(?:'.|[^\[\]'])*\]|'(?:[^']|'')+'!|(?P<name>[\w.\\]+)"
)
_COLUMN = r"((?:'.|[^\[\]'])+)"
_THIS_ROW = rf"\[(?:\[#This Row\],\s*|@)\[?{_COLUMN}\](?::\[{_COLUMN}\])?"
_CORNER = re.compile(r"(\$?)([A-Z]*)(\$?)([0-9]*)")


def letters(column: int) -> str:
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def address(row: int, column: int) -> str:
    return f"{letters(column)}{row}"


@dataclass(frozen=True)
class Corner:
    """A whole column has no row, and a whole row no column. A fixed part has a $."""

    row: int | None
    column: int | None
    fixed_row: bool = False
    fixed_column: bool = False

    @classmethod
    def parse(cls, text: str) -> "Corner":
        found = _CORNER.fullmatch(text)
        if found is None:
            raise ValueError(f"{text!r} is not a cell's address")
        first, name, second, digits = found.groups()
        column = sum(26**place * (ord(letter) - ord("A") + 1) for place, letter in enumerate(reversed(name))) - 1
        return cls(
            int(digits) if digits else None, column if name else None, bool(second if name else first), bool(first)
        )

    def copied(self, down: int, across: int) -> "Corner":
        """As it reads in a formula that is copied so far. Excel wraps around the sheet's edges."""
        row, column = self.row, self.column
        if row is not None and not self.fixed_row:
            row = (row - 1 + down) % LAST_ROW + 1
        if column is not None and not self.fixed_column:
            column = (column + across) % (LAST_COLUMN + 1)
        return replace(self, row=row, column=column)

    def __str__(self) -> str:
        column = "" if self.column is None else "$" * self.fixed_column + letters(self.column)
        return column + ("" if self.row is None else "$" * self.fixed_row + str(self.row))


@dataclass(frozen=True)
class Area:
    """A rectangle of cells. `sheet` is the name that a formula puts before it, if any."""

    first: Corner
    last: Corner
    is_cell: bool = False
    sheet: str | None = None

    @classmethod
    def parse(cls, text: str, sheet: str | None = None) -> "Area":
        first, _, last = text.partition(":")
        return cls(Corner.parse(first), Corner.parse(last or first), not last, sheet)

    @property
    def top(self) -> int:
        return self.first.row or 1

    @property
    def bottom(self) -> int:
        return self.last.row or LAST_ROW

    @property
    def columns(self) -> range:
        return range(self.first.column or 0, (LAST_COLUMN if self.last.column is None else self.last.column) + 1)

    def meets(self, rows: range, columns: range) -> bool:
        own = self.columns
        return (
            self.top < rows.stop and rows.start <= self.bottom and own.start < columns.stop and columns.start < own.stop
        )

    def with_rows(self, top: int, bottom: int) -> "Area":
        if self.first.row is None:
            return self
        first = replace(self.first, row=min(top, LAST_ROW))
        last = replace(self.last, row=min(bottom, LAST_ROW))
        return replace(self, first=first, last=last, is_cell=self.is_cell and top == bottom)

    def __str__(self) -> str:
        return str(self.first) if self.is_cell else f"{self.first}:{self.last}"


def _area(token: re.Match[str]) -> Area | None:
    if not token["area"]:
        return None
    sheet = token["sheet"]
    if sheet and sheet.startswith("'"):
        sheet = sheet[1:-1].replace("''", "'")
    area = Area.parse(token["area"], sheet)
    return area if area.columns.stop <= LAST_COLUMN + 1 and area.bottom <= LAST_ROW else None


def areas(formula: str) -> list[Area]:
    return [area for token in _TOKEN.finditer(formula) if (area := _area(token))]


def names(formula: str) -> set[str]:
    """The names of functions, Tables and ranges in a formula, in lower case."""
    return {token["name"].casefold() for token in _TOKEN.finditer(formula) if token["name"]}


def columns_read(formula: str, line: int, by_name: Mapping[str, int]) -> set[int]:
    """The columns of its own row that a formula reads. `by_name` has those of a Table, under their folded names."""
    own_row = [area for area in areas(formula) if not area.sheet and area.top == area.bottom == line]
    found = {column for area in own_row for column in area.columns}
    for span in re.findall(_THIS_ROW, formula):
        names = [fold(re.sub("'(.)", r"\1", name)) for name in span if name]
        if ends := [by_name[name] for name in names if name in by_name]:
            found |= set(range(min(ends), max(ends) + 1))
    return found


def rewritten(formula: str, change: Callable[[Area], Area]) -> str:
    def rewrite(token: re.Match[str]) -> str:
        area = _area(token)
        return token[0] if area is None else token[0].removesuffix(token["area"]) + str(change(area))

    return _TOKEN.sub(rewrite, formula)


def copied(formula: str, down: int, across: int = 0) -> str:
    """A formula as it reads when it is copied to another cell."""
    return rewritten(
        formula, lambda area: replace(area, first=area.first.copied(down, across), last=area.last.copied(down, across))
    )
