"""The Gaussian log-likelihood (eq. 4) and its gradient in closed form. It is the reference for the other solvers."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg.blas import dsyrk, dtrmm
from scipy.linalg.lapack import dlauum

from lvgp_bayes.solvers.linear_algebra import LOG_2PI, inverse_factor
from lvgp_bayes.solvers.marginal import Evaluation, MuPrior, NoisyCovariance, guarded


class ExactMarginal:
    """A `Marginal` of standardised normal responses `y`."""

    def __init__(self, covariance: NoisyCovariance, y: np.ndarray, mu_prior: MuPrior | None = None) -> None:
        self._covariance = covariance
        self._mu_prior = mu_prior
        self._sides = np.asfortranarray(np.column_stack([y, np.ones(len(y))]))

    def __call__(
        self, theta: np.ndarray, mu: float | None = None, profile: bool = False, nugget: float | None = None,
        y: np.ndarray | None = None,
    ) -> Evaluation:  # fmt: skip
        sides = self._sides if y is None else np.column_stack([y, self._sides[:, 1]])
        return guarded(lambda: normal(*self._covariance(theta, nugget), sides, mu, self._mu_prior, profile), len(theta))


def normal(
    k: np.ndarray,
    backward: Callable[..., np.ndarray],
    sides: np.ndarray,
    mu: float | None,
    mu_prior: MuPrior | None,
    profile: bool,
) -> Evaluation:
    """log N(y; μ, K), where `sides` is [y, 1]. K is overwritten."""
    inverse, log_det = inverse_factor(k)
    white = dtrmm(1.0, inverse, sides, lower=1)
    along, ones = np.dot(white[:, 1], white).tolist()
    prior_mean, prior_precision = mu_prior or (0.0, 0.0)
    precision = ones + prior_precision
    if mu is None:
        mu = (along + prior_precision * prior_mean) / precision
    residual = white[:, 0] - mu * white[:, 1]
    square = float(np.dot(residual, residual))
    scale = square / len(k) if profile else 1.0
    value = -0.5 * (square / scale + log_det + len(k) * (LOG_2PI + math.log(scale)))
    mu_sd = 0.0
    if prior_precision:
        value -= 0.5 * (prior_precision * (mu - prior_mean) ** 2 + math.log(precision / prior_precision))
        mu_sd = precision**-0.5

    # W = ααᵀ − K⁻¹. The first column of α is K⁻¹(y − μ), and the second carries the doubt about μ.
    root = scale**-0.5
    alpha = dtrmm(1.0, inverse, np.dot(white, np.array([[root, 0.0], [-mu * root, mu_sd]])), lower=1, trans_a=1)
    k_inverse = dlauum(inverse, lower=1, overwrite_c=1)[0]
    gradient = backward(dsyrk(1.0, alpha, beta=-1.0, c=k_inverse, lower=1, overwrite_c=1))
    return Evaluation(value, gradient, (along - mu * ones) / scale, mu, math.log(scale), alpha[:, 0] * -root)
