"""Rows to points: √φ·x for numeric inputs, and one point for each level of a factor.

A row's features are its centred inputs, an indicator for each level, its blocks' codes, what is known of its levels,
and a constant. Its point is features @ E(θ), so any number of inputs and factors costs one matrix product.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from lvgp_bayes.covariance.layout import Layout
from lvgp_bayes.tables import Rows


class Features:
    """The columns of the feature matrix. `unseen` counts each factor's further levels that have no rows.

    `tables` has, for some factors, further columns by level, and the parameter that each column goes with.
    Each of `fills` is a factor and a code, then another factor and the code that it takes in those rows.
    """

    def __init__(
        self, n_numeric: int, known: Sequence[int], unseen: Sequence[int] = (), n_blocks: int = 0,
        tables: Mapping[int, tuple[np.ndarray, np.ndarray]] | None = None, fills: Sequence[Sequence[int]] = (),
    ) -> None:  # fmt: skip
        self._fills = fills
        self.n_numeric = n_numeric
        self.known = tuple(known)
        self.n_blocks = n_blocks
        self.level_counts = tuple(np.add(known, unseen).tolist() if unseen else known)
        self.offsets = n_numeric + np.cumsum([0, *self.level_counts])
        self._tables = tables or {}
        self._starts = {}
        self.width = int(self.offsets[-1]) + n_blocks + 1
        for j, (_, owner) in self._tables.items():
            self._starts[j] = self.width - 1
            self.width = self.width + len(owner)

    def known_of(self, factor: int) -> tuple[np.ndarray, np.ndarray]:
        """The columns of a factor's table, and their parameters."""
        owner = self._tables[factor][1]
        return self._starts[factor] + np.arange(len(owner)), owner

    def levels(self, factor: int) -> np.ndarray:
        return np.arange(self.offsets[factor], self.offsets[factor + 1])

    def __call__(self, rows: Rows) -> np.ndarray:
        codes = rows.codes.copy()
        for factor, code, other, level in self._fills:
            codes[codes[:, factor] == code, other] = level
        features = np.zeros((len(rows), self.width))
        features[:, : self.n_numeric] = rows.x - 0.5
        features[np.arange(len(rows))[:, None], codes + self.offsets[:-1]] = 1
        features[:, self.offsets[-1] + np.arange(rows.groups.shape[1])] = rows.groups + 1
        for j, (table, _) in self._tables.items():
            features[:, self.known_of(j)[0]] = table[codes[:, j]]
        features[:, -1] = 1
        return features

    def settings(self, features: np.ndarray) -> np.ndarray:
        """A column for each numeric input, factor and block, in which equal values mean the same setting."""
        codes = [features[:, first:last].argmax(axis=1) for first, last in pairwise(self.offsets)]
        blocks = features[:, self.offsets[-1] : self.offsets[-1] + self.n_blocks]
        return np.column_stack([features[:, : self.n_numeric], *codes, blocks])


class Axes(NamedTuple):
    """Some axes of the points: entries of E by feature, axis and position in θ. With `root`, each is exp(θ / 2).

    A position of −1 stands for a fixed 1, which only predictions use.
    """

    feature: np.ndarray
    axis: np.ndarray
    source: np.ndarray
    root: bool = True
    # The factor, if these put all its levels equally far apart. The compiled likelihood then needs no axes.
    apart: int | None = None


class Form(NamedTuple):
    """A way to embed levels. `axes` lays out one factor's parameters, given its position and the most latent axes."""

    words: str
    axes: Callable[[Layout, Features, int, int], list[Axes]]
    # Whether its prior can place a level that has no rows.
    open: bool = True
    # For correlations that are no function of a distance: (layout, term, features, factors) to the term times them.
    multiply: Callable[..., Any] | None = None
    # Whether it draws a map, and what it keeps for a factor whose map is made elsewhere.
    maps: bool = False
    beside: "Form | None" = None


class Embedding:
    """E(θ), whose entries are latent coordinates or square roots of positive parameters.

    The last axis of every point is 1. It adds nothing to a distance, and gives row sums in the gradient's product.
    """

    def __init__(self, features: Features, groups: Sequence[Axes]) -> None:
        self.features = features
        self.groups = groups
        count = 0
        # Each entry is (feature, axis, position in θ).
        plain: list[np.ndarray] = []
        roots: list[np.ndarray] = []
        fixed = [np.array([[-1], [-1], [-1]])]
        for feature, axis, source, root, _ in groups:
            entries = np.array(np.broadcast_arrays(feature, count + axis, source)).reshape(3, -1)
            (fixed if (source < 0).any() else roots if root else plain).append(entries)
            count += int(axis.max(initial=-1)) + 1
        self.shape = (features.width, count + 1)
        self._template = np.zeros(self.shape)
        self._template[tuple(np.hstack(fixed)[:2])] = 1
        self._plain_at, self._plain_from = self._flatten(plain)
        self._root_at, self._root_from = self._flatten(roots)

    def _flatten(self, entries: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        feature, axis, source = np.hstack([np.empty((3, 0), int), *entries])
        return feature * self.shape[1] + axis, source

    def entries(self) -> np.ndarray:
        """A row for each entry of E: its feature, its axis, its position in θ, and whether it is a square root."""
        at, source = np.r_[self._plain_at, self._root_at], np.r_[self._plain_from, self._root_from]
        return np.column_stack([*np.divmod(at, self.shape[1]), source, np.arange(len(at)) >= len(self._plain_at)])

    def __call__(self, theta: np.ndarray) -> np.ndarray:
        matrix = self._template.copy()
        flat = matrix.ravel()
        flat[self._plain_at] = theta[self._plain_from]
        flat[self._root_at] = np.exp(0.5 * theta[self._root_from])
        return matrix

    def pull_back(self, matrix: np.ndarray, rows: np.ndarray, half: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """From half the gradient in the points, add that in θ, and return that in the numeric inputs."""
        d_matrix = np.dot(rows.T, half)
        gradient[self._plain_from] += 2 * d_matrix.take(self._plain_at)
        gradient += np.bincount(self._root_from, (d_matrix * matrix).take(self._root_at), len(gradient))
        return np.dot(half, 2 * matrix[: self.features.n_numeric].T)
