"""What every marginal likelihood gives, and how one takes in a transform that has parameters."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from lvgp_bayes.covariance import Covariance
from lvgp_bayes.likelihoods.noise import RowNoise
from lvgp_bayes.likelihoods.response import Standardiser

# μ's prior mean and precision.
MuPrior = tuple[float, float]


class Evaluation(NamedTuple):
    """The log density, its gradients in θ and μ, the μ used, the log of K's profiled scale, and ∂/∂y."""

    value: float
    gradient: np.ndarray
    d_mu: float = 0.0
    mu: float = 0.0
    log_scale: float = 0.0
    d_y: np.ndarray = np.empty(0)


class Marginal(Protocol):
    """The log density of some rows with the process integrated out. A singular K gives −inf.

    With a prior, μ is integrated out too. Otherwise it is given, or set to its maximiser. With `profile`, K is
    multiplied by the scale that maximises the likelihood. `nugget` replaces the structure's, and `y` the responses.
    """

    def __call__(
        self, theta: np.ndarray, mu: float | None = None, profile: bool = False, nugget: float | None = None,
        y: np.ndarray | None = None,
    ) -> Evaluation: ...  # fmt: skip


def guarded(evaluate: Callable[[], Evaluation], size: int) -> Evaluation:
    """Its result if that is finite, and otherwise −inf."""
    try:
        with np.errstate(all="ignore"):
            result = evaluate()
        if math.isfinite(result.value + result.gradient.sum()):
            return result
    except (ArithmeticError, ValueError):  # A failed factorisation, or the root of what rounding has made negative.
        pass
    return Evaluation(-math.inf, np.zeros(size))


class NoisyCovariance:
    """K of some rows with their normal noise on its diagonal, as a lower triangle in Fortran order."""

    # Whether what lies above the diagonal of W is ignored.
    reads_one_triangle = False

    def __init__(self, covariance: Covariance, features: np.ndarray, noise: RowNoise) -> None:
        self._covariance = covariance
        self._features = features
        self._noise = noise

    def __call__(self, theta: np.ndarray, nugget: float | None) -> tuple[np.ndarray, Callable[..., np.ndarray]]:
        """K, which the caller may overwrite, and a function from W, zero above its diagonal, to ½ tr(W ∂K/∂θ)."""
        k, backward = self._covariance.forward(theta, self._features, self._noise.variances(theta), nugget)

        def gradient(w: np.ndarray) -> np.ndarray:
            found = np.zeros(len(theta))
            self._noise.pull_back(theta, w.diagonal(), found)
            backward(w, found)
            return found

        return k, gradient


class Transformed:
    """The `inner` likelihood of responses that are standardised anew at each θ, whose `part` is the transform's."""

    def __init__(self, inner: Marginal, standardiser: Standardiser, part: np.ndarray) -> None:
        self._inner = inner
        self._standardiser = standardiser
        self._part = part

    def __call__(
        self, theta: np.ndarray, mu: float | None = None, profile: bool = False, nugget: float | None = None,
        y: np.ndarray | None = None,
    ) -> Evaluation:  # fmt: skip
        y, pull_back = self._standardiser(theta[self._part])
        result = self._inner(theta, mu, profile, nugget, y)
        if result.value == -math.inf:
            return result
        value, result.gradient[self._part] = pull_back(result.value, result.d_y)
        return Evaluation(value, *result[1:])


class OverLevels:
    """The likelihood where factors are unknown, from one for `each` combination of their levels.

    With priors the combinations are equally likely and are `summed` out. An MLE takes the best.
    """

    def __init__(self, each: Sequence[Marginal], summed: bool) -> None:
        self._each = each
        self._summed = summed

    def __call__(
        self, theta: np.ndarray, mu: float | None = None, profile: bool = False, nugget: float | None = None,
        y: np.ndarray | None = None,
    ) -> Evaluation:  # fmt: skip
        results = [one(theta, mu, profile, nugget, y) for one in self._each]
        best = max(results, key=lambda result: result.value)
        if not self._summed or best.value == -math.inf:
            return best
        results = [result for result in results if result.value > -math.inf]
        weights = np.exp([result.value - best.value for result in results])
        _, *parts = zip(*results, strict=True)
        value = best.value + math.log(weights.sum() / len(self._each))
        return Evaluation(value, *(weights @ np.array(part) / weights.sum() for part in parts))
