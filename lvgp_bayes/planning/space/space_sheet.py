"""A space as a table, such as a sheet of the workbook that holds the runs.

A row gives an input's range or one of its values, and may also give a rule. Another may name a known formula.
A label goes in quotes where it would otherwise be read as something else.
"""

import datetime
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from lvgp_bayes.common import DataError, fold, listing
from lvgp_bayes.files.grid import TEXT, Grid
from lvgp_bayes.files.numerals import Numerals, is_number
from lvgp_bayes.files.xlsx.references import address
from lvgp_bayes.planning.space.axes import Range
from lvgp_bayes.tables import BLANK
from lvgp_bayes.tables.dates import ORDERS, looks_like_date, readings

COLUMNS = ("input", "low", "high", "step", "log", "value", "rule")
# Few spaces have known formulas, so that column is written only for those.
_READ = (*COLUMNS, "formula")
_SPELLINGS = {name: name for name in COLUMNS} | {
    "inputs": "input", "name": "input", "factor": "input", "min": "low", "max": "high", "values": "value",
    "level": "value", "levels": "value", "rules": "rule", "constraint": "rule", "constraints": "rule",
    "formula": "formula", "formulas": "formula",
}  # fmt: skip
_REMARKS = {"unit", "units", "note", "notes", "comment", "comments", "description", "remark", "remarks"}
_TRUTHS = dict.fromkeys(["true", "yes", "y", "x", "1", "log"], True) | dict.fromkeys(["false", "no", "n", "0"], False)
_NOTHING = {"", "-", "--", "–", "—", "na", "n/a", "#n/a", "nan", "null"}
_FORM = f"Its first row names the columns {listing(COLUMNS)}, as on the sheet that `lvgp design` writes."
_ALIKE = 0.75  # The share of two names' letters that match, as in "salt" and "slat".
_QUOTED = re.compile(r'(?s)["“](.*)["”]')


@dataclass(frozen=True)
class _Cell:
    text: str
    address: str
    is_stored_number: bool = False

    @property
    def is_empty(self) -> bool:
        """In the columns of ranges and rules, a dash or NA stands for nothing too."""
        return self.text != "Na" and fold(self.text) in _NOTHING

    def refusal(self, reason: str) -> DataError:
        return DataError(f"cell {self.address} has {self.text!r}, {reason}")


_Row = dict[str, _Cell]


def as_table(
    inputs: Mapping[str, Any], rules: Iterable[str], formulas: Mapping[str, str] | None = None
) -> pd.DataFrame:
    """The sheet for the arguments of a `Space`."""
    rows: list[dict[str, Any]] = []
    for name, given in inputs.items():
        has_twin = sum(fold(other) == fold(name) for other in inputs) > 1
        if has_twin or name != name.strip() or _QUOTED.fullmatch(name) or _Cell(name, "").is_empty:
            name = f'"{name}"'
        if isinstance(given, Range):
            rows.append({"input": name, "low": given.low, "high": given.high, "step": given.step})
            rows[-1]["log"] = "yes" if given.log else None
        else:
            values = given if isinstance(given, list) else [given]
            rows += [{"input": name, "value": _written(value, values)} for value in values]
    rows += [{"input": name, "formula": text} for name, text in (formulas or {}).items()]
    rows += [{"rule": rule} for rule in rules]
    columns = _READ if formulas else COLUMNS
    return pd.DataFrame([[row.get(name) for name in columns] for row in rows], columns=list(columns), dtype=object)


def _written(value: Any, values: Sequence[Any]) -> Any:
    if value is None or (isinstance(value, str) and not value.strip()):
        return BLANK
    if not isinstance(value, str):
        return value
    cell = _Cell(value, "")
    is_other = is_number(value) or looks_like_date(value) or fold(value) in ("true", "false") or cell.is_empty
    is_mixed = not all(isinstance(other, str | None) for other in values)
    is_unclear = (
        is_mixed or value != value.strip() or _QUOTED.fullmatch(value) or (len(values) == 1 and _is_list(value))
    )
    return f'"{value}"' if is_other or is_unclear else value


def _is_list(text: str) -> bool:
    return bool(re.search(r"[;|\n]|,(?![0-9])|(?<![0-9]),|,.*,", text))


