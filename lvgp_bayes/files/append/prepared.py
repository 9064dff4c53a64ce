"""Rows that wait for a run or for its result, although they have a number, a note or formulas."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from lvgp_bayes.common import fold
from lvgp_bayes.files.read import Reading
from lvgp_bayes.files.xlsx import references
from lvgp_bayes.files.xlsx.package import Package
from lvgp_bayes.files.xlsx.worksheet import Worksheet


def prepared_lines(reading: Reading, inputs: Collection[str], results: Collection[str]) -> list[int]:
    """The last lines, as far up as each lacks one of `inputs` and has nothing typed in `results`."""
    table = reading.table
    incomplete = table[list(inputs)].isna().any(axis="columns").to_numpy()
    trailing = table[np.logical_and.accumulate(incomplete[::-1])[::-1]]
    typed = trailing[list(results)].notna()
    if typed.any(axis=None) and (sheet := _sheet_with_formulas(reading)):
        for name in results:
            position = _positions(reading)[name]
            typed[name] &= np.array([(line, position) not in sheet.formulas for line in trailing.index])
    last_result = max(trailing.index[typed.any(axis="columns")], default=0)
    return [int(line) for line in trailing.index if line > last_result]


def without_early_results(reading: Reading, inputs: Collection[str], results: Collection[str]) -> Reading:
    """Blank each result that a formula shows, such as 0, while the measurements that it reads are still empty."""
    sheet = _sheet_with_formulas(reading)
    if sheet is None:
        return reading
    table = reading.table.copy()
    positions = _positions(reading)
    by_name = {fold(name): position for name, position in positions.items()}
    settings = {positions[name] for name in inputs}

    def is_early(line: int, column: int) -> bool:
        typed = _typed_sources(sheet, line, column, by_name)
        filled = {source for source in typed if sheet.has_value(line, source)}
        return filled != typed and filled <= settings

    for name in results:
        early = [(line, positions[name]) in sheet.formulas and is_early(line, positions[name]) for line in table.index]
        if any(early):
            table[name] = table[name].mask(early)
    return replace(reading, table=table)


def _typed_sources(sheet: Worksheet, line: int, column: int, by_name: dict[str, int]) -> set[int]:
    """The cells of its own row that a formula reads, directly or through other formulas."""
    reached = {column}
    waiting = [column]
    while waiting:
        sources = references.columns_read(sheet.formulas.get((line, waiting.pop()), ""), line, by_name)
        waiting += sources - reached
        reached |= sources
    return {source for source in reached if (line, source) not in sheet.formulas}


def _positions(reading: Reading) -> dict[str, int]:
    return dict(zip(reading.table.columns, reading.body.positions, strict=True)) if reading.body else {}


def _sheet_with_formulas(reading: Reading) -> Worksheet | None:
    package = Package.open(reading.content)
    if package is None or reading.sheet not in package.sheets():
        return None
    sheet = Worksheet.if_it_refers(package, str(reading.sheet))
    return sheet if sheet.formulas else None
