"""Having the formulas that depend on new cells calculated when the workbook is next opened.

Excel obeys a flag. LibreOffice calculates only the formulas that have no stored result, and other readers show the
stored one, so each result that is out of date is dropped.
"""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Collection, Iterable

from lvgp_bayes.files.xlsx import references
from lvgp_bayes.files.xlsx.package import Package
from lvgp_bayes.files.xlsx.references import Area
from lvgp_bayes.files.xlsx.worksheet import Place, Worksheet


class _Changes:
    """The cells that have changed, and the names of the Tables and ranges that hold any of them."""

    def __init__(self) -> None:
        self.names = {"indirect", "offset"}  # What these functions refer to does not show.
        self._lines: dict[str, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))

    def add(self, sheet: str, line: int, column: int) -> None:
        insort(self._lines[sheet.casefold()][column], line)

    def reach(self, formula: str, home: str) -> bool:
        # Inside a Table, a [column] needs no name before it.
        if references.names(formula) & self.names or ("[" in formula and self._lines[home.casefold()]):
            return True
        return any(self._touch(area, area.sheet or home) for area in references.areas(formula))

    def _touch(self, area: Area, sheet: str) -> bool:
        columns = [lines for column, lines in self._lines[sheet.casefold()].items() if column in area.columns]
        return any(bisect_left(lines, area.top) < bisect_left(lines, area.bottom + 1) for lines in columns)


def forget_stale_results(
    package: Package, sheets: dict[str, Worksheet], sheet: str, changed: Iterable[Place], kept: Collection[Place]
) -> None:
    """The cells `changed` are on `sheet`, where the formulas of `kept` keep their results, since we read those."""
    if not any(one.formulas for one in sheets.values()):
        return
    _ask_for_calculation(package)
    changes = _Changes()
    for place in changed:
        changes.add(sheet, *place)
    named = [(one.get("name"), "", one.text) for one in package.root(package.workbook).find("definedName")]
    named += [(table.get("displayName"), home, table.get("ref")) for home in sheets for table in package.tables(home)]
    fresh = [(home, place) for home in sheets for place in sheets[home].formulas if home != sheet or place not in kept]
    while True:
        before = len(changes.names), len(fresh)
        changes.names |= {name.casefold() for name, home, text in named if changes.reach(text, home)}
        unchecked = fresh
        fresh = []
        for home, place in unchecked:
            if changes.reach(sheets[home].formulas[place], home):
                sheets[home].forget_result(*place)
                changes.add(home, *place)
            else:
                fresh.append((home, place))
        if (len(changes.names), len(fresh)) == before:
            return


def _ask_for_calculation(package: Package) -> None:
    workbook = package.root(package.workbook)
    settings = workbook.child("calcPr")
    if settings is None:
        settings = workbook.new("calcPr")
        # The standard fixes the order of a workbook's elements.
        before = workbook.children("sheets", "functionGroups", "externalReferences", "definedNames")[-1]
        workbook.content.insert(workbook.content.index(before) + 1, settings)
    settings.set("fullCalcOnLoad", 1)