def from_grid(grid: Grid, notes: list[str]) -> tuple[dict[str, Any], list[str], dict[str, str]]:
    """The arguments of a `Space`."""
    rows = _rows(grid, notes)
    reader = _Reader([row[key] for row in rows for key in ("low", "high", "step", "value")], grid.delimiter)
    by_input: dict[str, list[_Row]] = {}
    formulas: dict[str, str] = {}
    name = None
    for row in rows:
        has_range = not all(row[key].is_empty for key in ("low", "high", "step"))
        if has_range and row["value"].is_empty:
            row["value"] = _Cell("", row["value"].address)
        if not row["formula"].is_empty:
            if has_range or row["value"].text or row["input"].is_empty or row["input"].text in formulas:
                raise row["formula"].refusal("which needs a row of its own, with a new name and no range or value.")
            formulas[row["input"].text] = row["formula"].text
            continue
        if not has_range and row["value"].is_empty and row["input"].is_empty:
            continue  # The row has only a rule.
        if not row["input"].is_empty:
            name = found[1] if (found := _QUOTED.fullmatch(row["input"].text)) else row["input"].text
            name = next((other for other in by_input if fold(other) == fold(name) and not found), name)
        elif name is None or has_range:  # Only a list of values goes on under a blank name.
            raise DataError(f"cell {row['input'].address} needs the name of an input.")
        by_input.setdefault(name, []).append(row)
    if not by_input:
        raise DataError("it has no inputs.")
    rules = [row["rule"].text for row in rows if not row["rule"].is_empty]
    inputs = {name: _input(name, own, reader) for name, own in by_input.items()}
    # A slip in one row of a list would otherwise make a new input, and take a value from the right one.
    lists = {name: given for name, given in inputs.items() if isinstance(given, list)}
    for name in (name for name, given in lists.items() if len(given) == 1):
        for other in get_close_matches(name, [one for one in lists if len(lists[one]) > 1], 1, _ALIKE):
            cell = by_input[name][0]["input"].address
            notes.append(f"{name!r} in cell {cell} was read as an input of its own. If it is {other!r}, correct it.")
    return inputs, rules, formulas


def _rows(grid: Grid, notes: list[str]) -> list[_Row]:
    for header in range(len(grid)):
        titles = grid.row(header)
        keys = [_SPELLINGS.get(fold(title)) for title in titles]
        if "input" in keys and ("value" in keys or {"low", "high"} <= set(keys)):
            break
    else:
        raise DataError(f"it is not a table of a space. {_FORM}")
    if twice := [key for key in _READ if keys.count(key) > 1]:
        raise DataError(f"it has the column {twice[0]!r} twice.")
    filled = grid.filled()
    if above := [line for line in range(header) if filled[line].any()]:
        notes.append(f"skipped what stands above the header ({grid.quote(above[0])}).")
    unknown = [title for key, title in zip(keys, titles, strict=True) if title and not key]
    if unknown := [title for title in unknown if fold(title) not in _REMARKS]:
        notes.append(f"ignored the column {listing(unknown)}, which is none of {listing(COLUMNS)} and 'notes'.")
    rows = []
    for i in np.flatnonzero(filled.any(axis=1)).tolist():
        texts = grid.row(i)
        if i <= header or texts == titles or (filled[i].sum() == 1 and texts[0].startswith("# ")):
            continue
        row = {key: _Cell("", f"{key!r} of line {grid.lines[i]}") for key in _READ}
        for j, (key, title, text) in enumerate(zip(keys, titles, texts, strict=True)):
            cell = _Cell(text, address(grid.lines[i], grid.positions[j]), bool(grid.stored[i, j]))
            if key:
                row[key] = cell
            elif text and not title and j > 0:  # R and pandas number the rows in a first column with no name.
                raise cell.refusal("in a column with no name. Give each value a row of its own.")
        rows.append(row)
    return rows


