"""Which score a strategy and some goals call for, and which runs a new one must beat."""

from collections.abc import Sequence

import numpy as np

from lvgp_bayes.common import DataError, checks
from lvgp_bayes.planning.acquisition import hypervolume, single_aim
from lvgp_bayes.planning.acquisition.cost_aware import CostAware, Score
from lvgp_bayes.planning.choices import Choices
from lvgp_bayes.planning.coding import Coded
from lvgp_bayes.planning.goals import Goal, demanding
from lvgp_bayes.results import Predictor
from lvgp_bayes.tables import Rows

STRATEGIES = ("ei", "thompson", "explore")
# Draws of each fit's parameters in a search. They are few, since it scores many times.
_DRAWS = 48
# The same in a first sieve of many candidates.
_ROUGH_DRAWS = 8
# A run with less chance of meeting the limits is proposed only when no other is left.
_HOPELESS = 0.01
# The most finished runs that a new one must beat. They are drawn jointly, at a cubic cost.
_MOST_DONE = 32


class Strategy:
    """The acquisition function for some goals.

    `leaders` are the positions in `choices.done` of the best runs so far, best first, and `rivals` the runs that a new
    one must beat. The goal `is_plain` if it is one response to maximise or minimise, without limits. A score
    `diminishes` if picking one run never raises another's, so that old scores are upper bounds.
    """

    def __init__(self, name: str, goals: Sequence[Goal], choices: Choices, rng: np.random.Generator) -> None:
        self.name = checks.one_of("strategy", name, STRATEGIES)
        self.goals = goals
        self.choices = choices
        self.rng = rng
        self.used = demanding(goals)
        self.goal = goals[self.used[0]]
        if self.goal.fit is None:
            raise DataError("The goals concern only known formulas, so no run would teach anything. Use lv.best.")
        self.is_plain = len(self.used) == 1 and not self.goal.limits and self.goal.target is None
        if not self.is_plain and name != "ei":
            raise DataError(
                f"The strategy {name!r} takes one response to maximise or minimise. Use 'ei' for these goals."
            )
        sources = choices.sources
        fitted = [k for k in self.used if goals[k].fit]
        self.cost_aware = CostAware(sources, choices.coder, fitted) if sources and sources.costs else None
        if self.cost_aware and name != "ei":
            raise DataError(f"The strategy {name!r} takes no costs. Use 'ei'.")
        self.predictors = choices.coder.predictors(_DRAWS // min(len(fitted), 2))
        self.diminishes = name != "thompson" and not self.cost_aware
        self.is_slow = name != "thompson" and len(self.predictors[0].weights) > 1
        done = self._counted(choices.coder(choices.done))
        self.busy = choices.coded_busy()
        known = choices.coder.knows(done)
        self.has_rival = bool((known & choices.comparable).any())
        runs = np.flatnonzero(known & choices.comparable if self.has_rival else known)
        self.leaders = runs[self._ranked(done[runs])] if len(runs) else runs
        rivals = 0
        if self.has_rival and any(goal.aims for goal in goals):
            rivals = 1 if self.is_plain else _MOST_DONE
        self.rivals = done[self.leaders[:rivals]]
        self._best: float | None = None

    def _counted(self, runs: Coded) -> Coded:
        """The same settings at the source that counts. Another's responses may have other units."""
        sources = self.choices.sources
        return self.choices.coder.at_level(runs, sources.name, sources.counted) if sources else runs

    def _ranked(self, runs: Coded) -> np.ndarray:
        """Runs within the limits first, and then front by front. It also settles the `box` of the hypervolume."""
        y = {k: typical(self.predictors[k], runs.of(k)) for k in self.used}
        feasible = np.ones(len(runs), bool)
        for k in self.used:
            low, high = self.goals[k].allowed(np.full(len(runs), 0.5))
            feasible &= (low <= y[k]) & (y[k] <= high)
        merits = np.array([self.goals[k].merit(y[k]) for k in self.used if self.goals[k].aims]).reshape(-1, len(runs)).T
        self.box = hypervolume.box_of(merits, feasible)
        depth = -merits.sum(axis=1)
        if merits.shape[1] > 1:
            depth = np.full(len(runs), np.inf)
            left = np.flatnonzero(feasible if feasible.any() else ~feasible)
            while len(left) and (layer := np.isfinite(depth).sum()) < _MOST_DONE:
                front = hypervolume.undominated(merits[left])
                depth[left[front]] = layer + self.rng.random(len(front))
                left = np.delete(left, front)
        return np.lexsort([depth, ~feasible])

    def score(self, picked: Coded, pool: Coded, predictors: Sequence[Predictor] | None = None) -> Score:
        running = self.busy.stack(picked)
        sources = self.choices.sources
        rivals = running[self.choices.coder.is_at(running, sources.name, sources.counted)] if sources else running
        gain = self._gain(rivals, self._counted(pool), predictors or self.predictors)
        return self.cost_aware.per_cost(gain, running) if self.cost_aware else gain

    def _gain(self, running: Coded, pool: Coded, predictors: Sequence[Predictor]) -> Score:
        k = self.used[0]
        if not self.has_rival and self._best is None:
            # If no finished run lies in the space, improvement is measured from the best prediction in it.
            best = pool[:4096][self._ranked(pool[:4096])[:1]]
            self._best = float(typical(self.predictors[k], best.of(k))[0])
        if not self.is_plain:
            return hypervolume.log_volume(self.goals, predictors, self.rivals.stack(running), self.box, self.rng)
        own: single_aim.Score
        if self.name == "thompson":
            own = single_aim.Thompson(predictors[k], self.goal.sign, self.rng)
        elif self.name == "explore":
            own = single_aim.doubt(predictors[k], running.of(k))
        else:
            rivals = self.rivals.stack(running).of(k)
            seed = int(self.rng.integers(2**31))
            quick = len(predictors[k].weights) > 1
            own = single_aim.log_improvement(predictors[k], self.goal.sign, rivals, self._best, seed, quick=quick)
        return lambda rows: own(rows.of(k))

    def hopeless(self, runs: Coded) -> np.ndarray:
        """Which runs all but surely miss the limits. Where little is left to gain, the score alone may favour one."""
        chance = np.ones(len(runs))
        for k in self.used if len(runs) else ():
            if self.goals[k].limits:
                chance *= self.goals[k].chance(self.choices.coder.predictors(_ROUGH_DRAWS)[k], runs.of(k))
        return chance < _HOPELESS

    def rough(self, pool: Coded) -> Score | None:
        """A cheaper score for the first pick, if there is one."""
        if not self.is_slow or self.cost_aware:
            return None
        return self.score(pool[:0], pool, self.choices.coder.predictors(_ROUGH_DRAWS))

    def shown(self, score: float) -> float:
        return self.goal.sign * score if self.name == "thompson" else score


def typical(predictor: Predictor, rows: Rows) -> np.ndarray:
    """The median response, averaged over the draws. A logged response's mean would reward mere doubt."""
    return np.concatenate(
        [
            sum(part.weights @ part.response.inverse(part.mean) for part in mixture.parts)
            for _, mixture in predictor.batches(rows, False)
        ]
    )
