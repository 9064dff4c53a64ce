"""The log density of the PyMC model with priors, evaluated past the graph as in `profile`. This imports Numba."""

import math

import numpy as np

from lvgp_bayes.common.compiling import compiled
from lvgp_bayes.inference.priors import GAMMA, NORMAL, Prior, coefficients
from lvgp_bayes.inference.process import Process


class Posterior:
    """Its vector is θ with standard normal points for each map, then the maps' log scales."""

    def __init__(self, process: Process) -> None:
        self.process = process
        self.likelihood = process.likelihood(priors=True)
        size = process.covariance.size
        self.size = size + len(process.maps)
        self._priors = np.empty((self.size, 6))
        # For each entry of θ, where its map's log scale is, or −1.
        self._scale_at = np.full(size, -1, np.int64)
        for segment in process.covariance.segments:
            self._priors[segment.indices] = coefficients(process.prior(segment))
        for j, segment in enumerate(process.maps):
            self._priors[size + j] = self._priors[segment.start]
            self._priors[segment.indices] = coefficients(Prior("LogNormal", mu=0, sigma=1))
            self._scale_at[segment.indices] = size + j

    def _scales(self, vector: np.ndarray) -> np.ndarray:
        return np.exp(np.where(self._scale_at < 0, 0, vector[..., self._scale_at]))

    def theta(self, vector: np.ndarray) -> np.ndarray:
        return vector[..., : len(self._scale_at)] * self._scales(vector)

    def vector(self, theta: np.ndarray, log_scales: np.ndarray) -> np.ndarray:
        return np.r_[theta / self._scales(np.r_[theta, log_scales]), log_scales]

    def __call__(self, vector: np.ndarray, nugget: float | None = None) -> tuple[float, np.ndarray]:
        theta = _scaled(vector, self._scale_at)
        result = self.likelihood(theta, None, False, nugget)
        return _with_priors(result.value, result.gradient, vector, theta, self._scale_at, self._priors)


@compiled
def _scaled(vector: np.ndarray, scale_at: np.ndarray) -> np.ndarray:
    theta = np.zeros(len(scale_at))
    for i in range(len(scale_at)):
        theta[i] = vector[i] if scale_at[i] < 0 else vector[i] * math.exp(vector[scale_at[i]])
    return theta


@compiled
def _with_priors(
    value: float, by_theta: np.ndarray, vector: np.ndarray, theta: np.ndarray, scale_at: np.ndarray, priors: np.ndarray
) -> tuple[float, np.ndarray]:
    gradient = np.zeros(len(vector))
    for i in range(len(theta)):
        gradient[i] = by_theta[i]
        if scale_at[i] >= 0:
            gradient[i] *= math.exp(vector[scale_at[i]])
            gradient[scale_at[i]] += by_theta[i] * theta[i]
    for i in range(len(vector)):
        form = priors[i, 0]
        a = priors[i, 1]
        b = priors[i, 2]
        shift = priors[i, 3]
        power = priors[i, 4]
        x = power * (vector[i] - shift)
        value += priors[i, 5]
        if form == NORMAL:
            value -= 0.5 * x * x
            gradient[i] -= power * x
        elif form == GAMMA:
            value += a * x - math.exp(x)
            gradient[i] += power * (a - math.exp(x))
        else:
            value += a * x - (a + b) * (max(x, 0.0) + math.log1p(math.exp(-abs(x))))
            gradient[i] += power * (a - (a + b) / (1 + math.exp(-x)))
    if not math.isfinite(value):
        return -math.inf, np.zeros(len(vector))
    return value, gradient
