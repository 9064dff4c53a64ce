"""What is to be added to a table, and on which lines, whatever the file's format."""

import datetime
import itertools
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from lvgp_bayes.common import fold
from lvgp_bayes.files.append.notation import Notation
from lvgp_bayes.files.grid import Grid, matches
from lvgp_bayes.files.read import Reading

_RUN_NUMBER = re.compile(
    r"(run|exp|experiment|trial|test|sample|row|obs)?[-_.]?(#|no|nr|num|number|id|index|order)?\.?"
)
_TIMES = (datetime.date, datetime.timedelta)


@dataclass(frozen=True)
class NewColumn:
    """`twins` has, for each of `values`, the line of an old run with the same value, whose cell can be copied."""

    name: str
    values: list[Any]
    twins: list[int | None]
    notation: Notation
    taken: set[int]  # The prepared lines on which it has a value already.


@dataclass(frozen=True)
class Addition:
    """Columns are named by their positions in the file."""

    count: int
    runs: list[int]  # The lines of the old runs.
    prepared: list[int]
    columns: dict[int, NewColumn]
    results: list[int]
    counters: dict[int, int]  # The next number of each column that numbers the rows.

    @property
    def first(self) -> int:
        return (self.runs or self.prepared)[0]

    @property
    def last(self) -> int:
        return self.runs[-1] if self.runs else self.first - 1

    def numbering(self) -> dict[int, Iterator[int]]:
        return {position: itertools.count(start) for position, start in self.counters.items()}


def plan(
    reading: Reading,
    rows: pd.DataFrame,
    prepared: list[int],
    results: Collection[str],
    date_orders: Mapping[str, str | None],
    decimal: str,
) -> Addition:
    """`decimal` is the mark for a column whose own cells show none."""
    table = reading.table
    body = reading.body
    whole = reading.whole
    assert body is not None
    assert whole is not None
    old = len(table) - len(prepared)
    runs = table.index[:old].tolist()
    columns = {}
    for name in rows:
        j = table.columns.get_loc(name)
        values = cells(rows[name])
        written = body.columns[j][:old].to_pylist()
        lines = {_key(value): line for value, line in zip(cells(table[name][:old]), runs, strict=True)}
        twins = [None if value is None or isinstance(value, _TIMES) else lines.get(_key(value)) for value in values]
        texts = [text for text, stored in zip(written, body.stored[:old, j], strict=True) if text and not stored]
        notation = Notation(texts, decimal, date_orders.get(name))
        taken = set(table[name][old:].dropna().index)
        columns[body.positions[j]] = NewColumn(name, values, twins, notation, taken)
    named = dict(zip(body.positions, table.columns, strict=True))
    others = [
        position for position in whole.positions if position not in columns and named.get(position) not in results
    ]
    return Addition(
        count=len(rows),
        runs=runs,
        prepared=prepared,
        columns=columns,
        results=[position for position, name in named.items() if name in results],
        counters=_counters(whole.take(whole.lines.searchsorted(body.lines)), old, others, named),
    )


def cells(column: pd.Series) -> list[Any]:
    """Python's own numbers, truth values, dates, durations and text, and None for a blank."""
    values = column.astype(object).where(column.notna(), None)
    return [value.item() if hasattr(value, "item") else value for value in values]


def _key(value: Any) -> Any:
    """A column with gaps has TRUE as text."""
    is_truth = isinstance(value, bool) or (isinstance(value, str) and value.lower() in ("true", "false"))
    return str(value).lower() if is_truth else value


def numbers_runs(column: pd.Series) -> bool:
    """Whether a column is named as run numbers are, and counts up by one."""
    is_named = _RUN_NUMBER.fullmatch(fold(str(column.name))) is not None
    return is_named and column.dtype.kind in "if" and bool((column.diff()[1:] == 1).all())


def _counters(rows: Grid, old: int, positions: Sequence[int], named: Mapping[int, str]) -> dict[int, int]:
    """R's and pandas' nameless column of row names, and columns such as "run" that count up by one."""
    found = {}
    for position in positions:
        column = rows.columns[rows.positions.index(position)]
        whole_numbers = matches(column, "0|[1-9][0-9]{0,14}")
        numbers = [int(cell) for cell in column.filter(whole_numbers).to_pylist()]
        names = column[:old].to_pylist()
        nameless = position == rows.positions[0] and named.get(position, "column_1") in ("column_1", "Unnamed: 0")
        row_names = nameless and all(names) and len(set(names)) == len(names)
        counts = whole_numbers[:old].all() and all(b - a == 1 for a, b in itertools.pairwise(numbers))
        if old and (row_names or (counts and _RUN_NUMBER.fullmatch(fold(named.get(position, ""))))):
            found[position] = max(numbers, default=old) + 1
    return found


def free_lines(addition: Addition, below: int | None, *, keep_gap: bool = True) -> int:
    """How many of the new rows fit above the line `below`, on which something else stands.

    An empty line above it stays, as it is what sets a note or a total apart from the runs.
    """
    if below is None:
        return addition.count
    room = below - addition.last - 1
    has_gap = keep_gap and room > 0 and below - 1 not in addition.prepared
    return min(addition.count, room - has_gap)
