"""The likelihood of a response whose power is a parameter."""

import math
from typing import Any

import numpy as np

from lvgp_bayes.covariance.warp import box_cox, power_of
from lvgp_bayes.density.by_source import BySource
from lvgp_bayes.density.likelihood import Evaluation
from lvgp_bayes.families import Power


class Transformed:
    """As the `inner` likelihood, of `y` to the power at θ[`at`], standardised as the `training` responses would be.

    The value includes the Jacobian, less that of the power 1, which `Process.log_jacobian` adds. `sources` has
    the training rows' sources, and the codes of those of `y`.
    """

    def __init__(
        self,
        inner: Any,
        response: Power,
        at: int,
        training: np.ndarray,
        y: np.ndarray,
        sources: tuple[BySource, np.ndarray] | None = None,
    ) -> None:
        self.inner, self.response, self.at, self.count, self.rows = inner, response, at, len(training), len(y)
        self._parts, self._sources = (
            response.parts(training if np.array_equal(training, y) else np.r_[training, y]),
            sources,
        )

    def __call__(
        self, theta: np.ndarray, mu: float | None = None, profile: bool = False, nugget: float | None = None
    ) -> Evaluation:
        n, rows, response = self.count, self.rows, self.response
        (power, by_raw), top = power_of(theta[self.at]), response.top_of(theta[self.at + 1])
        log, excess = response.bent(*self._parts, top)
        g, by_power = box_cox(power, log, excess)
        g -= g[:n].sum() / n
        spread = math.sqrt(np.dot(g[:n], g[:n]) / n)
        g /= spread
        by_g = np.zeros(len(g))
        if self._sources:
            by_source, codes = self._sources
            result, by_training = by_source.through(self.inner, g[:n], g[-rows:], codes, theta, mu, profile, nugget)
            by_g[:n] = by_training / spread
        else:
            result = self.inner(theta, mu, profile, nugget, g[-rows:])
        if result.value == -math.inf:
            return result
        # The derivative in each unscaled value, through y itself, its mean and its sd.
        by_g[-rows:] += result.d_y / spread
        by_g[:n] -= (by_g.sum() + (np.dot(by_g, g) + rows / spread) * g[:n]) / n
        logs, above = log[-rows:].sum(), self._parts[0] > top
        result.gradient[self.at] += by_raw * (np.dot(by_g, by_power) + logs)
        if top > -response.edge and theta[self.at + 1] <= 0:
            moved = math.exp(power * top) * np.dot(by_g, excess * above) + np.count_nonzero(above[-rows:])
            result.gradient[self.at + 1] += (power - 1) * moved
        return Evaluation(result.value + (power - 1) * logs - rows * math.log(spread / response.spread), *result[1:])
