"""The process given the training rows, at one θ: kriging with an unknown constant mean."""

import numpy as np
from scipy.linalg.blas import dtrmm
from scipy.linalg.lapack import dpstrf

from lvgp_bayes.covariance import Covariance
from lvgp_bayes.density import LOG_2PI, inverse_factor
from lvgp_bayes.tables import Rows


class Conditional:
    """All values are standardised. `mu` and `precision` describe μ given the rows; `noise` is the common variance."""

    def __init__(
        self, covariance: Covariance, theta: np.ndarray, rows: Rows, y: np.ndarray, mu_prior: tuple[float, float]
    ) -> None:
        self.covariance, self.theta, self.y = covariance, theta, y
        self.noise = covariance.noise(theta)
        self._features = covariance.features(rows)
        self._inverse, self._log_det = inverse_factor(covariance.forward(theta, self._features, rows.sd**2)[0])
        self._white, self._ones = self._inverse @ y, self._inverse.sum(axis=1)
        self._mu_prior = mu_prior

    @property
    def precision(self) -> float:
        return float(self._ones @ self._ones) + self._mu_prior[1]

    @property
    def mu(self) -> float:
        return float(self._ones @ self._white + self._mu_prior[0] * self._mu_prior[1]) / self.precision

    def _project(self, features: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self._solve(self.covariance.cross(self.theta, features, self._features))

    def _solve(self, cross: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """From k (rows, training rows), overwritten: the mean, L⁻¹k, and the part of the sd that is due to μ."""
        white = dtrmm(1.0, self._inverse, cross.T, lower=1, overwrite_b=1)
        mean = self.mu + (self._white - self.mu * self._ones) @ white
        return mean, white, (1 - self._ones @ white) * self.precision**-0.5

    def moments(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of the signal at each row."""
        features = self.covariance.features(rows)
        mean, white, from_mu = self._project(features)
        variance = self.covariance.diagonal(self.theta, features) - np.einsum("ij,ij->j", white, white) + from_mu**2
        return mean, variance.clip(0)

    def joint(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        """The mean and covariance matrix of the signal at the rows."""
        features = self.covariance.features(rows)
        mean, white, from_mu = self._project(features)
        covariance = self.covariance.cross(self.theta, features, features)
        covariance -= white.T @ white
        covariance += np.outer(from_mu, from_mu)
        return mean, covariance

    def beside(self, rows: Rows, few: Rows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The mean and variance at `few` and then at `rows`, and their covariance with `few`."""
        k, features = len(few), self.covariance.features(few.stack(rows))
        prior = self.covariance.cross(self.theta, features, np.vstack([features[:k], self._features]))
        mean, white, from_mu = self._solve(prior[:, k:].copy())
        variance = self.covariance.diagonal(self.theta, features) - np.einsum("ij,ij->j", white, white) + from_mu**2
        return mean, variance.clip(0), prior[:, :k] - white.T @ white[:, :k] + np.outer(from_mu, from_mu[:k])

    def noise_of(self, rows: Rows) -> np.ndarray:
        """The variance of a new measurement's normal noise, at standardised rows."""
        return self.noise + rows.sd**2

    def sample(self, rows: Rows, count: int, rng: np.random.Generator) -> np.ndarray:
        """Joint draws (count, rows) of the signal."""
        mean, covariance = self.joint(rows)
        # Pivoting copes with the singular matrices of repeated or close rows, and adds no jitter.
        factor, pivots, rank, _ = dpstrf(
            covariance.T, lower=1, overwrite_a=1, tol=1e-4 * self.covariance.nugget(self.theta)
        )
        draws = np.empty((count, len(rows)))
        draws[:, pivots - 1] = rng.standard_normal((count, len(rows)))[:, :rank] @ np.tril(factor[:, :rank]).T
        return draws + mean

    def log_likelihood(self, mu: float) -> float:
        """Eq. 4."""
        residual = self._white - mu * self._ones
        return -0.5 * float(residual @ residual + self._log_det + len(residual) * LOG_2PI)

    def leave_one_out(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and sd of each training response given all the others, with μ estimated without it."""
        alpha, beta = self._inverse.T @ (self._white - self.mu * self._ones), self._inverse.T @ self._ones
        diagonal = np.einsum("ij,ij->j", self._inverse, self._inverse) - beta**2 / self.precision
        return self.y - alpha / diagonal, diagonal**-0.5
