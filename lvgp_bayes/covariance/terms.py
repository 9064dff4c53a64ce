"""The terms whose sum is a covariance.

Symmetric matrices are held in Fortran order with zeros above the diagonal, as LAPACK wants them. `forward` gives a
term's matrix K and a function that, from W = ααᵀ − K⁻¹, adds ½ tr(W ∂K/∂θ) to a gradient.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Protocol

import numpy as np
from scipy.linalg.blas import dsymm, dsyr2, dsyrk
from scipy.spatial.distance import cdist

from lvgp_bayes.covariance import kernels
from lvgp_bayes.covariance.embedding import Embedding, Features
from lvgp_bayes.covariance.layout import Block

Backward = Callable[[np.ndarray, np.ndarray], None]


class Term(Protocol):
    """Rows are given as feature matrices."""

    def forward(self, theta: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, Backward]: ...

    def cross(self, theta: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray: ...

    def diagonal(self, theta: np.ndarray, rows: np.ndarray) -> np.ndarray: ...

    def points(self, theta: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Coordinates in which close rows are highly correlated."""


@lru_cache(maxsize=8)
def _lower(n: int) -> tuple[np.ndarray, np.ndarray]:
    return np.asfortranarray(np.tri(n, dtype=bool)), np.ones(n)


def half_inner(w: np.ndarray, k: np.ndarray) -> float:
    """½ tr(W K) from lower triangles."""
    return float(np.vdot(w.T, k.T) - 0.5 * np.dot(w.diagonal(), k.diagonal()))


def _exact_distances(points: np.ndarray) -> np.ndarray:
    # A rough kernel would magnify the rounding error of the faster Gram-matrix route.
    return cdist(points, points, "sqeuclidean").T


