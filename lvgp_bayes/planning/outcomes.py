"""The columns that stand beside chosen runs: each response's prediction, and the chance of meeting the limits."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.planning.choices import Choices
from lvgp_bayes.planning.goals import Goal
from lvgp_bayes.results import Result
from lvgp_bayes.tables import Factor
from lvgp_bayes.tables.digits import tidy

PREDICTION = ("mean", "sd", "lower", "upper")


def predictions(
    goals: Sequence[Goal], choices: Choices, runs: pd.DataFrame, *, measured: bool
) -> dict[str, np.ndarray]:
    """With `measured`, of a new measurement wherever its noise is known."""
    columns: dict[str, np.ndarray] = {}
    chances = {}
    certain = np.ones(len(runs))
    coded = choices.coder(choices.inputs(runs))
    for goal, predictor, own in zip(goals, choices.coder.predictors(), coded.each, strict=True):
        if (fit := goal.fit) is None:
            columns[goal.name] = tidy(own.x[:, 0])
            if goal.limits:
                certain *= (goal.low <= columns[goal.name]) & (columns[goal.name] <= goal.high)
            continue
        prefix = f"{goal.name}_" * (len(choices.fits) > 1)
        noisy = measured and _has_noise(fit, runs)
        rows = fit.encode(choices.modelled(runs, fit), noisy, "prior" if fit.is_posterior else "error")[0]
        rows = replace(rows, codes=own.codes)  # The predictor numbers new levels as the coder does.
        found = np.empty((4, len(runs)))
        chance = np.empty(len(runs))
        for at, mixture in predictor.batches(rows, noisy):
            chance[at] = goal.chance_in(mixture) if goal.limits and not noisy else np.nan
            found[:, at] = *mixture.moments(), mixture.quantile(0.025), mixture.quantile(0.975)
        columns |= {prefix + name: values for name, values in zip(PREDICTION, found, strict=True)}
        if goal.limits:
            chances[f"{prefix}probability"] = goal.chance(predictor, replace(rows, sd=0 * rows.sd)) if noisy else chance
    choices.warn_of_idle(runs)
    limited = any(goal.limits for goal in goals)
    overall = {"probability": np.prod([certain, *chances.values()], axis=0)} if limited else {}
    return columns | (chances if len(chances) > 1 else {}) | overall


def beside(runs: pd.DataFrame, added: Mapping[str, Any]) -> pd.DataFrame:
    """Where the table has one of our names, ours ends in an underscore. `attrs["added"]` has the plain names."""
    runs = runs.copy()
    for name, values in added.items():
        while name in runs.columns:
            name += "_"
        runs[name] = values
    runs.attrs = {"added": list(added)}
    return runs


def as_in_the_fit(runs: pd.DataFrame, choices: Choices) -> pd.DataFrame:
    """With factors as categories, as in `Fit.data`."""
    runs = runs.copy()
    for name, column in choices.columns.items():
        if isinstance(column, Factor):
            codes, new = column.encode([runs[name]])
            runs[name] = replace(column, levels=(*column.levels, *new)).decode(codes)[name]
    return runs


def _has_noise(fit: Result, table: pd.DataFrame) -> bool:
    """Whether a new measurement's noise is known: a column of sds or trials may be absent, or not yet filled in."""
    return all(list(table.columns).count(name) == 1 and table[name].notna().all() for name in fit.schema.measuring)
