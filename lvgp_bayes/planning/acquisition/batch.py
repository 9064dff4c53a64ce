"""Picking the runs of a batch one at a time, each given those before it."""

from collections.abc import Callable

import numpy as np

from lvgp_bayes.common import DataError
from lvgp_bayes.planning.acquisition.strategies import Score, Strategy
from lvgp_bayes.planning.coding import Coded
from lvgp_bayes.planning.pool import HOPELESS, NEVER, Pool
from lvgp_bayes.planning.space.region import Region, first_of_each

# Of more candidates than this, a rough score picks those that get the full one.
_SHORTLIST = 4096
# At each radius the search keeps this many of the best settings.
_LEADERS = 6
# It tries this many neighbours of each.
_NEIGHBOURS = 32
# The search's steps, in shares of each range.
_RADII = (0.3, 0.2, 0.1, 0.05, 0.03, 0.01, 0.003)
# The same for a score that is slow to compute.
_FEWER_RADII = (0.2, 0.08, 0.03, 0.01)


def pick(pool: Pool, strategy: Strategy, count: int, rng: np.random.Generator) -> tuple[np.ndarray, list[float]]:
    """The settings and their scores."""

    def objections_to(settings: np.ndarray, coded: Coded) -> np.ndarray:
        return np.maximum(pool.objections(settings), HOPELESS * strategy.hopeless(coded))

    objections = objections_to(pool.settings, pool.coded)
    bounds = np.full(len(pool.settings), np.inf)
    picked = pool.coded[:0]
    chosen: list[np.ndarray] = []
    scores = []
    radii = _FEWER_RADII if strategy.is_slow else _RADII
    if len(objections) > _SHORTLIST and (rough := strategy.rough(pool.coded)) is not None:
        objections[np.lexsort([-rough(pool.coded), objections])[_SHORTLIST:]] = NEVER
    while len(picked) < count:
        if (kind := objections.min()) == NEVER:
            raise DataError(too_few(count, len(picked), pool.region))
        score = strategy.score(picked, pool.coded)
        left = np.flatnonzero(objections == kind)
        values = _lazily(score, pool.coded, left, bounds) if strategy.diminishes else score(pool.coded[left])
        settings = pool.settings[left]
        for radius in radii if pool.searched else ():
            settings, values = _climb(
                pool, score, settings, values, radius, lambda *new: objections_to(*new) <= kind, rng
            )
        chosen.append(settings[values.argmax(keepdims=True)])
        scores.append(strategy.shown(float(values.max())))
        picked = picked.stack(pool.code(chosen[-1]))
        pool.take(chosen[-1])
        objections = pool.after_taking(objections)
    return np.vstack(chosen), scores


def _climb(
    pool: Pool, score: Score, settings: np.ndarray, values: np.ndarray, radius: float,
    allowed: Callable[[np.ndarray, Coded], np.ndarray], rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:  # fmt: skip
    """The best of some scored settings, and their neighbours."""
    assert pool.region is not None
    order = np.argsort(-values, kind="stable")[: 8 * _LEADERS]
    top = order[first_of_each(settings[order])][:_LEADERS]
    # Wide steps explore several local maxima, and the short ones refine only the best.
    starts = top if radius > 0.05 else top[np.arange(len(top)) // 3]
    new = pool.region.neighbours(settings[starts], _NEIGHBOURS, radius, rng)
    coded = pool.code(new)
    kept = allowed(new, coded)
    return np.vstack([settings[top], new[kept]]), np.r_[values[top], score(coded[kept]) if kept.any() else []]


def _lazily(score: Score, pool: Coded, left: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Scores of the rows `left`, or −inf for one that cannot win: a further pick never raises a score past its last."""
    order = np.argsort(-bounds[left], kind="stable")
    values = np.full(len(left), -np.inf)
    start = 0
    step = 4096 if np.isposinf(bounds[left]).all() else 256
    while start < len(left) and bounds[left[order[start]]] >= values.max():
        at = order[start : start + step]
        values[at] = bounds[left[at]] = score(pool[left[at]])
        start += step
        step = min(2 * step, 4096)
    return values


def too_few(count: int, found: int, region: Region | None) -> str:
    way = "Give more candidates" if region is None else "Give a wider or finer space= (--space)"
    return (
        f"Runs asked for: {count}, and settings to choose from: {found}, not counting duplicates, runs that are "
        f"pending or have no response, and those already measured without noise. {way}, or ask for fewer runs."
    )
