"""Kernels as functions of the squared distance D.

Each returns variance × k(D) and its derivative in D. Where `mask` is False both are zero and no exponential is
taken, which halves the cost for a symmetric matrix. D may be overwritten.
"""

import math
from collections.abc import Callable

import numpy as np

Mask = np.ndarray | bool
Kernel = Callable[[np.ndarray, float, Mask], tuple[np.ndarray, np.ndarray]]


def _decay(r: np.ndarray, log_variance: float, mask: Mask) -> np.ndarray:
    return np.exp(log_variance - r, out=np.zeros_like(r), where=mask)


def gaussian(d: np.ndarray, log_variance: float, mask: Mask) -> tuple[np.ndarray, np.ndarray]:
    """exp(−D): eq. 3 and 6."""
    k = _decay(d, log_variance, mask)
    return k, np.negative(k, out=d)


def matern32(d: np.ndarray, log_variance: float, mask: Mask) -> tuple[np.ndarray, np.ndarray]:
    """(1 + r) exp(−r), with r = √(3D)."""
    r = _radius(d, 3)
    decay = _decay(r, log_variance, mask)
    r += 1
    r *= decay
    decay *= -1.5
    return r, decay


def matern52(d: np.ndarray, log_variance: float, mask: Mask) -> tuple[np.ndarray, np.ndarray]:
    """(1 + r + r²/3) exp(−r), with r = √(5D)."""
    r = _radius(d, 5)
    decay = _decay(r, log_variance, mask)
    k = r * decay
    decay += k
    k *= r
    k *= 1 / 3
    k += decay
    decay *= -5 / 6
    return k, decay


def _radius(d: np.ndarray, factor: float) -> np.ndarray:
    # Rounding can leave the distance of two close points just under zero.
    d = np.abs(d, out=d)
    d *= factor
    return np.sqrt(d, out=d)


def power_of(d: np.ndarray, exponent: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """D^exponent, and its derivatives in D and in the exponent. Both are taken as 0 at a cusp."""
    apart = d > 1e-24
    safe = np.where(apart, d, 1.0)
    log = np.log(safe)
    power = np.exp(exponent * log) * apart
    return power, exponent * power / safe, power * log


def lifted(d: np.ndarray, beta: float, gamma: float) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """ψ = (1 + D^γ)^β of the lifted Brownian covariance, and its derivatives in D, β and γ."""
    power, by_d, by_gamma = power_of(d, gamma)
    log = np.log1p(power)
    psi = np.exp(beta * log)
    outer = beta * psi / (1 + power)
    return psi, outer * by_d, psi * log, outer * by_gamma


def sigmoid(value: float) -> float:
    return 0.5 + 0.5 * math.tanh(0.5 * value)


SMOOTH: dict[str, Kernel] = {"gaussian": gaussian, "matern32": matern32, "matern52": matern52}
NAMES = (*SMOOTH, "power_exponential", "lifted_brownian")
