"""The response as it is."""

from typing import ClassVar

import numpy as np

from lvgp_bayes.likelihoods.log_ei import Normal, log_normal_gain, sd_of_difference
from lvgp_bayes.likelihoods.response import Response


class Identity(Response):
    transform: ClassVar[str | None] = None
    linear = True

    def g_inverse(self, f: np.ndarray) -> np.ndarray:
        return f

    def log_slope(self, y: np.ndarray) -> np.ndarray:
        return np.zeros_like(y)

    def moments(self, mean: np.ndarray, sd: np.ndarray) -> Normal:
        return self.inverse(mean), (self.scale * sd) ** 2

    def log_gain(self, high: Normal, low: Normal, covariance: np.ndarray | float = 0.0) -> np.ndarray:
        return log_normal_gain(self.scale * (high[0] - low[0]), self.scale * sd_of_difference(high, low, covariance))
