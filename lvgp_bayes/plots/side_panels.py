"""Panels and captions around a map. They are children of its axes, so that `figure.axes` holds the maps alone.

Each has a fixed place in inches from the map, so that the layout knows the room to leave.
"""

from collections.abc import Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox

from lvgp_bayes.plots import style

# In inches: the width of a panel beside a map, and the room for a title, an x label and a line of small print.
WIDTH = 2.1
TITLE = 0.35
X_LABEL = 0.5
LINE = 0.125


class _IfRoom:
    """Hides an artist while its figure is under 80% of its first size, where it would leave no room for the map."""

    least: Any = 0.0

    def get_visible(self: Any) -> bool:
        figure = self.get_figure(root=True)
        return Artist.get_visible(self) and (figure is None or bool((figure.get_size_inches() >= self.least).all()))

    def remember_size(self: Any) -> None:
        self.least = 0.8 * self.get_figure(root=True).get_size_inches()


class _Panel(_IfRoom, Axes):
    pass


class _Caption(_IfRoom, Annotation):
    pass


def add_panel(
    parent: Axes,
    gid: str,
    *,
    gap: float | None = None,
    below: tuple[float, float] | None = None,
    part: tuple[int, int] = (0, 1),
) -> Axes:
    """A panel that stands `gap` to the right of the map, or else has the map's own width.

    `below` is how far its top lies under the map's bottom, and its height. Without that it has the map's own.
    With `part` = (k, n), it is the k-th from the top of n panels that share that height.
    """

    def place(*_: Any) -> Bbox:
        figure = parent.figure
        left, bottom, width, height = parent.get_position(original=True).transformed(figure.transSubfigure).bounds
        if gap is not None:
            left += width + gap * figure.dpi
            width = WIDTH * figure.dpi
        if below is not None:
            bottom -= sum(below) * figure.dpi
            height = below[1] * figure.dpi
        k, count = part
        between = min((TITLE + X_LABEL) * figure.dpi, height / count)
        step = (height + between) / count
        bottom += (count - 1 - k) * step
        return Bbox.from_bounds(left, bottom, width, step - between).transformed(figure.transSubfigure.inverted())

    panel: Any = parent.inset_axes((1, 0, 1, 1), gid=gid, axes_class=_Panel)
    panel.remember_size()
    panel.set_axes_locator(place)
    return panel


def caption_lines(paragraphs: Sequence[str], width: float) -> list[str]:
    """Wrapped for small print of this width in inches."""
    return [line for paragraph in paragraphs for line in style.lines_of(paragraph, int(18.5 * width))]


def add_caption(parent: Axes, lines: Sequence[str], below: float) -> None:
    """Small print whose top lies `below` the map's bottom."""
    caption = _Caption(
        style.plain("\n".join(lines)), (0, 0), (0, -72 * below), "axes fraction", "offset points",
        va="top", fontsize=style.FONT - 2, linespacing=1.3, color=style.INK, annotation_clip=False, gid="caption",
    )  # fmt: skip
    parent.add_artist(caption).set_clip_on(False)
    caption.remember_size()
