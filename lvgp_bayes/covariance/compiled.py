"""The compiled twin of `Covariance.forward`, for the common kernels. Tests hold the two equal.

Matrices here are in C order, padded to a multiple of 8, and only their upper triangles count.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import uint64 as unsigned  # Indices that cannot be negative need no check, so their loops vectorise.

from lvgp_bayes.common.compiling import compiled, summing
from lvgp_bayes.covariance import Covariance, box_cox, sources
from lvgp_bayes.covariance.points import Embedding
from lvgp_bayes.covariance.simd import exp, tile
from lvgp_bayes.covariance.terms import Linear, Stationary

_LINEAR, _GAUSSIAN, _MATERN32, _MATERN52, _ADAPTIVE = range(5)
_box_cox = compiled(box_cox.transform)
_power_of = compiled(box_cox.power_of)
_mixing = compiled(sources.mixing)
_pull_mixing = compiled(sources.pull_back)


class Flattened(NamedTuple):
    """A covariance on some rows, as arrays. `at` is a position in θ."""

    n: int
    columns: np.ndarray  # The features, by column.
    terms: np.ndarray  # Kind, the variance's at, axes, first and last entry, first and last of `apart`, the shape's at.
    entries: np.ndarray  # As `Embedding.entries`.
    apart: np.ndarray  # The row of `labels`, and the at of half the squared distance between different labels.
    curves: np.ndarray  # The feature, and the ats of the variance and φ.
    groups: np.ndarray  # The row of `labels`, whose next row has s, and the variance's at.
    labels: np.ndarray
    warps: np.ndarray  # The feature, the at of its power or unknown, and the feature of the unknown's source or −1.
    logs: np.ndarray  # `Warp.parts`: each warp's log, then its excess.
    signal_at: np.ndarray
    sources: np.ndarray  # `SourceMixing.at`, with no rows if there are none.
    source_of: np.ndarray  # Each row's.


def flatten(covariance: Covariance, features: np.ndarray) -> Flattened:
    n = len(features)
    settings = covariance.features.settings(features)
    terms = []
    entries = np.empty((0, 4), np.int64)
    curves = []
    groups = []
    apart: list[tuple[int, int]] = []
    labels: list[np.ndarray] = []
    for term in covariance.terms:
        first = len(apart)
        if isinstance(term, Linear):
            own = term.entries()
            kind = _LINEAR
            at = 0
            shape_at = -1
        else:
            assert isinstance(term, Stationary)
            assert term.compiled
            for axes in term.embedding.groups:
                if axes.apart is not None:
                    apart.append((len(labels), int(axes.source)))
                    labels.append(settings[:, covariance.features.n_numeric + axes.apart])
            own = Embedding(
                covariance.features, [axes for axes in term.embedding.groups if axes.apart is None]
            ).entries()
            kind, at, shape_at = term.compiled, term.at, term.shape_at
        if term in covariance.curves:
            curves.append((own[0, 0], at, own[0, 2]))
            continue
        width = own[:, 1].max(initial=-1) + 1
        terms.append((kind, at, width, len(entries), len(entries) + len(own), first, len(apart), shape_at))
        entries = np.vstack([entries, own])
    if covariance.groups:
        for at, (hashed, s) in zip(covariance.groups.at, covariance.groups.labelled(features), strict=True):
            groups.append((len(labels), at))
            labels += [np.unique(hashed, return_inverse=True)[1], s]

    mixed = covariance.sources
    source_of = settings[:, covariance.features.n_numeric + mixed.factor] if mixed else np.empty(0)

    warp, unknowns = covariance.warp, covariance.unknowns
    warps = [(column, at, -1) for column, at in zip(warp.columns, warp.at, strict=True)]
    warps += zip(unknowns.columns, unknowns.at, unknowns.members, strict=True)

    def whole(rows: object, width: int) -> np.ndarray:
        return np.array(rows, np.int64, order="C").reshape(-1, width)

    def padded(rows: object) -> np.ndarray:
        return np.ascontiguousarray(np.pad(np.array(rows, float).reshape(-1, n), ((0, 0), (0, -n % 8))))

    return Flattened(
        n, padded(features.T), whole(terms, 8), whole(entries, 4), whole(apart, 2), whole(curves, 3), whole(groups, 2),
        padded(labels), whole(warps, 3),
        np.ascontiguousarray(np.hstack(covariance.warp.parts(features)).T), np.array(covariance.signal_at, np.int64),
        whole(mixed.at, mixed.at.shape[1]) if mixed else whole([], 2), np.array(source_of, np.int64),
    )  # fmt: skip


@compiled
def _warped(theta: np.ndarray, flat: Flattened) -> tuple[np.ndarray, np.ndarray]:
    """As `Warp.__call__`, and then `UnknownNumbers.__call__`."""
    n = flat.n
    count = len(flat.warps)
    columns = flat.columns.copy() if count else flat.columns
    by_power = np.zeros((count, n))
    powers = len(flat.logs) // 2
    for w in range(powers, count):
        position = 0.5 + 0.5 * math.tanh(0.5 * theta[flat.warps[w, 1]])
        for j in range(n):
            if columns[flat.warps[w, 2], j] > 0:
                columns[flat.warps[w, 0], j] = position - 0.5
                by_power[w, j] = position * (1 - position)
    for w in range(powers):
        power, by_raw = _power_of(theta[flat.warps[w, 1]])
        log, excess = flat.logs[w], flat.logs[powers + w]
        low, by_low = _box_cox(power, log[n], excess[n])
        high, by_high = _box_cox(power, log[-1], excess[-1])
        for j in range(n):
            value, slope = _box_cox(power, log[j], excess[j])
            unit = (value - low) / (high - low)
            columns[flat.warps[w, 0], j] = unit - 0.5
            by_power[w, j] = (slope - by_low - unit * (by_high - by_low)) * by_raw / (high - low)
    return columns, by_power


@compiled
def _mix(theta: np.ndarray, flat: Flattened, work: np.ndarray, unmixed: np.ndarray) -> None:
    """As `SourceMixing.forward`."""
    scale, near = _mixing(theta, flat.sources)
    for i in range(flat.n):
        s = flat.source_of[i]
        for j in range(i, flat.n):
            unmixed[i, j] = work[i, j]
            work[i, j] *= scale[s] * scale[flat.source_of[j]] * near[s, flat.source_of[j]]


@compiled
def _unmix(theta: np.ndarray, flat: Flattened, unmixed: np.ndarray, w: np.ndarray, gradient: np.ndarray) -> None:
    """As its `backward`, with W changed in place."""
    scale, near = _mixing(theta, flat.sources)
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


@compiled
def room(flat: Flattened) -> np.ndarray:
    """Stacked matrices: ∂K/∂D and K or its exponent for each term, each curve's K, and K before sources are mixed."""
    size = flat.columns.shape[1]
    return np.empty(((2 * len(flat.terms) + len(flat.curves) + (len(flat.sources) > 0)) * size, size))


