"""σ² exp(−r^p), with the power p between 1 and 2."""

import math

import numpy as np

from lvgp_bayes.covariance.layout import Layout, shape
from lvgp_bayes.covariance.points import Embedding
from lvgp_bayes.covariance.terms import Backward, Stationary, exact_distances, half_inner, half_point_gradient, lower


def power_of(d: np.ndarray, exponent: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """D^exponent, and its derivatives in D and in the exponent. Both are taken as 0 at a cusp."""
    apart = d > 1e-24
    safe = np.where(apart, d, 1.0)
    log = np.log(safe)
    power = np.exp(exponent * log) * apart
    return power, exponent * power / safe, power * log


def sigmoid(value: float) -> float:
    return 0.5 + 0.5 * math.tanh(0.5 * value)


class PowerExponential(Stationary):
    matrices = 10

    def __init__(self, layout: Layout, embedding: Embedding, variance_at: int) -> None:
        super().__init__(layout, embedding, variance_at)
        self.power_at = layout.shared(shape("power", (1.0, 2.0), "Beta", 1, 0.5)).start

    def forward(self, theta: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, Backward]:
        matrix = self.embedding(theta)
        points = rows @ matrix
        unit = sigmoid(theta[self.power_at])
        power, by_d, by_exponent = power_of(exact_distances(points), (1 + unit) / 2)
        k = np.exp(theta[self.at] - power) * lower(len(rows))[0]

        def backward(w: np.ndarray, gradient: np.ndarray) -> np.ndarray | float:
            gradient[self.at] += half_inner(w, k)
            gradient[self.power_at] -= half_inner(w, k * by_exponent) * unit * (1 - unit) / 2
            return self.embedding.pull_back(matrix, rows, half_point_gradient(-w * k * by_d, points), gradient)

        return k, backward

    def cross(self, theta: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        exponent = (1 + sigmoid(theta[self.power_at])) / 2
        return np.exp(theta[self.at] - power_of(self._distances(theta, a, b), exponent)[0])
