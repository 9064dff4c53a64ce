"""The report's opening: which inputs matter, which levels are best and by how much, and the strongest interaction."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from lvgp_bayes.answers.averages import Averages
from lvgp_bayes.answers.columns import Columns
from lvgp_bayes.answers.effects import Sweep, axis_of
from lvgp_bayes.common import DataError
from lvgp_bayes.reports.accuracy import PROB
from lvgp_bayes.reports.influence import Influence
from lvgp_bayes.reports.means import Cells, Means
from lvgp_bayes.reports.words import label, number, precise, series
from lvgp_bayes.tables import Factor, Numeric

# The most inputs that the summary describes.
_MOST_INPUTS = 8
# The most curves in an interaction's figure, and the most values along its axis.
_MOST_CURVES = 4
_MOST_TICKS = 6


class Gap(NamedTuple):
    """A difference of averages, with its interval."""

    mean: float
    lower: float
    upper: float

    @classmethod
    def of(cls, found: Averages, cells: Sequence[int], signs: Sequence[float] = (1, -1)) -> "Gap":
        ends = np.quantile(found.draws[:, cells] @ signs, [(1 - PROB) / 2, (1 + PROB) / 2])
        return cls(float(found.mean[list(cells)] @ signs), *ends.tolist())

    @property
    def clear(self) -> bool:
        return self.lower > 0 or self.upper < 0

    def __str__(self) -> str:
        return f"{number(self.mean)} ({number(self.lower)} to {number(self.upper)})"


class Input(NamedTuple):
    """`share` is the sway beside the greatest. `clear` says whether its highest and lowest averages differ."""

    name: str
    sway: float
    share: float
    clear: bool
    text: str
    notes: list[str]


class Interaction(NamedTuple):
    """`table` has the averages of each pair of values, indexed by those of `by` and then of `along`."""

    along: Sweep
    by: Sweep
    table: pd.DataFrame
    clear: bool
    text: str
    notes: list[str]


@dataclass(frozen=True)
class Answer:
    response: str
    lead: str
    inputs: list[Input]
    interaction: Interaction | None
    notes: list[str]


def answer(means: Means, ranked: Influence, maximize: bool | None) -> Answer:
    """Without `maximize`, both the highest and the lowest levels are named."""
    columns = means.columns
    notes: list[str] = []
    inputs = []
    response = columns.fit.quantity
    most = max(ranked.sway.values()) or 1
    for name, sway in list(ranked.sway.items())[:_MOST_INPUTS]:
        try:
            (clear, text) = _levels(columns.find(name), means.of(name), response, maximize)
            said = means.of(name).notes
        except DataError as error:
            clear = True
            text = f"Its levels are not compared here. {error}"
            said = []
        inputs.append(Input(name, sway, sway / most, clear, text, said))
    interaction = _interaction(means, ranked)
    if (rest := len(ranked.sway) - len(inputs)) > 0:
        notes.append(f"These are the {len(inputs)} inputs that move the predictions most, of {len(inputs) + rest}.")
    if not columns.fit.is_posterior:
        notes.append("This fit takes its parameters as known, so its intervals and probabilities tend to be too sure.")
    return Answer(response, _lead(response, inputs, interaction), inputs, interaction, notes)


def _lead(response: str, inputs: Sequence[Input], interaction: Interaction | None) -> str:
    joint = (interaction.along.column.name, interaction.by.column.name) if interaction and interaction.clear else ()
    matter = [one.name for one in inputs if one.clear or one.name in joint]
    if not matter:
        return f"The table shows no clear effect of any input on {response}."
    text = f"{response} depends most on {matter[0]}, then on {series(matter[1:])}."
    text = text if matter[1:] else f"{response} depends on {matter[0]}."
    if others := [one.name for one in inputs if one.name not in matter]:
        text += f" The table shows no clear average effect of {series(others, 'or')}."
    return text


def _levels(column: Numeric | Factor, cells: Cells, response: str, maximize: bool | None) -> tuple[bool, str]:
    """Whether the best and the worst level clearly differ, and the sentences that compare them."""
    found = cells.found
    sign = -1.0 if maximize is False else 1.0
    top, bottom, beyond = ("lowest", "highest", "below") if sign < 0 else ("highest", "lowest", "above")
    names = [label(column, value) for value in cells.labels]
    order = np.argsort(-sign * found.mean, kind="stable").tolist()
    if len(order) < 2:
        raise DataError("Only one of them can occur beside the other inputs.")
    best = order[0]
    second = order[1]
    worst = order[-1]
    span, lead = (Gap.of(found, [best, other], (sign, -sign)) for other in (worst, second))
    mean = precise(found.mean[best], max(span.mean, span.upper - span.lower))
    if isinstance(column, Numeric):
        text = (
            f"Of {len(names)} values from {names[0]} to {names[-1]}, the average {response} is {top} at {names[best]}, "
            f"where it is {mean}. That is {span} {beyond} the {bottom}, at {names[worst]}."
        )
        return span.clear, text + " The difference is within chance." * (not span.clear) + cells.guess([best, worst])
    text = f"{names[best]} has the {top} average {response}, {mean}. That is {lead} {beyond} {names[second]}"
    text += f", the next, and {span} {beyond} {names[worst]}, the {bottom}." if second != worst else "."
    guess = cells.guess([best, second, worst])
    verdict = "Its lead is not settled: it"
    if lead.clear:
        verdict = "It" if guess else "Its lead is clear: it"
    text += f" {verdict} is the {top} with probability {_chance(found.best(sign)[best])}."
    if maximize is None and second != worst:
        text += f" {names[worst]} is the {bottom} with probability {_chance(found.best(-sign)[worst])}."
    return span.clear, text + guess


def _chance(probability: float) -> str:
    return "over 99%" if probability > 0.99 else f"{probability:.0%}"


def _interaction(means: Means, ranked: Influence) -> Interaction | None:
    if ranked.pair is None:
        return None
    # A number, or else the factor with more levels, runs along the axis.
    along, by = sorted(ranked.pair, key=lambda name: -len(ranked.levels.get(name, range(10**6))))
    columns = means.columns
    axes = [_axis(columns, by, ranked, _MOST_CURVES), _axis(columns, along, ranked, _MOST_TICKS)]
    grid = means.at(axes)
    found = grid.found
    index = grid.labels
    at = {cell: i for i, cell in enumerate(index)}
    corners = [
        [at[cell] for cell in cells]
        for b, c in combinations(axes[0].labels, 2)
        for u, v in combinations(axes[1].labels, 2)
        if set(cells := [(b, v), (b, u), (c, v), (c, u)]) <= set(at)
    ]
    if not corners:
        return None
    corners = [square for square in corners if not grid.guess(square)] or corners
    square = corners[int(np.abs(found.mean[np.array(corners)] @ [1, -1, -1, 1]).argmax())]
    first = Gap.of(found, square[:2])
    second = Gap.of(found, square[2:])
    gap = Gap.of(found, square, np.sign(first.mean - second.mean) * np.array([1, -1, -1, 1]))
    (b, v), (_, u), (c, _), _ = (
        [label(axis.column, value) for axis, value in zip(axes, index[cell], strict=True)] for cell in square
    )
    opening = (
        f"The effect of {along} depends on {by}."
        if gap.clear
        else f"It is between {along} and {by}, and within chance."
    )
    text = (
        f"{opening} Changing {along} from {u} to {v} changes {columns.fit.quantity} by {number(first.mean)} where "
        f"{by} is {b}, and by {number(second.mean)} where it is {c}. These differ by {gap}.{grid.guess(square)}"
    )
    return Interaction(axes[1], axes[0], found.table(PROB).set_axis(index), gap.clear, text, grid.notes)


def _axis(columns: Columns, name: str, ranked: Influence, most: int) -> Sweep:
    """The input at no more than so many values: a factor at the levels that interact most."""
    column = columns.find(name)
    if isinstance(column, Factor):
        return axis_of(columns, column, [column.levels[code] for code in sorted(ranked.levels[name][:most])])
    labels = axis_of(columns, column).labels
    count = len(labels) if len(labels) <= most else most - 1
    return axis_of(columns, column, labels[np.linspace(0, len(labels) - 1, count).round().astype(int)])
