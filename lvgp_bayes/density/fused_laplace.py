"""`Laplace`, with K and its gradient compiled."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lvgp_bayes.density.fused_terms import Plan, backward, forward, plan
from lvgp_bayes.density.laplace import Laplace
from lvgp_bayes.density.simd import compiled


class FusedLaplace(Laplace):
    """For covariances whose kernel has a `compiled` number."""

    def _prepare(self) -> None:
        self._plan = tuple(plan(self.covariance, self.covariance.features(self.rows)))

    def _forward(self, theta: np.ndarray, nugget: float | None) -> tuple[np.ndarray, Callable[..., np.ndarray]]:
        theta, share = np.array(theta), self.covariance.structure.nugget if nugget is None else nugget
        # An upper triangle in C order is a lower one in Fortran's.
        k, work, state = _forward(theta, share, *self._plan)
        return k.T, lambda w: _backward(theta, share, state, w.T, work, *self._plan)


@compiled
def _forward(theta: np.ndarray, share: float, *arrays: Any) -> tuple:
    plan = Plan(*arrays)
    n, size = plan.n, plan.columns.shape[1]
    work, k = np.zeros((size, size)), np.zeros((n, n))
    added, state = forward(theta, share, plan, work)
    for i in range(n):
        for j in range(i, n):
            k[i, j] = work[i, j]
        k[i, i] += added
    return k, work, state


@compiled
def _backward(theta: np.ndarray, share: float, state: tuple, w: np.ndarray, work: np.ndarray, *arrays: Any) -> Any:
    padded = np.zeros(work.shape)
    for i in range(len(w)):
        for j in range(i, len(w)):
            padded[i, j] = w[i, j]
    return backward(theta, share, Plan(*arrays), state, padded, work)
