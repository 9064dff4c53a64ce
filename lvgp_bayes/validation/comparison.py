"""Comparing models by how well they predict rows that they have not seen."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.common import DataError, FitWarning, checks, listing, warn
from lvgp_bayes.common.choices import METHODS
from lvgp_bayes.inference import Run
from lvgp_bayes.likelihoods import check_limits
from lvgp_bayes.models import Model, Recipe, recipe_of
from lvgp_bayes.models.auto import process_of
from lvgp_bayes.models.lvgp import LVGP
from lvgp_bayes.results import Fit
from lvgp_bayes.tables import as_frame, find_column, name_rows
from lvgp_bayes.validation import holdout
from lvgp_bayes.validation.folds import NEVER
from lvgp_bayes.validation.holdout import Held
from lvgp_bayes.validation.plans import FoldPlan, make_plan, with_sources
from lvgp_bayes.validation.ranking import tabulate
from lvgp_bayes.validation.scores import obstacles

Recipes = dict[tuple[Any, str], Recipe]


def compare(
    models: Mapping[str, Model | Fit],
    *,
    test: Any = None,
    folds: int = 5,
    groups: Any = None,
    repeats: int = 1,
    hold_out: str = "auto",
    source: Any = None,
    methods: str | Sequence[str] = "mle",
    prob: float = 0.95,
    starts: int | None = None,
    draws: int | None = None,
    tune: int | None = None,
    chains: int | None = None,
    cores: int | None = None,
    random_seed: Any = 0,
    progressbar: bool = True,
) -> pd.DataFrame:
    """Score models of one table on a test table, or by K-fold cross-validation.

    All models are scored on the same rows. A row that any of them cannot predict is left out, with a warning.

    Parameters
    ----------
    models : dict of str to model or Fit
        A fit keeps its own method and settings. It is scored as it is on `test`, and otherwise refitted in each fold.
    test : DataFrame, or anything that converts to one, optional
        Rows with the inputs and the response.
    folds : int
        Used where there is no `test`. All models get the same folds, which keep every level in training if they can.
    groups : str, or one label for each row, optional
        Rows of one group, such as a batch, are held out together, so the scores are for a new group.
    repeats : int
        How often the folds are dealt afresh. More repeats steady the scores of a small table.
    hold_out : {"auto", "settings", "readings"}
        "settings" keeps the repeats of a setting in one fold, and "readings" splits them. "auto" is "settings",
        except on a small grid with many repeats, and where too few settings can be held out.
    source : level, optional
        For models with sources, the one whose rows are scored. By default it is the one with the fewest rows, or the
        only one in `test`.
    methods : str or list of str
        Any of "mle", "map", "nuts" and "auto". The last stands for `lv.auto` on an LVGP's columns, and for the MLE
        of a baseline.
    prob : float
        The probability of the equal-tailed intervals behind `coverage` and `interval_score`.
    starts, draws, tune, chains : int, optional
        As in a model's `fit` and `sample`.
    cores, random_seed, progressbar
        As in a model's `fit`.

    Returns
    -------
    DataFrame
        A row for each model, or with several methods for each model and method. `rrmse` is the root mean squared
        error over the sd of the response (eq. 14). `lpd` is the mean log predictive density of a row, and `lpd_se`
        its standard error. `coverage` is the share of rows inside their intervals, and `interval_score` the mean of
        an interval's width plus 2 / (1 − prob) times its miss. Lower is better for `rrmse` and `interval_score`, and
        higher for `lpd`. `parameters` counts those estimated, and `seconds` is the time of one fit.
        `rrmse_diff`, `lpd_diff` and `interval_score_diff` are the differences from the best model, each with its
        paired standard error in `_diff_se`. `winner` marks a model that is clearly ahead of all others in one of
        these and clearly behind in none. `question` says what the held-out rows stand for. `attrs` has "prob", the
        number of "rows" scored, the "margin" in standard errors that counts as clear, and the question in a "note".

    Examples
    --------
    >>> beam = lv.problems["beam"]
    >>> train, test = beam.sample(40), beam.sample(200, design="uniform")
    >>> models = {"LV": lv.LVGP(train, "y"), "Numeric": lv.NumericGP(train, "y")}
    >>> lv.compare(models, test=test, starts=4)["rrmse"].idxmin()
    'LV'
    """
    prob = checks.probability("prob", prob)
    run = Run(cores, random_seed, progressbar)
    wanted = [methods] if isinstance(methods, str) or not np.iterable(methods) else list(methods)
    wanted = list(dict.fromkeys(checks.one_of("methods", method, METHODS) for method in wanted))
    if not wanted:
        raise DataError(f"methods is empty. Give at least one of {listing(METHODS)}.")
    search = _given(starts=(starts, 1))
    sampling = _given(draws=(draws, 2), tune=(tune, 10), chains=(chains, 1))
    recipes = _recipes(models, wanted, {"mle": search, "map": search, "nuts": sampling, "auto": {}})
    _refuse_other_rows(recipes, in_order=test is None)
    listed = list(recipes.values())
    if test is None:
        plan = make_plan(
            listed, folds, run.random_seed, groups=groups, repeats=repeats, hold_out=hold_out, source=source
        )
        held = _by_folds(listed, plan, prob, run)
        question = plan.question
        note = plan.reason
    elif groups is not None or repeats != 1 or hold_out != "auto":
        raise DataError("`groups`, `repeats` and `hold_out` belong to cross-validation, so leave them out with `test`.")
    else:
        usable, which = _of_one_source(listed, _usable(listed, as_frame(test)), source)
        outcomes = holdout.run_test(listed, usable, prob, run)
        n = len(usable)
        held = Held([one.rows for one in outcomes], [[one] for one in outcomes], np.arange(n), np.zeros(n, bool), n)
        question = "test table"
        note = f"The scores are for the rows of the test table{which}."
    if not np.ptp(held.rows[0]["observed"]):
        warn("The response is the same in all scored rows, so rrmse, which divides by its sd, is NaN.")
    _warn_of_chains(recipes, held)
    _warn_of_measures(listed, held.rows[0]["observed"].to_numpy())
    index = pd.MultiIndex.from_tuples(list(recipes), names=["model", "method"])
    several = len(wanted) > 1 or ("auto" in wanted and any(method != "auto" for _, method in recipes))
    return tabulate(listed, held, index if several else index.droplevel("method"), prob, question, note)


def _warn_of_measures(recipes: list[Recipe], y: np.ndarray) -> None:
    """A count, or a row on its limit, has a probability, and any other row a density."""
    limits = [[end for end in recipe.table.schema.roles.limits or () if end is not None] for recipe in recipes]
    massed = {
        (np.isin(y, ends) | r.process.response.discrete).tobytes() + r.table.side.any().tobytes()
        for r, ends in zip(recipes, limits, strict=True)
    }
    if len(massed) > 1:
        warn(
            "Some of these models give a row a probability, as a count, a bound or on a limit, and others a density. "
            "Their lpd cannot be compared: go by rrmse and interval_score."
        )


def _given(**options: tuple[int | None, int]) -> dict[str, int]:
    return {key: checks.whole_number(key, value, least) for key, (value, least) in options.items() if value is not None}


def _recipes(models: Any, methods: list[str], settings: Mapping[str, dict[str, int]]) -> Recipes:
    example = '{"LV": lv.LVGP(data, "y"), "UC": lv.UnrestrictedGP(data, "y")}'
    if not isinstance(models, Mapping) or not models:
        raise DataError(f"models must be a dict from names to models or fits, such as {example}.")
    recipes: Recipes = {}
    for name, model in models.items():
        if isinstance(model, Fit):
            recipes[name, model.method] = Recipe.of(model)
        elif isinstance(model, Model):
            own = ["mle" if method == "auto" and not isinstance(model, LVGP) else method for method in methods]
            recipes |= {(name, method): _recipe(model, method, settings[method]) for method in own}
        else:
            raise DataError(f"{name!r} is a {type(model).__name__}, not a model or a fit. Pass such as {example}.")
    return recipes


def _recipe(model: Model, method: str, settings: dict[str, int]) -> Recipe:
    recipe = recipe_of(model, method, **settings)
    # All models are scored on the same rows, so wild ones stay in the table. Each fit leaves its own out.
    return replace(recipe, process=process_of(recipe.table, "keep")) if method == "auto" else recipe


def _refuse_other_rows(recipes: Recipes, in_order: bool) -> None:
    """Inputs may differ between models, so it is the response that tells the rows."""
    responses = {name: r.table.y if in_order else np.sort(r.table.y) for (name, _), r in recipes.items()}
    (first, y), *others = responses.items()
    for name, other in others:
        if not np.array_equal(y, other):
            cause = f"{len(y)} and {len(other)} rows" if len(y) != len(other) else "their responses differ"
            raise DataError(
                f"{first!r} and {name!r} are not on the same rows ({cause}). Build all models from one table and "
                "one response, drop incomplete rows first, and log a response with transform='log'."
            )


def _by_folds(recipes: list[Recipe], plan: FoldPlan, prob: float, run: Run) -> Held:
    held = holdout.run_folds(recipes, plan, prob, run)
    lone = (plan.assigned[0] == NEVER) & ~plan.aside
    only = "setting" if len(np.unique(plan.units[lone])) < lone.sum() else "row"
    reasons = {
        f"the only {only} of a level, and so always trained on": lone,
        "a level lies wholly in one fold" + ", which more folds would avoid" * (not plan.grouped): held.lost & ~lone,
    }
    _report(recipes[0].table.index[~plan.aside], {why: rows[~plan.aside] for why, rows in reasons.items()})
    return held


def _usable(recipes: list[Recipe], test: pd.DataFrame) -> pd.DataFrame:
    """The test rows that every model can predict. Whatever is wrong with the table shows here, before any fit."""
    if not len(test):
        raise DataError("The test table has no rows. Leave it out to compare by cross-validation.")
    schemas = list({repr(recipe.table.schema): recipe.table.schema for recipe in recipes}.values())
    gaps, unseen = np.any([obstacles(schema, test) for schema in schemas], axis=0)
    _report(test.index, {"a value is missing": gaps, "a level is not in the training rows": unseen & ~gaps})
    usable = test[~gaps & ~unseen]
    for schema, response in {repr(r.table.schema): (r.table.schema, r.process.response) for r in recipes}.values():
        y = pd.Series(schema.observed(usable), usable.index, name=schema.response)
        response.check_rows(y, schema.encode(usable, with_noise=True)[0].size)
        check_limits(schema, y)
        schema.sides(usable)
    return usable


def _of_one_source(recipes: list[Recipe], test: pd.DataFrame, source: Any) -> tuple[pd.DataFrame, str]:
    if (table := with_sources([recipe.table for recipe in recipes], source)) is None:
        return test, ""
    factor = table.schema.factors[table.schema.source or 0]
    codes = factor.encode([test[find_column(test, factor.name)]])[0]
    code = codes[0] if source is None and not np.ptp(codes) else table.schema.source_code(source)
    if code not in codes:
        raise DataError(f"The test table has no row of the source {factor.levels[code]!r}. Name another as `source`.")
    if source is None and np.ptp(codes):
        warn(f"Sources may have different units, so only the test rows of {factor.levels[code]!r} are scored.")
    return test[codes == code], f" from the source {factor.levels[code]!r}"


def _report(index: pd.Index, reasons: Mapping[str, np.ndarray]) -> None:
    lost = sum(int(rows.sum()) for rows in reasons.values())
    text = "; ".join(f"{name_rows(index, rows)} ({why})" for why, rows in reasons.items() if rows.any())
    if lost == len(index):
        raise DataError(f"No row can be scored: {text}.")
    if lost:
        warn(f"The scores of all models leave out {lost} of {len(index)} rows: {text}.")


def _warn_of_chains(recipes: Recipes, held: Held) -> None:
    failures = [
        f"{name!r}" + f" ({failed} of {len(fits)} folds)" * (len(fits) > 1)
        for (name, _), fits in zip(recipes, held.outcomes, strict=True)
        if (failed := sum(not one.converged for one in fits))
    ]
    if failures:
        warn(f"NUTS has not converged for {', '.join(failures)}. Raise `draws` to steady those scores.", FitWarning)
