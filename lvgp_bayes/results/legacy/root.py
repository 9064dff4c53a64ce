"""The square root, which some of the models that `lv.auto` averaged in format 1 have."""

import numpy as np
from scipy.special import ndtr

from lvgp_bayes.likelihoods.log_ei import Normal
from lvgp_bayes.likelihoods.response import Response


class Root(Response):
    """It goes on along its tangent below a `knee` near zero, so that every y has a finite density."""

    transform = "root"

    @property
    def knee(self) -> float:
        return 0.01 * self.centre

    def g(self, y: np.ndarray) -> np.ndarray:
        return np.sqrt(np.maximum(y, self.knee**2)) + np.minimum(y - self.knee**2, 0) / (2 * self.knee or 1)

    def g_inverse(self, f: np.ndarray) -> np.ndarray:
        return np.maximum(f, self.knee) ** 2 + 2 * self.knee * np.minimum(f - self.knee, 0)

    def log_slope(self, y: np.ndarray) -> np.ndarray:
        return -np.log(2 * np.sqrt(np.maximum(y, self.knee**2)))

    def moments(self, mean: np.ndarray, sd: np.ndarray) -> Normal:
        """Those of knee² + 2 knee·u + max(u, 0)², for a normal u."""
        knee = self.knee
        mean, sd = self.centre + self.scale * mean - knee, np.maximum(self.scale * sd, 1e-12 * knee)
        z = mean / sd
        above, below, bump = ndtr(z), ndtr(-z), sd * np.exp(-0.5 * z**2) / np.sqrt(2 * np.pi)
        first = mean * above + bump
        second = mean * first + sd**2 * above
        # The variance of max(u, 0)², arranged so that nothing cancels where sd is small.
        spread = second * (mean**2 * below - mean * bump + sd**2 * (3 - above)) + 2 * sd**2 * mean * first
        return knee**2 + 2 * knee * mean + second, spread + sd**2 * (4 * knee**2 + 8 * knee * first)
