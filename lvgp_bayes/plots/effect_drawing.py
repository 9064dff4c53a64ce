"""Drawing one panel of `plot_effect`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from scipy.interpolate import Akima1DInterpolator
from scipy.optimize import isotonic_regression

from lvgp_bayes.plots import style
from lvgp_bayes.tables import Factor, Numeric

STEPS = 60
# An average is drawn as a guess where more than this share of it lies outside the table.
GUESSED = 0.5
# More bands than this merge into grey, so each curve gets a few bars in their place.
_MOST_BANDS = 4
# Curves are named at the right edge up to this many, and this many letters.
_MOST_NAMES = 16
_LONGEST_NAME = 14


@dataclass(frozen=True)
class Effect:
    """By level of `by`, the `curves` over a `grid` of numbers or level codes, and the `rows` of the table.

    A curve is as `bands` gives it. Rows have `x`, `y`, and whether they `match` the values that are held.
    """

    response: str
    along: Numeric | Factor
    by: Factor | None
    grid: np.ndarray
    curves: dict[str, pd.DataFrame]
    rows: dict[str, pd.DataFrame]
    small_print: str
    notes: list[str]


def marker(level: str, order: list[str]) -> str:
    """Many colours are hard to tell apart, so they get shapes too."""
    return style.MARKERS[order.index(level) % len(style.MARKERS)] if len(order) > _MOST_BANDS else "o"


def draw(ax: Axes, effect: Effect, colour: Mapping[str, Any]) -> None:
    if isinstance(effect.along, Numeric):
        _draw_curves(ax, effect, colour)
    else:
        _draw_levels(ax, effect, colour)


def _dots(effect: Effect, level: str, colour: Mapping[str, Any], *, faint: bool) -> dict[str, Any]:
    count = sum(int(rows["match"].sum()) for rows in effect.rows.values())
    crowd = min(1.0, (80 / max(count, 1)) ** 0.3)
    look = {"ls": "none", "marker": marker(level, list(colour)), "mfc": colour[level], "mec": "white"}
    look |= {"rasterized": count > 1000, "mew": 0 if faint else 0.5 * crowd, "zorder": 1.5 if faint else 3}
    return look | {"ms": (3.4 if faint else 4.5) * crowd, "alpha": 0.55 * crowd**0.5 if faint else 1}


def _smooth(grid: np.ndarray, curve: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """A curve's points (points, columns), with more between those of a coarse grid."""
    known = curve["mean"].notna().to_numpy()
    x = grid[known]
    values = curve.to_numpy()[known]
    if len(grid) >= STEPS or len(x) < 3 or not np.isfinite(values).all():
        return x, values
    fine = np.unique(np.linspace(x[:-1], x[1:], -(-STEPS // len(x)) + 1))
    return fine, Akima1DInterpolator(x, values, method="makima")(fine)


def _draw_curves(ax: Axes, effect: Effect, colour: Mapping[str, Any]) -> None:
    along = effect.along
    count = len(effect.curves)
    assert isinstance(along, Numeric)
    place = along.values if along.kind == "date" else np.asarray
    if along.kind == "date":
        ax.xaxis.set_major_locator(locator := AutoDateLocator(maxticks=7))
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    ends = {}
    for k, (level, curve) in enumerate(effect.curves.items()):
        x, values = _smooth(effect.grid, curve)
        mean, lower, upper, outside = values.T
        own = colour[level]
        if len(x) == 1:
            ax.vlines(place(x), lower, upper, color=own, lw=1.5, zorder=4)
        elif count <= _MOST_BANDS:
            ax.fill_between(place(x), lower, upper, color=own, alpha=0.18, lw=0)
        else:
            # The curves' bars are staggered, so that they do not cover one another.
            bars = int(np.clip(32 // count, 1, 4))
            at = np.linspace(x[0], x[-1], bars * count + 2)[1 + k : -1 : count]
            ax.vlines(place(at), np.interp(at, x, lower), np.interp(at, x, upper), color=own, lw=1.1, zorder=2)
        line: dict[str, Any] = {"color": own, "lw": 1.5, "zorder": 2.5}
        if (guessed := outside > GUESSED).any():
            ax.plot(place(x), np.where(guessed, np.nan, mean), **line)
            line |= {"ls": ":", "lw": 1.1}
        ax.plot(place(x), mean, marker="D" if len(x) == 1 else "", ms=5, gid=level, **line)
        ends[level] = mean[-1]
        rows = effect.rows[level]
        shown = rows[rows["match"]]
        rest = rows[~rows["match"]]
        look = _dots(effect, level, colour, faint=count > _MOST_BANDS or len(effect.grid) < STEPS)
        ax.plot(place(shown["x"].to_numpy()), shown["y"].to_numpy(), **look)
        if len(rest):
            ticks = place(rest["x"].to_numpy()), np.full(len(rest), 0.015)
            ax.plot(*ticks, "|", c=own, transform=ax.get_xaxis_transform())
    ax.margins(x=0.02)
    if _MOST_BANDS < count <= _MOST_NAMES and max(map(len, ends)) <= _LONGEST_NAME:
        _name_curves(ax, ends, colour)
    if along.kind != "date":
        _space_ticks(ax, whole=all((rows["x"] % 1 == 0).all() for rows in effect.rows.values()))


def _name_curves(ax: Axes, ends: Mapping[str, float], colour: Mapping[str, Any]) -> None:
    """Name each curve at the right edge, in the order of their ends, and as near them as keeps the names apart."""
    levels = sorted(ends, key=ends.__getitem__)
    low, high = ax.get_ylim()
    steps = 0.052 * (high - low) * np.arange(len(levels))
    heights = isotonic_regression(np.array([ends[level] for level in levels]) - steps).x
    for level, y in zip(levels, heights.clip(low, high - steps[-1]) + steps, strict=True):
        ax.annotate(
            style.plain(level), (1, y), (3, 0), xycoords=ax.get_yaxis_transform(), textcoords="offset points",
            va="center", fontsize=style.FONT - 1.5, color=style.darker(colour[level], 0.85), annotation_clip=False,
        )  # fmt: skip


def _space_ticks(ax: Axes, *, whole: bool) -> None:
    # Matplotlib counts on short labels, so years and other long numbers would run together.
    ax.locator_params("x", integer=whole)
    if max(map(len, ax.xaxis.get_major_formatter().format_ticks(list(ax.get_xticks())))) > 4:
        ax.locator_params("x", nbins=5)


def _draw_levels(ax: Axes, effect: Effect, colour: Mapping[str, Any]) -> None:
    assert isinstance(effect.along, Factor)
    labels = [style.wrapped(level, 24) for level in effect.along.levels]
    count = len(effect.curves)
    width = 0.6 if count <= _MOST_BANDS else 0.8
    size = float(np.clip(40 / np.sqrt(count * len(labels)), 3, 5.5))
    for k, (level, curve) in enumerate(effect.curves.items()):
        shift = width * ((k + 0.5) / count - 0.5)
        own = colour[level]
        ax.vlines(effect.grid + shift, curve["lower"], curve["upper"], color=own, lw=1.4, zorder=2)
        shape = marker(level, list(colour))
        ax.plot(effect.grid + shift, curve["mean"].to_numpy(), shape, ms=size, color=own, gid=level, zorder=3)
        if (guessed := curve["outside"].to_numpy() > GUESSED).any():
            hollow = effect.grid[guessed] + shift, curve["mean"].to_numpy()[guessed]
            ax.plot(*hollow, shape, ms=size, color=own, mfc="white", zorder=3.5)
        # The rows stand just beside their interval, and a little apart, so that equal ones all show.
        rows = effect.rows[level][effect.rows[level]["match"]]
        beside = min(width / count, 0.3) * (0.2 + 0.3 * (np.arange(len(rows)) * style.GOLDEN % 1))
        ax.plot(rows["x"].to_numpy() + shift + beside, rows["y"].to_numpy(), **_dots(effect, level, colour, faint=True))
    if count > _MOST_BANDS:
        for left in range(1, len(labels), 2):
            ax.axvspan(left - 0.5, left + 0.5, color=style.SHADE, lw=0, zorder=0)
    ax.set_xticks(range(len(labels)), labels, rotation=90 if len(labels) * max(map(len, labels)) > 45 else 0)
    ax.set_xlim(-0.6, len(labels) - 0.4)
