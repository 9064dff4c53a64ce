"""Responses that are no measurements: a stand-in such as −999 or 1e6, or a slip far outside all the rest."""

import re

import numpy as np

from lvgp_bayes.common import listing
from lvgp_bayes.tables.frames import name_rows
from lvgp_bayes.tables.table import Table

_MOST = 0.15
# Values are set apart by a gap of so many times the others' range. This is for the log of the response,
_LOG_GAP = 2.0
# this for the response itself,
_GAP = 6.0
# and this for a value that looks like a code for a missing one, such as −999.
_STAND_IN_GAP = 3.0


def is_stand_in(value: float) -> bool:
    return abs(value) >= 99 and re.fullmatch(r"(10{3,}|9{2,})(\.9+)?|1e\+[0-9]+", f"{abs(value):.15g}") is not None


def _apart(wild: np.ndarray, rest: np.ndarray) -> bool:
    """Whether some values, all on one side, are set apart from the rest."""
    low, high = rest.min(), rest.max()
    if len(np.unique(rest)) < 5:
        return high > low and np.abs(wild - low).min() > 100 * (high - low) and all(map(is_stand_in, wild))
    gap = np.maximum(wild - high, low - wild).min() / (high - low)
    if all(map(is_stand_in, wild)):
        return gap > _STAND_IN_GAP
    if low < 0 or wild.min() < high:
        return gap > _GAP
    # A rare large value may be the tail of a skewed response, or the one hit of a screen.
    least = rest[rest > 0].min() / (1 + (low == 0))
    return gap > _GAP and np.log(wild.min() / high) > _LOG_GAP * np.log(high / least)


def wild_rows(table: Table) -> np.ndarray:
    """Which rows have a wild response, among those of their source."""
    wild = np.zeros(len(table), bool)
    columns = np.hstack([table.codes, table.groups])
    for rows in _by_source(table):
        wild[rows] = _wild(table.y[rows], columns[rows])
    # A bound is often a round number, and a stated limit says how far real values may lie.
    low, high = table.schema.roles.limits or (None, None)
    above = table.y > np.median(table.y)
    allowed = np.where(above, high is not None and table.y <= high, low is not None and table.y >= low)
    return wild & ~allowed & (table.side == 0)


def _by_source(table: Table) -> list[np.ndarray]:
    codes = np.zeros(len(table), int) if table.schema.source is None else table.codes[:, table.schema.source]
    return [codes == source for source in np.unique(codes)]


def _wild(given: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Those that a level or a block accounts for are not wild."""
    order = np.argsort(given, kind="stable")
    y = np.sort(given)
    most = min(max(int(_MOST * len(y)), 1), 100) * (len(y) >= 8)
    wild = np.zeros(len(y), bool)
    for side, values, at in ((1, y, order), (-1, y[::-1], order[::-1])):
        # The other end may be wild too, so the ordinary values there are taken to start past any great gap.
        steps = side * np.diff(values[: most + 1]) > _STAND_IN_GAP * np.ptp(values[most : len(y) - most])
        first = int(np.flatnonzero(steps).max(initial=-1)) + 1
        count = next((k for k in range(most, 0, -1) if _apart(values[-k:], values[first:-k])), 0)
        chosen = at[len(y) - count :]
        whole = count > 1 and any(np.isin(codes, codes[chosen]).sum() == count for codes in columns.T)
        wild[chosen] = not whole or all(map(is_stand_in, given[chosen]))
    return wild


def wild_words(table: Table, wild: np.ndarray) -> str:
    values = listing(f"{value:g}" for value in np.unique(table.y[wild])).replace("'", "")
    rest = ~wild
    rest = table.y[rest & np.any([rows for rows in _by_source(table) if wild[rows].any()], axis=0)]
    return (
        f"The response {table.schema.response!r} is {values} in {name_rows(table.index, wild)}, far outside the "
        f"{rest.min():.4g} to {rest.max():.4g} of all the others, as a stand-in for a failed run or a slip would be."
    )
