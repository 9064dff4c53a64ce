"""Importance sampling of the scatter, so that a thousand parts resolve one failure in a million."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, ndtri
from scipy.stats import qmc

from lvgp_bayes.answers.scatter import Scatter

# Rounds of the cross-entropy method, and the parts in each.
_ROUNDS = 3
_PILOT = 512
# A way to fail that has less than this share of all failures gets no normal of its own.
_MINOR = 0.01


class Normal(NamedTuple):
    """N(centre, root rootᵀ) over the continuous sources. It supplies a `share` of the parts."""

    centre: np.ndarray
    root: np.ndarray
    share: float

    def log_density(self, z: np.ndarray) -> np.ndarray:
        white = np.linalg.solve(self.root, (z - self.centre).T)
        return np.asarray(-0.5 * (white**2).sum(axis=0) - np.linalg.slogdet(self.root)[1])


class Sample(NamedTuple):
    """Normal numbers `z` (parts, sources), and `weights` with which a sum over them is a mean over all parts."""

    z: np.ndarray
    weights: np.ndarray


def draw(scatter: Scatter, normals: Sequence[Normal], count: int, rng: np.random.Generator) -> Sample:
    """From a mixture of normals, each by its own Sobol points. `count` is a power of two."""
    if not len(scatter):
        return Sample(np.empty((1, 0)), np.ones(1))
    d = len(scatter.continuous)
    sizes = np.array([2 ** int(np.round(np.log2(max(count * one.share, 8)))) for one in normals])
    units = [qmc.Sobol(len(scatter), rng=rng).random(size).clip(1e-12, 1 - 1e-12) for size in sizes]
    z = np.vstack([one.centre + ndtri(unit[:, :d]) @ one.root.T for one, unit in zip(normals, units, strict=True)])
    proposed = logsumexp([one.log_density(z) for one in normals], axis=0, b=sizes[:, None])
    weights = np.exp(-0.5 * (z**2).sum(axis=1) - proposed)
    for source, unit in zip(scatter.discrete, np.vstack(units).T[d:], strict=True):
        own, weight = source.evened(unit)
        z = np.column_stack([z, own])
        weights *= weight
    return Sample(z, weights / weights.sum())


def adapted(scatter: Scatter, failures: Callable[[np.ndarray], np.ndarray], rng: np.random.Generator) -> list[Normal]:
    """Normals that cover the failures, by the cross-entropy method.

    `failures` takes z, and gives each part's probability (ways, parts) of failing in each way.
    """
    d = len(scatter.continuous)

    def wide(sd: float, share: float) -> Normal:
        return Normal(np.zeros(d), sd * np.eye(d), share)

    if not d:
        return [wide(1, 1)]
    normals = [wide(1, 0.25), wide(2, 0.25), wide(3.5, 0.5)]
    for _ in range(_ROUNDS):
        z, weights = draw(scatter, normals, _PILOT, rng)
        masses = failures(z) * weights
        masses = masses[masses.sum(axis=1) > max(_MINOR * masses.sum(), 1e-100)]
        if len(masses):
            # The scatter itself bounds the weights, and a wide copy finds failures that the fitted normals miss.
            normals = [wide(1, 0.25), wide(2.5, 0.25), *(_fitted(z[:, :d], one, 0.5 / len(masses)) for one in masses)]
    return normals


def _fitted(z: np.ndarray, mass: np.ndarray, share: float) -> Normal:
    """It is never narrower than the scatter, and wider only by more than the chance spread of so few parts."""
    mass = mass / mass.sum()
    centre = mass @ z
    values, vectors = np.linalg.eigh((mass * (z - centre).T) @ (z - centre))
    chance = (1 + np.sqrt(z.shape[1] * (mass @ mass))) ** 2
    return Normal(centre, vectors * np.sqrt(np.where(values > chance, values, 1)), share)
