"""Whether predictive intervals hold as many rows as they claim."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter
from scipy.special import ndtr, softmax
from scipy.stats import binom

from lvgp_bayes.common import DataError, checks
from lvgp_bayes.plots import style
from lvgp_bayes.results import MOST_DRAWS, Fit, Predictor, inside
from lvgp_bayes.tables import as_frame, as_numbers, find_column

# With fewer effective draws than this share of them, a row's importance weights are not to be trusted.
_LEAST_SHARE = 0.05


def plot_calibration(
    *fits: Fit | Mapping[str, Fit], test: Any = None, prob: float = 0.95, unseen: str = "error", ax: Any = None
) -> Figure:
    """Draw the coverage of predictive intervals against their probability, and a histogram of the PIT values.

    A row's PIT value is the predictive probability of a response below the one observed. A curve under the diagonal,
    and a histogram like a U, mean that the intervals are too narrow.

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
    named, prob = style.named_fits(fits), checks.probability("prob", prob)
    checks.one_of("unseen", unseen, ("error", "prior"))
    if test is not None:
        pits = {name: _test_pit(fit, test, unseen) for name, fit in named.items()}
        return draw_calibration(pits, source="test rows", prob=prob, ax=ax)
    pits, notes = {}, []
    for name, fit in named.items():
        pits[name], shaky = _leave_one_out_pit(fit)
        if not inside(fit).is_posterior:
            notes.append(f"{name}: fitted to all rows, which hides overconfidence.")
        elif shaky:
            notes.append(f"{name}: unreliable weights for {shaky} of the rows.")
    return draw_calibration(pits, source="rows, by leave-one-out", notes=notes, prob=prob, ax=ax)


def _test_pit(fit: Fit, test: Any, unseen: str = "error") -> np.ndarray:
    frame = as_frame(test)
    if not len(frame):
        raise DataError("The test table has no rows. Leave it out to use leave-one-out.")
    y = as_numbers(frame[find_column(frame, inside(fit).schema.response)])
    rows, labels = inside(fit).encode(frame, True, unseen)
    return np.concatenate(
        [mixture.cdf(y[at]) for at, mixture in Predictor(inside(fit).members, labels).batches(rows, True)]
    )


def _leave_one_out_pit(fit: Fit) -> tuple[np.ndarray, int]:
    """Each training row's PIT given the others, in the user's order, and how many rest on too few draws."""
    pit, share = np.zeros((2, len(inside(fit).process.y)))
    for member in inside(fit).members:
        chosen, table = member.thinned(2 * MOST_DRAWS), member.process.table
        mean, sd = np.array([member.conditional(i).leave_one_out() for i in chosen]).swapaxes(0, 1)
        response = member.process.response_at(member.draws[chosen])
        score = (response.forward(member.process.raw) - mean) / sd
        # p(θ | the other rows) is p(θ | all rows) / p(y_i | the other rows, θ), up to a constant.
        weights = softmax(0.5 * score**2 + np.log(sd) - response.log_jacobian(member.process.raw), axis=0)
        share += member.weight * table.restore(1 / (weights**2).sum(axis=0)) / len(chosen)
        # Truncation at √S times the mean weight keeps their variance finite (Ionides 2008).
        weights = np.minimum(weights, len(chosen) ** -0.5)
        pit += member.weight * table.restore(np.average(ndtr(score), axis=0, weights=weights))
    return pit, int((share < _LEAST_SHARE).sum())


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
    rows, nominal = min(counts), np.linspace(0, 1, 201)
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
    count = f"{rows:,}" + f" to {max(counts):,}" * (max(counts) > rows)
    style.tidy(left, "probability of the interval", "rows inside it", style.plain(f"Coverage of {count} {source}"))
    style.tidy(right, "PIT value", "density", "Where the responses fall")
    style.footnote(left, lines)
    style.legend(figure, [left], [*handles, Patch(label="95% range if calibrated", **band)], own=ax is None)
    return figure
