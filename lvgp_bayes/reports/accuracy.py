"""The report's cross-validation."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.common import DataError, warn
from lvgp_bayes.inference import Run
from lvgp_bayes.likelihoods import Response
from lvgp_bayes.models import Recipe
from lvgp_bayes.results import Fit
from lvgp_bayes.tables import name_rows
from lvgp_bayes.validation import holdout, ranking
from lvgp_bayes.validation.checking import PROB, is_linear, linear_beside
from lvgp_bayes.validation.plans import make_plan, nested
from lvgp_bayes.validation.scores import rmse, scores


@dataclass(frozen=True)
class Checked:
    """By fit, the held-out predictions and their scores, and the scores of the `linear` models beside them.

    All are empty if there was no cross-validation.
    """

    response: str
    notes: list[str]
    rows: dict[str, pd.DataFrame] = field(default_factory=dict)
    scores: dict[str, dict[str, Any]] = field(default_factory=dict)
    linear: dict[str, dict[str, Any]] = field(default_factory=dict)
    # Whether all the fits are of pass/fail.
    binary: bool = False


def cross_validated(fits: Mapping[str, Fit], folds: int, run: Run, groups: Any = None) -> Checked:
    """Score fits of the same rows, and linear models of their inputs, on the same folds.

    `groups` are held out whole. The user asked for that, so a failure is then an error, and not a remark.
    """
    recipes = [holdout.shortened(Recipe.of(fit)) for fit in fits.values()]
    table = recipes[0].table
    response = table.schema.response
    folds = min(folds, len(table))
    if not folds:
        return Checked(response, [])
    try:
        plan = make_plan(recipes, folds, run.random_seed, groups=groups)
        # A linear model cannot predict a level that was held out whole.
        has_line = groups is None or not nested(table, plan.units)
        lines = {name: linear_beside(fit) for name, fit in fits.items() if has_line and not is_linear(fit)}
        # Fits of the same columns on the same scale share their linear model.
        kinds = {name: repr((line.table.schema, line.process.response)) for name, line in lines.items()}
        distinct = {kinds[name]: line for name, line in lines.items()}
        held = holdout.run_folds([*recipes, *distinct.values()], plan, PROB, run)
        if not len(held.units):
            raise DataError("Every row has a level that is missing from the other folds.")
    except DataError as error:
        if groups is not None:
            raise
        warn(f"The report has no cross-validation of {response!r}. {error}")
        return Checked(response, [f"Cross-validation was not possible. {error}"])

    notes = [
        f"The rows were split into {plan.folds} parts, and each part was predicted by a model fitted to the others.",
        plan.reason,
    ]
    if held.lost.any():
        notes.append(
            f"{held.lost.sum():,} of {len(table):,} rows are left out ({name_rows(table.index, held.lost)}): "
            "without their part, the model has no row of their level to learn from."
        )
    if any(recipe.rough for recipe in recipes):
        notes.append("Posteriors were scored with fewer draws of the sampler, so their figures are a little rough.")
    rows = dict(zip(fits, held.rows, strict=False))
    by_kind = dict(zip(distinct, held.rows[len(fits) :], strict=True))
    responses = {name: recipe.process.response for name, recipe in zip(fits, recipes, strict=True)}
    if any(one.discrete for one in responses.values()):
        notes.append("A result at an end of its interval counts as inside only by its share of the probability there.")
    own = {
        name: _scores(rows[name], held.units, responses[name], by_kind.get(kinds.get(name, "")))
        | {"question": plan.question}
        for name in fits
    }
    linear = {}
    for kind, predicted in by_kind.items():
        owners = " for " + ", ".join(name for name in kinds if kinds[name] == kind) if len(by_kind) > 1 else ""
        linear[f"linear model{owners}"] = _scores(predicted, held.units, distinct[kind].process.response)
    return Checked(response, notes, rows, own, linear, all(one.binary for one in responses.values()))


def _scores(
    rows: pd.DataFrame, units: np.ndarray, response: Response, linear: pd.DataFrame | None = None
) -> dict[str, Any]:
    found: dict[str, Any] = scores(rows, PROB, units, response.discrete)
    found |= {"binary": response.binary, "brier": rmse(rows) ** 2}
    found |= {"rmse": rmse(rows), "rows": len(rows), "intervals": ranking.calibration(found["coverage"], units, PROB)}
    if linear is not None:
        gap, se = ranking.difference(rows, linear, "rrmse", PROB, units)
        found |= {"linear_rmse": rmse(linear), "differs": abs(gap) > ranking.margin(units) * se}
    return found
