"""The share of the parts made at one setting that miss the limits, for each of many functions drawn from the fits."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from lvgp_bayes.answers import joint
from lvgp_bayes.answers.scatter import Scatter
from lvgp_bayes.likelihoods import Predictive, without_noise
from lvgp_bayes.planning.coding import Coder
from lvgp_bayes.planning.formula_predictor import AS_IT_IS
from lvgp_bayes.planning.goals import Goal
from lvgp_bayes.planning.robust import correlated_errors, importance
from lvgp_bayes.results import Component, Predictor
from lvgp_bayes.tables import Rows

# Functions that are drawn, and the draws of each fit's parameters that they share.
FUNCTIONS = 640
_DRAWS = 64
# Draws of the parameters for a rough look, as in finding where the failures lie.
ROUGH_DRAWS = 4
# The parts at which every function is evaluated, and those at which one stand-in for them all is.
_PARTS = 1024
_MANY_PARTS = 16_384
# A function is drawn exactly at this many parts, and by kriging from those at the others.
_ANCHORS = 64


class Rates(NamedTuple):
    """The `mean` and `draws` of a failure rate, and the `sample` behind them with each part's chance of `failing`."""

    mean: float
    draws: np.ndarray
    sample: importance.Sample
    failing: np.ndarray


class Production:
    """Parts whose inputs scatter. With `include_noise`, each also has the noise of one measurement, in a new block."""

    def __init__(self, goals: Sequence[Goal], coder: Coder, scatter: Scatter, include_noise: bool) -> None:
        self.goals = goals
        self.coder = coder
        self.scatter = scatter
        self.include_noise = include_noise
        self.limited = [k for k, goal in enumerate(goals) if goal.limits]

    @cached_property
    def correlation(self) -> np.ndarray:
        return correlated_errors.correlations([self.goals[k].fit if self.include_noise else None for k in self.limited])

    def noise(self, k: int, component: Component, rows: Rows) -> np.ndarray:
        """Its variance, on the process's scale."""
        return component.conditional.scatter_of(rows) ** 2 if self.is_measured(k) else np.zeros(len(rows))

    def is_measured(self, k: int) -> bool:
        return self.include_noise or self.goals[k].outcome is not None

    def predictive(
        self, k: int, component: Component | None, rows: Rows, mean: np.ndarray, variance: np.ndarray
    ) -> Predictive:
        """A response's distribution where its process, with any `noise`, is normal. A formula has no component."""
        sd = np.broadcast_to(np.sqrt(variance), mean.shape)
        if component is None:
            return AS_IT_IS.predictive(mean, sd)
        conditional = component.conditional
        if self.is_measured(k):
            return conditional.response_of(rows).predictive(mean, sd, np.full(len(rows), self.size(k)))
        if conditional.observation.sources:  # The parts may be of several.
            return without_noise(conditional.response_of(rows), mean, sd, conditional.scatter_of(rows))
        return component.response.predictive(mean, sd)

    def size(self, k: int) -> float:
        """The trials or exposure of a part's measurement. Goals are per unit of it."""
        return self.goals[k].usual_size if self.is_measured(k) else 1.0

    def tails(self, k: int, predictive: Predictive) -> np.ndarray:
        """The probabilities of lying below and above the limits, along a new first axis."""
        goal = self.goals[k]
        low = 1 if goal.outcome == 1 else goal.low
        high = 0 if goal.outcome == 0 else goal.high
        found = np.zeros((2, *predictive.mean.shape))
        if np.isfinite(low):
            found[0] = predictive.below(np.array(low * self.size(k)))
        if np.isfinite(high):
            found[1] = predictive.above(np.array(high * self.size(k)))
        return np.nan_to_num(found, nan=1.0)  # A part fails where a formula has no value.

    def expected_tails(self, setting: pd.DataFrame, z: np.ndarray, draws: int) -> np.ndarray:
        """`tails` (limited responses, 2, parts), averaged over the doubt about each response."""
        coded = self.coder(self.scatter.parts(setting, z), lenient=True)
        found = []
        for k in self.limited:
            rows = coded.of(k)
            if self.goals[k].fit is None:
                found.append(self.tails(k, self.predictive(k, None, rows, rows.x[:, 0], np.zeros(1))))
                continue
            total = np.zeros((2, len(rows)))
            for component in self.coder.predictors(draws)[k]:
                mean, variance, _ = joint.beside(component.conditional, rows, rows[:0])
                variance += self.noise(k, component, rows)
                total += (
                    component.weight * self.tails(k, self.predictive(k, component, rows, mean[None], variance))[:, 0]
                )
            found.append(total)
        return np.array(found)

    def failing(
        self, setting: pd.DataFrame, z: np.ndarray, anchors: np.ndarray, draws: int, count: int, seed: int
    ) -> np.ndarray:
        """Each part's probability (count, parts) of failing, under each of `count` drawn functions."""
        rng = np.random.default_rng(seed)
        coded = self.coder(self.scatter.parts(setting, z), lenient=True)
        tails = np.empty((len(self.limited), 2, count, len(z)))
        for own, k in zip(tails, self.limited, strict=True):
            rows = coded.of(k)
            if self.goals[k].fit is None:
                own[:] = self.tails(k, self.predictive(k, None, rows, rows.x.T, np.zeros(1)))
                continue
            for component, at in shared_out(self.coder.predictors(draws)[k], rng.permutation(count)):
                mean, variance, cross = joint.beside(component.conditional, rows, rows[anchors])
                loadings = cross @ joint.whitener(cross[anchors], joint.resolution(component.conditional))
                functions = mean + rng.standard_normal((len(at), len(anchors))) @ loadings.T
                # What the anchors leave open is too fine to be shared by many parts, so it acts as noise does.
                variance = (variance - (loadings**2).sum(axis=1)).clip(0) + self.noise(k, component, rows)
                own[:, at] = self.tails(k, self.predictive(k, component, rows, functions, variance))
        return correlated_errors.any_failure(tails, self.correlation, rng)

    def rates(self, setting: pd.DataFrame, seed: int) -> Rates:
        rng = np.random.default_rng(seed)

        def ways(z: np.ndarray, draws: int = ROUGH_DRAWS) -> np.ndarray:
            return self.expected_tails(setting, z, draws).reshape(-1, len(z))

        normals = importance.adapted(self.scatter, ways, rng)
        sample = importance.draw(self.scatter, normals, _PARTS, rng)
        z, weights = sample
        anchors = _anchors(z, ways(z).sum(axis=0) * weights, rng)
        count = FUNCTIONS if len(self.scatter) else 16 * FUNCTIONS
        failing = self.failing(setting, z, anchors, _DRAWS, count, seed)
        draws = failing @ weights
        error = np.zeros(count)
        if len(self.scatter):
            many = importance.draw(self.scatter, normals, _MANY_PARTS, rng)
            stand_in, precise = (ways(one.z, 1).sum(axis=0).clip(max=1) * one.weights for one in (sample, many))
            draws, error = _controlled(failing * weights, stand_in, precise)
        # The intervals hold the error of the integration too, which matters where the fits leave little doubt.
        rarer = np.minimum(draws, 1 - draws).clip(1e-300)
        blur = rarer * np.expm1(np.minimum(error / rarer, 0.5) * rng.standard_normal(count))
        blurred = draws + np.where(draws < 0.5, blur, -blur) * (draws > 0)
        return Rates(float(draws.mean()), blurred.clip(0, 1), sample, failing.mean(axis=0))

    def causes(self, setting: pd.DataFrame, rates: Rates, seed: int) -> np.ndarray:
        """For each source and then the noise, the share of failures that a fresh draw of it alone would have passed."""
        rng = np.random.default_rng(seed)
        mass = rates.failing * rates.sample.weights
        if mass.sum() < 1e-100:
            return np.zeros(len(self.scatter) + 1)
        at = rng.choice(len(mass), 256, p=mass / mass.sum())
        z = np.tile(rates.sample.z[at], (len(self.scatter) + 1, 1, 1))
        for i, own in enumerate(z[1:]):
            own[:, i] = rng.standard_normal(len(at))
        z = np.concatenate(z)
        failing = self.failing(setting, z, _anchors(z, np.ones(len(z)), rng), ROUGH_DRAWS, 64, seed).clip(0, 1)
        first, *others = np.split(failing / np.tile(rates.failing[at], len(self.scatter) + 1), len(z) // len(at), 1)
        passed = [(first - other).clip(0) for other in others] + [first * (1 - failing[:, : len(at)])]
        return np.asarray(np.mean(passed, axis=(1, 2)) / max(first.mean(), 1e-300))


def shared_out(predictor: Predictor, draws: np.ndarray) -> list[tuple[Component, np.ndarray]]:
    """The draws of the parameters, each with its share of some `draws`. One whose share rounds to none is left out."""
    owners = np.searchsorted(np.cumsum(predictor.weights)[:-1], (np.arange(len(draws)) + 0.5) / len(draws))
    return [(predictor[i], draws[owners == i]) for i in np.unique(owners)]


def _anchors(z: np.ndarray, mass: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Different parts, mostly from where the failures lie."""
    first = np.unique(z, axis=0, return_index=True)[1] if z.shape[1] else np.zeros(1, int)
    keys = np.log(mass[first] + 0.3 * mass.mean() + 1e-300) + rng.gumbel(size=len(first))
    return np.asarray(first[np.argsort(-keys)[:_ANCHORS]])


def _controlled(terms: np.ndarray, stand_in: np.ndarray, precise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each function's sum of `terms` and its error, with a stand-in whose sum is known better as control variate."""
    centred = stand_in - stand_in.mean()
    slopes = (terms @ centred / max(centred @ centred, 1e-300)).clip(0, 10)
    sums = terms.sum(axis=1)
    variances = (terms - np.outer(slopes, stand_in)).var(axis=1) * len(stand_in)
    variances += slopes**2 * precise.var() * len(precise)
    return np.clip(sums + slopes * (precise.sum() - stand_in.sum()), sums / 2, 1), np.sqrt(variances)
