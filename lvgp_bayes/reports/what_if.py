"""The table of predictions behind the what-if panel and the workbook. Neither of those knows anything of the model."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from lvgp_bayes.planning.choices import Choices
from lvgp_bayes.planning.goals import Goal
from lvgp_bayes.planning.space.axes import Axis, Levels
from lvgp_bayes.planning.space.region import Region
from lvgp_bayes.reports.grid import choose_settings, summed
from lvgp_bayes.reports.influence import Influence
from lvgp_bayes.reports.predictions import Predicted, left_blank, predict
from lvgp_bayes.reports.words import series, settings_in_words
from lvgp_bayes.results import Result

# A setting costs a prediction for each draw of a fit's parameters. The budget allows this many for each fit,
_PREDICTIONS = 420_000
# but never fewer or more settings than these,
_FEWEST_SETTINGS = 2000
_MOST_SETTINGS = 20_000
# nor more settings times responses than this, which keeps the page under a few megabytes.
_MOST_CELLS = 60_000
# An input that moves no prediction is weighed as if it had this share of the strongest one's effect,
_LEAST_WEIGHT = 0.03
# and one in a known formula, whose effect is not measured, this share.
_FORMULA_WEIGHT = 0.3


class Control(NamedTuple):
    """An input, which belongs to a `part`: a set of inputs that rules tie together, with its allowed combinations.

    `at` has the position among `values` in each combination. `moves` (combinations, values) has the combination that
    choosing a value leads to, or −1 if the rules forbid it. It has one row if that is the same from everywhere.
    """

    axis: Axis
    values: np.ndarray
    labels: list[str]
    part: int
    at: np.ndarray
    moves: np.ndarray

    @property
    def is_factor(self) -> bool:
        return isinstance(self.axis, Levels)


@dataclass(frozen=True)
class WhatIf:
    """A row of the table is a combination of each part. The parts have these `sizes`, and the last varies fastest.

    `held` has the inputs without a control, and `start` the row from which differences are taken.
    """

    region: Region
    controls: list[Control]
    held: dict[str, str]
    sizes: list[int]
    start: int
    budget: int
    responses: list[Predicted]
    is_recommended: bool

    def __len__(self) -> int:
        return math.prod(self.sizes)

    @property
    def start_name(self) -> str:
        return "recommended" if self.is_recommended else "typical"

    @property
    def scope(self) -> str:
        """What the table covers, in words."""
        text = f"The table holds predictions at {len(self):,} settings, from a budget of {self.budget:,}."
        for one in self.controls:
            if one.is_factor and len(one.values) < one.axis.size:
                text += f" It has {len(one.values):,} of the {one.axis.size:,} levels of {one.axis.name}."
        if self.held:
            text += f" It holds {series([f'{name} at {value}' for name, value in self.held.items()])}."
        return text

    def stride(self, control: Control) -> int:
        return math.prod(self.sizes[control.part + 1 :])

    def combination(self, control: Control, rows: np.ndarray | int) -> np.ndarray:
        return np.asarray(rows) // self.stride(control) % self.sizes[control.part]

    def positions(self, control: Control, rows: np.ndarray | int) -> np.ndarray:
        """Which of its values a control has in these rows."""
        return control.at[self.combination(control, rows)]

    def along(self, control: Control, row: int) -> np.ndarray:
        """The row that each of a control's values leads to from this one, or −1."""
        now = self.combination(control, row)
        moves = control.moves[now % len(control.moves)]
        return np.where(moves < 0, -1, row + (moves - now) * self.stride(control))