@compiled
def forward(
    theta: np.ndarray, share: float, flat: Flattened, work: np.ndarray, diagonal: np.ndarray, kept: np.ndarray
) -> tuple:
    """Add K to the first columns of `work` and its nugget to `diagonal`, and return what `backward` needs.

    `kept` is from `room`.
    """
    n = flat.n
    terms = flat.terms
    entries = flat.entries
    labels = flat.labels
    size = flat.columns.shape[1]
    columns, by_power = _warped(theta, flat)
    widest = 0
    for t in range(len(terms)):
        widest = max(widest, terms[t, 2])
    depth = (widest + 5) // 4 * 4
    # For each term, its points with two more axes.
    points = np.zeros((len(terms) * depth, size))
    scratch = np.zeros((depth, size))
    weights = np.zeros(len(entries))

    for t in range(len(terms)):
        kind = terms[t, 0]
        axes = terms[t, 2]
        top = t * depth
        slopes = 2 * t * size
        log_variance = theta[terms[t, 1]]
        for e in range(terms[t, 3], terms[t, 4]):
            weight = math.exp(0.5 * theta[entries[e, 2]]) if entries[e, 3] else theta[entries[e, 2]]
            weights[e] = weight
            feature = unsigned(entries[e, 0])
            axis = unsigned(top + entries[e, 1])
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
        kept[slopes : slopes + size] = 0.0
        for a in range(terms[t, 5], terms[t, 6]):
            label = labels[flat.apart[a, 0]]
            distance = 2 * math.exp(theta[flat.apart[a, 1]])
            for i in range(n):
                row = kept[slopes + i]
                mine = label[i]
                for j in range(unsigned(i // 8 * 8), unsigned(size)):
                    row[j] += distance if label[j] != mine else 0.0
        rough = math.exp(theta[terms[t, 7]]) if kind == _ADAPTIVE else 0.0
        for i in range(0, n, 4):
            for c in range(i // 8 * 8, size, 8):
                tile(kept, slopes + i, c, 1.0, u, i, scratch, c, 0, axes + 2)
        for i in range(n):
            here = unsigned(i)
            slope = unsigned(slopes + i)
            own = unsigned(slopes + size + i)
            kept[slope, here] = 0.0
            if kind == _GAUSSIAN:
                for j in range(unsigned(i // 8 * 8), unsigned(size)):
                    k = exp(log_variance - kept[slope, j])
                    kept[slope, j] = -k
                    work[here, j] += k
                continue
            if kind == _ADAPTIVE:
                by_d = kept[slope]
                exponents = kept[own]
                total = work[here]
                for j in range(unsigned(i // 8 * 8), unsigned(size)):
                    root = math.sqrt(0.25 + rough * abs(by_d[j]))
                    both = 1 / (root * (0.5 + root))
                    exponents[j] = exponent = abs(by_d[j]) * root * both
                    k = exp(log_variance - exponent)
                    by_d[j] = -0.5 * k * (0.5 + root) * both
                    total[j] += k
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

    for c in range(len(flat.curves)):
        x = columns[flat.curves[c, 0]]
        log_variance = theta[flat.curves[c, 1]]
        phi = math.exp(theta[flat.curves[c, 2]])
        for i in range(n):
            row = kept[(2 * len(terms) + c) * size + i]
            total = work[i]
            mine = x[i]
            for j in range(unsigned(i // 8 * 8), unsigned(size)):
                row[j] = k = exp(log_variance - phi * (x[j] - mine) * (x[j] - mine))
                total[j] += k
    for g in range(len(flat.groups)):
        label = labels[flat.groups[g, 0]]
        s = labels[flat.groups[g, 0] + 1]
        variance = math.exp(theta[flat.groups[g, 1]])
        for i in range(n):
            total = work[i]
            mine = label[i]
            times = variance * s[i]
            for j in range(unsigned(i // 8 * 8), unsigned(size)):
                total[j] += s[j] * (times if label[j] == mine else 0.0)
    if len(flat.sources):
        _mix(theta, flat, work, kept[-size:])
    signals = np.empty(len(flat.signal_at))
    for k in range(len(signals)):
        signals[k] = math.exp(theta[flat.signal_at[k]])
    for i in range(n):
        total = diagonal[i]
        for signal in signals:
            total += share * signal
        diagonal[i] = total
    return columns, by_power, points, kept, weights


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
            if kind == _LINEAR:
                for j in range(here, unsigned(size)):
                    work[here, j] = -0.5 * w[here, j]
            else:
                for j in range(unsigned(i // 8 * 8), unsigned(size)):
                    work[here, j] = w[here, j] * kept[slope, j]
            if _MATERN32 <= kind <= _MATERN52:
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
        if kind == _ADAPTIVE:
            # With the exponent e, K = −(1 + 2ae) ∂K/∂D, and ∂K/∂log a = −ae² ∂K/∂D.
            rough = math.exp(theta[terms[t, 7]])
            zeroth, first, second = _moments(work, kept[slopes + size :], n)
            gradient[terms[t, 1]] -= zeroth + 2 * rough * first
            gradient[terms[t, 7]] -= rough * second
        elif kind != _LINEAR:
            for j in range(unsigned(n)):
                gradient[terms[t, 1]] += -0.5 * product[axes, j] if kind == _GAUSSIAN else by_column[j]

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
