"""Refitting without some rows, and predicting them."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from lvgp_bayes import _compat
from lvgp_bayes.common import DataError, quiet
from lvgp_bayes.inference import Run, parallel
from lvgp_bayes.models import Recipe
from lvgp_bayes.results import Fit, inside
from lvgp_bayes.validation.folds import NEVER
from lvgp_bayes.validation.plans import FoldPlan
from lvgp_bayes.validation.scores import COLUMNS, assess

_SHORT = {"draws": 150, "tune": 150, "chains": 2}
_ROUGH_DRAWS = 100


def shortened(recipe: Recipe) -> Recipe:
    """A posterior with shorter chains, of which fewer draws predict, for a rough score."""
    if recipe.method in ("mle", "map"):
        return recipe
    short = {key: min(recipe.settings.get(key) or most, most) for key, most in _SHORT.items()}
    return replace(recipe, settings={**recipe.settings, **(short if recipe.method == "nuts" else {})}, rough=True)


def _seconds(recipe: Recipe) -> float:
    """A rough cost of one fit, which only decides whether workers are worth starting."""
    return {"nuts": 15, "auto": 2}.get(recipe.method, 0.5) * max(1, len(recipe.table) / 100) ** 2


class Outcome(NamedTuple):
    """What one fit says of its held-out rows, and what it cost. A rough fit's convergence is not judged."""

    rows: pd.DataFrame
    seconds: float
    converged: bool


class Held(NamedTuple):
    """By recipe, the predictions of the rows that all could predict, one repeat after another, and the outcomes.

    `units` has the unit of each prediction, and `lost` marks the table's rows that should have one and do not.
    `scored` counts those that have one.
    """

    rows: list[pd.DataFrame]
    outcomes: list[list[Outcome]]
    units: np.ndarray
    lost: np.ndarray
    scored: int


def run_folds(recipes: Sequence[Recipe], plan: FoldPlan, prob: float, run: Run) -> Held:
    """Refit each recipe without each fold of each repeat."""
    alone = Run(1, run.random_seed)
    parts = [
        (repeat, fold, assigned == fold)
        for repeat, assigned in enumerate(plan.assigned)
        for fold in np.unique(assigned[assigned != NEVER]).tolist()
    ]
    tasks = [partial(_fold, r, held, fold, prob, alone, plan.grouped) for r in recipes for _, fold, held in parts]
    done = _run(tasks, len(parts) * sum(map(_seconds, recipes)), run)
    outcomes = [done[first : first + len(parts)] for first in range(0, len(done), len(parts))]
    values = np.full((len(recipes), *plan.assigned.shape, len(COLUMNS)), np.nan)
    for own, fits in zip(values, outcomes, strict=True):
        for (repeat, _, held), outcome in zip(parts, fits, strict=True):
            own[repeat, held] = outcome.rows
    lost = np.isnan(values[..., COLUMNS.index("mean")]).any(axis=(0, 1)) | plan.aside
    at = np.tile(np.flatnonzero(~lost), len(plan.assigned))
    rows = [
        pd.DataFrame(own[:, ~lost].reshape(-1, len(COLUMNS)), recipe.table.index[at], COLUMNS)
        for recipe, own in zip(recipes, values, strict=True)
    ]
    return Held(rows, outcomes, plan.units[at], lost & ~plan.aside, int((~lost).sum()))


def run_test(recipes: Sequence[Recipe], test: pd.DataFrame, prob: float, run: Run) -> list[Outcome]:
    """By recipe, the outcome on a test table."""
    if len(recipes) == 1:
        return [_tested(recipes[0], test, prob, run)]
    tasks = [partial(_tested, recipe, test, prob, Run(1, run.random_seed)) for recipe in recipes]
    return _run(tasks, sum(_seconds(recipe) for recipe in recipes if recipe.fit is None), run)


def _run(tasks: Sequence[Callable[[], Outcome]], seconds: float, run: Run) -> list[Outcome]:
    with parallel.progress(len(tasks), "Validating", run.progressbar) as bar:
        return parallel.run(tasks, parallel.workers(run.cores, seconds), lambda _: bar.update())


def _fold(recipe: Recipe, held: np.ndarray, fold: int, prob: float, run: Run, new_levels: bool) -> Outcome:
    try:
        with quiet():
            frame = recipe.table.frame()
            return _timed(recipe.on(frame[~held]), run, frame[held], prob, new_levels)
    except DataError as error:
        raise DataError(f"Without the rows of fold {fold + 1}, the model cannot be fitted. {error}") from None


def _tested(recipe: Recipe, test: pd.DataFrame, prob: float, run: Run) -> Outcome:
    with quiet():
        if recipe.fit is not None:
            return Outcome(assess(recipe.fit, test, prob), np.nan, _converged(recipe.fit))
        if recipe.method == "auto":
            recipe = recipe.on(recipe.table.frame())  # It leaves out any wild rows.
        return _timed(recipe, run, test, prob)


def _timed(recipe: Recipe, run: Run, test: pd.DataFrame, prob: float, new_levels: bool = False) -> Outcome:
    # Import before timing, or the first model's seconds would include it.
    _compat.pymc()
    before = time.perf_counter()
    fit = recipe.run(run)
    seconds = time.perf_counter() - before
    if recipe.rough:
        return Outcome(assess(fit, test, prob, new_levels, _ROUGH_DRAWS), seconds, True)
    return Outcome(assess(fit, test, prob, new_levels), seconds, _converged(fit))


def _converged(fit: Fit) -> bool:
    """`auto`'s short chains need only agree on their predictions."""
    return not inside(fit).is_posterior or inside(fit).verdict.answers
