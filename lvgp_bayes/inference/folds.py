"""Metropolis moves that fold a map: a group of neighbouring levels is reflected, and the others stay.

The rows fix the distances between near levels far better than those between far ones. So a group can often lie on
either side of the others, and NUTS seldom gets it across the unlikely places between.

The mirror passes through points that the reflection leaves alone: other levels, and the centroid of the group or of
the rest. So a fold undoes itself and keeps volumes. The group and those points are chosen without looking at the
present map, so the chance of accepting a fold is the plain ratio of the densities.
"""

import math
from collections.abc import Sequence

import numpy as np

from lvgp_bayes.common.compiling import compiled
from lvgp_bayes.covariance import Segment
from lvgp_bayes.inference import Process
from lvgp_bayes.inference.posterior import Posterior

# A map's effort is the folds that it tries for each step of a mean trajectory. A fold and a step cost one likelihood
# each, so these bounds on the total limit what useless folds can waste.
_LEAST_EFFORT = 1 / 6
_MOST_EFFORT = 2.0


def foldable(process: Process) -> list[Segment]:
    """The maps with levels enough for a fold to change a distance."""
    return [segment for segment in process.maps if segment.shape[0] >= segment.shape[1] + 2]


def first_efforts(process: Process) -> np.ndarray:
    """By foldable map, in proportion to its levels."""
    levels = np.array([segment.shape[0] for segment in foldable(process)])
    return _LEAST_EFFORT * levels / levels.sum()


def next_efforts(process: Process, efforts: np.ndarray, slowness: np.ndarray) -> np.ndarray:
    """From each map's `slowness` under `efforts`: the draws that its slowest distance needs, over a typical quantity's.

    If the excess falls in proportion to the effort x, an effective draw costs (1 + x)(1 + A/x), which is least at √A.
    The slowest of many estimates is about twice the typical one by chance, so only what lies above that is excess.
    """
    least = first_efforts(process)
    extra = (np.sqrt(efforts * (slowness - 2).clip(0)) - least).clip(0)
    return least + extra / max(1, extra.sum() / (_MOST_EFFORT - _LEAST_EFFORT))


class Folds:
    """A group is a level with those that were nearest to it, on average, in some earlier draws `vectors`."""

    def __init__(self, posterior: Posterior, vectors: np.ndarray) -> None:
        self._posterior = posterior
        self._maps = []
        for segment in foldable(posterior.process):
            at = segment.indices
            distances = sum(np.linalg.norm(points[:, None] - points, axis=-1) for points in vectors[:, at])
            self._maps.append((at, np.argsort(distances, axis=1, kind="stable")))

    def __call__(
        self, vector: np.ndarray, value: float, tries: Sequence[int], rng: np.random.Generator
    ) -> tuple[np.ndarray, int]:
        """From centred maps and their log density: the vector after each map's `tries`, and how many were accepted."""
        accepted = 0
        for (at, nearest), count in zip(self._maps, tries, strict=True):
            for uniforms in rng.random((count, 4 + 2 * at.shape[1])):
                folded = _folded(vector, at, nearest, uniforms)
                other = self._posterior(folded)[0]
                if other - value > math.log1p(-uniforms[-1]):
                    vector = folded
                    value = other
                    accepted += 1
        return vector, accepted


@compiled
def _folded(vector: np.ndarray, at: np.ndarray, nearest: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
    """One fold of the map whose points are `vector[at]`. The `uniforms` make all its choices."""
    levels, axes = at.shape
    order = nearest[int(uniforms[0] * levels)].copy()
    # The group is the first `size` of `order`. Small ones fold most easily, so the size is uniform in its logarithm.
    size = int((min(levels // 2, levels - axes - 1) + 1) ** uniforms[1])
    through = np.zeros((axes, axes))
    first, last = (0, size) if size > 1 and uniforms[2] < 0.5 else (size, levels)
    for i in range(first, last):
        for a in range(axes):
            through[0, a] += vector[at[order[i], a]] / (last - first)
    for k in range(1, axes):
        pick = size + int(uniforms[2 + k] * (levels - size - k + 1))
        for a in range(axes):
            through[k, a] = vector[at[order[pick], a]]
        order[pick] = order[levels - k]  # No level is picked twice.
    normal = _normal(through, uniforms[2 + axes :])

    folded = vector.copy()
    total = 0.0
    for i in range(size):
        height = 0.0
        for a in range(axes):
            height += (vector[at[order[i], a]] - through[0, a]) * normal[a]
        for a in range(axes):
            folded[at[order[i], a]] -= 2 * height * normal[a]
        total += height
    for i in range(levels):  # Centre the map again.
        for a in range(axes):
            folded[at[i, a]] += 2 * total / levels * normal[a]
    return folded


@compiled
def _normal(through: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
    """The unit normal of the mirror through some points: Gram–Schmidt on their differences, then on any direction."""
    axes = len(through)
    basis = np.empty((axes, axes))
    for k in range(axes):
        for a in range(axes):
            basis[k, a] = through[k + 1, a] - through[0, a] if k < axes - 1 else uniforms[a] - 0.5
        for before in range(k):
            along = _dot(basis[k], basis[before])
            for a in range(axes):
                basis[k, a] -= along * basis[before, a]
        length = math.sqrt(_dot(basis[k], basis[k]))
        for a in range(axes):
            basis[k, a] /= length
    return basis[axes - 1]


@compiled
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total
