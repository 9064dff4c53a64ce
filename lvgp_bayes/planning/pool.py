"""The runs that a search starts from, and the objections to each."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from lvgp_bayes.common import DataError
from lvgp_bayes.planning.choices import Choices
from lvgp_bayes.planning.coding import Coded
from lvgp_bayes.planning.space.axes import Levels
from lvgp_bayes.planning.space.region import Region, distinct
from lvgp_bayes.tables.matching import identities

# Evenly spread settings from which a search starts.
_POOL = 1024
# It also has this many neighbours of each of the best runs so far.
_NEIGHBOURS = 32
# Settings within this share of each range are the same run.
_SAME = 2e-3
# A setting within this share of a pending one would add little to it.
_ALIKE = 0.02
# Objections to a run, from none to a veto. Runs with a lesser objection are all taken first.
FRESH, CROWDED, HOPELESS, REPEAT, NEVER = range(5)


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

    def include(self, settings: np.ndarray) -> None:
        """Add some settings to one that is `searched`."""
        self.settings = distinct(np.vstack([self.settings, settings]))
        self.coded = self.code(self.settings)

    def _points(self, settings: np.ndarray) -> np.ndarray:
        return self._keys[settings[:, 0]] if self.region is None else self.region.unit(settings)

    def code(self, settings: np.ndarray) -> Coded:
        return self.coded[settings[:, 0]] if self.region is None else self.choices.coder(self.region.frame(settings))

    def inputs(self, settings: np.ndarray) -> pd.DataFrame:
        """Under the fits' names."""
        return self.choices.inputs(self.frame(settings)) if self.region is None else self.region.frame(settings)

    def codes(self, settings: np.ndarray, name: str) -> np.ndarray:
        """A number for each value of one input."""
        if self.region is None:
            return identities([self.inputs(settings)], [self.choices.columns[name]])[0]
        return settings[:, self.region.names.index(name)]

    def with_measured(self) -> np.ndarray:
        """Its settings, and the measured runs that a search would not meet by chance."""
        if (region := self.region) is None or not self.searched:
            return self.settings
        done = region.read(self.choices.done[self.choices.comparable])
        allowed = region.contains(done)
        near = region.repaired(done[~allowed & region.contains(done, roughly=True)])
        return distinct(np.vstack([done[allowed], near, self.settings]))

    def frame(self, settings: np.ndarray) -> pd.DataFrame:
        """As the user gets them."""
        if self.region is None:
            assert self.choices.table is not None
            return self.choices.table.iloc[settings[:, 0]].copy()
        return self.region.frame(settings)

    def objections(self, settings: np.ndarray) -> np.ndarray:
        points = self._points(settings)
        repeats = np.where(_among(points, self._done, _SAME), REPEAT, FRESH)
        known_exactly = _among(points, self._done[self.choices.exact], _SAME)
        return np.where(known_exactly, NEVER, self._beside(points, self._busy, repeats))

    def take(self, setting: np.ndarray) -> None:
        """Count a setting as running."""
        self._busy = np.vstack([self._busy, self._points(setting)])

    def after_taking(self, objections: np.ndarray) -> np.ndarray:
        """The pool's `objections`, with those that the last setting to be taken adds."""
        return self._beside(self._points(self.settings), self._busy[-1:], objections)

    @staticmethod
    def _beside(points: np.ndarray, busy: np.ndarray, objections: np.ndarray) -> np.ndarray:
        crowded = np.where(_among(points, busy, _ALIKE), CROWDED, FRESH)
        return np.where(_among(points, busy, _SAME), NEVER, np.maximum(objections, crowded))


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
    starts = region.read(near).clip(region.low, region.high)
    found = distinct(np.vstack([region.draw(_POOL, rng), region.neighbours(starts, _NEIGHBOURS, 0.1, rng)]))
    if not len(found):
        raise DataError(f"The rules leave too little room to search. Give candidates instead.\n{region}")
    return found


def _among(points: np.ndarray, others: np.ndarray, within: float) -> np.ndarray:
    if not len(points) or not len(others):
        return np.zeros(len(points), bool)
    return np.isfinite(KDTree(others).query(points, p=np.inf, distance_upper_bound=within)[0])
