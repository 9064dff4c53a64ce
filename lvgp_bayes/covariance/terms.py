"""The terms whose sum is a covariance.

Symmetric matrices are held in Fortran order with zeros above the diagonal, as LAPACK wants them. `forward` gives a
term's matrix K and a function that, from W = ααᵀ − K⁻¹, adds ½ tr(W ∂K/∂θ) to a gradient, and returns the like
derivatives in the rows' numeric inputs.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Protocol

import numpy as np
from scipy.linalg.blas import dsymm, dsyr2, dsyrk
from scipy.spatial.distance import cdist

from lvgp_bayes.covariance.layout import Layout, Segment
from lvgp_bayes.covariance.points import Embedding

Backward = Callable[[np.ndarray, np.ndarray], np.ndarray | float]


class Term(Protocol):
    """Rows are given as feature matrices."""

    def forward(self, theta: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, Backward]: ...

    def cross(self, theta: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray: ...

    def diagonal(self, theta: np.ndarray, rows: np.ndarray) -> np.ndarray: ...

    def points(self, theta: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Coordinates in which close rows are highly correlated."""


@lru_cache(maxsize=8)
def lower(n: int) -> tuple[np.ndarray, np.ndarray]:
    return np.asfortranarray(np.tri(n, dtype=bool)), np.ones(n)


def half_inner(w: np.ndarray, k: np.ndarray) -> float:
    """½ tr(W K) from lower triangles."""
    return float(np.vdot(w.T, k.T) - 0.5 * np.dot(w.diagonal(), k.diagonal()))


def exact_distances(points: np.ndarray) -> np.ndarray:
    # A rough kernel would magnify the rounding error of the faster Gram-matrix route.
    return cdist(points, points, "sqeuclidean").T


def half_point_gradient(slopes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Half the gradient in the points, from W ∘ ∂K/∂D."""
    product = dsymm(1.0, slopes, points, lower=1)
    return product[:, -1:] * points - product


class Stationary:
    """A variance times a kernel of the distance between embedded rows. A kernel gives its `profile`."""

    # Its number in the compiled likelihood, if that has it, and the matrices that an evaluation holds.
    compiled: int | None = None
    matrices = 3
    # The position of a parameter of its shape, for the compiled likelihood.
    shape_at = -1

    def __init__(self, layout: Layout, embedding: Embedding, variance_at: int) -> None:
        self.embedding, self.at = embedding, variance_at

    def profile(self, d: np.ndarray, log_variance: float, mask: np.ndarray | bool) -> tuple[np.ndarray, np.ndarray]:
        """variance × k(D) and its derivative in D, both zero where `mask` is False. D may be overwritten."""
        raise NotImplementedError

    def forward(self, theta: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, Backward]:
        mask, ones = lower(len(rows))
        matrix = self.embedding(theta)
        points = np.dot(matrix.T, rows.T).T
        d = dsyrk(-2.0, points, lower=1)  # D = |u|² + |u'|² − 2u·u'
        k, slope = self.profile(
            dsyr2(-0.5, d.diagonal().copy(), ones, a=d, lower=1, overwrite_a=1), theta[self.at], mask
        )

        def backward(w: np.ndarray, gradient: np.ndarray) -> np.ndarray | float:
            gradient[self.at] += half_inner(w, k)
            product = half_point_gradient(np.multiply(w, slope, out=slope), points)
            return self.embedding.pull_back(matrix, rows, product, gradient)

        return k, backward

    def _distances(self, theta: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        matrix = self.embedding(theta)[:, :-1]
        return cdist(a @ matrix, b @ matrix, "sqeuclidean")

    def cross(self, theta: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return self.profile(self._distances(theta, a, b), theta[self.at], True)[0]

    def diagonal(self, theta: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return np.full(len(rows), math.exp(theta[self.at]))

    def points(self, theta: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return rows @ self.embedding(theta)


class Linear:
    """Independent normal coefficients on some features: main effects of levels, and a trend in the inputs."""

    def __init__(self, groups: Sequence[tuple[Segment, np.ndarray]], n_numeric: int) -> None:
        self.n_numeric = n_numeric
        self.columns = np.concatenate([columns for _, columns in groups])
        self.source = np.concatenate([np.broadcast_to(segment.indices, len(columns)) for segment, columns in groups])

    def entries(self) -> np.ndarray:
        """As `Embedding.entries`."""
        return np.column_stack([self.columns, np.arange(len(self.columns)), self.source, np.ones_like(self.source)])

    def _scaled(self, theta: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return rows[:, self.columns] * np.exp(0.5 * theta[self.source])

    def forward(self, theta: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, Backward]:
        scaled = self._scaled(theta, rows)

        def backward(w: np.ndarray, gradient: np.ndarray) -> np.ndarray | float:
            half = dsymm(0.5, w, scaled, lower=1)
            gradient += np.bincount(self.source, np.einsum("ij,ij->j", half, scaled), len(gradient))
            return half @ (
                2 * np.exp(0.5 * theta[self.source, None]) * (self.columns[:, None] == range(self.n_numeric))
            )

        return dsyrk(1.0, scaled, lower=1), backward

    def cross(self, theta: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return self._scaled(theta, a) @ self._scaled(theta, b).T

    def diagonal(self, theta: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return (self._scaled(theta, rows) ** 2).sum(axis=1)

    def points(self, theta: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return self._scaled(theta, rows) * math.exp(-0.5 * theta[0])  # Relative to σ², which comes first.
