"""A conditional whose sources have their own units, seen in the standardised units that they share."""

from dataclasses import replace

import numpy as np

from lvgp_bayes.solvers.conditional import Conditional
from lvgp_bayes.tables import Rows


class PooledConditional(Conditional):
    """μ stays in the sources' own units."""

    def __init__(self, inner: Conditional) -> None:
        super().__init__(inner.covariance, inner.observation, inner.theta)
        self._inner = inner
        self._units = self.observation.units_at(self.theta)
        self._of = self.observation.sources_of
        self._codes = self._of(self.observation.rows)

    @property
    def precision(self) -> float:
        return self._inner.precision

    @property
    def mu(self) -> float:
        return self._inner.mu

    def noise_of(self, rows: Rows) -> np.ndarray:
        own = self._inner.noise_of(replace(rows, sd=np.zeros(len(rows))))
        return own * self._units.spread[self._of(rows)] ** 2 + rows.sd**2

    def scatter_of(self, rows: Rows) -> np.ndarray:
        return self._inner.scatter_of(rows) * self._units.spread[self._of(rows)]

    def moments(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        mean, variance = self._inner.moments(rows)
        codes = self._of(rows)
        return self._units.pooled(mean, codes), variance * self._units.spread[codes] ** 2

    def joint(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        mean, covariance = self._inner.joint(rows)
        spread = self._units.spread[self._of(rows)]
        return self._units.pooled(mean, self._of(rows)), covariance * np.outer(spread, spread)

    def beside(self, rows: Rows, few: Rows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        mean, variance, cross = self._inner.beside(rows, few)
        codes = self._of(few.stack(rows))
        spread = self._units.spread[codes]
        return self._units.pooled(mean, codes), variance * spread**2, cross * np.outer(spread, spread[: len(few)])

    def sample(self, rows: Rows, count: int, rng: np.random.Generator) -> np.ndarray:
        return self._units.pooled(self._inner.sample(rows, count, rng), self._of(rows))

    def log_likelihood(self, mu: float) -> float:
        return self._inner.log_likelihood(mu) + self._units.log_jacobian(self._codes)

    def leave_one_out(self) -> tuple[np.ndarray, np.ndarray]:
        mean, sd = self._inner.leave_one_out()
        return self._units.pooled(mean, self._codes), sd * self._units.spread[self._codes]
