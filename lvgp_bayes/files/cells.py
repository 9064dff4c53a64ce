"""Columns of text to numbers, labels and truth values."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lvgp_bayes.common import DataError, fold, is_missing_word, listing, mostly_numbers
from lvgp_bayes.files.grid import TEXT, Grid, among, cite, excerpt, mask, matches
from lvgp_bayes.files.numerals import Numerals
from lvgp_bayes.files.wanted import Role, Wanted

_GIVE_DECIMAL = "decimal='.' or decimal=',' (--decimal)"
_BOUND = "(?:[<>]=?|[≤≥]) *"


@dataclass
class _Column:
    name: str
    role: Role
    levels: Collection[str] | None
    cells: pa.Array
    lines: np.ndarray
    numerals: Numerals
    numbers: np.ndarray = field(init=False)
    words: np.ndarray = field(init=False)  # neither a number nor missing
    missing_words: set[str] = field(init=False)
    quantity: bool = field(init=False)  # numbers, perhaps with stray words
    signs: pa.Array | None = None  # the < or > before each number, where some are bounds

    def take_bounds(self, stored: np.ndarray) -> None:
        """Set the signs of cells such as <0,5 aside, so that their numbers are read like the others."""
        if not (marked := matches(self.cells, f"{_BOUND}.*[0-9].*")).any():
            return
        bare = pc.replace_substring_regex(self.cells, f"^{_BOUND}", "")
        numerals = Numerals.scan(bare, stored)
        # Unless the column is the response, a few such cells alone are labels, as of age groups.
        others = len(pc.unique(bare.filter(numerals.numbers & ~marked)))
        if numerals.numbers[marked].all() and (self.role == "response" or others > 2):
            lower = pc.if_else(matches(self.cells, "[<≤].*"), "<", ">")
            self.signs = pc.if_else(marked, lower, "").cast(TEXT)
            self.cells = bare
            self.numerals = numerals

    def scan(self, decimal: str | None) -> None:
        self.numbers = {".": self.numerals.point, ",": self.numerals.comma, None: self.numerals.numbers}[decimal]
        others = pc.unique(self.cells.filter(~self.numbers))
        # A sieve spares folding each of a million distinct labels.
        short = others.filter(matches(others, r"[^0-9]{1,9}")).to_pylist()
        self.missing_words = set(filter(is_missing_word, short))
        self.words = ~self.numbers & ~among(self.cells, {"", *self.missing_words})
        if self.role == "response":
            self.role = "categorical" if self.words.any() and not self.numbers.any() else "numeric"
        if self.role == "categorical":
            # 1E3 is a well of a plate, not a thousand.
            coded = self.numbers.any() and not self.words.any() and not matches(self.cells, "[0-9]+[eE][0-9]+").any()
            self.quantity = bool(coded) and not self._codes()
        else:
            self.quantity = self.role == "numeric" or (
                self.role != "text" and self._mostly_numbers() and not self._codes()
            )

    def _mostly_numbers(self) -> bool:
        numbers = int(self.numbers.sum())
        words = int(self.words.sum())
        if not numbers or not words:
            return numbers > 0
        values, labels = (len(pc.unique(self.cells.filter(where))) for where in (self.numbers, self.words))
        return mostly_numbers(numbers, values, words, labels)

    def _codes(self) -> bool:
        """Tell whether whole numbers have leading zeros, or more digits than a float keeps."""
        numbers = self.cells.filter(self.numbers)
        exact = "0[0-9]+|[0-9]{19,}" if self.numbers.all() else "0[0-9]+|[0-9]{17,}"
        return bool(matches(numbers, exact).any() and not matches(numbers, ".*[.,].*").any())

    def first(self, where: np.ndarray) -> str:
        index = int(where.argmax())
        return f"{excerpt(self.cells[index].as_py())} on line {self.lines[index]}"


def convert(
    grid: Grid, names: list[str], wanted: Wanted, decimal: str | None, notes: list[str], *, echo: bool = False
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return an array for each column, and with `echo` another of its cells as written.

    The file's decimal mark and missing words are settled across all the columns.
    """
    roles = wanted.match(names)
    columns = [
        _Column(name, *roles[name], cells, grid.lines, Numerals.scan(cells, grid.stored[:, j]))
        for j, (name, cells) in enumerate(zip(names, grid.columns, strict=True))
    ]
    for j, column in enumerate(columns):
        if column.role == "response" or (column.role == "auto" and not wanted.strict):
            column.take_bounds(grid.stored[:, j])
        column.scan(decimal)
    quantities = [column for column in columns if column.quantity]
    marks = {mark for column in quantities for mark in column.numerals.marks()}
    missing = {word for column in quantities for word in column.missing_words}
    arrays = {}
    written = {}
    for column in columns:
        possible = {decimal} if decimal else column.numerals.marks() or marks
        if not column.quantity:
            arrays[column.name] = _labels(column, missing, notes)
        elif column.role == "echo":
            arrays[column.name] = _echo(column, possible)
        else:
            mark = decimal or _decimal_mark(column, marks, grid.delimiter, notes)
            arrays[column.name] = _quantity(column, mark, wanted.strict, notes)
            possible = {mark}
        if echo:
            written[column.name] = _with_signs(column, _as_written(column, possible))
        arrays[column.name] = _with_signs(column, arrays[column.name])
    return arrays, written


