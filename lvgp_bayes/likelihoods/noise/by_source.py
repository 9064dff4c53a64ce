"""Each source's own noise, as a multiple of that of the source with the most rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from lvgp_bayes.covariance import Layout, Parameter
from lvgp_bayes.likelihoods.noise.pattern import Pattern
from lvgp_bayes.tables import Rows, Table

# A few rows say little about their noise, so it leans on that of the source with the most.
RATIO = Parameter(
    "source_noise", ("BetaPrime", 0.7, 0.7, 1), by="noisier", bounds=(-25, 25), starts=(-1, 1), loose=(-3, 3)
)


@dataclass(frozen=True)
class BySource(Pattern):
    """`codes` and `labels` are those of the other sources."""

    factor: int
    codes: Sequence[int]
    labels: Sequence[str]

    @classmethod
    def of(cls, table: Table) -> Self | None:
        if (j := table.schema.source) is None:
            return None
        levels = table.schema.factors[j].levels
        others = [s for s in range(len(levels)) if s != table.counts(j).argmax()]
        return cls(j, others, [str(levels[s]) for s in others])

    def lay_out(self, layout: Layout) -> tuple[np.ndarray, None]:
        return layout.add(RATIO, len(self.codes), factor=self.factor, labels=tuple(self.labels)).indices, None

    def columns(self, rows: Rows) -> np.ndarray:
        return np.equal.outer(rows.codes[:, self.factor], self.codes).astype(float)
