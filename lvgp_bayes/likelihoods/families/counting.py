"""What the families of whole numbers share: their checks, and their distribution where the process is normal."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy.special import ndtr, softmax

from lvgp_bayes.common import DataError, listing
from lvgp_bayes.likelihoods.families.family import NODES, WIDTHS, Family
from lvgp_bayes.likelihoods.log_ei import Normal
from lvgp_bayes.likelihoods.predictive import ALL, Predictive
from lvgp_bayes.tables import Table, is_stand_in, name_rows, wild_rows

_HERMITE = np.polynomial.hermite_e.hermegauss(10)
# Quadrature holds this many values for each of its nodes.
_CHUNK = 4096


def refuse(bad: np.ndarray, y: Any, rule: str) -> None:
    """`y` is the named Series of responses."""
    if bad.any():
        values = listing(f"{value:g}" for value in np.unique(y[bad])).replace("'", "")
        raise DataError(f"{rule}, and {y.name!r} is {values} in {name_rows(y.index, bad)}.")


class Counting(Family):
    discrete = True

    def check_rows(self, y: Any, size: np.ndarray) -> None:
        values = y.to_numpy()
        refuse(values < 0, y, "A count cannot be negative")
        refuse(values != np.round(values), y, "A count must be a whole number")
        refuse(values > 1e12, y, "A count can be at most 1e12")

    @classmethod
    def wild(cls, table: Table) -> np.ndarray:
        """A large count may be real, the more so where rows differ in size. Only stand-ins are not."""
        wild = wild_rows(table) & (np.ptp(table.size) == 0 or table.y < 0)
        wild[wild] = [is_stand_in(value) for value in table.y[wild]]
        return wild

    def log_jacobian(self, y: np.ndarray) -> np.ndarray:
        return np.zeros(np.shape(y))

    def largest_count(self, size: np.ndarray) -> np.ndarray:
        return np.full(np.shape(size), np.inf)

    def count_moments(self, mean: np.ndarray, sd: np.ndarray, size: np.ndarray) -> Normal:
        raise NotImplementedError

    def tail(self, f: np.ndarray, y: np.ndarray, size: np.ndarray, side: int) -> np.ndarray:
        """P(Y > y | f) for the side 1, and P(Y ≤ y | f) for −1."""
        raise NotImplementedError

    def canonical(self) -> Self:
        """Itself with the link that `threshold` assumes."""
        return self

    def threshold(self, y: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Y > y when f exceeds a random T. These are the y and size whose p(y | f, size) is T's density in f."""
        return y + 1, size

    def predictive(self, mean: np.ndarray, sd: np.ndarray, size: np.ndarray | None = None) -> Predictive:
        return Predictive(self, mean, sd) if size is None else Counted(self, mean, sd, size)


class Counted(Predictive):
    """The count of rows of these sizes."""

    whole = True
    least = 0.0

    def __init__(self, family: Counting, mean: np.ndarray, sd: np.ndarray, size: np.ndarray) -> None:
        super().__init__(family, mean, np.maximum(sd, 1e-7))
        self.family = family
        self.size = size
        self.most = family.largest_count(size)

    def moments(self) -> Normal:
        return self.family.count_moments(self.mean, self.sd, self.size)

    def _each(self, function: Any, y: np.ndarray, rows: Any, wanted: np.ndarray, *more: Any) -> np.ndarray:
        """`function` of flat pieces of the cells that are `wanted`, and 0 in the others."""
        arrays = np.broadcast_arrays(
            wanted, self.family.psi, y, self.size[rows], self.mean[..., rows], self.sd[..., rows]
        )
        result = np.zeros(arrays[0].shape)
        at = np.flatnonzero(arrays[0])
        for first in range(0, len(at), _CHUNK):
            chosen = np.unravel_index(at[first : first + _CHUNK], result.shape)
            psi, *own = (array[chosen] for array in arrays[1:])
            result[chosen] = function(replace(self.family, psi=psi), *own, *more)
        return result

    def _tail(self, y: np.ndarray, rows: Any, side: int) -> np.ndarray:
        y = np.floor(y)
        under = y < 0
        over = y >= self.most[rows]
        return self._each(_tail, y, rows, ~(under | over), side) + (under if side > 0 else over)

    def cdf(self, y: np.ndarray, rows: Any = ALL) -> np.ndarray:
        return self._tail(y, rows, -1)

    def below(self, y: np.ndarray) -> np.ndarray:
        return self.cdf(np.ceil(y) - 1)

    def above(self, y: np.ndarray) -> np.ndarray:
        return self._tail(y, ALL, 1)

    @np.errstate(divide="ignore")
    def log_density(self, y: np.ndarray) -> np.ndarray:
        possible = (y >= 0) & (y <= self.most) & (y == np.round(y))
        # At either end p(y | f) is a step, which quadrature over a wide normal would miss.
        wide = self.sd * self.family.scale > 1.5
        none = wide & (y == 0)
        full = wide & (y == self.most)
        ends = self._each(_tail, y, ALL, none, -1) + self._each(_tail, y - 1, ALL, full, 1)
        found = np.where(none | full, np.log(ends), self._each(_log_mass, y, ALL, possible & ~(none | full)))
        return np.where(possible, found, -np.inf)


def _tail(family: Counting, y: np.ndarray, size: np.ndarray, mean: np.ndarray, sd: np.ndarray, side: int) -> np.ndarray:
    """P(f > T) or its complement, by quadrature over the narrower of the two."""
    pseudo = family.threshold(y, size)
    plain = family.canonical()
    peak = plain.forward(pseudo[0] / pseudo[1])
    width = plain.terms(peak, *pseudo)[2] ** -0.5
    result = np.empty(len(y))
    if plain is family:
        at = sd <= width
    else:  # In the family's own link T is stretched, and least so at its lower end.
        at = sd <= family.forward(plain.inverse(peak - 2 * width)) - family.forward(plain.inverse(peak - 3 * width))
    f = mean[at] + sd[at] * _HERMITE[0][:, None]
    result[at] = _HERMITE[1] @ replace(family, psi=family.psi[at]).tail(f, y[at], size[at], side) / _HERMITE[1].sum()
    if (at := ~at).any():
        t = peak[at] + width[at] * NODES[:, None]
        log = replace(plain, psi=family.psi[at]).terms(t, pseudo[0][at], pseudo[1][at])[0]
        if plain is not family:
            t = family.forward(plain.inverse(t))
        result[at] = (softmax(log + np.log(WIDTHS)[:, None], axis=0) * ndtr(side * (mean[at] - t) / sd[at])).sum(axis=0)
    return result


def _log_mass(family: Counting, y: np.ndarray, size: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """By quadrature around the integrand's mode, which short Newton steps find."""
    f = family.working(y, size)
    precision = sd**-2
    curvature = family.terms(f, y, size)[2]
    f = (curvature * f + precision * mean) / (curvature + precision)
    for _ in range(100):
        _, slope, curvature = family.terms(f, y, size)
        step = (slope - precision * (f - mean)) / (curvature + precision)
        f = f + np.clip(step, -1 / family.scale, 1 / family.scale)
        if (step**2 * (curvature + precision)).max() < 1e-6:
            break
    return family.tilted(y, size, (mean, sd**2), f, (curvature + precision) ** -0.5)[0]
