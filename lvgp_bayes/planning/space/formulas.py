"""Quantities that follow from a setting by a known formula, such as its cost."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lvgp_bayes.common import DataError
from lvgp_bayes.planning.space.axes import Axis
from lvgp_bayes.planning.space.rules import ColumnValues, Formula


@dataclass(frozen=True, eq=False)
class KnownFormula:
    """`axes` are the inputs that it depends on, and `earlier` the formulas, in the order in which they were given."""

    name: str
    text: str
    function: Formula
    axes: Mapping[str, Axis]
    earlier: Sequence["KnownFormula"]

    def __call__(self, columns: ColumnValues) -> np.ndarray:
        """Each is evaluated once and in order, so that a chain of formulas neither doubles the work nor recurses."""
        for formula in (*self.earlier, self):
            if formula not in columns:
                columns[formula] = formula.function(columns)
        return np.asarray(columns[self])

    def of(self, runs: pd.DataFrame, lenient: bool = False) -> np.ndarray:
        if not len(runs):
            return np.empty(0)
        with np.errstate(all="ignore"):
            values = self({name: axis.read(runs[name]) for name, axis in self.axes.items()})
        if not lenient and len(undefined := np.flatnonzero(~np.isfinite(values))):
            where = ", ".join(f"{name} = {runs[name].iloc[undefined[0]]}" for name in self.axes)
            raise DataError(f"The formula {self.name!r}, {self.text}, has no finite value at {where}.")
        return values
