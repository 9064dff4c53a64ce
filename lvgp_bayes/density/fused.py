"""The likelihood of the common models in one compiled pass. Tests hold it equal to `Likelihood`.

Up to a few hundred rows, NumPy's cost a call is most of an evaluation, and NUTS makes 100,000 of those.
Matrices here are in C order, padded to a multiple of 8, and only their upper triangles count.
"""

import math

import numpy as np
from numba import uint64 as unsigned  # Indices that cannot be negative need no check, so their loops vectorise.

from lvgp_bayes.covariance.terms import Linear, Stationary
from lvgp_bayes.density.likelihood import LOG_2PI, Evaluation, Likelihood
from lvgp_bayes.density.simd import compiled, exp, tile

_LINEAR, _GAUSSIAN, _MATERN32, _MATERN52 = range(4)


class FusedLikelihood(Likelihood):
    """For covariances whose terms are all `Stationary` with a smooth kernel, or `Linear`."""

    def _prepare(self) -> None:
        covariance, n = self.covariance, len(self.y)
        # By term: its kind, the position of its variance, its axes, and its first and last entry.
        terms, entries = [], np.empty((0, 4), np.int64)
        for term in covariance.terms:
            assert isinstance(term, Linear | Stationary)
            own = term.entries() if isinstance(term, Linear) else term.embedding.entries()
            kind, at = (_LINEAR, 0) if isinstance(term, Linear) else (term.compiled, term.at)
            terms.append((kind, at, own[:, 1].max(initial=-1) + 1, len(entries), len(entries) + len(own)))
            entries = np.vstack([entries, own])
        # Below the features come y and the known variances.
        columns = np.zeros((covariance.features.width + 2, -(-n // 8) * 8))
        columns[:, :n] = np.vstack([covariance.features(self.rows).T, self.y, self.rows.sd**2])
        noise_at = -1 if covariance.noise_at is None else covariance.noise_at
        signal_at = np.array(covariance.signal_at, np.int64)
        self._fixed = (
            n,
            columns,
            np.array(terms, np.int64),
            np.ascontiguousarray(entries),
            signal_at,
            noise_at,
            *(self.mu_prior or (0.0, 0.0)),
        )

    def __call__(
        self, theta: np.ndarray, mu: float | None = None, profile: bool = False, nugget: float | None = None
    ) -> Evaluation:
        share = self.covariance.structure.nugget if nugget is None else nugget
        return Evaluation(*_evaluate(np.array(theta), math.nan if mu is None else mu, profile, share, *self._fixed))


@compiled
def _evaluate(
    theta: np.ndarray, mu: float, profile: bool, share: float, n: int, columns: np.ndarray, terms: np.ndarray,
    entries: np.ndarray, signal_at: np.ndarray, noise_at: int, prior_mean: float, prior_precision: float,
) -> tuple[float, np.ndarray, float, float, float]:  # fmt: skip
    size = columns.shape[1]
    gradient = np.zeros(len(theta))
    widest = 0
    for t in range(len(terms)):
        widest = max(widest, terms[t, 2])
    depth = (widest + 5) // 4 * 4
    # For each term, its points with two more axes, and a matrix for ∂K/∂D and one for K.
    points = np.zeros((len(terms) * depth, size))
    kept = np.zeros((2 * len(terms) * size, size))
    scratch = np.zeros((depth, size))
    # Eliminating in [K | y 1 | I] leaves [Lᵀ | L⁻¹y L⁻¹1 | L⁻¹].
    work = np.zeros((size, 2 * size + 16))
    sides, inverse = size, size + 8
    weights = np.zeros(len(entries))

    for t in range(len(terms)):
        kind, axes, top, slopes = terms[t, 0], terms[t, 2], t * depth, 2 * t * size
        log_variance = theta[terms[t, 1]]
        for e in range(terms[t, 3], terms[t, 4]):
            weight = math.exp(0.5 * theta[entries[e, 2]]) if entries[e, 3] else theta[entries[e, 2]]
            weights[e] = weight
            feature, axis = unsigned(entries[e, 0]), unsigned(top + entries[e, 1])
            for j in range(unsigned(size)):
                points[axis, j] += weight * columns[feature, j]
        u = points[top : top + depth]
        if kind == _LINEAR:
            for i in range(0, n, 4):
                for c in range(i // 8 * 8, size, 8):
                    tile(work, i, c, 1.0, u, i, u, c, 0, axes)
            continue
        # D = |u|² + |u'|² − 2u·u' is one product of [u, 1, |u|²] and [−2u, |u|², 1].
        for a in range(unsigned(axes)):
            for j in range(unsigned(size)):
                scratch[a, j] = -2 * u[a, j]
                u[axes + 1, j] += u[a, j] * u[a, j]
        for j in range(unsigned(size)):
            u[axes, j] = scratch[axes + 1, j] = 1.0
            scratch[axes, j] = u[axes + 1, j]
        for i in range(0, n, 4):
            for c in range(i // 8 * 8, size, 8):
                tile(kept, slopes + i, c, 1.0, u, i, scratch, c, 0, axes + 2)
        for i in range(n):
            here, slope, own = unsigned(i), unsigned(slopes + i), unsigned(slopes + size + i)
            kept[slope, here] = 0.0
            if kind == _GAUSSIAN:
                for j in range(unsigned(i // 8 * 8), unsigned(size)):
                    k = exp(log_variance - kept[slope, j])
                    kept[slope, j] = -k
                    work[here, j] += k
                continue
            # Matérn 5/2 is (1 + r + r²/3) exp(−r) with r² = 5D, and 3/2 is (1 + r) exp(−r) with r² = 3D.
            smooth = 1.0 if kind == _MATERN52 else 0.0
            for j in range(unsigned(i // 8 * 8), unsigned(size)):
                r = min(math.sqrt(abs((3 + 2 * smooth) * kept[slope, j])), 1e3)
                decay = exp(log_variance - r)
                kept[slope, j] = (smooth * (2 / 3 - 5 / 6 * r) - 1.5) * decay
                kept[own, j] = (1 + r + smooth / 3 * r * r) * decay
            for j in range(here, unsigned(size)):
                work[here, j] += kept[own, j]

    added = math.exp(theta[noise_at]) if noise_at >= 0 else 0.0
    for s in range(len(signal_at)):
        added += share * math.exp(theta[signal_at[s]])
    for i in range(n):
        work[i, i] += added + columns[-1, i]
        work[i, sides], work[i, sides + 1], work[i, inverse + i] = columns[-2, i], 1.0, 1.0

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
                return -math.inf, gradient, 0.0, 0.0, 0.0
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
    half_trace = 0.0
    for i in range(0, n, 4):
        for c in range(i // 8 * 8, size, 8):
            tile(w, i, c, -1.0, work, inverse + i, work, inverse + c, max(i, c), n)
            tile(w, i, c, 1.0, alpha, i, alpha, c, 0, 2)
    for i in range(n):
        half_trace += 0.5 * w[i, i]
    if noise_at >= 0:
        gradient[noise_at] += half_trace * math.exp(theta[noise_at])
    for s in range(len(signal_at)):
        gradient[signal_at[s]] += half_trace * share * math.exp(theta[signal_at[s]])

    # `work` is free now. It takes W ∘ ∂K/∂D, mirrored, and beside that the points by row.
    across = np.zeros((size, depth))
    for t in range(len(terms)):
        kind, axes, slopes = terms[t, 0], terms[t, 2], 2 * t * size
        u = points[t * depth : (t + 1) * depth]
        by_column = np.zeros(size)
        for i in range(n):
            here, slope, own = unsigned(i), unsigned(slopes + i), unsigned(slopes + size + i)
            if kind == _LINEAR:
                for j in range(here, unsigned(size)):
                    work[here, j] = -0.5 * w[here, j]
            else:
                for j in range(unsigned(i // 8 * 8), unsigned(size)):
                    work[here, j] = w[here, j] * kept[slope, j]
            if kind >= _MATERN32:
                for j in range(here, unsigned(size)):
                    by_column[j] += w[here, j] * kept[own, j]
                by_column[here] -= 0.5 * w[here, here] * kept[own, here]
            for j in range(here):
                work[here, j] = work[j, here]
            for a in range(unsigned(axes + 1)):
                across[here, a] = u[a, here]
        product = np.zeros((depth, size))
        for a4 in range(0, axes + 1, 4):
            for c in range(0, size, 8):
                tile(product, a4, c, 1.0, across, a4, work, c, 0, n)
        # The axis of ones gives the row sums; a linear term's is zero.
        for e in range(terms[t, 3], terms[t, 4]):
            feature, axis, total = unsigned(entries[e, 0]), unsigned(entries[e, 1]), 0.0
            for j in range(unsigned(n)):
                total += (product[axes, j] * u[axis, j] - product[axis, j]) * columns[feature, j]
            gradient[entries[e, 2]] += total * (weights[e] if entries[e, 3] else 2.0)
        if kind != _LINEAR:
            for j in range(unsigned(n)):
                gradient[terms[t, 1]] += -0.5 * product[axes, j] if kind == _GAUSSIAN else by_column[j]

    total = value
    for p in range(len(gradient)):
        total += gradient[p]
    if not math.isfinite(total):
        return -math.inf, np.zeros(len(theta)), 0.0, 0.0, 0.0
    return value, gradient, (along - mu * ones) / scale, mu, math.log(scale)
