"""One step of a local search: which settings to start from, and which to try next."""

import numpy as np

from lvgp_bayes.planning.space.axes import Levels
from lvgp_bayes.planning.space.region import Region, distinct

# The best settings with the same levels, whose differences give the direction of a ridge or of a limit.
_ELITE = 8


def step(
    region: Region, ranked: np.ndarray, leaders: int, each: int, radius: float, rng: np.random.Generator
) -> np.ndarray:
    """About `each` settings near each of some `leaders` among the `ranked` settings, which come best first.

    The leaders have different levels where they can, since the best levels may not yet have had their best numbers.
    """
    labels = [j for j in region.free if isinstance(region.axes[j], Levels)]
    _, first, kind = np.unique(ranked[:, labels], axis=0, return_index=True, return_inverse=True)
    kind = kind.ravel()
    heads = np.sort(first)[: max(leaders * 2 // 3, 1)]
    heads = np.r_[heads, np.setdiff1d(np.arange(min(len(ranked), leaders)), heads)][:leaders]
    found = [region.neighbours(ranked[heads], each - each // 2, radius, rng)]
    # Differential evolution: random steps seldom stay on a narrow ridge, and differences of good settings do.
    moved = []
    for head in heads:
        elite = ranked[kind == kind[head]][:_ELITE]
        one, other = elite[rng.integers(len(elite), size=(2, each // 2))]
        moved.append(ranked[head] + rng.uniform(0.2, 1.5, (each // 2, 1)) * (one - other))
    found.append(region.repaired(np.vstack(moved).clip(region.low, region.high)))
    return distinct(np.vstack(found))
