"""Refitting without some rows, and predicting them."""

import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from lvgp_bayes import _compat
from lvgp_bayes.common import DataError, DataWarning
from lvgp_bayes.inference import Run, parallel
from lvgp_bayes.models import Recipe
from lvgp_bayes.results import Fit
from lvgp_bayes.tables import Table
from lvgp_bayes.validation.folds import NEVER
from lvgp_bayes.validation.scores import COLUMNS, assess

_SHORT = {"draws": 150, "tune": 150, "chains": 2}


def shortened(recipe: Recipe) -> Recipe:
    """With shorter chains, for a rough score."""
    short = {key: min(recipe.settings.get(key) or most, most) for key, most in _SHORT.items()}
    return replace(recipe, settings={**recipe.settings, **short}) if recipe.method == "nuts" else recipe


def _seconds(recipe: Recipe) -> float:
    """A rough cost of one fit, which only decides whether workers are worth starting."""
    return (0.5 if recipe.method in ("mle", "map") else 15) * max(1, len(recipe.table) / 100) ** 2


class Outcome(NamedTuple):
    """What one fit says of its held-out rows, and what it cost."""

    rows: pd.DataFrame
    seconds: float
    converged: bool


def run_folds(recipes: Sequence[Recipe], assigned: np.ndarray, prob: float, run: Run) -> list[list[Outcome]]:
    """By recipe, the outcome of each fold."""
    used, alone = np.unique(assigned[assigned != NEVER]).tolist(), Run(1, run.random_seed)
    tasks = [partial(_fold, recipe, assigned == fold, fold, prob, alone) for recipe in recipes for fold in used]
    outcomes = _run(tasks, len(used) * sum(map(_seconds, recipes)), run)
    return [outcomes[first : first + len(used)] for first in range(0, len(outcomes), len(used))]


def run_test(recipes: Sequence[Recipe], test: pd.DataFrame, prob: float, run: Run) -> list[Outcome]:
    """By recipe, the outcome on a test table."""
    if len(recipes) == 1:
        return [_tested(recipes[0], test, prob, run)]
    tasks = [partial(_tested, recipe, test, prob, Run(1, run.random_seed)) for recipe in recipes]
    return _run(tasks, sum(_seconds(recipe) for recipe in recipes if recipe.fit is None), run)


def _run(tasks: Sequence[Callable[[], Outcome]], seconds: float, run: Run) -> list[Outcome]:
    with parallel.progress(len(tasks), "Validating", run.progressbar) as bar:
        return parallel.run(tasks, parallel.workers(run.cores, seconds), lambda _: bar.update())


@contextmanager
def quiet() -> Iterator[None]:
    """Hold back the warnings about a table that has had them already, as a fold's has."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        yield


def _fold(recipe: Recipe, held: np.ndarray, fold: int, prob: float, run: Run) -> Outcome:
    try:
        with quiet():
            frame = recipe.table.frame()
            return _timed(partial(recipe.on(frame[~held]).run, run), frame[held], prob)
    except DataError as error:
        raise DataError(f"Without the rows of fold {fold + 1}, the model cannot be fitted. {error}") from None


def _tested(recipe: Recipe, test: pd.DataFrame, prob: float, run: Run) -> Outcome:
    with quiet():
        if recipe.fit is not None:
            return Outcome(assess(recipe.fit, test, prob), np.nan, recipe.fit.diagnostics.get("converged", True))
        return _timed(partial(recipe.run, run), test, prob)


def _timed(fitting: Callable[[], Fit], test: pd.DataFrame, prob: float) -> Outcome:
    # The first model must not be charged for the import.
    _compat.pymc()
    before = time.perf_counter()
    fit = fitting()
    seconds = time.perf_counter() - before
    return Outcome(assess(fit, test, prob), seconds, fit.diagnostics.get("converged", True))


def gather(table: Table, assigned: np.ndarray, outcomes: Sequence[Outcome]) -> pd.DataFrame:
    """The folds' predictions, back in the table's order."""
    values = np.full((len(table), len(COLUMNS)), np.nan)
    for fold, outcome in zip(np.unique(assigned[assigned != NEVER]), outcomes, strict=True):
        values[assigned == fold] = outcome.rows
    values[:, 0] = table.y
    return pd.DataFrame(values, table.index, COLUMNS)
