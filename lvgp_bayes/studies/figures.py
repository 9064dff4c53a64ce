"""The figures of the studies: errors over the replicates, and the maps of a typical one."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from lvgp_bayes.plots import style
from lvgp_bayes.plots.latent import plot_latent
from lvgp_bayes.results import Fit, inside
from lvgp_bayes.studies.experiments import MODELS, PAPER

_COLOURS = dict(zip(MODELS, style.colours(len(MODELS)), strict=True))
# BNGP stands beside LV alone, so it takes the colour that differs most from LV's.
_COLOURS["BNGP"] = _COLOURS["UC"]
_STAR = {"marker": "*", "ms": 10, "ls": "none", "mfc": "white", "mec": style.INK, "zorder": 5}


def errors(runs: pd.DataFrame, cases: list[str]) -> Figure:
    """Box plots with a panel for each value of the first of `cases`. A second goes along the x axis."""
    panels = list(runs.groupby(cases[0], sort=False))
    models = list(runs["model"].unique())
    figure, axes = style.panels(len(panels), max(3.9, 0.8 * len(models)), 2.9, columns=2)
    handles: list[object] = [Patch(color=_COLOURS[model], alpha=0.6, label=model) for model in models if cases[1:]]
    for ax, (value, part) in zip(axes, panels, strict=True):
        if cases[1:]:
            groups = part.groupby(cases[1])
            for i, (_, group) in enumerate(groups):
                _boxes(ax, group, i + np.linspace(-0.19, 0.19, len(models)), 0.3)
            ax.set_xticks(range(len(groups)), [str(name) for name, _ in groups])
            style.tidy(ax, cases[1], "RRMSE", f"{cases[0]} = {value}")
            if ax is not axes[0]:
                ax.sharey(axes[0])
        else:
            _boxes(ax, part, np.arange(len(models)), 0.55)
            ax.plot([PAPER.get((value, model), np.nan) for model in models], **_STAR)  # type: ignore[arg-type]
            ax.set_xticks(range(len(models)), models)
            style.tidy(ax, "", "RRMSE", str(value))
    for ax, (_, part) in zip(axes, panels, strict=True):
        _log_axis(ax, (runs if cases[1:] else part)["rrmse"])
    if any(key in PAPER for key in zip(runs[cases[0]], runs["model"], strict=True)):
        handles.append(Line2D([], [], label="the paper's median", **_STAR))  # type: ignore[arg-type]
    if handles:
        style.legend(figure, axes, handles)
    return figure


def _boxes(ax: Axes, runs: pd.DataFrame, positions: np.ndarray, width: float) -> None:
    for position, (model, values) in zip(positions, runs.groupby("model", sort=False)["rrmse"], strict=True):
        line = {"color": style.darker(_COLOURS[model]), "linewidth": 0.9}
        ax.boxplot(
            values, positions=[position], widths=width, patch_artist=True, manage_ticks=False,
            boxprops={"facecolor": (_COLOURS[model], 0.6), "edgecolor": line["color"]},
            medianprops=line | {"linewidth": 1.6}, whiskerprops=line, capprops=line,
            flierprops={"markersize": 3, "markeredgecolor": line["color"]},
        )  # fmt: skip


def _log_axis(ax: Axes, values: pd.Series) -> None:
    ax.set_yscale("log")
    decades = np.log10(values.max() / values.min())
    ax.yaxis.set_major_locator(LogLocator(subs=[1] if decades > 2.5 else [1, 2, 5] if decades > 0.8 else range(1, 10)))
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    ax.yaxis.set_minor_formatter(NullFormatter())
    ax.grid(axis="y", color=style.FAINT, lw=0.6)


def maps(fits: Mapping[str, Fit]) -> Figure:
    """A panel for each factor of each problem's fit."""
    shown = [(name, factor.name) for name, fit in fits.items() for factor in inside(fit).schema.factors]
    figure, axes = style.panels(len(shown), *((5.5, 4.2) if len(shown) == 1 else (3.6, 2.3)))
    for ax, (name, factor) in zip(axes, shown, strict=True):
        plot_latent(fits[name], factors=factor, frame="anchored", ax=ax)
        ax.title.set_text(f"{name}: {factor}")
    return figure
