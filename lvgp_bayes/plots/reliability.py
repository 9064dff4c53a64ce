"""Whether rows pass as often as a pass/fail fit says."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from scipy.special import betaincinv

from lvgp_bayes.plots import style


def binned(observed: np.ndarray, predicted: np.ndarray, prob: float) -> np.ndarray:
    """For groups of rows of like probability: its mean, the share that passed, and Jeffreys' interval of that."""
    edges = np.quantile(predicted, np.linspace(0, 1, int(np.clip(len(predicted) // 20, 2, 10)) + 1))[1:-1]
    # Rows of equal probability stay together, or their order in the table would decide the shares.
    group = np.unique(np.searchsorted(edges, predicted), return_inverse=True)[1]
    rows = np.bincount(group)
    passes = np.bincount(group, observed)
    low, high = betaincinv(passes + 0.5, rows - passes + 0.5, [[(1 - prob) / 2], [(1 + prob) / 2]])
    share = passes / rows
    return np.array([np.bincount(group, predicted) / rows, share, np.minimum(low, share), np.maximum(high, share)])


def draw_reliability(
    found: Mapping[str, tuple[np.ndarray, np.ndarray]],
    *,
    source: str = "held-out rows",
    notes: Sequence[str] = (),
    prob: float = 0.95,
    ax: Any = None,
) -> Figure:
    """By name, the responses of 0 and 1 and their predicted probabilities. `source` says what the rows are."""
    notes = [f"Bars are {style.percent(prob)} intervals, and should cross the dashed line.", *notes]
    lines = [line for note in notes for line in style.lines_of(note, 56)]
    figure, (left, right) = style.panels(2, 3.6, 3.2 + 0.12 * len(lines), ax)
    left.plot([0, 1], [0, 1], color=style.GREY, lw=0.7, ls="--")
    handles: list[Any] = []
    for (name, (observed, predicted)), colour in zip(found.items(), style.colours(len(found)), strict=True):
        middle, share, low, high = binned(observed, predicted, prob)
        label = f"{style.plain(name)}: Brier score {np.mean((predicted - observed) ** 2):.3f}"
        left.vlines(middle, low, high, color=colour, lw=1, alpha=0.6)
        handles += left.plot(middle, share, "o-", ms=4, color=colour, lw=1.3, label=label, clip_on=False)
        right.stairs(*np.histogram(predicted, np.linspace(0, 1, 11)), color=colour, lw=1.6, baseline=None)
    left.set(xlim=(0, 1), ylim=(0, 1))
    right.set(xlim=(0, 1), ylim=(0, None))
    for axis in (left.xaxis, left.yaxis, right.xaxis):
        axis.set_major_formatter(PercentFormatter(1))
    rows = min(len(observed) for observed, _ in found.values())
    style.tidy(left, "predicted probability", "observed share", style.plain(f"Reliability of {rows:,} {source}"))
    style.tidy(right, "predicted probability", "rows", "How sure the predictions are")
    style.footnote(left, lines)
    style.legend(figure, [left], handles, own=ax is None)
    return figure
