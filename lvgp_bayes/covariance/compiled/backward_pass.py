"""From W to the gradient in θ, with what the forward pass kept."""

import math

import numpy as np
from numba import uint64 as unsigned  # Indices that cannot be negative need no check, so their loops vectorise.

from lvgp_bayes.common.compiling import compiled, summing
from lvgp_bayes.covariance import sources
from lvgp_bayes.covariance.compiled.flattened import ADAPTIVE, GAUSSIAN, LINEAR, MATERN32, MATERN52, Flattened
from lvgp_bayes.covariance.compiled.forward_pass import mixing
from lvgp_bayes.covariance.compiled.simd import tile

_pull_mixing = compiled(sources.pull_back)


@compiled
def _unmix(theta: np.ndarray, flat: Flattened, unmixed: np.ndarray, w: np.ndarray, gradient: np.ndarray) -> None:
    """As its `backward`, with W changed in place."""
    scale, near = mixing(theta, flat.sources)
    by_mix = np.zeros(near.shape)
    for i in range(flat.n):
        s = flat.source_of[i]
        for j in range(i, flat.n):
            t = flat.source_of[j]
            by_mix[s, t] += (0.25 if i == j else 0.5) * w[i, j] * unmixed[i, j]
            w[i, j] *= scale[s] * scale[t] * near[s, t]
    for s in range(len(scale)):
        for t in range(s + 1):
            by_mix[s, t] = by_mix[t, s] = by_mix[s, t] + by_mix[t, s]
    _pull_mixing(theta, flat.sources, scale, near, by_mix, gradient)


@summing
def _across_groups(w: np.ndarray, n: int, label: np.ndarray, s: np.ndarray, within: bool) -> float:
    """½ Σ w s s' over the pairs of rows that share a label, or over those that do not."""
    total = 0.0
    for i in range(n):
        row = w[i]
        mine = label[i]
        part = 0.0
        for j in range(unsigned(i + 1), unsigned(n)):
            part += row[j] * s[j] * (1.0 if (label[j] == mine) == within else 0.0)
        total += s[i] * (part + 0.5 * row[i] * s[i] * within)
    return total


@summing
def _curve(w: np.ndarray, k: np.ndarray, n: int, x: np.ndarray, pull: np.ndarray) -> float:
    """½ Σ w k. Each row's Σ w k (x' − x) is added to `pull`."""
    total = 0.0
    for i in range(n):
        weights = w[i]
        row = k[i]
        mine = x[i]
        own = 0.0
        total += 0.5 * weights[i] * row[i]
        for j in range(unsigned(i + 1), unsigned(n)):
            both = weights[j] * row[j]
            total += both
            own += both * (x[j] - mine)
            pull[j] -= both * (x[j] - mine)
        pull[i] += own
    return total


@summing
def _moments(slopes: np.ndarray, e: np.ndarray, n: int) -> tuple[float, float, float]:
    """½ Σ slopes × eᵏ, for k of 0, 1 and 2. The diagonal of e is 0."""
    zeroth = first = second = 0.0
    for i in range(n):
        row = slopes[i]
        exponents = e[i]
        zeroth += 0.5 * row[i]
        for j in range(unsigned(i + 1), unsigned(n)):
            zeroth += row[j]
            first += row[j] * exponents[j]
            second += row[j] * exponents[j] * exponents[j]
    return zeroth, first, second


@compiled
def backward(
    theta: np.ndarray, share: float, flat: Flattened, state: tuple, w: np.ndarray, work: np.ndarray
) -> np.ndarray:
    """½ tr(W ∂K/∂θ). `w` and `work` are overwritten."""
    n = flat.n
    terms = flat.terms
    entries = flat.entries
    labels = flat.labels
    size = flat.columns.shape[1]
    columns, by_power, points, kept, weights = state
    gradient = np.zeros(len(theta))
    depth = len(points) // max(len(terms), 1)
    half_trace = 0.0
    for i in range(n):
        half_trace += 0.5 * w[i, i]
    if len(flat.sources):
        _unmix(theta, flat, kept[-size:], w, gradient)
    for at in flat.signal_at:
        gradient[at] += half_trace * share * math.exp(theta[at])

    # `work` takes W ∘ ∂K/∂D, mirrored, and `across` the points by row.
    across = np.zeros((size, depth))
    for t in range(len(terms)):
        kind = terms[t, 0]
        axes = terms[t, 2]
        slopes = 2 * t * size
        u = points[t * depth : (t + 1) * depth]
        by_column = np.zeros(size)
        for i in range(n):
            here = unsigned(i)
            slope = unsigned(slopes + i)
            own = unsigned(slopes + size + i)
            if kind == LINEAR:
                for j in range(here, unsigned(size)):
                    work[here, j] = -0.5 * w[here, j]
            else:
                for j in range(unsigned(i // 8 * 8), unsigned(size)):
                    work[here, j] = w[here, j] * kept[slope, j]
            if MATERN32 <= kind <= MATERN52:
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
            feature = unsigned(entries[e, 0])
            axis = unsigned(entries[e, 1])
            total = 0.0
            for j in range(unsigned(n)):
                total += (product[axes, j] * u[axis, j] - product[axis, j]) * columns[feature, j]
            gradient[entries[e, 2]] += total * (weights[e] if entries[e, 3] else 2.0)
            for k in range(len(flat.warps)):
                if flat.warps[k, 0] != entries[e, 0]:
                    continue
                for j in range(unsigned(n)):
                    half = product[axes, j] * u[axis, j] - product[axis, j]
                    gradient[flat.warps[k, 1]] += 2 * weights[e] * half * by_power[k, j]
        for a in range(terms[t, 5], terms[t, 6]):
            at = flat.apart[a, 1]
            gradient[at] += (
                2 * math.exp(theta[at]) * _across_groups(work, n, labels[flat.apart[a, 0]], columns[-1], False)
            )
        if kind == ADAPTIVE:
            # With the exponent e, K = −(1 + 2ae) ∂K/∂D, and ∂K/∂log a = −ae² ∂K/∂D.
            rough = math.exp(theta[terms[t, 7]])
            zeroth, first, second = _moments(work, kept[slopes + size :], n)
            gradient[terms[t, 1]] -= zeroth + 2 * rough * first
            gradient[terms[t, 7]] -= rough * second
        elif kind != LINEAR:
            for j in range(unsigned(n)):
                gradient[terms[t, 1]] += -0.5 * product[axes, j] if kind == GAUSSIAN else by_column[j]

    for c in range(len(flat.curves)):
        x = columns[flat.curves[c, 0]]
        pull = np.zeros(n)
        twice = 2 * math.exp(theta[flat.curves[c, 2]])
        gradient[flat.curves[c, 1]] += _curve(w, kept[(2 * len(terms) + c) * size :], n, x, pull)
        for j in range(n):
            gradient[flat.curves[c, 2]] += 0.5 * twice * pull[j] * x[j]
        for k in range(len(flat.warps)):
            if flat.warps[k, 0] == flat.curves[c, 0]:
                for j in range(n):
                    gradient[flat.warps[k, 1]] += twice * pull[j] * by_power[k, j]
    for g in range(len(flat.groups)):
        row, at = flat.groups[g, 0], flat.groups[g, 1]
        gradient[at] += math.exp(theta[at]) * _across_groups(w, n, labels[row], labels[row + 1], True)
    return gradient
