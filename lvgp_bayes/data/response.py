"""The response's transform and standardisation."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lvgp_bayes.data.errors import DataError
from lvgp_bayes.data.frames import name_rows


@dataclass(frozen=True)
class Response:
    """The process models (g(y) − centre) / scale, where g is the logarithm or the identity."""

    transform: str | None
    centre: float
    scale: float

    @classmethod
    def learn(cls, y: pd.Series, transform: str | None) -> "Response":
        if transform not in (None, "log"):
            raise DataError(f"transform must be None or 'log', not {transform!r}.")
        values = y.to_numpy()
        if transform == "log" and (values <= 0).any():
            raise DataError(
                f"A logged response must be positive, and {y.name!r} is not in {name_rows(y.index, values <= 0)}."
            )
        # Sorted, so that the sums do not depend on the order of the rows.
        values = np.sort(np.log(values) if transform else values)
        with np.errstate(over="ignore"):
            scale = float(values.std())
        if not 1e-140 < scale < 1e140:
            raise DataError(f"The spread of {y.name!r} is too extreme for its variance to be stored. Change its units.")
        return cls(transform, float(values.mean()), scale)

    def forward(self, y: np.ndarray) -> np.ndarray:
        """To the process's scale; values that a logged response cannot take go to −inf."""
        if self.transform:
            with np.errstate(divide="ignore"):
                y = np.log(np.maximum(y, 0))
        return (y - self.centre) / self.scale

    def inverse(self, f: np.ndarray) -> np.ndarray:
        f = self.centre + self.scale * f
        with np.errstate(over="ignore"):
            return np.exp(f) if self.transform else f

    def log_jacobian(self, y: np.ndarray) -> np.ndarray:
        """log |d forward / dy| of each value."""
        return -np.log(self.scale) - (np.log(np.where(y > 0, y, 1)) if self.transform else np.zeros_like(y))

    def moments(self, mean: np.ndarray, sd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of y where the process is N(mean, sd²)."""
        mean, variance = self.centre + self.scale * mean, (self.scale * sd) ** 2
        if not self.transform:
            return mean, variance
        with np.errstate(over="ignore"):
            expected = np.exp(mean + variance / 2)
            return expected, np.expm1(variance) * expected**2
