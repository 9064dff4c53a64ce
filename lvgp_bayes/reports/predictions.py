"""Each response at some settings, with what is wanted of it. The decision and the what-if table both come from here."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lvgp_bayes.inference.parallel import one_thread
from lvgp_bayes.planning.choices import Choices
from lvgp_bayes.planning.goals import Goal
from lvgp_bayes.validation.checking import PROB


@dataclass(frozen=True)
class Predicted:
    """By setting, the response without noise with its 95% interval, and its `chance` of meeting its limits, if any."""

    goal: Goal
    mean: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    chance: np.ndarray | None

    @property
    def name(self) -> str:
        return self.goal.fit.quantity if self.goal.fit else self.goal.name

    @property
    def is_known(self) -> bool:
        """Whether it is a formula, which has no interval."""
        return self.goal.fit is None

    @property
    def has_single_runs(self) -> bool:
        """Whether one run scatters, in the same units. It does not where the prediction is a probability or a rate."""
        fit = self.goal.fit
        return fit is not None and fit.quantity == fit.schema.response and fit.schema.noise != 0

    @cached_property
    def decimals(self) -> int:
        """Enough to give the narrower intervals two digits, but no more than five digits to the whole range."""
        finite = np.isfinite(self.mean + self.upper)
        if not finite.any():
            return 0
        spread = np.ptp(self.mean[finite]) or self.goal.spread
        width = spread / 50 if self.is_known else np.quantile((self.upper - self.lower)[finite], 0.05)
        least = min(spread, np.abs(self.mean[finite]).min() or spread) / 1000
        return int(np.clip(1 - math.floor(math.log10(max(width, least, spread / 1e6))), 0, 20))

    @property
    def wanted(self) -> str:
        """Its aim and limits, in words."""
        goal = self.goal
        words = [f"as {'high' if goal.sign > 0 else 'low'} as possible"] if goal.sign else []
        words += [f"near {goal.target:,.10g}"] if goal.target is not None else []
        ends = {"at least": goal.low, "at most": goal.high}
        words += [f"{side} {end:,.10g}" for side, end in ends.items() if math.isfinite(end)]
        if goal.fit and goal.outcome is not None:
            labels = goal.fit.schema.outcomes.levels if goal.fit.schema.outcomes else (0, 1)
            words.append(f"a run gives {labels[goal.outcome]}")
        return " and ".join(words)


def predict(goals: Sequence[Goal], choices: Choices, runs: pd.DataFrame, *, measured: bool = False) -> list[Predicted]:
    """As `Fit.predict` does. With `measured`, of a new measurement."""
    found = []
    coded = choices.coder(choices.inputs(runs))
    for goal, predictor, rows in zip(goals, choices.coder.predictors(), coded.each, strict=True):
        mean, lower, upper, chance = np.empty((4, len(runs)))
        with one_thread():
            for at, mixture in predictor.batches(goal.as_measured(rows) if measured else rows, measured):
                mean[at] = mixture.moments()[0]
                lower[at] = mixture.quantile((1 - PROB) / 2)
                upper[at] = mixture.quantile((1 + PROB) / 2)
                chance[at] = goal.chance_in(mixture) if goal.limits else np.nan
        found.append(Predicted(goal, mean, lower, upper, chance if goal.limits else None))
    return found


def left_blank(choices: Choices) -> set[str]:
    """The inputs that the source which counts leaves blank. They hold stand-ins, which a reader must not see."""
    if not (sources := choices.sources):
        return set()
    return set(choices.main.schema.filled(pd.DataFrame({sources.name: [sources.counted]}))) - {sources.name}


def chance_of_all(responses: Sequence[Predicted]) -> np.ndarray | None:
    """That of meeting every limit. The fits are independent."""
    chances = [one.chance for one in responses if one.chance is not None]
    return np.prod(chances, axis=0) if chances else None
