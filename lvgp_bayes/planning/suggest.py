"""Which runs to do next."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.answers.options import direction, finite
from lvgp_bayes.common import DataError, checks
from lvgp_bayes.common.errors import quiet
from lvgp_bayes.inference.parallel import one_thread
from lvgp_bayes.planning import advice, outcomes
from lvgp_bayes.planning.acquisition import single_aim
from lvgp_bayes.planning.acquisition.batch import pick
from lvgp_bayes.planning.acquisition.strategies import Strategy, typical
from lvgp_bayes.planning.choices import Choices
from lvgp_bayes.planning.coding import Coder
from lvgp_bayes.planning.goals import Goal, read_goals
from lvgp_bayes.planning.judging import Judge
from lvgp_bayes.planning.optimum import Search
from lvgp_bayes.planning.pool import Pool
from lvgp_bayes.planning.problem import SettingProblem
from lvgp_bayes.planning.robust.knowledge_gradient import settling_runs
from lvgp_bayes.planning.robust.optimum import ROBUST_CONFIDENCE
from lvgp_bayes.planning.space.space import region_of
from lvgp_bayes.results import Fit, inside
from lvgp_bayes.tables import as_frame

MAX_COUNT = 1000
# Draws of the parameters in the search for the predicted optimum, and the settings that it hands on.
_ROUGH_DRAWS = 4
_HOPEFULS = 64


def expected_improvement(
    fit: Fit, new: Any, *, maximize: bool, best: float | None = None, log: bool = False, unseen: str = "error"
) -> pd.Series:
    """By how much each row is expected to beat the best run so far, counting a worse result as no gain.

    It concerns the response without noise, in the user's units, and is exact for each draw of the parameters.

    Parameters
    ----------
    fit : Fit
    new : DataFrame, or anything that converts to one
    maximize : bool
        Whether a larger response is better.
    best : float, optional
        The value to beat. By default it is the true response of the run with the best prediction, which is itself
        uncertain if there is noise, so that a lucky measurement does not set the bar. With several sources, it is the
        best run of the row's own source.
    log : bool
        Return the natural logarithm, which still ranks rows whose improvement rounds to zero.
    unseen : {"error", "prior"}
        As in `Fit.predict`.

    Examples
    --------
    >>> runs = lv.problems["beam"].sample(30)
    >>> fit = lv.LVGP(runs, "y", noise=0).fit(starts=4)
    >>> lv.expected_improvement(fit, runs.assign(height=2.0), maximize=False).name
    'expected_improvement'
    """
    fitted = inside(fit)
    sign = direction(maximize)
    frame = as_frame(new)
    rows, labels = fitted.encode(frame, False, unseen)
    best = None if best is None else finite("best", best)
    runs = fitted.table.rows
    j = fitted.schema.source
    ours, theirs = (np.zeros(len(one), int) if j is None else one.codes[:, j] for one in (rows, runs))
    values = np.empty(len(rows))
    with one_thread(), np.errstate(over="ignore", divide="ignore"):
        for source in np.unique(ours):
            label = None if j is None else fitted.schema.factors[j].levels[source]
            (predictor,) = Coder([fitted], [labels], source=label).predictors(200)
            at = ours == source
            if best is None:
                own = runs[theirs == source]
                leader = own[(sign * typical(predictor, own)).argmax(keepdims=True)]
                values[at] = single_aim.log_improvement(predictor, sign, leader, None)(rows[at])
            else:
                values[at] = single_aim.log_improvement_on(predictor, sign, best, rows[at])
        return pd.Series(values if log else np.exp(values), frame.index, name="log_" * log + "expected_improvement")


def suggest(
    fit: Fit | Sequence[Fit],
    *,
    maximize: bool | None = None,
    target: float | None = None,
    goals: Mapping[str, Any] | None = None,
    count: int = 1,
    space: Any = None,
    candidates: Any = None,
    fixed: Mapping[str, Any] | None = None,
    pending: Any = None,
    source: Any = None,
    costs: Mapping[Any, float] | None = None,
    scatter: Mapping[str, Any] | None = None,
    max_failure_rate: float | None = None,
    strategy: str = "ei",
    unseen: str = "error",
    random_seed: Any = 0,
) -> pd.DataFrame:
    """The next runs to do, in the order in which they were picked.

    The runs of a batch all differ. None is pending, or has a blank response in the fit's table. A setting that was
    measured is proposed only when no other is left, and never if it was measured without noise.

    Parameters
    ----------
    fit : Fit, or a list with a fit for each response
    maximize : bool, optional
        Whether a larger response is better.
    target : float, optional
        The value to come closest to, in place of `maximize`.
    goals : dict, optional
        For each response, "max", "min", a target such as "== 50", a limit such as "<= 2.2", or a list of these.
        For pass/fail, ">= 0.9" limits the probability, and "== yes" asks for that result.
    count : int
        The number of runs.
    space : Space, or the name of its file, optional
        The runs that can be done. A posterior may be given new levels. By default it is what the table shows: its
        ranges and levels, whole numbers, constant sums, and inputs that are fixed for some level. A warning
        says what was assumed beyond the ranges, and the result's ``attrs["space"]`` has it all.
    candidates : DataFrame, or anything that converts to one, optional
        The runs to choose from. With a `space`, only those in it compete.
    fixed : dict, optional
        Inputs to hold at given values. Candidates with other values are left out. The run to beat is then the best
        one with these values.
    pending : DataFrame, or anything that converts to one, optional
        At most 10,000 runs that have begun and have no result yet. They count as earlier runs of the batch.
    source : label, optional
        For a fit with sources, the one whose response counts. By default it is the dearest in `costs`, or without them
        the one with the fewest rows.
    costs : dict, optional
        The cost of one run of each source that can be run. Each run then names its source, and is chosen and scored
        for its gain per unit of cost. Without costs, all runs are of the source that counts.
    scatter, max_failure_rate
        As in `lv.best`. The runs are then those that would best settle its choice, and they set every input.
        The score is the log of the gain that a run's result should bring to that choice.
    strategy : {"ei", "thompson", "explore"}
        "ei" scores a run by the log of the expected improvement that it adds to the best run so far and the batch's
        earlier runs; for several aims, that is of the hypervolume. "thompson" takes the optimum of one random function
        from the posterior for each run, and scores it by its value. "explore" scores a run by the sd of its response
        without noise, given the earlier runs. Only "ei" takes a target, limits or several aims.
    unseen : {"error", "prior"}
        As in `Fit.predict`, for the levels of `candidates` and `fixed`.
    random_seed : int, numpy.random.Generator or None

    Returns
    -------
    DataFrame
        The inputs, or the candidates' own columns and index. Then `mean`, `sd`, `lower` and `upper`, as `Fit.predict`
        gives them, which for several fits are named as `cost_mean` is; with limits, the `probability` that the
        responses without noise meet them all; and `score`. Where the table has one of these names, ours ends in "_".
        With one aim and "ei", ``attrs["gain"]`` has each run's expected gain in the aim's units, ``attrs["noise"]``
        the sd of one measurement, and ``attrs["advice"]`` a sentence that says whether to go on.

    Examples
    --------
    >>> fit = lv.LVGP(lv.problems["beam"].sample(30), "y", noise=0).fit(starts=4)
    >>> list(lv.suggest(fit, maximize=False, count=2, fixed={"length": 15}))
    ['length', 'height', 'section', 'mean', 'sd', 'lower', 'upper', 'score']
    """
    given = None if space is None else region_of(space)
    wanted = read_goals(fit, goals, maximize, target, given)
    count = checks.whole_number("count", count)
    checks.check_size("Runs in one batch", count, MAX_COUNT, "Ask for fewer, and update the fit in between.")
    rng = np.random.default_rng(checks.seed_of(random_seed))
    with one_thread():
        choices = Choices(wanted, candidates, given, fixed, unseen, pending, source, costs)
        if scatter is None and max_failure_rate is None:
            chooser = Strategy(strategy, wanted, choices, rng)
            pool = Pool(choices, choices.done.iloc[chooser.leaders[:4]], rng)
            _include_the_optimum(pool, wanted, rng)
            settings, scores = pick(pool, chooser, count, rng)
        else:
            if strategy != "ei" or costs is not None:
                raise DataError("With `scatter` or `max_failure_rate`, leave out `strategy` and `costs`.")
            with quiet():  # The table's own warnings have been given.
                problem = SettingProblem(wanted, candidates, given, fixed, unseen, source, scatter, max_failure_rate)
            pool = Pool(choices, choices.done.iloc[:0], rng)
            settings, scores = settling_runs(problem.robust_search(ROBUST_CONFIDENCE, None, rng), pool, count)
        runs = pool.frame(settings)
        runs = outcomes.as_in_the_fit(runs, choices) if space is None and candidates is None else runs
        columns = outcomes.predictions(wanted, choices, runs, measured=True)
        worth = advice.after_suggest(wanted, choices, runs, scores) if strategy == "ei" else {}
        runs = outcomes.beside(choices.shown(runs), columns | {"score": scores})
    runs.attrs |= worth | ({"space": str(choices.region)} if choices.region else {})
    return runs


def _include_the_optimum(pool: Pool, goals: Sequence[Goal], rng: np.random.Generator) -> None:
    """An optimum on a limit may beat the runs so far only in a sliver, which a search by the score would miss."""
    if pool.searched and sum(goal.aims for goal in goals) == 1 and any(goal.limits for goal in goals):
        search = Search(pool, Judge(goals, pool.choices.coder, _ROUGH_DRAWS), 0.5, None, rng)
        search.climb()
        pool.include(search.hopefuls(_HOPEFULS))
