"""Scoring a fit on rows whose response is known."""

from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.results import Fit, Predictor, inside
from lvgp_bayes.tables import Factor, Schema, as_numbers, find_column, is_blank

COLUMNS = ["observed", "mean", "lower", "upper", "pit", "log_density"]


def obstacles(schema: Schema, test: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Which rows have a missing value, and which others a level that training lacks."""
    gaps = np.any([is_blank(test[find_column(test, schema.response)]), *schema.gaps(test, True).values()], axis=0)
    unseen, complete = np.zeros(len(test), bool), test[~gaps]
    fixed = [column for column in schema.constant if isinstance(column, Factor) and column.name in test]
    for factor in (*schema.factors, *fixed):
        codes, _ = factor.encode([complete[find_column(test, part.name)] for part in factor.columns])
        unseen[~gaps] |= codes >= len(factor.levels)
    return gaps, unseen


def assess(fit: Fit, test: pd.DataFrame, prob: float) -> pd.DataFrame:
    """`COLUMNS` for each row of a table that has the response. A row that cannot be predicted has NaN."""
    at = np.flatnonzero(~np.any(obstacles(inside(fit).schema, test), axis=0))
    usable, tail = test.iloc[at], (1 - prob) / 2
    observed = as_numbers(usable[find_column(test, inside(fit).schema.response)])
    values = np.full((len(test), len(COLUMNS)), np.nan)
    for chosen, mixture in Predictor(inside(fit).members).batches(inside(fit).encode(usable, True, "error")[0], True):
        y, ends = observed[chosen], (mixture.quantile(tail), mixture.quantile(1 - tail))
        values[at[chosen]] = np.column_stack([y, mixture.moments()[0], *ends, mixture.cdf(y), mixture.log_density(y)])
    return pd.DataFrame(values, test.index, COLUMNS)


def rrmse(observed: Any, predicted: Any) -> float:
    """Eq. 14. It is NaN where the observed values do not vary."""
    observed, predicted = np.asarray(observed), np.asarray(predicted)
    return float(np.sqrt(np.mean((predicted - observed) ** 2)) / observed.std()) if np.ptp(observed) else np.nan


def scores(rows: pd.DataFrame, prob: float) -> dict[str, float]:
    """The measures of `lv.compare`, from rows that all have predictions."""
    y, mean, lower, upper, _, density = rows[COLUMNS].to_numpy().T
    miss = np.maximum(lower - y, 0) + np.maximum(y - upper, 0)
    spread = density.std(ddof=1) if len(y) > 1 and np.isfinite(density).all() else np.nan
    return {
        "rrmse": rrmse(y, mean),
        "lpd": float(density.mean()),
        "lpd_se": float(spread / np.sqrt(len(y))),
        "coverage": float(np.mean(miss == 0)),
        "interval_score": float(np.mean(upper - lower + 2 / (1 - prob) * miss)),
    }
