"""The report's cross-validation."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lvgp_bayes.common import DataError, warn
from lvgp_bayes.inference import Run
from lvgp_bayes.models import Recipe
from lvgp_bayes.results import Fit, inside
from lvgp_bayes.tables import name_rows
from lvgp_bayes.validation import holdout
from lvgp_bayes.validation.plans import make_plan
from lvgp_bayes.validation.scores import scores

PROB = 0.95


@dataclass(frozen=True)
class Checked:
    """By fit, the held-out predictions and their scores. Both are empty if there was no cross-validation."""

    response: str
    notes: list[str]
    rows: dict[str, pd.DataFrame] = field(default_factory=dict)
    scores: dict[str, dict[str, float]] = field(default_factory=dict)


def cross_validated(fits: Mapping[str, Fit], folds: int, run: Run) -> Checked:
    """Score fits of the same rows on the same folds."""
    recipes = [holdout.shortened(Recipe.of(fit)) for fit in fits.values()]
    table = recipes[0].table
    response, folds = table.schema.response, min(folds, len(table))
    if not folds:
        return Checked(response, ["Cross-validation was switched off for this report."])
    try:
        held, _, units, lost = holdout.run_folds(recipes, make_plan(recipes, folds, run.random_seed), PROB, run)
        if lost.all():
            raise DataError("Every row has a level that is missing from the other folds.")
    except DataError as error:
        warn(f"The report has no cross-validation of {response!r}. {error}")
        return Checked(response, [f"Cross-validation was not possible. {error}"])

    notes = [
        f"The rows were split into {folds} parts, and each part was predicted by a model fitted to the others. "
        "So these figures describe rows that the model had not seen."
    ]
    if lost.any():
        notes.append(
            f"{lost.sum():,} of {len(table):,} rows are left out ({name_rows(table.index, lost)}): "
            "without their part, the model has no row of their level to learn from."
        )
    if any(inside(fit).is_posterior for fit in fits.values()):
        notes.append("Posteriors were refitted with a shorter run of the sampler, so their figures are a little rough.")
    rows = dict(zip(fits, held, strict=True))
    return Checked(response, notes, rows, {name: _scores(predicted, units) for name, predicted in rows.items()})


def _scores(rows: pd.DataFrame, units: np.ndarray) -> dict[str, float]:
    rmse = float(np.sqrt(((rows["mean"] - rows["observed"]) ** 2).mean()))
    return scores(rows, PROB, units) | {"rmse": rmse, "rows": len(rows)}
