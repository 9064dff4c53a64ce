"""The logarithm of E[max(A − B, 0)], accurate far into the tail where the value itself underflows."""

import math

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtr

# A mean and a variance.
Normal = tuple[np.ndarray, np.ndarray]
_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)


def log_normal_gain(gap: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """For a difference A − B that is N(gap, sd²): log of sd (φ(z) + z Φ(z)), with z = gap / sd."""
    z = gap / sd
    with np.errstate(all="ignore"):
        log_phi = -0.5 * z**2 - _LOG_ROOT_2PI
        result = np.log(np.exp(log_phi) + z * ndtr(z))
        tail = z < -5
        t = z[tail]
        # Below zero the two terms cancel, so φ is taken out of both. At last only the series of what is left will do.
        mills = np.log1p(t * math.sqrt(math.pi / 2) * erfcx(-t / math.sqrt(2)))
        result[tail] = log_phi[tail] + np.where(t > -1e3, mills, np.log1p(-3 / t**2) - 2 * np.log(-t))
    return result + np.log(sd)


def log_lognormal_gain(a: np.ndarray, b: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """For lognormal A and B with means eᵃ and eᵇ, where log(A / B) has this sd: log(eᵃ Φ(d₁) − eᵇ Φ(d₂))."""
    middle = (a - b) / sd
    d1 = middle + sd / 2
    d2 = middle - sd / 2
    with np.errstate(all="ignore"):
        # eᵃ φ(d₁) = eᵇ φ(d₂), so in the tail the ratio of the terms is a ratio of Mills ratios.
        in_tail = np.log(erfcx(-d2 / math.sqrt(2)) / erfcx(-d1 / math.sqrt(2)))
        log_ratio = np.where(d1 < 0, in_tail, b - a + log_ndtr(d2) - log_ndtr(d1))
        exact = a + log_ndtr(d1) + np.log(-np.expm1(log_ratio))
        # Where the terms agree to many digits, the derivative at their midpoint gives their difference.
        close = (sd < 1e-4 * np.maximum(1, -middle)) & (a - b < 1e-4)
        return np.where(close, (a + b) / 2 - sd**2 / 8 + log_normal_gain(a - b, sd), exact)


def sd_of_difference(a: Normal, b: Normal, covariance: np.ndarray | float) -> np.ndarray:
    return np.sqrt(np.maximum(a[1] + b[1] - 2 * covariance, 1e-24))
