"""How good a setting is when its inputs scatter.

A search judges thousands of settings, so it takes each response's process to be normal over the scatter, from a few
parts. The failure rates of its leaders are then found in full, and the differences correct the settings near them.
Rates are handled as reliability indices, β = −Φ⁻¹(rate), on which that correction varies little.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from lvgp_bayes.answers import joint
from lvgp_bayes.answers.scatter import Scatter
from lvgp_bayes.planning.coding import Coded
from lvgp_bayes.planning.judging import Judge, Judgement
from lvgp_bayes.planning.monte_carlo import normal_shocks
from lvgp_bayes.planning.robust.importance import Sample
from lvgp_bayes.planning.robust.production import ROUGH_DRAWS, Production, Rates, shared_out
from lvgp_bayes.results import Component
from lvgp_bayes.tables import Rows

# More combinations of scattering levels than this are sampled.
_MOST_COMBINATIONS = 16
# The most parts of one joint draw, and the draws of the parameters for it.
_MOST_JOINT = 768
_JOINT_DRAWS = 8
# An index beyond this is a rate under 1e-12, which is as good as none.
_FARTHEST = 7.0


class CheckedSetting(NamedTuple):
    """A setting's `place` and its `rates` in full. `shifts` correct its index's median and its cautious quantile."""

    place: np.ndarray
    rates: Rates
    shifts: np.ndarray


class JointDraws(NamedTuple):
    """Joint draws (draws, settings) of the `merit` and of whether the failure rate is `met`.

    `readings` (fits, draws, runs) has the processes at some other runs, and `noise` (fits, runs) their variances.
    """

    merit: np.ndarray
    met: np.ndarray
    readings: np.ndarray
    noise: np.ndarray


class RobustJudge(Judge):
    """The merit is the parts' mean, or their rms distance from a target. With no aim it is the failure rate's index.

    A setting meets the limits if its failure rate is at most `most`. `reserve` is asked of the index beyond that.
    """

    is_slow = True

    def __init__(self, production: Production, most: float | None, confidence: float, seed: int) -> None:
        super().__init__(production.goals, production.coder, ROUGH_DRAWS)
        self.production = production
        self.needed = -np.inf if most is None else -ndtri(most)
        self.confidence = confidence
        self.seed = seed
        self.has_aim = any(goal.aims for goal in self.goals)
        self.sample, self.shares = _few_parts(production.scatter, seed)
        self.most_drawn = max(_MOST_JOINT // len(self.sample.z), 8)
        self.checked: list[CheckedSetting] = []
        self.reserve = 0.0
        self._sds = max(float(ndtri(confidence)), 0.5)
        self._remembered: dict[bytes, np.ndarray] = {}

    def __call__(self, runs: pd.DataFrame) -> Judgement:
        places = self.coder.places(runs)
        merit, sd, index, index_sd, distance = self._rough(runs, places)
        median, cautious = self._shifts(places)
        if not self.production.limited:
            return Judgement(merit, sd, np.ones(len(runs)), np.zeros(len(runs)))
        chance = ndtr((index + cautious - self.needed - self.reserve) / index_sd.clip(1e-9))
        # Where all parts fail, the distance from the limits still ranks the settings.
        miss = 0.5 * index_sd - index - median + 1e-3 * distance
        return Judgement(merit, sd, chance, miss) if self.has_aim else Judgement(-miss, 0 * miss + 1e-9, chance, miss)

    def check(self, setting: pd.DataFrame) -> tuple[Rates, float]:
        """Its failure rates in full, and by how much the cautious index that was expected of it was wrong."""
        places = self.coder.places(setting)
        index, sd = self._rough(setting, places)[2:4, 0]
        rates = self.production.rates(setting, self.seed)
        found = _index(np.quantile(rates.draws, [0.5, self.confidence]))
        shifts = found - np.array([index, index - ndtri(self.confidence) * sd])
        surprise = abs(shifts[1] - self._shifts(places)[1, 0])
        self.checked.append(CheckedSetting(places[0], rates, shifts))
        return rates, surprise

    def _shifts(self, places: np.ndarray) -> np.ndarray:
        """Those (2, settings) of the nearest setting that was checked."""
        if not self.checked:
            return np.zeros((2, len(places)))
        distances = [np.minimum(np.abs(places - one.place), 1).sum(axis=1) for one in self.checked]
        return np.asarray(np.array([one.shifts for one in self.checked])[np.argmin(distances, axis=0)].T)

    def _rough(self, runs: pd.DataFrame, places: np.ndarray) -> np.ndarray:
        """The merit and the index, each with its sd, and the distance from the limits: (5, settings)."""
        keys = [place.tobytes() for place in places]
        new = [i for i, key in enumerate(keys) if key not in self._remembered]
        for start in range(0, len(new), 1024):
            at = new[start : start + 1024]
            self._remembered |= zip([keys[i] for i in at], self._assessed(runs.iloc[at]).T, strict=True)
        return np.array([self._remembered[key] for key in keys]).T

    def _assessed(self, runs: pd.DataFrame) -> np.ndarray:
        """The doubt about a response is taken to move all of a setting's parts together."""
        coded = self.coder(self.production.scatter.parts(runs, self.sample.z))
        merits = np.zeros((ROUGH_DRAWS, 3, len(runs)))
        rates = np.zeros((ROUGH_DRAWS, 2, len(runs)))
        distance = np.zeros(len(runs))
        for k in self.used:
            rows = coded.of(k)
            own = np.empty((ROUGH_DRAWS, 3, 3, len(runs)))
            for component, at in self._components(k, ROUGH_DRAWS, np.arange(ROUGH_DRAWS)):
                mean, variance = rows.x.T, np.zeros(len(rows))
                if component:
                    mean, variance, _ = joint.beside(component.conditional, rows, rows[:0])
                shifted = mean + np.outer([0, -self._sds, self._sds], np.sqrt(variance))
                own[at] = self._outcome(k, component, rows, shifted)
            merit, rate, gap = own.swapaxes(0, 1)
            merits += merit
            rates += np.stack([rate[:, 0], rate.max(axis=1)], axis=1)
            distance += gap[:, 0].mean(axis=0)
        merit = np.minimum(merits[:, 0], merits[:, 1:].mean(axis=1))
        indices = _index(rates)
        sd = _combined(merit, np.ptp(merits, axis=1) / (2 * self._sds))
        index_sd = _combined(indices[:, 0], (indices[:, 0] - indices[:, 1]) / self._sds)
        return np.array([merit.mean(axis=0), sd, indices[:, 0].mean(axis=0), index_sd, distance])

    def _components(self, k: int, most: int, draws: np.ndarray) -> Sequence[tuple[Component | None, np.ndarray]]:
        return shared_out(self.coder.predictors(most)[k], draws) if self.goals[k].fit else [(None, draws)]

    def _outcome(self, k: int, component: Component | None, rows: Rows, functions: np.ndarray) -> np.ndarray:
        """From a process (functions, parts), the merit, the failure rate and the mean's distance beyond the limits."""
        goal = self.goals[k]
        production = self.production
        each = len(self.sample.z) // len(self.shares)
        grouped = functions.reshape(len(functions), -1, each)
        noise = production.noise(k, component, rows).reshape(-1, each).mean(axis=1) if component else 0
        predictive = production.predictive(
            k, component, rows[::each], grouped.mean(axis=2), grouped.var(axis=2) + noise
        )

        def over_levels(values: np.ndarray) -> np.ndarray:
            return np.asarray(values.reshape(len(functions), -1, len(self.shares)) @ self.shares)

        mean, variance = predictive.moments()
        mean = mean / production.size(k)
        merit = goal.sign * over_levels(mean)
        if goal.target is not None:
            merit = -np.sqrt(over_levels((mean - goal.target) ** 2 + variance / production.size(k) ** 2))
        rate = over_levels(production.tails(k, predictive).sum(axis=0))
        gap = over_levels(np.maximum(goal.low - mean, mean - goal.high).clip(-1e3 * goal.spread)) / goal.spread
        return np.nan_to_num([merit, rate, np.arcsinh(gap) * goal.limits], nan=-1e150, posinf=1e150, neginf=-1e150)

    def draws(self, runs: pd.DataFrame, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        return self.beside(runs, self.coder(runs.iloc[:0]), count, rng)[:2]

    def beside(self, runs: pd.DataFrame, others: Coded, count: int, rng: np.random.Generator) -> JointDraws:
        """With no aim, the merit is the failure rate, negated."""
        coded = self.coder(self.production.scatter.parts(runs, self.sample.z))
        merit, rate = np.zeros((2, count, len(runs)))
        readings = np.zeros((len(self.used), count, len(others)))
        noise = np.zeros((len(self.used), len(others)))
        for i, k in enumerate(self.used):
            rows = coded.of(k)
            for component, at in self._components(k, _JOINT_DRAWS, rng.permutation(count)):
                functions = rows.x.T
                if component:
                    both = component.conditional.sample(rows.stack(others.of(k)), len(at), rng)
                    functions = both[:, : len(rows)]
                    readings[i, at] = both[:, len(rows) :]
                    own = component.conditional.scatter_of(others.of(k)) ** 2 if len(others) else 0
                    noise[i] += component.weight * (own + component.conditional.response_of(rows).own_noise)
                outcome = self._outcome(k, component, rows, functions)
                merit[at] += outcome[0]
                rate[at] += outcome[1]
        index = _index(rate) + self._shifts(self.coder.places(runs))[0]
        if self.has_aim:
            return JointDraws(merit, index >= self.needed, readings, noise)
        return JointDraws(-ndtr(-index), np.ones(index.shape, bool), readings, noise)


def _index(rate: np.ndarray) -> np.ndarray:
    return np.asarray(-ndtri(rate.clip(0, 1))).clip(-_FARTHEST, _FARTHEST)


def _combined(means: np.ndarray, sds: np.ndarray) -> np.ndarray:
    """The sd of a mixture over the first axis."""
    return np.asarray(np.sqrt((sds**2).mean(axis=0) + means.var(axis=0)))


def _few_parts(scatter: Scatter, seed: int) -> tuple[Sample, np.ndarray]:
    """For each combination of levels the same few points, with the scatter's mean and covariance; and their shares."""
    d = len(scatter.continuous)
    if math.prod(len(one.shares) for one in scatter.discrete) <= _MOST_COMBINATIONS:
        levels = np.array(list(itertools.product(*(one.middles for one in scatter.discrete))))
        shares = np.array([math.prod(own) for own in itertools.product(*(one.shares for one in scatter.discrete))])
    else:
        levels = normal_shocks(2 * _MOST_COMBINATIONS, len(scatter.discrete), seed)
        shares = np.full(len(levels), 1 / len(levels))
    points = np.empty((1, 0))
    if d:
        half = normal_shocks(max(d + 2, 8 // len(shares)), d, seed)
        points = np.vstack([half, -half]) @ joint.whitener(half.T @ half / len(half))
    z = np.hstack([np.tile(points, (len(levels), 1)), np.repeat(levels, len(points), axis=0)])
    return Sample(z, np.repeat(shares, len(points)) / len(points)), shares
