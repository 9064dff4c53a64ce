"""Predicting rows that a fit has not seen: folds, refits and scores."""

import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lvgp_bayes import _compat
from lvgp_bayes.data import limits
from lvgp_bayes.data.columns import Factor, as_numbers
from lvgp_bayes.data.errors import DataError, DataWarning
from lvgp_bayes.data.frames import find_column, is_blank
from lvgp_bayes.data.schema import Schema
from lvgp_bayes.data.table import Table
from lvgp_bayes.inference import parallel
from lvgp_bayes.models.base import Model
from lvgp_bayes.models.registry import model_of
from lvgp_bayes.results.fit import Fit
from lvgp_bayes.results.predictor import Predictor

COLUMNS = ["observed", "mean", "lower", "upper", "pit", "log_density"]
# The fold of a row that is always trained on, because it is the only one of its level.
NEVER = -1
_SHUFFLES = 20
_SHORT = {"draws": 150, "tune": 150, "chains": 2}


@dataclass(frozen=True, eq=False)
class Recipe:
    """A model and a way to fit it. `fit` is a finished result on the model's own rows, if there is one."""

    model: Model
    method: str
    settings: dict[str, Any]
    fit: Fit | None = None

    @classmethod
    def of(cls, fit: Fit, *, short: bool = False) -> "Recipe":
        """How `fit` was made; with `short`, its chains are cut down."""
        settings = {key: value for key, value in fit._record.get("settings", {}).items() if key != "random_seed"}
        if short and fit.method == "nuts":
            settings |= {key: min(settings.get(key) or most, most) for key, most in _SHORT.items()}
        return cls(model_of(fit), fit.method, settings, fit)

    @property
    def table(self) -> Table:
        return self.model._process.table

    @property
    def seconds(self) -> float:
        """A rough cost of one fit, which only decides whether workers are worth starting."""
        return (0.5 if self.method in ("mle", "map") else 15) * max(1, len(self.table) / 100) ** 2

    def run(self, rows: np.ndarray | None, cores: int | None, random_seed: int, progressbar: bool) -> Fit:
        """Fit some of the model's rows, or with None all of them."""
        model = self.model
        if rows is not None:
            data = self.table.frame()[rows]
            if self.method == "auto":
                from lvgp_bayes.analysis.auto import refit

                assert self.fit is not None
                return refit(self.fit, data, cores=cores, random_seed=random_seed)
            model = model._with_data(data)
        options = {**self.settings, "cores": cores, "random_seed": random_seed, "progressbar": progressbar}
        return model._sample(**options) if self.method == "nuts" else model._fit(self.method, **options)


class Outcome(NamedTuple):
    """What one fit says of its held-out rows, and what it cost."""

    rows: pd.DataFrame
    seconds: float
    converged: bool


def assign_folds(tables: Sequence[Table], folds: int, seed: int) -> np.ndarray:
    """A fold for each row of tables that share their rows, such that every level keeps a row in training."""
    count, folds = len(tables[0]), limits.whole_number("folds", folds, 2)
    if folds > count:
        raise DataError(f"folds is {folds}, and there are only {count} rows. With folds={count} each is left out once.")
    # Sorted, so that neither the order of the rows nor that of the models changes a fold.
    factors = sorted(
        {(f.name, tuple(c)) for t in tables for f, c in zip(t.schema.factors, t.codes.T.tolist(), strict=True)}
    )
    numbers = sorted(
        {(n.name, tuple(x)) for t in tables for n, x in zip(t.schema.numeric, t.x.T.tolist(), strict=True)}
    )
    order = np.lexsort([*(np.array(values) for _, values in factors + numbers), tables[0].y])
    codes = np.array([values for _, values in factors], int).reshape(len(factors), count).T[order]
    # Levels are numbered through all the factors.
    codes += np.cumsum([0, *(codes.max(axis=0) + 1)])[:-1].astype(int)
    rng = np.random.default_rng(seed)
    best, stranded = _deal(codes, folds, rng)
    for _ in range(_SHUFFLES):
        if not stranded:
            break
        other, fewer = _deal(codes, folds, rng)
        if fewer < stranded:
            best, stranded = other, fewer
    if (best == NEVER).all():
        raise DataError(
            "No row can be held out: each is the only one of some level. Leave out a factor that names the rows, "
            "or give a test table."
        )
    if count - np.bincount(best[best != NEVER]).max() < 3:
        raise DataError(f"With {folds} folds of {count} rows, a fit gets fewer than 3 rows. Use more folds or rows.")
    return best[np.argsort(order)]


