"""The predictive distribution of some rows: a mixture of normal processes, each seen through its response."""

import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize.elementwise import find_root
from scipy.special import logsumexp, ndtri

from lvgp_bayes.likelihoods import Predictive, Response, without_noise

# Past this, floats no longer tell one count from the next.
_MOST_COUNT = 2.0**52
# A quantile is found to this many sds. A learned power rounds y (`snap`), so a finer search would only bisect a step.
_SCORE_TOLERANCE = 1e-8


class Part(NamedTuple):
    """Some components: `weights` (draws,), and standardised `mean` and `sd` (draws, rows).

    With `size`, each row's trials or exposure, it is of new measurements. Without, it is of their mean,
    about which they `scatter` with these sds.
    """

    response: Response
    weights: np.ndarray
    mean: np.ndarray
    sd: np.ndarray
    size: np.ndarray | None = None
    scatter: np.ndarray = np.zeros(())

    @property
    def predictive(self) -> Predictive:
        if self.size is None:
            return without_noise(self.response, self.mean, self.sd, self.scatter)
        return self.response.predictive(self.mean, self.sd, self.size)


class Mixture:
    """Every method takes and gives one value a row, in the user's units. The weights of all parts sum to 1."""

    def __init__(self, parts: Sequence[Part]) -> None:
        self.parts = [part._replace(sd=np.maximum(part.sd, 1e-150)) for part in parts]
        self._predictives = [(part.weights, part.predictive) for part in self.parts]

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the sd."""
        weights = np.concatenate([part.weights for part in self.parts])
        first = self._predictives[0][1]
        means, variances = np.concatenate([predictive.moments() for _, predictive in self._predictives], axis=1)
        mean = np.clip(weights @ means, first.least, first.most)
        with np.errstate(over="ignore", invalid="ignore"):
            return mean, np.where(np.isinf(mean), np.inf, np.sqrt(weights @ (variances + (means - mean) ** 2)))

    def cdf(self, y: np.ndarray, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        return np.sum([weights @ predictive.cdf(y, rows) for weights, predictive in self._predictives], axis=0)

    def above(self, y: np.ndarray) -> np.ndarray:
        return np.sum([weights @ predictive.above(y) for weights, predictive in self._predictives], axis=0)

    def pit(self, y: np.ndarray, side: np.ndarray | None = None) -> np.ndarray:
        """`cdf`, spread evenly over all that y or a censored y stands for, so that a right model's is uniform."""
        side = np.zeros(len(y)) if side is None else side
        ends = np.sum([weights @ np.array(one.span(y, side)) for weights, one in self._predictives], axis=0)
        return within_jump(y, *ends)

    def log_density(self, y: np.ndarray, side: np.ndarray | None = None) -> np.ndarray:
        """The log probability, for a count, a grade, a response on its limit or one that is censored on a `side`."""
        side = np.zeros(len(y)) if side is None else side
        with np.errstate(over="ignore", divide="ignore"):
            logs = [np.log(weights)[:, None] + one.log_score(y, side) for weights, one in self._predictives]
            return logsumexp(np.vstack(logs), axis=0)

    def quantile(self, level: float) -> np.ndarray:
        first = self._predictives[0][1]
        if first.values is not None:
            short = sum(self.cdf(np.array(value)) < level for value in first.values[:-1])
            return first.values[short]
        if first.whole:
            return self._least_count(level, first.most)
        # The mixture's quantile lies between the least and the greatest of its components'.
        own = np.vstack([predictive.bracket(level) for _, predictive in self._predictives]).clip(max=1e300)
        if len(own) == 1:
            return own[0]
        low = own.min(axis=0)
        high = own.max(axis=0)

        def excess(y: np.ndarray, rows: np.ndarray) -> np.ndarray:
            """As a normal score, which is nearly linear in y, so that a few steps find its zero."""
            return ndtri(self.cdf(y, rows.astype(int)).clip(1e-300, 1 - 1e-16)) - ndtri(level)

        found = find_root(excess, (low, high), args=(np.arange(len(low)),), tolerances={"fatol": _SCORE_TOLERANCE})
        # A bracket fails only where rounding or a limit closes it, and then one of its ends is the answer.
        x = np.where(np.isfinite(found.x), found.x, np.where(self.cdf(low) >= level, low, high))
        if np.isfinite(first.most):  # At a jump of the cdf, the search stops a rounding error short.
            x = np.where(self.cdf(np.full(len(x), np.nextafter(first.most, -np.inf))) < level, first.most, x)
        return x

    def _least_count(self, level: float, most: np.ndarray) -> np.ndarray:
        """The least count whose cdf reaches `level`: strides that double from a normal's guess, and then bisection."""
        mean, sd = (np.minimum(one, _MOST_COUNT) for one in self.moments())
        low = np.full(len(mean), -1.0)
        high = np.minimum(most, _MOST_COUNT)
        guess = np.floor(mean + ndtri(level) * sd)
        stride = np.ceil(sd / 4).clip(1)
        while len(rows := np.flatnonzero(high - low > 1)):
            probe = np.clip(guess[rows], low[rows] + 1, high[rows] - 1)
            enough = self.cdf(probe, rows) >= level
            low[rows] = np.where(enough, low[rows], probe)
            high[rows] = np.where(enough, probe, high[rows])
            step = np.minimum(stride[rows], np.ceil((high - low)[rows] / 2))
            guess[rows] = probe + np.where(enough, -step, step)
            stride[rows] = 2 * step
        return high


def within_jump(y: np.ndarray, below: np.ndarray, cdf: np.ndarray) -> np.ndarray:
    """A random place between P(Y < y) and P(Y ≤ y). The responses seed it, so that it repeats, and folds differ."""
    return below + np.random.default_rng(zlib.crc32(y.tobytes())).random(len(y)) * (cdf - below)
