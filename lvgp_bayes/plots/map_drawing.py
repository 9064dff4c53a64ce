"""Drawing a map of levels, latent or of responses: marks, regions and labels, on equal axes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Ellipse, Polygon
from matplotlib.ticker import MaxNLocator

from lvgp_bayes.common import checks
from lvgp_bayes.common.intervals import equal_tailed
from lvgp_bayes.plots import regions, style
from lvgp_bayes.plots.frames import Map
from lvgp_bayes.plots.labels import Labels

_DASHES = ("-", "--", ":", "-.")
_LONGEST_LABEL = 24
_MOST_DOTS = 400
# In inches: the least width of a map, and the room that its ticks and labels take to the left and below.
LEAST_WIDTH = 4.1
MARGIN = 0.7


@dataclass(frozen=True)
class Look:
    """The user's options, and the order of the fits, which gives each its marker and dashes in every panel."""

    prob: float
    region: str | None
    show_draws: bool
    names: list[str]

    def __post_init__(self) -> None:
        checks.probability("prob", self.prob)
        if self.region is not None:
            checks.one_of("region", self.region, ("ellipse", "density"))

    def marker(self, name: str, colour: Any, size: float = 6.0) -> dict[str, Any]:
        rank = self.names.index(name)
        shape = style.MARKERS[rank % len(style.MARKERS)]
        if rank == 0:
            return {"marker": shape, "ms": size + 0.5, "mfc": colour, "mec": "white", "mew": 0.6, "zorder": 5}
        return {"marker": shape, "ms": size - 1.5, "mfc": "white", "mec": colour, "mew": 1.0, "zorder": 4}

    def dashes(self, name: str) -> Any:
        return _DASHES[self.names.index(name) % len(_DASHES)]

    def region_name(self, maps: Sequence[Map]) -> str:
        """Such as "95% ellipse"."""
        if all(one.points.shape[-1] == 1 for one in maps):
            return f"{style.percent(self.prob)} interval"
        return f"{style.percent(self.prob)} {'contour' if self.region == 'density' else 'ellipse'}"

    def handles(self, maps: Sequence[Map]) -> list[Line2D]:
        """A legend's entry for each fit. The first says what the regions are."""
        found: list[Line2D] = []
        for name in self.names:
            own = [one for one in maps if one.name == name]
            has_region = self.region and any(one.uncertain for one in own)
            label = style.plain(name)
            if has_region and not found and own[0].uncertain:
                label += f", {self.region_name(maps)}"
            line: dict[str, Any] = {"color": style.GREY, "lw": 1, "ls": self.dashes(name) if has_region else "none"}
            found.append(Line2D([], [], label=label, **line, **self.marker(name, style.GREY)))
        return found


@dataclass(frozen=True)
class Key:
    """Each level's label and colour. A long name would hide the map, so it gets a number and a line of small print."""

    labels: dict[str, str]
    colours: dict[str, Any]

    @classmethod
    def of(cls, maps: Sequence[Map]) -> "Key":
        labels = {level: level for one in maps for level in one.levels}
        number = 0
        long = [level for level in labels if len(level) > _LONGEST_LABEL]
        # A few names among many numbers would stand out for no reason.
        for level in list(labels) if 2 * len(long) > len(labels) else long:
            number += 1
            while f"[{number}]" in labels:
                number += 1
            labels[level] = f"[{number}]"
        # A label tells a level, so colours may repeat. More of them could not be told apart.
        return cls(labels, dict(zip(labels, cycle(style.PALETTE), strict=False)))

    @property
    def width(self) -> float:
        """A map's width in inches, which grows with the text that it must hold."""
        letters = sum(2 + len(label) for label in self.labels.values())
        return float(np.clip(0.28 * np.sqrt(letters), LEAST_WIDTH, 12.0))

    def lines(self, width: float) -> list[str]:
        """The long names, in small print of this width in inches."""
        found = []
        for level, label in self.labels.items():
            if label != level:
                first, *rest = style.lines_of(level, int(14 * width))
                found += [f"{label} {first}", *(f"      {part}" for part in rest)]
        return found


def height_of(maps: Sequence[Map], key: Key, width: float) -> float:
    """The inches that a map needs. One that is nearly a line needs less."""
    axes = maps[0].points.shape[-1]
    if axes == 1:
        return 0.6 + len(key.labels) * (0.1 + 0.08 * len(maps))
    ends = np.vstack([np.quantile(one.points, [0.01, 0.99], axis=0).reshape(-1, axes) for one in maps])
    spans = np.ptp(ends, axis=0) + 1e-300
    return width * float(np.clip(spans[1] / spans[0] + 0.05, 0.6 if width == LEAST_WIDTH else 0.7, 1))


