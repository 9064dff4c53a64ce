"""What all figures share: how a figure is made, and its look. No global setting is changed."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from lvgp_bayes.common import DataError

INK = "#222222"
GREY = "#6b6b6b"
FAINT = "#e4e4e4"
SHADE = "#f3f3f3"
FONT = 9.0
# The width of a letter of a tick label, in inches.
LETTER = 0.065
# Its multiples, taken modulo 1, spread evenly however many there are.
GOLDEN = 0.618034
MARKERS = "osD^vP<>X*"
# The first six are Okabe and Ito's, which readers with a colour deficiency can tell apart.
PALETTE = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
    "#6a3d9a",
    "#8c564b",
    "#8a9a1b",
    "#555555",
)


class _ShownOnce(Figure):
    """A notebook shows a cell's value and then every open figure, which would be this one twice."""

    def _repr_mimebundle_(self, **_: Any) -> None:
        import matplotlib.pyplot as plt

        if "inline" in plt.get_backend():
            plt.close(self)


def new_figure(width: float, height: float) -> Figure:
    """A figure that pyplot knows, so `plt.show()` works. A caller that makes many closes each with `plt.close`."""
    import matplotlib.pyplot as plt

    return plt.figure(figsize=(width, height), layout="constrained", FigureClass=_ShownOnce)


def panels(count: int, width: float, height: float, ax: Any = None, columns: int = 3) -> tuple[Figure, list[Axes]]:
    """The user's axes, or else a new grid of panels of this size in inches."""
    if ax is not None:
        given = list(np.ravel(np.array(ax, dtype=object)))
        if len(given) != count or not all(isinstance(one, Axes) for one in given):
            raise DataError(f"ax must be {count} Matplotlib Axes, one for each panel, or None for a new figure.")
        return given[0].get_figure(root=True), given
    rows = -(-count // columns)
    columns = -(-count // rows)
    figure = new_figure(width * columns, height * rows)
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def uneven_panels(
    width: float, heights: Sequence[float], margins: Sequence[float], ax: Any, columns: int
) -> tuple[Figure, list[Axes]]:
    """As `panels`, with each row as tall as its axes' `heights` and the `margins` above and below them need."""
    figure, axes = panels(len(heights), width, 1.0, ax, columns)
    if ax is None:
        grid: Any = axes[0].get_gridspec()
        rows = [slice(first, first + grid.ncols) for first in range(0, len(axes), grid.ncols)]
        grid.set_height_ratios([max(heights[row]) for row in rows])
        figure.set_figheight(sum(max(heights[row]) + max(margins[row]) for row in rows))
    return figure, axes


def tidy(ax: Axes, xlabel: str = "", ylabel: str = "", title: str = "") -> None:
    """Give a panel the common look. The texts must be `plain` already."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set(visible=True, color=GREY, linewidth=0.7)
    ax.tick_params(which="both", color=GREY, labelcolor=INK, labelsize=FONT - 1, width=0.7)
    ax.set_axisbelow(True)
    ax.set_xlabel(xlabel, fontsize=FONT, color=INK)
    ax.set_ylabel(ylabel, fontsize=FONT, color=INK)
    ax.set_title(title, fontsize=FONT + 1, color=INK)


def heading(ax: Axes, text: str) -> None:
    """Name a panel at its top left, as a caption does."""
    ax.set_title(text, loc="left", fontsize=FONT, fontweight="bold", color=INK)


def legend(
    figure: Figure, axes: Sequence[Axes], handles: Sequence[Any], *, own: bool = True, title: str | None = None
) -> None:
    """One legend above a figure of our `own`, or inside the first of the user's axes."""
    # Given apart from the handles, labels that begin with "_" are kept.
    labels = [handle.get_label() for handle in handles]
    style: dict[str, Any] = {"frameon": False, "fontsize": FONT - 0.5, "handletextpad": 0.5, "columnspacing": 1.4}
    style |= {"title": title, "title_fontsize": FONT}
    if not own:
        axes[0].legend(handles, labels, loc="best", **style)
        return
    inches = np.array([0.5 + 0.062 * max(map(len, label.split("\n"))) for label in labels])
    for rows in range(1, len(labels) + 1):
        columns = -(-len(labels) // rows)
        if sum(column.max() for column in np.array_split(inches, columns)) <= figure.get_figwidth():
            break
    lines = max(1 + label.count("\n") for label in labels)
    figure.set_figheight(figure.get_figheight() + 0.2 * (rows * lines + bool(title)))
    figure.legend(handles, labels, loc="outside upper center", ncols=columns, **style)


def label_rows(ax: Axes, labels: Sequence[str]) -> None:
    """Name the rows 0, 1, … from the top down, and shade every other one."""
    for row in range(0, len(labels), 2):
        ax.axhspan(row - 0.5, row + 0.5, color=SHADE, lw=0, zorder=0)
    ax.set_yticks(range(len(labels)), labels)
    ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    if ax.get_xscale() == "linear":
        ax.locator_params(axis="x", nbins=5, steps=[1, 2, 2.5, 5, 10])
    ax.grid(axis="x", color=FAINT, lw=0.6)


def few_ticks(ax: Axes, dates: bool) -> None:
    """For the x axis of a narrow panel."""
    if dates:
        locator = AutoDateLocator(minticks=2, maxticks=4)
        ax.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    else:
        ax.locator_params(axis="x", nbins=4)


def footnote(ax: Axes, lines: Sequence[str]) -> None:
    """Small print under a panel's x label."""
    if lines:
        ax.annotate(
            plain("\n".join(lines)), (0, 0), (0, -5), ("axes fraction", ax.xaxis.label), "offset points",
            va="top", fontsize=FONT - 2, color=GREY, annotation_clip=False,
        )  # fmt: skip


def plain(text: object) -> str:
    """The user's text, which Matplotlib must not read as mathematics."""
    return str(text).replace("$", r"\$")


def lines_of(text: object, width: int) -> list[str]:
    return textwrap.wrap(str(text), width, break_on_hyphens=False) or [""]


def wrapped(text: object, width: int) -> str:
    return plain("\n".join(lines_of(text, width)))


def shortened(text: object, width: int) -> str:
    text = str(text)
    return plain(text if len(text) <= width else text[: width - 1] + "…")


def percent(prob: float) -> str:
    return f"{100 * prob:.6g}%"


def colours(count: int) -> list[Any]:
    if count <= len(PALETTE):
        return list(PALETTE[:count])
    # Steps of the golden ratio keep neighbours in the list far apart in hue.
    return [darker(colormaps["turbo"](0.04 + 0.92 * (i * GOLDEN % 1)), 0.85) for i in range(count)]


def darker(colour: Any, share: float = 0.7) -> tuple[float, float, float]:
    red, green, blue = to_rgb(colour)
    return red * share, green * share, blue * share


def looks_of(uncertain: Mapping[str, bool]) -> dict[str, dict[str, Any]]:
    """By fit, a colour, with a line for a posterior and an open mark for an estimate."""
    looks = {}
    shapes = iter(MARKERS[1:] * len(uncertain))
    for (name, posterior), colour in zip(uncertain.items(), colours(len(uncertain)), strict=True):
        own = {"marker": "o", "ls": "-"} if posterior else {"marker": next(shapes), "ls": "none", "mfc": "white"}
        looks[name] = {"color": colour, "ms": 4.5, "mew": 1.1, "lw": 1.0, **own}
    return looks
