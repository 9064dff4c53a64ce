"""A fit's average response by level, worked out once for the report's sentences and figures."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from lvgp_bayes.answers.averages import Averages, average
from lvgp_bayes.answers.columns import Columns
from lvgp_bayes.answers.support import spread
from lvgp_bayes.answers.sweeps import Sweep, crossed, sweep_of
from lvgp_bayes.common import DataError
from lvgp_bayes.planning.space.region import Region
from lvgp_bayes.results import Fit, inside
from lvgp_bayes.tables import Numeric

_DRAWS = 2000
# A number with at least this many values is taken at so many even steps.
_STEPS = 9
# The most levels of a factor that are averaged.
_MOST_LEVELS = 200
# An average with this share of its settings away from the table's rows is called a guess.
_GUESSED = 0.3


class Cells(NamedTuple):
    """The cells' averages and `labels`, the share of each that lies `outside` the table, and `notes` on that."""

    found: Averages
    labels: pd.Index
    outside: np.ndarray
    notes: list[str]

    def is_guess(self, cells: Sequence[int]) -> bool:
        """Whether a comparison of these cells rests on settings that were never run."""
        return bool(self.outside[list(cells)].max() >= _GUESSED)


class Means:
    """All the inputs together get the work of one call of `lv.effects`, and keep to a `space` as it does."""

    def __init__(self, fit: Fit, seed: int, space: Region | None = None) -> None:
        result = inside(fit)
        # The space serves all of a report's fits, and this one may have only some of its inputs.
        names = set(result.schema.inputs)
        self.columns = Columns(result, space=space.over(names) if space and names & set(space.names) else None)
        self._seed = seed
        self._kept: dict[str, Cells] = {}

    def of(self, name: str) -> Cells:
        """At every level, at a number's own few values, or else at steps fine enough to find a peak."""
        if name not in self._kept:
            columns = self.columns
            column = columns.find(name)
            values = None
            if not isinstance(column, Numeric):
                if len(column.levels) > _MOST_LEVELS:
                    raise DataError(f"It has {len(column.levels):,} levels.")
            elif len(np.unique(columns.training[:, columns.places(column)])) >= _STEPS:
                values = column.values(np.linspace(*columns.ends(column), _STEPS))
            self._kept[name] = self.at([sweep_of(columns, column, values)])
        return self._kept[name]

    def at(self, axes: Sequence[Sweep]) -> Cells:
        """At each combination of the axes' values that can occur."""
        cells, index = crossed(axes)
        try:
            over = spread(self.columns, cells, self.columns.usual)
        except DataError:  # The space may lie wholly beyond the runs.
            table = Columns(self.columns.fit)
            over = spread(table, cells, table.usual)
            over.notes.append("No run lies in the space, so some averages are over the table's runs outside it.")
        share = 1 / len(self.columns.schema.names)
        found = average(self.columns, over.settings, _DRAWS, np.random.default_rng(self._seed), share=share)
        return Cells(found, index[over.kept], over.shares, over.notes)
