"""Student's t noise, under which a few outliers move the fit little."""

import math
from typing import Any, Self

import numpy as np
from scipy.special import ndtr, ndtri, softmax, stdtrit

from lvgp_bayes.covariance import Parameter
from lvgp_bayes.likelihoods.families.family import Family
from lvgp_bayes.likelihoods.log_ei import Normal
from lvgp_bayes.likelihoods.predictive import ALL, Predictive
from lvgp_bayes.likelihoods.transforms.identity import Identity
from lvgp_bayes.tables import Table

# The degrees of freedom are fixed, since a table of ordinary size says little about them.
NU = 4.0
_SCALE2 = Parameter(
    "noise_scale2", ("LogNormal", -3, 2), variance=True, bounds=(-14, 5), starts=(-4, -1), loose=(-7, math.inf)
)
# A t is a normal whose precision is Gamma(ν/2, ν/2). These are nodes for the log of that.
_LOGS = np.arange(-20, 2.6, 0.6)
_SHARES = softmax(NU / 2 * (_LOGS - np.exp(_LOGS)))


class StudentT(Family, Identity):
    """`psi` is the log of the squared scale."""

    family = "student_t"
    parameters = (_SCALE2,)
    concave = False
    noise_words = f"Student's t with {NU:g} degrees of freedom, and the squared scale noise_scale2"

    @classmethod
    def of(cls, table: Table) -> Self:
        plain = Identity.learn(table.responses)
        return cls(plain.centre, plain.scale)

    def _gaps(self, f: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The residual r, νσ², and their total νσ² + r²."""
        r = self.forward(y) - f
        spread = NU * np.exp(self.psi)
        return r, spread, spread + r * r

    def terms(self, f: np.ndarray, y: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        r, spread, total = self._gaps(f, y)
        return -(NU + 1) / 2 * np.log(total / spread), (NU + 1) * r / total, (NU + 1) * (spread - r * r) / total**2

    def constant(self, y: np.ndarray, size: np.ndarray) -> np.ndarray:
        log = math.lgamma((NU + 1) / 2) - math.lgamma(NU / 2) - 0.5 * math.log(NU * math.pi)
        return np.zeros_like(y) + log - 0.5 * self.psi

    def weight(self, f: np.ndarray, y: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The positive term of the curvature. The whole is negative at an outlier, where no normal would match it."""
        r, spread, total = self._gaps(f, y)
        return (NU + 1) * spread / total**2, 4 * r / total

    def safe_curvature(self, f: np.ndarray, y: np.ndarray, size: np.ndarray) -> np.ndarray:
        return (NU + 1) / self._gaps(f, y)[2]

    def by_psi(self, f: np.ndarray, y: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        r, spread, total = self._gaps(f, y)
        return (NU + 1) / 2 * r * r / total - 0.5, -(NU + 1) * r * spread / total**2, 1 - 2 * spread / total

    def draw(self, f: np.ndarray, size: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self.inverse(f + np.exp(0.5 * self.psi) * rng.standard_t(NU, f.shape))

    def predictive(self, mean: np.ndarray, sd: np.ndarray, size: np.ndarray | None = None) -> Predictive:
        return Predictive(self, mean, sd) if size is None else Heavy(self, mean, sd)


class Heavy(Predictive):
    """A normal plus a t, as a mixture of normals."""

    response: StudentT

    def _tail(self, y: np.ndarray, rows: Any, side: int) -> np.ndarray:
        gap = side * (self.mean[..., rows] - self.response.forward(y))
        variance = self.sd[..., rows] ** 2
        parts = (ndtr(gap / np.sqrt(variance + np.exp(self.response.psi - log))) for log in _LOGS)
        return np.asarray(sum(share * part for share, part in zip(_SHARES, parts, strict=True)))

    def moments(self) -> Normal:
        return self.response.moments(self.mean, np.sqrt(self.sd**2 + np.exp(self.response.psi) * NU / (NU - 2)))

    def cdf(self, y: np.ndarray, rows: Any = ALL) -> np.ndarray:
        return self._tail(y, rows, -1)

    def above(self, y: np.ndarray) -> np.ndarray:
        return self._tail(y, ALL, 1)

    def log_density(self, y: np.ndarray) -> np.ndarray:
        total = np.full(self.mean.shape, -np.inf)
        for log, share in zip(_LOGS, _SHARES, strict=True):
            normal = Predictive(self.response, self.mean, np.sqrt(self.sd**2 + np.exp(self.response.psi - log)))
            total = np.logaddexp(total, math.log(share) + normal.log_density(y))
        return total

    def bracket(self, level: float) -> np.ndarray:
        # A sum passes two bounds together only if one of its terms passes its own.
        tail = min(level, 1 - level) / 2
        reach = ndtri(tail) * self.sd + stdtrit(NU, tail) * np.exp(0.5 * self.response.psi)
        return self.response.inverse(np.vstack([self.mean, self.mean + np.sign(0.5 - level) * reach]))
