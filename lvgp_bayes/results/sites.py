"""The process given rows that are not normal: a normal observation, its site, stands in for each."""

import numpy as np

from lvgp_bayes.covariance import Covariance
from lvgp_bayes.density import Process, inverse_factor
from lvgp_bayes.density.laplace import Laplace, find_mode
from lvgp_bayes.families import Family
from lvgp_bayes.results.conditional import Conditional

_LEAST_PRECISION = 1e-8
_MOST_SWEEPS, _DAMPING, _SETTLED = 30, 0.8, 0.02


class SiteConditional(Conditional):
    """`y` has the sites' values, and `site_variance` their variances.

    They start as Laplace's, which centre on the mode. A pass, a fail or a small count skews the posterior, so
    expectation propagation (Rasmussen and Williams, 3.6) moves them to match its moments, if log p is concave.
    """

    def __init__(
        self, process: Process, family: Family, covariance: Covariance, theta: np.ndarray, mu_prior: tuple[float, float]
    ) -> None:
        self.covariance, self.theta, self.noise, self._mu_prior = covariance, theta, covariance.noise(theta), mu_prior
        self._process, self._family, self._features = process, family, covariance.features(process.rows)
        y, size, k = process.raw, process.rows.size, covariance.forward(theta, self._features, None)[0]
        with np.errstate(all="ignore"):
            mode = find_mode(
                *((k + 1 / mu_prior[1], family, y, size, mu_prior[0]) if mu_prior[1] else (k, family, y, size, None))
            )
        precision = np.maximum(family.weight(mode.f, y, size)[0], _LEAST_PRECISION)
        pull = precision * mode.f + mode.alpha
        self._settle(k, precision, pull)
        for sweep in range(_MOST_SWEEPS * family.concave):
            mean, sd = self.leave_one_out()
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
            self._settle(k, precision, pull)

    def _settle(self, k: np.ndarray, precision: np.ndarray, pull: np.ndarray) -> None:
        self.y, self.site_variance, total = pull / precision, 1 / precision, k.copy(order="F")
        total.T.ravel()[:: len(k) + 1] += self.site_variance
        self._inverse = inverse_factor(total)[0]
        self._white, self._ones = self._inverse @ self.y, self._inverse.sum(axis=1)

    def leave_one_out(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and sd of the process at each training row, given all the others."""
        mean, sd = super().leave_one_out()
        return mean, np.sqrt(np.maximum(sd**2 - self.site_variance, 1e-12 * self.site_variance))

    def log_likelihood(self, mu: float) -> float:
        """Laplace's, which is the one that was fitted."""
        process = self._process
        return Laplace(self.covariance, process.rows, process.raw, None, self._family)(self.theta, mu).value
