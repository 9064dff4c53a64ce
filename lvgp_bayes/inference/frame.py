"""The coordinates in which NUTS moves.

The posterior does not change when a map is shifted or rotated, and where the data pin a map down, those symmetries
are long, thin, curved ridges. So we integrate them out. Write a map's standard normal points as Q·A, where Q holds
orthonormal contrasts between the levels, and rotate A to be lower triangular. By Bartlett's decomposition its entries
stay independent standard normals, except that the k-th of d diagonal entries is χ with d − k + 1 degrees of freedom.
This holds for any Q, so all levels keep the same prior. We take Q from the principal axes of a pilot fit, which keeps
the diagonal away from zero, where the rotation would be ill defined.
"""

import math

import numpy as np
from scipy import sparse
from scipy.linalg import helmert
from scipy.linalg.lapack import dgeqrf

from lvgp_bayes.common.compiling import compiled
from lvgp_bayes.inference.posterior import Posterior


class Framed:
    """The posterior's density in those coordinates, up to a constant. The χ entries pass through a softplus."""

    def __init__(self, posterior: Posterior, pilot: np.ndarray) -> None:
        self.posterior = posterior
        maps = posterior.process.maps
        self._plain = np.setdiff1d(np.arange(posterior.size), [i for segment in maps for i in segment.indices.ravel()])
        columns = [sparse.eye_array(posterior.size, format="csc")[:, self._plain]]
        self._contrasts = []
        self._pivots = []
        last_axes = []
        position = len(self._plain)
        for segment in maps:
            m, d = segment.shape
            contrasts = helmert(m).T @ np.linalg.svd(helmert(m) @ pilot[segment.indices])[0]
            self._contrasts.append((segment.indices, contrasts))
            for k in range(d):
                basis = np.zeros((posterior.size, m - 1 - k))
                basis[segment.indices[:, k]] = contrasts[:, k:]
                columns.append(sparse.csc_array(basis))
                # The last entry is χ with one degree of freedom, and keeps its sign.
                if k < d - 1:
                    self._pivots.append((position, d - 1 - k))
                position += m - 1 - k
            last_axes.append(slice(position - (m - d), position))
        self.size = position
        basis = sparse.hstack(columns, format="csc")
        # For each coordinate, the number of the map whose mirror image changes its sign, or 0.
        self.mirrored = np.zeros(position, int)
        for number, last_axis in enumerate(last_axes, 1):
            self.mirrored[last_axis] = number
        powers = np.zeros(position)
        for at, power in self._pivots:
            powers[at] = power
        self._arrays = (basis.indptr.astype(np.int64), basis.indices.astype(np.int64), basis.data, powers)

    def vector(self, position: np.ndarray) -> np.ndarray:
        """The posterior's own vectors, from positions (..., size)."""
        return np.apply_along_axis(lambda one: _to_vector(one.copy(), self.posterior.size, *self._arrays), -1, position)

    def position(self, vector: np.ndarray) -> np.ndarray:
        """The position whose maps have the same distances as those of `vector`."""
        position = self._triangular(vector)
        for at, _ in self._pivots:
            position[at] += math.log(-math.expm1(-position[at]))
        return position

    def start(self, vector: np.ndarray) -> np.ndarray:
        """As `position`, but a map that has collapsed is opened a little, so that a chain can leave it."""
        position = self._triangular(vector)
        for at, _ in self._pivots:
            position[at] = math.log(math.expm1(min(max(position[at], 0.05), 50)))
        return position

    def _triangular(self, vector: np.ndarray) -> np.ndarray:
        parts = [vector[self._plain]]
        for at, contrasts in self._contrasts:
            r = dgeqrf((contrasts.T @ vector[at]).T)[0]  # Its upper triangle is R of a QR decomposition.
            parts += [row[k:] * math.copysign(1, row[k]) for k, row in enumerate(r)]
        return np.concatenate(parts)

    def leave(self, position: np.ndarray, value: float) -> tuple[np.ndarray, float]:
        """The posterior's own vector and log density, from a position and its log density here."""
        vector = _to_vector(position, self.posterior.size, *self._arrays)
        return vector, value - _to_frame(position, 0.0, vector, *self._arrays)[0]

    def __call__(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = self.posterior(_to_vector(position, self.posterior.size, *self._arrays))
        return _to_frame(position, value, gradient, *self._arrays)


@compiled
def _softplus(x: float) -> float:
    return max(x, 0.0) + math.log1p(math.exp(-abs(x)))


@compiled
def _to_vector(
    position: np.ndarray, size: int, ends: np.ndarray, at: np.ndarray, basis: np.ndarray, powers: np.ndarray
) -> np.ndarray:
    vector = np.zeros(size)
    for j in range(len(position)):
        linear = _softplus(position[j]) if powers[j] else position[j]
        for k in range(ends[j], ends[j + 1]):
            vector[at[k]] += basis[k] * linear
    return vector


@compiled
def _to_frame(
    position: np.ndarray,
    value: float,
    by_vector: np.ndarray,
    ends: np.ndarray,
    at: np.ndarray,
    basis: np.ndarray,
    powers: np.ndarray,
) -> tuple[float, np.ndarray]:
    gradient = np.zeros(len(position))
    for j in range(len(position)):
        for k in range(ends[j], ends[j + 1]):
            gradient[j] += basis[k] * by_vector[at[k]]
        if powers[j]:
            radius = max(_softplus(position[j]), 1e-300)
            log_slope = -_softplus(-position[j])
            value += powers[j] * math.log(radius) + log_slope
            gradient[j] = (gradient[j] + powers[j] / radius - 1) * math.exp(log_slope) + 1
    return value, gradient
