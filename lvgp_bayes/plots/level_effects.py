"""What a map does not show: each level's average response, and which levels cannot be told apart by it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from string import ascii_lowercase
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox

from lvgp_bayes.answers.averages import average
from lvgp_bayes.answers.columns import Columns
from lvgp_bayes.answers.effects import axis_of
from lvgp_bayes.answers.support import spread
from lvgp_bayes.plots import style
from lvgp_bayes.results import Fit, inside

# Lengths are in inches.
_WIDTH, _LETTER, _ROW = 2.1, 0.066, 0.135
_DRAWS, _MOST_LETTERS, _MOST_LEVELS = 2000, 6, 80


@dataclass(frozen=True)
class LevelEffects:
    """One fit's `table` by level, highest first, and whether each pair of those is `alike`."""

    response: str
    table: pd.DataFrame
    alike: np.ndarray
    notes: list[str]

    @classmethod
    def of(cls, fit: Fit, factor: str, prob: float) -> "LevelEffects":
        columns = Columns(inside(fit))
        axis = axis_of(columns, columns.find(factor))
        settings, _, _, notes = spread(columns, axis.settings, columns.usual, keep_all=True)
        found = average(columns, settings, _DRAWS, np.random.default_rng(0))
        order = np.argsort(-found.mean, kind="stable")
        draws = found.draws[:, order]
        above = np.array([(own[:, None] > draws).mean(axis=0) for own in draws.T])
        names = np.array([str(level) for level in columns.schema.factors[columns.schema.factor_index(factor)].levels])
        table = found.table(prob).set_axis(names).iloc[order]
        return cls(columns.fit.quantity, table, np.maximum(above, above.T) <= (1 + prob) / 2, notes)


def groups(alike: np.ndarray) -> list[list[int]]:
    """Sets of levels that are all alike, such that each pair that is alike shares one, and every level has one."""
    found, covered = [], np.zeros_like(alike)
    for first, second in np.argwhere(np.triu(alike)).tolist():
        if covered[first, second]:
            continue
        group = sorted({first, second})
        for level in range(len(alike)):
            if level not in group and alike[level, group].all():
                group.append(level)
        covered[np.ix_(group, group)] = True
        found.append(sorted(group))
    return sorted(found)


class _IfRoom:
    """Hides an artist while its figure is narrower than `least` inches, where it would leave no room for the map."""

    least = 0.0

    def get_visible(self: Any) -> bool:
        figure = self.get_figure(root=True)
        return Artist.get_visible(self) and (figure is None or figure.get_figwidth() >= self.least)


class _Panel(_IfRoom, Axes):
    pass


class _Note(_IfRoom, Annotation):
    pass