def _dots(draws: np.ndarray) -> np.ndarray:
    return draws[:: -(-len(draws) // _MOST_DOTS)]


def draw_plane(ax: Axes, maps: Sequence[Map], key: Key, look: Look) -> np.ndarray:
    """Draw maps with two axes, and return the corners of the box that they need."""
    mark_size = 4 + 2 * min(1.0, np.sqrt(8 / len(key.labels)))
    home: dict[str, np.ndarray] = {}
    marks = []
    extent = []
    segments = []
    link_colours = []
    for one in maps:
        overlaps = _overlaps(one, look.prob)
        for level, draws in zip(one.levels, one.points.swapaxes(0, 1), strict=True):
            colour = key.colours[level]
            mark = draws.mean(axis=0)
            if one.uncertain and look.region:
                outlines, mark = _draw_region(ax, draws, _region_style(one.name, colour, overlaps, look), look)
                extent += outlines
            if one.uncertain and look.show_draws:
                x, y = _dots(draws).T
                ax.scatter(x, y, s=4, color=colour, alpha=0.35, linewidths=0, zorder=1.5)
                extent.append(np.quantile(draws, [0.005, 0.995], axis=0))
            ax.plot(*mark, ls="none", gid=f"{one.name}: {level}", **look.marker(one.name, colour, mark_size))
            marks.append(mark)
            if level in home:
                segments.append([home[level], mark])
                link_colours.append(to_rgba(colour, 0.8))
            home.setdefault(level, mark)
    ax.add_collection(LineCollection(segments, colors=link_colours, linewidths=0.8, linestyles=":"), autolim=False)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    Labels(
        ax,
        np.array(list(home.values())),
        [style.plain(key.labels[level]) for level in home],
        [style.darker(key.colours[level], 0.6) for level in home],
        np.array(marks),
    )
    # Labels need room beside the marks, which wide regions leave by themselves.
    everything = np.vstack([*marks, *extent])
    reach = np.ptp(everything, axis=0).max()
    low = np.minimum(everything.min(axis=0) - 0.03 * reach, np.min(marks, axis=0) - 0.1 * reach)
    high = np.maximum(everything.max(axis=0) + 0.03 * reach, np.max(marks, axis=0) + 0.1 * reach)
    return np.array([low, high])


def _overlaps(one: Map, prob: float) -> float:
    """How many regions a level's own touches on average, itself included."""
    return 1 + (len(one.levels) - 1) * (~regions.apart(one.points, prob)).mean() if one.uncertain else 1.0


def _region_style(name: str, colour: Any, overlaps: float, look: Look) -> dict[str, Any]:
    """Regions fade as they pile up, and only the first fit's are filled, so that they never bury the labels."""
    first = name == look.names[0]
    strength = min(1.0, np.sqrt(7 / overlaps))
    return {
        "fc": to_rgba(colour, min(0.16, 0.5 / overlaps) * strength if first else 0),
        "ec": to_rgba(style.darker(colour, 0.9), strength),
        "lw": strength * (1.0 if first else 0.7),
        "ls": look.dashes(name),
    }


def _draw_region(ax: Axes, draws: np.ndarray, patch: dict[str, Any], look: Look) -> tuple[list[np.ndarray], np.ndarray]:
    """Draw one level's region. Return its outlines, and a place inside it for the level's mark."""
    found = regions.ellipse(draws, look.prob)
    if look.region == "density" and not found.flat:
        outlines, mark = regions.contours(draws, look.prob)
        for outline in outlines:
            ax.add_patch(Polygon(outline, **patch))
        return outlines, mark
    angle = np.degrees(np.arctan2(found.directions[1, 0], found.directions[0, 0]))
    ax.add_patch(Ellipse(tuple(found.centre), 2 * found.radii[0], 2 * found.radii[1], angle=angle, **patch))
    return [found.outline()], found.centre


def draw_line(ax: Axes, maps: Sequence[Map], key: Key, look: Look) -> None:
    """Draw maps with one axis: a row for each level, in the order of their places, with equal-tailed intervals."""
    home = {level: place for one in reversed(maps) for level, place in zip(one.levels, one.mean[:, 0], strict=True)}
    row = {level: i for i, level in enumerate(sorted(home, key=home.__getitem__))}
    step = min(0.2, 0.7 / len(maps))
    for k, one in enumerate(maps):
        for level, draws in zip(one.levels, one.points[..., 0].T, strict=True):
            colour = key.colours[level]
            y = row[level] + step * (k - (len(maps) - 1) / 2)
            mark = draws.mean()
            if one.uncertain and look.region:
                low, high = equal_tailed(draws, look.prob)
                ax.plot([low, high], [y, y], color=colour, lw=1.5, ls=look.dashes(one.name))
                # A long tail can pull the mean out of the interval.
                mark = mark if low <= mark <= high else np.median(draws)
            ax.plot(mark, y, ls="none", gid=f"{one.name}: {level}", **look.marker(one.name, colour))
            if one.uncertain and look.region == "density" and np.ptp(draws) > 0:
                violin: Any = ax.violinplot(draws, [y], orientation="horizontal", widths=0.8, showextrema=False)
                violin["bodies"][0].set(facecolor=colour, alpha=0.2)
            if one.uncertain and look.show_draws:
                dots = _dots(draws)
                ax.scatter(dots, y + np.linspace(-0.2, 0.2, len(dots)), s=4, color=colour, alpha=0.3, lw=0)
    ax.set_yticks(list(row.values()), [style.plain(key.labels[level]) for level in row])
    ax.set_ylim(len(row) - 0.4, -0.6)
    ax.locator_params(axis="x", nbins=6)
    ax.grid(axis="y", color=style.FAINT, lw=0.6)


def _fill(ax: Axes, corners: np.ndarray) -> None:
    """Set limits that hold a box, given by two corners, and that fill the panel at one scale on both axes."""
    locator: Any = ax.get_axes_locator()
    place = locator(ax, None) if locator else ax.get_position(original=True)
    size = np.multiply(place.size, ax.figure.bbox.size)
    half = size * ((np.ptp(corners, axis=0) / size).max() / 2 or 1 / size.max())
    left, bottom = corners.mean(axis=0) - half
    right, top = corners.mean(axis=0) + half
    ax.set(xlim=(left, right), ylim=(bottom, top))


def equalise(figure: Figure, boxes: Mapping[Axes, np.ndarray], own: bool) -> None:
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
