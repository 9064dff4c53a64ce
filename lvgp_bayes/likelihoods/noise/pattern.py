"""What every kind of uneven noise gives."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lvgp_bayes.covariance import Layout
from lvgp_bayes.tables import Rows, Table

# Exact repeats of a reading would drive an unbounded scale up without end, and with it the noise of every rare level.
LARGEST_SCALE = 2.5


@dataclass(frozen=True)
class Pattern:
    """A part of the log of each row's noise variance: some columns, each times an entry of θ.

    Its fields are plain data, which a saved fit keeps.
    """

    @classmethod
    def of(cls, table: Table) -> Self | None:
        """Itself for a table whose noise is estimated, or None where it does not apply."""
        raise NotImplementedError

    def lay_out(self, layout: Layout) -> tuple[np.ndarray, np.ndarray | None]:
        """Add its parameters. Return each column's position, and if they are scaled, that of its scale.

        θ holds the logit of a scale's share of `LARGEST_SCALE`.
        """
        raise NotImplementedError

    def columns(self, rows: Rows) -> np.ndarray:
        """(rows, columns). A level's code may be past the known ones."""
        raise NotImplementedError

    def parts(self) -> dict[str, int]:
        """For a summary: what the noise may vary with, and how many of the columns each has, in order."""
        return {}
