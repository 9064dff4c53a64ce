"""Learned powers of numeric inputs, from a straight line (1) to the logarithm (0) and a little past both."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lvgp_bayes.covariance import box_cox
from lvgp_bayes.covariance.layout import Layout
from lvgp_bayes.tables import Table, snap

INPUT_POWER = box_cox.parameter("input_power", 4.5, 3.0, by="warped_input")


class Warped(NamedTuple):
    """A numeric input's position and name; its least value and its lower knee, as multiples of its range."""

    column: int
    name: str
    least: float
    knee: float


def warpable(table: Table) -> list[Warped]:
    """The numbers that are never negative, and take more than two values."""
    found = []
    for i, (column, x) in enumerate(zip(table.schema.numeric, table.rows.x.T, strict=True)):
        least = float(snap(np.array(column.low / (column.high - column.low))))
        # Far from zero, every power is a straight line.
        if column.kind == "number" and column.low >= 0 and least < 100 and len(np.unique(x)) > 2:
            # A zero lies a step below the least positive value, as a control does in a series of doses.
            found.append(Warped(i, column.name, least, max((least + x)[least + x > 0].min() / 4, 1e-10)))
    return found


class Warp:
    """Each input goes to its power, and is then scaled so that its range stays where it was."""

    def __init__(self, layout: Layout, inputs: Sequence[Warped]) -> None:
        self.at = layout.add(INPUT_POWER, len(inputs), labels=tuple(one.name for one in inputs)).indices
        self.columns = np.array([one.column for one in inputs], np.int64)
        self._least = np.array([one.least for one in inputs])
        self._knee = np.array([one.knee for one in inputs])

    def parts(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`box_cox.split` of the rows' features, and below them of the two ends of each range."""
        unit = np.vstack([rows[:, self.columns] + 0.5, np.zeros(len(self.at)), np.ones(len(self.at))])
        return box_cox.split(self._least + unit, self._knee, 4 * (self._least + 1))

    def __call__(self, theta: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The features with these inputs warped, and the derivatives (rows, warped inputs) in θ."""
        if not len(self.at):
            return rows, rows[:, :0]
        powers, by_raw = box_cox.power_of(theta[self.at])
        value, slope = box_cox.transform(powers, *self.parts(rows))
        span = value[-1] - value[-2]
        rows = rows.copy()
        unit = (value[:-2] - value[-2]) / span
        rows[:, self.columns] = unit - 0.5
        return rows, (slope[:-2] - slope[-2] - unit * (slope[-1] - slope[-2])) * (by_raw / span)
