"""What a map does not show: each level's average response, and which levels cannot be told apart by it."""

from collections.abc import Mapping
from dataclasses import dataclass
from string import ascii_lowercase

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from lvgp_bayes.answers.averages import average
from lvgp_bayes.answers.columns import Columns
from lvgp_bayes.answers.support import spread
from lvgp_bayes.answers.sweeps import sweep_of
from lvgp_bayes.plots import selection, side_panels, style
from lvgp_bayes.plots.map_drawing import Key, Look
from lvgp_bayes.results import Fit, inside

# In inches: the width of a letter, and the height of a row.
_LETTER = 0.066
_ROW = 0.135
_DRAWS = 2000
# More letters for one level, or more levels, could not be read.
_MOST_LETTERS = 6
MOST_LEVELS = 80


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
        axis = sweep_of(columns, columns.find(factor))
        settings, _, _, notes = spread(columns, axis.settings, columns.usual, keep_all=True)
        found = average(columns, settings, _DRAWS, np.random.default_rng(0))
        order = np.argsort(-found.mean, kind="stable")
        draws = found.draws[:, order]
        above = np.array([(own[:, None] > draws).mean(axis=0) for own in draws.T])
        table = found.table(prob).set_axis(selection.level_names(fit, factor)).iloc[order]
        return cls(columns.fit.quantity, table, np.maximum(above, above.T) <= (1 + prob) / 2, notes)


def groups(alike: np.ndarray) -> list[list[int]]:
    """Sets of levels that are all alike, such that each pair that is alike shares one, and every level has one."""
    found = []
    covered = np.zeros_like(alike)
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


class EffectsPanel:
    """The panel beside one factor's map. The first fit orders the levels, and says which are alike.

    In inches, it needs a `gap` for the levels' names, `marks_width` for their letters, and a `height`.
    """

    def __init__(self, fits: Mapping[str, Fit], factor: str, key: Key, look: Look) -> None:
        self.key = key
        self.look = look
        self.notes: list[str] = []
        self.effects: dict[str, LevelEffects] = {}
        self.caption = f"With over {MOST_LEVELS} levels, their averages are not drawn: see lv.effects."
        self.gap = 0.0
        self.marks_width = 0.0
        self.height = 0.0
        if len(key.labels) > MOST_LEVELS:
            return
        found = {name: LevelEffects.of(fit, factor, look.prob) for name, fit in fits.items()}
        name, self.lead = next(iter(found.items()))
        self.effects = {name: one for name, one in found.items() if one.response == self.lead.response}
        self.marks, verdict = self._verdict()
        sentences = [
            f"The mean and {style.percent(look.prob)} interval at each level, averaged over the other inputs.",
            verdict,
        ]
        if len(self.effects) > 1 and any(self.marks):
            sentences.append(f"The letters are for the fit {name!r}.")
        if not inside(fits[name]).is_posterior:
            sentences.append("An estimate takes its parameters as known, so its intervals tend to be too narrow.")
        self.notes = self.lead.notes
        sentences += self.notes
        sentences += [f"{name} has another response, and is left out." for name in found if name not in self.effects]
        self.caption = " ".join(sentences)
        self.gap = 0.3 + _LETTER * max(map(len, key.labels.values()))
        self.marks_width = 0.1 + _LETTER * max(map(len, self.marks))
        self.height = len(key.labels) * max(_ROW, 0.07 * len(self.effects))

    def _verdict(self) -> tuple[list[str], str]:
        """A mark for each level, and the words that explain the marks."""
        alike = self.lead.alike
        names = [self.key.labels[level] for level in self.lead.table.index]
        interval = f"the {style.percent(self.look.prob)} interval of their difference"
        if alike.sum() == len(alike):
            return [""] * len(alike), f"All pairs of levels can be told apart: {interval} excludes 0."
        found = groups(alike)
        if len(found) > len(ascii_lowercase) or np.bincount(np.concatenate(found)).max() > _MOST_LETTERS:
            words_by_ends = {(True, True): "H L", (True, False): "H", (False, True): "L", (False, False): ""}
            marks = [words_by_ends[ends] for ends in zip(alike[0].tolist(), alike[-1].tolist(), strict=True)]
            return (
                marks,
                f"Levels marked H cannot be told apart from the highest, and L from the lowest: {interval} holds 0.",
            )
        marks = ["".join(ascii_lowercase[k] for k, own in enumerate(found) if i in own) for i in range(len(alike))]
        listed = "; ".join(
            f"{', '.join(names[i] for i in own[:-1])} and {names[own[-1]]}" for own in found if len(own) > 1
        )
        words = f"Levels that share a letter cannot be told apart on average, as {interval} holds 0"
        return marks, f"{words} ({listed})." if len(listed) <= 80 else f"{words}."

    def draw(self, parent: Axes, gap: float, heading: str) -> None:
        if not self.effects:
            return
        ax = side_panels.add_panel(parent, "effects", gap=gap)
        levels = list(dict.fromkeys(name for one in self.effects.values() for name in one.table.index))
        step = min(0.25, 0.8 / len(self.effects))
        for k, (name, one) in enumerate(self.effects.items()):
            for level, row in one.table.iterrows():
                colour = self.key.colours[level]
                y = levels.index(level) + step * (k - (len(self.effects) - 1) / 2)
                ax.plot([row["lower"], row["upper"]], [y, y], color=colour, lw=1.4 if k == 0 else 0.9)
                ax.plot(row["mean"], y, ls="none", gid=f"{name}: {level}", **self.look.marker(name, colour, 5))
        for y, mark in enumerate(self.marks):
            ax.text(
                1.03, y, mark, transform=ax.get_yaxis_transform(), va="center", fontsize=style.FONT - 1,
                color=style.GREY, style="italic",
            )  # fmt: skip
        style.tidy(ax, style.wrapped(f"average {self.lead.response}", 32))
        style.heading(ax, heading)
        style.label_rows(ax, [style.plain(self.key.labels[level]) for level in levels])
        ax.locator_params(axis="x", nbins=4)