class _Reader:
    """Numbers and dates from text. All the cells together show the decimal mark, and whether the day comes first."""

    def __init__(self, cells: Sequence[_Cell], delimiter: str | None) -> None:
        self._marks = {mark for cell in cells if not cell.is_stored_number for mark in self._scan(cell).marks()}
        self._delimiter = delimiter
        dates = [found for cell in cells if (found := readings(cell.text))]
        self._orders = [order for order in ORDERS if all(order in found for found in dates)]

    @staticmethod
    def _scan(cell: _Cell) -> Numerals:
        return Numerals.scan(pa.array([cell.text], TEXT), np.array([cell.is_stored_number]))

    def number(self, cell: _Cell) -> float | int:
        numerals = self._scan(cell)
        mark = min(self._marks, default=".")
        if numerals.ambiguous()[0] and len(self._marks) != 1 and ("," in cell.text or self._delimiter == ";"):
            raise cell.refusal("whose mark could be for decimals or for thousands. Add a zero, or leave it out.")
        if numerals.ambiguous()[0] and len(self._marks) == 2:
            mark = "."
        number = Decimal(numerals.rewritten(mark)[0].as_py()).scaleb(-2 if numerals.percent else 0)
        return int(number) if abs(number) < 2**53 and number == int(number) else float(number)

    def date(self, cell: _Cell) -> datetime.datetime:
        dates = {date for order, date in readings(cell.text).items() if order in self._orders}
        if len(dates) != 1:
            raise cell.refusal("which is not plainly one date. Write it as year-month-day, such as 2024-01-31.")
        return dates.pop()


def _input(name: str, rows: list[_Row], reader: _Reader) -> Any:
    first = rows[0]
    if all(row[key].is_empty for row in rows for key in ("low", "high", "step")):
        if empty := [row["value"] for row in rows if not row["value"].text]:
            raise DataError(
                f"{name!r} needs a low and a high end, or a value in cell {empty[0].address}. For none, write {BLANK}."
            )
        if logged := [row["log"] for row in rows if _TRUTHS.get(fold(row["log"].text))]:
            raise logged[0].refusal(f"but only a range has a log scale, and {name!r} has a list of values.")
        return _values([row["value"] for row in rows], reader)
    if len(rows) > 1 or first["value"].text:
        other = rows[-1]["value"] if rows[-1]["value"].text else rows[-1]["low"]
        raise DataError(f"{name!r} has a range, and more in cell {other.address}. Give one range, or only values.")
    ends = {}
    for key in ("low", "high", "step"):
        cell = first[key]
        if cell.is_empty and key != "step":
            raise DataError(f"the range of {name!r} needs a {key} end in cell {cell.address}.")
        if not cell.is_empty and not is_number(cell.text) and not looks_like_date(cell.text):
            raise cell.refusal("which is no number or date.")
        ends[key] = None if cell.is_empty else reader.number(cell) if is_number(cell.text) else reader.date(cell)
    if not first["log"].is_empty and fold(first["log"].text) not in _TRUTHS:
        raise first["log"].refusal("where yes or no is expected.")
    try:
        return Range(**ends, log=_TRUTHS.get(fold(first["log"].text), False))
    except DataError as error:
        raise DataError(f"in {name!r}, from cell {first['low'].address}: {error}") from None


def _values(cells: list[_Cell], reader: _Reader) -> list[Any]:
    """Numbers, dates or truth values if all of them are that, and otherwise labels."""
    given = [cell for cell in cells if fold(cell.text) != BLANK]
    texts = [cell.text for cell in given]
    only = cells[0].text if len(cells) == 1 else ""
    if _is_list(only) and not _QUOTED.fullmatch(only) and not looks_like_date(only):
        raise cells[0].refusal('which looks like several values. Give each a row, or put one label in "quotes".')
    values: list[Any]
    if all(map(is_number, texts)) and not any(re.fullmatch("0[0-9]+", text) for text in texts):
        values = [reader.number(cell) for cell in given]
    elif all(map(looks_like_date, texts)):
        values = [reader.date(cell) for cell in given]
    elif all(fold(text) in ("true", "false") for text in texts):
        values = [fold(text) == "true" for text in texts]
    else:
        words = [cell for cell in given if not is_number(cell.text)]
        if len(words) == 1 and len(given) > 2 and not _QUOTED.fullmatch(words[0].text):
            raise words[0].refusal('among numbers. Correct it, or put it in "quotes" if they are all labels.')
        values = [found[1] if (found := _QUOTED.fullmatch(text)) else text for text in texts]
    remaining = iter(values)
    return [next(remaining) if cell in given else None for cell in cells]