def _with_signs(column: _Column, values: Any) -> Any:
    """A column that has bounds is text, such as <0.5, with its numbers in Python's notation."""
    if column.signs is None:
        return values
    cells = zip(column.signs.to_pylist(), pd.Series(values).tolist(), strict=True)
    return _as_text(
        pa.array([None if pd.isna(one) else f"{sign}{one}".removesuffix(".0") for sign, one in cells], TEXT)
    )


def _as_written(column: _Column, marks: set[str]) -> Any:
    """The cells as text. Decimal commas become points, as the numbers that will stand beside them have points."""
    if column.quantity and marks == {","} and not column.numerals.percent:
        return _as_text(pc.if_else(column.numbers, column.numerals.rewritten(","), column.cells))
    return _as_text(column.cells)


def _decimal_mark(column: _Column, in_file: set[str], delimiter: str | None, notes: list[str]) -> str:
    numerals = column.numerals
    own = numerals.marks()
    if len(own) == 2:
        point = numerals.point & ~numerals.comma
        comma = numerals.comma & ~numerals.point
        mixed = f"column {column.name!r} has both {column.first(point)} and {column.first(comma)}"
        if (unsure := numerals.ambiguous()).any():
            raise DataError(f"{mixed}, so {column.first(unsure)} is ambiguous. Use one decimal mark in the column.")
        notes.append(f"{mixed}. Both marks were read as decimal marks.")
        return "."
    if own == {","} and len(in_file) == 2:
        notes.append(
            f"column {column.name!r} was read with decimal commas ({column.first(~numerals.point & numerals.comma)}), "
            "though other columns have points. If it holds labels, name it in text= (--text)."
        )
    if own or not (unsure := numerals.ambiguous()).any():
        return min(own, default=".")
    written = "," if "," in column.cells[int(unsure.argmax())].as_py() else "."
    example = f"{column.first(unsure)} in column {column.name!r}"
    if in_file == {written} or (written == "." and "," not in in_file and delimiter != ";"):
        return written
    if len(in_file) == 1:
        mark = min(in_file)
    elif delimiter == "," or written == ".":
        mark = "."
    elif delimiter == ";":
        mark = ","
    else:
        raise DataError(f"the comma of {example} could mark decimals or thousands. Give {_GIVE_DECIMAL}.")
    reading = "a decimal mark" if mark == written else "a thousands mark"
    notes.append(f"{example} was read as having {reading}. If that is wrong, give {_GIVE_DECIMAL}.")
    return mark


def _quantity(column: _Column, decimal: str, strict: bool, notes: list[str]) -> Any:
    numbers = _plain(column, decimal)
    if column.numerals.percent:
        notes.append(f"column {column.name!r} holds percentages, which were read as fractions: 50% is 0.5.")
    if column.words.any():
        found = column.first(column.words)
        if column.words.sum() > 1:
            found += f" (and other text on {cite(column.lines[column.words][1:])})"
        if column.role == "numeric":
            raise DataError(f"column {column.name!r} must hold numbers, but has {found}. Correct or empty the cell.")
        mostly = f"column {column.name!r} is mostly numbers, but has {found}"
        advice = "Correct or empty the cell, or name the column in text= (--categorical) if it holds labels."
        if strict:
            raise DataError(f"{mostly}. {advice}")
        notes.append(f"{mostly}, so it was read as text. {advice}")
        return _as_text(pc.if_else(column.words, column.cells, numbers))
    if nones := [word for word in column.missing_words if fold(word) == "none"]:
        notes.append(
            f"{column.first(among(column.cells, nones))} in column {column.name!r} was read as a missing number. "
            "If it means zero, write 0."
        )
    values = _as_numbers(numbers)
    if column.role == "categorical" and len(pc.unique(numbers.drop_null())) > len(np.unique(values[column.numbers])):
        notes.append(
            f"column {column.name!r} spells a number in two ways, such as 1.1 and 1.10, which were read as one level. "
            "To keep them apart, name the column in text= (--text)."
        )
    return values


