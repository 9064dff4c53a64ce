"""The response's transform and standardisation."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from lvgp_bayes.data.errors import DataError
from lvgp_bayes.data.frames import name_rows


@dataclass(frozen=True)
class Response:
    """The process models (g(y) − centre) / scale, where g is the identity, the "log" or, for `lv.auto`, the "root".

    The square root goes on along its tangent below a `knee` near zero, so that every y has a finite density.
    """

    transform: str | None
    centre: float
    scale: float

    @classmethod
    def learn(cls, y: pd.Series, transform: str | None) -> "Response":
        values = y.to_numpy()
        if transform == "log" and (values <= 0).any():
            raise DataError(
                f"A logged response must be positive, and {y.name!r} is not in {name_rows(y.index, values <= 0)}."
            )
        # Sorted, so that the sums do not depend on the order of the rows.
        values = np.sort({None: np.positive, "log": np.log, "root": np.sqrt}[transform](values))
        with np.errstate(over="ignore"):
            scale = float(values.std())
        if not 1e-140 < scale < 1e140:
            raise DataError(f"The spread of {y.name!r} is too extreme for its variance to be stored. Change its units.")
        return cls(transform, float(values.mean()), scale)

    @property
    def knee(self) -> float:
        return 0.01 * self.centre

    def forward(self, y: np.ndarray) -> np.ndarray:
        """To the process's scale; values that a logged response cannot take go to −inf."""
        if self.transform == "log":
            with np.errstate(divide="ignore"):
                y = np.log(np.maximum(y, 0))
        elif self.transform == "root":
            y = np.sqrt(np.maximum(y, self.knee**2)) + np.minimum(y - self.knee**2, 0) / (2 * self.knee)
        return (y - self.centre) / self.scale

    def inverse(self, f: np.ndarray) -> np.ndarray:
        f = self.centre + self.scale * f
        if self.transform == "root":
            return np.maximum(f, self.knee) ** 2 + 2 * self.knee * np.minimum(f - self.knee, 0)
        with np.errstate(over="ignore"):
            return np.exp(f) if self.transform else f

    def log_jacobian(self, y: np.ndarray) -> np.ndarray:
        """log |d forward / dy| of each value."""
        if self.transform == "root":
            return -np.log(2 * self.scale * np.sqrt(np.maximum(y, self.knee**2)))
        return -np.log(self.scale) - (np.log(np.where(y > 0, y, 1)) if self.transform else np.zeros_like(y))

    def moments(self, mean: np.ndarray, sd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of y where the process is N(mean, sd²)."""
        mean, variance = self.centre + self.scale * mean, (self.scale * sd) ** 2
        if not self.transform:
            return mean, variance
        if self.transform == "root":
            return _root_moments(mean - self.knee, np.maximum(self.scale * sd, 1e-12 * self.knee), self.knee)
        with np.errstate(over="ignore"):
            expected = np.exp(mean + variance / 2)
            return expected, np.expm1(variance) * expected**2


def _root_moments(mean: np.ndarray, sd: np.ndarray, knee: float) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of knee² + 2 knee·u + max(u, 0)², for u ~ N(mean, sd²)."""
    z = mean / sd
    above, below, bump = ndtr(z), ndtr(-z), sd * np.exp(-0.5 * z**2) / np.sqrt(2 * np.pi)
    first = mean * above + bump
    second = mean * first + sd**2 * above
    # The variance of max(u, 0)², arranged so that nothing cancels where sd is small.
    spread = second * (mean**2 * below - mean * bump + sd**2 * (3 - above)) + 2 * sd**2 * mean * first
    return knee**2 + 2 * knee * mean + second, spread + sd**2 * (4 * knee**2 + 8 * knee * first)
