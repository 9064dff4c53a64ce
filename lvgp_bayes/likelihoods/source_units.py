"""Centring and scaling the responses source by source, so that sources may have different units."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lvgp_bayes.common import DataError
from lvgp_bayes.likelihoods.response import PullBack, Standardiser
from lvgp_bayes.tables import Table

# A smaller share of the pooled sd is lost to rounding.
_LEAST_SHARE = 1e-7
# Sources look alike if their sds lie within this factor, and their means within so many sds.
_ALIKE = 2.5
# So few rows may read all alike by chance.
FEW = 5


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


def sharing_units(table: Table, factor: int) -> list[list[int]]:
    """For each source, the group of sources whose centre it takes, and the group whose sd it takes.

    Sources whose values look alike share their units, since a few rows say little of a source's own. Sources that
    have one value between them borrow the sd of the largest.
    """
    named = table.schema.factors[factor]
    codes = table.rows.codes[:, factor]
    y = table.y[table.order]
    each = [y[codes == s] for s in range(len(named.levels))]
    varies = np.array([np.ptp(one) > 0 for one in each])
    if not varies.any():
        raise DataError(f"The response is constant within each source of {named.name!r}, so nothing can be fitted.")
    middle = [one.mean() for one in each]
    sd = [one.std() for one in each]
    leaders: list[int] = []
    group = np.empty(len(each), int)
    for s in np.lexsort([-table.counts(factor), ~varies]):
        # The sd of a few rows may be far under their source's.
        least = 1 / _ALIKE / (1 + 8 / len(each[s]) ** 2) * varies[s]
        # Readings that are alike by chance are still of the usual size, and those in smaller units are not.
        size = abs(middle[s]) * (len(each[s]) <= FEW)
        alike = [
            k
            for k in leaders
            if (least * sd[k] <= sd[s] or sd[k] <= _ALIKE * size)
            and max(sd[s], abs(middle[s] - middle[k])) <= _ALIKE * sd[k]
        ]
        if not alike:
            leaders.append(s)
        group[s] = leaders.index(alike[0] if alike else s)
    sharing = [group.tolist(), np.where(varies[leaders][group], group, 0).tolist()]
    if (share := SourceUnits(table, factor, sharing).units(y).spread / y.std()).min() < _LEAST_SHARE:
        raise DataError(
            f"The source {named.levels[share.argmin()]!r} varies too little beside the others. Change its units."
        )
    return sharing


class SourceUnits:
    """`raw` has all training responses, and `codes` their sources. `sharing` is from `sharing_units`."""

    def __init__(self, table: Table, factor: int, sharing: Sequence[Sequence[int]]) -> None:
        self.codes = table.rows.codes[:, factor]
        self.raw = table.y[table.order]
        self.centre_group, self.spread_group = np.array(sharing)
        self.group_of_row = self.centre_group[self.codes]
        self.counts = np.bincount(self.group_of_row)

    def units(self, training: np.ndarray) -> Units:
        """Those of the training responses, on any scale."""
        group = self.group_of_row
        centre = np.bincount(group, training) / self.counts
        spread = np.sqrt(np.bincount(group, (training - centre[group]) ** 2) / self.counts)
        return Units(centre[self.centre_group], spread[self.spread_group])


def within_sources(inner: Standardiser, sources: SourceUnits, codes: np.ndarray) -> Standardiser:
    """A standardiser of rows whose sources are `codes`, in the units that the transformed training responses give.

    `inner` transforms the training responses, followed by those rows unless they are the same.
    """
    trained = len(sources.codes)
    groups = len(sources.counts)
    own = sources.group_of_row

    def standardise(values: np.ndarray) -> tuple[np.ndarray, PullBack]:
        every, back = inner(values)
        units = sources.units(every[:trained])
        scaled = units.scaled(every[-len(codes) :], codes)

        def pull_back(value: float, by_scaled: np.ndarray) -> tuple[float, np.ndarray]:
            by_y = by_scaled / units.spread[codes]
            by_centre = -np.bincount(sources.centre_group[codes], by_y, groups) / sources.counts
            by_log_spread = -np.bincount(sources.spread_group[codes], by_scaled * scaled + 1, groups) / sources.counts
            training = units.scaled(every[:trained], sources.codes) / units.spread[sources.codes]
            by_every = np.zeros(len(every))
            by_every[:trained] = by_centre[own] + by_log_spread[own] * training
            by_every[-len(codes) :] += by_y
            return back(value + units.log_jacobian(codes), by_every)

        return scaled, pull_back

    return standardise
