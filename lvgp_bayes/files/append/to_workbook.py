"""Adding rows to a sheet as Excel would: with the formats, formulas and rules of the rows above."""

import datetime
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import pandas as pd

from lvgp_bayes.common import DataError, fold, listing
from lvgp_bayes.files.append.addition import Addition, NewColumn, free_lines
from lvgp_bayes.files.xlsx import references
from lvgp_bayes.files.xlsx.markup import Element, parse
from lvgp_bayes.files.xlsx.package import Package
from lvgp_bayes.files.xlsx.ranges import Growth, grow
from lvgp_bayes.files.xlsx.recalculation import forget_stale_results
from lvgp_bayes.files.xlsx.references import LAST_ROW, Area, address, copied
from lvgp_bayes.files.xlsx.worksheet import Place, Worksheet

# Excel extends a format or a formula that most of the last five rows have, so one marked run is no pattern.
_RECENT = 5
_ROW_FORMAT = ("s", "customFormat", "ht", "customHeight", "thickTop", "thickBot")


def with_rows(package: Package, sheet: str, addition: Addition, named: Sequence[int], notes: list[str]) -> bytes:
    """`named` has the positions of the columns that have a name in the header."""
    sheets = {name: Worksheet.if_it_refers(package, name) for name in package.sheets() if name != sheet}
    sheets[sheet] = Worksheet.of(package, sheet)
    editor = _Editor(package, sheet, sheets[sheet], addition, named)
    growth = editor.growth()
    if max(growth.new_last, growth.line(max(sheets[sheet].rows))) > LAST_ROW:
        raise DataError(f"sheet {sheet!r} has no room for more rows.")
    if left_out := grow(package, sheets, growth):
        notes.append(
            f"the ranges in {listing(left_out, 4)} end on row {addition.last}, and leave out the new runs. Extend "
            "them, or make the runs an Excel Table (Insert > Table), whose ranges grow with it."
        )
    editor.fill(notes)
    old = {place for place in sheets[sheet].formulas if place[0] in range(addition.first, addition.last + 1)}
    kept = {place for place in old if place[1] in growth.columns} | editor.given
    forget_stale_results(package, sheets, sheet, editor.changed, kept)
    return package.save()


