"""The figure of the response map, with a curve that shows what each of its axes means."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lvgp_bayes.answers.axis_meaning import Meaning, oriented
from lvgp_bayes.answers.columns import Columns
from lvgp_bayes.answers.level_responses import LevelGrid, LevelResponses
from lvgp_bayes.common import DataError
from lvgp_bayes.plots import map_drawing, regions, selection, side_panels, style
from lvgp_bayes.plots.frames import Map
from lvgp_bayes.plots.map_drawing import MARGIN, Key, Look
from lvgp_bayes.plots.side_panels import LINE, TITLE, X_LABEL
from lvgp_bayes.results import Fit, inside
from lvgp_bayes.tables import Factor

_DRAWS = 2000
# In inches: the least height of a curve's panel, its distance from the map, and the longest line of a y label.
_CURVE_HEIGHT = 0.95
CURVE_GAP = 0.85
_Y_LABEL_LENGTH = 3.0
# The letters that fit under a curve.
_TICK_LETTERS = 36


def plot_response_map(
    *fits: Fit | Mapping[str, Fit],
    factors: str | Sequence[str] | None = None,
    over: Any = None,
    prob: float = 0.95,
    region: str | None = "ellipse",
    show_draws: bool = False,
    curves: bool | None = None,
    ax: Any = None,
) -> Figure:
    """Draw `lv.response_map`: levels placed by their responses, in the user's units, with a region for every fit.

    The first posterior, or else the first fit, gives the rows and the axes, and the others are projected on those.

    Parameters
    ----------
    *fits : Fit, or one dict of name to Fit
    factors : str or list of str, optional
        By default every factor has a panel.
    over : DataFrame, or anything that converts to one, optional
        Rows that supply the other inputs.
    prob, region, show_draws
        As in `lv.plot_latent`.
    curves : bool, optional
        Whether to draw what each axis means, and a caption. By default they are drawn unless `ax` is given. They are
        children of the map's axes, so `figure.axes` holds the maps alone.
    ax : Axes or list of Axes, optional
        One for each factor.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> data = lv.problems["beam"].sample(40)
    >>> fits = {"LV": lv.LVGP(data, "y").fit(starts=4), "EC": lv.ExchangeableGP(data, "y").fit(starts=4)}
    >>> figure = lv.plot_response_map(fits)
    """
    named = selection.named_fits(fits)
    look = Look(prob, region, bool(show_draws), selection.posteriors_first(named))
    curves = ax is None if curves is None else curves
    panels = [ResponsePanel(named, factor, over) for factor in selection.choose_factors(named, factors)]
    keys = [Key.of(panel.maps) for panel in panels]

    map_width = max(key.width for key in keys)
    width = map_width + (CURVE_GAP + side_panels.WIDTH) * (curves and any(panel.trends for panel in panels))
    map_height = max(panel.height(key, map_width, curves) for panel, key in zip(panels, keys, strict=True))
    footnotes = [key.lines(map_width) for key in keys]
    captions = [side_panels.caption_lines(panel.paragraphs(look) if curves else panel.notes, width) for panel in panels]
    print_height = LINE * max(len(first + second) for first, second in zip(footnotes, captions, strict=True))
    size = (width + MARGIN + 0.2, TITLE + map_height + X_LABEL + print_height + 0.35)
    figure, axes = style.panels(len(panels), *size, ax, columns=2 if curves else 3)
    if len(named) > 1 or ax is None:
        style.legend(figure, axes, look.handles([one for panel in panels for one in panel.maps]), own=ax is None)

    boxes: dict[Axes, np.ndarray] = {}
    for own, panel, key, footnote, caption in zip(axes, panels, keys, footnotes, captions, strict=True):
        boxes |= panel.draw(own, key, look, style.wrapped(panel.factor, 45))
        style.footnote(own, footnote if curves else footnote + caption)
        if curves:
            panel.draw_curves(own, CURVE_GAP)
            side_panels.add_caption(own, caption, panel.label_height(key) + LINE * (0.5 + len(footnote)))
    map_drawing.equalise(figure, boxes, own=ax is None)
    return figure


def _grid(fit: Fit, factor: str, over: Any, *, keep_all: bool = False) -> LevelGrid:
    columns = Columns(inside(fit))
    return LevelGrid.of(columns, columns.schema.factors[columns.schema.factor_index(factor)], over, keep_all=keep_all)


class ResponsePanel:
    """Several fits' response maps of one factor, on the rows and axes of the leading one."""

    def __init__(self, fits: Mapping[str, Fit], factor: str, over: Any = None) -> None:
        having, self.notes = selection.having_factor(fits, factor)
        name, *others = selection.posteriors_first(having)
        self.factor = factor
        self._quantity = inside(having[name]).quantity
        grid = _grid(having[name], factor, over)
        responses = LevelResponses.draw(grid, _DRAWS, np.random.default_rng(0))
        loading, self._shares = responses.axes(2)
        self._loading, self._meanings = oriented(grid, loading)
        self._rows = grid.rows
        self.maps = [Map(name, selection.level_names(having[name], factor), responses.positions(self._loading))]
        self.notes += grid.notes
        for name in others:
            try:
                self.maps.append(self._projected(name, having[name]))
            except DataError as error:
                self.notes.append(f"{name} is not on the response map. {error}")
        self._estimates = [one.name for one in self.maps if not inside(having[one.name]).is_posterior]

    def _projected(self, name: str, fit: Fit) -> Map:
        if inside(fit).quantity != self._quantity:
            raise DataError("It has another response.")
        lead = self.maps[0]
        levels = selection.level_names(fit, self.factor)
        shared = [level for level in levels if level in lead.levels]
        if len(shared) < 2:
            raise DataError(f"It shares fewer than two levels with {lead.name}.")
        grid = _grid(fit, self.factor, self._rows, keep_all=True)
        own = Map(name, levels, LevelResponses.draw(grid, _DRAWS, np.random.default_rng(0)).positions(self._loading))
        if len(shared) == len(levels) == len(lead.levels):
            return own
        # Each fit is centred on its own levels, so they are matched on those that they share.
        shift = lead.of(shared).mean(axis=(0, 1)) - own.of(shared).mean(axis=(0, 1))
        return Map(name, levels, own.points + shift)

    @property
    def trends(self) -> list[tuple[int, Meaning]]:
        """The axes that have a curve to show."""
        return [(axis, meaning) for axis, meaning in enumerate(self._meanings) if meaning.trend]

    def height(self, key: Key, width: float, curves: bool) -> float:
        needed = len(self.trends) * (_CURVE_HEIGHT + TITLE + X_LABEL) - TITLE - X_LABEL
        return max(map_drawing.height_of(self.maps, key, width), needed if curves else 0)

    def paragraphs(self, look: Look) -> list[str]:
        return [self.caption(look), f"Right: {self.curves_caption()}"] if self.trends else [self.caption(look)]

    def caption(self, look: Look, said: Sequence[str] = ()) -> str:
        """Without the notes that were `said` of another panel."""
        lead = self.maps[0]
        rows = f" over {len(self._loading):,} rows" if self.trends else ""
        sentences = [
            f"Distance is the root mean square difference in {self._quantity} between two levels{rows}, without noise.",
            "The average level is at 0.",
        ]
        if (kept := self._shares.sum()) < 0.995:
            sentences.append(f"The map leaves out {1 - kept:.0%} of the squared differences.")
        if look.region:
            sentences.append(f"Each level has its {look.region_name(self.maps)}.")
        if look.region == "ellipse":
            apart = regions.apart(lead.points, look.prob)
            whose = f" in the fit {lead.name!r}" if len(self.maps) > 1 else ""
            verdict = "" if lead.name in self._estimates else ", and so differ"
            sentences.append(f"Pairs{whose} that are apart{verdict}: {apart.sum():,} of {len(apart):,}.")
            if not apart.all():
                sentences.append("Overlap does not show that two levels are the same.")
        if look.region and self._estimates:
            sentences.append("An estimate takes its parameters as known, so its regions are often far too small.")
        return " ".join(sentences + [note for note in self.notes if note not in said])

    def curves_caption(self) -> str:
        if not self.trends:
            return ""
        return (
            f"The gain in {self._quantity} for one unit along an axis, against the input that explains it best. "
            "Each dot is a row."
        )

    def draw(self, ax: Axes, key: Key, look: Look, title: str) -> dict[Axes, np.ndarray]:
        """Draw the map. One with two axes returns the box that it needs."""
        if len(self._meanings) == 1:
            map_drawing.draw_line(ax, self.maps, key, look)
            # The highest level goes on top, as it does among the averages.
            ax.invert_yaxis()
            style.tidy(ax, self._axis_label(0, key.width), title=title)
            return {}
        box = map_drawing.draw_plane(ax, self.maps, key, look)
        style.tidy(ax, self._axis_label(0, key.width), self._axis_label(1, _Y_LABEL_LENGTH), title)
        return {ax: box}

    def _axis_label(self, axis: int, inches: float) -> str:
        share = self._shares[axis]
        percent = "under 1%" if share < 0.005 else "over 99%" if share > 0.995 else f"{share:.0%}"
        heading = f"axis {axis + 1} ({percent})" if len(self._shares) > 1 else "the one axis"
        if axis == 0:
            heading += f", in units of {self._quantity}"
        words = f"{self._meanings[axis].words}\N{NO-BREAK SPACE}→"
        return "\n".join(style.wrapped(text, int(15 * inches)) for text in (heading, words))

    def label_height(self, key: Key) -> float:
        """The inches that the ticks and the label take under the map."""
        return X_LABEL + 0.15 * self._axis_label(0, key.width).count("\n")

    def draw_curves(self, parent: Axes, gap: float, below: tuple[float, float] | None = None, letter: str = "") -> None:
        """Stack the curves beside the map, which is the `parent` or stands `below` it."""
        for k, (axis, meaning) in enumerate(self.trends):
            ax = side_panels.add_panel(parent, f"axis {axis + 1}", gap=gap, below=below, part=(k, len(self.trends)))
            name = f"axis {axis + 1}" if len(self._meanings) > 1 else "the axis"
            _draw_curve(ax, meaning, f"{letter if k == 0 else ''}What {name} means")


