"""What to set: `lv.best`, laid out for a reader who must act on it."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lvgp_bayes.answers.scatter import Scatter
from lvgp_bayes.common import DataError
from lvgp_bayes.planning.best import best
from lvgp_bayes.planning.choices import Choices
from lvgp_bayes.planning.goals import Goal
from lvgp_bayes.planning.optimum import CONFIDENCE
from lvgp_bayes.planning.problem import MOST_GROUPS, stand_ins
from lvgp_bayes.planning.robust.optimum import ROBUST_CONFIDENCE
from lvgp_bayes.planning.space.axes import Levels
from lvgp_bayes.planning.space.region import Region
from lvgp_bayes.reports.influence import Influence
from lvgp_bayes.reports.predictions import Predicted, chance_of_all, left_blank, predict
from lvgp_bayes.reports.robust import Parts, Robust
from lvgp_bayes.reports.words import chance, series, settings_in_words
from lvgp_bayes.results import Fit, inside

# The page lists this many of the levels that `lv.best` compares.
_LISTED = 6
_DRAWS = 4000


class Option(NamedTuple):
    """A row of the table of alternatives. `beats` is its chance of being better in the aim than the first row."""

    name: str
    changes: str
    beats: float | None


@dataclass(frozen=True)
class Decision:
    """The first of `settings` is the `recipe`. The others are the best at each level of `by`, or for each aim.

    `responses` and `chance` have a value for each of the `options`, and `measured` one for the recipe.
    `grades` has, for each response that is graded, each grade's chance in one run of the recipe.
    A robust setting has `parts`, whose responses and chance it takes.
    """

    settings: pd.DataFrame
    recipe: dict[str, str]
    aims: list[Goal]
    by: str | None
    options: list[Option]
    responses: list[Predicted]
    measured: list[Predicted]
    chance: np.ndarray | None
    advice: str
    grades: dict[str, dict[str, float]]
    parts: Parts | None = None

    @property
    def confidence(self) -> float:
        return ROBUST_CONFIDENCE if self.parts else CONFIDENCE

    @property
    def is_sure(self) -> bool:
        return self.chance is None or bool(self.chance[0] >= self.confidence)

    @property
    def headline(self) -> str:
        if not self.is_sure:
            return f"No setting is {100 * self.confidence:g}% sure to meet the limits. This one comes nearest."
        if len(self.aims) > 1:
            names = [aim.name for aim in self.aims]
            return f"No one setting is best for {series(names)} at once. This one is best for {names[0]}."
        return "This is the recommended setting."

    @property
    def runner_up(self) -> str:
        """The one statement of whether the recommended level's lead is clear."""
        if len(self.aims) > 1:
            return "To get one recommendation, keep one aim, and give each other response a limit."
        if len(self.options) < 2:
            return ""
        first, second = self.options[:2]
        opening = f"The runner-up is {second.name}"
        if self.parts:
            return f"{opening}."
        if self.chance is not None and (self.chance[1] < CONFIDENCE or second.beats is None):
            return f"{opening}. At its best, its chance of meeting the limits is {chance(self.chance[1])}."
        if second.beats is None or second.beats < 0.025:
            return f"{opening}, and {first.name} is clearly better."
        return f"{opening}, and the runs do not settle whether {first.name} is better."


