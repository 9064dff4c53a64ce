"""Joint draws of the response at every level of a factor, in each of many rows, at a bounded cost.

Joint draws cost the cube of levels × rows. Where that is too much, like rows are put in groups and one row of each is
drawn. Every row keeps its own mean, and takes its group's departure from the mean.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist, pdist

from lvgp_bayes.answers.averages import as_rows, average
from lvgp_bayes.answers.columns import Columns
from lvgp_bayes.answers.support import sampled, source_note, spread
from lvgp_bayes.answers.sweeps import sweep_of
from lvgp_bayes.common import DataError
from lvgp_bayes.inference.parallel import one_thread
from lvgp_bayes.tables import Factor, as_frame

# The most levels × rows that get a mean, and that are drawn jointly in 2,000 draws.
_MEAN_POINTS = 20_000
_DRAWN_POINTS = 400
_FEWEST_GROUPS = 6
# An ellipse depends on the tails, so it gets this many times an average's work, for more draws of the parameters.
_WORK = 3


@dataclass(frozen=True, eq=False)
class LevelGrid:
    """The `settings` (levels, rows, inputs) at which levels are compared, and the user's `rows` behind them."""

    columns: Columns
    factor: Factor
    settings: np.ndarray
    rows: pd.DataFrame
    notes: list[str]

    @classmethod
    def of(cls, columns: Columns, factor: Factor, over: Any = None, *, keep_all: bool = False) -> "LevelGrid":
        """On the rows of `over` or the fit's own, of which a long table gives a sample unless `keep_all`."""
        cells = sweep_of(columns, factor).settings
        if over is None:
            background = columns.fit.table.restore(columns.usual.T).T
            frame = columns.fit.table.frame()
            notes = source_note(columns) if np.isnan(cells[:, columns.source]).any() else []
            if columns.source is not None:
                source = columns.parts[columns.source - columns.n_numeric]
                frame[source.name] = source.levels[columns.schema.source_level]
        else:
            background = columns.background(over, cells)
            frame = as_frame(over)
            notes = []
        # The rows are sorted while they are chosen and mended, so that their order changes no result.
        left_out = np.isnan(cells[0])
        order = np.lexsort([np.zeros(len(background)), *background[:, left_out].T])
        chosen = order if keep_all else sampled(order, _MEAN_POINTS // len(cells))
        settings, _, _, said = spread(columns, cells, background[chosen], keep_all=True)
        # With no other input, `spread` gives one row for all.
        settings = np.broadcast_to(settings, (len(cells), len(chosen), settings.shape[-1]))
        return cls(columns, factor, settings[:, np.argsort(chosen)], frame.iloc[np.sort(chosen)], notes + said)


@dataclass(frozen=True, eq=False)
class LevelResponses:
    """A draw's responses are `mean` (levels, rows) plus its `departures` (draws, levels, groups) at each row's `group`.

    Both have had their mean over the levels taken off.
    """

    mean: np.ndarray
    departures: np.ndarray
    group: np.ndarray

    @classmethod
    def draw(cls, grid: LevelGrid, draws: int, rng: np.random.Generator) -> "LevelResponses":
        levels, _, inputs = grid.settings.shape
        distinct, group = np.unique(grid.settings, axis=1, return_inverse=True)
        group = group.ravel()
        most = max(_FEWEST_GROUPS, int(_DRAWN_POINTS * max(1, draws / 2000) ** 0.5) // levels)
        offsets = np.zeros((levels, len(group)))
        if distinct.shape[1] > most:
            rough = _means(grid.columns, distinct)
            _check_finite(rough)
            drawn, nearest = _representatives(_features(grid.columns, distinct, rough), np.bincount(group), most)
            offsets = (rough - rough[:, drawn[nearest]])[:, group]
            distinct = distinct[:, drawn]
            group = nearest[group]
        found = average(grid.columns, distinct.reshape(-1, 1, inputs), draws, rng, share=_WORK)
        _check_finite(found.mean, found.draws)
        mean = found.mean.reshape(levels, -1)[:, group] + offsets
        departures = (found.draws - found.mean).reshape(draws, levels, -1)
        return cls(mean - mean.mean(axis=0), departures - departures.mean(axis=1, keepdims=True), group)

    @property
    def _membership(self) -> np.ndarray:
        """(groups, rows)."""
        return np.eye(self.departures.shape[-1])[:, self.group]

    def axes(self, most: int) -> tuple[np.ndarray, np.ndarray]:
        """The mean's principal axes as a loading (rows, axes), and the share of its sum of squares on each.

        An axis along which the means differ only by rounding error is left out.
        """
        rows = self.mean.shape[1]
        _, lengths, directions = np.linalg.svd(self.mean, full_matrices=False)
        if not lengths[0]:
            return np.full((rows, 1), 1 / rows), np.ones(1)
        count = min(most, len(self.mean) - 1, int((lengths > 1e-6 * lengths[0]).sum()))
        # Dividing by √rows turns a Euclidean distance into a root mean square.
        return directions[:count].T / np.sqrt(rows), lengths[:count] ** 2 / (lengths**2).sum()

    def positions(self, loading: np.ndarray) -> np.ndarray:
        """Each draw's responses times `loading`: (draws, levels, axes)."""
        return self.mean @ loading + self.departures @ (self._membership @ loading)

    def distances(self) -> np.ndarray:
        """The root mean square difference over the rows: (draws, pairs)."""
        counts = np.bincount(self.group)
        group_means = self.mean @ self._membership.T / counts
        # A sum of squares splits into a part between the groups and a part within them, which no draw changes.
        drawn = group_means + self.departures
        between = np.hstack([(drawn[:, [i]] - drawn[:, i + 1 :]) ** 2 @ counts for i in range(len(self.mean) - 1)])
        within = pdist(self.mean - group_means[:, self.group], "sqeuclidean")
        return np.sqrt((between + within) / len(self.group))


def _check_finite(*responses: np.ndarray) -> None:
    if not all(np.isfinite(one).all() for one in responses):
        raise DataError("The fit's response is not finite in some rows. Give rows nearer to the table's as `over`.")


def _means(columns: Columns, settings: np.ndarray) -> np.ndarray:
    """The mean response (levels, rows)."""
    points, unseen = columns.joined(settings)
    # These means only fill in between the drawn rows, so a few draws of the parameters are enough.
    predictor = columns.fit.predictor(unseen, int(np.clip(_MEAN_POINTS // points[..., 0].size, 4, 16)))
    with one_thread():
        means = [mixture.moments()[0] for _, mixture in predictor.batches(as_rows(points, columns.n_numeric), False)]
    return np.concatenate(means).reshape(settings.shape[:2])


def _features(columns: Columns, settings: np.ndarray, means: np.ndarray) -> np.ndarray:
    """Coordinates (rows, features) in which rows are close if their inputs are, and their loadings too."""
    typical = np.median(settings, axis=0)
    numbers, codes = np.hsplit(typical, [columns.n_numeric])
    inputs = np.hstack([numbers, *(0.5 * (column[:, None] == np.unique(column)) for column in codes.T)])
    inputs /= np.sqrt(inputs.var(axis=0).sum()) or 1.0
    directions = np.linalg.svd(means - means.mean(axis=0), full_matrices=False)[2]
    return np.hstack([inputs, directions[: min(2, len(means) - 1)].T * np.sqrt(len(typical))])


def _representatives(features: np.ndarray, weights: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Up to `count` rows, and which of them each row is nearest to, by the greedy first step of k-medoids."""
    candidates = sampled(np.arange(len(features)), 500)
    gaps = cdist(features[candidates], features, "sqeuclidean")
    chosen: list[int] = []
    nearest_gap = np.full(len(features), np.inf)
    while len(chosen) < count:
        best = int((np.minimum(gaps, nearest_gap) @ weights).argmin())
        if not (gaps[best] < nearest_gap).any():
            break
        chosen.append(best)
        nearest_gap = np.minimum(gaps[best], nearest_gap)
    return candidates[chosen], gaps[chosen].argmin(axis=0)
