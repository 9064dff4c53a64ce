"""The what-if table as an Excel workbook. Its first sheet has drop-downs, and plain lookups with no macros."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
import xlsxwriter
from xlsxwriter.utility import xl_col_to_name, xl_range_abs

from lvgp_bayes._version import __version__
from lvgp_bayes.common import DataError
from lvgp_bayes.planning.optimum import CONFIDENCE
from lvgp_bayes.reports.contents import Contents
from lvgp_bayes.reports.grid import summed
from lvgp_bayes.reports.predictions import chance_of_all
from lvgp_bayes.reports.what_if import Control, WhatIf

_FORMATS: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 16},
    "header": {"bold": True, "bottom": 1},
    "column": {"bold": True, "bottom": 1, "align": "right", "text_wrap": True},
    "note": {"text_wrap": True, "valign": "top"},
    "right": {"align": "right"},
    "percent": {"num_format": "0%"},
    "alarm": {"bold": True, "font_color": "#9c2a00"},
    "number": {"bg_color": "#fff6d5", "border": 1, "border_color": "#bbbbbb", "align": "right"},
    # In a text cell, Excel leaves a chosen label such as 1.10 or =A1 as it is.
    "label": {"bg_color": "#fff6d5", "border": 1, "border_color": "#bbbbbb", "align": "right", "num_format": "@"},
}
# The first sheet's columns A to G, and the letters that fit in a line across them.
_WIDTHS = (28, 17, 15, 15, 16, 26, 14)
_LETTERS = 125
# Excel's cells hold no more text than this.
_MOST_LETTERS = 32_767
# This cell has the chosen setting's row in the table, or 0 if the table lacks it.
_ROW = "Choices!$B$1"


def workbook(contents: Contents) -> bytes:
    if len(contents.tables) > 1:
        raise DataError("These fits cannot share one table of settings. Write a workbook for each.")
    notes = [f"{verdict.tone.capitalize()}: {verdict.text}" for verdict in contents.verdicts]
    if decision := contents.decision:
        notes.insert(0, f"{decision.headline} {decision.advice}")
        if decision.parts:
            notes.insert(1, " ".join([*decision.parts.scatter, "This sheet is for exact settings, without scatter."]))
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"comments": f"Made with lvgp_bayes {__version__}"})
        _Writer(book, contents.tables[0]).write(contents.title, notes)
    return content.getvalue()


def _balancing(table: WhatIf) -> set[str]:
    """The shares that follow from the others, one for each sum. The sheet looks them up, so the sum is always kept."""
    found: set[str] = set()
    for names in summed(table.region):
        shares = [one for one in table.controls if one.axis.name in names - found and not one.is_factor]
        for share in sorted(shares, key=lambda one: -np.ptp(one.values)):
            rest = [one.at for one in table.controls if one.part == share.part and one.axis.name not in found]
            others = [at for at in rest if at is not share.at]
            if others and len(np.unique(np.column_stack(others), axis=0)) == len(share.at):
                found.add(share.axis.name)
                break
    return found


def _cells(control: Control) -> list[Any]:
    return control.values.tolist() if control.axis.kind == "number" else control.labels


class _Writer:
    """The sheet Table has a key, the inputs and the predictions. The sheet Choices turns the chosen cells to a key."""

    def __init__(self, book: Any, table: WhatIf) -> None:
        self.book = book
        self.table = table
        self.front = book.add_worksheet("What if")
        self.rows = book.add_worksheet("Table")
        self.choices = book.add_worksheet("Choices")
        self.formats = {name: book.add_format(style) for name, style in _FORMATS.items()}
        self.width = 0

    def write(self, title: str, notes: Sequence[str]) -> None:
        front = self.front
        front.hide_gridlines(2)
        front.set_landscape()
        front.fit_to_pages(1, 0)
        for j, width in enumerate(_WIDTHS):
            front.set_column(j, j, width)
        self.rows.freeze_panes(1, 0)
        self._put(front, 0, 0, title, "title")
        line = self._notes(1, [*notes, "Choose a value in each yellow cell, and the predictions follow."])
        line = self._inputs(line + 1)
        refusal = "The rules do not allow this setting. Choose other values from the lists."
        front.write_formula(line, 0, f'=IF({_ROW}=0,"{refusal}","")', self.formats["alarm"], "")
        line = self._responses(line + 1)
        rules = [f"Rule: {rule.text}" for rule in self.table.region.rules]
        meaning = "Predictions, intervals and chances are for the average of many runs. Single runs scatter more."
        self._notes(line + 1, [meaning, self.table.scope, *rules])

    def _put(self, sheet: Any, row: int, column: int, value: Any, style: str = "") -> None:
        """Users' text is always written as text, and never as a formula or a link."""
        if isinstance(value, str):
            sheet.write_string(row, column, value[:_MOST_LETTERS], self.formats.get(style))
        elif np.isfinite(value):
            sheet.write_number(row, column, value, self.formats.get(style))
        else:
            sheet.write_string(row, column, "∞", self.formats["right"])

    def _notes(self, line: int, notes: Sequence[str]) -> int:
        for row, note in enumerate(notes, line):
            self.front.merge_range(row, 0, row, len(_WIDTHS) - 1, "", self.formats["note"])
            self.front.set_row(row, 15 * (1 + len(note) // _LETTERS))
            self._put(self.front, row, 0, note, "note")
        return line + len(notes)

    def _header(self, line: int, names: Sequence[str]) -> None:
        for j, name in enumerate(names):
            self._put(self.front, line, j, name, "column" if j else "header")

    def _column(self, name: str, values: Sequence[Any], style: str = "") -> str:
        """Add a column to the table, and return its range."""
        j = self.width
        self.width += 1
        self.rows.set_column(j, j, min(max(len(name) + 2, 12), 40))
        self._put(self.rows, 0, j, name, "column")
        for i, value in enumerate(values, 1):
            self._put(self.rows, i, j, value, style)
        return f"Table!{xl_range_abs(1, j, len(values), j)}"

    def _look_up(self, line: int, column: int, name: str, values: Sequence[Any], style: str) -> str:
        """Add a column to the table, and show its chosen row on the first sheet."""
        cells = self._column(name, values, style)
        first = values[self.table.start]
        shown = first if isinstance(first, str) or np.isfinite(first) else "∞"
        self.front.write_formula(line, column, f'=IF({_ROW}=0,"",INDEX({cells},{_ROW}))', self.formats[style], shown)
        return cells

    def _inputs(self, line: int) -> int:
        table = self.table
        balancing = _balancing(table)
        positions = {one.axis.name: table.positions(one, np.arange(len(table))) for one in table.controls}
        chosen = [at + 1 for name, at in positions.items() if name not in balancing]
        keys = self._column("key", ["k" + "".join(f"-{at[i]}" for at in chosen) for i in range(len(table))])
        self._header(line, ["Input", "Your setting", table.start_name.capitalize()])
        key = '"k"'
        for j, control in enumerate(table.controls):
            line += 1
            name = control.axis.name
            cells = _cells(control)
            column = [cells[at] for at in positions[name]]
            self._put(self.front, line, 0, name)
            self._put(self.front, line, 2, column[table.start], "right")
            if name in balancing:
                self._look_up(line, 1, name, column, "right")
                self._put(self.front, line, 3, "  makes up the sum")
                continue
            self._column(name, column, "right")
            self._drop_down(line, j, control, int(positions[name][table.start]))
            key += f'&"-"&{xl_col_to_name(j)}3'
        self._put(self.choices, 0, 0, "Row of the table", "header")
        self.choices.write_formula(0, 1, f"=IFERROR(MATCH({key},{keys},0),0)", None, table.start + 1)
        self.choices.set_column(0, len(table.controls) + 1, 18)
        return line + 1

    def _drop_down(self, line: int, j: int, control: Control, start: int) -> None:
        """Column j of Choices has the input's name, the chosen value's place in the list, and then the list."""
        cells = _cells(control)
        listed = xl_range_abs(3, j, 2 + len(cells), j)
        style = "label" if isinstance(cells[0], str) else "number"
        self._put(self.choices, 1, j, control.axis.name, "column")
        for i, cell in enumerate(cells, 3):
            self._put(self.choices, i, j, cell, "right")
        chosen = f"'What if'!$B${line + 1}"
        # MATCH would ignore case, and take * and ? in a label for wildcards. LibreOffice's EXACT fails on numbers.
        same = f"EXACT({listed},{chosen})" if style == "label" else f"({listed}={chosen})"
        self.choices.write_formula(2, j, f"=SUMPRODUCT({same}*(ROW({listed})-3))", None, start + 1)
        self._put(self.front, line, 1, cells[start], style)
        self.front.data_validation(line, 1, line, 1, {"validate": "list", "source": f"=Choices!{listed}"})

    def _responses(self, line: int) -> int:
        table = self.table
        every = chance_of_all(table.responses)
        names = ["Response", "Prediction", "95% from", "95% to", f"Change from {table.start_name}"]
        self._header(line, names + ["Goal"] * table.is_recommended + ["Chance within the limits"] * (every is not None))
        self.front.set_row(line, 30)
        first = line + 1
        for one in table.responses:
            line += 1
            digits = "#,##0" + ("." + "0" * one.decimals) * bool(one.decimals)
            self.formats[digits] = self.book.add_format({"num_format": digits})
            signed = self.book.add_format({"num_format": f"+{digits};-{digits};{digits}"})
            self._put(self.front, line, 0, one.name)
            means = self._look_up(line, 1, one.name, one.mean.tolist(), digits)
            if not one.is_known:
                self._look_up(line, 2, f"{one.name} lower", one.lower.tolist(), digits)
                self._look_up(line, 3, f"{one.name} upper", one.upper.tolist(), digits)
            change = f'=IFERROR(B{line + 1}-INDEX({means},{table.start + 1}),"")'
            self.front.write_formula(line, 4, change, signed, 0)
            self._put(self.front, line, 5, one.wanted, "right")
            if one.chance is not None:
                self._look_up(line, 6, f"{one.name} chance", one.chance.tolist(), "percent")
        if every is not None:
            line += 1
            self._put(self.front, line, 0, "All limits together")
            self._look_up(line, 6, "chance of all limits", every.tolist(), "percent")
            unsure = {"type": "cell", "criteria": "<", "value": CONFIDENCE, "format": self.formats["alarm"]}
            self.front.conditional_format(first, 6, line, 6, unsure)
        return line + 1
