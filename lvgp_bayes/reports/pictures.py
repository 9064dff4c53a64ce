"""The evidence's figures, which Matplotlib draws."""

import base64
import io
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, cast

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lvgp_bayes.common import DataError
from lvgp_bayes.plots import style
from lvgp_bayes.plots.reliability import draw_reliability
from lvgp_bayes.plots.residuals import plot_residuals
from lvgp_bayes.plots.response_map import plot_response_map
from lvgp_bayes.plots.survival import plot_survival
from lvgp_bayes.reports.accuracy import Checked
from lvgp_bayes.reports.answer import Answer
from lvgp_bayes.reports.charts import level_colour
from lvgp_bayes.reports.influence import Influence
from lvgp_bayes.reports.words import label, series
from lvgp_bayes.results import Fit, inside
from lvgp_bayes.tables import Factor, Numeric
from lvgp_bayes.validation.checking import PROB

_MOST_MAPS = 3
_MOST_FITS_A_MAP = 3
# A figure of more inches than this gets a row of its own, and scrolls on a phone, where it would be too small to read.
_WIDE = 5.9


class Picture(NamedTuple):
    """Without a `source`, the caption says why there is no figure."""

    source: str | None
    caption: str
    wide: bool = False


def _panel(width: float = 4.4, height: float = 3.6) -> Axes:
    return Figure(figsize=(width, height), layout="constrained").add_subplot()


def _picture(drawn: Any, caption: str) -> Picture:
    figure = drawn.get_figure(root=True)
    image = io.BytesIO()
    # The salt and the missing date make the same fit give the same page.
    with mpl.rc_context({"svg.hashsalt": "lvgp", "svg.fonttype": "path"}):
        figure.savefig(image, format="svg", dpi=200, metadata={"Date": None})
    pyplot.close(figure)
    return Picture(
        f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}",
        caption,
        figure.get_figwidth() > _WIDE,
    )


def interaction(answer: Answer) -> Picture | None:
    """The averages that the answer's sentence is about."""
    if answer.interaction is None or not answer.interaction.clear:
        return None
    along, by, table = answer.interaction[:3]
    ax = _panel(4.4, 3.0)
    count = len(by.labels)
    # Values that crowd together, as doses over decades do, are spaced evenly as levels are.
    places = np.arange(len(along.labels), dtype=float)
    if isinstance(along.column, Numeric) and np.diff(scaled := np.nanmax(along.settings, axis=1)).min() > 0.1:
        places = scaled
    handles = []
    for k, level in enumerate(by.labels):
        # The palette is for levels, so a number's values get greys.
        colour = str(0.65 * (1 - k / count))
        if isinstance(by.column, Factor):
            colour = level_colour(by.column.levels.index(level))
        rows = table.reindex(pd.MultiIndex.from_product([[level], along.labels]))
        # Side by side, so that the bars do not hide each other.
        x = places + 0.018 * np.ptp(places) * (k - (count - 1) / 2)
        ax.vlines(x, rows["lower"], rows["upper"], color=colour, lw=1, alpha=0.7)
        name = style.wrapped(label(by.column, level), 40)
        handles += ax.plot(x, rows["mean"], color=colour, marker=style.MARKERS[k], ms=4.5, lw=1.3, label=name)
    ticks = [label(along.column, value) for value in along.labels]
    slant: dict[str, Any] = {"rotation": 35, "ha": "right"} if len(ticks) * max(map(len, ticks)) > 45 else {}
    ax.set_xticks(places, [style.wrapped(tick, 24) for tick in ticks], **slant)
    style.tidy(ax, style.wrapped(along.column.name, 50), style.wrapped(f"average {answer.response}", 36))
    style.legend(cast(Figure, ax.figure), [ax], handles, title=style.wrapped(by.column.name, 50))
    some = [
        f" Of the {len(column.levels)} levels of {column.name}, these {len(labels)} interact most."
        for column, labels, _ in (along, by)
        if isinstance(column, Factor) and len(labels) < len(column.levels)
    ]
    caption = f"Averages with {PROB:.0%} intervals. Without an interaction, the lines would be parallel."
    guess = " Some rest on settings unlike any row." * answer.interaction.is_guess
    return _picture(ax, caption + guess + "".join(some))


