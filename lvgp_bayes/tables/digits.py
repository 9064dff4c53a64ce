"""How numbers were written down: their last digit, and the short decimals that they stand for."""

import math

import numpy as np


def tidy(values: np.ndarray, digits: int = 14) -> np.ndarray:
    """The nearest decimals of so many significant digits, so that three steps of 0.1 make 0.3."""
    distinct, at = np.unique(values, return_inverse=True)
    return np.array([float(f"{value:.{digits}g}") + 0.0 for value in distinct.tolist()])[at]


def is_single(values: np.ndarray) -> bool:
    """Whether they were stored in single precision, and are no short decimals as they stand."""
    with np.errstate(over="ignore"):
        return bool((values.astype(np.float32) == values).all() and (values % 2**-8 != 0).any())


def are_multiples(values: np.ndarray, step: float, error: float = 1e-13) -> bool:
    """Whether each is a whole number of steps, to within the relative `error` of the greatest."""
    counts = values / step
    return bool((np.abs(counts - np.round(counts)) <= np.minimum(error * np.abs(counts).max(), 0.01)).all())


def last_digit(values: np.ndarray) -> float:
    """The place of the last digit that was written, at most 1, or 0 for numbers that were never rounded."""
    values = np.unique(values)
    if (values % 1 == 0).all():
        return float(np.abs(values).max() < 2**53)
    error, most_digits = (1.2e-7, 5) if is_single(values) else (1e-13, 9)
    top = math.floor(math.log10(np.abs(values).max()))
    for power in range(min(top, 0), top - most_digits, -1):
        step = 10.0**power
        # A step that would round a tiny value to zero is too coarse.
        if are_multiples(values, step, error) and (values[values > 0] > 0.5 * step).all():
            return step
    return 0.0
