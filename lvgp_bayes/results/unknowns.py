"""What a fit has learned of the inputs that a source leaves blank."""

from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.common import DataError
from lvgp_bayes.covariance.unknowns import POSITION
from lvgp_bayes.results.trace import Trace
from lvgp_bayes.tables import Factor

CAUTION = (
    "A source's own discrepancy can hide an unknown, so take it as the value that fits best, not as a measurement."
)
_DRAWS = 200


def unknowns(trace: Trace, prob: float) -> pd.DataFrame:
    schema, covariance = trace.process.schema, trace.process.covariance
    if not schema.unknowns:
        raise DataError("The model has no unknowns. One is an input that is blank in all the rows of one source.")
    positions = (column for one in covariance.with_role(POSITION.role) for column in one.natural(trace.draws).T)
    chances = iter(_chances(trace))
    found: dict[tuple[Any, str], dict[str, Any]] = {}
    for one in schema.unknowns:
        column = schema.by_name[one.name]
        if isinstance(column, Factor):
            for level, chance in zip(column.levels, next(chances), strict=True):
                found[one.source, f"{one.name} = {level}"] = {"probability": chance}
            continue
        draws = column.low + next(positions) * (column.high - column.low)
        numbers = {"mean": draws.mean()}
        if len(draws) > 1:
            # The k-th of n draws has k / (n + 1) of the posterior below it, which matters where the draws are few.
            numbers["lower"], numbers["upper"] = np.quantile(draws, [(1 - prob) / 2, (1 + prob) / 2], method="weibull")
        found[one.source, one.name] = dict(zip(numbers, column.values(np.array([*numbers.values()])), strict=True))
    table = pd.DataFrame(list(found.values()), pd.MultiIndex.from_tuples(found, names=["source", "input"]))
    table = table.filter(["mean", "lower", "upper", "probability"])
    table.attrs = {"prob": prob}
    return table


def _chances(trace: Trace) -> list[np.ndarray]:
    """For each unknown factor, its levels' probabilities given each draw, averaged over the draws."""
    solver = trace.process.solver
    if not (alternatives := solver.covariance.alternatives):
        return []
    chances = np.mean([solver.chances(theta, trace.mu_prior) for theta in trace.draws[trace.thinned(_DRAWS)]], axis=0)
    return [np.bincount(levels, chances) for levels in np.transpose([one.shape.assumed for one in alternatives])]
