"""Making room for new rows, and extending to them all that covers the rows above, anywhere in the workbook."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from lvgp_bayes.files.xlsx import references
from lvgp_bayes.files.xlsx.markup import Element
from lvgp_bayes.files.xlsx.package import Package
from lvgp_bayes.files.xlsx.references import LAST_ROW, Area, rewritten
from lvgp_bayes.files.xlsx.worksheet import Place, Worksheet

# What applies to each of its cells, and so passes from the last run to the new ones.
_CELL_RULES = ("conditionalFormatting", "dataValidation", "ignoredError", "protectedRange")
_FORMULAS = ("f", "formula", "formula1", "formula2", "calculatedColumnFormula", "totalsRowFormula")


@dataclass(frozen=True)
class Growth:
    """The runs of `sheet` stood on lines `first` to `last`, and will end on `new_last`.

    The last `inserted` of the new lines are put in, and push down what was there. Excel extends the ranges of
    formulas and charts in a Table, and above a row of totals. Then `extends_formulas` is true.
    """

    sheet: str
    columns: range
    first: int
    last: int
    new_last: int
    inserted: int
    extends_formulas: bool

    @property
    def at(self) -> int:
        """The first line that is pushed down."""
        return self.new_last + 1 - self.inserted

    def line(self, line: int) -> int:
        return line + self.inserted * (line >= self.at)

    def moved(self, area: Area) -> Area:
        return area.with_rows(self.line(area.top), self.line(area.bottom))

    def stops_short(self, area: Area) -> bool:
        """Whether an area has the last run, and lacks some of the new ones."""
        return area.meets(range(self.last, self.last + 1), self.columns) and self.line(area.bottom) < self.new_last

    def spans_runs(self, area: Area) -> bool:
        return not area.is_cell and area.top <= self.first and self.stops_short(area)

    def extended(self, area: Area) -> Area:
        return area.with_rows(area.top, self.new_last)

    def is_here(self, area: Area, home: str | None) -> bool:
        """Whether an area that is named on the sheet `home` lies on ours."""
        return (area.sheet or home or "").casefold() == self.sheet.casefold()

    def follows_runs(self, area: Area, home: str | None, *, among_runs: bool) -> bool:
        """In a formula that is filled down, a range such as C$2:C9 ends at its own row and not at the last run."""
        running = among_runs and not area.last.fixed_row
        return self.is_here(area, home) and self.spans_runs(area) and not running

    def formula(self, text: str, home: str | None, *, among_runs: bool = False, extend: bool = False) -> str:
        def change(area: Area) -> Area:
            if (extend or self.extends_formulas) and self.follows_runs(area, home, among_runs=among_runs):
                return self.extended(area)
            return self.moved(area) if self.is_here(area, home) else area

        return rewritten(text, change)


def grow(package: Package, sheets: dict[str, Worksheet], growth: Growth) -> list[str]:
    """Apply `growth` to the whole workbook. Return the cells and charts whose ranges still leave out the new runs."""
    part = package.sheets()[growth.sheet]
    left_out = []
    for name, sheet in sheets.items():
        left_out += _cell_formulas(name, sheet, growth)
        left_out += _charts(package, name, growth)
        for holder in (sheet.root, *package.tables(name)):
            for one in holder.find(*_FORMULAS):
                is_rule = one.tag != "totalsRowFormula"  # A rule is written for the first of its cells.
                one.text = growth.formula(one.text, name, among_runs=is_rule and name == growth.sheet)
            for link in holder.find("hyperlink"):
                if link.get("location"):
                    link.set("location", growth.formula(link.get("location"), name))
    for defined in package.root(package.workbook).find("definedName"):
        defined.text = growth.formula(defined.text, None, extend=True)
    for cache in package.related(package.workbook, "pivotCacheDefinition"):
        for source in package.root(cache).find("worksheetSource"):
            if source.get("ref"):
                source.set("ref", growth.formula(source.get("ref"), source.get("sheet")))
    ours = sheets[growth.sheet]
    for holder in (ours.root, *package.tables(growth.sheet)):
        _lists(holder, growth)
    _cell_rules(ours.root, growth)
    if growth.inserted:
        ours.insert_rows(growth.at, growth.inserted)
        _push_down(package, part, ours.root, growth)
    return left_out


def _cell_formulas(name: str, sheet: Worksheet, growth: Growth) -> list[str]:
    changed: dict[Place, str] = {}
    left_out = []
    is_ours = name == growth.sheet
    for (line, column), text in sheet.formulas.items():
        among_runs = is_ours and growth.first <= line < growth.at and column in growth.columns
        if (new := growth.formula(text, name, among_runs=among_runs)) != text:
            changed[line, column] = new
        elif any(growth.follows_runs(area, name, among_runs=among_runs) for area in references.areas(text)):
            left_out.append(f"{name}!{references.address(line, column)}")
    sheet.set_formulas(changed, range(growth.at, LAST_ROW + 1) if is_ours and growth.inserted else range(0))
    return left_out


def _charts(package: Package, name: str, growth: Growth) -> list[str]:
    drawings = package.related(package.sheets()[name], "drawing")
    charts = [chart for drawing in drawings for chart in package.related(drawing, "chart", "chartEx")]
    series = [one for chart in charts for one in package.root(chart).find("f")]
    for one in series:
        one.text = growth.formula(one.text, None)
    areas = [area for one in series for area in references.areas(one.text)]
    short = any(
        growth.is_here(area, None) and growth.spans_runs(area) and area.bottom < growth.new_last for area in areas
    )
    return [f"a chart on {name}"] * short


def _lists(holder: Element, growth: Growth) -> None:
    """Tables, filters and their orders. One that ends above the last run has missed earlier rows, and gets them too."""
    if holder.is_set("totalsRowCount") and Area.parse(holder.get("ref")).bottom <= growth.last:
        return  # The runs go on below its totals.
    for one in [holder] * (holder.tag == "table") + list(holder.find("autoFilter", "sortState", "sortCondition")):
        if one.get("ref"):
            area = Area.parse(one.get("ref"))
            is_ours = area.meets(range(growth.first - 1, growth.first + 1), growth.columns)
            area = growth.moved(area)
            one.set("ref", growth.extended(area) if is_ours and area.bottom < growth.new_last else area)
    holder.set("insertRow", None)


def _cell_rules(root: Element, growth: Growth) -> None:
    def listed(rule: Element) -> list[Area]:
        inner = rule.child("sqref")  # The rules of Excel 2010 and later have an element for it.
        return [Area.parse(text) for text in (inner.text if inner else rule.get("sqref")).split()]

    for tag in _CELL_RULES:
        rules = {rule: listed(rule) for rule in root.find(tag)}
        below = [area for own in rules.values() for area in own if growth.last < area.top < growth.at]
        for rule, own in rules.items():
            new = []
            for area in own:
                # Prepared rows may have a rule of their own. Then that one is extended, as a cell takes only one.
                rest = range(area.bottom + 1, growth.new_last + 1)
                is_last = not any(other.top > area.bottom and other.meets(rest, area.columns) for other in below)
                reaches = area.meets(range(growth.last, growth.at), growth.columns) and area.bottom < growth.at
                grows = reaches and is_last and area.bottom < growth.new_last
                new.append(growth.extended(area) if grows else growth.moved(area))
            if new != own and (inner := rule.child("sqref")):
                inner.text = " ".join(map(str, new))
            elif new != own:
                rule.set("sqref", " ".join(map(str, new)))


def _push_down(package: Package, part: str, root: Element, growth: Growth) -> None:
    """Move what is attached to the cells below the inserted rows."""
    attached = [root, *map(package.root, package.related(part, "comments", "threadedComment", "pivotTable"))]
    for holder in attached:
        for one in holder.find("mergeCell", "hyperlink", "comment", "threadedComment", "location"):
            one.set("ref", growth.moved(Area.parse(one.get("ref"))))
    for one in (inner for sparkline in root.find("sparkline") for inner in sparkline.children("sqref")):
        one.text = str(growth.moved(Area.parse(one.text)))
    for one in (inner for breaks in root.children("rowBreaks") for inner in breaks.children()):
        one.set("id", growth.line(int(one.get("id"))))
    for drawing in package.related(part, "drawing"):
        for anchor in package.root(drawing).find("twoCellAnchor", "oneCellAnchor"):
            rows = list(anchor.find("row"))  # These count from 0.
            if rows and int(rows[0].text) + 1 >= growth.at:
                for row in rows:
                    row.text = str(int(row.text) + growth.inserted)
    for drawing in package.related(part, "vmlDrawing"):
        # The boxes of notes. Excel does not always write them as well-formed XML.
        package.set_text(
            drawing, re.sub(r"(?s)<(\w+:)?ClientData\b.*?ClientData>", _note(growth), package.text(drawing))
        )
    number = next(
        one.get("sheetId") for one in package.root(package.workbook).find("sheet") if one.get("name") == growth.sheet
    )
    for chain in package.related(package.workbook, "calcChain"):
        sheet = ""
        for one in package.root(chain).children("c"):
            sheet = one.get("i", sheet)
            if sheet == number:
                one.set("r", growth.moved(Area.parse(one.get("r"))))


def _note(growth: Growth) -> Callable[[re.Match[str]], str]:
    def anchor(found: re.Match[str]) -> str:
        numbers = [int(number) for number in found[2].split(",")]
        for row in (2, 6):
            numbers[row] += growth.inserted
        return found[1] + ", ".join(map(str, numbers))

    def move(note: re.Match[str]) -> str:
        row = re.search(r"Row>\s*([0-9]+)", note[0])
        if not row or int(row[1]) + 1 < growth.at:
            return note[0]
        text = note[0].replace(row[0], f"Row>{int(row[1]) + growth.inserted}", 1)
        return re.sub(r"(Anchor>\s*)((?:[0-9]+\s*,\s*){7}[0-9]+)", anchor, text)

    return move
