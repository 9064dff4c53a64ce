"""A level's place from its descriptors: an axis √φ·d for each, beside the level's own part."""

from collections.abc import Sequence

import numpy as np
from scipy.special import softmax

from lvgp_bayes.covariance.descriptors import Descriptor, own_axes
from lvgp_bayes.covariance.layout import Layout, Parameter, Segment, variance
from lvgp_bayes.covariance.points import Axes, Features

# The columns share one unit of variance, and the heavy tails let a few of them take nearly all.
PHI = Parameter("descriptor_phi", ("BetaPrime", 0.4, 1, 0.1), by="descriptor", starts=(-4, 0))
SLOPE = variance("descriptor_variance", "BetaPrime", 0.4, 1, 0.2, by="descriptor")
_RATIOS = np.array([1.0, 10.0, 100.0, 1000.0])


class Described:
    """`has_rows` marks the levels that the table holds. `doubt` is how far off its point each level may lie."""

    def __init__(
        self, descriptors: Sequence[Descriptor], has_rows: np.ndarray, doubt: np.ndarray | None = None
    ) -> None:
        self.descriptors, self.has_rows = descriptors, has_rows
        self._doubt = np.zeros(len(has_rows)) if doubt is None else doubt
        self.labels = tuple(one.label for one in descriptors)

    def columns(self, unseen: int) -> tuple[np.ndarray, np.ndarray]:
        """The features (levels, columns), and the descriptor that each column belongs to, or −1 for the doubt."""
        parts = [one.columns(unseen) / len(self.descriptors) ** 0.5 for one in self.descriptors]
        parts.append(own_axes(np.pad(self._doubt, (0, unseen))))
        return np.hstack(parts), np.repeat([*range(len(parts) - 1), -1], [part.shape[1] for part in parts])

    def axes(self, layout: Layout, features: Features, j: int) -> list[Axes]:
        columns, owner = features.known_of(j)
        segment = layout.add(PHI, len(self.labels), factor=j, labels=self.labels)
        doubt = columns[owner < 0]
        columns = columns[owner >= 0]
        owner = owner[owner >= 0]
        found = [Axes(columns, np.arange(len(columns)), segment.indices[owner])]
        return found + [Axes(doubt, np.arange(len(doubt)), np.array(-1))] * bool(len(doubt))

    def effects(self, layout: Layout, features: Features, j: int) -> list[tuple[Segment, np.ndarray]]:
        """A slope in each descriptor, and an offset for each group."""
        columns, owner = features.known_of(j)
        segment = layout.add(SLOPE, len(self.labels), factor=j, labels=self.labels)
        return [(Segment(SLOPE, int(at), (), j), columns[owner == k]) for k, at in enumerate(segment.indices)]

    def regress(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The own points of all levels, from the `points` of those with rows: means, squared doubts, and the share of
        their spread that each descriptor explains.

        A point estimate may put in the own parts what a descriptor could explain, and has no prior to place the other
        levels by. So we average the Bayesian regressions on no descriptor, on each one, and on all.
        """
        m, d = points.shape
        middle = points.mean(axis=0)
        count = len(self.descriptors)
        centred = points - middle
        each = [one.columns() for one in self.descriptors]
        total = (centred**2).sum() + 1e-300
        weights = []
        means = []
        doubts = []
        shares = []
        for k, x in enumerate([*each, self.columns(0)[0], np.zeros((len(self.has_rows), 1))]):
            x = x - x[self.has_rows].mean(axis=0)
            left, values, right = np.linalg.svd(x[self.has_rows], full_matrices=False)
            along = left.T @ centred
            rotated = x @ right.T
            for ratio in _RATIOS:
                gain = ratio / (1 + ratio * values**2)
                rest = total - ((gain * values**2) @ along**2).sum()
                odds = np.log(1 / (2 * count) if k < count else 0.5 if k == count else 1)
                weights.append(odds - d / 2 * (np.log1p(ratio * values**2).sum() + (m - 1) * np.log(rest)))
                means.append(rotated @ ((gain * values)[:, None] * along))
                unknown = ratio * ((x**2).sum(axis=1) - (rotated**2).sum(axis=1)) + rotated**2 @ gain
                doubts.append(rest / (m - 1) * (1 + 1 / m + unknown.clip(0)))
                shares.append((1 - rest / total) * ((np.arange(count) == k) + (k == count) / max(count, 1)))
        weight = softmax(weights)
        mean = np.tensordot(weight, means, 1)
        return middle + mean, weight @ (doubts + ((means - mean) ** 2).sum(axis=2)), weight @ np.array(shares)
