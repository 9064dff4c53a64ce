"""Picking the runs of a batch one at a time, each given those before it."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from lvgp_bayes.common import DataError
from lvgp_bayes.planning.acquisition.strategies import Score, Strategy
from lvgp_bayes.planning.choices import Choices
from lvgp_bayes.planning.coding import Coded
from lvgp_bayes.planning.space.axes import Levels
from lvgp_bayes.planning.space.region import Region, distinct
from lvgp_bayes.tables.matching import identities

# Evenly spread settings from which a search starts.
_POOL = 1024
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
# Settings within this share of each range are the same run.
_SAME = 2e-3
# A setting within this share of a pending one would add little to it.
_ALIKE = 0.02
# Objections to a run, from none to a veto. Runs with a lesser objection are all taken first.
_FRESH, _CROWDED, _REPEAT, _NEVER = range(4)


class Pool:
    """Runs to score: the candidates, or `settings` of the region. Where those are not all, it is `searched`."""

    def __init__(self, choices: Choices, near: pd.DataFrame, rng: np.random.Generator) -> None:
        self.choices = choices
        self.region = choices.region
        self.searched = False
        if (region := self.region) is None:
            assert choices.table is not None
            self.settings = np.arange(len(choices.table))[:, None]
            frame = choices.inputs(choices.table)
            keys = identities([frame, choices.done, choices.busy], choices.columns.values())
            self._keys, self._done, self._busy = (own[:, None] for own in keys)
        else:
            self.searched = not _is_worth_listing(region)
            self.settings = _spread(region, near, rng) if self.searched else np.asarray(region.listed)
            frame = region.frame(self.settings)
            self._done, self._busy = (region.unit(region.read(runs)) for runs in (choices.done, choices.busy))
        self.coded = choices.coder(frame)

    def _points(self, settings: np.ndarray) -> np.ndarray:
        return self._keys[settings[:, 0]] if self.region is None else self.region.unit(settings)

    def code(self, settings: np.ndarray) -> Coded:
        return self.coded[settings[:, 0]] if self.region is None else self.choices.coder(self.region.frame(settings))

    def frame(self, settings: np.ndarray) -> pd.DataFrame:
        """As the user gets them."""
        if self.region is None:
            assert self.choices.table is not None
            return self.choices.table.iloc[settings[:, 0]].copy()
        return self.region.frame(settings)

    def objections(self, settings: np.ndarray) -> np.ndarray:
        points = self._points(settings)
        repeats = np.where(_among(points, self._done, _SAME), _REPEAT, _FRESH)
        known_exactly = _among(points, self._done[self.choices.exact], _SAME)
        return np.where(known_exactly, _NEVER, self._beside(points, self._busy, repeats))

    def take(self, setting: np.ndarray, objections: np.ndarray) -> np.ndarray:
        """Count a setting as running, and return the pool's `objections` after that."""
        self._busy = np.vstack([self._busy, self._points(setting)])
        return self._beside(self._points(self.settings), self._busy[-1:], objections)

    @staticmethod
    def _beside(points: np.ndarray, busy: np.ndarray, objections: np.ndarray) -> np.ndarray:
        crowded = np.where(_among(points, busy, _ALIKE), _CROWDED, _FRESH)
        return np.where(_among(points, busy, _SAME), _NEVER, np.maximum(objections, crowded))


def _is_worth_listing(region: Region) -> bool:
    """A search does as well as a long list, and sooner, where some number has many steps."""
    coarse = all(isinstance(region.axes[j], Levels) or region.axes[j].size <= 12 for j in region.free)
    few = np.prod([float(region.axes[j].size) for j in region.free]) <= 2 * _POOL
    return (
        (coarse or few or bool(region.rules))
        and region.listed is not None
        and (coarse or len(region.listed) <= 2 * _POOL)
    )


def _spread(region: Region, near: pd.DataFrame, rng: np.random.Generator) -> np.ndarray:
    """An even spread, and neighbours of the runs `near`."""
    starts = region.read(near).clip([axis.low for axis in region.axes], [axis.high for axis in region.axes])
    found = distinct(np.vstack([region.draw(_POOL, rng), region.neighbours(starts, _NEIGHBOURS, 0.1, rng)]))
    if not len(found):
        raise DataError(f"The rules leave too little room to search. Give candidates instead.\n{region}")
    return found


def _among(points: np.ndarray, others: np.ndarray, within: float) -> np.ndarray:
    if not len(points) or not len(others):
        return np.zeros(len(points), bool)
    return np.isfinite(KDTree(others).query(points, p=np.inf, distance_upper_bound=within)[0])


def pick(pool: Pool, strategy: Strategy, count: int, rng: np.random.Generator) -> tuple[np.ndarray, list[float]]:
    """The settings and their scores."""
    objections = pool.objections(pool.settings)
    bounds = np.full(len(pool.settings), np.inf)
    picked = pool.coded[:0]
    chosen: list[np.ndarray] = []
    scores = []
    radii = _FEWER_RADII if strategy.is_slow else _RADII
    if len(objections) > _SHORTLIST and (rough := strategy.rough(pool.coded)) is not None:
        objections[np.lexsort([-rough(pool.coded), objections])[_SHORTLIST:]] = _NEVER
    while len(picked) < count:
        if (kind := objections.min()) == _NEVER:
            raise DataError(_too_few(count, len(picked), pool.region))
        score = strategy.score(picked, pool.coded)
        left = np.flatnonzero(objections == kind)
        values = _lazily(score, pool.coded, left, bounds) if strategy.diminishes else score(pool.coded[left])
        settings = pool.settings[left]
        for radius in radii if pool.searched else ():
            settings, values = _climb(
                pool, score, settings, values, radius, lambda new: pool.objections(new) <= kind, rng
            )
        chosen.append(settings[values.argmax(keepdims=True)])
        scores.append(strategy.shown(float(values.max())))
        picked = picked.stack(pool.code(chosen[-1]))
        objections = pool.take(chosen[-1], objections)
    return np.vstack(chosen), scores


def _climb(
    pool: Pool, score: Score, settings: np.ndarray, values: np.ndarray, radius: float,
    allowed: Callable[[np.ndarray], np.ndarray], rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:  # fmt: skip
    """The best of some scored settings, and their neighbours."""
    assert pool.region is not None
    order = np.argsort(-values, kind="stable")[: 8 * _LEADERS]
    top = order[np.sort(np.unique(settings[order], axis=0, return_index=True)[1])][:_LEADERS]
    # Wide steps explore several local maxima, and the short ones refine only the best.
    starts = top if radius > 0.05 else top[np.arange(len(top)) // 3]
    new = pool.region.neighbours(settings[starts], _NEIGHBOURS, radius, rng)
    new = new[allowed(new)]
    return np.vstack([settings[top], new]), np.r_[values[top], score(pool.code(new)) if len(new) else []]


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


def _too_few(count: int, found: int, region: Region | None) -> str:
    way = "Give more candidates" if region is None else "Give a wider or finer space= (--space)"
    return (
        f"Runs asked for: {count}, and settings to choose from: {found}, not counting duplicates, runs that are "
        f"pending or have no response, and those already measured without noise. {way}, or ask for fewer runs."
    )
