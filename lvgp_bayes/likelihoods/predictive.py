"""The distribution of some rows' responses where the process is normal."""

from typing import Any, Protocol

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from lvgp_bayes.likelihoods.log_ei import Normal

ALL = slice(None)


class Scale(Protocol):
    """An increasing map from the standardised process to the user's units, as every `Response` is."""

    def take(self, chosen: Any) -> "Scale": ...

    def forward(self, y: np.ndarray) -> np.ndarray: ...

    def inverse(self, f: np.ndarray) -> np.ndarray: ...

    def log_jacobian(self, y: np.ndarray) -> np.ndarray: ...

    def moments(self, mean: np.ndarray, sd: np.ndarray) -> Normal: ...


class Predictive:
    """That of `response.inverse` of N(mean, sd²). Methods take a value a row, and give (draws, rows) as `mean` is."""

    # Whether its values are whole numbers, and the least and the greatest that it can take.
    whole = False
    least: Any = -np.inf
    most: Any = np.inf
    # Its values, where it has only a few.
    values: np.ndarray | None = None

    def __init__(self, response: Scale, mean: np.ndarray, sd: np.ndarray) -> None:
        self.response = response
        self.mean = mean
        self.sd = np.maximum(sd, 1e-150)

    def moments(self) -> Normal:
        return self.response.moments(self.mean, self.sd)

    def _score(self, y: np.ndarray, rows: Any = ALL) -> np.ndarray:
        return (self.response.take(rows).forward(y) - self.mean[..., rows]) / self.sd[..., rows]

    def cdf(self, y: np.ndarray, rows: Any = ALL) -> np.ndarray:
        return ndtr(self._score(y, rows))

    def below(self, y: np.ndarray) -> np.ndarray:
        """P(Y < y), which differs from `cdf` where y itself has a probability."""
        return self.cdf(y)

    def above(self, y: np.ndarray) -> np.ndarray:
        """Not 1 − cdf, which would round a small risk to zero."""
        return ndtr(-self._score(y))

    def log_tail(self, y: np.ndarray, side: int) -> np.ndarray:
        """The log of `above` for the side 1, and of `cdf` for −1."""
        return log_ndtr(-side * self._score(y))

    def log_density(self, y: np.ndarray) -> np.ndarray:
        """The log probability, where y has one."""
        return -0.5 * self._score(y) ** 2 - np.log(self.sd * np.sqrt(2 * np.pi)) + self.response.log_jacobian(y)

    @np.errstate(divide="ignore")
    def log_score(self, y: np.ndarray, side: np.ndarray) -> np.ndarray:
        """`log_density`, or for a censored row the log probability of lying on its `side` of y."""
        if not side.any():
            return self.log_density(y)
        beyond = np.log(np.where(side > 0, self.above(y), self.cdf(y)).clip(1e-300))
        return np.where(side == 0, self.log_density(y), beyond)

    def span(self, y: np.ndarray, side: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The ends of the stretch of the cdf in which each row is known to lie."""
        below = self.below(y)
        cdf = self.cdf(y)
        return np.select([side < 0, side > 0], [0.0, cdf], below), np.where(side > 0, 1.0, cdf)

    def bracket(self, level: float) -> np.ndarray:
        """Values among which each draw's quantile lies."""
        return self.response.inverse(self.mean + ndtri(level) * self.sd)
