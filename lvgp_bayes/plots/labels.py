"""Labels of points that never overlap one another.

The panel is a raster. Each label in turn takes the cheapest free place on it: near its point, and off the markers.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke
from scipy.spatial.distance import cdist

from lvgp_bayes.plots.style import FONT, GREY

# In printer's points: a cell of the raster, a marker's radius, the padding of a label, and the smallest font.
_CELL = 1.5
_MARKER = 3.5
_PAD = np.array([2.0, 0.5])
_LEAST_FONT = 4.5
# The cheapest places for a label, among which its leader line decides.
_SHORTLIST = 600


class Labels(Artist):
    """Places its labels whenever the panel is drawn, so they stay apart after a resize, a zoom or a new layout.

    `points` are labelled and `others` only avoided. Labels shrink if they must, and any that still find no room are
    counted in a corner of the panel.
    """

    def __init__(
        self, ax: Axes, points: np.ndarray, texts: Sequence[str], colours: Sequence[Any], others: np.ndarray
    ) -> None:
        super().__init__()
        self._ax = ax
        self._points = points
        self._others = others
        self._font = FONT if len(points) <= 12 else FONT - 1 if len(points) <= 30 else FONT - 2
        self._placed_for: bytes | None = None
        halo = [withStroke(linewidth=2.4, foreground="white", alpha=0.9)]
        self._texts = [
            ax.annotate(
                text, tuple(point), (0, 0), textcoords="offset points", ha="center", va="center", color=colour,
                fontsize=self._font, path_effects=halo, zorder=6, in_layout=False, gid="level",
            )
            for point, text, colour in zip(points, texts, colours, strict=True)
        ]  # fmt: skip
        self._leaders = LineCollection([], linewidths=0.5, zorder=3, in_layout=False)
        self._colours = list(colours)
        self._omitted = ax.text(1, 1, "", transform=ax.transAxes, ha="right", va="bottom", fontsize=6, color=GREY)
        ax.add_collection(self._leaders, autolim=False)
        # Drawn first, so that the texts are in place when their turn comes.
        self.set(zorder=-1, in_layout=False)
        ax.add_artist(self)

    def draw(self, renderer: Any) -> None:
        ax = self._ax
        pixels = renderer.points_to_pixels(1.0)
        points, others = ((ax.transData.transform(p) - ax.bbox.p0) / pixels for p in (self._points, self._others))
        room = ax.bbox.size / pixels
        state = np.r_[points.ravel(), room, pixels].round(2).tobytes()
        if state == self._placed_for:
            return
        self._placed_for = state
        shown = np.flatnonzero(((points >= 0) & (points <= room)).all(axis=1)).tolist()
        points = points[shown]
        font = self._font
        while True:
            sizes = np.array([self._measure(i, font, renderer) for i in shown]).reshape(-1, 2) / pixels
            # A panel that text would more than half fill is not worth a try.
            if font <= _LEAST_FONT or (sizes + 2 * _PAD).prod(axis=1).sum() < 0.5 * room.prod():
                centres = place(points, sizes, room, others)
                if font <= _LEAST_FONT or not np.isnan(centres).any():
                    break
            font = max(0.85 * font, _LEAST_FONT)
        leaders = []
        colours = []
        for i, point, centre, size in zip(shown, points, centres, sizes, strict=True):
            if np.isnan(centre[0]):
                self._texts[i].set_visible(False)
                continue
            self._texts[i].set_position(tuple(centre - point))
            end = np.clip(point, centre - size / 2, centre + size / 2)
            gaps = np.linalg.norm(np.clip(points, centre - size / 2, centre + size / 2) - points, axis=1)
            gap = np.linalg.norm(end - point)
            if gap > 2.5 * _MARKER or (gaps < gap + _MARKER).sum() > 1:
                leaders.append(ax.transData.inverted().transform(np.array([point, end]) * pixels + ax.bbox.p0))
                colours.append(self._colours[i])
        self._leaders.set(segments=leaders, color=colours)
        omitted = int(np.isnan(centres[:, 0]).sum())
        self._omitted.set_text(f"{omitted} labels do not fit" if omitted else "")

    def _measure(self, i: int, font: float, renderer: Any) -> np.ndarray:
        self._texts[i].set(fontsize=font, visible=True)
        return np.array(self._texts[i].get_window_extent(renderer).size)


def place(points: np.ndarray, sizes: np.ndarray, room: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The centre of each box of `sizes` inside a panel of size `room`, or NaN where there is no free place."""
    shape = np.maximum(room // _CELL, 1).astype(int)
    taken = np.zeros(shape)
    busy = np.zeros(shape)
    for marker in np.vstack([points, others]):
        low, high = ((marker + side * _MARKER) / _CELL for side in (-1, 1))
        (x0, y0), (x1, y1) = np.clip([np.floor(low), np.ceil(high)], 0, shape).astype(int)
        busy[x0:x1, y0:y1] = 4
    centres = np.full(points.shape, np.nan)
    # Points in a crowd have the fewest good places, so they choose first.
    crowding = np.exp(-cdist(points, points) / 20).sum(axis=1)
    for i in np.argsort(-crowding, kind="stable"):
        cells = np.ceil((sizes[i] + 2 * _PAD) / _CELL).astype(int)
        if (cells > shape).any():
            continue
        corners = np.argwhere(_box_sums(taken, cells) == 0)
        if not len(corners):
            continue
        middles = (corners + cells / 2) * _CELL
        ends = np.clip(points[i], middles - sizes[i] / 2, middles + sizes[i] / 2)
        cost = np.hypot(*(ends - points[i]).T) + 0.15 * np.hypot(*(middles - points[i] - 1).T)
        cost += 5 * _box_sums(busy, cells)[tuple(corners.T)]
        best = np.argpartition(cost, min(_SHORTLIST, len(cost) - 1))[:_SHORTLIST]
        # The cells under each candidate's leader line, which should not run through a label.
        along = points[i] + np.linspace(0, 1, 40)[:, None, None] * (ends[best] - points[i])
        x, y = np.clip(along // _CELL, 0, shape - 1).astype(int).transpose(2, 0, 1)
        crossed = taken[x, y].mean(axis=0) * np.hypot(*(ends[best] - points[i]).T)
        k = np.argmin(cost[best] + 3 * crossed)
        x0, y0 = corners[best[k]]
        centres[i] = middles[best[k]]
        taken[x0 : x0 + cells[0], y0 : y0 + cells[1]] = 1
        busy[x[:, k], y[:, k]] = np.maximum(busy[x[:, k], y[:, k]], 1)
    return centres


def _box_sums(raster: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """The sum over a box of this many cells, for each place of its lower left corner."""
    total = np.pad(raster.cumsum(axis=0).cumsum(axis=1), (1, 0))
    w, h = cells
    return total[w:, h:] - total[:-w, h:] - total[w:, :-h] + total[:-w, :-h]
