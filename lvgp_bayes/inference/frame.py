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

from lvgp_bayes.inference.densities import Posterior


class Framed:
    """The posterior's density in those coordinates, up to a constant. The χ entries pass through a softplus."""

    def __init__(self, posterior: Posterior, pilot: np.ndarray) -> None:
        self.posterior = posterior
        maps = posterior.process.maps
        self._plain = np.setdiff1d(np.arange(posterior.size), [i for block in maps for i in block.indices.ravel()])
        columns = [sparse.eye_array(posterior.size, format="csc")[:, self._plain]]
        self._contrasts, self._pivots = [], []
        position = len(self._plain)
        for block in maps:
            m, d = block.shape
            contrasts = helmert(m).T @ np.linalg.svd(helmert(m) @ pilot[block.indices])[0]
            self._contrasts.append(contrasts)
            for k in range(d):
                basis = np.zeros((posterior.size, m - 1 - k))
                basis[block.indices[:, k]] = contrasts[:, k:]
                columns.append(sparse.csc_array(basis))
                # The last entry is χ with one degree of freedom, and keeps its sign.
                if k < d - 1:
                    self._pivots.append((position, d - 1 - k))
                position += m - 1 - k
        joined = sparse.hstack(columns, format="csr")
        # A small dense product costs less than a call into scipy.sparse.
        self._basis = joined.toarray() if position < 300 else joined
        self.size = position

    def vector(self, position: np.ndarray) -> np.ndarray:
        """The posterior's own vectors, from positions (..., size)."""
        linear = position.copy()
        for at, _ in self._pivots:
            linear[..., at] = np.logaddexp(0, position[..., at])
        return (linear.reshape(-1, self.size) @ self._basis.T).reshape(*position.shape[:-1], -1)

    def position(self, vector: np.ndarray) -> np.ndarray:
        """The position whose maps have the same distances as those of `vector`."""
        parts = [vector[self._plain]]
        for block, contrasts in zip(self.posterior.process.maps, self._contrasts, strict=True):
            r = np.linalg.qr((contrasts.T @ vector[block.indices]).T, mode="r")
            parts += [row[k:] * math.copysign(1, row[k]) for k, row in enumerate(r)]
        position = np.concatenate(parts)
        for at, _ in self._pivots:
            position[at] = math.log(math.expm1(min(max(position[at], 0.05), 50)))
        return position

    def __call__(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        linear, parts = position.copy(), []
        for at, power in self._pivots:
            raw = min(max(position.item(at), -500.0), 500.0)
            linear[at] = radius = math.log1p(math.exp(raw))
            parts.append((at, power, radius, 1 / (1 + math.exp(-raw))))
        value, gradient = self.posterior(self._basis @ linear)
        gradient = gradient @ self._basis
        for at, power, radius, slope in parts:
            value += power * math.log(radius) + math.log(slope)
            gradient[at] = (gradient.item(at) + power / radius) * slope + 1 - slope
        return value, gradient
