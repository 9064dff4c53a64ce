"""Prediction for an approximate fit: exact kriging on the training rows near each part of the input space."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from lvgp_bayes.covariance import Covariance
from lvgp_bayes.likelihoods import Observation
from lvgp_bayes.solvers.conditional import Conditional
from lvgp_bayes.solvers.kriging import Kriging
from lvgp_bayes.solvers.marginal import Marginal, MuPrior
from lvgp_bayes.solvers.vecchia import cells, nearest
from lvgp_bayes.tables import Rows

# The training rows in a cell and around it, and the new rows that are predicted at a time.
_CELL = 160
_NEIGHBOURHOOD = 800
_CHUNK = 2000


class LocalKriging(Conditional):
    """A new row belongs to the cell of its nearest training row, so its prediction ignores the other new rows.

    `marginal` makes the likelihood of standardised responses, without a prior on μ.
    """

    def __init__(
        self, covariance: Covariance, observation: Observation, theta: np.ndarray, mu_prior: MuPrior,
        marginal: Callable[[np.ndarray], Marginal],
    ) -> None:  # fmt: skip
        super().__init__(covariance, observation, theta)
        self._y = observation.y_at(theta)
        self._mu_prior = mu_prior
        self._marginal = marginal
        self._points = covariance.points(theta, observation.rows)
        self._tree = KDTree(self._points)
        self._cells = cells(self._points, _CELL)
        self._cell_of = np.empty(len(self._y), int)
        for i, cell in enumerate(self._cells):
            self._cell_of[cell] = i

    def _exact(self, chosen: np.ndarray) -> Conditional:
        return Kriging(self.covariance, self.observation[chosen], self.theta, self._y[chosen], self._mu_prior)

    def _around(self, cell: np.ndarray) -> Conditional:
        near = nearest(self._tree, self._points[cell], _NEIGHBOURHOOD)
        return self._exact(np.r_[cell, near[~np.isin(near, cell)]])

    def moments(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        cell_of = self._cell_of[self._tree.query(self.covariance.points(self.theta, rows))[1]]
        mean, variance = np.empty((2, len(rows)))
        for i in np.unique(cell_of):
            local = self._around(self._cells[i])
            inside = np.flatnonzero(cell_of == i)
            for chunk in np.array_split(inside, len(inside) // _CHUNK + 1):
                mean[chunk], variance[chunk] = local.moments(rows[chunk])
        return mean, variance

    def joint(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        """The margins of `moments`, with the correlations that the training rows nearest to all these rows give."""
        mean, variance = self.moments(rows)
        covariance = self._exact(
            nearest(self._tree, self.covariance.points(self.theta, rows), 2 * _NEIGHBOURHOOD)
        ).joint(rows)[1]
        scale = np.sqrt(variance / np.maximum(covariance.diagonal(), 1e-4 * self.covariance.nugget(self.theta)))
        return mean, covariance * scale * scale[:, None]

    def leave_one_out(self) -> tuple[np.ndarray, np.ndarray]:
        mean, sd = np.empty((2, len(self._y)))
        for cell in self._cells:
            mean[cell], sd[cell] = (values[: len(cell)] for values in self._around(cell).leave_one_out())
        return mean, sd

    @cached_property
    def _parabola(self) -> tuple[float, float, float]:
        """The log-likelihood at μ = 0, with its slope and curvature in μ."""
        likelihood = self._marginal(self._y)
        at_zero = likelihood(self.theta, 0.0)
        at_one = likelihood(self.theta, 1.0)
        return at_zero.value, at_zero.d_mu, at_zero.d_mu - at_one.d_mu

    @property
    def precision(self) -> float:
        return self._parabola[2] + self._mu_prior[1]

    @property
    def mu(self) -> float:
        return (self._parabola[1] + self._mu_prior[0] * self._mu_prior[1]) / self.precision

    def log_likelihood(self, mu: float) -> float:
        value, slope, curvature = self._parabola
        return value + slope * mu - curvature * mu**2 / 2