def accuracy(checked: Checked) -> list[Picture]:
    if not checked.rows:
        return []
    if checked.binary:
        shares = _panel()
        spread = _panel()
        found = {name: (rows["observed"].to_numpy(), rows["mean"].to_numpy()) for name, rows in checked.rows.items()}
        draw_reliability(found, prob=PROB, ax=[shares, spread])
        return [
            _picture(shares, "Calibration. Held-out rows are grouped by their predicted probability."),
            _picture(spread, "The predicted probabilities. Those near 0% or 100% are the sure ones."),
        ]
    caption = f"Each held-out row, with its {PROB:.0%} interval. A perfect prediction lies on the dashed line."
    if any(rows["side"].any() for rows in checked.rows.values()):
        caption += " An arrowhead is only a bound: the true value lies that way."
    several = len(checked.rows) > 1
    return [_picture(_scatter(name * several, rows, checked.response), caption) for name, rows in checked.rows.items()]


def _scatter(name: str, rows: pd.DataFrame, response: str) -> Axes:
    ax = _panel()
    colour = style.INK
    many = len(rows) > 300
    bars = rows["observed"], rows["lower"], rows["upper"]
    ax.vlines(*bars, color=colour, lw=0.8, alpha=0.1 if many else 0.3, rasterized=many)
    for side, own in rows.groupby("side"):
        # A censored row's value is only a bound, so it is an open arrowhead that points towards the truth.
        look: dict[str, Any] = {"marker": "o", "ms": 1.5 if many else 3.5}
        if side:
            look = {"marker": ">" if side > 0 else "<", "ms": 5, "mfc": "white"}
        ax.plot(own["observed"], own["mean"], ls="none", color=colour, rasterized=many, **look)
    low, high = rows["observed"].min(), rows["observed"].max()
    ax.plot([low, high], [low, high], color=style.GREY, lw=0.8, ls="--")
    # One huge interval must not flatten the rest.
    bottom, top = ax.get_ylim()
    means = rows["mean"][np.isfinite(rows["mean"])]
    if high > low:
        ax.set_ylim(
            max(bottom, min(low, means.min()) - (high - low) / 2), min(top, max(high, means.max()) + (high - low) / 2)
        )
    style.tidy(ax, style.wrapped(f"observed {response}", 50), "predicted", style.wrapped(name, 45))
    return ax


def residuals(fit: Fit) -> Iterator[Picture]:
    """The errors, and for a censored response its survival curves."""
    yield _picture(plot_residuals(fit), "Each row’s error, when the other rows predict it.")
    if inside(fit).table.side.any():
        try:
            yield _picture(plot_survival(fit), "The fit’s survival curves should follow the rows’ own dashed steps.")
        except DataError as error:
            yield Picture(None, f"There are no survival curves. {error}")


def maps(fits: Mapping[str, Fit], ranked: Influence) -> Iterator[Picture]:
    """The response maps of the strongest factors. Two levels have nothing to show that their averages do not."""
    factors = {factor.name: factor for factor in inside(next(iter(fits.values()))).schema.factors}
    mapped = [name for name in ranked.sway if name in factors and len(factors[name].levels) > 2]
    shown = dict(list(fits.items())[:_MOST_FITS_A_MAP])
    for name in mapped[:_MOST_MAPS]:
        try:
            yield _picture(plot_response_map(shown, factors=name, prob=PROB, curves=False), f"The levels of {name}.")
        except DataError as error:
            yield Picture(None, f"There is no map of {name}. {error}")
    if len(mapped) > _MOST_MAPS:
        yield Picture(None, f"The weaker factors have no map here: {series(mapped[_MOST_MAPS:])}.")
