"""Rows as the covariance sees them."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, eq=False)
class Rows:
    """`x` (rows, numeric inputs) scaled to [0, 1], `codes` (rows, factors), and each row's known noise `sd`.

    `groups` (rows, blocks) has the codes of blocks. A row with −1 there, or with none, stands for their population.
    `size` is each row's trials or exposure, by default 1.
    """

    x: np.ndarray
    codes: np.ndarray
    sd: np.ndarray
    groups: np.ndarray = field(default_factory=lambda: np.empty((0, 0), int))
    size: np.ndarray = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        if not len(self.size):
            vars(self)["size"] = np.ones(len(self.x))
        if not self.groups.shape[1]:
            vars(self)["groups"] = np.empty((len(self.x), 0), int)

    @staticmethod
    def noiseless(x: np.ndarray, codes: np.ndarray) -> "Rows":
        return Rows(x, codes, np.zeros(len(x)))

    def stack(self, other: "Rows") -> "Rows":
        """Without noise, and for the population."""
        return Rows.noiseless(np.vstack([self.x, other.x]), np.vstack([self.codes, other.codes]))

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, chosen: slice | np.ndarray) -> "Rows":
        return Rows(*(values[chosen] for values in vars(self).values()))


def snap(values: np.ndarray) -> np.ndarray:
    """Round scaled values to 1.5e-11, so that the rounding error of a change of units cannot steer a search."""
    return np.round(values * 2.0**36) / 2.0**36
