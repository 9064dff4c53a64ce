"""Each row's error against its prediction and against each input."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lvgp_bayes.common import DataError, listing
from lvgp_bayes.plots import style
from lvgp_bayes.results import Fit, inside, unevenness

_MOST_INPUTS = 8
# The errors that a 95% interval holds.
_BAND = 1.96


def plot_residuals(fit: Fit, inputs: Any = None, *, ax: Any = None) -> Figure:
    """Draw each training row's error, given all the other rows, against its prediction and against each input.

    An error is the normal score of the row's place in its predictive distribution. So for every family and any noise, a
    right model's errors are standard normal everywhere: 95% lie in the band, and none of the panels has a trend or a
    funnel. The place of a count, a grade or a censored row is drawn from the stretch that it stands for.

    Parameters
    ----------
    fit : Fit
    inputs : str or list of str, optional
        By default, the eight along which the spread differs most clearly.
    ax : Axes for the prediction and for each input, optional

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = lv.plot_residuals(lv.LVGP(lv.example("oats"), "yield", blocks="block").fit(starts=2))
    >>> [ax.get_xlabel() for ax in figure.axes]
    ['predicted yield', 'nitrogen', 'variety']
    """
    result = inside(fit)
    table = result.table
    schema = result.schema
    groups = result.by_group
    if inputs is None:
        clearest = groups["chance"].groupby("input").first().nsmallest(_MOST_INPUTS)
        names = [name for name in schema.names if name in clearest]
    else:
        names = list(inputs) if pd.api.types.is_list_like(inputs) else [inputs]
        if stray := [name for name in names if name not in schema.names]:
            raise DataError(f"The fit has no input {stray[0]!r}. Its inputs are {listing(schema.names, 30)}.")
    errors = unevenness.errors(table, result.rough_left_out)
    uneven = unevenness.uneven_inputs(groups)
    figure, axes = style.panels(1 + len(names), 3.2, 2.6, ax)
    _draw(axes[0], result.rough_left_out.mean, errors, table.side != 0)
    style.tidy(axes[0], style.wrapped(f"predicted {schema.counted}", 40), "error, in sds")
    for panel, name in zip(axes[1:], names, strict=True):
        i = schema.names.index(name)
        given = ~table.unknown_rows(name)
        if i < len(schema.numeric):
            column = schema.numeric[i]
            x = column.values(table.x[:, i]) if column.kind == "date" else table.x[:, i]
            _draw(panel, x[given], errors[given], table.side[given] != 0)
            style.few_ticks(panel, column.kind == "date")
        else:
            j = i - len(schema.numeric)
            jitter = np.random.default_rng(0).uniform(-0.2, 0.2, len(table))
            _draw(panel, (table.codes[:, j] + jitter)[given], errors[given], table.side[given] != 0)
            _name_levels(panel, schema.factors[j].levels)
        style.tidy(panel, style.wrapped(name, 40), "", "the spread differs" * (name in uneven))
    if table.side.any():
        style.footnote(axes[0], ["Open marks are censored rows."])
    return figure


def _draw(ax: Axes, x: Any, errors: np.ndarray, censored: np.ndarray) -> None:
    ax.axhspan(-_BAND, _BAND, color=style.FAINT, alpha=0.6, lw=0)
    ax.axhline(0, color=style.GREY, lw=0.7)
    many = len(errors) > 500
    colours = np.where(np.abs(errors) > _BAND, style.PALETTE[1], style.PALETTE[0])
    faces = np.where(censored, "white", colours)
    ax.scatter(
        x, errors, 4 if many else 12, faces, edgecolors=list(colours), linewidths=0.7, alpha=0.8, rasterized=many
    )
    reach = max(3.0, 1.08 * np.abs(errors).max())
    ax.set_ylim(-reach, reach)


def _name_levels(ax: Axes, levels: tuple[Any, ...]) -> None:
    shown = range(0, len(levels), -(-len(levels) // 20))
    labels = [style.shortened(levels[k], 14) for k in shown]
    ax.set_xticks(shown, labels, rotation=90 * (len(labels) * max(map(len, labels)) > 40))
    ax.set_xlim(-0.6, len(levels) - 0.4)
