"""The logarithm of E[max(A − B, 0)], accurate far into the tail where the value itself underflows."""

import math

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtr, softmax

from lvgp_bayes.data.response import Response

_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)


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
    d1, d2 = middle + sd / 2, middle - sd / 2
    with np.errstate(all="ignore"):
        # eᵃ φ(d₁) = eᵇ φ(d₂), so in the tail the ratio of the terms is a ratio of Mills ratios.
        in_tail = np.log(erfcx(-d2 / math.sqrt(2)) / erfcx(-d1 / math.sqrt(2)))
        log_ratio = np.where(d1 < 0, in_tail, b - a + log_ndtr(d2) - log_ndtr(d1))
        exact = a + log_ndtr(d1) + np.log(-np.expm1(log_ratio))
        # Where the terms agree to many digits, the derivative at their midpoint gives their difference.
        close = (sd < 1e-4 * np.maximum(1, -middle)) & (a - b < 1e-4)
        return np.where(close, (a + b) / 2 - sd**2 / 8 + log_normal_gain(a - b, sd), exact)


def _slope(
    response: Response, high: tuple[np.ndarray, np.ndarray], low: tuple[np.ndarray, np.ndarray],
    covariance: np.ndarray | float, sd: np.ndarray,
) -> np.ndarray:  # fmt: skip
    """The gain in y over the gain D = high − low of the process, whose sd is given, by quadrature over D > 0."""
    z = (high[0] - low[0]) / sd
    first, last = np.maximum(z - 5, 0), np.where(z > 0, z + 5, 25 / (np.hypot(z, 5) + np.abs(z)))
    t = first + np.multiply.outer((1 + _NODES) / 2, last - first)
    weights = softmax(np.log(np.moveaxis(t, 0, -1) * _WEIGHTS) - 0.5 * np.moveaxis(t - z, 0, -1) ** 2, axis=-1)
    # Given D, both are normal with one sd. A D near rounding error would give no slope.
    loading = (high[1] - covariance) / sd
    middle, left = high[0] + loading * (t - z), np.sqrt(np.maximum(high[1] - loading**2, 0))
    step = np.maximum(sd * t, 1e-6)
    slopes = (response.moments(middle, left)[0] - response.moments(middle - step, left)[0]) / step
    return (weights * np.moveaxis(slopes, 0, -1)).sum(axis=-1)


def log_gain(
    response: Response, sign: float, new: tuple[np.ndarray, np.ndarray], old: tuple[np.ndarray, np.ndarray],
    covariance: np.ndarray | float = 0.0,
) -> np.ndarray:  # fmt: skip
    """log E[max(sign × (new − old), 0)] in the user's units, from each one's standardised (mean, variance)."""
    sd = response.scale * np.sqrt(np.maximum(new[1] + old[1] - 2 * covariance, 1e-24))
    if not response.transform:
        return log_normal_gain(sign * response.scale * (new[0] - old[0]), sd)
    if response.transform == "root":
        (high, low), sd = (new, old) if sign > 0 else (old, new), sd / response.scale
        return log_normal_gain(high[0] - low[0], sd) + np.log(_slope(response, high, low, covariance, sd))
    a, b = (response.centre + response.scale * (mean + response.scale * var / 2) for mean, var in (new, old))
    return log_lognormal_gain(a, b, sd) if sign > 0 else log_lognormal_gain(b, a, sd)
