"""Kriging with an unknown constant mean: the conditional of normal observations."""

import numpy as np
from scipy.linalg.blas import dtrmm

from lvgp_bayes.covariance import Covariance
from lvgp_bayes.likelihoods import Observation
from lvgp_bayes.solvers.conditional import Conditional
from lvgp_bayes.solvers.linear_algebra import LOG_2PI, inverse_factor
from lvgp_bayes.solvers.marginal import MuPrior
from lvgp_bayes.tables import Rows


class Kriging(Conditional):
    """Given `y` at the observation's rows. `k` is their covariance with its noise, if the caller has it already."""

    def __init__(
        self, covariance: Covariance, observation: Observation, theta: np.ndarray, y: np.ndarray, mu_prior: MuPrior,
        k: np.ndarray | None = None,
    ) -> None:  # fmt: skip
        super().__init__(covariance, observation, theta)
        self._y = y
        self._mu_prior = mu_prior
        self._features = covariance.features(observation.rows)
        if k is None:
            k = covariance.forward(theta, self._features, observation.row_noise.variances(theta))[0]
        self._inverse, self._log_det = inverse_factor(k)
        self._white = self._inverse @ y
        self._ones = self._inverse.sum(axis=1)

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
        features = self.covariance.features(rows)
        mean, white, from_mu = self._project(features)
        variance = self.covariance.diagonal(self.theta, features) - np.einsum("ij,ij->j", white, white) + from_mu**2
        return mean, variance.clip(0)

    def joint(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        features = self.covariance.features(rows)
        mean, white, from_mu = self._project(features)
        covariance = self.covariance.cross(self.theta, features, features)
        covariance -= white.T @ white
        covariance += np.outer(from_mu, from_mu)
        return mean, covariance

    def beside(self, rows: Rows, few: Rows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        k = len(few)
        features = self.covariance.features(few.stack(rows))
        prior = self.covariance.cross(self.theta, features, np.vstack([features[:k], self._features]))
        mean, white, from_mu = self._solve(prior[:, k:].copy())
        variance = self.covariance.diagonal(self.theta, features) - np.einsum("ij,ij->j", white, white) + from_mu**2
        return mean, variance.clip(0), prior[:, :k] - white.T @ white[:, :k] + np.outer(from_mu, from_mu[:k])

    def log_likelihood(self, mu: float) -> float:
        residual = self._white - mu * self._ones
        return -0.5 * float(residual @ residual + self._log_det + len(residual) * LOG_2PI)

    def leave_one_out(self) -> tuple[np.ndarray, np.ndarray]:
        return leave_one_out(self._inverse, self._y, self._mu_prior)


def leave_one_out(inverse: np.ndarray, y: np.ndarray, mu_prior: MuPrior) -> tuple[np.ndarray, np.ndarray]:
    """From L⁻¹, the mean and sd of each y given the others, with μ estimated without it."""
    white = inverse @ y
    ones = inverse.sum(axis=1)
    precision = float(ones @ ones) + mu_prior[1]
    mu = float(ones @ white + mu_prior[0] * mu_prior[1]) / precision
    alpha = inverse.T @ (white - mu * ones)
    diagonal = np.einsum("ij,ij->j", inverse, inverse) - (inverse.T @ ones) ** 2 / precision
    return y - alpha / diagonal, diagonal**-0.5