class _Editor:
    def __init__(self, package: Package, name: str, sheet: Worksheet, addition: Addition, named: Sequence[int]) -> None:
        self.package = package
        self.name = name
        self.sheet = sheet
        self.addition = addition
        self.changed: set[Place] = set()
        self.given: set[Place] = set()  # Formulas whose result we know, as it is an input of a new run.
        self._recent = addition.runs[-_RECENT:] or [addition.first]
        self._tables = [
            table
            for table in package.tables(name)
            if Area.parse(table.get("ref")).meets(range(addition.first, addition.first + 1), _span(addition.columns))
        ]
        # The table proper has no empty column. Named columns beyond one are still extended, but may be a side note.
        inside = {*named, *addition.counters}
        inside |= {column for table in self._tables for column in Area.parse(table.get("ref")).columns}
        inside |= {column for column in sheet.cells.get(addition.last, ()) if self._filled_down(column)}
        self._block = _span([*addition.columns, *addition.results])
        while self._block.start - 1 in inside or self._block.stop in inside:
            start, stop = self._block.start, self._block.stop
            self._block = range(start - (start - 1 in inside), stop + (stop in inside))
        beyond = [one for one in inside if sheet.cell(addition.first, one) and sheet.cell(addition.last, one)]
        self._columns = sorted({*self._block, *beyond})

    def growth(self) -> Growth:
        addition = self.addition
        totals = [area.top for area in self.package.totals(self.name) if area.meets(range(LAST_ROW), self._block)]
        taken = [line for line in self.sheet.rows if line > addition.last and self._is_taken(line)]
        below = min((line for line in [*totals, *taken] if line > addition.last), default=None)
        return Growth(
            sheet=self.name,
            columns=_span(self._columns),
            first=addition.first,
            last=addition.last,
            new_last=addition.last + addition.count,
            inserted=addition.count - free_lines(addition, below, keep_gap=below not in totals),
            extends_formulas=bool(self._tables) or below is not None,
        )

    def _is_taken(self, line: int) -> bool:
        """Whether a row under the runs holds a note or a total, and is not one that waits for a run."""
        sheet = self.sheet
        for column in self._block:
            if (formula := sheet.formulas.get((line, column))) is not None:
                ranges = [area for area in references.areas(formula) if not area.sheet and not area.is_cell]
                sums_up = any(area.top <= self.addition.last and area.bottom < line for area in ranges)
                repeats = any(sheet.formulas.get((line + k, column)) == copied(formula, k) for k in (-1, 1))
                if sums_up and not repeats and any(area.meets(range(LAST_ROW), self._block) for area in ranges):
                    return True
            elif line not in self.addition.prepared and sheet.has_value(line, column):
                return True
        return False

    def _filled_down(self, column: int) -> tuple[int, str] | None:
        """The formula that a column's new cells get, and the line for which it is written."""
        repeated = self._repeated(column)
        for table in self._tables:
            listed = dict(zip(Area.parse(table.get("ref")).columns, table.find("tableColumn"), strict=False))
            if column in listed and (declared := listed[column].child("calculatedColumnFormula")):
                # Programs differ on the row for which they write a Table's addresses, so there the cells decide.
                return (
                    repeated if repeated and references.areas(declared.text) else (self.addition.first, declared.text)
                )
        return repeated

    def _repeated(self, column: int) -> tuple[int, str] | None:
        last = self._recent[-1]
        found = {line: self.sheet.formulas.get((line, column)) for line in self._recent}
        alike = [formula and copied(formula, last - line) for line, formula in found.items()]
        # A formula may have begun only lately, and a first row's often differs, as that of a running total does.
        formula = alike[-1] if alike[-1] and (len(alike) < 3 or alike[-1] == alike[-2]) else _usual(alike)
        # Typed arithmetic, such as =(3.1+3.3)/2, is a result and no pattern.
        is_pattern = formula and (references.areas(formula) or "[" in formula or "row" in references.names(formula))
        return (last, formula) if formula and is_pattern else None

    def fill(self, notes: list[str]) -> None:
        addition = self.addition
        sheet = self.sheet
        formulas = {column: found for column in self._columns if (found := self._filled_down(column))}
        styles = {column: _usual([sheet.style(line, column) for line in self._recent]) for column in self._columns}
        numbering = addition.numbering()
        for i, line in enumerate(range(addition.last + 1, addition.last + 1 + addition.count)):
            if line not in sheet.rows:
                self._add_row(line)
            for column in self._columns:
                new = addition.columns.get(column)
                if sheet.cell(line, column) is None:
                    self._add_cell(line, column, styles[column], is_used=bool(new) or column in {*formulas, *numbering})
                if column in formulas and self._is_empty(line, column):
                    written_for, pattern = formulas[column]
                    own = copied(pattern, line - written_for)
                    if new is None or self._follows_inputs(own, line):
                        self._set_formula(line, column, own)
                if new is not None:
                    self._set_input(line, column, new, i, styles[column], notes)
                elif column in numbering and self._is_empty(line, column) and not self._spills(column):
                    self._set_value(line, column, next(numbering[column]))
            self._merge_as_above(line)
        sheet.extend_dimension()

    def _add_row(self, line: int) -> None:
        row = self.sheet.add_row(line)
        above = [self.sheet.rows[one] for one in self._recent if one in self.sheet.rows]
        for name in _ROW_FORMAT:
            row.set(name, _usual([one.get(name) for one in above]) or None)

    def _add_cell(self, line: int, column: int, style: str, *, is_used: bool) -> None:
        inherited = self.sheet.inherited_style(line, column)
        # A row that was formatted as a whole, and otherwise than the runs, keeps its format.
        if inherited not in ("0", self.sheet.inherited_style(self._recent[-1], column)):
            style = inherited
        if is_used or style != inherited:
            self.sheet.add_cell(line, column, style)

    def _is_empty(self, line: int, column: int) -> bool:
        return (line, column) not in self.sheet.formulas and not self.sheet.has_value(line, column)

    def _spills(self, column: int) -> bool:
        """Whether one formula at the top fills the column."""
        cell = self.sheet.cell(self.addition.first, column)
        formula = cell and cell.child("f")
        return bool(formula and formula.get("t") == "array" and ":" in formula.get("ref"))

    def _follows_inputs(self, formula: str, line: int) -> bool:
        """Whether a formula reads only such cells of its row as we write."""
        names = {
            fold(one.get("name")): column
            for table in self._tables
            for column, one in zip(Area.parse(table.get("ref")).columns, table.find("tableColumn"), strict=False)
        }
        used = references.columns_read(formula, line, names)
        return bool(used) and used <= set(self.addition.columns)

    def _set_formula(self, line: int, column: int, formula: str) -> None:
        cell = self.sheet.cells[line][column]
        element = cell.new("f", formula)
        above = self.sheet.cell(self._recent[-1], column)
        if above and (model := above.child("f")) and model.get("t") == "array":
            element.set("t", "array")
            element.set("ref", address(line, column))
            cell.set("cm", above.get("cm") or None)
        cell.set("t", None)
        cell.content = [element]
        self.sheet.formulas[line, column] = formula
        self.changed.add((line, column))

    def _set_input(self, line: int, column: int, new: NewColumn, i: int, style: str, notes: list[str]) -> None:
        value = new.values[i]
        twin = new.twins[i]
        if (formula := self.sheet.formulas.get((line, column))) is not None:
            if not self._follows_inputs(formula, line):
                raise DataError(
                    f"cell {address(line, column)} calculates the input {new.name!r} from cells that are no inputs of "
                    "the fit. Fit those in its place, or clear the cell."
                )
            self.given.add((line, column))
            notes.append(
                f"the input {new.name!r} keeps its formula. Unless a rule of the space says the same, the sheet will "
                "show another value than was suggested."
            )
        elif line in new.taken or value is None:
            return  # If it holds another value, the check of the copy says so.
        # A value gets the type of its twin, or else of the column: a code such as 304 may be a number or text.
        models = [twin] if twin else [one for one in self.addition.runs if self.sheet.has_value(one, column)]
        kinds = {self.sheet.cells[one][column].get("t", "n") for one in models if self.sheet.has_value(one, column)}
        if kinds and kinds <= {"s", "str", "inlineStr"}:
            value = new.notation.text(value)
        elif twin and kinds in ({"n"}, {"b"}):
            stored = self.sheet.cells[twin][column].children("v")[0].text
            value = stored in ("1", "true") if kinds == {"b"} else float(stored)
            self._show_as(line, column, self.sheet.style(twin, column), only_if=isinstance(new.values[i], str))
        elif isinstance(value, datetime.datetime | datetime.timedelta):
            numbers = [one for one in models if self.sheet.cells[one][column].get("t", "n") in ("n", "d")]
            self._show_as(line, column, self.sheet.style(numbers[-1], column) if numbers else style)
            value = self._serial(value)
        self._set_value(line, column, value)

    def _serial(self, value: datetime.datetime | datetime.timedelta) -> float:
        """A date as days since the workbook's epoch, and a duration as days."""
        if isinstance(value, datetime.datetime):
            from_1904 = any(
                one.is_set("date1904") for one in self.package.root(self.package.workbook).find("workbookPr")
            )
            value = pd.Timestamp(value).tz_localize(None) - pd.Timestamp("1904-01-01" if from_1904 else "1899-12-30")
        return float(pd.Timedelta(value) / pd.Timedelta(days=1))

    def _show_as(self, line: int, column: int, model: str, *, only_if: bool = True) -> None:
        """Give a cell with no number format that of the style `model`, without which a date would show as a number."""
        cell = self.sheet.cells[line][column]
        parts = self.package.related(self.package.workbook, "styles")
        listed = self.package.root(parts[0]).child("cellXfs") if parts and only_if else None
        if listed is None:
            return
        styles = listed.children("xf")
        own = styles[int(cell.get("s", "0"))]
        wanted = styles[int(model)].get("numFmtId", "0")
        if own.get("numFmtId", "0") != "0" or wanted == "0":
            return
        (dated,) = parse(str(own)).children()
        dated.set("numFmtId", wanted)
        dated.set("applyNumberFormat", 1)
        known = list(map(str, styles))
        if str(dated) not in known:
            known.append(str(dated))
            listed.content.append(dated)
            listed.set("count", len(known))
        cell.set("s", known.index(str(dated)))

    def _set_value(self, line: int, column: int, value: Any) -> None:
        cell = self.sheet.cells[line][column]
        cell.remove("v", "is")
        stored: Element
        if isinstance(value, bool | int | float):
            cell.set("t", "b" if isinstance(value, bool) else None)
            stored = cell.new("v", repr(value + 0).removesuffix(".0"))
        elif (line, column) in self.sheet.formulas:
            cell.set("t", "str")
            stored = cell.new("v", _escaped(value or ""))
        else:
            cell.set("t", "inlineStr")
            stored = cell.new("is")
            stored.content = [cell.new("t", _escaped(str(value)), **{"xml:space": "preserve"})]
        cell.content.append(stored)
        self.changed.add((line, column))

    def _merge_as_above(self, line: int) -> None:
        for merges in self.sheet.root.children("mergeCells"):
            areas = [Area.parse(one.get("ref")) for one in merges.children()]
            for area in areas:
                is_free = not any(other.meets(range(line, line + 1), area.columns) for other in areas)
                if area.top == area.bottom == self.addition.last and area.columns[0] in self._columns and is_free:
                    merges.content.append(merges.new("mergeCell", ref=area.with_rows(line, line)))
                    merges.set("count", len(merges.children()))


def _span(columns: Any) -> range:
    return range(min(columns), max(columns) + 1)


def _usual(recent: Sequence[Any]) -> Any:
    """What most of the recent rows have, or else what the last one has."""
    if not recent:
        return None
    value, count = Counter(recent).most_common(1)[0]
    return value if 2 * count > len(recent) else recent[-1]


def _escaped(text: str) -> str:
    """XML cannot hold control characters, so a workbook writes them as _x0001_, and protects text of that form."""
    return re.sub(r"[\x00-\x08\x0b-\x1f]|_(?=x[0-9A-Fa-f]{4}_)", lambda found: f"_x{ord(found[0]):04X}_", text)