def _draw_curve(ax: Axes, meaning: Meaning, heading: str) -> None:
    trend = meaning.trend
    assert trend
    column = trend.column
    dots = np.unique(np.column_stack([trend.values, meaning.gain]), axis=0)
    ax.axhline(0, color=style.GREY, lw=0.7)
    faint: dict[str, Any] = {"marker": "o", "ms": 2.2, "mew": 0, "ls": "none", "color": style.GREY, "alpha": 0.55}
    if isinstance(column, Factor):
        order = np.argsort(trend.curve, kind="stable")
        rank = np.argsort(order)
        ax.plot(rank[np.searchsorted(trend.at, dots[:, 0])], dots[:, 1], **faint)
        ax.plot(rank, trend.curve, marker="_", ms=min(14, 120 / len(rank)), mew=1.6, ls="none", color=style.INK)
        names = [str(column.levels[int(code)]) for code in trend.at[order]]
        _name_levels(ax, names)
    else:
        ax.plot(column.values(column.low + dots[:, 0] * (column.high - column.low)), dots[:, 1], **faint)
        ax.plot(column.values(column.low + trend.at * (column.high - column.low)), trend.curve, color=style.INK, lw=1.4)
        style.few_ticks(ax, column.kind == "date")
    ax.locator_params(axis="y", nbins=4)
    style.tidy(ax, style.shortened(column.name, 34), "gain")
    style.heading(ax, heading)


def _name_levels(ax: Axes, names: list[str]) -> None:
    """Name the levels on one line, or on two in turn. If even their beginnings do not fit, name the two ends."""
    at = list(range(len(names)))
    room = _TICK_LETTERS // len(names) - 1
    labels = [style.plain(name) for name in names]
    if max(map(len, names)) > room:
        room = 2 * _TICK_LETTERS // len(names) - 1
        labels = [style.shortened(name, max(room, 1)) for name in names]
        if len(set(labels)) < len(names) or (room < 6 and max(map(len, names)) > room):
            at = [0, len(names) - 1]
            labels = [style.shortened(names[i], _TICK_LETTERS // 3) for i in at]
        else:
            labels = ["\n" * (i % 2) + label for i, label in enumerate(labels)]
    ax.set_xticks(at, labels)
    ax.set_xlim(-0.6, len(names) - 0.4)