def _deal(codes: np.ndarray, folds: int, rng: np.random.Generator) -> tuple[np.ndarray, int]:
    """Deal the rows out, those of rare levels first. Also count the rows of levels that ended up in one fold."""
    sizes = np.bincount(codes.ravel())
    rarest = sizes[codes].min(axis=1, initial=len(codes))
    assigned, filled = np.full(len(codes), NEVER), np.zeros(folds, int)
    held = np.zeros((len(sizes), folds), int)
    for row in np.lexsort([rng.random(len(codes)), rarest]):
        if rarest[row] > 1:
            levels = codes[row]
            strands = (held[levels] == sizes[levels, None] - 1).sum(axis=0)
            assigned[row] = fold = np.lexsort([rng.random(folds), held[levels].sum(axis=0), filled, strands])[0]
            held[levels, fold] += 1
            filled[fold] += 1
    return assigned, int(sizes[held.max(axis=1) == sizes].sum())


def run_folds(
    recipes: Sequence[Recipe], assigned: np.ndarray, prob: float, cores: int | None, seed: int, progressbar: bool
) -> list[list[Outcome]]:
    """By recipe, the outcome of each fold."""
    used = np.unique(assigned[assigned != NEVER]).tolist()
    tasks = [partial(_fold, recipe, assigned == fold, fold, prob, seed) for recipe in recipes for fold in used]
    outcomes = _run(tasks, len(used) * sum(recipe.seconds for recipe in recipes), cores, progressbar)
    return [outcomes[first : first + len(used)] for first in range(0, len(outcomes), len(used))]


def run_test(
    recipes: Sequence[Recipe], test: pd.DataFrame, prob: float, cores: int | None, seed: int, progressbar: bool
) -> list[Outcome]:
    """By recipe, the outcome on a test table."""
    if len(recipes) == 1:
        return [_tested(recipes[0], test, prob, cores, seed, progressbar)]
    tasks = [partial(_tested, recipe, test, prob, 1, seed, False) for recipe in recipes]
    return _run(tasks, sum(recipe.seconds for recipe in recipes if recipe.fit is None), cores, progressbar)


def _run(tasks: Sequence[Callable[[], Outcome]], seconds: float, cores: int | None, show: bool) -> list[Outcome]:
    with parallel.progress(len(tasks), "Validating", show) as bar:
        return parallel.run(tasks, parallel.workers(cores, seconds), lambda _: bar.update())


@contextmanager
def quiet() -> Iterator[None]:
    """Hold back the warnings about a table that has had them already, as a fold's has."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        yield


def _fold(recipe: Recipe, held: np.ndarray, fold: int, prob: float, seed: int) -> Outcome:
    try:
        with quiet():
            return _timed(partial(recipe.run, ~held, 1, seed, False), recipe.table.frame()[held], prob)
    except DataError as error:
        raise DataError(f"Without the rows of fold {fold + 1}, the model cannot be fitted. {error}") from None


def _tested(recipe: Recipe, test: pd.DataFrame, prob: float, cores: int | None, seed: int, show: bool) -> Outcome:
    with quiet():
        if recipe.fit is not None:
            return Outcome(assess(recipe.fit, test, prob), np.nan, recipe.fit.diagnostics.get("converged", True))
        return _timed(partial(recipe.run, None, cores, seed, show), test, prob)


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
    at = np.flatnonzero(~np.any(obstacles(fit._schema, test), axis=0))
    usable, tail = test.iloc[at], (1 - prob) / 2
    observed = as_numbers(usable[find_column(test, fit._schema.response)])
    values = np.full((len(test), len(COLUMNS)), np.nan)
    for chosen, mixture in Predictor(fit._members).batches(fit._encode(usable, True, "error")[0], True):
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
