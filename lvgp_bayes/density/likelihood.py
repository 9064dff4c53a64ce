"""The Gaussian log-likelihood (eq. 4) and its gradient in closed form."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dsyrk, dtrmm
from scipy.linalg.lapack import dlauum, dpotrf, dtrtri

from lvgp_bayes.covariance import Covariance
from lvgp_bayes.tables import Rows

LOG_2PI = math.log(2 * math.pi)


class Evaluation(NamedTuple):
    """The log density, its gradients in θ and μ, the μ used, the log of K's profiled scale, and ∂/∂y."""

    value: float
    gradient: np.ndarray
    d_mu: float = 0.0
    mu: float = 0.0
    log_scale: float = 0.0
    d_y: np.ndarray = np.empty(0)


def invert_lower(factor: np.ndarray) -> np.ndarray:
    """Invert a lower-triangular matrix in place. Splitting it moves the work to BLAS's much faster `trmm`."""
    n = len(factor)
    if n <= 64:
        return dtrtri(factor, lower=1, overwrite_c=1)[0]
    half = n // 16 * 8
    top, bottom = invert_lower(factor[:half, :half]), invert_lower(factor[half:, half:])
    corner = dtrmm(-1.0, top, factor[half:, :half], side=1, lower=1)
    factor[half:, :half] = dtrmm(1.0, bottom, corner, lower=1, overwrite_b=1)
    factor[:half, :half], factor[half:, half:] = top, bottom
    return factor


class Likelihood:
    """The density of standardised responses `y`, given θ.

    With `mu_prior`, a (mean, precision), μ is integrated out. Otherwise μ is given, or set to its maximiser.
    """

    def __init__(
        self, covariance: Covariance, rows: Rows, y: np.ndarray, mu_prior: tuple[float, float] | None = None
    ) -> None:
        self.covariance, self.rows, self.y, self.mu_prior = covariance, rows, y, mu_prior
        self.known = rows.sd**2 if rows.sd.any() else None
        self._prepare()

    def _prepare(self) -> None:
        self._features = self.covariance.features(self.rows)
        self._sides = np.asfortranarray(np.column_stack([self.y, np.ones(len(self.y))]))

    def __call__(
        self, theta: np.ndarray, mu: float | None = None, profile: bool = False, nugget: float | None = None,
        y: np.ndarray | None = None,
    ) -> Evaluation:  # fmt: skip
        """With `profile`, K is multiplied by the scale that maximises the likelihood. A singular K gives −inf.

        `y` stands in for the responses.
        """
        try:
            with np.errstate(all="ignore"):
                result = self._evaluate(theta, mu, profile, nugget, y)
            if math.isfinite(result.value + result.gradient.sum()):
                return result
        except (ArithmeticError, np.linalg.LinAlgError):
            pass
        return Evaluation(-math.inf, np.zeros(len(theta)))

    def _evaluate(
        self, theta: np.ndarray, mu: float | None, profile: bool, nugget: float | None, y: np.ndarray | None
    ) -> Evaluation:
        k, backward = self.covariance.forward(theta, self._features, self.known, nugget)
        inverse, log_det = inverse_factor(k)
        white = dtrmm(1.0, inverse, self._sides if y is None else np.column_stack([y, self._sides[:, 1]]), lower=1)
        result, mix = self._finish(white, log_det, mu, profile, len(theta))
        alpha = dtrmm(1.0, inverse, np.dot(white, mix), lower=1, trans_a=1)
        k_inverse = dlauum(inverse, lower=1, overwrite_c=1)[0]
        backward(dsyrk(1.0, alpha, beta=-1.0, c=k_inverse, lower=1, overwrite_c=1), result.gradient)
        return Evaluation(*result[:5], alpha[:, 0] * -mix[0, 0])

    def _finish(
        self, white: np.ndarray, log_det: float, mu: float | None, profile: bool, size: int
    ) -> tuple[Evaluation, np.ndarray]:
        """From L⁻¹[y, 1]: the value, and the 2 × 2 matrix that mixes K⁻¹[y, 1] into the columns α of W = ααᵀ − K⁻¹."""
        n = len(white)
        along, ones = np.dot(white[:, 1], white).tolist()
        prior_mean, prior_precision = self.mu_prior or (0.0, 0.0)
        precision = ones + prior_precision
        if mu is None:
            mu = (along + prior_precision * prior_mean) / precision
        residual = white[:, 0] - mu * white[:, 1]
        square = float(np.dot(residual, residual))
        scale = square / n if profile else 1.0
        root = scale**-0.5
        value = -0.5 * (square / scale + log_det + n * (LOG_2PI + math.log(scale)))
        spread = 0.0
        if prior_precision:
            value -= 0.5 * (prior_precision * (mu - prior_mean) ** 2 + math.log(precision / prior_precision))
            spread = precision**-0.5
        result = Evaluation(value, np.zeros(size), (along - mu * ones) / scale, mu, math.log(scale))
        return result, np.array([[root, 0.0], [-mu * root, spread]])


def inverse_factor(k: np.ndarray) -> tuple[np.ndarray, float]:
    """L⁻¹, where K = LLᵀ, and log |K|. K is overwritten."""
    factor, failed = dpotrf(k, lower=1, overwrite_a=1, clean=0)
    if failed:
        raise np.linalg.LinAlgError("The covariance matrix is not positive definite.")
    log_det = 2 * float(np.log(factor.diagonal()).sum())
    return invert_lower(factor), log_det
