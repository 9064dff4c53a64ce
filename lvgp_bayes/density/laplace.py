"""Laplace's approximation to the likelihood of a response that is not normal (Rasmussen and Williams, 3.4 and 5.5.1).

With f = μ + Kα at the mode of p(y | f) N(f; μ, K), and B = I + W½ K W½, it is log p(y | f) − ½ αᵀKα − ½ log |B|.
Symmetric matrices are lower triangles in Fortran order.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dsymv, dsyr2
from scipy.linalg.lapack import dgetrf, dgetrs, dlauum, dpotrf, dpotrs

from lvgp_bayes.covariance import Covariance
from lvgp_bayes.density.likelihood import Evaluation, Likelihood, invert_lower
from lvgp_bayes.families import Family
from lvgp_bayes.tables import Rows

_MOST_STEPS = 200
# A Newton step that promises less than this leaves an error of about its square.
_CLOSE = 1e-7


class Solver:
    """Solves (I + HK) x = v for a diagonal H. If H is `positive`, `factor` is the Cholesky factor of B."""

    def __init__(self, k: np.ndarray, h: np.ndarray, positive: bool = True) -> None:
        self.h, self.root = h, np.sqrt(h + 1e-100) if positive else None
        if self.root is None:
            matrix = np.asfortranarray((np.tril(k) + np.tril(k, -1).T) * h[:, None])
        else:
            matrix = k * self.root
            matrix *= self.root[:, None]
        matrix.T.ravel()[:: len(h) + 1] += 1.0
        if positive:
            self.factor, failed = dpotrf(matrix, 1, 0, 1)
        else:
            self.factor, self._pivots, failed = dgetrf(matrix, 1)
        if failed:
            raise np.linalg.LinAlgError("The covariance matrix is not positive definite.")

    def __call__(self, v: np.ndarray) -> np.ndarray:
        if self.root is None:
            return dgetrs(self.factor, self._pivots, v)[0]
        return self.root * dpotrs(self.factor, v / self.root, 1, 1)[0]


class Point(NamedTuple):
    """f = μ + Kα, with log p(y | f) − ½ αᵀKα less a constant, and the slope and curvature of log p."""

    alpha: np.ndarray
    mu: float
    f: np.ndarray
    value: float
    slope: np.ndarray
    curvature: np.ndarray


def find_mode(k: np.ndarray, family: Family, y: np.ndarray, size: np.ndarray, mu: float | None) -> Point:
    """Newton's method, which also finds μ if that is None. It starts from the data, so no earlier call affects it."""

    # With a huge α, the rounding error of αᵀKα could pass for a gain, so it is counted as a loss.
    rounding = 1e-14 * k.diagonal().max()

    def moved(start: Point, step: tuple[np.ndarray, float], share: float = 1.0) -> Point:
        alpha, level = start.alpha + share * step[0], start.mu + share * step[1]
        signal = dsymv(1.0, k, alpha, lower=1)
        f = signal + level
        log, slope, curvature = family.terms(f, y, size)
        return Point(
            alpha, level, f, float(log.sum() - np.dot(alpha, 0.5 * signal + rounding * alpha)), slope, curvature
        )

    def newton(solve: Solver, residual: np.ndarray) -> tuple[np.ndarray, float]:
        step = solve(residual)
        if mu is not None:
            return step, 0.0
        along = solve(solve.h)  # A free μ keeps the sum of α at zero.
        shift = step.sum() / along.sum()
        return step - shift * along, shift

    f = family.working(y, size)
    here = Point(np.zeros(len(y)), mu or 0.0, f, 0.0, *family.terms(f, y, size)[1:])
    here = moved(here, newton(Solver(k, here.curvature), here.slope + here.curvature * (f - here.mu)))
    for count in range(_MOST_STEPS):
        residual, slack = here.slope - here.alpha, 1e-12 * (1 + abs(here.value))
        # Where log p is not concave, safe steps first choose the outliers, and later stand in for a bad step.
        trusted = family.concave or count >= 2
        if trusted:
            step = newton(Solver(k, here.curvature, family.concave), residual)
            there = moved(here, step)
            if abs(np.dot(residual, there.f - here.f)) < _CLOSE + slack and there.value > here.value - 1e-6 - slack:
                return there
        if not family.concave and not (trusted and there.value > here.value):
            step = newton(Solver(k, family.safe_curvature(here.f, y, size)), residual)
            there = moved(here, step)
        share = 1.0
        while not there.value >= here.value - slack:
            if (share := share / 2) < 1e-9:
                return here
            there = moved(here, step, share)
        here = there
    return here


class Laplace(Likelihood):
    """The likelihood of `y`, in the user's units less any Jacobian. μ is as in `Likelihood`, or else at the mode."""

    def __init__(
        self, covariance: Covariance, rows: Rows, y: np.ndarray, mu_prior: tuple[float, float] | None, family: Family
    ) -> None:
        self.family, self._at = family, [block.start for block in covariance.further]
        super().__init__(covariance, rows, y, mu_prior)

    def _forward(self, theta: np.ndarray, nugget: float | None) -> tuple[np.ndarray, Callable[..., np.ndarray]]:
        """K, and a function from W to ½ tr(W ∂K/∂θ)."""
        k, backward = self.covariance.forward(theta, self._features, None, nugget)

        def gradient(w: np.ndarray) -> np.ndarray:
            backward(np.asfortranarray(np.tril(w)), found := np.zeros(len(theta)))
            return found

        return k, gradient

    def _evaluate(
        self, theta: np.ndarray, mu: float | None, profile: bool, nugget: float | None, y: np.ndarray | None
    ) -> Evaluation:
        y, size, family = self.y, self.rows.size, self.family.at(theta[self._at], self.y)
        k, backward = self._forward(theta, nugget)
        if self.mu_prior:
            mu = self.mu_prior[0]
            k += 1 / self.mu_prior[1]
        mode = find_mode(k, family, y, size, mu)
        alpha, (weight, bend) = mode.alpha, family.weight(mode.f, y, size)
        normal = Solver(k, weight)
        assert normal.root is not None
        value = mode.value + family.constant(y, size).sum() - np.log(normal.factor.diagonal()).sum()
        inverse = dlauum(invert_lower(normal.factor.copy(order="F")), lower=1, overwrite_c=1)[0]
        # The determinant moves with each log W, and so with the mode: u carries that back to K (eq. 5.23).
        by_log_weight = -0.5 * (1 - inverse.diagonal())
        solve = normal if family.concave else Solver(k, mode.curvature, False)
        u = solve(by_log_weight * bend)
        d_mu, through_mu = float(alpha.sum() + u.sum()), 0.0
        if mu is None:
            along = solve(solve.h)
            through_mu = u.sum() / along.sum()
            u -= through_mu * along
        inverse *= normal.root
        inverse *= -normal.root[:, None]
        gradient = backward(dsyr2(1.0, alpha, 0.5 * alpha + u, a=inverse, lower=1, overwrite_a=1))
        if self._at:
            log, slope, log_weight = family.by_psi(mode.f, y, size)
            moved = dsymv(1.0, k, u, lower=1) + through_mu
            gradient[self._at] += log.sum() + np.dot(moved, slope) + np.dot(by_log_weight, log_weight)
        return Evaluation(float(value) if math.isfinite(value) else -math.inf, gradient, d_mu, mode.mu)
