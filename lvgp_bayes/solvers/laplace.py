"""Laplace's approximation to the likelihood of a response that is not normal (Rasmussen and Williams, 3.4 and 5.5.1).

With f = μ + Kα at the mode of p(y | f) N(f; μ, K), and B = I + W½ K W½, it is log p(y | f) − ½ αᵀKα − ½ log |B|.
Symmetric matrices are lower triangles in Fortran order.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dsymv, dsyr2
from scipy.linalg.lapack import dgetrf, dgetrs, dlauum, dpotrf, dpotrs

from lvgp_bayes.likelihoods import Observation
from lvgp_bayes.likelihoods.families import Family
from lvgp_bayes.solvers.linear_algebra import invert_lower
from lvgp_bayes.solvers.marginal import Evaluation, MuPrior, NoisyCovariance, guarded

_MOST_STEPS = 200
# A Newton step that promises less than this leaves an error of about its square.
_CLOSE = 1e-7


class NewtonSystem:
    """Solves (I + HK) x = v for a diagonal H. If H is `positive`, `factor` is the Cholesky factor of B."""

    def __init__(self, k: np.ndarray, h: np.ndarray, positive: bool = True) -> None:
        self.h = h
        self.root = np.sqrt(h + 1e-100) if positive else None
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
        alpha = start.alpha + share * step[0]
        level = start.mu + share * step[1]
        signal = dsymv(1.0, k, alpha, lower=1)
        f = signal + level
        log, slope, curvature = family.terms(f, y, size)
        return Point(
            alpha, level, f, float(log.sum() - np.dot(alpha, 0.5 * signal + rounding * alpha)), slope, curvature
        )

    def newton(solve: NewtonSystem, residual: np.ndarray) -> tuple[np.ndarray, float]:
        step = solve(residual)
        if mu is not None:
            return step, 0.0
        along = solve(solve.h)  # A free μ keeps the sum of α at zero.
        shift = step.sum() / along.sum()
        return step - shift * along, shift

    f = family.working(y, size)
    here = Point(np.zeros(len(y)), mu or 0.0, f, 0.0, *family.terms(f, y, size)[1:])
    here = moved(here, newton(NewtonSystem(k, here.curvature), here.slope + here.curvature * (f - here.mu)))
    for count in range(_MOST_STEPS):
        residual = here.slope - here.alpha
        slack = 1e-12 * (1 + abs(here.value))
        # Where log p is not concave, safe steps first choose the outliers, and later stand in for a bad step.
        trusted = family.concave or count >= 2
        if trusted:
            step = newton(NewtonSystem(k, here.curvature, family.concave), residual)
            there = moved(here, step)
            if abs(np.dot(residual, there.f - here.f)) < _CLOSE + slack and there.value > here.value - 1e-6 - slack:
                return there
        if not family.concave and not (trusted and there.value > here.value):
            step = newton(NewtonSystem(k, family.safe_curvature(here.f, y, size)), residual)
            there = moved(here, step)
        share = 1.0
        while not there.value >= here.value - slack:
            if (share := share / 2) < 1e-9:
                return here
            there = moved(here, step, share)
        here = there
    return here


class LaplaceMarginal:
    """A `Marginal` of `y` in the user's units, less any Jacobian. A μ that is not given is the one at the mode."""

    def __init__(
        self, covariance: NoisyCovariance, observation: Observation, y: np.ndarray, mu_prior: MuPrior | None
    ) -> None:
        self._covariance = covariance
        self._observation = observation
        self._y = y
        self._mu_prior = mu_prior

    def __call__(
        self, theta: np.ndarray, mu: float | None = None, profile: bool = False, nugget: float | None = None,
        y: np.ndarray | None = None,
    ) -> Evaluation:  # fmt: skip
        return guarded(lambda: self._evaluate(theta, mu, nugget), len(theta))

    def _evaluate(self, theta: np.ndarray, mu: float | None, nugget: float | None) -> Evaluation:
        y = self._y
        size = self._observation.rows.size
        family = self._observation.unlimited_at(theta)
        part = self._observation.part
        k, backward = self._covariance(theta, nugget)
        if self._mu_prior:
            mu = self._mu_prior[0]
            k += 1 / self._mu_prior[1]
        mode = find_mode(k, family, y, size, mu)
        alpha = mode.alpha
        weight, bend = family.weight(mode.f, y, size)
        normal = NewtonSystem(k, weight)
        assert normal.root is not None
        value = mode.value + family.constant(y, size).sum() - np.log(normal.factor.diagonal()).sum()
        inverse = dlauum(invert_lower(normal.factor.copy(order="F")), lower=1, overwrite_c=1)[0]
        # The determinant moves with each log W, and so with the mode: u carries that back to K (eq. 5.23).
        by_log_weight = -0.5 * (1 - inverse.diagonal())
        solve = normal if family.concave else NewtonSystem(k, mode.curvature, False)
        u = solve(by_log_weight * bend)
        d_mu = float(alpha.sum() + u.sum())
        through_mu = 0.0
        if mu is None:
            along = solve(solve.h)
            through_mu = u.sum() / along.sum()
            u -= through_mu * along
        inverse *= normal.root
        inverse *= -normal.root[:, None]
        w = dsyr2(1.0, alpha, 0.5 * alpha + u, a=inverse, lower=1, overwrite_a=1)
        gradient = backward(w if self._covariance.reads_one_triangle else np.asfortranarray(np.tril(w)))
        if len(part):
            log, slope, log_weight = family.by_psi(mode.f, y, size)
            moved = dsymv(1.0, k, u, lower=1) + through_mu
            gradient[part] += log.sum(axis=-1) + np.dot(slope, moved) + np.dot(log_weight, by_log_weight)
        return Evaluation(float(value) if math.isfinite(value) else -math.inf, gradient, d_mu, mode.mu)