def what_if(
    goals: Sequence[Goal],
    choices: Choices,
    ranked: Mapping[str, Influence],
    recommended: pd.DataFrame | None,
) -> WhatIf:
    """About the first of the `recommended` settings, whose levels are offered first, or else about a typical one."""
    region = choices.region
    assert region is not None
    done = region.read(choices.done)
    leading = region.read(recommended) if recommended is not None else _typical(region, done)[None]
    orders = {
        axis.name: [*leading[:, j].astype(int), *_commonest(axis, done[:, j])]
        for j, axis in enumerate(region.axes)
        if isinstance(axis, Levels)
    }
    draws = max(len(predictor.weights) for predictor in choices.coder.predictors())
    budget = min(max(_PREDICTIONS // draws, _FEWEST_SETTINGS), _MOST_SETTINGS, _MOST_CELLS // len(goals))
    weights = _weights(region, choices.fits, ranked)
    parts = choose_settings(region, leading[0], weights, orders, budget)
    sizes = [len(allowed) for _, allowed in parts]
    settings = np.empty((math.prod(sizes), len(region.axes)))
    controls = []
    for k, ((part, allowed), which) in enumerate(zip(parts, _crossed(sizes), strict=True)):
        places = [region.names.index(name) for name in part.names]
        settings[:, places] = allowed[which]
        controls += _controls(part, allowed, k, leading[0, places])
    blank = left_blank(choices)
    held = {one.axis.name: one.labels[0] for one in controls if len(one.values) == 1 and one.axis.name not in blank}
    controls = sorted((one for one in controls if len(one.values) > 1), key=lambda one: -weights[one.axis.name])
    start = int((settings == leading[0]).all(axis=1).argmax())
    responses = predict(goals, choices, region.frame(settings))
    return WhatIf(region, controls, held, sizes, start, budget, responses, recommended is not None)


def _crossed(sizes: Sequence[int]) -> list[np.ndarray]:
    rows = np.arange(math.prod(sizes))
    return [rows // math.prod(sizes[k + 1 :]) % size for k, size in enumerate(sizes)]


def _commonest(axis: Axis, codes: np.ndarray) -> list[int]:
    size = int(axis.size)
    return np.argsort(-np.bincount(codes.astype(int), minlength=size)[:size], kind="stable").tolist()


def _typical(region: Region, done: np.ndarray) -> np.ndarray:
    """The allowed setting that is nearest to the commonest levels and to round numbers near the medians."""
    middle = np.median(done, axis=0)
    for j, axis in enumerate(region.axes):
        if isinstance(axis, Levels):
            middle[j] = _commonest(axis, done[:, j])[0]
            continue
        if axis.size > 1 and not axis.log:
            middle[j] = round(middle[j], -math.floor(math.log10((axis.high - axis.low) / 4)))
        middle[j] = np.clip(middle[j], axis.low, axis.high)
    if len(found := region.repaired(middle[None])):
        return found[0]
    drawn = region.draw(256, np.random.default_rng(0)) if region.listed is None else region.listed
    return drawn[np.abs(region.unit(drawn) - region.unit(middle[None])).clip(max=1).sum(axis=1).argmin()]


def _weights(region: Region, fits: Sequence[Result], ranked: Mapping[str, Influence]) -> Mapping[str, float]:
    """How much each input matters to the response that it matters most to."""
    weights = dict.fromkeys(region.names, _LEAST_WEIGHT)
    for formula in region.formulas:
        weights |= dict.fromkeys(formula.axes, _FORMULA_WEIGHT)
    for fit in fits:
        sway = ranked[fit.schema.response].sway
        parts = {factor.name: [part.name for part in factor.columns] for factor in fit.schema.factors}
        for column, size in sway.items():
            for name in parts.get(column, [column]):
                weights[name] = max(weights[name], size / (max(sway.values()) or 1))
    return weights


def _controls(part: Region, allowed: np.ndarray, number: int, start: np.ndarray) -> list[Control]:
    found = []
    for j, axis in enumerate(part.axes):
        values, at = np.unique(allowed[:, j], return_inverse=True)
        moves = np.arange(len(values))[None] if len(part.axes) == 1 else _moves(part, allowed, j, at, start)
        found.append(Control(axis, values, settings_in_words(axis, values), number, at, moves))
    return found


def _moves(part: Region, allowed: np.ndarray, j: int, at: np.ndarray, start: np.ndarray) -> np.ndarray:
    """From each combination, the nearest that has each value of input j.

    A level may move any input that a rule ties to it. A number moves only the other shares of its sum.
    """
    is_factor = np.array([isinstance(axis, Levels) for axis in part.axes])
    sharing = {name for names in summed(part) if part.names[j] in names for name in names}
    kept = ~is_factor[j] & (is_factor | ~np.isin(part.names, [part.names[j], *sharing]))
    unit = part.unit(allowed)
    # Of equally near combinations, the one nearest to the start is taken, so that a move can be undone.
    away = 1e-6 * ((unit - part.unit(start[None])) ** 2).clip(max=1).sum(axis=1)
    moves = np.empty((len(allowed), at.max() + 1), int)
    for value in range(moves.shape[1]):
        there = np.flatnonzero(at == value)
        distance = cdist(unit[:, ~is_factor], unit[there][:, ~is_factor], "sqeuclidean") + away[there]
        for k in np.flatnonzero(is_factor | kept):
            differs = allowed[:, k, None] != allowed[there, k]
            distance += np.where(differs, np.inf if kept[k] else len(part.axes), 0)
        moves[:, value] = np.where(np.isfinite(distance.min(axis=1)), there[distance.argmin(axis=1)], -1)
    moves[np.arange(len(allowed)), at] = np.arange(len(allowed))
    return moves