def decide(
    fits: Sequence[Fit],
    goals: Sequence[Goal],
    choices: Choices,
    space: Region | None,
    ranked: Mapping[str, Influence],
    by: str | None,
    robust: Robust | None,
    seed: int,
) -> Decision:
    """Several aims have no one best setting, so each gets its own, within all the limits."""
    region = choices.region
    assert region is not None
    aims = [goal for goal in goals if goal.aims]
    if robust and len(aims) > 1:
        raise DataError("A robust setting is best for one aim. Keep one, and give each other response a limit.")
    scatter = Scatter(robust and robust.scatter, choices.columns)
    # The what-if table needs a value even of an input that cannot be set.
    unset = stand_ins(scatter, space)
    by = None if len(aims) > 1 else by or _strongest_factor(region, aims or goals, ranked, unset)
    demands = [_demands(goals, aim) for aim in aims] or [_demands(goals, None)]
    how = robust._asdict() if robust else {}
    found = [best(fits, goals=one, space=space, by=by, random_seed=seed, **how) for one in demands]
    settings = choices.inputs(pd.concat([one.assign(**unset)[region.names] for one in found], ignore_index=True))
    listed = settings if by is None else settings[:_LISTED]
    codes = region.read(listed)
    texts = {axis.name: settings_in_words(axis, own) for axis, own in zip(region.axes, codes.T, strict=True)}
    names = texts[by] if by else [aim.name for aim in aims] or [""]
    beats = _beats(aims[0], goals, choices, listed, seed) if len(aims) == 1 and not robust else None
    options = []
    for i, name in enumerate(names):
        changes = [f"{input} {own[i]}" for input, own in texts.items() if input != by and own[i] != own[0]]
        options.append(Option(name, ", ".join(changes), float(beats[i]) if i and beats is not None else None))
    recipe = {name: own[0] for name, own in texts.items() if name not in {*left_blank(choices), *unset}}
    advice = found[0].attrs["advice"]
    if robust:
        parts = Parts.of(found[0], goals, scatter)
        responses = parts.responses
        return Decision(settings, recipe, aims, by, options, responses, responses, parts.chance, advice, {}, parts)
    responses = predict(goals, choices, listed)
    measured = predict(goals, choices, listed[:1], measured=True)
    graded = [fit for fit in fits if inside(fit).schema.grades]
    grades = {inside(fit).schema.response: _grade_chances(fit, choices, listed[:1]) for fit in graded}
    return Decision(settings, recipe, aims, by, options, responses, measured, chance_of_all(responses), advice, grades)


def _grade_chances(fit: Fit, choices: Choices, recipe: pd.DataFrame) -> dict[str, float]:
    unseen = "prior" if inside(fit).is_posterior else "error"
    found = fit.probabilities(choices.modelled(recipe, inside(fit)), unseen=unseen)
    return {str(grade): float(share) for grade, share in found.iloc[0].items()}


def _strongest_factor(
    region: Region, goals: Sequence[Goal], ranked: Mapping[str, Influence], unset: Collection[str]
) -> str | None:
    """Of the factors that are free to choose, the one that moves these responses most."""
    free = [region.axes[j] for j in region.free if region.names[j] not in unset]
    factors = [axis.name for axis in free if isinstance(axis, Levels) and axis.size <= MOST_GROUPS]

    def sway(name: str) -> float:
        return max((ranked[goal.name].sway.get(name, 0) / goal.spread for goal in goals if goal.fit), default=0)

    return max(factors, key=sway, default=None)


def _demands(goals: Sequence[Goal], aim: Goal | None) -> dict[str, list[Any]]:
    """All the limits and one aim, as `lv.best` takes them."""
    found: dict[str, list[Any]] = {}
    for goal in goals:
        ends = {">=": goal.low, "<=": goal.high, "==": math.inf if goal.outcome is None else goal.outcome}
        found[goal.name] = [f"{sign} {end!r}" for sign, end in ends.items() if math.isfinite(end)]
    if aim is not None:
        found[aim.name].append(aim.target if aim.target is not None else "max" if aim.sign > 0 else "min")
    return found


def _beats(aim: Goal, goals: Sequence[Goal], choices: Choices, settings: pd.DataFrame, seed: int) -> np.ndarray:
    """Each setting's chance of being truly better in the aim than the first. A tie counts as half."""
    k = [goal.name for goal in goals].index(aim.name)
    rows = choices.coder(choices.inputs(settings)).of(k)
    merit = aim.merit(choices.coder.predictors()[k].sample(rows, _DRAWS, np.random.default_rng(seed), False))
    return np.mean((1 + np.sign(merit - merit[:, :1])) / 2, axis=0)
