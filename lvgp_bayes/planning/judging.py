"""How good a setting is to use: its merit by the aim, and its chance of meeting the limits."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from lvgp_bayes.likelihoods.log_ei import log_normal_gain
from lvgp_bayes.planning.coding import Coder
from lvgp_bayes.planning.goals import Goal, demanding
from lvgp_bayes.results.mixture import Mixture

# Draws of each fit's parameters in a search. They are few, since it predicts many times.
SEARCH_DRAWS = 16
# A setting's merit is marked down by this many of its sds, so that a wild guess does not beat a known good run.
_CAUTION = 1.0


class Judgement(NamedTuple):
    """For each setting: its `merit` with that merit's `sd`, and its `chance` of meeting the limits.

    `log_miss` grows with how far it is expected to miss them, and ranks settings whose chance rounds to 0 or 1.
    """

    merit: np.ndarray
    sd: np.ndarray
    chance: np.ndarray
    log_miss: np.ndarray

    def at(self, chosen: np.ndarray) -> "Judgement":
        return Judgement(*(one[chosen] for one in self))

    def ranking(self, confidence: float, caution: float = _CAUTION) -> np.ndarray:
        """Best first: those that are sure enough of the limits by merit, then the likely ones, then the nearest."""
        sure = self.chance >= confidence
        likely = np.where(self.chance > 0.5, self.chance, 0).round(6)
        return np.lexsort([self.log_miss, -likely, np.where(sure, caution * self.sd - self.merit, np.inf)])

    def log_hope(self, bar: float) -> np.ndarray:
        """The log of roughly how much each is expected to beat a merit by, if it meets the limits."""
        return log_normal_gain(self.merit - bar, self.sd.clip(1e-150)) + np.log(self.chance.clip(1e-300))


class Judge:
    """Of the responses without noise at the settings themselves. `draws` limits those of each fit's parameters."""

    # How many settings can be drawn jointly, and whether judging one is costly.
    most_drawn = 512
    is_slow = False

    def __init__(self, goals: Sequence[Goal], coder: Coder, draws: int | None) -> None:
        self.goals = goals
        self.coder = coder
        self.predictors = coder.predictors(draws)
        self.used = demanding(goals)

    def __call__(self, runs: pd.DataFrame) -> Judgement:
        coded = self.coder(runs)
        merit, sd = np.zeros((2, len(runs)))
        chance = np.ones(len(runs))
        log_miss = np.full(len(runs), -np.inf)
        for k in self.used:
            goal = self.goals[k]
            for at, mixture in self.predictors[k].batches(coded.of(k), False):
                centre, spread = centre_and_sd(mixture)
                if goal.aims:
                    merit[at] = goal.sign * centre if goal.target is None else -np.hypot(centre - goal.target, spread)
                    sd[at] = spread
                if goal.limits:
                    chance[at] *= goal.chance_in(mixture)
                    log_miss[at] = np.logaddexp(log_miss[at], _log_miss(goal, centre, spread))
        return Judgement(merit, sd, chance, log_miss)

    def draws(self, runs: pd.DataFrame, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Joint draws (count, runs) of the true merit, and of whether the limits are met."""
        coded = self.coder(runs)
        merit = np.zeros((count, len(runs)))
        met = np.ones((count, len(runs)), bool)
        for k in self.used:
            goal = self.goals[k]
            y = self.predictors[k].sample(coded.of(k), count, rng, False)
            merit += goal.merit(y) if goal.aims else 0
            low, high = goal.allowed(np.array(0.5))
            met &= (low <= y) & (y <= high)
        return merit, met


def centre_and_sd(mixture: Mixture) -> tuple[np.ndarray, np.ndarray]:
    """From each draw's median and quartiles. A logged response's mean would reward mere doubt."""
    weights = np.concatenate([part.weights for part in mixture.parts])
    predictives = [part.predictive for part in mixture.parts]
    low, middle, high = (np.vstack([one.bracket(level) for one in predictives]) for level in (0.25, 0.5, 0.75))
    centre = weights @ middle
    with np.errstate(over="ignore", invalid="ignore"):
        variance = weights @ (((high - low) / (2 * ndtri(0.75))) ** 2 + (middle - centre) ** 2)
    return centre, np.sqrt(np.fmin(variance, 1e300))


def _log_miss(goal: Goal, centre: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """The expected distance beyond the limits, in units of the response's spread."""
    low, high = (goal.low, goal.high) if goal.outcome is None else (goal.outcome, goal.outcome)
    gaps = [gap / goal.spread for gap in (low - centre, centre - high) if np.isfinite(gap).any()]
    return np.logaddexp.reduce([log_normal_gain(gap, (sd / goal.spread).clip(1e-9)) for gap in gaps])
