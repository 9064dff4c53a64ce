"""The setting to use."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.common import checks, listing, warn
from lvgp_bayes.inference.parallel import one_thread
from lvgp_bayes.planning import advice, outcomes
from lvgp_bayes.planning.given import without
from lvgp_bayes.planning.goals import read_goals
from lvgp_bayes.planning.judging import Judge
from lvgp_bayes.planning.optimum import CONFIDENCE, Search
from lvgp_bayes.planning.problem import SettingProblem
from lvgp_bayes.planning.robust.optimum import ROBUST_CONFIDENCE, RobustSearch
from lvgp_bayes.planning.space.space import region_of
from lvgp_bayes.results import Fit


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
    scatter: Mapping[str, Any] | None = None,
    max_failure_rate: float | None = None,
    include_noise: bool = True,
    confidence: float | None = None,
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
    scatter, include_noise
        As in `lv.failure_rate`. The aim is then the parts' mean, or their rms distance from a target. With limits
        alone it is the least failure rate. An input that the scatter replaces is left out of the result.
    max_failure_rate : float, optional
        The share of the parts that may miss the limits. With `scatter` and an aim, it is 0.01 by default.
    confidence : float, optional
        The chance of meeting all the limits that a setting must have: by default 0.95, and 0.975 for a failure rate.
        Where none has it, a warning says so, and the nearest is given.

    Returns
    -------
    DataFrame
        The columns of `lv.suggest` but `score`, for the responses without noise. Then `shortfall`, by how much the
        best setting that truly meets the limits is expected to beat this one, in the aim's units, and
        `shortfall_upper`, its 95% upper bound. With `by`, that is what each level gives up. Without an aim, they are
        NaN. ``attrs["advice"]`` says in a sentence whether more runs are worth it.

        With `scatter` or `max_failure_rate`, a response's columns describe one part. `failure_rate` and
        `failure_rate_upper` are added, which are `mean` and `upper` of `lv.failure_rate`, and `probability` is the
        chance that this rate is low enough.

    Examples
    --------
    >>> fit = lv.LVGP(lv.problems["beam"].sample(30), "y", noise=0).fit(starts=4)
    >>> list(lv.best(fit, maximize=False, fixed={"length": 15}))
    ['length', 'height', 'section', 'mean', 'sd', 'lower', 'upper', 'shortfall', 'shortfall_upper']
    """
    given = None if space is None else region_of(space)
    wanted = read_goals(fits, goals, maximize, target, given)
    rng = np.random.default_rng(checks.seed_of(random_seed))
    with one_thread():
        problem = SettingProblem(wanted, candidates, given, fixed, unseen, source, scatter, max_failure_rate)
        usual = ROBUST_CONFIDENCE if problem.is_robust else CONFIDENCE
        confidence = usual if confidence is None else checks.probability("confidence", confidence)
        choices = problem.choices
        search: Search
        if problem.is_robust:
            search = problem.robust_search(confidence, by, rng, include_noise)
            winners, judgement = search.run()
            runs = search.pool.frame(search.settings[winners])
            columns = search.columns(winners, judgement)
        else:
            search = problem.search(confidence, by, rng)
            search.climb(hopeful=bool(problem.aim))
            winners, judgement = search.winners(Judge(wanted, choices.coder, None))
            runs = search.pool.frame(search.settings[winners])
            columns = outcomes.predictions(wanted, choices, runs, measured=False)
        shortfalls = np.full((1, len(winners)), np.nan)
        if problem.aim or problem.is_robust:
            shortfalls = search.shortfalls(winners)
        columns |= {"shortfall": shortfalls.mean(axis=0), "shortfall_upper": np.quantile(shortfalls, 0.95, axis=0)}
        _warn_if_unsure(problem, judgement.chance, confidence, choices.inputs(runs)[search.by] if search.by else None)
        words = advice.after_best(problem.aim, choices, runs, columns, sure=judgement.chance[0] >= confidence)
        runs = outcomes.as_in_the_fit(runs, choices) if space is None and candidates is None else runs
        runs = outcomes.beside(without(choices.shown(runs), problem.scatter), columns)
    if isinstance(search, RobustSearch) and search.caution:
        runs.attrs["caution"] = search.caution
    runs.attrs |= {"advice": words} | ({"space": str(choices.region)} if choices.region else {})
    return runs


def _warn_if_unsure(problem: SettingProblem, chances: np.ndarray, confidence: float, levels: pd.Series | None) -> None:
    unsure = chances < confidence
    if not unsure.any():
        return
    where = "" if levels is None or unsure.all() else f" with {levels.name} {listing(levels[unsure])}"
    chance = chances[unsure].max()
    how = "meets" if chance < 0.005 else f"is {100 * confidence:g}% sure to meet"
    limits = " and ".join(goal.limits_in_words() for goal in problem.goals if goal.limits)
    rate = "" if problem.most is None else f", with a failure rate of at most {problem.most:g}"
    warn(f"No setting{where} {how} the limits, {limits}{rate}. The nearest is given, and its chance is {chance:.0%}.")
