"""Ordered grades, by proportional odds: P(grade > k) is the logistic function of the process less the cut point k."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.special import expit, logit

from lvgp_bayes.covariance import Layout, Parameter, Segment
from lvgp_bayes.likelihoods.families.binomial import Binomial
from lvgp_bayes.likelihoods.families.family import Family
from lvgp_bayes.likelihoods.log_ei import Normal
from lvgp_bayes.likelihoods.predictive import ALL, Predictive
from lvgp_bayes.tables import Table, grade_numbers

# The log odds that count as one sd of a standardised response, for which the priors are written.
_SCALE = 1.0
# The log odds that a grade spans, between its two cut points.
_WIDTH = Parameter("grade_width", ("LogNormal", 0.4, 0.9), by="grade", bounds=(-6, 4), starts=(0, 1), loose=(-2, 2))
# Its `mean` is that of a logistic function of a normal.
_LOGISTIC = Binomial(0.0, 1.0)


@dataclass(frozen=True)
class Ordinal(Family):
    """`numbers` are what the grades count as. `psi` has the logs of the widths of all but the two at the ends.

    The process's own mean places the cut points, so the one at `anchor`, nearest to the median, is held at 0.
    """

    numbers: Sequence[float] = ()
    labels: Sequence[str] = ()
    anchor: int = 0

    family = "ordinal"
    discrete = True
    tabulated = True
    note = long_note = ", ordered grades"
    on_scale = " in log odds"
    noise_words = "that of grades with proportional odds, between learned cut points"
    mean_words = "mean grade of {}"

    @classmethod
    def of(cls, table: Table) -> Self:
        assert table.schema.grades
        numbers = grade_numbers(table.schema.grades)
        above = (table.y[:, None] > numbers[:-1]).mean(axis=0)
        anchor = int(np.abs(above - 0.5).argmin())
        labels = [str(level) for level in table.schema.grades.levels]
        return cls(float(logit(above[anchor])), _SCALE, 0.0, numbers.tolist(), labels, anchor)

    def segments(self) -> list[Segment]:
        return [Layout().add(_WIDTH, len(self.labels) - 2, labels=tuple(self.labels[1:-1]))]

    def at(self, values: np.ndarray, y: np.ndarray) -> Self:
        return replace(self, psi=values)

    @cached_property
    def _signs(self) -> np.ndarray:
        """How each cut point (columns) moves with each width (rows)."""
        after = np.arange(len(self.numbers) - 2)[:, None] < np.arange(len(self.numbers) - 1)
        return after - after[:, [self.anchor]].astype(float)

    @cached_property
    def cuts(self) -> np.ndarray:
        """Along the last axis, from −∞ to ∞."""
        inner = (np.exp(self.psi) + np.zeros(len(self._signs))) @ self._signs
        ends = np.full((*inner.shape[:-1], 1), np.inf)
        return np.concatenate([-ends, inner, ends], axis=-1)

    @cached_property
    def _last(self) -> dict[str, Any]:
        return {}

    def _cut(self, k: int) -> np.ndarray:
        """The one above grade k, as a number or a column of draws."""
        return self.cuts[k + 1] if self.cuts.ndim == 1 else self.cuts[:, [k + 1]]

    def _bounds(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cut points under and over each row's grade. Newton's method asks for the same rows' again and again."""
        if self._last.get("y") is not y:
            codes = np.searchsorted(self.numbers, y)
            self._last.update(y=y, bounds=(self.cuts[..., codes], self.cuts[..., codes + 1]))
        return self._last["bounds"]

    def working(self, y: np.ndarray, size: np.ndarray) -> np.ndarray:
        low, high = self._bounds(y)
        middle = np.select([np.isinf(low), np.isinf(high)], [high - 1, low + 1], np.nan_to_num(low) / 2 + high / 2)
        return (middle - self.centre) / self.scale

    def log_jacobian(self, y: np.ndarray) -> np.ndarray:
        return np.zeros(np.shape(y))

    def _passed(self, f: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The chances of passing each row's lower cut point, and its upper one."""
        low, high = self._bounds(y)
        odds = self.centre + self.scale * f
        return expit(odds - low), expit(odds - high)

    def terms(self, f: np.ndarray, y: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        low, high = self._bounds(y)
        odds = self.centre + self.scale * f
        log_short = -np.logaddexp(0, low - odds)
        log_within = -np.logaddexp(0, odds - high)
        under = -np.expm1(log_short)
        over = -np.expm1(log_within)
        curvature = under * np.exp(log_short) + over * np.exp(log_within)
        return log_short + log_within, self.scale * (under - over), self.scale**2 * curvature

    def constant(self, y: np.ndarray, size: np.ndarray) -> np.ndarray:
        low, high = self._bounds(y)
        return np.log(-np.expm1(low - high))

    def _bends(self, f: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For the lower and the upper cut point: the chance p of passing it, p(1 − p), and that one's derivative."""
        p = np.array(self._passed(f, y))
        spread = np.maximum(p * (1 - p), 1e-300)
        return p, spread, spread * (1 - 2 * p)

    def weight(self, f: np.ndarray, y: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        _, spread, bend = self._bends(f, y)
        return self.scale**2 * spread.sum(axis=0), self.scale * bend.sum(axis=0) / spread.sum(axis=0)

    def by_psi(self, f: np.ndarray, y: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        p, spread, bend = self._bends(f, y)
        low, high = self._bounds(y)
        narrow = 1 / np.expm1(high - low)
        by_cut = np.array([[p[0] - 1 - narrow, p[1] + narrow], self.scale * spread, -bend / spread.sum(axis=0)])
        moves = np.zeros((len(self._signs), len(self.cuts)))
        moves[:, 1:-1] = self._signs * np.exp(self.psi)[:, None]
        codes = np.searchsorted(self.numbers, y)
        log, slope, log_weight = by_cut[:, :1] * moves[:, codes] + by_cut[:, 1:] * moves[:, codes + 1]
        return log, slope, log_weight

    def above(self, k: int, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
        """The chance of a grade above the k-th, where the process is N(mean, sd²)."""
        return _LOGISTIC.mean(self.centre + self.scale * mean - self._cut(k), self.scale * sd)

    def _average(self, chance_above: Callable[[int], np.ndarray]) -> np.ndarray:
        steps = np.diff(self.numbers)
        return np.asarray(self.numbers[0] + sum(step * chance_above(k) for k, step in enumerate(steps)))

    def inverse(self, f: np.ndarray) -> np.ndarray:
        return self._average(lambda k: expit(self.centre + self.scale * f - self._cut(k)))

    def expected(self, f: np.ndarray, scatter: np.ndarray) -> np.ndarray:
        return self.mean(f, scatter) if scatter.any() else self.inverse(f)

    def mean(self, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
        return self._average(lambda k: self.above(k, mean, sd))

    def quick_mean(self, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
        """A logistic is close to a normal, so averaging it over another only flattens it."""
        flatter = (1 + np.pi / 8 * (self.scale * sd) ** 2) ** -0.5
        return self._average(lambda k: expit(flatter * (self.centre + self.scale * mean - self._cut(k))))

    def straightened(self, y: np.ndarray) -> np.ndarray:
        return logit(np.clip((y - self.numbers[0]) / (self.numbers[-1] - self.numbers[0]), 0, 1))

    def draw(self, f: np.ndarray, size: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        codes = np.searchsorted(self.cuts[1:-1], self.centre + self.scale * f + rng.logistic(size=f.shape))
        return np.array(self.numbers)[codes]

    def predictive(self, mean: np.ndarray, sd: np.ndarray, size: np.ndarray | None = None) -> Predictive:
        return Graded(self, mean, sd)


class Graded(Predictive):
    """The grades of new measurements."""

    whole = True

    def __init__(self, family: Ordinal, mean: np.ndarray, sd: np.ndarray) -> None:
        super().__init__(family, mean, sd)
        self._numbers = self.values = np.array(family.numbers)
        self.least, self.most = self._numbers[[0, -1]]
        passed = [family.above(k, mean, sd) for k in range(len(self._numbers) - 1)]
        # The chance of each grade or a higher one, and at last 0.
        self._reached = np.array([np.ones_like(passed[0]), *passed, np.zeros_like(passed[0])])

    def _from(self, codes: np.ndarray, rows: Any = ALL) -> np.ndarray:
        table = self._reached[..., rows]
        return np.take_along_axis(table, np.broadcast_to(codes, table.shape[1:])[None], axis=0)[0]

    def moments(self) -> Normal:
        chances = -np.diff(self._reached, axis=0)
        first, second = (np.tensordot((self._numbers - self.least) ** power, chances, 1) for power in (1, 2))
        return self.least + first, (second - first**2).clip(0)

    def above(self, y: np.ndarray) -> np.ndarray:
        return self._from(np.searchsorted(self._numbers, y, "right"))

    def cdf(self, y: np.ndarray, rows: Any = ALL) -> np.ndarray:
        return 1 - self._from(np.searchsorted(self._numbers, y, "right"), rows)

    def below(self, y: np.ndarray) -> np.ndarray:
        return 1 - self._from(np.searchsorted(self._numbers, y))

    @np.errstate(divide="ignore")
    def log_density(self, y: np.ndarray) -> np.ndarray:
        # Under the floor, the difference is rounding error.
        return np.where(np.isin(y, self._numbers), np.log((self.cdf(y) - self.below(y)).clip(1e-16)), -np.inf)
