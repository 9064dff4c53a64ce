"""The noise as a vector by row: v = known sd² + noise_variance × exp(Σ columns × weights)."""

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from lvgp_bayes.covariance import Layout, variance
from lvgp_bayes.likelihoods.noise.pattern import LARGEST_SCALE, Pattern
from lvgp_bayes.tables import Rows

# Nearly flat in the logarithm, so that the rows decide between a measurement's noise and a simulator's none.
NOISE = variance("noise_variance", "Gamma", 0.25, 2, signal=False)


class RowNoise(NamedTuple):
    """The noise of some rows. It is all arrays, so that `compiled` can take it as it is.

    `level` has the position in θ of the log of noise_variance, or nothing if the noise is not estimated. Each of the
    `columns` (columns, rows) has its weight's position in `at`. Those that are `scaled` have that of their scale
    in `scale_at`.
    """

    known: np.ndarray
    level: np.ndarray
    columns: np.ndarray
    at: np.ndarray
    scaled: np.ndarray
    scale_at: np.ndarray

    def weights(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each column's weight in the log variance, and the scale that is part of it."""
        scales = np.ones(len(self.at))
        scales[self.scaled] = LARGEST_SCALE * expit(theta[self.scale_at])
        return theta[self.at] * scales, scales

    def estimated(self, theta: np.ndarray) -> np.ndarray | float:
        """The variance that is not known: one number if it is the same for all rows."""
        if not len(self.level):
            return 0.0
        level = math.exp(theta[self.level[0]])
        return level * np.exp(self.weights(theta)[0] @ self.columns) if len(self.at) else level

    def variances(self, theta: np.ndarray) -> np.ndarray:
        return self.estimated(theta) + self.known

    def pull_back(self, theta: np.ndarray, w_diagonal: np.ndarray, gradient: np.ndarray) -> None:
        """Add ½ Σ wᵢᵢ ∂vᵢ/∂θ to a gradient."""
        if not len(self.level):
            return
        if not len(self.at):
            gradient[self.level[0]] += 0.5 * w_diagonal.sum() * self.estimated(theta)
            return
        by_log = 0.5 * w_diagonal * self.estimated(theta)
        weights, scales = self.weights(theta)
        by_weight = self.columns @ by_log
        gradient[self.level[0]] += by_log.sum()
        gradient[self.at] += by_weight * scales
        np.add.at(gradient, self.scale_at, (by_weight * weights * (1 - scales / LARGEST_SCALE))[self.scaled])


class Noise:
    """Its `segments` count from 0, until it is `placed` in θ."""

    def __init__(self, estimated: bool, patterns: Sequence[Pattern] = ()) -> None:
        self.patterns = patterns
        layout = Layout()
        at: list[int] = []
        scale_at: dict[int, int] = {}
        for pattern in patterns:
            own, scales = pattern.lay_out(layout)
            if scales is not None:
                scale_at |= enumerate(scales.tolist(), len(at))
            at += own.tolist()
        self._level = layout.add(NOISE).indices.reshape(1) if estimated else np.empty(0, np.int64)
        self._at = np.array(at, np.int64)
        self._scaled = np.array(list(scale_at), np.int64)
        self._scale_at = np.array(list(scale_at.values()), np.int64)
        self.segments = layout.segments

    def placed(self, part: np.ndarray) -> "Noise":
        """With its parameters at these positions."""
        other = copy.copy(self)
        vars(other).update({name: part[vars(self)[name]] for name in ("_level", "_at", "_scale_at")})
        return other

    def of(self, rows: Rows) -> RowNoise:
        """For rows whose known sds are standardised."""
        columns = np.vstack([np.empty((0, len(rows))), *(pattern.columns(rows).T for pattern in self.patterns)])
        columns = np.ascontiguousarray(columns)
        return RowNoise(rows.sd**2, self._level, columns, self._at, self._scaled, self._scale_at)
