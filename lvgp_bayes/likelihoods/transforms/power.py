"""A Box–Cox power of the response, learned with the other parameters."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from lvgp_bayes.common import DataError
from lvgp_bayes.covariance import Parameter, box_cox
from lvgp_bayes.likelihoods.response import LearnedPower, PullBack, Response, Standardiser
from lvgp_bayes.tables import name_rows, snap

# Where the rows show no upper knee, it lies at this multiple of the largest response.
REACH = 4.0
# The rows cannot rule out a knee just under the largest response, which straightens every prediction beyond them, so
# the prior is wide and has its mode at no knee. More weight on no knee would give small tables wild upper tails.
_KNEE = Parameter("response_knee", ("LogNormal", 0.5, 2.5), bounds=(-5, 1), starts=(-1, 1), loose=(-3, 1))
_FIVE = np.polynomial.hermite_e.hermegauss(5)


@dataclass(frozen=True)
class Power(Response):
    """y to a power, then moved and scaled to have y's own mean and sd, so that parameters keep y's units.

    Below the knee `low` and above a learned one, at most `high`, it goes on along its tangent. So every y has a
    density, no power can blow a prediction up, and a yield's noise can grow from zero and then level off.
    """

    low: Any = 1.0
    high: Any = 1.0
    # These belong to a draw, or as columns to several: `at` sets them. `top` is the knee's log, as `parts` counts.
    power: Any = 1.0
    top: Any = 0.0
    middle: Any = 0.0
    spread: Any = 1.0

    transform = "power"
    parameters = (box_cox.parameter("response_power", 9, 6), _KNEE)
    note = ", to a learned power"
    long_note = ", modelled as a power of itself"
    on_scale = " on the transformed scale"

    @classmethod
    def learn(cls, y: pd.Series) -> Self:
        values = y.to_numpy()
        if (bad := values < 0).any():
            raise DataError(
                f"A power needs a response of at least 0, and {y.name!r} is not in {name_rows(y.index, bad)}."
            )
        plain = Response.learn(y)
        positive = values[values > 0]
        # Zeros would pull the power down without end, were the slope at zero not held to that at a typical small value.
        low = positive.min() / 2 if values.min() > 0 else max(np.quantile(positive, 0.1) / 2, 0.05 * plain.centre)
        low = float(max(low, 1e-12 * values.max()))
        high = float(REACH * values.max())
        unit = math.sqrt(low) * math.sqrt(high)
        return cls(plain.centre, plain.scale, low, high, 1.0, 0.0, plain.centre / unit - 1, plain.scale / unit)

    @property
    def unit(self) -> Any:
        """The geometric mean of the knees, of which y is taken as a multiple."""
        return np.sqrt(self.low) * np.sqrt(self.high)

    @cached_property
    def edge(self) -> Any:
        """The log of `high` in that unit."""
        return snap(np.array(0.5 * np.log(self.high / self.low)))[()]

    def top_of(self, raw: Any) -> Any:
        """The knee for an entry of θ, which is the log of its share of the largest response."""
        return np.where(raw > 0, self.edge, np.maximum(self.edge - math.log(REACH) + raw, -self.edge))

    def parts(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        log, excess = box_cox.split(y, self.low, self.high)
        return snap(log), snap(excess)

    @staticmethod
    def bent(log: np.ndarray, excess: np.ndarray, top: Any) -> tuple[np.ndarray, np.ndarray]:
        """`parts`, with the upper knee brought down to `top`."""
        within = np.minimum(log, top)
        return within, (1 + excess) * np.exp(log - within) - 1

    def at(self, values: np.ndarray, y: np.ndarray) -> Self:
        rows = np.atleast_2d(values)
        plain = replace(
            self, power=box_cox.power_of(rows[:, :1])[0], top=self.top_of(rows[:, 1:]), middle=0.0, spread=1.0
        )
        g = plain.forward(y)
        found = [plain.power, plain.top, g.mean(axis=1, keepdims=True), g.std(axis=1, keepdims=True)]
        power, top, middle, spread = found if values.ndim > 1 else np.ravel(found)
        return replace(self, power=power, top=top, middle=middle, spread=spread)

    def powers(self, values: np.ndarray, y: np.ndarray) -> list[LearnedPower]:
        return [LearnedPower("", box_cox.power_of(values[:, 0])[0], np.exp(values[:, 1]), y.max())]

    def forward(self, y: np.ndarray) -> np.ndarray:
        return (box_cox.transform(self.power, *self.bent(*self.parts(y), self.top))[0] - self.middle) / self.spread

    def inverse(self, f: np.ndarray) -> np.ndarray:
        return self.unit * box_cox.inverse(self.power, self.middle + self.spread * f, -self.edge, self.top)

    def expected(self, f: np.ndarray, scatter: np.ndarray) -> np.ndarray:
        """By Gauss–Hermite's rule of five points."""
        parts = (weight * self.inverse(f + node * scatter) for node, weight in zip(*_FIVE, strict=True))
        return np.asarray(sum(parts)) / _FIVE[1].sum()

    def quick_mean(self, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
        """By Gauss–Hermite's rule of three points, which is exact up to the fifth power."""
        return (self.inverse(mean - 3**0.5 * sd) + 4 * self.inverse(mean) + self.inverse(mean + 3**0.5 * sd)) / 6

    def log_jacobian(self, y: np.ndarray) -> np.ndarray:
        return (self.power - 1) * np.minimum(self.parts(y)[0], self.top) - np.log(self.unit * self.spread)

    def standardiser(
        self, training: np.ndarray, y: np.ndarray, exact: np.ndarray, sources: np.ndarray | None, compiles: bool
    ) -> Standardiser:
        # y follows the training responses, unless it is they.
        every = training if np.array_equal(training, y) else np.r_[training, y]
        exact = np.r_[np.zeros(len(every) - len(y), bool), exact]
        if not compiles:
            return _Standardiser(self, self.parts(every), exact, len(training), len(y))
        from lvgp_bayes.likelihoods.transforms.power_compiled import CompiledStandardiser

        fixed = self.edge, self.edge - math.log(REACH), self.spread
        return CompiledStandardiser(self.parts(every), exact, len(training), len(y), fixed)


class _Standardiser:
    """The last `rows` of some responses to a power, standardised as the first `trained` of them would be."""

    def __init__(
        self, response: Power, parts: tuple[np.ndarray, np.ndarray], exact: np.ndarray, trained: int, rows: int
    ) -> None:
        self._response = response
        self._parts = parts
        self._exact = exact
        self._trained = trained
        self._rows = rows

    def __call__(self, values: np.ndarray) -> tuple[np.ndarray, PullBack]:
        response = self._response
        n = self._trained
        exact = self._exact
        power, by_raw = box_cox.power_of(values[0])
        top = response.top_of(values[1])
        log, excess = response.bent(*self._parts, top)
        g, by_power = box_cox.transform(power, log, excess)
        g -= g[:n].sum() / n
        spread = math.sqrt(np.dot(g[:n], g[:n]) / n)
        g /= spread
        own = slice(len(g) - self._rows, None)

        def pull_back(value: float, by_y: np.ndarray) -> tuple[float, np.ndarray]:
            count = np.count_nonzero(exact)
            # The derivative in each unscaled value, through y itself, its mean and its sd.
            by_g = np.zeros(len(g))
            by_g[own] = by_y / spread
            by_g[:n] -= (by_g.sum() + (np.dot(by_g, g) + count / spread) * g[:n]) / n
            logs = log[exact].sum()
            gradient = np.array([by_raw * (np.dot(by_g, by_power) + logs), 0.0])
            if top > -response.edge and values[1] <= 0:
                above = self._parts[0] > top
                moved = math.exp(power * top) * np.dot(by_g, excess * above) + np.count_nonzero(above & exact)
                gradient[1] = (power - 1) * moved
            return value + (power - 1) * logs - count * math.log(spread / response.spread), gradient

        return g[own], pull_back
