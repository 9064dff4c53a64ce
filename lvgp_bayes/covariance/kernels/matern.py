"""Matérn kernels of the squared distance D."""

import numpy as np

from lvgp_bayes.covariance.terms import Stationary


def _decay(d: np.ndarray, factor: float, log_variance: float, mask: np.ndarray | bool) -> tuple[np.ndarray, np.ndarray]:
    # Rounding can leave the distance of two close points just under zero.
    r = np.sqrt(np.multiply(np.abs(d, out=d), factor, out=d), out=d)
    return r, np.exp(log_variance - r, out=np.zeros_like(r), where=mask)


class Matern32(Stationary):
    """(1 + r) exp(−r), with r = √(3D)."""

    compiled = 2

    def profile(self, d: np.ndarray, log_variance: float, mask: np.ndarray | bool) -> tuple[np.ndarray, np.ndarray]:
        r, decay = _decay(d, 3, log_variance, mask)
        r += 1
        r *= decay
        decay *= -1.5
        return r, decay


class Matern52(Stationary):
    """(1 + r + r²/3) exp(−r), with r = √(5D)."""

    compiled = 3

    def profile(self, d: np.ndarray, log_variance: float, mask: np.ndarray | bool) -> tuple[np.ndarray, np.ndarray]:
        r, decay = _decay(d, 5, log_variance, mask)
        k = r * decay
        decay += k
        k *= r
        k *= 1 / 3
        k += decay
        decay *= -5 / 6
        return k, decay
