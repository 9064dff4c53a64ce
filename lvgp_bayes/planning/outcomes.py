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

PREDICTION = ("mean", "sd", "lower", "upper")


def predictions(
    goals: Sequence[Goal], choices: Choices, runs: pd.DataFrame, *, measured: bool
) -> dict[str, np.ndarray]:
    """With `measured`, of a new measurement wherever its noise is known."""
    columns: dict[str, np.ndarray] = {}
    chances = {}
    for goal in goals:
        fit = goal.fit
        prefix = f"{goal.name}_" * (len(goals) > 1)
        noisy = measured and _has_noise(fit, runs)
        rows, labels = fit.encode(choices.modelled(runs, fit), noisy, "prior" if fit.is_posterior else "error")
        predictor, found = fit.predictor(labels), np.empty((4, len(runs)))
        for at, mixture in predictor.batches(rows, noisy):
            found[:, at] = *mixture.moments(), mixture.quantile(0.025), mixture.quantile(0.975)
        columns |= {prefix + name: values for name, values in zip(PREDICTION, found, strict=True)}
        if goal.limits:
            chances[f"{prefix}probability"] = goal.chance(predictor, replace(rows, sd=0 * rows.sd))
    choices.warn_of_idle(runs)
    overall = {"probability": np.prod(list(chances.values()), axis=0)} if chances else {}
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
