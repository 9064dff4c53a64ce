"""The block Vecchia approximation, whose cost is linear in the rows.

The joint density is a product of conditional ones. Here each block of close rows is conditioned only on the earlier
rows that lie nearest to it, so each factor is the ratio of two small exact likelihoods.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy.spatial import KDTree

from lvgp_bayes.solvers.marginal import Evaluation, Marginal

BLOCK = 64
NEIGHBOURS = 128


def cells(points: np.ndarray, most: int) -> list[np.ndarray]:
    """Split the points along their widest axis, again and again, into groups of at most `most`."""
    pending = [np.arange(len(points))]
    done = []
    while pending:
        group = pending.pop()
        count = math.ceil(len(group) / most)
        if count == 1:
            done.append(group)
            continue
        order = group[np.argsort(points[group, points[group].var(axis=0).argmax()], kind="stable")]
        pending += np.split(order, [len(group) * (count // 2) // count])
    return done


def nearest(tree: KDTree, points: np.ndarray, count: int) -> np.ndarray:
    """`count` of the tree's rows: each point's nearest, then each one's second nearest, and so on."""
    count, depth = min(count, tree.n), 4 * count // len(points) + 1
    while True:
        ranked = tree.query(points, range(1, min(depth, tree.n) + 1))[1].T.ravel()
        found, first = np.unique(ranked, return_index=True)
        if len(found) >= count:
            return ranked[np.sort(first)[:count]]
        depth *= 4


def plan(points: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each block's rows and its neighbours. A random order makes early blocks sparse, so they carry the long range."""
    order = np.random.default_rng(0).permutation(len(points))
    done = min(len(points), 2 * NEIGHBOURS)
    yield order[:done], order[:0]
    while done < len(points):
        layer = order[done : done + BLOCK * (done // (4 * BLOCK))]
        tree = KDTree(points[order[:done]])
        for cell in cells(points[layer], BLOCK):
            yield layer[cell], order[nearest(tree, points[layer[cell]], NEIGHBOURS)]
        done += len(layer)


class VecchiaMarginal:
    """A `Marginal` that profiles nothing: with no prior, a μ that is not given is 0, the response's mean."""

    def __init__(self, points: np.ndarray, exact: Callable[[np.ndarray], Marginal], has_prior: bool) -> None:
        """`points` say which rows are close, and `exact` gives the likelihood of some rows."""
        self._rows = len(points)
        self._has_prior = has_prior
        self._factors = []
        for block, neighbours in plan(points):
            self._factors.append((1, np.r_[neighbours, block], exact(np.r_[neighbours, block])))
            if len(neighbours):
                self._factors.append((-1, neighbours, exact(neighbours)))

    def __call__(
        self, theta: np.ndarray, mu: float | None = None, profile: bool = False, nugget: float | None = None,
        y: np.ndarray | None = None,
    ) -> Evaluation:  # fmt: skip
        assert not profile
        if mu is None and not self._has_prior:
            mu = 0.0
        value = d_mu = 0.0
        gradient = np.zeros(len(theta))
        d_y = np.zeros(self._rows)
        for sign, rows, likelihood in self._factors:
            result = likelihood(theta, mu, False, nugget, None if y is None else y[rows])
            if result.value == -math.inf:
                return result
            value += sign * result.value
            gradient += sign * result.gradient
            d_mu += sign * result.d_mu
            d_y[rows] += sign * result.d_y
        return Evaluation(value, gradient, d_mu, mu or 0.0, 0.0, d_y)
