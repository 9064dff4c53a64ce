"""Fits of several sources of data: the source whose response counts, and what a run of each costs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.answers.options import finite
from lvgp_bayes.common import DataError, listing
from lvgp_bayes.results import Result
from lvgp_bayes.tables import Factor, Label


@dataclass(frozen=True)
class SourceCosts:
    """Only the sources in `costs` can be run. If it is empty, only the `counted` one can."""

    factor: Factor
    counted: Label
    costs: Mapping[Label, float]

    @property
    def name(self) -> str:
        return self.factor.name

    def among(self, runs: pd.DataFrame, labels: Sequence[Label]) -> np.ndarray:
        """Which runs are of these sources."""
        if not len(runs):
            return np.zeros(0, bool)
        return np.isin(self.factor.encode([runs[self.name]])[0], [self.factor.levels.index(one) for one in labels])


def read_sources(fits: Sequence[Result], source: Any, costs: Any, fixed: Mapping[str, Any]) -> SourceCosts | None:
    """By default the source that counts is one that is fixed, or else the dearest, or else has the fewest rows."""
    found = {fit.schema.roles.source: fit.schema for fit in fits[::-1] if fit.schema.source is not None}
    if not found:
        if source is not None or costs is not None:
            raise DataError("The fit has no sources. Name the column that holds them as source= (--source) in the fit.")
        return None
    if len(found) > 1:
        raise DataError(f"The fits must have their sources in one column, and they have {listing(found)}.")
    (schema,) = found.values()
    assert schema.source is not None
    factor = schema.factors[schema.source]
    prices: dict[Label, float] = {}
    if costs is not None and not (isinstance(costs, Mapping | pd.Series) and len(costs)):
        raise DataError(f"`costs` must be a dict by source, such as {dict.fromkeys(factor.levels[:3], 1)}.")
    for label, cost in () if costs is None else costs.items():
        prices[factor.levels[schema.source_code(label)]] = price = finite(f"The cost of {label!r}", cost)
        if price <= 0:
            raise DataError(f"The cost of {label!r} must be above zero, not {cost!r}.")
    held = schema.source_code(fixed[factor.name]) if factor.name in fixed else None
    if held is not None and (prices or (source is not None and held != schema.source_code(source))):
        raise DataError(f"{factor.name!r} cannot be fixed as well. To run only one source, give only it a cost.")
    source = fixed.get(factor.name) if source is None else source
    usual = factor.levels[schema.source_code(source)]
    dearest = max(prices, key=lambda label: (prices[label], label == usual), default=usual)
    return SourceCosts(factor, dearest if source is None else usual, prices)
