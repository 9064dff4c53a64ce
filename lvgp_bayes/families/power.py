"""A Box–Cox power of the response, learned with the other parameters."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from lvgp_bayes.common import DataError
from lvgp_bayes.covariance import warp
from lvgp_bayes.families.response import Response
from lvgp_bayes.tables import name_rows, snap


@dataclass(frozen=True)
class Power(Response):
    """y to a power, then moved and scaled to have y's own mean and sd, so that parameters keep y's units.

    Outside the knees `low` and `high`, well beyond the training rows, it goes on along its tangent. So every y has a
    density, and no power, not even the logarithm, can blow a prediction up.
    """

    low: float = 1.0
    high: float = 1.0
    # These three belong to a draw, or as columns to several: `at` sets them.
    power: Any = 1.0
    middle: Any = 0.0
    spread: Any = 1.0

    transform, parameters = "power", (warp.power("response_power", 4.5, 3.5),)
    note, long_note, on_scale = ", to a learned power", ", modelled as a power of itself", " on the transformed scale"

    @classmethod
    def learn(cls, y: pd.Series) -> Self:
        values = y.to_numpy()
        if (bad := values < 0).any():
            raise DataError(
                f"A power needs a response of at least 0, and {y.name!r} is not in {name_rows(y.index, bad)}."
            )
        plain, positive = Response.learn(y), values[values > 0]
        # Zeros would pull the power down without end, were the slope at zero not held to that at a typical small value.
        low = positive.min() / 2 if values.min() > 0 else max(np.quantile(positive, 0.1), 0.05 * plain.centre)
        found = cls(plain.centre, plain.scale, float(max(low, 1e-12 * values.max())), float(REACH * values.max()))
        ratio = found.scale / float(np.sqrt(found.low) * np.sqrt(found.high))
        return replace(found, middle=ratio * found.centre / found.scale - 1, spread=ratio)

    def parts(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        log, excess = warp.split(y, self.low, self.high)
        return snap(log), snap(excess)

    def at(self, values: np.ndarray, y: np.ndarray) -> Self:
        power = warp.power_of(values)[0]
        g = warp.box_cox(power, *self.parts(y))[0]
        found = [power, g.mean(axis=-1, keepdims=True), g.std(axis=-1, keepdims=True)]
        return replace(
            self, **dict(zip(("power", "middle", "spread"), found if values.ndim > 1 else np.ravel(found), strict=True))
        )

    def forward(self, y: np.ndarray) -> np.ndarray:
        log, excess = self.parts(y)
        grown = np.expm1(self.power * log)
        return (grown / self.power + excess * (grown + 1) - self.middle) / self.spread

    def inverse(self, f: np.ndarray) -> np.ndarray:
        edge = 0.5 * np.log(self.high / self.low)
        g = self.middle + self.spread * f
        within = np.clip(g, np.expm1(-self.power * edge) / self.power, np.expm1(self.power * edge) / self.power)
        grown = self.power * within
        return self.low * np.exp(edge + np.log1p(grown) / self.power) * (1 + (g - within) / (1 + grown))

    def log_jacobian(self, y: np.ndarray) -> np.ndarray:
        within = np.clip(y, self.low, self.high)
        return self.power * self.parts(y)[0] - np.log(within) - np.log(self.spread)


REACH = 4.0
