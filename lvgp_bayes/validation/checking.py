"""A quick check of one fit on held-out rows, beside a linear model."""

import math
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.common import DataError, quiet
from lvgp_bayes.inference import Run
from lvgp_bayes.models import Recipe, recipe_of
from lvgp_bayes.models.baselines import LinearModel
from lvgp_bayes.results import Fit, Result, inside, unevenness
from lvgp_bayes.results.describe import Summary
from lvgp_bayes.validation import holdout, ranking
from lvgp_bayes.validation.folds import NEVER
from lvgp_bayes.validation.holdout import Held
from lvgp_bayes.validation.plans import FoldPlan, make_plan
from lvgp_bayes.validation.scores import rmse

PROB = 0.95
_FOLDS = 5
# A quick check stops at the fold that brings the held-out rows to this many.
_ENOUGH_ROWS = 100
# A fold's search gets one start for this many of the fit's.
_FEWER_STARTS = 8
# With fewer starts than this, it would not overfit as the fit did, and would flatter it.
_FEWEST_STARTS = 4


def check(fit: Fit, *, cores: int | None = None, random_seed: Any = 0, progressbar: bool = True) -> Summary:
    """How well a fit predicts rows that it has not seen, beside a linear model, and what to do about it.

    The model is refitted from nothing without a fifth of the rows, and predicts them. That is repeated until 100 rows
    or all have been predicted. The refits have fewer starts or shorter chains, so the check of a point estimate takes
    about as long as the fit did, or less. `lv.compare` is the thorough way.

    Parameters
    ----------
    fit : Fit
    cores, random_seed, progressbar
        As in a model's `fit`.

    Returns
    -------
    str
        Text whose `table` attribute has the columns of `lv.compare` and `rmse`, in the rows "fit" and "linear".
        Its `groups` attribute has the errors' coverage and spread at each level, and in each fifth of a number.

    Examples
    --------
    >>> fit = lv.LVGP(lv.problems["beam"].sample(60), "y", noise=0).fit()
    >>> lv.check(fit).table["rrmse"].idxmin()
    'fit'
    """
    run = Run(cores, random_seed, progressbar)
    result = inside(fit)
    recipes = {"fit": _quick(Recipe.of(fit))}
    if not is_linear(fit):
        recipes["linear"] = linear_beside(fit)
    listed = list(recipes.values())
    plan = _enough(make_plan(listed, min(_FOLDS, len(result.table)), run.random_seed))
    held = holdout.run_folds(listed, plan, PROB, run)
    if not len(held.units):
        raise DataError("Every held-out row has a level that the other rows lack.")
    table = ranking.tabulate(listed, held, pd.Index(list(recipes), name="model"), PROB, plan.question, plan.reason)
    table["rmse"] = [rmse(rows) for rows in held.rows]
    title = f"Check on held-out rows ({table.attrs['rows']:,} of {len(result.table):,}):"
    text = Summary(
        "\n".join([title, *_figures(table), plan.reason, *_verdicts(table, held, fit.method), *_groups(result)])
    )
    text.table = table
    text.groups = result.by_group
    return text


def is_linear(fit: Fit) -> bool:
    return bool(inside(fit).record["model"] == LinearModel.__name__)


def linear_beside(fit: Fit) -> Recipe:
    """The linear model of a fit's rows and columns, on the scale that the user chose."""
    result = inside(fit)
    roles = {role.name: getattr(result.schema.roles, role.name) for role in fields(result.schema.roles)}
    # A linear model needs a noise term for its lack of fit, even where the readings are exact.
    roles["noise"] = "estimate"
    roles["noise_by"] = False
    transform = None if fit.method == "auto" else result.process.response.transform
    roles["family"] = result.process.response.family
    with quiet():
        model = LinearModel(fit.data, result.schema.response, transform=transform, **roles)
    # A linear model has only a few variances to estimate, so a short search will do.
    return replace(recipe_of(model, starts=2), rough=True)


def _quick(recipe: Recipe) -> Recipe:
    """A start at the fit's own estimate would be quicker still, but that estimate has seen the held-out rows."""
    if recipe.method in ("mle", "map") and (starts := recipe.settings.get("starts")):
        fewer = min(starts, max(_FEWEST_STARTS, math.ceil(starts / _FEWER_STARTS)))
        return replace(recipe, settings={**recipe.settings, "starts": fewer}, rough=True)
    return holdout.shortened(recipe)


def _enough(plan: FoldPlan) -> FoldPlan:
    """Only the first folds, where they hold enough rows."""
    sizes = np.bincount(plan.assigned[plan.assigned != NEVER])
    last = np.searchsorted(np.cumsum(sizes), _ENOUGH_ROWS)
    return replace(plan, assigned=np.where(plan.assigned > last, NEVER, plan.assigned))


def _figures(table: pd.DataFrame) -> list[str]:
    lines = [f"  {'':12}  {'error (RMSE)':>12}  {'over the sd':>11}  {f'in the {PROB:.0%} interval':>19}"]
    for label, (_, row) in zip(("this fit", "linear model"), table.iterrows(), strict=False):
        lines.append(f"  {label:12}  {row['rmse']:12.4g}  {row['rrmse']:#11.3g}  {row['coverage']:19.0%}")
    return lines


def _groups(result: Result) -> list[str]:
    """For each input whose levels or fifths are not all served alike, its table."""
    if not (uneven := unevenness.uneven_inputs(result.by_group)):
        return ["No input has levels or stretches whose errors clearly differ in spread."] * bool(len(result.by_group))
    lines = unevenness.advice(result.trace, result.by_group)
    for name in uneven[:3]:
        lines.append(f"  {name:20}  {'rows':>5}  {f'in the {PROB:.0%} interval':>19}  {'spread (1 is right)':>19}")
        own = result.by_group.loc[name]
        for label, row in (own if len(own) <= 8 else own.sort_values("spread").iloc[[0, 1, 2, -3, -2, -1]]).iterrows():
            lines.append(f"  {label:20}  {row['rows']:5.0f}  {row['coverage']:19.0%}  {row['spread']:19.2f}")
    return lines


def _verdicts(table: pd.DataFrame, held: Held, method: str) -> list[str]:
    error = table["rrmse"].iloc[0]
    coverage = table["coverage"].iloc[0]
    narrow = ranking.calibration(coverage, held.units, PROB) == "narrow"
    beaten = ranking.behind(table, "rrmse")[0]
    lines = ["The fit predicts no better than the mean of the response does."] if error >= 1 else []
    if beaten:
        lines.append("A linear model predicts better than this fit.")
    elif ranking.ahead(table, "rrmse")[0]:
        lines.append("The fit predicts better than a linear model.")
    elif len(table) > 1:
        lines.append("The difference from the linear model's error is within chance.")
    if narrow:
        lines.append(f"The fit's intervals are too narrow: they held {coverage:.0%} of these rows, not {PROB:.0%}.")
    # Where a linear model finds nothing either, another method is unlikely to.
    if method != "auto" and (narrow or beaten or error >= 1 > table["rrmse"].min()):
        lines.append("Use lv.auto (--method auto), which guards against overfitting and counts its own doubt.")
    return lines
