"""The Pareto front of several responses."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from lvgp_bayes.common import DataError
from lvgp_bayes.plots import style

_MOST_AIMS = 4
_MOST_COLOURS = 10
_MOST_NUMBERED = 25


def plot_pareto(front: pd.DataFrame, *, color: str | None = None, ax: Any = None) -> Figure:
    """Draw a predicted Pareto front with its 95% intervals, beside the runs that were measured.

    Parameters
    ----------
    front : DataFrame
        The table that `lv.pareto` returns, or some of its rows. Each pair of up to four aims gets a panel.
    color : str, optional
        The column whose values get a colour each. By default, the first factor that varies along the front.
    ax : Axes or a list of them, optional

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> runs = lv.problems["beam"].sample(30).eval("mass = length * height ** 2")
    >>> fits = [lv.LVGP(runs, name, inputs=["length", "height"]).fit(starts=2) for name in ("y", "mass")]
    >>> lv.plot_pareto(lv.pareto(fits, goals={"y": "min", "mass": "min"})).savefig("front.png")
    """
    if not isinstance(front, pd.DataFrame) or "aims" not in front.attrs or front.empty:
        raise DataError("Expected the table that lv.pareto returns.")
    aims = front.attrs["aims"]
    measured = front.attrs["measured"]
    if len(aims) > _MOST_AIMS:
        raise DataError(f"The figure takes at most {_MOST_AIMS} aims, and the front has {len(aims)}. Read its table.")
    color = _coloured(front, color)
    labels = front[color].astype(object).fillna("(blank)").astype(str) if color else pd.Series("Front", front.index)
    groups = list(dict.fromkeys(labels))
    looks = [{"color": one, "marker": style.MARKERS[i]} for i, one in enumerate(style.colours(len(groups)))]
    pairs = list(combinations(aims, 2))
    is_numbered = len(pairs) == 1 and len(front) <= _MOST_NUMBERED
    figure, panels = style.panels(len(pairs), *((5.8, 4.0) if len(pairs) == 1 else (3.7, 3.3)), ax)
    for panel, (first, second) in zip(panels, pairs, strict=True):
        panel.scatter(measured[first], measured[second], 14, "#b5b5b5", linewidths=0, zorder=1)
        x = _interval(front, first)
        y = _interval(front, second)
        for group, look in zip(groups, looks, strict=True):
            own = (labels == group).to_numpy()
            panel.hlines(y[0, own], *x[1:, own], color=look["color"], alpha=0.3, linewidth=1)
            panel.vlines(x[0, own], *y[1:, own], color=look["color"], alpha=0.3, linewidth=1)
            panel.scatter(x[0, own], y[0, own], 26, edgecolors="white", linewidths=0.5, zorder=3, **look)
        if is_numbered:
            _number(panel, x[0], y[0], front.index)
        panel.grid(color=style.FAINT, linewidth=0.6)
        style.tidy(
            panel, *(style.wrapped("{quantity} ({wanted})".format(**aims[name]), 44) for name in (first, second))
        )
    names = [style.wrapped(f"{color} = {group}" if color else group, 30) for group in groups]
    handles = [Line2D([], [], linestyle="", label=name, **look) for name, look in zip(names, looks, strict=True)]
    handles.append(Line2D([], [], linestyle="", marker="o", markersize=4, color="#b5b5b5", label="Measured"))
    style.legend(figure, panels, handles, own=ax is None)
    numbered = " Numbers are rows of the table." if is_numbered else ""
    style.footnote(panels[0 if len(pairs) <= 3 else 3], [f"Lines are 95% intervals, without noise.{numbered}"])
    return figure


def _interval(front: pd.DataFrame, response: str) -> np.ndarray:
    """The mean and the ends. Where a name clashed with the user's, ours has more underscores and comes later."""
    found = [[c for c in front.columns if c.rstrip("_") == f"{response}_{part}"] for part in ("mean", "lower", "upper")]
    if not all(found):
        raise DataError(f"The table has lost the predictions of {response!r}. Give the one that lv.pareto returns.")
    return front[[own[-1] for own in found]].to_numpy(float).T


def _coloured(front: pd.DataFrame, given: str | None) -> str | None:
    if given is None:
        factors = [name for name in front.attrs["inputs"] if name in front and front[name].dtype.kind not in "iufmM"]
        return next((name for name in factors if 1 < front[name].nunique(False) <= _MOST_COLOURS), None)
    if given not in front.columns or front[given].nunique(False) > _MOST_COLOURS:
        raise DataError(f"color must name a column of the front with at most {_MOST_COLOURS} values, not {given!r}.")
    return given


def _number(panel: Axes, x: np.ndarray, y: np.ndarray, index: pd.Index) -> None:
    """Name the points, passing over any that lies too near one that is named."""
    spans = np.ptp([panel.get_xlim(), panel.get_ylim()], axis=1)
    named: list[np.ndarray] = []
    for label, point in zip(index, np.column_stack([x, y]), strict=True):
        if all((np.abs(point - other) > 0.04 * spans).any() for other in named):
            named.append(point)
            look: dict[str, Any] = {"fontsize": style.FONT - 2, "color": style.INK, "textcoords": "offset points"}
            panel.annotate(style.plain(label), tuple(point), (4, 4), **look)
