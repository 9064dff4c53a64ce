"""Levels in a given order on one axis, with a learned gap between each two that have rows."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from lvgp_bayes.covariance.layout import Layout, Parameter, Segment, variance
from lvgp_bayes.covariance.points import Axes, Features
from lvgp_bayes.tables import Label

# Were all gaps' φ equal, the factor would be a number in [0, 1] with that φ.
PHI = Parameter("step_phi", ("LogNormal", -1.5, 2), by="step", starts=(-3, 1))
SLOPE = variance("rank_variance", "LogNormal", -1, 2)
STEP = variance("step_variance", "BetaPrime", 0.4, 1, 0.5)


class Ordered:
    """A level without rows divides its gap evenly, and past either end the last gap's spacing goes on."""

    def __init__(self, levels: Sequence[Label], has_rows: np.ndarray) -> None:
        self.has_rows = has_rows
        self._ends = np.flatnonzero(has_rows)
        self.labels = tuple(f"{levels[a]} – {levels[b]}" for a, b in pairwise(self._ends.tolist()))

    def columns(self, unseen: int) -> tuple[np.ndarray, np.ndarray]:
        """How far each level has come through each gap, and last its rank."""
        gaps = len(self.labels)
        rank = np.arange(len(self.has_rows) + unseen)[:, None]
        through = (rank - self._ends[:-1]) / np.diff(self._ends)
        through[:, 1:] = through[:, 1:].clip(0)
        through[:, :-1] = through[:, :-1].clip(max=1)
        columns = np.hstack([through / gaps, rank / np.ptp(self._ends)])
        return columns - columns[self._ends].mean(axis=0), np.arange(gaps + 1)

    def axes(self, layout: Layout, features: Features, j: int) -> list[Axes]:
        segment = layout.add(PHI, len(self.labels), factor=j, labels=self.labels)
        return [Axes(features.known_of(j)[0][:-1], np.zeros(segment.size, int), segment.indices)]

    def effects(self, layout: Layout, features: Features, j: int) -> list[tuple[Segment, np.ndarray]]:
        """A slope in the rank, and a random walk about it."""
        columns = features.known_of(j)[0]
        return [(layout.add(SLOPE, factor=j), columns[-1:]), (layout.add(STEP, factor=j), columns[:-1])]
