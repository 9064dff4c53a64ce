"""What every solver gives for prediction: the process given the training rows, at one θ."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpstrf

from lvgp_bayes.covariance import Covariance
from lvgp_bayes.likelihoods import Observation, Response, expected
from lvgp_bayes.tables import Rows


class Conditional(ABC):
    """All values are standardised. The covariance may have room for unseen levels, and θ is laid out for it."""

    def __init__(self, covariance: Covariance, observation: Observation, theta: np.ndarray) -> None:
        self.covariance = covariance
        self.observation = observation
        self.theta = theta

    @property
    @abstractmethod
    def mu(self) -> float:
        """The mean of μ given the rows."""

    @property
    @abstractmethod
    def precision(self) -> float:
        """The precision of μ given the rows."""

    @abstractmethod
    def moments(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of the signal at each row."""

    @abstractmethod
    def joint(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        """The mean and covariance matrix of the signal at the rows."""

    @abstractmethod
    def log_likelihood(self, mu: float) -> float:
        """Eq. 4, or the approximation of it that was fitted."""

    @abstractmethod
    def leave_one_out(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and sd of the process with any normal noise at each training row, given all the other rows."""

    def beside(self, rows: Rows, few: Rows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The mean and variance at `few` and then at `rows`, and their covariance with `few`."""
        mean, covariance = self.joint(few.stack(rows))
        return mean, covariance.diagonal(), covariance[:, : len(few)]

    def noise_of(self, rows: Rows) -> np.ndarray:
        """The variance of a new measurement's normal noise, at standardised rows."""
        return self.covariance.nugget(self.theta) + self.observation.noise.of(rows).variances(self.theta)

    def scatter_of(self, rows: Rows) -> np.ndarray:
        """The sd with which measurements scatter about the process: their normal noise, and any block not named."""
        observation = self.observation
        covariance = self.covariance
        usual = replace(rows, sd=np.full(len(rows), observation.usual_sd))
        variance = observation.noise.of(usual).variances(self.theta)
        if observation.schema.blocks:
            anywhere, named = (covariance.features(one) for one in (observation.in_some_block(rows), rows))
            variance += (covariance.diagonal(self.theta, anywhere) - covariance.diagonal(self.theta, named)).clip(0)
        return np.sqrt(variance)

    @cached_property
    def _unlimited(self) -> Response:
        return self.observation.unlimited_at(self.theta)

    def response_of(self, rows: Rows) -> Response:
        """From the process with its normal noise, to a measurement at each of these rows."""
        return self.observation.of_rows(self._unlimited, rows)

    def expected(self, rows: Rows) -> Response:
        """From the process to the response without noise, at each of these rows."""
        response = self.response_of(rows)
        return response if response.linear else expected(response, self.scatter_of(rows))

    def usually_expected(self, source: int | None) -> Response:
        """The same at any row of one source, by default the main one, whose scatter is the usual."""
        rows = self.observation.usual_rows(source)
        response = self.response_of(rows)
        return response if response.linear else expected(response, np.sqrt(np.mean(self.scatter_of(rows) ** 2)))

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