def _half_point_gradient(slopes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Half the gradient in the points, from W ∘ ∂K/∂D."""
    product = dsymm(1.0, slopes, points, lower=1)
    return product[:, -1:] * points - product


class Stationary:
    """A variance times a smooth kernel of the distance between embedded rows."""

    def __init__(self, embedding: Embedding, variance: Block, kernel: str) -> None:
        self.embedding, self.at, self.kernel = embedding, variance.start, kernel

    def forward(self, theta: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, Backward]:
        mask, ones = _lower(len(rows))
        matrix = self.embedding(theta)
        points = np.dot(matrix.T, rows.T).T
        gaussian = self.kernel == "gaussian"
        # D = |u|² + |u'|² − 2u·u'. The Gaussian kernel wants log σ² − D, which the same two calls can give.
        d = dsyrk(2.0 if gaussian else -2.0, points, lower=1)
        d = dsyr2(-0.5, d.diagonal() - gaussian * theta[self.at], ones, a=d, lower=1, overwrite_a=1)
        if gaussian:
            k = slope = np.exp(d, out=d, where=mask)
        else:
            k, slope = kernels.SMOOTH[self.kernel](d, theta[self.at], mask)

        def backward(w: np.ndarray, gradient: np.ndarray) -> None:
            if gaussian:
                product = dsymm(1.0, np.multiply(w, k, out=k), points, lower=1)
                gradient[self.at] += 0.5 * np.dot(product[:, -1], ones)
                product -= product[:, -1:] * points
            else:
                gradient[self.at] += half_inner(w, k)
                product = _half_point_gradient(np.multiply(w, slope, out=slope), points)
            self.embedding.pull_back(matrix, np.dot(rows.T, product), gradient)

        return k, backward

    def _distances(self, theta: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        matrix = self.embedding(theta)[:, :-1]
        return cdist(a @ matrix, b @ matrix, "sqeuclidean")

    def cross(self, theta: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return kernels.SMOOTH[self.kernel](self._distances(theta, a, b), theta[self.at], True)[0]

    def diagonal(self, theta: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return np.full(len(rows), math.exp(theta[self.at]))

    def points(self, theta: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return rows @ self.embedding(theta)


class PowerExponential(Stationary):
    """σ² exp(−r^p), with the power p between 1 and 2."""

    def __init__(self, embedding: Embedding, variance: Block, power: Block) -> None:
        super().__init__(embedding, variance, "power_exponential")
        self.power_at = power.start

    def forward(self, theta: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, Backward]:
        matrix = self.embedding(theta)
        points = rows @ matrix
        unit = kernels.sigmoid(theta[self.power_at])
        power, by_d, by_exponent = kernels.power_of(_exact_distances(points), (1 + unit) / 2)
        k = np.exp(theta[self.at] - power) * _lower(len(rows))[0]

        def backward(w: np.ndarray, gradient: np.ndarray) -> None:
            gradient[self.at] += half_inner(w, k)
            gradient[self.power_at] -= half_inner(w, k * by_exponent) * unit * (1 - unit) / 2
            self.embedding.pull_back(matrix, rows.T @ _half_point_gradient(-w * k * by_d, points), gradient)

        return k, backward

    def cross(self, theta: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        exponent = (1 + kernels.sigmoid(theta[self.power_at])) / 2
        return np.exp(theta[self.at] - kernels.power_of(self._distances(theta, a, b), exponent)[0])


class LiftedBrownian:
    """σ² [ψ(u − u₀) + ψ(u' − u₀) − ψ(u − u') − 1]. `origin` has the features of u₀."""

    def __init__(self, embedding: Embedding, variance: Block, beta: Block, gamma: Block, origin: np.ndarray) -> None:
        self.embedding, self.origin = embedding, origin
        self.at, self.shape_at = variance.start, (beta.start, gamma.start)

    def _psi(self, theta: np.ndarray, d: np.ndarray) -> tuple[np.ndarray, ...]:
        return kernels.lifted(d, *(kernels.sigmoid(theta[i]) for i in self.shape_at))

    def forward(self, theta: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, Backward]:
        # With u₀ as an extra first row, K is a linear function of one matrix of ψ.
        rows = np.vstack([self.origin, rows])
        matrix = self.embedding(theta)
        points = rows @ matrix
        psi, by_d, *by_shape = self._psi(theta, _exact_distances(points))
        variance = math.exp(theta[self.at])
        k = np.asfortranarray(np.tril(variance * (psi[1:, :1] + psi[:1, 1:] - psi[1:, 1:] - 1)))

        def backward(w: np.ndarray, gradient: np.ndarray) -> None:
            gradient[self.at] += half_inner(w, k)
            weights = np.zeros_like(psi)
            weights[1:, 1:] = -variance * w
            weights[1:, 0] = variance * (w.sum(axis=0) + w.sum(axis=1) - w.diagonal())
            for i, slope in zip(self.shape_at, by_shape, strict=True):
                unit = kernels.sigmoid(theta[i])
                gradient[i] += half_inner(weights, slope) * unit * (1 - unit)
            self.embedding.pull_back(matrix, rows.T @ _half_point_gradient(weights * by_d, points), gradient)

        return k, backward

    def _lift(self, theta: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return self._psi(theta, (((rows - self.origin) @ self.embedding(theta)) ** 2).sum(axis=1))[0]

    def cross(self, theta: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        matrix = self.embedding(theta)
        between = self._psi(theta, cdist(a @ matrix, b @ matrix, "sqeuclidean"))[0]
        return math.exp(theta[self.at]) * (self._lift(theta, a)[:, None] + self._lift(theta, b) - between - 1)

    def diagonal(self, theta: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return math.exp(theta[self.at]) * (2 * self._lift(theta, rows) - 2)

    def points(self, theta: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return rows @ self.embedding(theta)


class Linear:
    """Independent normal coefficients on some features: main effects of levels, and a trend in the inputs."""

    def __init__(self, groups: Sequence[tuple[Block, np.ndarray]]) -> None:
        self.columns = np.concatenate([columns for _, columns in groups])
        self.source = np.concatenate([np.full(len(columns), block.start) for block, columns in groups])

    def entries(self) -> np.ndarray:
        """As `Embedding.entries`."""
        return np.column_stack([self.columns, np.arange(len(self.columns)), self.source, np.ones_like(self.source)])

    def _scaled(self, theta: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return rows[:, self.columns] * np.exp(0.5 * theta[self.source])

    def forward(self, theta: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, Backward]:
        scaled = self._scaled(theta, rows)

        def backward(w: np.ndarray, gradient: np.ndarray) -> None:
            by_column = np.einsum("ij,ij->j", dsymm(0.5, w, scaled, lower=1), scaled)
            gradient += np.bincount(self.source, by_column, len(gradient))

        return dsyrk(1.0, scaled, lower=1), backward

    def cross(self, theta: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return self._scaled(theta, a) @ self._scaled(theta, b).T

    def diagonal(self, theta: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return (self._scaled(theta, rows) ** 2).sum(axis=1)

    def points(self, theta: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return self._scaled(theta, rows) * math.exp(-0.5 * theta[0])  # Relative to σ², which comes first.


def centroid(features: Features, known: Sequence[int]) -> np.ndarray:
    """The features of the middle of each numeric range and the mean of each factor's first `known` levels."""
    origin = np.zeros(features.width)
    origin[-1] = 1
    for j, count in enumerate(known):
        origin[features.levels(j)[:count]] = 1 / count
    return origin
