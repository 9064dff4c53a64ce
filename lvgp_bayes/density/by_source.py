"""Each source's responses, centred and scaled by its own rows, so that sources may have different units."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lvgp_bayes.common import DataError
from lvgp_bayes.density.likelihood import Evaluation
from lvgp_bayes.tables import Table

# A smaller share of the pooled sd is lost to rounding.
_LEAST_SHARE = 1e-7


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
    """`raw` has all training responses and `codes` their sources. A source with one value borrows another's sd."""

    def __init__(self, table: Table, factor: int) -> None:
        self.factor, self.codes, self.counts = factor, table.rows.codes[:, factor], table.counts(factor)
        self.raw, named = table.y[table.order], table.schema.factors[factor]
        distinct = np.array([len(np.unique(self.raw[self.codes == s])) for s in range(len(self.counts))])
        self._own = np.where(distinct > 1, np.arange(len(distinct)), distinct.argmax())
        if distinct.max() < 2:
            raise DataError(
                f"The response is constant within each source of {named.name!r}, so there is nothing to fit."
            )
        if (share := self.units(self.raw).spread / self.raw.std()).min() < _LEAST_SHARE:
            raise DataError(
                f"The source {named.levels[share.argmin()]!r} varies too little beside the others. Change its units."
            )

    def units(self, training: np.ndarray) -> Units:
        centre = np.bincount(self.codes, training) / self.counts
        return Units(
            centre, np.sqrt(np.bincount(self.codes, (training - centre[self.codes]) ** 2) / self.counts)[self._own]
        )

    def through(
        self, inner: Any, training: np.ndarray, y: np.ndarray, codes: np.ndarray, *arguments: Any
    ) -> tuple[Evaluation, np.ndarray]:
        """The `inner` likelihood of y in the units that `training` gives, and its derivative in `training`."""
        units, count = self.units(training), len(self.counts)
        scaled = units.scaled(y, codes)
        result = inner(*arguments, scaled)
        if result.value == -np.inf:
            return result, training
        by_y = result.d_y / units.spread[codes]
        by_log_spread = -np.bincount(self._own[codes], result.d_y * scaled + 1, count)
        by_training = (by_log_spread / units.spread / self.counts)[self.codes] * units.scaled(training, self.codes)
        by_training -= (np.bincount(codes, by_y, count) / self.counts)[self.codes]
        return result._replace(value=result.value + units.log_jacobian(codes), d_y=by_y), by_training


class Shifted:
    """A likelihood plus the constant Jacobian of units that are fixed."""

    def __init__(self, inner: Callable[..., Evaluation], log_jacobian: float) -> None:
        self.inner, self.log_jacobian = inner, log_jacobian

    def __call__(self, *arguments: Any) -> Evaluation:
        result = self.inner(*arguments)
        return result._replace(value=result.value + self.log_jacobian)
