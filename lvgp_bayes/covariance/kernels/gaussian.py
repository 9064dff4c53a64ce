"""exp(−D): eq. 3 and 6."""

import numpy as np
from scipy.linalg.blas import dsymm, dsyr2, dsyrk

from lvgp_bayes.covariance.terms import Backward, Stationary, lower


class Gaussian(Stationary):
    compiled = 1

    def profile(self, d: np.ndarray, log_variance: float, mask: np.ndarray | bool) -> tuple[np.ndarray, np.ndarray]:
        k = np.exp(log_variance - d, out=np.zeros_like(d), where=mask)
        return k, np.negative(k, out=d)

    def forward(self, theta: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, Backward]:
        """A shortcut: two BLAS calls give log σ² − D, and the kernel is its own derivative."""
        mask, ones = lower(len(rows))
        matrix = self.embedding(theta)
        points = np.dot(matrix.T, rows.T).T
        d = dsyrk(2.0, points, lower=1)
        d = dsyr2(-0.5, d.diagonal() - theta[self.at], ones, a=d, lower=1, overwrite_a=1)
        k = np.exp(d, out=d, where=mask)

        def backward(w: np.ndarray, gradient: np.ndarray) -> np.ndarray | float:
            product = dsymm(1.0, np.multiply(w, k, out=k), points, lower=1)
            gradient[self.at] += 0.5 * np.dot(product[:, -1], ones)
            product -= product[:, -1:] * points
            return self.embedding.pull_back(matrix, rows, product, gradient)

        return k, backward
