"""A kernel that learns how rough the response is."""

import math

import numpy as np
from scipy.linalg.blas import dsyr2, dsyrk

from lvgp_bayes.covariance.layout import Layout, Parameter
from lvgp_bayes.covariance.points import Embedding
from lvgp_bayes.covariance.terms import Backward, Stationary, half_inner, half_point_gradient, lower

ROUGHNESS = Parameter("roughness", ("LogNormal", 1.5, 2), bounds=(-12, 8), starts=(-3, 1))


class Adaptive(Stationary):
    """σ² exp(−e), with e = 2D / (1 + √(1 + 4aD)). It is Gaussian at a = 0, and nears the exponential kernel as a grows.

    e is a Bernstein function of D, so this is a mixture of Gaussian kernels, and valid in any number of axes.
    """

    compiled = 4
    matrices = 5

    def __init__(self, layout: Layout, embedding: Embedding, variance_at: int) -> None:
        super().__init__(layout, embedding, variance_at)
        self.shape_at = layout.shared(ROUGHNESS).start

    def _exponent(self, theta: np.ndarray, d: np.ndarray) -> np.ndarray:
        d = np.abs(d, out=d)
        return d / (0.5 + np.sqrt(0.25 + math.exp(theta[self.shape_at]) * d))

    def forward(self, theta: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, Backward]:
        mask, ones = lower(len(rows))
        matrix = self.embedding(theta)
        a = math.exp(theta[self.shape_at])
        points = np.dot(matrix.T, rows.T).T
        d = dsyrk(-2.0, points, lower=1)
        e = self._exponent(theta, dsyr2(-0.5, d.diagonal().copy(), ones, a=d, lower=1, overwrite_a=1))
        k = np.exp(theta[self.at] - e, out=np.zeros_like(e), where=mask)

        def backward(w: np.ndarray, gradient: np.ndarray) -> np.ndarray:
            gradient[self.at] += half_inner(w, k)
            slopes = w * k / (-1 - 2 * a * e)
            gradient[self.shape_at] -= a * half_inner(slopes, e**2)
            return self.embedding.pull_back(matrix, rows, half_point_gradient(slopes, points), gradient)

        return k, backward

    def cross(self, theta: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.exp(theta[self.at] - self._exponent(theta, self._distances(theta, a, b)))
