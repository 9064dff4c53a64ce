"""Numbers as they are written: decimal points or commas, thousands marks, per cent and currency signs."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lvgp_bayes.files.grid import mask, matches

_EXPONENT = "(?:[eE][+-]?[0-9]+)?"
_SPACES = " \u00a0\u2009\u202f'’"
_CURRENCY = "$€£¥"
_DASHES = "[−–]"
_PART = f"[0-9.,eE+−–%０-９．，－{_SPACES}{_CURRENCY}-]"
_ASCII = str.maketrans("０１２３４５６７８９．，－−–", "0123456789.,---")
PLAIN = rf"[+-]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+){_EXPONENT}|inf|Inf|INF|[Ii]nfinity)"


def _notation(decimal: str, group: str) -> str:
    indian = "|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if group == "," else ""
    whole = f"[0-9]+|[1-9][0-9]{{0,2}}(?:(?:[{group}][0-9]{{3}})+|(?:[{_SPACES}][0-9]{{3}})+){indian}"
    return f"[+-]?(?:(?:(?:{whole})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+){_EXPONENT}|inf|Inf|INF|[Ii]nfinity)"


_POINT = _notation(".", ",")
_COMMA = _notation(",", ".")
_EITHER = re.compile(f"{_POINT}|{_COMMA}")
_SIGN = f"^([+-]?)[{_CURRENCY}][{_SPACES}]?|[{_SPACES}]?[%{_CURRENCY}]$"
# Loose, and quick: it also takes in dates and times that are written in figures.
ANY_NUMBER = f"{_PART}*[0-9０-９](?:{_PART}|[/:])*"


def is_number(cell: str) -> bool:
    """Tell whether one cell is a number in any notation."""
    return _EITHER.fullmatch(re.sub(_SIGN, r"\1", cell.translate(_ASCII))) is not None


@dataclass(frozen=True)
class Numerals:
    """The cells of one column, and the notations in which each is a number."""

    cells: pa.Array  # without the sign of per cent or currency
    point: np.ndarray
    comma: np.ndarray
    stored: np.ndarray
    plain: bool  # whether every number is already in Python's notation
    percent: bool = False

    @classmethod
    def scan(cls, cells: pa.Array, stored: np.ndarray) -> "Numerals":
        point = matches(cells, PLAIN)
        plain = not matches(cells.filter(~point), f"{_PART}*[0-9０-９]{_PART}*").any()
        percent = False
        if not plain:
            if (wide := matches(cells, ".*[０-９].*")).any():
                cells = pc.if_else(wide, pc.utf8_normalize(cells, "NFKC"), cells)
            cells = pc.replace_substring_regex(cells, _DASHES, "-")
            bare = pc.replace_substring_regex(cells, _SIGN, r"\1")
            numbers = cells.filter(matches(bare, _EITHER.pattern))
            signs = pc.unique(pc.replace_substring_regex(numbers, f"[^%{_CURRENCY}]+", "")).to_pylist()
            # Only a sign that every number carries is the column's unit. 5% beside 7 could mean two things.
            if len(signs) == 1:
                cells = bare
                percent = "%" in signs[0]
            point = matches(cells, _POINT)
        comma = matches(cells, _COMMA) if point.any() or not plain else point
        return cls(cells, point | stored, comma | stored, stored, plain, percent)

    @property
    def numbers(self) -> np.ndarray:
        return self.point | self.comma

    def marks(self) -> set[str]:
        """Return the decimal marks that some cell proves, as 0,5 does and 1,234 does not."""
        return {mark for mark, only in ((".", self.point & ~self.comma), (",", self.comma & ~self.point)) if only.any()}

    def ambiguous(self) -> np.ndarray:
        """Return where the value depends on the decimal mark."""
        marked = mask(pc.match_substring(self.cells, ".")) | mask(pc.match_substring(self.cells, ","))
        return self.point & self.comma & ~self.stored & marked

    def rewritten(self, decimal: str) -> pa.Array:
        """Return the numbers in Python's notation, with `decimal` deciding the ambiguous. Other cells are junk."""
        as_comma = self.comma & ~self.stored & (~self.point if decimal == "." else True)
        if self.plain and decimal == ".":
            return self.cells
        swapped = pc.replace_substring(pc.replace_substring(self.cells, ".", ""), ",", ".")
        return pc.replace_substring_regex(pc.if_else(as_comma, swapped, self.cells), f"[,{_SPACES}]", "")
