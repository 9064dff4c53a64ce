"""Rows to points: √φ·x for numeric inputs, and one point for each level of a factor.

A row's features are its centred inputs, an indicator for each level, and a constant. Its point is features @ E(θ),
so any number of inputs and factors costs one matrix product.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from lvgp_bayes.covariance.layout import Block, Layout
from lvgp_bayes.data.rows import Rows


class Features:
    """The columns of the feature matrix."""

    def __init__(self, n_numeric: int, level_counts: Sequence[int]) -> None:
        self.n_numeric = n_numeric
        self.level_counts = tuple(level_counts)
        self.offsets = n_numeric + np.cumsum([0, *level_counts])
        self.width = int(self.offsets[-1]) + 1

    def levels(self, factor: int) -> np.ndarray:
        return np.arange(self.offsets[factor], self.offsets[factor + 1])

    def __call__(self, rows: Rows) -> np.ndarray:
        features = np.zeros((len(rows), self.width))
        features[:, : self.n_numeric] = rows.x - 0.5
        features[np.arange(len(rows))[:, None], rows.codes + self.offsets[:-1]] = 1
        features[:, -1] = 1
        return features


class Embedding:
    """E(θ), whose entries are latent coordinates or square roots of positive parameters.

    The last axis of every point is 1. It adds nothing to a distance, and gives row sums in the gradient's product.
    """

    def __init__(
        self, features: Features, layout: Layout, phi: Block, form: str = "", axes: Mapping[int, int] | None = None
    ) -> None:
        """`axes` has the factors to embed in the given form, and how many latent axes each may use."""
        self._axes = 0
        # Each entry is (feature, axis, position in θ).
        self._plain: list[np.ndarray] = []
        self._roots: list[np.ndarray] = []
        numeric = np.arange(features.n_numeric)
        self._add(self._roots, numeric, numeric, phi.indices)
        for j, latent_dim in (axes or {}).items():
            self._add_factor(layout, j, features.levels(j), form, latent_dim)
        self.shape = (features.width, self._axes + 1)
        self._template = np.zeros(self.shape)
        self._template[-1, -1] = 1
        self._plain_at, self._plain_from = self._flatten(self._plain)
        self._root_at, self._root_from = self._flatten(self._roots)

    def _add_factor(self, layout: Layout, j: int, levels: np.ndarray, form: str, latent_dim: int) -> None:
        m = len(levels)
        if form == "latent":  # eq. 5
            block = layout.add("z", m, latent_dim, factor=j)
            self._add(self._plain, levels[:, None], np.arange(latent_dim), block.indices)
        elif form == "indicator":  # eq. 11: an axis for each pair l ≤ l' ≤ m − 1, on which l and l' are raised
            first, second = np.triu_indices(m - 1)
            block = layout.add("pair_phi", len(first), factor=j)
            pairs = np.r_[np.arange(len(first)), np.flatnonzero(first != second)]
            self._add(self._roots, levels[np.r_[first, second[first != second]]], pairs, block.indices[pairs])
        else:  # eq. 12, with a θ for each level or one for all
            block = (
                layout.add("level_theta", m, factor=j) if form == "multiplicative" else layout.add("theta", factor=j)
            )
            self._add(self._roots, levels, np.arange(m), block.indices)

    def _add(self, entries: list[np.ndarray], feature: np.ndarray, axis: np.ndarray, source: np.ndarray) -> None:
        entries.append(np.array(np.broadcast_arrays(feature, self._axes + axis, source)).reshape(3, -1))
        self._axes += int(axis.max(initial=-1)) + 1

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

    def pull_back(self, matrix: np.ndarray, d_matrix: np.ndarray, gradient: np.ndarray) -> None:
        """Add the gradient with respect to θ, given half of that with respect to E."""
        gradient[self._plain_from] += 2 * d_matrix.take(self._plain_at)
        gradient += np.bincount(self._root_from, (d_matrix * matrix).take(self._root_at), len(gradient))
