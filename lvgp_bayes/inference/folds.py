"""Metropolis moves that fold a map: a group of neighbouring levels is reflected, and the others stay.

The rows fix the distances between near levels far better than those between far ones. So a group can often lie on
either side of the others, and NUTS seldom gets it across the unlikely places between.

The mirror passes through points that the reflection leaves alone: other levels, and the centroid of the group or of
the rest. So a fold undoes itself and keeps volumes. The group and those points are chosen without looking at the
present map, so the chance of accepting a fold is the plain ratio of the densities.
"""

import math

import numpy as np

from lvgp_bayes.common.compiling import compiled
from lvgp_bayes.covariance import Segment
from lvgp_bayes.inference import Process
from lvgp_bayes.inference.posterior import Posterior


def foldable(process: Process) -> list[Segment]:
    """The maps with levels enough for a fold to change a distance."""
    return [segment for segment in process.maps if segment.shape[0] >= segment.shape[1] + 2]


class Folds:
    """A group is a level with those that were nearest to it, on average, in some earlier draws `vectors`."""

    def __init__(self, posterior: Posterior, vectors: np.ndarray) -> None:
        self._posterior = posterior
        self._maps = []
        for segment in foldable(posterior.process):
            at = segment.indices
            distances = sum(np.linalg.norm(points[:, None] - points, axis=-1) for points in vectors[:, at])
            self._maps.append((at, np.argsort(distances, axis=1, kind="stable")))
        levels = np.array([len(at) for at, _ in self._maps])
        # A map is tried in proportion to its levels.
        self._edges = levels.cumsum()[:-1] / levels.sum()
        self._most_axes = max(at.shape[1] for at, _ in self._maps)

    def __call__(
        self, vector: np.ndarray, value: float, count: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, int]:
        """From centred maps and their log density: the vector after `count` tries, and how many were accepted."""
        accepted = 0
        for which in self._edges.searchsorted(rng.random(count)):
            uniforms = rng.random(4 + 2 * self._most_axes)
            folded = _folded(vector, *self._maps[which], uniforms)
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
