"""The setting to use."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.common import DataError, checks, listing, warn
from lvgp_bayes.inference.parallel import one_thread
from lvgp_bayes.planning import outcomes
from lvgp_bayes.planning.advice import after_best
from lvgp_bayes.planning.choices import Choices
from lvgp_bayes.planning.goals import Goal, read_goals
from lvgp_bayes.planning.judging import SEARCH_DRAWS, Judge, Verdict
from lvgp_bayes.planning.optimum import Search
from lvgp_bayes.planning.pool import Pool
from lvgp_bayes.planning.space.space import region_of
from lvgp_bayes.results import Fit

_MOST_GROUPS = 100


def best(
    fits: Fit | Sequence[Fit],
    *,
    maximize: bool | None = None,
    target: float | None = None,
    goals: Mapping[str, Any] | None = None,
    space: Any = None,
    candidates: Any = None,
    fixed: Mapping[str, Any] | None = None,
    by: str | None = None,
    confidence: float = 0.9,
    source: Any = None,
    unseen: str = "error",
    random_seed: Any = 0,
) -> pd.DataFrame:
    """The setting to use, whether it has been measured or not, and how much better the true optimum may be.

    It goes by the fits and not by the readings, and marks a setting down for doubt.

    Parameters
    ----------
    fits : Fit, or a list with a fit for each response
    maximize, target, goals
        As in `lv.suggest`, with at most one aim. With limits alone, the best setting is the surest to meet them.
    space, candidates, fixed, source, unseen, random_seed
        As in `lv.suggest`. With ``candidates=fit.data`` it is the best of the runs that were done.
    by : str, optional
        An input. Each of its levels gets a row, best first.
    confidence : float
        The chance of meeting all the limits that a setting must have. Where none has it, a warning says so, and
        the nearest is given.

    Returns
    -------
    DataFrame
        The columns of `lv.suggest` but `score`, for the responses without noise. Then `shortfall`, by how much the
        best setting that truly meets the limits is expected to beat this one, in the aim's units, and
        `shortfall_upper`, its 95% upper bound. With `by`, that is what each level gives up. Without an aim, they are
        NaN. ``attrs["advice"]`` says in a sentence whether more runs are worth it.

    Examples
    --------
    >>> fit = lv.LVGP(lv.problems["beam"].sample(30), "y", noise=0).fit(starts=4)
    >>> list(lv.best(fit, maximize=False, fixed={"length": 15}))
    ['length', 'height', 'section', 'mean', 'sd', 'lower', 'upper', 'shortfall', 'shortfall_upper']
    """
    given = None if space is None else region_of(space)
    wanted = read_goals(fits, goals, maximize, target, given)
    aims = [goal for goal in wanted if goal.aims]
    if len(aims) > 1:
        raise DataError(
            f"{listing(goal.name for goal in aims)} each have an aim, so no one setting is best. Give all but one a "
            "limit such as '<= 7', or see the trade-off with lv.pareto."
        )
    confidence = checks.probability("confidence", confidence)
    rng = np.random.default_rng(checks.seed_of(random_seed))
    with one_thread():
        choices = Choices(wanted, candidates, given, fixed, unseen, source=source)
        pool = Pool(choices, choices.done.iloc[:0], rng)
        by = None if by is None else _grouping(pool, by)
        search = Search(pool, Judge(wanted, choices.coder, SEARCH_DRAWS), confidence, by, rng)
        search.climb(hopeful=bool(aims))
        winners, verdict = search.winners(Judge(wanted, choices.coder, None))
        shortfalls = search.shortfalls(winners) if aims else np.full((1, len(winners)), np.nan)
        runs = pool.frame(search.settings[winners])
        runs = outcomes.as_in_the_fit(runs, choices) if space is None and candidates is None else runs
        columns = outcomes.predictions(wanted, choices, runs, measured=False)
        columns |= {"shortfall": shortfalls.mean(axis=0), "shortfall_upper": np.quantile(shortfalls, 0.95, axis=0)}
        _warn_if_unsure(verdict, confidence, wanted, None if by is None else choices.inputs(runs)[by])
        advice = after_best(aims, choices, runs, columns["shortfall_upper"][0], verdict.chance[0] >= confidence)
        runs = outcomes.beside(runs, columns)
    runs.attrs |= {"advice": advice} | ({"space": str(choices.region)} if choices.region else {})
    return runs


def _grouping(pool: Pool, by: Any) -> str:
    name = checks.one_of("by", str(by), list(pool.choices.columns))
    if pool.region is None:
        size = float(len(np.unique(pool.codes(pool.settings, name))))
    else:
        size = 1 if name in pool.region.held else pool.region.axes[pool.region.names.index(name)].size
    if size > _MOST_GROUPS:
        raise DataError(f"`by` takes an input with at most {_MOST_GROUPS} values. List some of {name!r} in a space.")
    return name


def _warn_if_unsure(verdict: Verdict, confidence: float, goals: Sequence[Goal], levels: pd.Series | None) -> None:
    unsure = verdict.chance < confidence
    if not unsure.any():
        return
    where = "" if levels is None or unsure.all() else f" with {levels.name} {listing(levels[unsure])}"
    chance = verdict.chance[unsure].max()
    how = "meets" if chance < 0.005 else f"is {confidence:.0%} sure to meet"
    limits = " and ".join(goal.limits_in_words() for goal in goals if goal.limits)
    warn(f"No setting{where} {how} the limits, {limits}. The nearest is given, and its chance is {chance:.0%}.")
