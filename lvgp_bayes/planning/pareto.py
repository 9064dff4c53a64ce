"""The trade-off between several aims: settings that none is predicted to beat in all of them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.common import DataError, checks
from lvgp_bayes.inference.parallel import one_thread
from lvgp_bayes.planning import outcomes
from lvgp_bayes.planning.acquisition.hypervolume import undominated
from lvgp_bayes.planning.choices import Choices
from lvgp_bayes.planning.coding import Coded
from lvgp_bayes.planning.goals import Goal, read_goals
from lvgp_bayes.planning.pool import Pool
from lvgp_bayes.planning.space.region import distinct
from lvgp_bayes.planning.space.space import region_of
from lvgp_bayes.results import Fit, Predictor
from lvgp_bayes.tables.matching import identities

# Draws of each fit's parameters in a search. They are few, since it predicts many times.
_DRAWS = 32
# Settings that stand for a front, unless `count` says otherwise.
_SHOWN = 20
# The most measured runs that go with a front, for its figure.
_MOST_RUNS = 2000
_RADII = (0.2, 0.1, 0.05, 0.02)


def pareto(
    fits: Sequence[Fit],
    *,
    goals: Mapping[str, Any],
    count: int | None = None,
    space: Any = None,
    candidates: Any = None,
    fixed: Mapping[str, Any] | None = None,
    source: Any = None,
    unseen: str = "error",
    random_seed: Any = 0,
) -> pd.DataFrame:
    """The predicted Pareto front: the settings at which no aim can gain unless another loses.

    Parameters
    ----------
    fits : list of Fit
        One for each response.
    goals : dict
        As in `lv.suggest`, with at least two aims. A setting must be more likely than not to meet the limits.
    count : int, optional
        The most settings to give, spread along the front. By default, 20 of a space, and all of the candidates.
    space, candidates, fixed, source, unseen, random_seed
        As in `lv.suggest`. With ``candidates=fit.data`` it is the front of the runs that were done.

    Returns
    -------
    DataFrame
        The columns of `lv.suggest` but `score`, for the responses without noise, best first by the first aim.
        `lv.plot_pareto` draws it.

    Examples
    --------
    >>> runs = lv.problems["beam"].sample(30).eval("mass = length * height ** 2")
    >>> fits = [lv.LVGP(runs, name, inputs=["length", "height"]).fit(starts=2) for name in ("y", "mass")]
    >>> lv.pareto(fits, goals={"y": "min", "mass": "min"}, count=5)["y_mean"].is_monotonic_increasing
    True
    """
    given = None if space is None else region_of(space)
    wanted = read_goals(fits, goals, space=given)
    rng = np.random.default_rng(checks.seed_of(random_seed))
    aims = [goal for goal in wanted if goal.aims]
    if len(aims) < 2:
        raise DataError("A trade-off needs two responses with an aim: 'max', 'min' or a target. For one, use lv.best.")
    if count is not None:
        count = checks.whole_number("count", count)
    elif candidates is None:
        count = _SHOWN
    with one_thread():
        choices = Choices(wanted, candidates, given, fixed, unseen, source=source)
        pool = Pool(choices, choices.done.iloc[:0], rng)
        predictors = choices.coder.predictors(_DRAWS if pool.searched else None)
        settings, merits = _front(wanted, predictors, pool.settings, pool.coded)
        for radius in _RADII if pool.searched and choices.region else ():
            assert choices.region is not None
            settings = settings[_spread(merits, 64)]
            settings = distinct(
                np.vstack([settings, choices.region.neighbours(settings, 768 // len(settings), radius, rng)])
            )
            settings, merits = _front(wanted, predictors, settings, pool.code(settings))
        if pool.searched:
            settings, merits = _front(wanted, choices.coder.predictors(), settings, pool.code(settings))
        runs = pool.frame(settings[_spread(merits, count or len(settings))])
        runs = outcomes.as_in_the_fit(runs, choices) if space is None and candidates is None else runs
        runs = outcomes.beside(choices.shown(runs), outcomes.predictions(wanted, choices, runs, measured=False))
    runs.attrs |= {"space": str(choices.region)} if choices.region else {}
    runs.attrs["aims"] = {goal.name: _aim(goal) for goal in aims}
    runs.attrs["measured"] = _measured(aims, choices)
    runs.attrs["inputs"] = list(choices.columns)
    return runs


def _front(
    goals: Sequence[Goal], predictors: Sequence[Predictor], settings: np.ndarray, coded: Coded
) -> tuple[np.ndarray, np.ndarray]:
    """The undominated settings and their merits, best first by the first aim."""
    chance = np.ones(len(settings))
    merits = []
    for goal, predictor, rows in zip(goals, predictors, coded.each, strict=True):
        chance *= goal.chance(predictor, rows) if goal.limits else 1
        if goal.aims:
            merits.append(goal.merit(np.concatenate([one.moments()[0] for _, one in predictor.batches(rows, False)])))
    if not (likely := chance >= 0.5).any():
        raise DataError(
            f"No setting is more likely than not to meet the limits: the best chance is {chance.max():.0%}. "
            "Loosen them, or let lv.suggest look for such a setting."
        )
    found = np.column_stack(merits)[likely]
    front = undominated(found)
    return settings[likely][front], found[front]


def _spread(merits: np.ndarray, count: int) -> np.ndarray:
    """The positions of at most `count` rows: each aim's best, and then whichever is farthest from those taken."""
    if count >= len(merits):
        return np.arange(len(merits))
    unit = merits / np.ptp(merits, axis=0).clip(1e-300)
    taken = list(dict.fromkeys(merits.argmax(axis=0)))[:count]
    gaps = np.min([np.linalg.norm(unit - unit[i], axis=1) for i in taken], axis=0)
    while len(taken) < count:
        taken.append(gaps.argmax())
        gaps = np.minimum(gaps, np.linalg.norm(unit - unit[taken[-1]], axis=1))
    return np.unique(taken)


def _aim(goal: Goal) -> dict[str, str]:
    if goal.target is not None:
        wanted = f"aim: {goal.target:g}"
    else:
        wanted = "higher is better" if goal.sign > 0 else "lower is better"
    return {"quantity": goal.fit.quantity if goal.fit else goal.name, "wanted": wanted}


def _measured(aims: Sequence[Goal], choices: Choices) -> dict[str, list[float]]:
    """The mean responses of the settings that every fit has, for a figure."""
    sources = choices.sources
    formulas = {formula.name: formula for formula in choices.coder.formulas}
    tables = [(goal.fit or choices.main).table for goal in aims]
    shared = [c for name, c in tables[0].schema.by_name.items() if all(name in t.schema.by_name for t in tables)]
    keys = identities([table.filled_frame() for table in tables], shared)
    means = []
    for goal, table, own in zip(aims, tables, keys, strict=True):
        counts = (
            sources.among(table.filled_frame(), [sources.counted])
            if sources and sources.name in table.schema.by_name
            else np.ones(len(own), bool)
        )
        values = table.per_unit if goal.fit else formulas[goal.name].of(table.filled_frame())
        means.append(pd.Series(values[counts]).groupby(own[counts]).mean())
    found = pd.concat(means, axis="columns", keys=[goal.name for goal in aims]).dropna()
    return found.iloc[:: len(found) // _MOST_RUNS + 1].to_dict("list")
