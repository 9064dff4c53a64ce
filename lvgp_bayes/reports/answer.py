"""What matters to a response: which inputs, their highest and lowest levels, and the strongest interaction."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from lvgp_bayes.answers.averages import Averages
from lvgp_bayes.answers.columns import Columns
from lvgp_bayes.answers.sweeps import Sweep, sweep_of
from lvgp_bayes.common import DataError
from lvgp_bayes.common.intervals import equal_tailed
from lvgp_bayes.reports.influence import Influence
from lvgp_bayes.reports.means import Cells, Means
from lvgp_bayes.reports.words import chance, label, number, precise, series
from lvgp_bayes.tables import Factor, Numeric
from lvgp_bayes.validation.checking import PROB

# The most inputs that the summary describes, and the most that get a sentence.
_MOST_INPUTS = 8
_MOST_SENTENCES = 3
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
        ends = equal_tailed(found.draws[:, cells] @ signs, PROB)
        return cls(float(found.mean[list(cells)] @ signs), *ends.tolist())

    @property
    def clear(self) -> bool:
        return self.lower > 0 or self.upper < 0

    def __str__(self) -> str:
        return f"{number(self.mean)} ({number(self.lower)} to {number(self.upper)})"


class Input(NamedTuple):
    """`share` is the sway beside the greatest. `clear` says whether its highest and lowest averages differ.

    `cells` has those averages, unless there are none. `is_guess` says that `text` rests on settings unlike any row.
    """

    name: str
    sway: float
    share: float
    clear: bool
    is_guess: bool
    text: str
    cells: Cells | None


class Interaction(NamedTuple):
    """`table` has the averages of each pair of values, indexed by those of `by` and then of `along`."""

    along: Sweep
    by: Sweep
    table: pd.DataFrame
    clear: bool
    is_guess: bool
    text: str


@dataclass(frozen=True)
class Answer:
    """`inputs` has the strongest ones, the strongest first."""

    response: str
    lead: str
    inputs: list[Input]
    interaction: Interaction | None

    @property
    def told(self) -> list[Input]:
        """Those that get a sentence."""
        return [one for one in self.inputs if one.clear][:_MOST_SENTENCES]

    @property
    def guessed(self) -> list[str]:
        return [one.name for one in self.told if one.is_guess]


def answer(means: Means, ranked: Influence) -> Answer:
    columns = means.columns
    inputs = []
    response = columns.fit.quantity
    most = max(ranked.sway.values()) or 1
    for name, sway in list(ranked.sway.items())[:_MOST_INPUTS]:
        try:
            cells = means.of(name)
            inputs.append(Input(name, sway, sway / most, *_levels(columns.find(name), cells), cells))
        except DataError as error:
            inputs.append(
                Input(name, sway, sway / most, True, False, f"The levels of {name} are not compared. {error}", None)
            )
    interaction = _interaction(means, ranked)
    scope = " The averages keep to the space." if columns.within.ties else ""
    return Answer(response, _lead(response, inputs, interaction) + scope, inputs, interaction)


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


def _levels(column: Numeric | Factor, cells: Cells) -> tuple[bool, bool, str]:
    """Whether the highest and the lowest level clearly differ, whether that is a guess, and the sentences on them."""
    found = cells.found
    names = [label(column, value) for value in cells.labels]
    order = np.argsort(-found.mean, kind="stable").tolist()
    if len(order) < 2:
        raise DataError("Only one of them can occur beside the other inputs.")
    top = order[0]
    second = order[1]
    bottom = order[-1]
    span = Gap.of(found, [top, bottom])
    mean = precise(found.mean[top], max(span.mean, span.upper - span.lower))
    text = f"The average is highest where {column.name} is {names[top]}, at {mean}. "
    text += f"That is {span} more than where it is {names[bottom]}, the lowest."
    if isinstance(column, Numeric) or second == bottom:
        return span.clear, cells.is_guess([top, bottom]), text
    is_guess = cells.is_guess([top, second, bottom])
    if not Gap.of(found, [top, second]).clear:
        text += f" The runs do not settle its lead over {names[second]}: its chance of being highest is "
        text += f"{chance(found.best(1)[top])}."
    elif not is_guess:
        text += f" It is clearly above {names[second]}, the next."
    return span.clear, is_guess, text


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
        for level, other in combinations(axes[0].labels, 2)
        for start, end in combinations(axes[1].labels, 2)
        if set(cells := [(level, end), (level, start), (other, end), (other, start)]) <= set(at)
    ]
    if not corners:
        return None
    corners = [square for square in corners if not grid.is_guess(square)] or corners
    square = corners[int(np.abs(found.mean[np.array(corners)] @ [1, -1, -1, 1]).argmax())]
    first = Gap.of(found, square[:2])
    second = Gap.of(found, square[2:])
    gap = Gap.of(found, square, np.sign(first.mean - second.mean) * np.array([1, -1, -1, 1]))
    (level, end), (_, start), (other, _), _ = (
        [label(axis.column, value) for axis, value in zip(axes, index[cell], strict=True)] for cell in square
    )
    opening = (
        f"The effect of {along} depends on {by}."
        if gap.clear
        else f"The strongest interaction, between {along} and {by}, is within chance."
    )
    text = (
        f"{opening} Changing {along} from {start} to {end} changes {columns.fit.quantity} by {number(first.mean)} "
        f"where {by} is {level}, and by {number(second.mean)} where it is {other}. These differ by {gap}."
    )
    table = found.table(PROB).set_axis(index)
    return Interaction(axes[1], axes[0], table, gap.clear, grid.is_guess(square), text)


def _axis(columns: Columns, name: str, ranked: Influence, most: int) -> Sweep:
    """The input at no more than so many values: a factor at the levels that interact most."""
    column = columns.find(name)
    if isinstance(column, Factor):
        return sweep_of(columns, column, [column.levels[code] for code in sorted(ranked.levels[name][:most])])
    labels = sweep_of(columns, column).labels
    count = len(labels) if len(labels) <= most else most - 1
    return sweep_of(columns, column, labels[np.linspace(0, len(labels) - 1, count).round().astype(int)])
