"""The likelihood of the common models in one compiled pass. Tests hold it equal to `Likelihood`.

Up to a few hundred rows, NumPy's cost a call is most of an evaluation, and NUTS makes 100,000 of those.
Matrices here are in C order, padded to a multiple of 8, and only their upper triangles count.
"""

import math
from typing import Any

import numpy as np
from numba import uint64 as unsigned  # Indices that cannot be negative need no check, so their loops vectorise.

from lvgp_bayes.density.fused_terms import Plan, backward, forward, plan
from lvgp_bayes.density.likelihood import LOG_2PI, Evaluation, Likelihood
from lvgp_bayes.density.simd import compiled, tile


class FusedLikelihood(Likelihood):
    """For covariances whose kernel has a `compiled` number."""

    def _prepare(self) -> None:
        # A plain tuple is several times quicker to hand to Numba than a named one.
        self._plan = tuple(plan(self.covariance, self.covariance.features(self.rows)))
        self._fixed = (self.rows.sd**2, *(self.mu_prior or (0.0, 0.0)))

    def __call__(
        self, theta: np.ndarray, mu: float | None = None, profile: bool = False, nugget: float | None = None,
        y: np.ndarray | None = None,
    ) -> Evaluation:  # fmt: skip
        share = self.covariance.structure.nugget if nugget is None else nugget
        given = np.array(theta), math.nan if mu is None else mu, profile, share, self.y if y is None else y
        return Evaluation(*_evaluate(*given, *self._fixed, *self._plan))


@compiled
def _evaluate(
    theta: np.ndarray, mu: float, profile: bool, share: float, y: np.ndarray, known: np.ndarray, prior_mean: float,
    prior_precision: float, *arrays: Any,
) -> tuple[float, np.ndarray, float, float, float, np.ndarray]:  # fmt: skip
    plan = Plan(*arrays)
    n, size = plan.n, plan.columns.shape[1]
    # Eliminating in [K | y 1 | I] leaves [Lᵀ | L⁻¹y L⁻¹1 | L⁻¹].
    work = np.zeros((size, 2 * size + 16))
    sides, inverse = size, size + 8
    added, state = forward(theta, share, plan, work)
    for i in range(n):
        work[i, i] += added + known[i]
        work[i, sides], work[i, sides + 1], work[i, inverse + i] = y[i], 1.0, 1.0

    log_det = 0.0
    for i in range(0, n, 4):
        for c in range(i // 8 * 8, inverse + i, 8):
            tile(work, i, c, -1.0, work, i, work, c, max(c - inverse, 0), i)
        for row in range(i, min(i + 4, n)):
            here, start, stop = unsigned(row), unsigned(i), unsigned(inverse + i + 8)
            for above in range(start, here):
                factor = work[above, here]
                for j in range(start, stop):
                    work[here, j] -= factor * work[above, j]
            pivot = work[here, here]
            if not 0 < pivot < 1e80:
                return -math.inf, np.zeros(len(theta)), 0.0, 0.0, 0.0, np.zeros(n)
            log_det += math.log(pivot)
            factor = 1 / math.sqrt(pivot)
            for j in range(start, stop):
                work[here, j] *= factor

    along = ones = square = 0.0
    for i in range(n):
        along += work[i, sides] * work[i, sides + 1]
        ones += work[i, sides + 1] * work[i, sides + 1]
    precision = ones + prior_precision
    if math.isnan(mu):
        mu = (along + prior_precision * prior_mean) / precision
    for i in range(n):
        work[i, sides] -= mu * work[i, sides + 1]
        square += work[i, sides] * work[i, sides]
    scale = square / n if profile else 1.0
    value = -0.5 * (square / scale + log_det + n * (LOG_2PI + math.log(scale)))
    spread = 0.0
    if prior_precision > 0:
        value -= 0.5 * (prior_precision * (mu - prior_mean) * (mu - prior_mean) + math.log(precision / prior_precision))
        spread = 1 / math.sqrt(precision)
    for i in range(n):
        work[i, sides] /= math.sqrt(scale)
        work[i, sides + 1] *= spread

    alpha, w = np.zeros((4, size)), np.zeros((size, size))
    for c in range(0, size, 8):
        tile(alpha, 0, c, 1.0, work, sides, work, inverse + c, c, n)
    for i in range(0, n, 4):
        for c in range(i // 8 * 8, size, 8):
            tile(w, i, c, -1.0, work, inverse + i, work, inverse + c, max(i, c), n)
            tile(w, i, c, 1.0, alpha, i, alpha, c, 0, 2)
    gradient = backward(theta, share, plan, state, w, work)

    total = value
    for p in range(len(gradient)):
        total += gradient[p]
    if not math.isfinite(total):
        return -math.inf, np.zeros(len(theta)), 0.0, 0.0, 0.0, np.zeros(n)
    d_y = np.empty(n)
    for i in range(n):
        d_y[i] = -alpha[0, i] / math.sqrt(scale)
    return value, gradient, (along - mu * ones) / scale, mu, math.log(scale), d_y
