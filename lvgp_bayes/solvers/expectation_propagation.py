"""The process given rows that are not normal: a normal observation, its site, stands in for each."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lvgp_bayes.covariance import Covariance
from lvgp_bayes.likelihoods import Observation
from lvgp_bayes.likelihoods.families import Family
from lvgp_bayes.solvers.kriging import Kriging, leave_one_out
from lvgp_bayes.solvers.laplace import find_mode
from lvgp_bayes.solvers.linear_algebra import inverse_factor
from lvgp_bayes.solvers.marginal import Marginal, MuPrior

_LEAST_PRECISION = 1e-8
_MOST_SWEEPS = 30
_DAMPING = 0.8
# The largest change of a row's mean, in its sds, plus that of its variance, as a share, at which the sweeps stop.
_SETTLED = 0.02


class Sites(NamedTuple):
    """Each training row's stand-in: a value, observed with this variance on top of any normal noise."""

    y: np.ndarray
    variance: np.ndarray

    def added_to(self, k: np.ndarray) -> np.ndarray:
        total = k.copy(order="F")
        total.T.ravel()[:: len(k) + 1] += self.variance
        return total

    def removed_from(self, mean: np.ndarray, sd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From the distribution of each site given the others, to that of the process there: its cavity."""
        return mean, np.sqrt(np.maximum(sd**2 - self.variance, 1e-12 * self.variance))


def sites_of(k: np.ndarray, family: Family, y: np.ndarray, size: np.ndarray, mu_prior: MuPrior) -> Sites:
    """They start as Laplace's, which centre on the mode. A pass, a fail or a small count skews the posterior, so
    expectation propagation (Rasmussen and Williams, 3.6) moves them to match its moments, if log p is concave.
    """
    with np.errstate(all="ignore"):
        if mu_prior[1]:
            mode = find_mode(k + 1 / mu_prior[1], family, y, size, mu_prior[0])
        else:
            mode = find_mode(k, family, y, size, None)
    precision = np.maximum(family.weight(mode.f, y, size)[0], _LEAST_PRECISION)
    pull = precision * mode.f + mode.alpha
    for sweep in range(_MOST_SWEEPS if family.concave else 0):
        sites = Sites(pull / precision, 1 / precision)
        mean, sd = sites.removed_from(*leave_one_out(inverse_factor(sites.added_to(k))[0], sites.y, mu_prior))
        variance = 1 / (precision + sd**-2)
        near = variance * (pull + mean / sd**2)
        _, middle, spread = family.tilted(y, size, (mean, sd**2), near, np.sqrt(variance))
        if not np.max(np.abs(middle - near) / np.sqrt(variance) + np.abs(spread / variance - 1)) > _SETTLED:
            break
        wanted = np.maximum(1 / np.maximum(spread, 0.01 * variance) - sd**-2, _LEAST_PRECISION)
        # All sites move at once, so they can overshoot together.
        share = _DAMPING if sweep < 6 else _DAMPING / 2
        pull += share * (middle * (wanted + sd**-2) - mean / sd**2 - pull)
        precision += share * (wanted - precision)
    return Sites(pull / precision, 1 / precision)


class SiteKriging(Kriging):
    """`k` is the training rows' covariance without the sites. `marginal` makes the likelihood that was fitted."""

    def __init__(
        self, covariance: Covariance, observation: Observation, theta: np.ndarray, sites: Sites, mu_prior: MuPrior,
        k: np.ndarray, marginal: Callable[[], Marginal],
    ) -> None:  # fmt: skip
        super().__init__(covariance, observation, theta, sites.y, mu_prior, sites.added_to(k))
        self.sites = sites
        self._marginal = marginal

    def leave_one_out(self) -> tuple[np.ndarray, np.ndarray]:
        return self.sites.removed_from(*super().leave_one_out())

    def log_likelihood(self, mu: float) -> float:
        return self._marginal()(self.theta, mu).value
