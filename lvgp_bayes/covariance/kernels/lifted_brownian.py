"""The lifted Brownian covariance, which is not stationary."""

import math

import numpy as np
from scipy.spatial.distance import cdist

from lvgp_bayes.covariance.kernels.power_exponential import power_of, sigmoid
from lvgp_bayes.covariance.layout import Layout, shape
from lvgp_bayes.covariance.points import Embedding
from lvgp_bayes.covariance.terms import Backward, Stationary, exact_distances, half_inner, half_point_gradient


class LiftedBrownian(Stationary):
    """σ² [ψ(u − u₀) + ψ(u' − u₀) − ψ(u − u') − 1]. u₀ is the middle of each range and the centroid of each map."""

    matrices = 10

    def __init__(self, layout: Layout, embedding: Embedding, variance_at: int) -> None:
        super().__init__(layout, embedding, variance_at)
        shapes = shape("beta", (0.0, 1.0), "Beta", 1.5, 1.5), shape("gamma", (0.0, 1.0), "Beta", 2, 0.5)
        self.shapes_at = [layout.shared(one).start for one in shapes]
        self.origin = np.r_[np.zeros(embedding.features.width - 1), 1]
        for j, count in enumerate(embedding.features.known):
            self.origin[embedding.features.levels(j)[:count]] = 1 / count

    def _psi(self, theta: np.ndarray, d: np.ndarray) -> tuple[np.ndarray, ...]:
        """ψ = (1 + D^γ)^β, and its derivatives in D, β and γ."""
        beta, gamma = (sigmoid(theta[i]) for i in self.shapes_at)
        power, by_d, by_gamma = power_of(d, gamma)
        log = np.log1p(power)
        psi = np.exp(beta * log)
        outer = beta * psi / (1 + power)
        return psi, outer * by_d, psi * log, outer * by_gamma

    def forward(self, theta: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, Backward]:
        # With u₀ as an extra first row, K is a linear function of one matrix of ψ.
        rows = np.vstack([self.origin, rows])
        matrix = self.embedding(theta)
        points = rows @ matrix
        psi, by_d, *by_shape = self._psi(theta, exact_distances(points))
        variance = math.exp(theta[self.at])
        k = np.asfortranarray(np.tril(variance * (psi[1:, :1] + psi[:1, 1:] - psi[1:, 1:] - 1)))

        def backward(w: np.ndarray, gradient: np.ndarray) -> np.ndarray | float:
            gradient[self.at] += half_inner(w, k)
            weights = np.zeros_like(psi)
            weights[1:, 1:] = -variance * w
            weights[1:, 0] = variance * (w.sum(axis=0) + w.sum(axis=1) - w.diagonal())
            for i, slope in zip(self.shapes_at, by_shape, strict=True):
                unit = sigmoid(theta[i])
                gradient[i] += half_inner(weights, slope) * unit * (1 - unit)
            return self.embedding.pull_back(matrix, rows, half_point_gradient(weights * by_d, points), gradient)[1:]

        return k, backward

    def _lift(self, theta: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return self._psi(theta, (((rows - self.origin) @ self.embedding(theta)) ** 2).sum(axis=1))[0]

    def cross(self, theta: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        matrix = self.embedding(theta)
        between = self._psi(theta, cdist(a @ matrix, b @ matrix, "sqeuclidean"))[0]
        return math.exp(theta[self.at]) * (self._lift(theta, a)[:, None] + self._lift(theta, b) - between - 1)

    def diagonal(self, theta: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return math.exp(theta[self.at]) * (2 * self._lift(theta, rows) - 2)
