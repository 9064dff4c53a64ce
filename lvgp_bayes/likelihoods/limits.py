"""A response that cannot pass its limits: what the model puts beyond a limit lies on it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from lvgp_bayes.common import DataError
from lvgp_bayes.likelihoods.log_ei import Normal
from lvgp_bayes.likelihoods.predictive import ALL, Predictive
from lvgp_bayes.likelihoods.response import Response

# How many sds a rule reaches to either side, and its nodes and weights.
Rule = tuple[float, np.ndarray, np.ndarray]
_FINE: Rule = (6, *np.polynomial.legendre.leggauss(20))
_ROUGH: Rule = (4, *np.polynomial.legendre.leggauss(8))


@dataclass(frozen=True)
class Limited(Response):
    """`inner`, clipped at `least` and `most`, either of which may be infinite."""

    inner: Response
    least: float
    most: float

    def check(self, name: str, value: float) -> None:
        if not self.least <= value <= self.most:
            raise DataError(f"`{name}` must lie within the limits, {self.least:g} to {self.most:g}, not {value!r}.")
        self.inner.check(name, value)

    def take(self, chosen: Any) -> Response:
        return replace(self, inner=self.inner.take(chosen))

    def forward(self, y: np.ndarray) -> np.ndarray:
        return self.inner.forward(y)

    def inverse(self, f: np.ndarray) -> np.ndarray:
        return np.clip(self.inner.inverse(f), self.least, self.most)

    def log_jacobian(self, y: np.ndarray) -> np.ndarray:
        return self.inner.log_jacobian(y)

    def draw(self, f: np.ndarray, size: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return np.clip(self.inner.draw(f, size, rng), self.least, self.most)

    def _scores(self, mean: np.ndarray, sd: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray]:
        """Those of the two limits, within ± `reach`."""
        with np.errstate(invalid="ignore", over="ignore"):
            low = (self.forward(np.array(self.least)) - mean) / sd if np.isfinite(self.least) else -np.inf + 0 * sd
            high = (self.forward(np.array(self.most)) - mean) / sd if np.isfinite(self.most) else np.inf + 0 * sd
        return np.fmin(np.fmax(low, -reach), reach), np.fmax(np.fmin(high, reach), -reach)

    def _points(self, mean: np.ndarray, sd: np.ndarray, rule: Rule) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Values and weights: the masses beyond the limits, and quadrature between them, where there is no kink."""
        reach, nodes, weights = rule
        low, high = self._scores(mean, sd, reach)
        yield self.inverse(mean + low * sd), ndtr(low)
        yield self.inverse(mean + high * sd), ndtr(-high)
        for node, weight in zip(nodes, weights, strict=True):
            z = low + (high - low) * (1 + node) / 2
            yield self.inverse(mean + z * sd), weight * (high - low) * np.exp(-0.5 * z**2) / np.sqrt(8 * np.pi)

    def moments(self, mean: np.ndarray, sd: np.ndarray) -> Normal:
        sd = np.maximum(sd, 1e-150)
        middle = self.inverse(mean)
        if sd.max(initial=0) < 1e-6:  # As for most of an expected improvement's calls.
            return middle + 0 * sd, (self.inverse(mean + sd) - middle) ** 2
        first = second = np.zeros(())
        for value, weight in self._points(mean, sd, _FINE):
            first = first + weight * (value - middle)
            second = second + weight * (value - middle) ** 2
        return np.clip(middle + first, self.least, self.most), (second - first**2).clip(0)

    def expected(self, f: np.ndarray, scatter: np.ndarray) -> np.ndarray:
        scatter = np.maximum(scatter, 1e-150)
        if self.inner.linear:  # The mean of a clipped normal.
            low, high = self._scores(f, scatter, 8)
            bumps = (np.exp(-0.5 * low**2) - np.exp(-0.5 * high**2)) / np.sqrt(2 * np.pi)
            return self.inverse(f + scatter * (low * ndtr(low) + high * ndtr(-high) + bumps))
        total = mass = np.zeros(())
        for value, weight in self._points(f, scatter, _ROUGH):
            total = total + weight * value
            mass = mass + weight
        return np.clip(total / mass, self.least, self.most)

    def predictive(self, mean: np.ndarray, sd: np.ndarray, size: np.ndarray | None = None) -> Predictive:
        return Clipped(self, self.inner.predictive(mean, sd, size))


class Clipped(Predictive):
    def __init__(self, response: Limited, inner: Predictive) -> None:
        super().__init__(response, inner.mean, inner.sd)
        self.inner = inner
        self.least = response.least
        self.most = response.most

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
