"""Successes out of trials, and pass/fail. The process is the log odds."""

from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import betainc, expit, gammaln, logit, ndtr

from lvgp_bayes.common import DataError
from lvgp_bayes.likelihoods.families.counting import Counting, refuse
from lvgp_bayes.likelihoods.families.family import NODES, WIDTHS
from lvgp_bayes.likelihoods.log_ei import Normal
from lvgp_bayes.tables import Table, name_rows

# The log odds that count as one sd of a standardised response, for which the priors are written.
_SCALE = 1.0
_LOGISTIC = WIDTHS * expit(NODES) * expit(-NODES)


class Binomial(Counting):
    family = "binomial"
    sized_by: ClassVar[str | None] = "trials"
    note = long_note = ", binomial"
    dispersion_advice = "Use lv.auto, which allows for that, or name a column that differs in every row in `blocks`."
    on_scale = " in log odds"
    noise_words = "binomial"
    mean_words = "share of {}"

    @classmethod
    def of(cls, table: Table) -> Self:
        cls(0.0, 1.0).check_rows(table.responses, table.size)
        share = table.y.sum() / table.size.sum()
        if share == 1:
            raise DataError(f"Every trial of {table.schema.response!r} is a success, so there is nothing to fit.")
        return cls(float(logit(share)), _SCALE)

    def check_rows(self, y: Any, size: np.ndarray) -> None:
        super().check_rows(y, size)
        if (bad := y.to_numpy() > size).any():
            raise DataError(f"{y.name!r} has more successes than trials in {name_rows(y.index, bad)}.")

    def check(self, name: str, value: float) -> None:
        if not 0 < value < 1:
            raise DataError(f"`{name}` is a probability, and must lie between 0 and 1, not {value!r}.")

    def g(self, y: np.ndarray) -> np.ndarray:
        return logit(np.clip(y, 0, 1))

    def g_inverse(self, f: np.ndarray) -> np.ndarray:
        return expit(f)

    def working(self, y: np.ndarray, size: np.ndarray) -> np.ndarray:
        return self.forward((y + 0.5) / (size + 1))

    def largest_count(self, size: np.ndarray) -> np.ndarray:
        return size

    def terms(self, f: np.ndarray, y: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return logistic_terms(self.centre + self.scale * f, y, size, self.scale)

    def constant(self, y: np.ndarray, size: np.ndarray) -> np.ndarray:
        return gammaln(size + 1) - gammaln(y + 1) - gammaln(size - y + 1)

    def weight(self, f: np.ndarray, y: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.terms(f, y, size)[2], self.scale * (1 - 2 * self.inverse(f))

    def tail(self, f: np.ndarray, y: np.ndarray, size: np.ndarray, side: int) -> np.ndarray:
        p = expit(side * (self.centre + self.scale * f))
        if (size == 1).all():
            return p
        return betainc(y + 1, size - y, p) if side > 0 else betainc(size - y, y + 1, p)

    def threshold(self, y: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return y + 1, size + 1

    def moments(self, mean: np.ndarray, sd: np.ndarray) -> Normal:
        mean, sd = np.broadcast_arrays(mean, sd)
        first, variance = map(np.array, super().moments(mean, sd))
        if (wide := self.scale * sd > 1.5).any():
            # There p is a step. It is the cdf of a logistic T, and p² that of the greater of two: integrate over those.
            odds = self.centre + self.scale * mean[wide]
            spread = self.scale * sd[wide]
            rare, square = np.zeros((2, len(odds)))
            for t, weight in zip(NODES, _LOGISTIC / _LOGISTIC.sum(), strict=True):
                part = weight * ndtr((-np.abs(odds) - t) / spread)
                rare = rare + part
                square = square + 2 * expit(t) * part
            first[wide] = np.where(odds > 0, 1 - rare, rare)
            variance[wide] = (square - rare**2).clip(0)
        return first, variance

    def count_moments(self, mean: np.ndarray, sd: np.ndarray, size: np.ndarray) -> Normal:
        p, variance = self.moments(mean, sd)
        return size * p, size * p * (1 - p) + size * (size - 1) * variance

    def draw(self, f: np.ndarray, size: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return rng.binomial(size.astype(np.int64), self.inverse(f)).astype(float)


class Bernoulli(Binomial):
    family = "bernoulli"
    sized_by = None
    note = long_note = ", pass/fail"
    dispersion_advice = ""
    noise_words = "that of a pass or a fail (bernoulli)"
    mean_words = "probability of {}"
    binary = True

    def check_rows(self, y: Any, size: np.ndarray) -> None:
        rule = "A pass/fail response is 0 or 1 (for successes out of trials, use family='binomial')"
        refuse(~np.isin(y.to_numpy(), (0, 1)), y, rule)


def logistic_terms(odds: np.ndarray, y: Any, total: Any, scale: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`Family.terms` of y log p + (total − y) log(1 − p), where the log odds grow with f at the rate `scale`."""
    p = expit(odds)
    return y * odds - total * np.logaddexp(0, odds), scale * (y - total * p), (scale**2 * total) * p * expit(-odds)
