"""Whether more runs are worth it, in a sentence. What may be gained is set beside the noise of one run."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.planning.choices import Choices
from lvgp_bayes.planning.goals import Goal
from lvgp_bayes.planning.judging import SEARCH_DRAWS

# Without noise, a gain under this share of the sd of the table's responses counts as none.
_NEGLIGIBLE = 0.01
# The same for a failure rate.
_NEGLIGIBLE_RATE = 1e-7
# A run's expected gain is small beside what may be left, since most runs gain nothing.
_WORTH_A_RUN = 0.1


def noise_sd(goal: Goal, choices: Choices, runs: pd.DataFrame) -> float:
    """That of one measurement at the first run, in the response's units. Runs are compared within a block."""
    if goal.fit is None:
        return 0.0
    k = choices.fits.index(goal.fit)
    rows = choices.coder(choices.inputs(runs.iloc[:1])).of(k)
    rows = goal.fit.process.observation.standardise(rows, True)
    predictor = choices.coder.predictors(SEARCH_DRAWS)[k]
    measured = predictor.mixture(goal.as_measured(rows), True).moments()[1][0]
    expected = predictor.mixture(rows, False).moments()[1][0]
    with np.errstate(invalid="ignore"):
        return float(np.sqrt(np.fmax((measured / goal.usual_size) ** 2 - expected**2, 0)))


def after_best(
    aim: Goal | None, choices: Choices, runs: pd.DataFrame, columns: Mapping[str, np.ndarray], *, sure: bool
) -> str:
    upper = columns["shortfall_upper"][0]
    if not sure:
        return "Go on, or loosen the limits: no setting is yet sure enough to meet them."
    if aim is None and "failure_rate" in columns:
        rate = columns["failure_rate"][0]
        if upper == 0:
            return f"You can stop: the fits leave no room for a failure rate below this one, {rate:.2g}."
        judgement = "More runs may pay" if upper > max(rate / 2, _NEGLIGIBLE_RATE) else "You can stop"
        return f"{judgement}: the least failure rate may be up to {upper:.2g} lower than this one, {rate:.2g}."
    if aim is None:
        return "You can stop: this setting is sure enough to meet the limits."
    bar, words = _yardstick(aim, noise_sd(aim, choices, runs))
    if upper == 0:
        return f"You can stop: the fits leave no room for a setting that is better in {aim.name!r}."
    gain = f"the true optimum may be up to {_amount(upper)} better in {aim.name!r}"
    return f"{'More runs may pay' if upper > bar else 'You can stop'}: {gain}, beside {words}."


def after_suggest(
    goals: Sequence[Goal], choices: Choices, runs: pd.DataFrame, scores: Sequence[float]
) -> dict[str, Any]:
    """The attributes of a batch whose scores are the logs of gains. Without one aim, those have no plain units."""
    aims = [goal for goal in goals if goal.aims]
    if len(aims) != 1:
        return {}
    (aim,) = aims
    gains = np.exp(scores)
    if (sources := choices.sources) and sources.costs:
        codes = sources.factor.encode([choices.inputs(runs)[sources.name]])[0]
        gains *= [sources.costs[sources.factor.levels[code]] for code in codes]
    noise = noise_sd(aim, choices, runs)
    bar, words = _yardstick(aim, noise)
    expected = f"{'these runs are' if len(runs) > 1 else 'this run is'} expected to gain {_amount(gains.sum())}"
    judgement = "Go on" if gains.max() > _WORTH_A_RUN * bar else "You can stop, unless runs are cheap"
    return {
        "gain": gains.tolist(),
        "noise": noise,
        "advice": f"{judgement}: {expected} in {aim.name!r}, beside {words}.",
    }


def _yardstick(aim: Goal, noise: float) -> tuple[float, str]:
    least = _NEGLIGIBLE * aim.spread
    if noise >= least:
        return noise, f"a noise sd of {_amount(noise)}"
    return least, f"an sd of {_amount(aim.spread)} among the runs"


def _amount(value: float) -> str:
    """Three digits, but 1,600 and not 1.6e+03."""
    return f"{value:,.0f}" if 100 <= value < 1e12 else f"{value:.3g}"
