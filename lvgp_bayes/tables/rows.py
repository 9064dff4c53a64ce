"""Rows as the covariance sees them."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Rows:
    """`x` (rows, numeric inputs) scaled to [0, 1], `codes` (rows, factors), and each row's known noise `sd`."""

    x: np.ndarray
    codes: np.ndarray
    sd: np.ndarray

    @staticmethod
    def noiseless(x: np.ndarray, codes: np.ndarray) -> "Rows":
        return Rows(x, codes, np.zeros(len(x)))

    def stack(self, other: "Rows") -> "Rows":
        return Rows.noiseless(np.vstack([self.x, other.x]), np.vstack([self.codes, other.codes]))

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, chosen: slice | np.ndarray) -> "Rows":
        return Rows(self.x[chosen], self.codes[chosen], self.sd[chosen])


def snap(values: np.ndarray) -> np.ndarray:
    """Round scaled values to 1.5e-11, so that the rounding error of a change of units cannot steer a search."""
    return np.round(values * 2.0**36) / 2.0**36
