"""The predictive distribution of some rows: a mixture of normals, each on its member's scale of the response."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize.elementwise import find_root
from scipy.special import logsumexp, ndtr, ndtri

from lvgp_bayes.families.response import Response


class Part(NamedTuple):
    """One member's components: `weights` (draws,), and standardised `mean` and `sd` (draws, rows)."""

    response: Response
    weights: np.ndarray
    mean: np.ndarray
    sd: np.ndarray


class Mixture:
    """Every method takes and gives one value a row, in the user's units. The weights of all parts sum to 1."""

    def __init__(self, parts: Sequence[Part]) -> None:
        self.parts = [part._replace(sd=np.maximum(part.sd, 1e-150)) for part in parts]

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the sd."""
        weights = np.concatenate([part.weights for part in self.parts])
        means, variances = np.concatenate([part.response.moments(part.mean, part.sd) for part in self.parts], axis=1)
        mean = weights @ means
        with np.errstate(over="ignore", invalid="ignore"):
            return mean, np.where(np.isinf(mean), np.inf, np.sqrt(weights @ (variances + (means - mean) ** 2)))

    def cdf(self, y: np.ndarray, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        return np.sum(
            [p.weights @ ndtr((p.response.forward(y) - p.mean[:, rows]) / p.sd[:, rows]) for p in self.parts], axis=0
        )

    def log_density(self, y: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore", divide="ignore"):
            terms = [
                np.log(p.weights)[:, None]
                - 0.5 * ((p.response.forward(y) - p.mean) / p.sd) ** 2
                - np.log(p.sd)
                + p.response.log_jacobian(y)
                for p in self.parts
            ]
            return logsumexp(np.vstack(terms), axis=0) - 0.5 * np.log(2 * np.pi)

    def quantile(self, level: float) -> np.ndarray:
        # The mixture's quantile lies between the least and the greatest of its components'.
        own = np.vstack([p.response.inverse(p.mean + ndtri(level) * p.sd) for p in self.parts]).clip(max=1e300)
        if len(own) == 1:
            return own[0]
        low, high = own.min(axis=0), own.max(axis=0)
        found = find_root(
            lambda y, rows: self.cdf(y, rows.astype(int)) - level,
            (low, high),
            args=(np.arange(len(low)),),
            tolerances={"fatol": 1e-11 * min(level, 1 - level)},
        )
        # A bracket fails only where rounding closes it, and then one of its ends is the answer.
        return np.where(np.isfinite(found.x), found.x, np.where(self.cdf(low) >= level, low, high))
