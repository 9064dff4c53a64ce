"""Bars of Sobol indices."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from lvgp_bayes.answers.sensitivity import COLUMNS, sobol
from lvgp_bayes.common import DataError
from lvgp_bayes.plots import style
from lvgp_bayes.results import Fit

_MOST_INPUTS = 30
_KINDS = {"main": "Main: the input alone", "total": "Total: with its interactions"}


def plot_sobol(indices: Fit | pd.DataFrame, *, ax: Any = None) -> Figure:
    """Draw the main and total Sobol index of each input with its interval, the largest total first.

    Parameters
    ----------
    indices : Fit, or the table that `lv.sobol` returns
    ax : Axes, optional

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> fit = lv.LVGP(lv.problems["beam"].sample(30), "y", noise=0).fit(starts=4)
    >>> lv.plot_sobol(fit).savefig("sobol.png")
    """
    table = sobol(indices) if isinstance(indices, Fit) else indices
    if not isinstance(table, pd.DataFrame) or not set(COLUMNS) <= set(table.columns) or table.empty:
        raise DataError("Expected a fit, or the table that lv.sobol returns.")
    shown = table.sort_values("total", ascending=False, kind="stable").iloc[:_MOST_INPUTS]
    labels = [style.wrapped(name, 28) for name in shown.index]
    lines = max(label.count("\n") + 1 for label in labels)
    figure, (panel,) = style.panels(1, 5.6, 0.9 + max(0.4, 0.15 * lines) * len(shown), ax)
    at = np.arange(len(shown))
    handles = []
    for (kind, label), shift, colour in zip(_KINDS.items(), (-0.19, 0.19), style.colours(6)[::4], strict=True):
        handles.append(panel.barh(at + shift, shown[kind], 0.36, color=colour, label=label))
        panel.hlines(at + shift, shown[f"{kind}_lower"], shown[f"{kind}_upper"], color=style.INK, linewidth=1.1)
    panel.set_yticks(at, labels)
    panel.set(xlim=(0, None), ylim=(len(shown) - 0.5, -0.5))
    panel.xaxis.set_major_formatter(PercentFormatter(1))
    panel.grid(axis="x", color=style.FAINT, linewidth=0.6)
    response = table.attrs.get("response", "the response")
    style.tidy(panel, style.wrapped(f"Share of the variance of {response}", 60))
    style.legend(figure, [panel], handles, own=ax is None)
    notes = [f"Lines are {style.percent(table.attrs['prob'])} intervals."] if "prob" in table.attrs else []
    if len(table) > len(shown):
        notes.append(f"The {len(table) - len(shown)} inputs with the least totals are left out.")
    style.footnote(panel, notes)
    return figure
