"""A response that cannot pass its limits: what the model puts beyond a limit lies on it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from lvgp_bayes.common import DataError
from lvgp_bayes.likelihoods.log_ei import Normal
from lvgp_bayes.likelihoods.predictive import ALL, Predictive
from lvgp_bayes.likelihoods.response import Response

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)


@dataclass(frozen=True)
class Limited(Response):
    """`inner`, censored at `least` and `most`, either of which may be infinite."""

    inner: Response
    least: float
    most: float

    def check(self, name: str, value: float) -> None:
        if not self.least <= value <= self.most:
            raise DataError(f"`{name}` must lie within the limits, {self.least:g} to {self.most:g}, not {value!r}.")
        self.inner.check(name, value)

    def forward(self, y: np.ndarray) -> np.ndarray:
        return self.inner.forward(y)

    def inverse(self, f: np.ndarray) -> np.ndarray:
        return np.clip(self.inner.inverse(f), self.least, self.most)

    def log_jacobian(self, y: np.ndarray) -> np.ndarray:
        return self.inner.log_jacobian(y)

    def draw(self, f: np.ndarray, size: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return np.clip(self.inner.draw(f, size, rng), self.least, self.most)

    def moments(self, mean: np.ndarray, sd: np.ndarray) -> Normal:
        """Quadrature between the limits, where the integrand has no kink, and the masses beyond them."""
        sd, middle = np.maximum(sd, 1e-150), self.inverse(mean)
        if sd.max(initial=0) < 1e-6:  # As for most of an expected improvement's calls.
            return middle + 0 * sd, (self.inverse(mean + sd) - middle) ** 2
        low, high = (
            ((self.forward(np.array(end)) if np.isfinite(end) else end) - mean) / sd for end in (self.least, self.most)
        )
        low, high = np.clip(low, -6, 6), np.clip(high, -6, 6)
        points = [(low, ndtr(low)), (high, ndtr(-high))]
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            z = low + (high - low) * (1 + node) / 2
            points.append((z, weight * (high - low) * np.exp(-0.5 * z**2) / np.sqrt(8 * np.pi)))
        first, second = np.zeros(()), np.zeros(())
        for z, weight in points:
            gap = self.inverse(mean + z * sd) - middle
            first, second = first + weight * gap, second + weight * gap**2
        return np.clip(middle + first, self.least, self.most), (second - first**2).clip(0)

    def predictive(self, mean: np.ndarray, sd: np.ndarray, size: np.ndarray | None = None) -> Predictive:
        return Censored(self, self.inner.predictive(mean, sd, size))


class Censored(Predictive):
    def __init__(self, response: Limited, inner: Predictive) -> None:
        super().__init__(response, inner.mean, inner.sd)
        self.inner, self.least, self.most = inner, response.least, response.most

    def cdf(self, y: np.ndarray, rows: Any = ALL) -> np.ndarray:
        return np.where(y >= self.most, 1.0, self.inner.cdf(y, rows) * (y >= self.least))

    def below(self, y: np.ndarray) -> np.ndarray:
        return np.where(y > self.most, 1.0, self.inner.cdf(y) * (y > self.least))

    def above(self, y: np.ndarray) -> np.ndarray:
        return np.where(y < self.least, 1.0, self.inner.above(y) * (y < self.most))

    def log_density(self, y: np.ndarray) -> np.ndarray:
        cases = [(y < self.least) | (y > self.most), y == self.least, y == self.most]
        return np.select(cases, [-np.inf, self.log_tail(y, -1), self.log_tail(y, 1)], self.inner.log_density(y))

    def bracket(self, level: float) -> np.ndarray:
        return np.clip(self.inner.bracket(level), self.least, self.most)
