"""A source's unknown inputs. A number is an entry of θ, and a factor has a covariance for each of its levels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from lvgp_bayes.covariance.layout import Layout, Parameter
from lvgp_bayes.covariance.points import Features
from lvgp_bayes.tables import Schema

# An unknown number, as a share of the way through its input's range.
POSITION = Parameter(
    "unknown_position", ("Beta", 1, 1), (0, 1), by="unknown", bounds=(-7, 7), starts=(-2.5, 2.5), loose=(-3, 3)
)
# No likelihood depends on it. It is the random number by which a draw picks levels for the unknown factors.
PICK = Parameter("unknown_pick", ("Beta", 1, 1), (0, 1), bounds=(-50, 50), starts=(-1, 1), loose=(-1, 1))


class Blank(NamedTuple):
    """The sources' factor, one source's code, and the position of its unknown among the numbers or the factors."""

    factor: int
    source: int
    column: int
    label: str


def blanks_of(schema: Schema) -> tuple[list[Blank], list[Blank]]:
    """The unknown numbers, and the unknown factors."""
    numbers = []
    factors = []
    count = len(schema.numeric)
    for one in schema.unknowns:
        assert schema.source is not None
        i = schema.names.index(one.name)
        blank = Blank(schema.source, schema.source_code(one.source), i, f"{one.name} of {one.source}")
        if i < count:
            numbers.append(blank)
        else:
            factors.append(blank._replace(column=i - count))
    return numbers, factors


class UnknownNumbers:
    """`members` are the features that mark each one's source, and `columns` the features that it replaces."""

    def __init__(self, layout: Layout, features: Features, blanks: Sequence[Blank]) -> None:
        self.at = layout.add(POSITION, len(blanks), labels=tuple(one.label for one in blanks)).indices
        self.columns = np.array([one.column for one in blanks], np.int64)
        self.members = np.array([features.levels(one.factor)[one.source] for one in blanks], np.int64)

    def __call__(self, theta: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The features with the unknowns in place, and the derivatives (rows, unknowns) in θ."""
        if not len(self.at):
            return rows, rows[:, :0]
        positions = expit(theta[self.at])
        rows = rows.copy()
        for column, member, position in zip(self.columns, self.members, positions, strict=True):
            rows[rows[:, member] > 0, column] = position - 0.5
        return rows, rows[:, self.members] * (positions * (1 - positions))
