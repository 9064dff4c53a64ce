"""A fit's survival curves beside Kaplan–Meier's."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy import stats

from lvgp_bayes.common import DataError, listing
from lvgp_bayes.plots import style
from lvgp_bayes.results import Fit, Result, inside, unevenness

_STEPS = 60
_DRAWS = 60
# The rows of a group that its predicted curve is averaged over.
_ROWS = 200
# An input with more groups than this is not chosen by default, as its curves could not be told apart.
_MOST_GROUPS = 6


def plot_survival(fit: Fit, by: str | None = None, *, ax: Any = None) -> Figure:
    """Draw the chance of exceeding each value, as the fit predicts it and by Kaplan and Meier's estimate from the rows.

    A group's predicted curve is the average over its own rows, so the two should agree but for the steps' chance.

    Parameters
    ----------
    fit : Fit
        Its rows may be censored on either side, though not on both.
    by : str, optional
        An input, with a curve for each of its levels, or for each fifth of a number. By default it is the input whose
        groups' predictions differ most, among those that have at most six.
    ax : Axes, optional

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> runs = {"load": [1, 1, 1, 1, 2, 2, 2, 2], "hours": [70, 95, ">100", ">100", 25, 40, 45, 60]}
    >>> figure = lv.plot_survival(lv.LinearModel(runs, "hours", transform="log").fit("map", starts=2))
    """
    result = inside(fit)
    table = result.table
    if np.ptp(table.side) == 2:
        raise DataError("Kaplan–Meier's estimate needs rows that are censored on one side only. Use lv.plot_residuals.")
    if result.process.response.discrete:
        raise DataError("Survival curves are for a measured response, and not for pass/fail, counts or grades.")
    groups = unevenness.groups_of(table)
    by = _clearest(result, groups) if by is None else by
    if by is not None and by not in groups:
        raise DataError(f"The fit has no input {by!r}. Its inputs are {listing(groups, 30)}.")
    members = (
        {"all rows": np.ones(len(table), bool)}
        if by is None
        else {k: groups[by] == k for k in groups[by].unique().sort_values()}
    )
    logged = table.y.min() > 0 and table.y.max() > 20 * table.y.min()
    low, high = table.y.min(), table.y.max()
    grid = (
        np.geomspace(low / 1.5, high * 1.5, _STEPS)
        if logged
        else np.linspace(low - 0.1 * (high - low), high + 0.1 * (high - low), _STEPS)
    )
    if low >= 0:
        grid = grid.clip(0)

    figure, (panel,) = style.panels(1, 6.0, 3.6, ax)
    handles = []
    for k, ((label, rows), colour) in enumerate(zip(members.items(), style.colours(len(members)), strict=True)):
        marker = style.MARKERS[k % len(style.MARKERS)]
        look: dict[str, Any] = {"color": colour, "marker": marker, "ms": 4, "markevery": (3 * k % 12, 12), "lw": 1.8}
        handles += panel.plot(grid, _predicted(result, rows, grid), label=style.shortened(label, 24), **look)
        values, chances = kaplan_meier(table.y[rows], table.side[rows])
        panel.step(values, chances, where="post", color=colour, lw=0.9, ls="--")
        bounds = table.y[rows & (table.side != 0)]
        panel.plot(bounds, chances[np.searchsorted(values, bounds, "right") - 1], "|", color=colour, ms=7)
    handles.append(
        Line2D([], [], color=style.GREY, lw=0.9, ls="--", marker="|", label="Kaplan–Meier; ticks are censored rows")
    )
    panel.set(xscale="log" if logged else "linear", xlim=grid[[0, -1]], ylim=(-0.03, 1.03))
    style.tidy(panel, style.plain(result.schema.response), "chance of exceeding it")
    style.legend(figure, [panel], handles, own=ax is None, title=by and style.plain(by))
    return figure


def kaplan_meier(y: np.ndarray, side: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values at which the chance of exceeding changes, and that chance from each one on."""
    if side.min() < 0:  # Mirrored, the values are censored on the right.
        mirrored = stats.ecdf(stats.CensoredData.right_censored(-y, side != 0)).cdf
        return -mirrored.quantiles[::-1], np.r_[0, mirrored.probabilities[:-1]][::-1]
    found = stats.ecdf(stats.CensoredData.right_censored(y, side != 0)).sf
    return np.r_[min(y.min(), 0), found.quantiles], np.r_[1, found.probabilities]


def _clearest(result: Result, groups: dict[str, Any]) -> str | None:
    means = result.rough_left_out.mean.argsort().argsort()
    few = {name: own.codes for name, own in groups.items() if len(own.categories) <= _MOST_GROUPS}
    spread = {name: np.var([means[codes == code].mean() for code in codes]) for name, codes in few.items()}
    return max(spread, key=spread.__getitem__, default=None)


def _predicted(result: Result, chosen: np.ndarray, grid: np.ndarray) -> np.ndarray:
    rows = result.table.rows[np.asarray(chosen)[result.table.order]]
    mixture = result.predictor((), _DRAWS).mixture(rows[:: len(rows) // _ROWS + 1], True)
    return np.array([mixture.above(np.array(value)).mean() for value in grid])
