"""The log density of the PyMC model without priors, evaluated past the graph.

It calls the same likelihood as the Op, needs no PyMC in a worker, and is held equal to the model's own by tests.
"""

import numpy as np

from lvgp_bayes.covariance import anchored_mask
from lvgp_bayes.inference.process import Process
from lvgp_bayes.solvers import Evaluation


class Profile:
    """The model without priors, maximised over μ and, unless some noise is known, over the scale of K.

    Its vector is θ less the anchored zeros and the profiled σ², with the other variances relative to σ².
    An approximate likelihood profiles nothing, and leaves μ to `pm.find_MAP`.
    """

    def __init__(self, process: Process) -> None:
        self.process = process
        self.likelihood = process.likelihood(priors=False)
        self.in_model = np.ones(process.covariance.size, bool)
        for segment in process.maps:
            self.in_model[segment.indices] = anchored_mask(*segment.shape)
        self.profiled = process.solver.profiles
        self.free = np.flatnonzero(self.in_model)[int(self.profiled) :]

    def _evaluate(self, vector: np.ndarray, nugget: float | None) -> tuple[np.ndarray, Evaluation]:
        theta = self.theta(vector)
        return theta, self.likelihood(theta, None, self.profiled, nugget)

    def __call__(self, vector: np.ndarray, nugget: float | None = None) -> tuple[float, np.ndarray]:
        result = self._evaluate(vector, nugget)[1]
        return result.value, result.gradient[self.free]

    def theta(self, vector: np.ndarray) -> np.ndarray:
        """θ, with the variances relative to σ² if that is profiled."""
        theta = np.zeros(len(self.in_model))
        theta[self.free] = vector
        return theta

    def complete(self, vector: np.ndarray) -> tuple[np.ndarray, Evaluation]:
        """θ with the profiled scale put back, and the evaluation that found it."""
        theta, result = self._evaluate(vector, None)
        theta[self.process.covariance.variance_at] += result.log_scale
        return theta, result
