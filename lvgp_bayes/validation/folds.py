"""Dealing rows into folds."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lvgp_bayes.common import DataError, checks
from lvgp_bayes.tables import Table

# The fold of a row that is always trained on, because its setting is the only one of its level.
NEVER = -1
_SHUFFLES = 20


def columns_of(tables: Sequence[Table]) -> tuple[np.ndarray, np.ndarray]:
    """The level codes and the numbers of all the tables' inputs, each as (rows, columns)."""
    # Sorted, so that the order of the models changes no fold.
    factors = sorted(
        {(f.name, tuple(c)) for t in tables for f, c in zip(t.schema.factors, t.codes.T.tolist(), strict=True)}
    )
    numbers = _numbers(tables)
    count = len(tables[0])
    return (
        np.array([values for _, values in factors], int).reshape(len(factors), count).T,
        np.array([values for _, values in numbers], float).reshape(len(numbers), count).T,
    )


def number_names(tables: Sequence[Table]) -> list[str]:
    """Those of the numbers of `columns_of`."""
    return [name for name, _ in _numbers(tables)]


def _numbers(tables: Sequence[Table]) -> list[tuple[str, tuple[float, ...]]]:
    return sorted({(n.name, tuple(x)) for t in tables for n, x in zip(t.schema.numeric, t.x.T.tolist(), strict=True)})


def assign_folds(
    tables: Sequence[Table], folds: int, seed: Any, units: np.ndarray | None = None, keep: np.ndarray | None = None
) -> np.ndarray:
    """A fold for each row of tables that share their rows.

    Rows with the same number in `units` share a fold. Every level of `keep`, which holds codes (rows, columns) that
    are constant in a unit, keeps a row in training. By default a unit is a row, and the levels are the factors'.
    """
    count = len(tables[0])
    folds = checks.whole_number("folds", folds, 2)
    if folds > count:
        raise DataError(f"folds is {folds}, and there are only {count} rows. With folds={count} each is left out once.")
    codes, numbers = columns_of(tables)
    units = np.arange(count) if units is None else units
    # Units are numbered as they come in a canonical order, so that the order of the rows changes no fold.
    order = np.lexsort([units, *tables[0].groups.T, *codes.T, *numbers.T, tables[0].y])
    _, first, unit_of, sizes = np.unique(units[order], return_index=True, return_inverse=True, return_counts=True)
    rank = np.argsort(first)
    levels = (codes if keep is None else keep)[order][first[rank]]
    # Number the levels of all factors in one sequence.
    levels = levels + np.cumsum([0, *(levels.max(axis=0) + 1)])[:-1].astype(int)
    rng = np.random.default_rng(seed)
    folds = min(folds, len(sizes))
    best, stranded = _deal(levels, sizes[rank], folds, rng)
    for _ in range(_SHUFFLES):
        if not stranded:
            break
        other, fewer = _deal(levels, sizes[rank], folds, rng)
        if fewer < stranded:
            best = other
            stranded = fewer
    if (best == NEVER).all():
        raise DataError(
            "No row can be held out: each has the only setting of some level. Leave out a factor that names the rows, "
            "or give a test table."
        )
    assigned = best[np.argsort(rank)][unit_of][np.argsort(order)]
    if count - np.bincount(assigned[assigned != NEVER]).max() < 3:
        raise DataError(f"With {folds} folds of {count} rows, a fit gets fewer than 3 rows. Use more folds or rows.")
    return assigned


def _deal(codes: np.ndarray, rows: np.ndarray, folds: int, rng: np.random.Generator) -> tuple[np.ndarray, int]:
    """Deal out units of so many `rows`, those of rare levels first. Also count those of levels left in one fold."""
    sizes = np.bincount(codes.ravel())
    rarest = sizes[codes].min(axis=1, initial=len(codes))
    assigned = np.full(len(codes), NEVER)
    filled = np.zeros(folds, int)
    held = np.zeros((len(sizes), folds), int)
    for unit in np.lexsort([rng.random(len(codes)), rarest]):
        if rarest[unit] > 1:
            levels = codes[unit]
            strands = (held[levels] == sizes[levels, None] - 1).sum(axis=0)
            assigned[unit] = fold = np.lexsort([rng.random(folds), held[levels].sum(axis=0), filled, strands])[0]
            held[levels, fold] += 1
            filled[fold] += rows[unit]
    return assigned, int(sizes[held.max(axis=1) == sizes].sum())
