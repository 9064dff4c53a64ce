"""Lists of column names, in which a name may itself hold a comma."""

import csv
from collections.abc import Collection, Iterable

from lvgp_bayes.common import fold

_MOST_PIECES = 6


def _pieces(value: str) -> list[str]:
    return next(csv.reader([value.replace("\n", " ").replace("\r", " ")]), [])


def split(values: Iterable[str] | None, columns: Collection[str] = ()) -> list[str]:
    """Split at commas, except inside double quotes and inside the name of one of `columns`."""
    known = {fold(column) for column in columns}
    names = []
    for value in values or ():
        pieces = _pieces(value)
        if all(fold(piece) in known for piece in pieces):
            names += pieces
            continue
        while pieces:
            spans = range(min(len(pieces), _MOST_PIECES), 1, -1)
            span = next((k for k in spans if fold(",".join(pieces[:k])) in known), 1)
            names.append(",".join(pieces[:span]))
            del pieces[:span]
    return [name.strip() for name in names if name.strip()]


def readings(values: Iterable[str] | None) -> list[str]:
    """Every name that `split` could return, for use before the columns are known."""
    found = []
    for pieces in map(_pieces, values or ()):
        for start in range(len(pieces)):
            ends = range(start + 1, min(start + _MOST_PIECES, len(pieces)) + 1)
            found += [",".join(pieces[start:end]).strip() for end in ends]
    return [name for name in found if name]
