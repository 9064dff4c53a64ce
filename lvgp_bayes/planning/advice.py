"""Whether more runs are worth it, in a sentence. What may be gained is set beside the noise of one run."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lvgp_bayes.planning.choices import Choices
from lvgp_bayes.planning.goals import Goal
from lvgp_bayes.planning.judging import SEARCH_DRAWS

# Without noise, a gain under this share of the sd of the table's responses counts as none.
_NEGLIGIBLE = 0.01
# A run's expected gain is small beside what may be left, since most runs gain nothing.
_WORTH_A_RUN = 0.1


def noise_sd(goal: Goal, choices: Choices, runs: pd.DataFrame) -> float:
    """That of one new measurement about the expected response at the first run, in the response's units."""
    if goal.fit is None:
        return 0.0
    k = choices.fits.index(goal.fit)
    rows = choices.coder(choices.inputs(runs.iloc[:1])).of(k)
    predictor = choices.coder.predictors(SEARCH_DRAWS)[k]
    measured = predictor.mixture(goal.as_measured(rows), True).moments()[1][0]
    expected = predictor.mixture(rows, False).moments()[1][0]
    with np.errstate(invalid="ignore"):
        return float(np.sqrt(np.fmax(measured**2 - expected**2, 0)))


def after_best(aims: Sequence[Goal], choices: Choices, runs: pd.DataFrame, upper: float, sure: bool) -> str:
    if not sure:
        return "Go on, or loosen the limits: no setting is yet sure to meet them."
    if not aims:
        return "You can stop: this setting is sure enough to meet the limits."
    bar, words = _yardstick(aims[0], noise_sd(aims[0], choices, runs))
    gain = f"the true optimum may be up to {upper:.3g} better in {aims[0].name!r}"
    return f"More runs may pay: {gain}, beside {words}." if upper > bar else f"You can stop: {gain}, under {words}."


def after_suggest(aim: Goal, gain: float, noise: float) -> str:
    """`gain` is that of the whole batch."""
    bar, words = _yardstick(aim, noise)
    expected = f"the expected gain in {aim.name!r} is {gain:.2g}"
    if gain > _WORTH_A_RUN * bar:
        return f"Go on: {expected}, beside {words}."
    return f"You can stop, unless runs are cheap: {expected}, beside {words}. lv.best (lvgp best) names the setting."


def _yardstick(aim: Goal, noise: float) -> tuple[float, str]:
    least = _NEGLIGIBLE * aim.spread
    if noise >= least:
        return noise, f"a noise sd of {noise:.3g}"
    return least, f"{least:.3g}, which is {_NEGLIGIBLE:.0%} of its sd in the table"
