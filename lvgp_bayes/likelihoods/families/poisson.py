"""Counts in some exposure. The process is the log rate."""

import math
from typing import Self

import numpy as np
from scipy.special import betainc, betaln, digamma, expit, gammainc, gammaincc, gammaln

from lvgp_bayes.common import DataError
from lvgp_bayes.covariance import Parameter
from lvgp_bayes.likelihoods.families.binomial import logistic_terms
from lvgp_bayes.likelihoods.families.counting import Counting
from lvgp_bayes.likelihoods.log_ei import Normal
from lvgp_bayes.likelihoods.transforms.log import Log
from lvgp_bayes.tables import Table

# The log rate that counts as one sd of a standardised response, for which the priors are written.
_SCALE = 0.7
# PyMC's alpha: the variance is mean + mean² / alpha.
_ALPHA = Parameter("dispersion_alpha", ("LogNormal", 1.5, 1.5), bounds=(-4, 12), starts=(0, 3), loose=(-2, 5))


class Poisson(Counting, Log):
    family, sized_by = "poisson", "exposure"
    note = long_note = ", a count"
    on_scale, noise_words, mean_words = " on the log scale", "poisson", "rate of {}"

    @classmethod
    def of(cls, table: Table) -> Self:
        cls(0.0, 1.0).check_rows(table.responses, table.size)
        return cls(math.log(table.y.sum() / math.fsum(table.size)), _SCALE)

    def check(self, name: str, value: float) -> None:
        if value <= 0:
            raise DataError(f"`{name}` is a mean count, and must be positive, not {value!r}.")

    def working(self, y: np.ndarray, size: np.ndarray) -> np.ndarray:
        return self.forward((y + 0.5) / size)

    def _log_mean(self, f: np.ndarray, size: np.ndarray) -> np.ndarray:
        return np.minimum(self.scale * f + (self.centre + np.log(size)), 300.0)

    def terms(self, f: np.ndarray, y: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        log = self._log_mean(f, size)
        mean = np.exp(log)
        return y * log - mean, self.scale * (y - mean), self.scale**2 * mean

    def constant(self, y: np.ndarray, size: np.ndarray) -> np.ndarray:
        return -gammaln(y + 1)

    def weight(self, f: np.ndarray, y: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.terms(f, y, size)[2], np.full(len(f), self.scale)

    def tail(self, f: np.ndarray, y: np.ndarray, size: np.ndarray, side: int) -> np.ndarray:
        return (gammainc if side > 0 else gammaincc)(y + 1, np.exp(self._log_mean(f, size)))

    def count_moments(self, mean: np.ndarray, sd: np.ndarray, size: np.ndarray) -> Normal:
        rate, variance = self.moments(mean, sd)
        return size * rate, size * rate + size**2 * variance

    def draw(self, f: np.ndarray, size: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        mean = np.exp(self._log_mean(f, size))
        # NumPy cannot draw so large a count, whose noise is lost in rounding anyway.
        return np.where(mean < 1e18, rng.poisson(np.minimum(mean, 1e18)), mean)


class NegativeBinomial(Poisson):
    """As a function of f, it is y successes and alpha failures at the odds mean / alpha."""

    family, parameters = "negative_binomial", (_ALPHA,)
    noise_words = "negative binomial, with the variance mean + mean² / dispersion_alpha"

    def terms(self, f: np.ndarray, y: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return logistic_terms(self._log_mean(f, size) - self.psi, y, y + np.exp(self.psi), self.scale)

    def constant(self, y: np.ndarray, size: np.ndarray) -> np.ndarray:
        alpha = np.exp(self.psi)
        return -betaln(y + 1, alpha) - np.log(y + alpha)

    def weight(self, f: np.ndarray, y: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.terms(f, y, size)[2], self.scale * (1 - 2 * expit(self._log_mean(f, size) - self.psi))

    def by_psi(self, f: np.ndarray, y: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        alpha, odds = np.exp(self.psi), self._log_mean(f, size) - self.psi
        p, total = expit(odds), y + alpha
        log = alpha * (digamma(total) - digamma(alpha) - np.logaddexp(0, odds)) - y + total * p
        return log, self.scale * p * (total * (1 - p) - alpha), alpha / total - 1 + 2 * p

    def tail(self, f: np.ndarray, y: np.ndarray, size: np.ndarray, side: int) -> np.ndarray:
        alpha, p = np.exp(self.psi), expit(side * (self._log_mean(f, size) - self.psi))
        return betainc(y + 1, alpha, p) if side > 0 else betainc(alpha, y + 1, p)

    @np.errstate(over="ignore")
    def count_moments(self, mean: np.ndarray, sd: np.ndarray, size: np.ndarray) -> Normal:
        rate, variance = self.moments(mean, sd)
        return size * rate, size * rate + size**2 * (variance + (variance + rate**2) * np.exp(-self.psi))

    def draw(self, f: np.ndarray, size: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        alpha = np.exp(self.psi)
        return super().draw(f, size * np.maximum(rng.gamma(alpha, 1 / alpha, f.shape), 1e-300), rng)
