"""The logarithm of a positive response."""

from typing import ClassVar, Self

import numpy as np
import pandas as pd

from lvgp_bayes.common import DataError
from lvgp_bayes.likelihoods.log_ei import Normal, log_lognormal_gain, sd_of_difference
from lvgp_bayes.likelihoods.response import Response
from lvgp_bayes.tables import name_rows


class Log(Response):
    transform: ClassVar[str | None] = "log"
    note = ", logged"
    long_note = ", modelled as its logarithm"
    on_scale = " on the log scale"

    @classmethod
    def learn(cls, y: pd.Series) -> Self:
        if (bad := y.to_numpy() <= 0).any():
            raise DataError(f"A logged response must be positive, and {y.name!r} is not in {name_rows(y.index, bad)}.")
        return super().learn(y)

    def check(self, name: str, value: float) -> None:
        if value <= 0:
            raise DataError(f"The response is logged, so `{name}` must be positive, not {value!r}.")

    @np.errstate(divide="ignore")
    def g(self, y: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(y, 0))

    @np.errstate(over="ignore")
    def g_inverse(self, f: np.ndarray) -> np.ndarray:
        return np.exp(f)

    def log_slope(self, y: np.ndarray) -> np.ndarray:
        return -np.log(np.where(y > 0, y, 1))

    @np.errstate(over="ignore")
    def moments(self, mean: np.ndarray, sd: np.ndarray) -> Normal:
        variance = (self.scale * sd) ** 2
        expected = np.exp(self.centre + self.scale * mean + variance / 2)
        return expected, np.expm1(variance) * expected**2

    @np.errstate(over="ignore")
    def mean(self, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
        return np.exp(self.centre + self.scale * mean + (self.scale * sd) ** 2 / 2)

    def covariances(self, mean: np.ndarray, variance: np.ndarray, cross: np.ndarray) -> tuple[np.ndarray, ...]:
        # The squares of a lognormal's moments must stay finite.
        variance, cross = (part.clip(max=100 / self.scale**2) for part in (variance, cross))
        expected, spread = self.moments(mean, np.sqrt(variance))
        return expected, spread, np.expm1(self.scale**2 * cross) * np.outer(expected, expected[: cross.shape[1]])

    def log_gain(self, high: Normal, low: Normal, covariance: np.ndarray | float = 0.0) -> np.ndarray:
        a, b = (self.centre + self.scale * (mean + self.scale * variance / 2) for mean, variance in (high, low))
        return log_lognormal_gain(a, b, self.scale * sd_of_difference(high, low, covariance))
