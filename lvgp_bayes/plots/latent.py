"""The latent map: where each fit puts the levels, and how sure it is."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Ellipse, Polygon
from matplotlib.ticker import MaxNLocator

from lvgp_bayes.common import DataError, checks
from lvgp_bayes.plots import mapping, regions, style
from lvgp_bayes.plots.labels import Labels
from lvgp_bayes.plots.level_effects import Beside
from lvgp_bayes.plots.mapping import Map
from lvgp_bayes.results import Fit

_DASHES = ("-", "--", ":", "-.")
_LONGEST_LABEL = 24
_MOST_DOTS = 400
_SIDE = 4.4


@dataclass(frozen=True)
class _Look:
    """The user's options, and the order of the fits, which gives each its marker in every panel."""

    prob: float
    region: str | None
    show_draws: bool
    names: list[str]
    posteriors: list[str]

    def marker(self, name: str, colour: Any, size: float = 6.0) -> dict[str, Any]:
        rank = self.names.index(name)
        shape = style.MARKERS[rank % len(style.MARKERS)]
        if rank == 0:
            return {"marker": shape, "ms": size + 0.5, "mfc": colour, "mec": "white", "mew": 0.6, "zorder": 4}
        return {"marker": shape, "ms": size - 1, "mfc": "white", "mec": colour, "mew": 1.2, "zorder": 5}

    def dashes(self, name: str) -> Any:
        return _DASHES[self.posteriors.index(name) % len(_DASHES)]


def plot_latent(
    *fits: Fit | Mapping[str, Fit],
    factors: str | Sequence[str] | None = None,
    prob: float = 0.95,
    region: str | None = "ellipse",
    show_draws: bool = False,
    frame: str = "aligned",
    dims: tuple[str, str] = ("z1", "z2"),
    effects: bool | None = None,
    ax: Any = None,
) -> Figure:
    """Draw the map of each factor's levels: regions for a posterior, and points for an estimate.

    Levels that lie close together respond alike to the other inputs, though one may be far higher. So beside each map
    stand the levels' averages from `lv.effects`, with letters for those that cannot be told apart. All fits share one
    frame, with levels matched by name. A baseline is placed by classical scaling of −log τ, if all its correlations τ
    are positive.

    Parameters
    ----------
    *fits : Fit, or one dict of name to Fit
    factors : str or list of str, optional
        By default every factor has a panel.
    prob : float
        The share of a level's draws that its region holds.
    region : {"ellipse", "density", None}
        "density" draws the contour of a kernel estimate, for where an ellipse is a poor summary.
    show_draws : bool
        Also draw up to 400 draws of each level.
    frame : {"aligned", "anchored"}
        "aligned" shifts, turns and reflects each map onto the first posterior's mean, and never rescales.
        "anchored" is the paper's frame: the first level at the origin, and the second on the first axis.
    dims : pair of str
        The axes to show of a map that has more than two.
    effects : bool, optional
        Whether to draw the levels' averages. By default they are drawn unless `ax` is given. Their panel is a child
        of the map's axes, so `figure.axes` holds the maps alone.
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
    named = style.named_fits(fits)
    checks.one_of("frame", frame, ("aligned", "anchored"))
    if region is not None:
        checks.one_of("region", region, ("ellipse", "density"))
    chosen = mapping.choose_factors(named, factors)
    gathered = [mapping.gather(named, factor, frame) for factor in chosen]
    shown = _axes_shown(dims, max(maps[0].points.shape[-1] for maps, _ in gathered))
    every = [one for maps, _ in gathered for one in maps]
    names, posteriors = (list(dict.fromkeys(one.name for one in every if one.uncertain >= u)) for u in (False, True))
    look = _Look(checks.probability("prob", prob), region, bool(show_draws), names, posteriors)

    side = max(_side(maps) for maps, _ in gathered)
    keys = [_key(maps, notes, side) for maps, notes in gathered]
    besides = [
        Beside({one.name: named[one.name] for one in maps}, factor, labels, look.prob)
        for factor, (maps, _), (labels, _) in zip(chosen, gathered, keys, strict=True)
        if (ax is None if effects is None else effects)
    ]
    tall = max([_shape(maps, side) * (side - 0.4) for maps, _ in gathered] + [one.height for one in besides])
    width = side + 0.4 + max((one.width for one in besides), default=0)
    height = tall + 0.75 + 0.12 * max(len(lines) for _, lines in keys)
    height += 0.12 * max((len(one.lines(side)) for one in besides), default=0)
    columns = 3 if not besides else 1 if len(chosen) < 4 else 2
    figure, axes = style.panels(len(chosen), width, height, ax, columns)
    for panel, beside, (_, lines) in zip(axes, besides, keys, strict=False):
        beside.draw(panel, lambda name, colour: look.marker(name, colour, 5), side, len(lines))
    boxes = {}
    for panel, factor, (maps, _), (labels, lines) in zip(axes, chosen, gathered, keys, strict=True):
        if maps[0].points.shape[-1] == 1:
            _draw_line(panel, maps, labels, look)
            style.tidy(panel, "$z_1$", title=style.wrapped(factor, 45))
        else:
            pair = shown if max(shown) < maps[0].points.shape[-1] else [0, 1]
            boxes[panel] = _draw_plane(
                panel, [replace(one, points=one.points[..., pair]) for one in maps], labels, look
            )
            style.tidy(panel, _axis_label(maps[0], pair[0]), _axis_label(maps[0], pair[1]), style.wrapped(factor, 45))
        style.footnote(panel, lines)
    if len(named) > 1 or posteriors:
        lines_only = all(one.points.shape[-1] == 1 for one in every)
        style.legend(figure, axes, [_handle(name, look, lines_only) for name in names], own=ax is None)
    _equalise(figure, boxes, own=ax is None)
    return figure


def _axes_shown(dims: Any, most: int) -> list[int]:
    known = [f"z{k + 1}" for k in range(max(most, 2))]
    if not isinstance(dims, tuple | list) or len(dims) != 2 or dims[0] == dims[1]:
        raise DataError(f"dims must name two different axes, such as ('z1', 'z3'), not {dims!r}.")
    return [known.index(checks.one_of("Each of dims", name, known)) for name in dims]


def _levels(maps: Sequence[Map]) -> list[str]:
    return list(dict.fromkeys(level for one in maps for level in one.levels))


def _side(maps: Sequence[Map]) -> float:
    """A panel's width in inches, which grows with the text that it must hold."""
    letters = sum(2 + (len(level) if len(level) <= _LONGEST_LABEL else 2) for level in _levels(maps))
    return float(np.clip(0.26 * np.sqrt(letters), _SIDE, 12.0))


