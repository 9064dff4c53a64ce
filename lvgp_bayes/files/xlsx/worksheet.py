"""The rows and cells of one sheet's XML (ECMA-376, part 1, 18.3)."""

import re

from lvgp_bayes.files.xlsx.markup import Element
from lvgp_bayes.files.xlsx.package import Package
from lvgp_bayes.files.xlsx.references import Area, Corner, address, copied

Place = tuple[int, int]  # The row from 1, and the column from 0.


class Worksheet:
    """`formulas` has each cell's own formula, also where the file stores one for several cells."""

    def __init__(self, root: Element) -> None:
        self.root = root
        self._data = root.child("sheetData") or root.new("sheetData")  # A chart's sheet has none.
        self.rows: dict[int, Element] = {}
        self.cells: dict[int, dict[int, Element]] = {}
        line = 0
        for row in self._data.children("row"):
            # A row or a cell with no address follows the one before it.
            line = int(row.get("r") or line + 1)
            self.rows[line] = row
            self.cells[line] = {}
            column = -1
            for cell in row.children("c"):
                column = Area.parse(place).columns[0] if (place := cell.get("r")) else column + 1
                self.cells[line][column] = cell
        self._formula_elements = {
            (line, column): formula
            for line, cells in self.cells.items()
            for column, cell in cells.items()
            if (formula := cell.child("f"))
        }
        self.formulas = self._expanded()

    @classmethod
    def of(cls, package: Package, name: str) -> "Worksheet":
        return cls(package.root(package.sheets()[name]))

    @classmethod
    def if_it_refers(cls, package: Package, name: str) -> "Worksheet":
        """An empty one in place of a sheet that refers to no cells, since a long log takes seconds to parse."""
        refers = re.search(r"[<:](?:f[\s>]|formula|hyperlink\s)", package.text(package.sheets()[name]))
        return cls.of(package, name) if refers else cls(Element("<worksheet/>"))

    def _expanded(self) -> dict[Place, str]:
        shared = {place: one for place, one in self._formula_elements.items() if one.get("t") == "shared"}
        masters = {one.get("si"): (place, one.text) for place, one in shared.items() if one.text}
        formulas = {place: one.text for place, one in self._formula_elements.items()}
        for (line, column), one in shared.items():
            if not one.text and one.get("si") in masters:
                (top, left), text = masters[one.get("si")]
                formulas[line, column] = copied(text, line - top, column - left)
        return formulas

    def cell(self, line: int, column: int) -> Element | None:
        return self.cells.get(line, {}).get(column)

    def has_value(self, line: int, column: int) -> bool:
        cell = self.cell(line, column)
        return cell is not None and any(one.text or one.children() for one in cell.children("v", "is"))

    def style(self, line: int, column: int) -> str:
        cell = self.cell(line, column)
        return self.inherited_style(line, column) if cell is None else cell.get("s", "0")

    def inherited_style(self, line: int, column: int) -> str:
        """The style of a cell that is not stored: its row's, or else its column's."""
        if line in self.rows and self.rows[line].is_set("customFormat"):
            return self.rows[line].get("s", "0")
        for group in self.root.children("cols"):
            for one in group.children("col"):
                if int(one.get("min")) <= column + 1 <= int(one.get("max")):
                    return one.get("style", "0")
        return "0"

    def add_row(self, line: int) -> Element:
        row = self._data.new("row", r=line)
        following = min((other for other in self.rows if other > line), default=None)
        if following is not None:
            self.rows[following].set("r", following)
        _place(self._data, row, None if following is None else self.rows[following])
        self.rows[line] = row
        self.cells[line] = {}
        return row

    def add_cell(self, line: int, column: int, style: str) -> Element:
        row = self.rows[line]
        cells = self.cells[line]
        self._write_addresses(line)
        row.set("spans", None)  # It is only a hint of which columns the row has.
        cell = row.new("c", r=address(line, column), s=None if style == "0" else style)
        following = min((other for other in cells if other > column), default=None)
        _place(row, cell, row.child("extLst") if following is None else cells[following])
        cells[column] = cell
        return cell

    def _write_addresses(self, line: int) -> None:
        self.rows[line].set("r", line)
        for column, cell in self.cells[line].items():
            cell.set("r", address(line, column))

    def set_formulas(self, changed: dict[Place, str], moving: range) -> None:
        """Give cells new formulas. Cells that shared one get their own, if any of them changes or is `moving`."""
        shared = {place: one for place, one in self._formula_elements.items() if one.get("t") == "shared"}
        broken = {one.get("si") for place, one in shared.items() if place in changed or place[0] in moving}
        self.formulas |= changed
        for place, one in self._formula_elements.items():
            if place in shared and one.get("si") in broken:
                for name in ("t", "si", "ref"):
                    one.set(name, None)
                one.text = self.formulas[place]
            elif place in changed:
                one.text = changed[place]

    def insert_rows(self, at: int, count: int) -> None:
        """Move the rows from line `at` down. References to them are the caller's to mend."""

        def moved(line: int) -> int:
            return line + count * (line >= at)

        self.rows = {moved(line): row for line, row in self.rows.items()}
        self.cells = {moved(line): cells for line, cells in self.cells.items()}
        self.formulas = {(moved(line), column): text for (line, column), text in self.formulas.items()}
        self._formula_elements = {(moved(line), column): one for (line, column), one in self._formula_elements.items()}
        for line in self.rows:
            if line >= at:
                self._write_addresses(line)
        for one in self._formula_elements.values():
            # The cells of an array formula, and the inputs of a what-if table.
            for name in ("ref", "r1", "r2"):
                if one.get(name):
                    area = Area.parse(one.get(name))
                    one.set(name, area.with_rows(moved(area.top), moved(area.bottom)))

    def forget_result(self, line: int, column: int) -> None:
        """Drop the stored result of a formula, so that the next program to open the file calculates it."""
        cell = self.cells[line][column]
        cell.remove("v", "is")
        cell.set("t", None)
        cell.set("vm", None)

    def extend_dimension(self) -> None:
        """Some readers trust the stated extent, and would miss the rows beyond it."""
        for dimension in self.root.children("dimension"):
            area = Area.parse(dimension.get("ref"))
            bottom = max(area.bottom, *(line for line, cells in self.cells.items() if cells))
            right = max(area.columns[-1], *(column for cells in self.cells.values() for column in cells))
            dimension.set("ref", Area(area.first, Corner(bottom, right)))


def _place(parent: Element, element: Element, before: Element | None) -> None:
    parent.content.insert(len(parent.content) if before is None else parent.content.index(before), element)
