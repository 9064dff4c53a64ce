"""Whether predictive intervals hold as many rows as they claim."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter
from scipy.stats import binom

from lvgp_bayes.common import DataError, checks
from lvgp_bayes.common.choices import UNSEEN
from lvgp_bayes.plots import selection, style
from lvgp_bayes.plots.reliability import draw_reliability
from lvgp_bayes.results import Fit, inside
from lvgp_bayes.results.mixture import within_jump
from lvgp_bayes.tables import as_frame

# With fewer effective draws than this share of them, a row's importance weights are not to be trusted.
_LEAST_SHARE = 0.05


def plot_calibration(
    *fits: Fit | Mapping[str, Fit], test: Any = None, prob: float = 0.95, unseen: str = "error", ax: Any = None
) -> Figure:
    """Draw the coverage of predictive intervals against their probability, and a histogram of the PIT values.

    A row's PIT value is the predictive probability of a response below the one observed. A curve under the diagonal,
    and a histogram like a U, mean that the intervals are too narrow. A count's PIT value is drawn from within its
    own probability. For pass/fail, it draws the share of rows that passed against their predicted probability.

    Parameters
    ----------
    *fits : Fit, or one dict of name to Fit
    test : DataFrame, or anything that converts to one, optional
        New rows with their responses. Without it, each training row is predicted from all the others. A posterior's
        draws are then reweighted to forget that row. An estimate keeps the parameters that it learned from every
        row, which hides its overconfidence.
    prob : float
        The legend gives the coverage of this interval.
    unseen : {"error", "prior"}
        As in `Fit.predict`.
    ax : two Axes, optional

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> beam = lv.problems["beam"]
    >>> fit = lv.LVGP(beam.sample(60), "y", noise=0).fit(starts=4)
    >>> figure = lv.plot_calibration(fit, test=beam.sample(200, design="uniform"))
    """
    named = selection.named_fits(fits)
    prob = checks.probability("prob", prob)
    checks.one_of("unseen", unseen, UNSEEN)
    found = {}
    notes = []
    for name, fit in named.items():
        rows = _left_out(fit) if test is None else _tested(fit, test, unseen)
        found[name] = rows
        if test is None and not inside(fit).is_posterior:
            notes.append(f"{name}: fitted to all rows, which hides overconfidence.")
        elif rows.unreliable:
            notes.append(f"{name}: unreliable weights for {rows.unreliable} of the rows.")
    how: dict[str, Any] = {"notes": notes, "prob": prob, "ax": ax}
    how["source"] = "rows, by leave-one-out" if test is None else "test rows"
    if all(inside(fit).process.response.binary for fit in named.values()):
        return draw_reliability({name: (rows.observed, rows.mean) for name, rows in found.items()}, **how)
    return draw_calibration({name: rows.pit for name, rows in found.items()}, **how)


class _Judged(NamedTuple):
    """By row, in the user's order. `unreliable` counts the rows that rest on too few draws."""

    observed: np.ndarray
    mean: np.ndarray
    pit: np.ndarray
    unreliable: int = 0


def _tested(fit: Fit, test: Any, unseen: str) -> _Judged:
    frame = as_frame(test)
    result = inside(fit)
    if not len(frame):
        raise DataError("The test table has no rows. Leave it out to use leave-one-out.")
    y = result.schema.observed(frame)
    rows, labels = result.encode(frame, True, unseen)
    result.process.response.check_rows(pd.Series(y, frame.index, name=result.schema.response), rows.size)
    batches = result.predictor(labels).batches(rows, True)
    mean, pit = np.hstack(
        [(mixture.moments()[0], mixture.pit(y[at], result.schema.sides(frame[at]))) for at, mixture in batches]
    )
    return _Judged(y, mean, pit)


def _left_out(fit: Fit) -> _Judged:
    """Each training row given the others."""
    table = inside(fit).table
    mean, below, cdf, share = inside(fit).left_out()
    return _Judged(table.y, mean, within_jump(table.y, below, cdf), int((share < _LEAST_SHARE).sum()))


def draw_calibration(
    pits: Mapping[str, np.ndarray],
    *,
    source: str = "held-out rows",
    notes: Sequence[str] = (),
    prob: float = 0.95,
    ax: Any = None,
) -> Figure:
    """Draw PIT values by name. A NaN is a row that was not predicted, and `source` says what the rows are."""
    pits = {name: np.asarray(values, float)[~np.isnan(values)].clip(0, 1) for name, values in pits.items()}
    counts = [len(values) for values in pits.values()]
    if not counts or not min(counts):
        raise DataError("There are no predicted rows to judge the intervals by.")
    rows = min(counts)
    nominal = np.linspace(0, 1, 201)
    edges = np.linspace(0, 1, int(np.clip(np.sqrt(rows), 4, 20)) + 1)
    lines = [line for note in notes for line in style.lines_of(note, 56)]
    figure, (left, right) = style.panels(2, 3.6, 3.2 + 0.12 * len(lines), ax)
    # Where a calibrated model's curves lie, 95% of the time at each point, if the rows are independent.
    band: dict[str, Any] = {"color": style.FAINT, "lw": 0}
    left.fill_between(nominal, *binom.ppf([[0.025], [0.975]], rows, nominal) / rows, **band)
    right.axhspan(*binom.ppf([0.025, 0.975], rows, edges[1]) / rows / edges[1], **band)
    left.plot([0, 1], [0, 1], color=style.GREY, lw=0.7, ls="--")
    right.axhline(1, color=style.GREY, lw=0.7, ls="--")
    handles: list[Any] = []
    for (name, values), colour in zip(pits.items(), style.colours(len(pits)), strict=True):
        # The probability of the narrowest equal-tailed interval that holds each row.
        needed = np.sort(np.abs(2 * values - 1))
        covered = np.searchsorted(needed, nominal[:-1], side="right") / len(needed)
        label = f"{style.plain(name)}: {np.mean(needed <= prob):.0%} in the {style.percent(prob)} interval"
        handles += left.plot(nominal[:-1], covered, color=colour, lw=1.6, label=label, clip_on=False)
        right.stairs(np.histogram(values, edges, density=True)[0], edges, color=colour, lw=1.6, baseline=None)
    left.set(xlim=(0, 1), ylim=(0, 1))
    right.set(xlim=(0, 1), ylim=(0, None))
    for axis in (left.xaxis, left.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    count = f"{rows:,} to {max(counts):,}" if max(counts) > rows else f"{rows:,}"
    style.tidy(left, "probability of the interval", "rows inside it", style.plain(f"Coverage of {count} {source}"))
    style.tidy(right, "PIT value", "density", "Where the responses fall")
    style.footnote(left, lines)
    style.legend(figure, [left], [*handles, Patch(label="95% range if calibrated", **band)], own=ax is None)
    return figure
