"""The likelihood of a response whose power is a parameter."""

import math
from typing import Any

import numpy as np

from lvgp_bayes.covariance.warp import box_cox, power_of
from lvgp_bayes.density.likelihood import Evaluation
from lvgp_bayes.families import Power


class Transformed:
    """As the `inner` likelihood, of `y` to the power at θ[`at`], standardised as the `training` responses would be.

    The value includes the Jacobian, less that of the power 1, which `Process.log_jacobian` adds.
    """

    def __init__(self, inner: Any, response: Power, at: int, training: np.ndarray, y: np.ndarray) -> None:
        self.inner, self.at, self.count, self.rows = inner, at, len(training), len(y)
        self._parts = response.parts(training if np.array_equal(training, y) else np.r_[training, y])
        self._logs, self._spread = float(response.parts(y)[0].sum()), response.spread

    def __call__(
        self, theta: np.ndarray, mu: float | None = None, profile: bool = False, nugget: float | None = None
    ) -> Evaluation:
        power, by_raw = power_of(theta[self.at])
        g, slope = box_cox(power, *self._parts)
        n, rows = self.count, self.rows
        g -= g[:n].sum() / n
        slope -= slope[:n].sum() / n
        spread = math.sqrt(np.dot(g[:n], g[:n]) / n)
        by_log_spread = np.dot(g[:n], slope[:n]) / (n * spread**2)
        y = g[-rows:] / spread
        result = self.inner(theta, mu, profile, nugget, y)
        if result.value == -math.inf:
            return result
        through_y = np.dot(result.d_y, slope[-rows:]) / spread - np.dot(result.d_y, y) * by_log_spread
        result.gradient[self.at] += by_raw * (through_y + self._logs - rows * by_log_spread)
        return Evaluation(result.value + (power - 1) * self._logs - rows * math.log(spread / self._spread), *result[1:])
