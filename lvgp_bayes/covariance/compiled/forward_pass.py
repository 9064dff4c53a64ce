"""From θ to K."""

import math

import numpy as np
from numba import uint64 as unsigned  # Indices that cannot be negative need no check, so their loops vectorise.

from lvgp_bayes.common.compiling import compiled
from lvgp_bayes.covariance import box_cox, sources
from lvgp_bayes.covariance.compiled.flattened import ADAPTIVE, GAUSSIAN, LINEAR, MATERN52, Flattened
from lvgp_bayes.covariance.compiled.simd import exp, tile

_box_cox = compiled(box_cox.transform)
_power_of = compiled(box_cox.power_of)
mixing = compiled(sources.mixing)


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
    scale, near = mixing(theta, flat.sources)
    for i in range(flat.n):
        s = flat.source_of[i]
        for j in range(i, flat.n):
            unmixed[i, j] = work[i, j]
            work[i, j] *= scale[s] * scale[flat.source_of[j]] * near[s, flat.source_of[j]]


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
        if kind == LINEAR:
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
        rough = math.exp(theta[terms[t, 7]]) if kind == ADAPTIVE else 0.0
        for i in range(0, n, 4):
            for c in range(i // 8 * 8, size, 8):
                tile(kept, slopes + i, c, 1.0, u, i, scratch, c, 0, axes + 2)
        for i in range(n):
            here = unsigned(i)
            slope = unsigned(slopes + i)
            own = unsigned(slopes + size + i)
            kept[slope, here] = 0.0
            if kind == GAUSSIAN:
                for j in range(unsigned(i // 8 * 8), unsigned(size)):
                    k = exp(log_variance - kept[slope, j])
                    kept[slope, j] = -k
                    work[here, j] += k
                continue
            if kind == ADAPTIVE:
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
            smooth = 1.0 if kind == MATERN52 else 0.0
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
