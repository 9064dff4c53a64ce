"""The latent map, and around it the panels that make one figure of all that a fit says about a factor's levels."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lvgp_bayes.common import DataError, checks
from lvgp_bayes.common.intervals import equal_tailed
from lvgp_bayes.plots import frames, map_drawing, regions, selection, side_panels, style
from lvgp_bayes.plots.frames import Gathered, Map
from lvgp_bayes.plots.level_effects import MOST_LEVELS, EffectsPanel
from lvgp_bayes.plots.map_drawing import MARGIN, Key, Look
from lvgp_bayes.plots.response_map import CURVE_GAP, ResponsePanel
from lvgp_bayes.plots.side_panels import LINE, TITLE, X_LABEL
from lvgp_bayes.results import Fit, inside

# Levels this far apart have a correlation of 0.999999. A narrower panel would magnify rounding error into a map.
_LEAST_SPAN = 1e-3


def plot_latent(
    *fits: Fit | Mapping[str, Fit],
    factors: str | Sequence[str] | None = None,
    prob: float = 0.95,
    region: str | None = "ellipse",
    show_draws: bool = False,
    frame: str | None = None,
    dims: tuple[str, str] = ("z1", "z2"),
    effects: bool | None = None,
    responses: bool | None = None,
    ax: Any = None,
) -> Figure:
    """Draw each factor's latent map, with its levels' averages, its response map and a caption.

    On the latent map, levels that lie close together share information, though one may be far higher. A posterior has
    regions there, and an estimate has points. All fits share one frame, with levels matched by name. A baseline is
    placed by classical scaling of −log τ, if all its correlations τ are positive.

    `figure.axes` holds the latent maps alone, and the other panels are in each map's `child_axes`.

    Parameters
    ----------
    *fits : Fit, or one dict of name to Fit
    factors : str or list of str, optional
        By default every factor is drawn.
    prob : float
        The share of a level's draws that its region holds.
    region : {"ellipse", "density", None}
        "density" draws the contour of a kernel estimate, for where an ellipse is a poor summary.
    show_draws : bool
        Also draw up to 400 draws of each level.
    frame : {"shape", "aligned", "anchored"}, optional
        "aligned" shifts, turns and reflects each draw and each fit onto the first posterior's mean.
        "shape" also gives them all that posterior's median size, and states their own sizes.
        "anchored" is the paper's frame: the first level at the origin, and the second on the first axis.
        The default is "shape" with a posterior, and "aligned" for estimates alone, sources, or under four levels.
    dims : pair of str
        The axes to show of a map that has more than two.
    effects : bool, optional
        Whether to draw the levels' averages from `lv.effects`. By default they are drawn unless `ax` is given.
    responses : bool, optional
        Whether to draw `lv.plot_response_map` below. By default it is drawn unless `ax` or `effects=False` is given.
    ax : Axes or list of Axes, optional
        One for each factor.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> fit = lv.LVGP(lv.problems["beam"].sample(60), "y", noise=0).fit(starts=4)
    >>> lv.plot_latent(fit).savefig("map.png")
    """
    named = selection.named_fits(fits)
    if frame is not None:
        checks.one_of("frame", frame, ("shape", "aligned", "anchored"))
    gathered = {factor: frames.gather(named, factor, frame) for factor in selection.choose_factors(named, factors)}
    latent_maps = [one for found in gathered.values() for one in found.maps]
    shown = _axes_shown(dims, max(one.points.shape[-1] for one in latent_maps))
    effects = ax is None if effects is None else effects
    responses = (ax is None and effects) if responses is None else responses
    names = [one.name for one in sorted(latent_maps, key=lambda one: not one.uncertain)]
    # A fit that has no latent map still has a response map.
    names += [name for name in named if responses and gathered.keys() & selection.factor_names(named[name])]
    look = Look(prob, region, bool(show_draws), list(dict.fromkeys(names)))
    plates = [_Plate(named, factor, found, look, effects, responses) for factor, found in gathered.items()]

    width = max(plate.key.width + plate.right for plate in plates) + MARGIN + 0.2
    heights = [plate.height for plate in plates]
    margins = [TITLE + plate.below + 0.2 for plate in plates]
    columns = 3 if not (effects or responses) else 1 if len(plates) < 4 else 2
    figure, axes = style.uneven_panels(width, heights, margins, ax, columns)
    if len(named) > 1 or any(one.uncertain for one in latent_maps):
        every = latent_maps + [one for plate in plates if plate.responses for one in plate.responses.maps]
        style.legend(figure, axes, look.handles(every), own=ax is None)
    boxes: dict[Axes, np.ndarray] = {}
    for plate, own in zip(plates, axes, strict=True):
        boxes |= plate.draw(own, shown)
    map_drawing.equalise(figure, boxes, own=ax is None)
    return figure


def _axes_shown(dims: Any, most: int) -> list[int]:
    known = [f"z{k + 1}" for k in range(max(most, 2))]
    if not isinstance(dims, tuple | list) or len(dims) != 2 or dims[0] == dims[1]:
        raise DataError(f"dims must name two different axes, such as ('z1', 'z3'), not {dims!r}.")
    return [known.index(checks.one_of("Each of dims", name, known)) for name in dims]


class _Plate:
    """One factor's panels. From the top: the latent map beside the averages, the response map beside its curves, and
    the caption. `height` is the latent map's, and `right` and `below` are the inches that the rest takes around it.
    """

    def __init__(
        self, fits: Mapping[str, Fit], factor: str, latent: Gathered, look: Look, effects: bool, responses: bool
    ) -> None:
        self.factor = factor
        self.latent = latent
        self.look = look
        notes = [*_size_note(latent, look.prob), *latent.notes, *_unsettled(fits, latent)]
        self.responses = None
        if responses and len(latent.maps[0].levels) > MOST_LEVELS:
            notes.append(f"With over {MOST_LEVELS} levels, the response map is left to lv.plot_response_map.")
        elif responses:
            try:
                self.responses = ResponsePanel(fits, factor)
            except DataError as error:
                notes.append(f"There is no response map. {error}")
        self.key = Key.of(latent.maps + (self.responses.maps if self.responses else []))
        self.effects = None
        if effects:
            self.effects = EffectsPanel({one.name: fits[one.name] for one in latent.maps}, factor, self.key, look)

        width = self.key.width
        self.gap = max(self.effects.gap if self.effects else 0, CURVE_GAP if self.responses else 0)
        self.right = self.gap + side_panels.WIDTH + (self.effects.marks_width if self.effects else 0) if self.gap else 0
        self.height = max(
            map_drawing.height_of(latent.maps, self.key, width), self.effects.height if self.effects else 0
        )
        self.footnote = self.key.lines(width) + side_panels.caption_lines(notes, width)
        self.below = X_LABEL + LINE * len(self.footnote)
        if self.responses:
            self.response_place = (self.below + TITLE + 0.1, self.responses.height(self.key, width, curves=True))
            self.below = sum(self.response_place) + self.responses.label_height(self.key)
        self.caption_top = self.below + 0.05
        self.caption = side_panels.caption_lines(self._paragraphs(), width + self.right)
        if self.caption:
            self.below = self.caption_top + LINE * len(self.caption)

    def _paragraphs(self) -> list[str]:
        if not self.responses:
            return [f"Right: {self.effects.caption}"] if self.effects else []
        texts = [
            _latent_caption(self.latent, self.look),
            self.effects.caption if self.effects else "",
            self.responses.caption(self.look, self.effects.notes if self.effects else ()),
            self.responses.curves_caption(),
        ]
        return [f"({letter}) {text}" for letter, text in zip("abcd", filter(None, texts), strict=False)]

    def draw(self, ax: Axes, shown: list[int]) -> dict[Axes, np.ndarray]:
        """Draw all the panels, and return the box that each map with two axes needs."""
        letters = iter(["(a) ", "(b) ", "(c) ", "(d) "])
        title = style.wrapped(self.factor, 20 if self.responses else 45)
        boxes = self._draw_latent(ax, shown, title)
        if self.responses:
            style.heading(ax, f"{next(letters)}Latent map")
        style.footnote(ax, self.footnote)
        if self.effects:
            self.effects.draw(ax, self.gap, f"{next(letters)}Averages" if self.responses else "")
        if self.responses:
            panel = side_panels.add_panel(ax, "response map", below=self.response_place)
            boxes |= self.responses.draw(panel, self.key, self.look, "")
            style.heading(panel, f"{next(letters)}Response map")
            self.responses.draw_curves(ax, self.gap, self.response_place, next(letters))
        if self.caption:
            side_panels.add_caption(ax, self.caption, self.caption_top)
        return boxes

    def _draw_latent(self, ax: Axes, shown: list[int], title: str) -> dict[Axes, np.ndarray]:
        maps = self.latent.maps
        axes = maps[0].points.shape[-1]
        if axes == 1:
            map_drawing.draw_line(ax, maps, self.key, self.look)
            style.tidy(ax, "$z_1$", title=title)
            return {}
        pair = shown if max(shown) < axes else [0, 1]
        box = map_drawing.draw_plane(ax, [replace(m, points=m.points[..., pair]) for m in maps], self.key, self.look)
        style.tidy(ax, _axis_label(maps[0], pair[0]), _axis_label(maps[0], pair[1]), title)
        half = np.maximum(np.ptp(box, axis=0), _LEAST_SPAN) / 2
        return {ax: box.mean(axis=0) + np.array([-half, half])}


def _axis_label(one: Map, axis: int) -> str:
    label = f"$z_{{{axis + 1}}}$"
    spread = one.points.var(axis=1).mean(axis=0)
    return f"{label} ({spread[axis] / spread.sum():.0%} of the spread)" if len(spread) > 2 and spread.any() else label


def _size_note(latent: Gathered, prob: float) -> list[str]:
    """What the shape frame has divided out."""
    if latent.frame != "shape":
        return []
    sizes = []
    for one in latent.maps:
        text = f"{one.name} {_two_digits(np.median(one.sizes))}"
        if one.uncertain:
            low, high = equal_tailed(one.sizes, prob)
            text += f" ({style.percent(prob)}: {_two_digits(low)} to {_two_digits(high)})"
        sizes.append(text)
    notes = ["The map shows shape alone. Its size, as the RMS distance between levels:", "; ".join(sizes) + "."]
    if len(latent.maps[0].levels) < frames.FEWEST_FOR_SHAPE:
        notes.append("At one size, so few levels stand apart whatever the rows say.")
    return notes


def _unsettled(fits: Mapping[str, Fit], latent: Gathered) -> list[str]:
    """A figure travels without its fit's warnings."""
    names = [one.name for one in latent.maps if one.uncertain and not inside(fits[one.name]).verdict.arrangement]
    return [f"The chains of {name!r} are too short to settle this map, so it is rough." for name in names]


def _two_digits(size: float) -> str:
    return f"{size:#.2g}" if size < 9.9 else f"{size:.0f}"


def _latent_caption(latent: Gathered, look: Look) -> str:
    first = latent.maps[0]
    sentences = [
        "Levels that lie close together respond alike to the other inputs, so the model shares their rows.",
        "Only distances mean anything. The map does not show whether levels differ, or which is higher.",
    ]
    if look.region and first.uncertain:
        sentences.append(f"Each level has its {look.region_name(latent.maps)}.")
        if not regions.apart(first.points[..., :2], look.prob).any():
            sentences.append("They all overlap, so the rows say little about this arrangement.")
    if not all(one.uncertain for one in latent.maps):
        sentences.append("A mark without a region is an estimate, whose uncertainty is not shown.")
    return " ".join(sentences)
