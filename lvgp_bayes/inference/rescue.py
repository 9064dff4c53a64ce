"""Bringing stranded levels back.

With no noise, a level that a search has flung far from the rest stays there: on its way back it would first be
correlated with levels that it does not match exactly, which costs more than being alone.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from lvgp_bayes.covariance import Block, anchor
from lvgp_bayes.inference.search import Start, advance_each, best_first
from lvgp_bayes.inference.space import Space

_GLANCE, _SETTLE = ((1e-7, 20, 1),), ((1e-8, 60, 1), (0, 300, 1))
_MOST_TRIES, _MOST_PLACES, _MOST_ROWS = 8, 12, 400


def stranded(points: np.ndarray) -> np.ndarray:
    """The levels whose nearest neighbour is far, outright and beside the others', loneliest first."""
    gaps = np.sort(cdist(points, points), axis=1)[:, 1]
    order = np.argsort(-gaps, kind="stable")
    return order[gaps[order] > max(0.15, 4 * np.median(gaps))]


def rescue(space: Space, best: Start, noise: float, climb: Callable[..., list[Start]] = advance_each) -> Start:
    """Try each stranded level beside the others, and keep the moves that gain. `noise` is the estimate's variance."""
    process = space.process
    if noise > 1e-4 or process.on_a_grid or len(process.y) > _MOST_ROWS:
        return best
    for block in process.maps:
        tried: set[int] = set()
        for _ in range(_MOST_TRIES):
            theta = space.density.theta(best.vector)
            level = next((int(i) for i in stranded(theta[block.indices]) if i not in tried), None)
            if level is None:
                break
            tried.add(level)
            glances = climb(space, [Start(vector) for vector in _places(space, theta, block, level)], _GLANCE)
            settled = climb(space, [replace(start, evaluations=0) for start in best_first(glances)[:2]], _SETTLE)
            top, spent = best_first(settled)[0], sum(start.evaluations for start in glances + settled)
            winner = top if top.value > best.value + 0.5 else best
            best = Start(winner.vector, winner.value, best.rounds, best.evaluations + spent)
    return best


def _places(space: Space, theta: np.ndarray, block: Block, level: int) -> list[np.ndarray]:
    """The likeliest vectors in which `level` lies beside another."""
    vectors = []
    for other in np.delete(np.arange(block.shape[0]), level):
        moved, points = theta.copy(), theta[block.indices]
        points[level] = points[other] + 1e-3
        moved[block.indices] = anchor(points)
        vectors.append(space.vector(moved))
    return sorted(vectors, key=lambda vector: -space.density(vector, 1e-4)[0])[:_MOST_PLACES]
