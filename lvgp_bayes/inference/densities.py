"""The log densities of the two PyMC models, evaluated past the graph.

They call the same likelihood as the Op, need no PyMC in a worker, and are held equal to the models' own by tests.
"""

import math

import numpy as np

from lvgp_bayes.covariance.anchors import anchored_mask
from lvgp_bayes.covariance.likelihood import LOG_2PI, Evaluation
from lvgp_bayes.covariance.process import Process


class Profile:
    """The model without priors, maximised over μ and, unless some noise is known, over the scale of K.

    Its vector is θ less the anchored zeros and the profiled σ², with the other variances relative to σ².
    """

    def __init__(self, process: Process) -> None:
        self.process, self.likelihood = process, process.likelihood(priors=False)
        self.in_model = np.ones(process.covariance.size, bool)
        for block in process.maps:
            self.in_model[block.indices] = anchored_mask(*block.shape)
        self.profiled = self.likelihood.known is None
        self.free = np.flatnonzero(self.in_model)[int(self.profiled) :]

    def _evaluate(self, vector: np.ndarray, nugget: float | None) -> tuple[np.ndarray, Evaluation]:
        theta = np.zeros(len(self.in_model))
        theta[self.free] = vector
        return theta, self.likelihood(theta, None, self.profiled, nugget)

    def __call__(self, vector: np.ndarray, nugget: float | None = None) -> tuple[float, np.ndarray]:
        result = self._evaluate(vector, nugget)[1]
        return result.value, result.gradient[self.free]

    def complete(self, vector: np.ndarray) -> tuple[np.ndarray, Evaluation]:
        """θ with the profiled scale put back, and the evaluation that found it."""
        theta, result = self._evaluate(vector, None)
        theta[self.process.covariance.variance_at] += result.log_scale
        return theta, result


class Posterior:
    """The model with priors. Its vector is θ with standard normal points for each map, then the maps' log scales."""

    def __init__(self, process: Process) -> None:
        self.process, self.likelihood = process, process.likelihood(priors=True)
        self._theta_size = size = process.covariance.size
        self.size = size + len(process.maps)
        self.priors = [(b.indices.ravel(), process.prior(b)) for b in process.covariance.blocks if b.role != "z"]
        self.priors += [(np.array([size + j]), process.prior(b)) for j, b in enumerate(process.maps)]
        self._points = np.concatenate([np.empty(0, int), *(block.indices.ravel() for block in process.maps)])
        self._scales = np.repeat(size + np.arange(len(process.maps)), [block.size for block in process.maps])
        # All normal priors are evaluated in one step.
        self._mean, self._precision = np.zeros(self.size), np.zeros(self.size)
        self._precision[self._points] = 1
        self._others = []
        for at, prior in self.priors:
            if prior.family == "LogNormal":
                self._mean[at], self._precision[at] = prior.arguments["mu"], prior.arguments["sigma"] ** -2
            else:
                self._others.append((at if len(at) > 1 else int(at[0]), prior))
        self._constant = 0.5 * float((np.log(self._precision[self._precision > 0]) - LOG_2PI).sum())

    def theta(self, vector: np.ndarray) -> np.ndarray:
        theta = vector[..., : self._theta_size].copy()
        theta[..., self._points] *= np.exp(vector[..., self._scales])
        return theta

    def vector(self, theta: np.ndarray, log_scales: np.ndarray) -> np.ndarray:
        vector = np.concatenate([theta, log_scales], axis=-1)
        vector[..., self._points] /= np.exp(vector[..., self._scales])
        return vector

    def __call__(self, vector: np.ndarray, nugget: float | None = None) -> tuple[float, np.ndarray]:
        theta = vector[: self._theta_size].copy()
        scales = np.exp(vector[self._scales])
        theta[self._points] = points = theta[self._points] * scales
        value, by_theta, *_ = self.likelihood(theta, None, False, nugget)
        offset = self._mean - vector
        gradient = offset * self._precision
        value += self._constant - 0.5 * float(np.dot(gradient, offset))
        by_points = by_theta[self._points]
        by_theta[self._points] = by_points * scales
        gradient[: self._theta_size] += by_theta
        gradient += np.bincount(self._scales, by_points * points, self.size)
        for at, prior in self._others:
            density, slope = prior._density(vector[at])
            value += density if isinstance(at, int) else density.sum()
            gradient[at] += slope
        return (value, gradient) if math.isfinite(value) else (-math.inf, np.zeros(self.size))