def _shape(maps: Sequence[Map], side: float) -> float:
    """A panel's height over its width. A map that is nearly a line needs less height."""
    if (axes := maps[0].points.shape[-1]) == 1:
        return (0.6 + len(_levels(maps)) * (0.1 + 0.08 * len(maps))) / (side - 0.4)
    ends = np.vstack([np.quantile(one.points, [0.01, 0.99], axis=0).reshape(-1, axes) for one in maps])
    spans = np.ptp(ends, axis=0) + 1e-9
    return float(np.clip(spans[1] / spans[0] + 0.05, 0.6 if side == _SIDE else 0.75, 1))


def _key(maps: Sequence[Map], notes: Sequence[str], side: float) -> tuple[dict[str, str], list[str]]:
    """Each level's label, and the small print. A long name would hide the map, so it gets a number and a line there."""
    labels, lines, number = {level: level for level in _levels(maps)}, [], 0
    width = int(14 * (side - 0.7))
    for level in list(labels):
        if len(level) > _LONGEST_LABEL:
            number += 1
            while f"[{number}]" in labels:
                number += 1
            labels[level], (first, *rest) = f"[{number}]", style.lines_of(level, width)
            lines += [f"[{number}] {first}", *(f"      {part}" for part in rest)]
    return labels, lines + [part for note in notes for part in style.lines_of(note, width + 12)]


def _axis_label(one: Map, axis: int) -> str:
    label, spread = f"$z_{{{axis + 1}}}$", one.points.var(axis=1).mean(axis=0)
    return f"{label} ({spread[axis] / spread.sum():.0%} of the spread)" if len(spread) > 2 and spread.any() else label


def _handle(name: str, look: _Look, lines_only: bool) -> Line2D:
    label, dashes = style.plain(name), "none"
    if name in look.posteriors and look.region:
        kind = "interval" if lines_only else {"ellipse": "ellipse", "density": "contour"}[look.region]
        label, dashes = f"{label}, {style.percent(look.prob)} {kind}", look.dashes(name)
    return Line2D([], [], color=style.GREY, lw=1, ls=dashes, label=label, **look.marker(name, style.GREY))


