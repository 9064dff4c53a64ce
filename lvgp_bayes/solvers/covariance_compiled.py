"""The compiled twin of `NoisyCovariance`, for large tables and the solvers that iterate. Tests hold the two equal."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from lvgp_bayes.common.compiling import compiled
from lvgp_bayes.covariance import Covariance
from lvgp_bayes.covariance.compiled.backward_pass import backward
from lvgp_bayes.covariance.compiled.flattened import Flattened, flatten
from lvgp_bayes.covariance.compiled.forward_pass import forward, room
from lvgp_bayes.likelihoods.noise import RowNoise
from lvgp_bayes.likelihoods.noise.compiled import pull_back, ratios
from lvgp_bayes.solvers.marginal import NoisyCovariance

_NOISE_ARRAYS = len(RowNoise._fields)


class CompiledCovariance(NoisyCovariance):
    """For covariances whose kernel has a `compiled` number."""

    reads_one_triangle = True

    def __init__(self, covariance: Covariance, features: np.ndarray, noise: RowNoise) -> None:
        super().__init__(covariance, features, noise)
        self._flat = flatten(covariance, features)
        self._arrays = (*noise, *self._flat)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_room"}

    @cached_property
    def _room(self) -> np.ndarray:
        """Kept between calls. At a thousand rows, fresh memory from the system would cost as much as the arithmetic."""
        return np.asarray(room(self._flat))

    def __call__(self, theta: np.ndarray, nugget: float | None) -> tuple[np.ndarray, Callable[..., np.ndarray]]:
        """The gradient must be asked for before the next call."""
        theta = np.array(theta)
        share = self._covariance.structure.nugget if nugget is None else nugget
        # An upper triangle in C order is a lower one in Fortran's.
        k, work, state = _forward(theta, share, self._room, *self._arrays)
        return k.T, lambda w: _backward(theta, share, state, w.T, work, *self._arrays)


@compiled
def _forward(theta: np.ndarray, share: float, kept: np.ndarray, *arrays: Any) -> tuple:
    noise = RowNoise(*arrays[:_NOISE_ARRAYS])
    flat = Flattened(*arrays[_NOISE_ARRAYS:])
    n = flat.n
    size = flat.columns.shape[1]
    work = np.zeros((size, size))
    level, ratio = ratios(theta, noise)
    diagonal = np.empty(n)
    for i in range(n):
        diagonal[i] = level * ratio[i]
    state = forward(theta, share, flat, work, diagonal, kept)
    k = np.zeros((n, n))
    for i in range(n):
        for j in range(i, n):
            k[i, j] = work[i, j]
        k[i, i] += diagonal[i] + noise.known[i]
    return k, work, state


@compiled
def _backward(theta: np.ndarray, share: float, state: tuple, w: np.ndarray, work: np.ndarray, *arrays: Any) -> Any:
    noise = RowNoise(*arrays[:_NOISE_ARRAYS])
    padded = np.zeros(work.shape)
    diagonal = np.empty(len(w))
    for i in range(len(w)):
        diagonal[i] = w[i, i]
        for j in range(i, len(w)):
            padded[i, j] = w[i, j]
    gradient = backward(theta, share, Flattened(*arrays[_NOISE_ARRAYS:]), state, padded, work)
    level, ratio = ratios(theta, noise)
    pull_back(theta, noise, level, ratio, diagonal, gradient)
    return gradient
