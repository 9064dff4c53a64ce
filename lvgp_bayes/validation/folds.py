"""Dealing rows into folds."""

from collections.abc import Sequence

import numpy as np

from lvgp_bayes.common import DataError, checks
from lvgp_bayes.tables import Table

# The fold of a row that is always trained on, because it is the only one of its level.
NEVER = -1
_SHUFFLES = 20


def assign_folds(tables: Sequence[Table], folds: int, seed: int) -> np.ndarray:
    """A fold for each row of tables that share their rows, such that every level keeps a row in training."""
    count, folds = len(tables[0]), checks.whole_number("folds", folds, 2)
    if folds > count:
        raise DataError(f"folds is {folds}, and there are only {count} rows. With folds={count} each is left out once.")
    # Sorted, so that neither the order of the rows nor that of the models changes a fold.
    factors = sorted(
        {(f.name, tuple(c)) for t in tables for f, c in zip(t.schema.factors, t.codes.T.tolist(), strict=True)}
    )
    numbers = sorted(
        {(n.name, tuple(x)) for t in tables for n, x in zip(t.schema.numeric, t.x.T.tolist(), strict=True)}
    )
    order = np.lexsort([*(np.array(values) for _, values in factors + numbers), tables[0].y])
    codes = np.array([values for _, values in factors], int).reshape(len(factors), count).T[order]
    # Levels are numbered through all the factors.
    codes += np.cumsum([0, *(codes.max(axis=0) + 1)])[:-1].astype(int)
    rng = np.random.default_rng(seed)
    best, stranded = _deal(codes, folds, rng)
    for _ in range(_SHUFFLES):
        if not stranded:
            break
        other, fewer = _deal(codes, folds, rng)
        if fewer < stranded:
            best, stranded = other, fewer
    if (best == NEVER).all():
        raise DataError(
            "No row can be held out: each is the only one of some level. Leave out a factor that names the rows, "
            "or give a test table."
        )
    if count - np.bincount(best[best != NEVER]).max() < 3:
        raise DataError(f"With {folds} folds of {count} rows, a fit gets fewer than 3 rows. Use more folds or rows.")
    return best[np.argsort(order)]


def _deal(codes: np.ndarray, folds: int, rng: np.random.Generator) -> tuple[np.ndarray, int]:
    """Deal the rows out, those of rare levels first. Also count the rows of levels that ended up in one fold."""
    sizes = np.bincount(codes.ravel())
    rarest = sizes[codes].min(axis=1, initial=len(codes))
    assigned, filled = np.full(len(codes), NEVER), np.zeros(folds, int)
    held = np.zeros((len(sizes), folds), int)
    for row in np.lexsort([rng.random(len(codes)), rarest]):
        if rarest[row] > 1:
            levels = codes[row]
            strands = (held[levels] == sizes[levels, None] - 1).sum(axis=0)
            assigned[row] = fold = np.lexsort([rng.random(folds), held[levels].sum(axis=0), filled, strands])[0]
            held[levels, fold] += 1
            filled[fold] += 1
    return assigned, int(sizes[held.max(axis=1) == sizes].sum())
