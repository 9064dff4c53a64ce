"""Counts in some exposure. The process is the log rate, up to a knee well above the table's rates.

Rows of zeros say only that the rate is low, so the process is very unsure there. Were it a logarithm without end, the
mean of its exponential would rest on rates that are billions of times any count. Past the knee, the rate grows along
its tangent. No training row's mode lies there, so the fit is that of the log link.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import betainc, betaln, digamma, expit, gammainc, gammaincc, gammaln, log_ndtr, ndtr

from lvgp_bayes.common import DataError
from lvgp_bayes.covariance import Parameter
from lvgp_bayes.likelihoods.families.binomial import logistic_terms
from lvgp_bayes.likelihoods.families.counting import Counting
from lvgp_bayes.likelihoods.log_ei import Normal
from lvgp_bayes.tables import Table

# The log rate that counts as one sd of a standardised response, for which the priors are written.
_SCALE = 0.7
# The knee's multiple of the largest rate that any row suggests.
_REACH = 4.0
# PyMC's alpha: the variance is mean + mean² / alpha.
_ALPHA = Parameter("dispersion_alpha", ("LogNormal", 1.5, 1.5), bounds=(-4, 12), starts=(0, 3), loose=(-2, 5))


@dataclass(frozen=True)
class Poisson(Counting):
    """`knee` is a log rate. Fits of format 2 have none, and the default is out of reach."""

    knee: float = 300.0

    family = "poisson"
    sized_by = "exposure"
    note = long_note = ", a count"
    on_scale = " on the log scale"
    noise_words = "poisson"
    mean_words = "rate of {}"
    dispersion_advice = "Use family='negative_binomial' (--family), or lv.auto, which allows for that."

    @classmethod
    def of(cls, table: Table) -> Self:
        cls(0.0, 1.0).check_rows(table.responses, table.size)
        centre = math.log(table.y.sum() / math.fsum(table.size))
        return cls(centre, _SCALE, knee=math.log(_REACH * ((table.y + 0.5) / table.size).max()))

    def check(self, name: str, value: float) -> None:
        if value <= 0:
            raise DataError(f"`{name}` is a mean count, and must be positive, not {value!r}.")

    @np.errstate(divide="ignore")
    def g(self, y: np.ndarray) -> np.ndarray:
        top = math.exp(self.knee)
        return np.log(np.clip(y, 0, top)) + np.maximum(y / top - 1, 0)

    def g_inverse(self, f: np.ndarray) -> np.ndarray:
        return np.exp(np.minimum(f, self.knee)) * (1 + np.maximum(f - self.knee, 0))

    @np.errstate(over="ignore", invalid="ignore")
    def moments(self, mean: np.ndarray, sd: np.ndarray) -> Normal:
        """Those of a lognormal under the knee, and of a normal over it."""
        middle = self.centre + self.scale * mean
        sd = np.maximum(self.scale * sd, 1e-12)
        z = np.minimum((self.knee - middle) / sd, 1e100)
        top = math.exp(self.knee)
        over = ndtr(-z)
        excess = sd * (np.exp(-0.5 * z**2) / math.sqrt(2 * math.pi) - z * over)
        first = np.exp(middle + sd**2 / 2 + log_ndtr(z - sd)) + top * (over + excess)
        second = np.exp(2 * (middle + sd**2) + log_ndtr(z - 2 * sd))
        second += top**2 * (over + 2 * excess + sd**2 * over - sd * z * excess)
        # Far from the knee, these forms do not cancel where the sd is small.
        forms = [np.expm1(sd**2) * first**2, (top * sd) ** 2]
        return first, np.select([z - 2 * sd > 8, z < -8], forms, (second - first**2).clip(0))

    def working(self, y: np.ndarray, size: np.ndarray) -> np.ndarray:
        return self.forward((y + 0.5) / size)

    def canonical(self) -> Self:
        return replace(self, knee=Poisson.knee)

    def _log_mean(self, f: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
        """And its derivative in f."""
        log = self.scale * f + (self.centre + np.log(size))
        over = self.scale * f + (self.centre - self.knee)
        if not (over > 0).any():
            return log, self.scale
        over = over.clip(0, 1e30)
        return log - over + np.log1p(over), self.scale / (1 + over)

    def terms(self, f: np.ndarray, y: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Past the knee, the curvature is its expected value."""
        log, slope = self._log_mean(f, size)
        mean = np.exp(log)
        return y * log - mean, slope * (y - mean), slope**2 * mean

    def constant(self, y: np.ndarray, size: np.ndarray) -> np.ndarray:
        return -gammaln(y + 1)

    def weight(self, f: np.ndarray, y: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.terms(f, y, size)[2], np.full(len(f), self.scale)

    def tail(self, f: np.ndarray, y: np.ndarray, size: np.ndarray, side: int) -> np.ndarray:
        return (gammainc if side > 0 else gammaincc)(y + 1, size * self.inverse(f))

    def count_moments(self, mean: np.ndarray, sd: np.ndarray, size: np.ndarray) -> Normal:
        rate, variance = self.moments(mean, sd)
        return size * rate, size * rate + size**2 * variance

    def draw(self, f: np.ndarray, size: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        mean = size * self.inverse(f)
        # NumPy cannot draw so large a count, whose noise is lost in rounding anyway.
        return np.where(mean < 1e18, rng.poisson(np.minimum(mean, 1e18)), mean)


class NegativeBinomial(Poisson):
    """As a function of f, it is y successes and alpha failures at the odds mean / alpha."""

    family = "negative_binomial"
    parameters = (_ALPHA,)
    dispersion_advice = ""
    noise_words = "negative binomial, with the variance mean + mean² / dispersion_alpha"

    def terms(self, f: np.ndarray, y: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        log, slope = self._log_mean(f, size)
        return logistic_terms(log - self.psi, y, y + np.exp(self.psi), slope)

    def constant(self, y: np.ndarray, size: np.ndarray) -> np.ndarray:
        alpha = np.exp(self.psi)
        return -betaln(y + 1, alpha) - np.log(y + alpha)

    def weight(self, f: np.ndarray, y: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.terms(f, y, size)[2], self.scale * (1 - 2 * expit(self._log_mean(f, size)[0] - self.psi))

    def by_psi(self, f: np.ndarray, y: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        alpha = np.exp(self.psi)
        odds = self._log_mean(f, size)[0] - self.psi
        p = expit(odds)
        total = y + alpha
        log = alpha * (digamma(total) - digamma(alpha) - np.logaddexp(0, odds)) - y + total * p
        return log, self.scale * p * (total * (1 - p) - alpha), alpha / total - 1 + 2 * p

    def tail(self, f: np.ndarray, y: np.ndarray, size: np.ndarray, side: int) -> np.ndarray:
        alpha = np.exp(self.psi)
        p = expit(side * (self._log_mean(f, size)[0] - self.psi))
        return betainc(y + 1, alpha, p) if side > 0 else betainc(alpha, y + 1, p)

    @np.errstate(over="ignore")
    def count_moments(self, mean: np.ndarray, sd: np.ndarray, size: np.ndarray) -> Normal:
        rate, variance = self.moments(mean, sd)
        return size * rate, size * rate + size**2 * (variance + (variance + rate**2) * np.exp(-self.psi))

    def draw(self, f: np.ndarray, size: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        alpha = np.exp(self.psi)
        return super().draw(f, size * np.maximum(rng.gamma(alpha, 1 / alpha, f.shape), 1e-300), rng)