def _dots(draws: np.ndarray) -> np.ndarray:
    return draws[:: -(-len(draws) // _MOST_DOTS)]


def _draw_plane(ax: Axes, maps: Sequence[Map], labels: Mapping[str, str], look: _Look) -> np.ndarray:
    """Draw a map with two axes, and return the corners of the box that it needs."""
    colour = dict(zip(labels, style.colours(len(labels)), strict=True))
    crowd = min(1.0, np.sqrt(8 / len(labels)))
    home: dict[str, np.ndarray] = {}
    extent, ties = [one.mean for one in maps], []
    for one in maps:
        for level, point, draws in zip(one.levels, one.mean, one.points.swapaxes(0, 1), strict=True):
            ax.plot(
                *point, ls="none", gid=f"{one.name}: {level}", **look.marker(one.name, colour[level], 4 + 2 * crowd)
            )
            if level in home:
                ties.append(([home[level], point], to_rgba(colour[level], 0.6)))
            home.setdefault(level, point)
            if one.uncertain and look.region:
                extent += _draw_region(ax, draws, one.name, colour[level], crowd, look)
            if one.uncertain and look.show_draws:
                x, y = _dots(draws).T
                ax.scatter(x, y, s=4, color=colour[level], alpha=0.35, linewidths=0, zorder=1.5)
                extent.append(np.quantile(draws, [0.005, 0.995], axis=0))
    lines = LineCollection([tie for tie, _ in ties], colors=[c for _, c in ties], linewidths=0.8, linestyles=":")
    ax.add_collection(lines, autolim=False)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    Labels(
        ax,
        np.array([home[level] for level in labels]),
        [style.plain(label) for label in labels.values()],
        [style.darker(colour[level]) for level in labels],
        np.vstack([one.mean for one in maps]),
    )
    low, high = np.vstack(extent).min(axis=0), np.vstack(extent).max(axis=0)
    # Regions leave room for labels by themselves.
    margin = (0.04 if look.region and maps[0].uncertain else 0.12) * (high - low).max()
    return np.array([low - margin, high + margin])


def _fill(ax: Axes, corners: np.ndarray) -> None:
    """Set limits that hold a box, given by two corners, and that fill the panel at one scale on both axes."""
    size = np.multiply(ax.get_position(original=True).size, ax.figure.bbox.size)
    # Rounding error must not be magnified into a map: levels 0.001 apart have a correlation of 0.999999.
    half = size * max((np.ptp(corners, axis=0) / size).max() / 2, 1e-3 / size.max())
    (left, bottom), (right, top) = corners.mean(axis=0) - half, corners.mean(axis=0) + half
    ax.set(xlim=(left, right), ylim=(bottom, top))


def _equalise(figure: Figure, boxes: Mapping[Axes, np.ndarray], own: bool) -> None:
    """Give each panel equal axes. The layout comes first, as it clips the text around a panel of fixed shape."""
    engine = figure.get_layout_engine() if own else None
    for ax, corners in boxes.items():
        ax.update_datalim(corners)
        _fill(ax, corners)
    if engine and boxes:
        engine.execute(figure)
    for ax, corners in boxes.items():
        linked = {*ax.get_shared_x_axes().get_siblings(ax), *ax.get_shared_y_axes().get_siblings(ax)}
        points = np.vstack([corners, *(other.dataLim.get_points() for other in linked - {ax} if other.has_data())])
        _fill(ax, np.array([points.min(axis=0), points.max(axis=0)]))
        ax.set_aspect("equal")


def _draw_region(ax: Axes, draws: np.ndarray, name: str, colour: Any, crowd: float, look: _Look) -> list[np.ndarray]:
    """Draw one level's region, and return its outlines."""
    fill = 0.13 * crowd**2 if name == look.posteriors[0] else 0
    style = {"fc": to_rgba(colour, fill), "ec": to_rgba(colour, 0.9 * crowd), "lw": crowd, "ls": look.dashes(name)}
    found = regions.ellipse(draws, look.prob)
    if look.region == "density" and not found.flat:
        outlines = regions.contours(draws, look.prob)
        for outline in outlines:
            ax.add_patch(Polygon(outline, **style))
        return outlines
    angle = np.degrees(np.arctan2(found.directions[1, 0], found.directions[0, 0]))
    ax.add_patch(Ellipse(tuple(found.centre), 2 * found.radii[0], 2 * found.radii[1], angle=angle, **style))
    return [found.outline()]


def _draw_line(ax: Axes, maps: Sequence[Map], labels: Mapping[str, str], look: _Look) -> None:
    """A map with one axis: a row for each level, in the order of their places, with equal-tailed intervals."""
    colour = dict(zip(labels, style.colours(len(labels)), strict=True))
    home = {level: z for one in reversed(maps) for level, z in zip(one.levels, one.mean[:, 0], strict=True)}
    row = {level: i for i, level in enumerate(sorted(labels, key=home.__getitem__))}
    step = min(0.2, 0.7 / len(maps))
    for k, one in enumerate(maps):
        for level, draws in zip(one.levels, one.points[..., 0].T, strict=True):
            y = row[level] + step * (k - (len(maps) - 1) / 2)
            ax.plot(draws.mean(), y, ls="none", gid=f"{one.name}: {level}", **look.marker(one.name, colour[level]))
            if one.uncertain and look.region:
                ends = np.quantile(draws, [(1 - look.prob) / 2, (1 + look.prob) / 2])
                ax.plot(ends, [y, y], color=colour[level], lw=1.5, ls=look.dashes(one.name))
            if one.uncertain and look.region == "density" and np.ptp(draws) > 0:
                violin: Any = ax.violinplot(draws, [y], orientation="horizontal", widths=0.8, showextrema=False)
                violin["bodies"][0].set(facecolor=colour[level], alpha=0.2)
            if one.uncertain and look.show_draws:
                dots = _dots(draws)
                ax.scatter(dots, y + np.linspace(-0.2, 0.2, len(dots)), s=4, color=colour[level], alpha=0.3, lw=0)
    ax.set_yticks(list(row.values()), [style.plain(labels[level]) for level in row])
    ax.set_ylim(len(row) - 0.4, -0.6)
    ax.grid(axis="y", color=style.FAINT, lw=0.6)
