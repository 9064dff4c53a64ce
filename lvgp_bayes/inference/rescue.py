"""Bringing stranded levels back.

With no noise, a level that a search has flung far from the rest stays there: on its way back it would first be
correlated with levels that it does not match exactly, which costs more than being alone.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from lvgp_bayes.common.sizes import SMALL_TABLE
from lvgp_bayes.covariance import Segment, anchor
from lvgp_bayes.inference.search import Start, advance_each, best_first
from lvgp_bayes.inference.search_box import SearchBox

_GLANCE = ((1e-7, 20, 1),)
_SETTLE = ((1e-8, 60, 1), (0, 300, 1))
_MOST_TRIES = 8
_MOST_PLACES = 12


def stranded(points: np.ndarray) -> np.ndarray:
    """The levels whose nearest neighbour is far, outright and beside the others', loneliest first."""
    gaps = np.sort(cdist(points, points), axis=1)[:, 1]
    order = np.argsort(-gaps, kind="stable")
    return order[gaps[order] > max(0.15, 4 * np.median(gaps))]


def rescue(space: SearchBox, best: Start, noise: float, climb: Callable[..., list[Start]] = advance_each) -> Start:
    """Try each stranded level beside the others, and keep the moves that gain. `noise` is the estimate's variance."""
    process = space.process
    if noise > 1e-4 or process.on_a_grid or len(process.y) > SMALL_TABLE:
        return best
    for segment in process.maps:
        tried: set[int] = set()
        for _ in range(_MOST_TRIES):
            theta = space.density.theta(best.vector)
            level = next((int(i) for i in stranded(theta[segment.indices]) if i not in tried), None)
            if level is None:
                break
            tried.add(level)
            glances = climb(space, [Start(vector) for vector in _places(space, theta, segment, level)], _GLANCE)
            settled = climb(space, [replace(start, evaluations=0) for start in best_first(glances)[:2]], _SETTLE)
            top = best_first(settled)[0]
            spent = sum(start.evaluations for start in glances + settled)
            winner = top if top.value > best.value + 0.5 else best
            best = Start(winner.vector, winner.value, best.rounds, best.evaluations + spent)
    return best


def _places(space: SearchBox, theta: np.ndarray, segment: Segment, level: int) -> list[np.ndarray]:
    """The likeliest vectors in which `level` lies beside another."""
    vectors = []
    for other in np.delete(np.arange(segment.shape[0]), level):
        moved = theta.copy()
        points = theta[segment.indices]
        points[level] = points[other] + 1e-3
        moved[segment.indices] = anchor(points)
        vectors.append(space.vector(moved))
    return sorted(vectors, key=lambda vector: -space.density(vector, 1e-4)[0])[:_MOST_PLACES]
