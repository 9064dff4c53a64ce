"""Scoring a fit on rows whose response is known."""

from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.results import MOST_DRAWS, Fit, inside
from lvgp_bayes.tables import Factor, Schema, find_column, is_blank

COLUMNS = ["observed", "mean", "lower", "upper", "pit", "log_density", "side"]


def obstacles(schema: Schema, test: pd.DataFrame, prior: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Which rows have a missing value, and which others a level that training lacks and no `prior` stands in for."""
    gaps = np.any([is_blank(test[find_column(test, schema.response)]), *schema.gaps(test, True).values()], axis=0)
    unseen = np.zeros(len(test), bool)
    complete = schema.filled(test[~gaps])
    fixed = [column for column in schema.constant if isinstance(column, Factor) and column.name in test]
    for factor in fixed if prior else (*schema.factors, *fixed):
        codes, _ = factor.encode([complete[find_column(test, part.name)] for part in factor.columns])
        unseen[~gaps] |= codes >= len(factor.levels)
    return gaps, unseen


def assess(fit: Fit, test: pd.DataFrame, prob: float, new_levels: bool = False, most: int = MOST_DRAWS) -> pd.DataFrame:
    """`COLUMNS` for each row of a table that has the response. A row that cannot be predicted has NaN.

    With `new_levels`, a posterior predicts a level that it has not seen from the prior. It uses `most` of its draws.
    """
    result = inside(fit)
    prior = new_levels and result.is_posterior and result.process.covariance.form.open
    at = np.flatnonzero(~np.any(obstacles(result.schema, test, prior), axis=0))
    usable = test.iloc[at]
    tail = (1 - prob) / 2
    observed = result.schema.observed(usable)
    sides = result.schema.sides(usable)
    values = np.full((len(test), len(COLUMNS)), np.nan)
    rows, unseen = result.encode(usable, True, "prior" if prior else "error")
    for chosen, mixture in result.predictor(unseen, most).batches(rows, True):
        y = observed[chosen]
        ends = (mixture.quantile(tail), mixture.quantile(1 - tail))
        side = sides[chosen]
        values[at[chosen]] = np.column_stack(
            [y, mixture.moments()[0], *ends, mixture.pit(y, side), mixture.log_density(y, side), side]
        )
    return pd.DataFrame(values, test.index, COLUMNS)


def rrmse(observed: Any, predicted: Any) -> float:
    """Eq. 14. It is NaN where the observed values do not vary."""
    observed = np.asarray(observed)
    predicted = np.asarray(predicted)
    return float(np.sqrt(np.mean((predicted - observed) ** 2)) / observed.std()) if np.ptp(observed) else np.nan


def standard_error(values: np.ndarray, units: np.ndarray) -> float:
    """That of the mean of `values`, of which only those of different units are independent."""
    _, unit_of = np.unique(units, return_inverse=True)
    if not unit_of.any() or not np.isfinite(values).all():
        return np.nan
    sums = np.bincount(unit_of, values - values.mean())
    return float(np.sqrt(len(sums)) * sums.std(ddof=1) / len(values))


def nearest_truth(rows: pd.DataFrame) -> np.ndarray:
    """The responses. A censored one is the value nearest to its prediction that its bound allows."""
    y, mean, side = rows[["observed", "mean", "side"]].to_numpy().T
    return np.where(side * (mean - y) > 0, mean, y)


def rmse(rows: pd.DataFrame) -> float:
    return float(np.sqrt(np.mean((rows["mean"].to_numpy() - nearest_truth(rows)) ** 2)))


def losses(rows: pd.DataFrame, prob: float) -> dict[str, np.ndarray]:
    """By score, what each row adds to it, such that lower is better. For `rrmse` that is the squared error."""
    _, mean, lower, upper, _, density, _ = rows[COLUMNS].to_numpy().T
    y = nearest_truth(rows)
    miss = np.maximum(lower - y, 0) + np.maximum(y - upper, 0)
    return {"rrmse": (mean - y) ** 2, "lpd": -density, "interval_score": upper - lower + 2 / (1 - prob) * miss}


def scores(rows: pd.DataFrame, prob: float, units: np.ndarray, discrete: bool = False) -> dict[str, float]:
    """The measures of `lv.compare`, from rows that all have predictions."""
    y, mean, lower, upper, pit, density, side = rows[COLUMNS].to_numpy().T
    # An interval of whole numbers holds more than it claims, and one from 0 to 1 holds every pass and fail.
    covered = np.where(discrete | (side != 0), np.abs(2 * pit - 1) <= prob, (lower <= y) & (y <= upper))
    return {
        "rrmse": rrmse(y, y + mean - nearest_truth(rows)) if side.any() else rrmse(y, mean),
        "lpd": float(density.mean()),
        "lpd_se": standard_error(density, units),
        "coverage": float(np.mean(covered)),
        "interval_score": float(losses(rows, prob)["interval_score"].mean()),
    }
