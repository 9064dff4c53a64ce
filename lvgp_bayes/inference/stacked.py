"""The profile likelihood of the plainest models at many points at once, with its curvature.

On a small table NumPy's cost a call is most of an evaluation, and a stack of points pays it once. Arrays here run over
the stack first and the rows last. Tests hold the value and gradient equal to the PyMC model's.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dgemm, dtrsm
from scipy.linalg.lapack import dpotrf

from lvgp_bayes.common.sizes import SMALL_TABLE
from lvgp_bayes.covariance.kernels.gaussian import Gaussian
from lvgp_bayes.covariance.kernels.matern import Matern32, Matern52
from lvgp_bayes.covariance.terms import Stationary
from lvgp_bayes.inference.process import Process
from lvgp_bayes.inference.profile import Profile
from lvgp_bayes.solvers import LOG_2PI

_ROLES = {"sigma2", "phi", "z", "theta", "level_theta", "pair_phi", "noise_variance"}
_MOST_PARAMETERS = 160
# A stack is evaluated in parts whose matrices have this many cells in all, so that they stay in the cache.
_CELLS = 50_000


def stackable(process: Process) -> bool:
    """Whether the model is known to be one kernel of embedded rows plus normal noise, and small enough."""
    covariance = process.covariance
    return (
        {segment.role for segment in covariance.segments} <= _ROLES
        and [type(term) for term in covariance.terms] in ([Gaussian], [Matern32], [Matern52])
        and process.solver.profiles
        and not (covariance.shape.informed or covariance.shape.source)
        and len(process.y) <= SMALL_TABLE
        and covariance.size <= _MOST_PARAMETERS
        and covariance.features.width <= _MOST_PARAMETERS
    )


class Quadratic(NamedTuple):
    """The log-likelihood near each point of a stack. A singular K has the value −inf, and the rest is then arbitrary.

    `information` is the average of the observed and the expected information, ½ αᵀ ∂K K⁻¹ ∂K α (Gilmour, Thompson and
    Cullis, 1995), less what μ and σ² absorb. It leaves out K's second derivatives. The part of those that matters
    most is `bending`, by pairs of features: the Hessian along any one axis of E that comes from ∂²D.
    """

    value: np.ndarray
    gradient: np.ndarray
    information: np.ndarray
    bending: np.ndarray


class Stacked:
    """A `Profile` of a `stackable` process, for vectors (points, parameters)."""

    def __init__(self, profile: Profile) -> None:
        process = profile.process
        free = profile.free
        covariance = process.covariance
        n = len(process.y)
        (term,) = covariance.terms
        assert isinstance(term, Stationary)
        self._term = term
        self._nugget = covariance.structure.nugget
        self._size = len(free)
        self._noisy = process.noise_at is not None  # It is then the vector's last entry.
        entries = term.embedding.entries()
        entries = entries[np.isin(entries[:, 2], free)]
        self._feature, self._axis, source, root = entries[np.argsort(entries[:, 2], kind="stable")].T
        self._source = np.searchsorted(free, source)
        self._root = root > 0
        # Where several entries of E have one parameter, each run of them is summed.
        firsts = np.unique(source, return_index=True)[1]
        self._runs = firsts if len(firsts) < len(source) else None
        self._axes = term.embedding.shape[1] - 1
        self._columns = np.ascontiguousarray(covariance.features(process.rows).T)
        self._own = self._columns[self._feature]
        self._sides = np.array([process.y, np.ones(n)])
        self._identity = np.eye(n)
        # The kernel is worked out once a pair, and spread over both triangles.
        below, above = np.tril_indices(n, -1)
        self._pairs = below * n + above
        self._spread = np.zeros((n, n), int)
        self._spread[below, above] = self._spread[above, below] = np.arange(len(below))
        # Kept, because arrays of this size would be mapped afresh on each call.
        self._work = np.empty((3, max(1, _CELLS // n**2), n, n))

    def __call__(self, vectors: np.ndarray, nugget: float | None = None) -> Quadratic:
        share = self._nugget if nugget is None else nugget
        most = self._work.shape[1]
        with np.errstate(all="ignore"):
            parts = [self._evaluate(vectors[at : at + most], share) for at in range(0, len(vectors), most)]
            found = parts[0] if len(parts) == 1 else Quadratic(*map(np.concatenate, zip(*parts, strict=True)))
            found.value[~np.isfinite(found.value + found.information.sum(axis=(1, 2)))] = -math.inf
        return found

    def _evaluate(self, vectors: np.ndarray, nugget: float) -> Quadratic:
        count = len(vectors)
        columns = self._columns
        n = columns.shape[1]
        slope, factor, inverse = self._work[:, :count]
        entries = vectors[:, self._source]
        entries = np.where(self._root, np.exp(0.5 * entries), entries)
        matrix = np.zeros((count, self._axes, len(columns)))  # Eᵀ
        matrix[:, self._axis, self._feature] = entries
        noise = np.exp(vectors[:, -1:]) if self._noisy else 0.0
        points = self._kernel(matrix, factor, slope)
        factor.reshape(count, -1)[:, :: n + 1] = 1 + nugget + noise
        half_log_det = self._invert(factor, inverse)

        # L⁻¹[y, 1] becomes the unit vectors of the residual and of the mean.
        white = self._sides @ inverse.mT
        residual = white[:, 0]
        ones = white[:, 1]
        ones /= np.sqrt(np.vecdot(ones, ones))[:, None]
        residual -= np.vecdot(residual, ones)[:, None] * ones
        square = np.vecdot(residual, residual)
        residual /= np.sqrt(square)[:, None]
        value = -0.5 * n * (1 + LOG_2PI - math.log(n) + np.log(square)) - half_log_det

        # −W = K⁻¹ − ααᵀ, and `slope` is −∂K/∂D.
        alpha = math.sqrt(n) * (white[:, :1] @ inverse)
        w = np.matmul(inverse.mT, inverse, out=factor)
        for one, column in zip(w.mT, alpha.mT, strict=True):
            dgemm(-1.0, column, column, 1.0, one, 0, 1, 1)
        gradient = np.empty((count, self._size))
        if self._noisy:
            gradient[:, -1:] = -0.5 * noise * w.diagonal(0, 1, 2).sum(axis=1, keepdims=True)
        w *= slope
        # The last feature is 1, and gives the row sums.
        product = columns @ w
        bending = 2 * ((product[:, -1:] * columns - product) @ columns.T)
        chain = np.where(self._root, 0.5 * entries, 1.0)
        embedded = slice(self._size - self._noisy)
        gradient[:, embedded] = self._summed((matrix @ bending)[:, self._axis, self._feature] * chain)

        moves = np.empty((count, self._size, n))  # ∂K α
        moves[:, embedded] = self._summed(self._moves(matrix, points, slope, alpha) * (2 * chain[..., None]))
        if self._noisy:
            moves[:, -1] = noise * alpha[:, 0]
        moves = moves @ inverse.mT
        moves -= (moves @ white.mT) @ white
        return Quadratic(value, gradient, 0.5 * (moves @ moves.mT), bending)

    def _kernel(self, matrix: np.ndarray, k: np.ndarray, slope: np.ndarray) -> np.ndarray:
        """Fill in K off its diagonal, and −∂K/∂D with zeros on it. Return the rows' points."""
        count, n, _ = k.shape
        # −D = 2u·u' − |u|² − |u'|² is one product of [u, 1, −|u|²] and [2u, −|u|², 1].
        left = np.ones((count, self._axes + 2, n))
        points = np.matmul(matrix, self._columns, out=left[:, :-2])
        left[:, -1] = -np.einsum("sai,sai->si", points, points)
        np.matmul(left.mT, np.concatenate([2 * points, left[:, :-3:-1]], axis=1), out=k)
        pairs = k.reshape(count, -1).take(self._pairs, axis=1, mode="wrap")
        if type(self._term) is Gaussian:
            # The floor keeps clear of subnormal numbers, which are slow.
            np.exp(np.maximum(pairs, -80.0, out=pairs), out=pairs).take(self._spread, 1, slope, "wrap")
            k[:] = slope
        else:
            values, slopes = self._term.profile(np.negative(pairs, out=pairs), 0.0, True)
            values.take(self._spread, 1, k, "wrap")
            np.negative(slopes, out=slopes).take(self._spread, 1, slope, "wrap")
        slope.reshape(count, -1)[:, :: n + 1] = 0
        return points

    def _invert(self, k: np.ndarray, inverse: np.ndarray) -> np.ndarray:
        """Fill in L⁻¹, overwrite K, and return log |L|, which is NaN where K is singular."""
        inverse[:] = self._identity
        # LAPACK sees each matrix transposed. Solving from the right is twice as fast as its `trtri`.
        for factor, solved in zip(k.mT, inverse.mT, strict=True):
            if dpotrf(factor, 1, 0, 1)[1]:
                factor[0, 0] = math.nan
            else:
                dtrsm(1.0, factor, solved, 1, 1, 1, 0, 1)
        return np.log(k.diagonal(0, 1, 2)).sum(axis=1)

    def _moves(self, matrix: np.ndarray, points: np.ndarray, slope: np.ndarray, alpha: np.ndarray) -> np.ndarray:
        """½ ∂K α for each entry of E. With its feature f and its axis u, ∂D is 2(f − f')(u − u')."""
        own = self._own
        along = points[:, self._axis]
        both = own * along
        pulled = (self._columns * alpha) @ slope
        moves = along * pulled[:, self._feature]
        moves += own * (matrix @ pulled)[:, self._axis]
        moves -= (both * alpha) @ slope
        moves -= np.multiply(both, pulled[:, -1:], out=both)
        return moves

    def _summed(self, by_entry: np.ndarray) -> np.ndarray:
        return by_entry if self._runs is None else np.add.reduceat(by_entry, self._runs, axis=1)
