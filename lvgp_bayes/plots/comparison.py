"""The scores of several models, side by side."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, PercentFormatter

from lvgp_bayes.common import DataError, listing
from lvgp_bayes.plots import selection, style
from lvgp_bayes.validation import ranking

# Each score's title, and which way is better.
_SCORES = {
    "rrmse": ("RRMSE", "lower is better"),
    "lpd": ("Log predictive density", "higher is better"),
    "coverage": ("Coverage", ""),
    "interval_score": ("Interval score", "lower is better"),
}


def plot_comparison(table: pd.DataFrame, *, ax: Any = None) -> Figure:
    """Draw the table of `lv.compare`: a row for each model, and a panel for each score.

    A bar spans about two paired standard errors of the model's difference from the best, whose score is the dotted
    line. The best is filled only if no bar reaches that line.

    Parameters
    ----------
    table : DataFrame
        Its rows may be sorted or left out first, and so may its columns.
    ax : list of Axes, optional
        One for each of `rrmse`, `lpd`, `coverage` and `interval_score` that the table has.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> beam = lv.problems["beam"]
    >>> train, test = beam.sample(40), beam.sample(200, design="uniform")
    >>> models = {"LV": lv.LVGP(train, "y"), "Numeric": lv.NumericGP(train, "y")}
    >>> figure = lv.plot_comparison(lv.compare(models, test=test, starts=4))
    """
    scores = [score for score in _SCORES if score in table] if isinstance(table, pd.DataFrame) else []
    if not scores or not len(table):
        raise DataError(f"Expected the table of lv.compare, with some rows and any of the columns {listing(_SCORES)}.")
    paired = [score for score in scores if {f"{score}_diff", f"{score}_diff_se"} <= set(table)]
    extra = ["lpd_se", *(f"{score}_{end}" for score in paired for end in ("diff", "diff_se"))]
    try:
        numbers = table[[column for column in (*scores, *extra) if column in table]].astype(float)
    except (TypeError, ValueError) as error:
        raise DataError(f"The scores must be numbers: {error}.") from None
    names = [
        ", ".join(str(selection.METHODS.get(part, part)) for part in key) if isinstance(key, tuple) else str(key)
        for key in table.index
    ]
    labels = [style.wrapped(name, 32) for name in names]
    width = 2.0 + (0.3 + style.LETTER * min(max(map(len, names)), 32)) / len(scores)
    height = 1.0 + len(table) * (0.14 + 0.13 * max(1 + label.count("\n") for label in labels))
    figure, axes = style.panels(len(scores), width, height, ax, columns=4)
    for panel, score in zip(axes, scores, strict=True):
        title, hint = _SCORES[score]
        values = numbers[score].to_numpy()
        prob = table.attrs.get("prob")
        if score == "coverage":
            # A table that was read back from a file no longer says what its intervals claimed.
            hint = f"of the {style.percent(prob)} interval" if prob else ""
            if prob:
                panel.axvline(prob, color=style.GREY, lw=0.8, ls="--")
        if score == "lpd" and "lpd_se" in numbers and score not in paired:
            se = numbers["lpd_se"].to_numpy()
            hint = f"± 1 se; {hint}"
            rows = np.flatnonzero(np.isfinite(values) & np.isfinite(se))
            panel.hlines(rows, values[rows] - se[rows], values[rows] + se[rows], color=style.colours(1), lw=1.1)
        hint += _scale(panel, score, values[np.isfinite(values)])
        if score in paired:
            _draw_differences(panel, numbers, score)
        _draw_scores(panel, values, ranking.ahead(numbers, score) if score in paired else np.zeros(len(values), bool))
        style.label_rows(panel, labels if panel is axes[0] else [""] * len(labels))
        style.tidy(panel, hint, title=title)
        panel.xaxis.label.set(color=style.GREY, fontsize=style.FONT - 1.5)
        panel.xaxis.get_offset_text().set_fontsize(style.FONT - 1)
    notes = [table.attrs["note"]] if "note" in table.attrs else []
    if paired and len(table) > 1:
        notes.append("A bar that reaches the dotted line is within chance of the best. Only a clear winner is filled.")
    if notes and ax is None:
        text = style.wrapped(" ".join(notes), int(18 * figure.get_figwidth()))
        figure.set_figheight(figure.get_figheight() + 0.15 * (1 + text.count("\n")))
        figure.supxlabel(text, fontsize=style.FONT - 1.5, color=style.GREY)
    return figure


def _scale(ax: Axes, score: str, values: np.ndarray) -> str:
    """Choose the axis, and say if it is not linear: one overconfident model can be a thousand times worse."""
    ax.margins(x=0.12)
    if score == "coverage":
        ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        ax.set_xlim(min(0.7, values.min(initial=1) - 0.08), 1.04)
        return ""
    if score == "lpd" and len(values) and values.min() < -30 and np.ptp(values) > 30:
        ax.set_xscale("symlog", linthresh=10)
        ax.xaxis.get_major_locator().set_params(numticks=4)  # type: ignore[call-arg]
        return "\n(log scale beyond ±10)"
    if score != "lpd" and len(values) and values.max() > 10 * values.min() > 0:
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 3) if values.max() < 100 * values.min() else (1,), numticks=5))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        ax.xaxis.set_minor_formatter(NullFormatter())
        return " (log scale)"
    return ""


def _draw_differences(ax: Axes, table: pd.DataFrame, score: str) -> None:
    values, gap, se = table[[score, f"{score}_diff", f"{score}_diff_se"]].to_numpy().T
    rows = np.flatnonzero(np.isfinite(values) & np.isfinite(gap) & np.isfinite(se))
    if not len(rows):
        return
    reach = table.attrs.get("margin", 2) * se[rows]
    ax.axvline(values[rows[0]] - gap[rows[0]], color=style.GREY, lw=0.9, ls=":")
    # On an axis of decades, a bar may pass zero and would take all the room.
    linear = ax.get_xscale() == "linear"
    if not linear:
        ax.update_datalim(np.column_stack([values[rows], rows]))
        ax.autoscale_view()
        ax.set_xlim(ax.get_xlim())
    ends = [end if linear else end.clip(*ax.get_xlim()) for end in (values[rows] - reach, values[rows] + reach)]
    ax.hlines(rows, *ends, color=style.colours(1), lw=1.1, gid="differences")


def _draw_scores(ax: Axes, values: np.ndarray, best: np.ndarray) -> None:
    (colour,) = style.colours(1)
    finite = np.isfinite(values)
    fills = [colour if is_best else "white" for is_best in best[finite]]
    ax.scatter(values[finite], np.flatnonzero(finite), 32, facecolors=fills, edgecolors=colour, zorder=3, gid="scores")
    for row in np.flatnonzero(~finite).tolist():
        ax.text(0.03, row, str(values[row]), transform=ax.get_yaxis_transform(), va="center", size=style.FONT - 1)
