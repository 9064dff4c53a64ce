"""Moving a share of a mixture, with the other shares giving way in proportion: Cox's direction."""

from collections.abc import Sequence

import numpy as np

from lvgp_bayes.common import listing
from lvgp_bayes.tables import Inputs, Sum

# Sums that share an input are met in turn, this many times over.
_PASSES = 10


class Mixtures:
    """A table's constant sums. Settings are (..., inputs), and `fixed` marks the inputs that were set."""

    def __init__(self, inputs: Inputs, sums: Sequence[Sum]) -> None:
        self.inputs = inputs
        self.sums = sums
        self._low = np.array([column.low for column in inputs.schema.numeric])
        self._spans = inputs.schema.spans
        self._weights = np.array([[one.weights.get(c.name, 0) for c in inputs.schema.numeric] for one in sums])

    def _giving_way(self, weights: np.ndarray, fixed: np.ndarray) -> np.ndarray:
        """The other shares on the same side of the sum. Where one input is the total of the rest, it follows."""
        free = (weights != 0) & ~fixed
        side = next(iter(weights[fixed & (weights != 0)]), 1)
        same = free & (weights == side)
        other = free & (weights == -side)
        return other if other.sum() == 1 or not same.any() else same

    def kept(self, settings: np.ndarray, fixed: np.ndarray, *, like: np.ndarray | None = None) -> np.ndarray:
        """The settings with their sums restored: to the table's totals, or to those of the settings `like`."""
        count = self.inputs.n_numeric
        fixed = fixed[:count]
        touched = [i for i, weights in enumerate(self._weights) if weights[fixed].any()]
        if not touched:
            return settings
        x = self._values(settings)
        usual = self.inputs.unscaled[:, :count].mean(axis=0)
        overlap = (self._weights != 0).sum(axis=0).max() > 1
        for i in list(range(len(self.sums))) * _PASSES if overlap else touched:
            weights = self._weights[i]
            if not (moved := self._giving_way(weights, fixed)).any():
                continue
            total = self.sums[i].total if like is None else self._values(like) @ weights
            gap = (total - x @ weights) * weights[moved][0]
            # Where all the others are absent, they come in the table's usual proportions.
            sizes = np.abs(x[..., moved])
            sizes = np.where(sizes.any(axis=-1, keepdims=True), sizes, np.abs(usual[moved]) + 1e-300)
            x[..., moved] += gap[..., None] * sizes / sizes.sum(axis=-1, keepdims=True)
        changed = (self._weights != 0).any(axis=0) & ~fixed
        return np.concatenate(
            [np.where(changed, (x - self._low) / self._spans, settings[..., :count]), settings[..., count:]], axis=-1
        )

    def impossible(self, settings: np.ndarray, fixed: np.ndarray) -> list[tuple[Sum, np.ndarray]]:
        """For each sum that has a fixed share, the `kept` settings that still miss it, or need a negative share."""
        x = self._values(settings)
        found = []
        for one, weights in zip(self.sums, self._weights, strict=True):
            if weights[fixed[: len(weights)]].any():
                negative = (x < -one.tolerance) & (weights != 0) & (self._low >= 0)
                found.append((one, negative.any(axis=-1) | (np.abs(x @ weights - one.total) > one.tolerance)))
        return found

    def notes(self, fixed: np.ndarray) -> list[str]:
        fixed = fixed[: self.inputs.n_numeric]
        found = []
        for one, weights in zip(self.sums, self._weights, strict=True):
            if weights[fixed].any() and (moved := self._giving_way(weights, fixed)).any():
                names = [self.inputs.names[j] for j in np.flatnonzero(moved)]
                how = "follows" if len(names) == 1 else "give way in proportion"
                own = listing(self.inputs.names[j] for j in np.flatnonzero(fixed & (weights != 0)))
                found.append(f"With {own} set, {listing(names)} {how}, so that {one}.")
        return found

    def _values(self, settings: np.ndarray) -> np.ndarray:
        return np.asarray(self._low + settings[..., : self.inputs.n_numeric] * self._spans)
