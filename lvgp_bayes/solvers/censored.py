"""The likelihood of normal responses of which some are only bounds.

It is the density of the exact rows, times the probability that the others lie beyond their bounds given those.
Expectation propagation gives that, and a normal site for each bound. The gradient is that of the sites as observations.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs

from lvgp_bayes.solvers.exact import normal
from lvgp_bayes.solvers.expectation_propagation import Sites
from lvgp_bayes.solvers.marginal import Evaluation, MuPrior, NoisyCovariance, guarded
from lvgp_bayes.solvers.orthant import propagate

# A free μ and the sites are found in turn, until μ moves by less than this.
_MU_SETTLED = 1e-5
_MOST_ROUNDS = 50


@cache
def compiled_propagate() -> Callable[..., tuple[np.ndarray, np.ndarray, float]]:
    from lvgp_bayes.common.compiling import compiled

    return compiled(propagate)


def censored_sites(
    k: np.ndarray,
    y: np.ndarray,
    side: np.ndarray,
    mu: float | None,
    mu_prior: MuPrior | None,
    sweeps: Callable = propagate,
) -> tuple[Sites, float]:
    """For rows of which the exact ones come first: all rows' sites, and the log-likelihood less that of the sites."""
    exact = np.count_nonzero(side == 0)
    sign = side[exact:]
    bounds = y[exact:]
    if mu_prior and mu_prior[1]:
        mu = mu_prior[0]
        k = k + 1 / mu_prior[1]
    factor, failed = dpotrf(k, lower=1, clean=1)
    if failed:
        raise np.linalg.LinAlgError("The covariance matrix is not positive definite.")
    white = dtrtrs(factor[:exact, :exact], np.array([y[:exact], np.ones(exact)]).T, lower=1)[0]
    # Given the exact rows, each censored one lies beyond its bound by `offset` + μ × `by_mu`, give or take `spread`.
    from_y, from_one = (factor[exact:, :exact] @ white).T
    offset = sign * (from_y - bounds)
    by_mu = sign * (1 - from_one)
    root = factor[exact:, exact:] * sign[:, None]
    spread = root @ root.T

    along, ones = white[:, 1] @ white
    level = along / ones if mu is None else mu
    for _ in range(_MOST_ROUNDS):
        beyond, variance, log_rest = sweeps(offset + level * by_mu, spread)
        if mu is not None:
            break
        weights = np.linalg.solve(spread + np.diag(variance), by_mu)
        before = level
        level = (along + weights @ (beyond - offset)) / (ones + weights @ by_mu)
        if abs(level - before) < _MU_SETTLED:
            break
    sites = Sites(y.copy(), np.zeros(len(y)))
    sites.y[exact:] += sign * beyond
    sites.variance[exact:] = variance
    return sites, log_rest


class CensoredMarginal:
    """A `Marginal` of standardised responses `y`. The covariance has its rows in `order`, exact ones first."""

    def __init__(
        self, covariance: NoisyCovariance, order: np.ndarray, y: np.ndarray, side: np.ndarray, mu_prior: MuPrior | None,
        sweeps: Callable,
    ) -> None:  # fmt: skip
        self._covariance = covariance
        self._mu_prior = mu_prior
        self._sweeps = sweeps
        self._order = order
        self._restore = np.argsort(order)
        self._y = y
        self._side = side[order].astype(float)

    def __call__(
        self, theta: np.ndarray, mu: float | None = None, profile: bool = False, nugget: float | None = None,
        y: np.ndarray | None = None,
    ) -> Evaluation:  # fmt: skip
        ordered = (self._y if y is None else y)[self._order]
        return guarded(lambda: self._evaluate(theta, mu, nugget, ordered), len(theta))

    def _evaluate(self, theta: np.ndarray, mu: float | None, nugget: float | None, y: np.ndarray) -> Evaluation:
        k, backward = self._covariance(theta, nugget)
        sites, log_rest = censored_sites(k, y, self._side, mu, self._mu_prior, self._sweeps)
        sides = np.array([sites.y, np.ones(len(y))]).T
        result = normal(sites.added_to(k), backward, sides, mu, self._mu_prior, False)
        # The derivative in a bound is that in its site's value.
        return Evaluation(result.value + log_rest, *result[1:5], result.d_y[self._restore])
