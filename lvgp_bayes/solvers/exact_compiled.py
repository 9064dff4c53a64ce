"""The compiled twin of `ExactMarginal`, in one pass. Tests hold the two equal.

Up to a few hundred rows, NumPy's cost a call is most of an evaluation, and NUTS makes 100,000 of those.
Matrices are held as in `covariance.compiled`.
"""

import math
from typing import Any

import numpy as np
from numba import uint64 as unsigned  # Indices that cannot be negative need no check, so their loops vectorise.

from lvgp_bayes.common.compiling import compiled
from lvgp_bayes.covariance import Covariance
from lvgp_bayes.covariance.compiled.backward_pass import backward
from lvgp_bayes.covariance.compiled.flattened import Flattened, flatten
from lvgp_bayes.covariance.compiled.forward_pass import forward, room
from lvgp_bayes.covariance.compiled.simd import tile
from lvgp_bayes.likelihoods.noise import RowNoise
from lvgp_bayes.likelihoods.noise.compiled import pull_back, ratios
from lvgp_bayes.solvers.linear_algebra import LOG_2PI
from lvgp_bayes.solvers.marginal import Evaluation, MuPrior

_NOISE_ARRAYS = len(RowNoise._fields)


class CompiledMarginal:
    """For covariances whose kernel has a `compiled` number."""

    def __init__(
        self, covariance: Covariance, features: np.ndarray, noise: RowNoise, y: np.ndarray, mu_prior: MuPrior | None
    ) -> None:
        self._y = y
        self._nugget = covariance.structure.nugget
        # Plain arguments are several times quicker to hand to Numba than a named tuple is.
        self._fixed = (*(mu_prior or (0.0, 0.0)), *noise, *flatten(covariance, features))

    def __call__(
        self, theta: np.ndarray, mu: float | None = None, profile: bool = False, nugget: float | None = None,
        y: np.ndarray | None = None,
    ) -> Evaluation:  # fmt: skip
        share = self._nugget if nugget is None else nugget
        given = np.array(theta), math.nan if mu is None else mu, profile, share, self._y if y is None else y
        return Evaluation(*_evaluate(*given, *self._fixed))


@compiled
def _evaluate(
    theta: np.ndarray, mu: float, profile: bool, share: float, y: np.ndarray, prior_mean: float,
    prior_precision: float, *arrays: Any,
) -> tuple[float, np.ndarray, float, float, float, np.ndarray]:  # fmt: skip
    noise = RowNoise(*arrays[:_NOISE_ARRAYS])
    flat = Flattened(*arrays[_NOISE_ARRAYS:])
    n = flat.n
    size = flat.columns.shape[1]
    # Eliminating in [K | y 1 | I] leaves [Lᵀ | L⁻¹y L⁻¹1 | L⁻¹].
    work = np.zeros((size, 2 * size + 16))
    sides = size
    inverse = size + 8
    level, ratio = ratios(theta, noise)
    diagonal = np.empty(n)
    for i in range(n):
        diagonal[i] = level * ratio[i]
    state = forward(theta, share, flat, work, diagonal, room(flat))
    for i in range(n):
        work[i, i] += diagonal[i] + noise.known[i]
        work[i, sides] = y[i]
        work[i, sides + 1] = 1.0
        work[i, inverse + i] = 1.0

    log_det = 0.0
    for i in range(0, n, 4):
        for c in range(i // 8 * 8, inverse + i, 8):
            tile(work, i, c, -1.0, work, i, work, c, max(c - inverse, 0), i)
        for row in range(i, min(i + 4, n)):
            here = unsigned(row)
            start = unsigned(i)
            stop = unsigned(inverse + i + 8)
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

    alpha = np.zeros((4, size))
    w = np.zeros((size, size))
    for c in range(0, size, 8):
        tile(alpha, 0, c, 1.0, work, sides, work, inverse + c, c, n)
    for i in range(0, n, 4):
        for c in range(i // 8 * 8, size, 8):
            tile(w, i, c, -1.0, work, inverse + i, work, inverse + c, max(i, c), n)
            tile(w, i, c, 1.0, alpha, i, alpha, c, 0, 2)
    for i in range(n):
        diagonal[i] = w[i, i]
    gradient = backward(theta, share, flat, state, w, work)
    pull_back(theta, noise, level, ratio, diagonal, gradient)

    total = value
    for p in range(len(gradient)):
        total += gradient[p]
    if not math.isfinite(total):
        return -math.inf, np.zeros(len(theta)), 0.0, 0.0, 0.0, np.zeros(n)
    d_y = np.empty(n)
    for i in range(n):
        d_y[i] = -alpha[0, i] / math.sqrt(scale)
    return value, gradient, (along - mu * ones) / scale, mu, math.log(scale), d_y
