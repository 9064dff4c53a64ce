"""The Box–Cox power, for inputs and for the response. Beyond two knees it goes on along its tangent.

Numba compiles `power_of` and `transform` too, so they keep to what it knows.
"""

import math
from typing import Any

import numpy as np

from lvgp_bayes.covariance.layout import Parameter

# From the reciprocal to the square. 0 is the logarithm, and 1 a straight line.
LEAST, MOST = -1.0, 2.0


def parameter(role: str, alpha: float, beta: float, by: str | None = None) -> Parameter:
    # Starts run from the logarithm to the straight line.
    starts = (-math.log(2), math.log(2))
    return Parameter(role, ("Beta", alpha, beta), (LEAST, MOST), by=by, bounds=(-6, 6), starts=starts, loose=(-2, 2))


def power_of(raw: Any) -> Any:
    """The power that an entry of θ stands for, and its derivative. It is never 0, which `transform` divides by."""
    unit = 0.5 + 0.5 * np.tanh(0.5 * raw)
    value = LEAST + (MOST - LEAST) * unit
    return value + 1e-8 * (np.abs(value) < 1e-9), (MOST - LEAST) * unit * (1 - unit)


def transform(power: Any, log: Any, excess: Any) -> Any:
    """(v^power − 1) / power, which goes on along its tangent past a knee, and its derivative in the power."""
    grown = np.expm1(power * log)
    curved = grown / power
    return curved + excess * (grown + 1), ((grown + 1) * log - curved) / power + excess * log * (grown + 1)


def split(values: np.ndarray, low: Any, high: Any) -> tuple[np.ndarray, np.ndarray]:
    """The `log` and `excess` of `transform`, for these knees. v is taken relative to their geometric mean."""
    within = np.clip(values, low, high)
    return np.log(within / (np.sqrt(low) * np.sqrt(high))), (values - within) / within


def inverse(power: Any, value: np.ndarray, low: Any, high: Any) -> np.ndarray:
    """The v whose `transform` is `value`. `low` and `high` are the logs of the knees."""
    within = np.clip(value, transform(power, low, 0.0)[0], transform(power, high, 0.0)[0])
    grown = power * within
    return np.exp(np.log1p(grown) / power) * (1 + (value - within) / (1 + grown))
