"""A table's inputs as one array, with a place for each column that the user gave."""

from dataclasses import replace

import numpy as np

from lvgp_bayes.common import listing
from lvgp_bayes.tables.columns import Factor, Numeric
from lvgp_bayes.tables.table import Table


class Inputs:
    """A setting holds the numbers scaled to [0, 1], and then level codes. Each part of a combined factor has a place.

    `training` (rows, inputs) has the table's settings in their canonical order, `unscaled` the same with the
    numbers in their own units, and `distinct` each setting once. `open` says whether levels and combinations that
    the table lacks may occur.
    """

    def __init__(self, table: Table) -> None:
        self.schema = table.schema
        self.n_numeric = len(table.schema.numeric)
        self.parts = [part for factor in table.schema.factors for part in factor.columns]
        self.every: list[Numeric | Factor] = [*table.schema.numeric, *self.parts]
        self.names = [column.name for column in self.every]
        codes = [self.codes_of(factor)[table.rows.codes[:, j]] for j, factor in enumerate(table.schema.factors)]
        self.training = np.hstack([table.rows.x, *codes]).astype(float)
        self.distinct = np.unique(self.training, axis=0)
        self.unscaled = np.hstack([table.x[table.order], *codes]).astype(float)
        self.open = False
        self._levels = {part.name: list(part.levels) for part in self.parts}

    @staticmethod
    def codes_of(factor: Factor) -> np.ndarray:
        """The codes (levels, parts) of each level's parts."""
        return np.array(factor.combinations) if factor.parts else np.arange(len(factor.levels))[:, None]

    def places(self, column: Numeric | Factor) -> list[int]:
        return [self.names.index(part.name) for part in (column.columns if isinstance(column, Factor) else [column])]

    def text(self, place: int, value: float) -> str:
        """A value as a message gives it."""
        column = self.every[place]
        if isinstance(column, Factor):
            return listing([self._levels[column.name][int(value)]])
        number = column.low + round(value, 10) * (column.high - column.low)
        return replace(column, low=0.0 if abs(number) < 1e-9 * (column.high - column.low) else number).ends[0]
