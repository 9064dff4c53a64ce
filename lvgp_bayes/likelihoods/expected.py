"""The response without noise: what measurements at a setting would average to.

Under a transform that is not `inverse` of the process, which is their median, but its mean over their scatter.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lvgp_bayes.likelihoods.log_ei import Normal
from lvgp_bayes.likelihoods.predictive import ALL, Predictive
from lvgp_bayes.likelihoods.response import Response
from lvgp_bayes.likelihoods.transforms import Log

# Where a function of the standardised process is tabulated, densely in the middle.
_GRID = np.sinh(np.linspace(-4.5, 4.5, 1025))
# The normal scores at which a distribution is tabulated. `_score` halves their 16 gaps four times.
_SCORES = np.linspace(-4, 4, 17)


def expected(response: Response, scatter: np.ndarray) -> Response:
    """The response without noise, where measurements scatter about the process with this sd: one, or one a row."""
    if response.linear or not (scatter.any() or response.tabulated):
        return response
    if isinstance(response, Log):
        return Log(response.centre + (response.scale * scatter) ** 2 / 2, response.scale)  # type: ignore[arg-type]
    return Expected(response.centre, response.scale, response, scatter)


def without_noise(response: Response, mean: np.ndarray, sd: np.ndarray, scatter: np.ndarray) -> Predictive:
    """The distribution of `expected`, where the process is N(mean, sd²)."""
    if response.linear or not (scatter.any() or response.tabulated):
        return response.predictive(mean, sd)
    if isinstance(response, Log):
        return Predictive(response, mean + response.scale * scatter**2 / 2, sd)
    return _Tabulated(Expected(response.centre, response.scale, response, scatter), mean, sd)


@dataclass(frozen=True)
class Expected(Response):
    inner: Response
    scatter: np.ndarray

    def inverse(self, f: np.ndarray) -> np.ndarray:
        if (ends := np.isinf(f)).any():  # No scatter moves those.
            return np.where(ends, self.inner.inverse(f), self.inner.expected(np.where(ends, 0, f), self.scatter))
        return self.inner.expected(f, self.scatter)

    def mean(self, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
        return self.inner.mean(mean, np.hypot(sd, self.scatter))

    def quick_mean(self, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
        return self.inner.quick_mean(mean, np.hypot(sd, self.scatter))

    def moments(self, mean: np.ndarray, sd: np.ndarray) -> Normal:
        return self.mean(mean, sd), super().moments(mean, sd)[1]

    @cached_property
    def _table(self) -> tuple[np.ndarray, np.ndarray]:
        straight = np.maximum.accumulate(self.inner.straightened(self.inverse(_GRID)))
        finite = np.isfinite(straight)
        straight = straight[finite]
        grid = _GRID[finite]
        # Where it has reached an end, only the first point of that stretch is kept.
        rises = np.diff(straight) > 0
        kept = np.r_[rises, False] | np.r_[False, rises]
        return straight[kept], (grid - straight)[kept]

    def forward(self, y: np.ndarray) -> np.ndarray:
        """For one draw and one scatter. Beyond the table, the process keeps its distance from the straightened y."""
        straight = self.inner.straightened(y)
        return straight + np.interp(straight, *self._table)


class _Tabulated(Predictive):
    """`Expected` has no closed inverse, so its values at some normal scores are interpolated."""

    response: Expected

    def __init__(self, response: Expected, mean: np.ndarray, sd: np.ndarray) -> None:
        super().__init__(response, mean, sd)
        self.least = getattr(response.inner, "least", -np.inf)
        self.most = getattr(response.inner, "most", np.inf)

    @cached_property
    def _values(self) -> np.ndarray:
        return np.array([self.response.inverse(self.mean + z * self.sd) for z in _SCORES])

    @cached_property
    def _straight(self) -> np.ndarray:
        return np.maximum.accumulate(self.response.inner.straightened(self._values).clip(-1e100, 1e100))

    def moments(self) -> Normal:
        weights = np.exp(-0.5 * _SCORES**2)
        gaps = self._values - np.average(self._values, axis=0, weights=weights)
        return self.response.mean(self.mean, self.sd), np.average(gaps**2, axis=0, weights=weights)

    def _score(self, y: np.ndarray, rows: Any = ALL) -> np.ndarray:
        target = self.response.inner.take(rows).straightened(y)
        table = self._straight.ravel()
        stride = self._straight[0].size
        # Bisection finds each cell's place in its own column of the table, and reads only a few entries of that.
        at = np.arange(stride).reshape(self._straight.shape[1:])[..., rows]
        for step in (8 * stride, 4 * stride, 2 * stride, stride):
            at = at + step * (table[at + step] <= target)
        low = table[at]
        high = table[at + stride]
        with np.errstate(all="ignore"):
            share = np.where(high > low, (target - low) / (high - low), np.where(target < low, -np.inf, np.inf))
        score = _SCORES[at // stride] + (_SCORES[1] - _SCORES[0]) * share
        return np.where(y < self.least, -np.inf, np.where(y >= self.most, np.inf, score))