class Beside:
    """The panel beside one factor's map. The first fit orders the levels, and says which are alike."""

    def __init__(self, fits: Mapping[str, Fit], factor: str, labels: Mapping[str, str], prob: float) -> None:
        self.labels, self.prob, self.effects = labels, prob, dict[str, LevelEffects]()
        self.sentences = [f"With over {_MOST_LEVELS} levels, their effects are not drawn: see lv.effects."]
        self.width = self.height = 0.0
        if len(labels) > _MOST_LEVELS:
            return
        found = {name: LevelEffects.of(fit, factor, prob) for name, fit in fits.items()}
        name, self.lead = next(iter(found.items()))
        self.effects = {name: one for name, one in found.items() if one.response == self.lead.response}
        estimate = not inside(fits[name]).is_posterior
        self.marks, verdict = self._verdict()
        self.sentences = [
            f"Right: the mean and {style.percent(prob)} interval at each level, averaged over the other inputs.",
            verdict + f" The letters are for the fit {name!r}." * (len(self.effects) > 1 and any(self.marks)),
            *["An estimate takes its parameters as known, so its intervals tend to be too narrow."] * estimate,
            *self.lead.notes,
            *(f"{name} has another response, and is left out there." for name in found if name not in self.effects),
        ]
        self.gap = 0.3 + _LETTER * max(map(len, labels.values()))
        self.width = self.gap + _WIDTH + 0.1 + _LETTER * max(map(len, self.marks))
        self.height = len(labels) * max(_ROW, 0.07 * len(self.effects))

    def _verdict(self) -> tuple[list[str], str]:
        """A mark for each level, and the words that explain the marks."""
        alike, names = self.lead.alike, [self.labels[level] for level in self.lead.table.index]
        interval = f"the {style.percent(self.prob)} interval of their difference"
        if alike.sum() == len(alike):
            return [""] * len(alike), f"All pairs of levels can be told apart: {interval} excludes 0."
        found = groups(alike)
        if len(found) > len(ascii_lowercase) or np.bincount(np.concatenate(found)).max() > _MOST_LETTERS:
            marks = [
                ("H" * int(top) + " " + "L" * int(low)).strip() for top, low in zip(alike[0], alike[-1], strict=True)
            ]
            return (
                marks,
                f"Levels marked H cannot be told apart from the highest, and L from the lowest: {interval} holds 0.",
            )
        marks = ["".join(ascii_lowercase[k] for k, own in enumerate(found) if i in own) for i in range(len(alike))]
        listed = "; ".join(
            f"{', '.join(names[i] for i in own[:-1])} and {names[own[-1]]}" for own in found if len(own) > 1
        )
        words = f"Levels that share a letter cannot be told apart on average, as {interval} holds 0"
        return marks, f"{words} ({listed})." if len(listed) <= 150 else f"{words}."

    def lines(self, side: float) -> list[str]:
        """The small print, for a map of this width."""
        letters = int(16 * (side - 0.7 + self.width))
        return [line for sentence in self.sentences for line in style.lines_of(sentence, letters)]

    def draw(self, parent: Axes, marker: Callable[[str, Any], dict[str, Any]], side: float, below: int) -> None:
        """As a child of the map's axes, so that `figure.axes` holds the maps alone. Its print goes `below` theirs."""
        note = _Note(**style.small_print(parent, self.lines(side), below))
        parent.add_artist(note).set_clip_on(False)
        if not self.effects:
            return
        ax: Any = parent.inset_axes((1, 0, 1, 1), gid="effects", axes_class=_Panel)
        ax.least = note.least = 0.8 * ax.get_figure(root=True).get_figwidth()
        ax.set_axes_locator(lambda *_: self._place(parent))
        colour = dict(zip(self.labels, style.colours(len(self.labels)), strict=True))
        levels: Sequence[str] = list(dict.fromkeys(name for one in self.effects.values() for name in one.table.index))
        step = min(0.2, 0.7 / len(self.effects))
        for k, (name, one) in enumerate(self.effects.items()):
            for level, row in one.table.iterrows():
                y = levels.index(level) + step * (k - (len(self.effects) - 1) / 2)
                ax.plot([row["lower"], row["upper"]], [y, y], color=colour[level], lw=1.4)
                ax.plot(row["mean"], y, ls="none", gid=f"{name}: {level}", **marker(name, colour[level]))
        for y, mark in enumerate(self.marks):
            ax.text(
                1.03, y, mark, transform=ax.get_yaxis_transform(), va="center", fontsize=style.FONT - 1,
                color=style.GREY, style="italic",
            )  # fmt: skip
        style.tidy(ax, style.wrapped(f"average {self.lead.response}", 32))
        style.label_rows(ax, [style.plain(self.labels[level]) for level in levels])
        ax.locator_params(axis="x", nbins=4)

    def _place(self, parent: Axes) -> Bbox:
        """A fixed width at a fixed distance, so that the layout knows the room to leave."""
        figure = parent.figure
        box, inch = parent.bbox, figure.dpi
        place = Bbox.from_bounds(box.x1 + self.gap * inch, box.y0, _WIDTH * inch, box.height)
        return place.transformed(figure.transSubfigure.inverted())