def _echo(column: _Column, marks: set[str]) -> Any:
    """Return numbers only if writing them out again would lose nothing."""
    numerals = column.numerals
    decimal = "," if marks == {","} else "."
    unsure = len(marks) != 1 and not numerals.plain and numerals.ambiguous().any()
    if not (column.words.any() or column.missing_words or numerals.percent or unsure):
        numbers = _plain(column, decimal)
        # 1.10 and 1e3 may be the names of batches.
        written = numbers.filter(column.numbers & ~numerals.stored)
        if decimal == "," or not matches(written, r"\+.*|.*\.[0-9]+0|[0-9]+[eE][0-9]+").any():
            return _as_numbers(numbers)
    return _as_text(column.cells)


def _plain(column: _Column, decimal: str) -> pa.Array:
    """Return the numbers as text in Python's notation, with null in every other cell."""
    numbers = pc.if_else(column.numbers, column.numerals.rewritten(decimal), None)
    if column.numerals.percent:
        # Shifting the exponent gives the float nearest to 0.143, which 14.3 / 100 is not.
        values = [cell and repr(_hundredth(cell)) for cell in numbers.to_pylist()]
        return pa.array(values, TEXT)
    return numbers


def _hundredth(number: str) -> float:
    return float(f"{number}e-2") if number[-1].isdigit() and "e" not in number.lower() else float(number) / 100


def _as_numbers(numbers: pa.Array) -> np.ndarray:
    whole = not numbers.null_count and matches(numbers, "[+-]?[0-9]{1,18}").all()
    values = pc.cast(pc.utf8_ltrim(numbers, "+"), pa.int64() if whole else pa.float64())
    return values.to_numpy(zero_copy_only=False, writable=True)


def _labels(column: _Column, missing: set[str], notes: list[str]) -> Any:
    cells = column.cells
    found = column.missing_words
    if column.role == "echo":
        return _as_text(cells)
    if column.levels is not None:
        return _known_labels(column, column.levels, notes)
    if among(cells, ["+"]).any():
        found = found - {"-", "−", "–"}  # the low level of a two-level design
    blanks = found & missing
    if column.role == "auto" and column.numbers.sum() > 20:
        padded = matches(cells, "0[0-9]+")
        if (
            0 < padded.sum() < column.numbers.sum() / 20
            and len(pc.unique(pc.utf8_length(cells.filter(column.numbers)))) > 1
        ):
            notes.append(
                f"column {column.name!r} was read as labels because of {column.first(padded)}. "
                "If it holds numbers, remove the leading zero."
            )
    where = f"in column {column.name!r}"
    if column.role == "text":
        if blanks:
            notes.append(f"{listing(sorted(blanks))} {where} was kept as a label, but marks missing numbers elsewhere.")
        return _as_text(cells)
    if blanks:
        gaps = among(cells, blanks)
        notes.append(
            f"{listing(sorted(blanks))} {where} was read as missing ({cite(column.lines[gaps])}), as it is in the "
            "numeric columns. To keep it as a label, name the column in text= (--text)."
        )
        cells = pc.if_else(gaps, None, cells)
    if (kept := found - blanks - {"none"}) and column.role == "auto":
        notes.append(f"{listing(sorted(kept))} {where} was read as a label. Empty those cells if it means missing.")
    spellings = pc.unique(cells)
    if len(spellings) <= 2 and not cells.null_count:
        truths = [spelling.lower() for spelling in spellings.to_pylist()]
        if sorted(truths) in (["false"], ["true"], ["false", "true"]):
            return mask(pc.equal(pc.utf8_lower(cells), "true"))
    if among(column.cells, {"", *blanks}).all():
        return np.full(len(cells), np.nan)
    return _as_text(cells)


def _known_labels(column: _Column, levels: Collection[str], notes: list[str]) -> Any:
    """A word such as NA is a label if it was one in training, whatever else this file holds."""
    labels = {fold(level) for level in levels if is_missing_word(level)}
    blanks = {word for word in column.missing_words if word and fold(word) not in labels}
    gaps = among(column.cells, blanks)
    if blanks:
        notes.append(
            f"{listing(sorted(blanks))} in column {column.name!r} was read as missing ({cite(column.lines[gaps])}), "
            "as the fit has no such level."
        )
    return _as_text(pc.if_else(gaps, None, column.cells))


def _as_text(cells: pa.Array) -> Any:
    values = pc.if_else(pc.equal(cells, ""), None, cells).to_pandas()
    # Before pandas 3, text is held as objects, with None for a gap.
    return np.where(values.notna(), values, np.nan) if values.dtype == object else values.array
