"""Centring and scaling the responses source by source, so that sources may have different units."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lvgp_bayes.common import DataError
from lvgp_bayes.density.likelihood import Evaluation
from lvgp_bayes.tables import Table

# A smaller share of the pooled sd is lost to rounding.
_LEAST_SHARE = 1e-7
# Sources look alike if their sds lie within this factor, and their means within so many sds.
_ALIKE = 2.5


class Units(NamedTuple):
    """Each source's centre and sd."""

    centre: np.ndarray
    spread: np.ndarray

    def scaled(self, y: np.ndarray, codes: np.ndarray) -> np.ndarray:
        return (y - self.centre[codes]) / self.spread[codes]

    def pooled(self, f: np.ndarray, codes: np.ndarray) -> np.ndarray:
        return self.centre[codes] + self.spread[codes] * f

    def log_jacobian(self, codes: np.ndarray) -> float:
        return -float(np.log(self.spread)[codes].sum())


class BySource:
    """`raw` has all training responses and `codes` their sources. Saved fits depend on the rule for sharing units.

    Sources whose values look alike share their units, since a few rows say little of a source's own. Sources that
    have one value between them borrow the sd of the largest.
    """

    def __init__(self, table: Table, factor: int) -> None:
        self.codes, self.raw, named = table.rows.codes[:, factor], table.y[table.order], table.schema.factors[factor]
        each = [self.raw[self.codes == s] for s in range(len(named.levels))]
        varies, middle = np.array([np.ptp(y) > 0 for y in each]), [y.mean() for y in each]
        if not varies.any():
            raise DataError(f"The response is constant within each source of {named.name!r}, so nothing can be fitted.")
        sd, leaders = np.array([y.std() for y in each]), list[int]()
        self._group = np.empty(len(each), int)
        for s in np.lexsort([-table.counts(factor), ~varies]):
            # The sd of a few rows may be far under their source's.
            least = 1 / _ALIKE / (1 + 8 / len(each[s]) ** 2) * varies[s]
            alike = [
                k
                for k in leaders
                if least * sd[k] <= sd[s] <= _ALIKE * sd[k] and abs(middle[s] - middle[k]) <= _ALIKE * sd[k]
            ]
            leaders += [s] * (not alike)
            self._group[s] = leaders.index(alike[0] if alike else s)
        self._rows = self._group[self.codes]
        self._counts = np.bincount(self._rows)
        self._own = np.where(varies[leaders][self._group], self._group, 0)
        if (share := self.units(self.raw).spread / self.raw.std()).min() < _LEAST_SHARE:
            raise DataError(
                f"The source {named.levels[share.argmin()]!r} varies too little beside the others. Change its units."
            )

    def units(self, training: np.ndarray) -> Units:
        centre = np.bincount(self._rows, training) / self._counts
        spread = np.sqrt(np.bincount(self._rows, (training - centre[self._rows]) ** 2) / self._counts)
        return Units(centre[self._group], spread[self._own])

    def through(
        self, inner: Any, training: np.ndarray, y: np.ndarray, codes: np.ndarray, *arguments: Any
    ) -> tuple[Evaluation, np.ndarray]:
        """The `inner` likelihood of y in the units that `training` gives, and its derivative in `training`."""
        units, count = self.units(training), len(self._counts)
        scaled = units.scaled(y, codes)
        result = inner(*arguments, scaled)
        if result.value == -np.inf:
            return result, training
        by_y = result.d_y / units.spread[codes]
        by_log_spread = -np.bincount(self._own[codes], result.d_y * scaled + 1, count) / self._counts
        by_training = by_log_spread[self._rows] * units.scaled(training, self.codes) / units.spread[self.codes]
        by_training -= (np.bincount(self._group[codes], by_y, count) / self._counts)[self._rows]
        return result._replace(value=result.value + units.log_jacobian(codes), d_y=by_y), by_training


class Shifted:
    """A likelihood plus the constant Jacobian of units that are fixed."""

    def __init__(self, inner: Callable[..., Evaluation], log_jacobian: float) -> None:
        self.inner, self.log_jacobian = inner, log_jacobian

    def __call__(self, *arguments: Any) -> Evaluation:
        result = self.inner(*arguments)
        return result._replace(value=result.value + self.log_jacobian)
