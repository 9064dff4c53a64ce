"""The report's figures. Each has one panel, so that the page can reflow them for a phone."""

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
from lvgp_bayes.plots.calibration import draw_calibration
from lvgp_bayes.plots.effect import plot_effect
from lvgp_bayes.plots.latent import plot_latent
from lvgp_bayes.plots.level_effects import groups
from lvgp_bayes.plots.reliability import draw_reliability
from lvgp_bayes.reports.accuracy import PROB, Checked
from lvgp_bayes.reports.answer import Answer
from lvgp_bayes.reports.influence import Influence
from lvgp_bayes.reports.means import Means
from lvgp_bayes.reports.words import label, series
from lvgp_bayes.results import Fit, inside
from lvgp_bayes.tables import Factor, Numeric

# The most inputs that get a figure of their effect.
_MOST_EFFECTS = 12
# The most curves and labels that stay legible in one figure.
_MOST_CURVES = 6
_MOST_TICKS = 80
_MOST_FITS_A_MAP = 3
_MOST_SETS = 4
# A figure of more inches than this gets a row of its own, and scrolls on a phone, where it would be too small to read.
_WIDE = 6.5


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
    if answer.interaction is None:
        return None
    along, by, table = answer.interaction[:3]
    ax = _panel(4.4, 3.0)
    count = len(by.labels)
    # Values that crowd together, as doses over decades do, are spaced evenly as levels are.
    places = np.arange(len(along.labels), dtype=float)
    if isinstance(along.column, Numeric) and np.diff(scaled := np.nanmax(along.settings, axis=1)).min() > 0.1:
        places = scaled
    handles = []
    for k, (level, colour) in enumerate(zip(by.labels, style.colours(count), strict=True)):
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
    return _picture(ax, caption + "".join(some))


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
    colours = style.colours(len(checked.rows))
    pictures = [
        _picture(
            _scatter(name, rows, checked.response, colour),
            f"{name}: each held-out row, with its {PROB:.0%} interval. A perfect prediction lies on the dashed line.",
        )
        for (name, rows), colour in zip(checked.rows.items(), colours, strict=True)
    ]
    coverage = _panel()
    histogram = _panel()
    pits = {name: rows["pit"].to_numpy() for name, rows in checked.rows.items()}
    draw_calibration(pits, prob=PROB, ax=[coverage, histogram])
    return [
        *pictures,
        _picture(coverage, "Calibration. A curve below the grey band means that the intervals are too narrow."),
        _picture(
            histogram, "Where the results fell within their predictions. Flat is right, and a U is overconfident."
        ),
    ]


def _scatter(name: str, rows: pd.DataFrame, response: str, colour: Any) -> Axes:
    ax = _panel()
    many = len(rows) > 300
    bars = rows["observed"], rows["lower"], rows["upper"]
    ax.vlines(*bars, color=colour, lw=0.8, alpha=0.1 if many else 0.3, rasterized=many)
    ax.plot(rows["observed"], rows["mean"], "o", ms=1.5 if many else 3.5, color=colour, rasterized=many)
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


def maps(fits: Mapping[str, Fit], means: Mapping[str, Means]) -> Iterator[list[Picture]]:
    """Each map, and the levels' averages, which it does not show."""
    for factor in dict.fromkeys(factor.name for fit in fits.values() for factor in inside(fit).schema.factors):
        having = [name for name, fit in fits.items() if factor in [one.name for one in inside(fit).schema.factors]]
        for first in range(0, len(having), _MOST_FITS_A_MAP):
            shown = {name: fits[name] for name in having[first : first + _MOST_FITS_A_MAP]}
            try:
                drawn = plot_latent(shown, factors=factor, prob=PROB, effects=False)
                picture = _picture(drawn, f"The levels of {factor}, according to {' and '.join(shown)}.")
            except DataError as error:
                picture = Picture(None, f"There is no map of {factor}. {error}")
            yield [picture, _averages({name: means[name] for name in shown}, factor)]


def _averages(means: Mapping[str, Means], factor: str) -> Picture:
    """What `plot_latent` puts beside a map, as a figure of its own, which a phone can put below it."""
    try:
        found = {name: one.of(factor) for name, one in means.items()}
    except DataError as error:
        return Picture(None, f"The averages by {factor} are not drawn. {error}")
    (leader, lead) = next(iter(found.items()))
    count = len(found)
    if len(lead.labels) > _MOST_TICKS:
        return Picture(None, f"The averages by {factor} are not drawn. It has {len(lead.labels)} levels.")
    order = np.argsort(-lead.found.mean, kind="stable")
    levels = lead.labels[order]
    names = [style.wrapped(level, 24) for level in levels]
    lines = max(count / 2, *(1 + name.count("\n") for name in names))
    ax = _panel(4.4, 0.8 + len(order) * (0.14 * lines + 0.15 * (len(order) < 12)))
    handles = []
    for k, ((name, cells), colour) in enumerate(zip(found.items(), style.colours(count), strict=True)):
        table = cells.found.table(PROB).set_axis(cells.labels).reindex(levels)
        y = np.arange(len(order)) + 0.25 * (k - (count - 1) / 2)
        ax.hlines(y, table["lower"], table["upper"], color=colour, lw=1.3)
        handles += ax.plot(table["mean"], y, style.MARKERS[k], color=colour, ms=4.5, label=style.wrapped(name, 40))
    style.tidy(ax, style.wrapped(f"average {means[leader].columns.fit.quantity}", 40))
    style.label_rows(ax, names)
    if count > 1:
        style.legend(cast(Figure, ax.figure), [ax], handles)
    verdict = f"According to {leader}: " * (count > 1) + _alike(list(map(str, levels)), lead.alike()[order][:, order])
    caption = [f"The average at each level of {factor}, with its {PROB:.0%} interval.", verdict, *lead.notes]
    return _picture(ax, " ".join(caption))


def _alike(levels: list[str], alike: np.ndarray) -> str:
    """Which levels, given from the highest down, cannot be told apart."""
    sets = [series([levels[i] for i in one]) for one in groups(alike) if len(one) > 1]
    if not sets:
        return "All levels can be told apart."
    if len(sets) <= _MOST_SETS:
        return f"These cannot be told apart on average: {'; '.join(sets)}."
    rivals = [levels[i] for i in np.flatnonzero(alike[0])[1:]]
    return f"{series(rivals) or 'No level'} could {'all ' * (len(rivals) > 1)}be as high as {levels[0]}."


def effects(fits: Mapping[str, Fit], ranked: Mapping[str, Influence], *, titled: bool) -> Iterator[Picture]:
    """Each input's effect in each fit that has it, on one scale for all those fits."""
    inputs = {name: inside(fit).schema.names for name, fit in fits.items()}
    every = list(dict.fromkeys(column for columns in inputs.values() for column in columns))
    if len(every) > _MOST_EFFECTS:
        yield Picture(None, f"These are the {_MOST_EFFECTS} of the {len(every)} inputs that move the predictions most.")
    every.sort(key=lambda column: -max(ranked[name].sway.get(column, 0) for name in fits))
    for column in every[:_MOST_EFFECTS]:
        drawn = [_effect(name, fit, column, titled) for name, fit in fits.items() if column in inputs[name]]
        ends = [end for ax, _ in drawn if ax for end in ax.get_ylim()]
        for ax, caption in drawn:
            if ax:
                ax.set_ylim(min(ends), max(ends))
            yield _picture(ax, caption) if ax else Picture(None, caption)


def _effect(name: str, fit: Fit, column: str, titled: bool) -> tuple[Axes | None, str]:
    schema = inside(fit).schema
    table = inside(fit).table
    caption = f"{name}: " * titled + f"{schema.response} against {column}"
    ticks = next((len(factor.levels) for factor in schema.factors if factor.name == column), 0)
    if ticks > _MOST_TICKS:
        return None, f"{caption} is not drawn: it has {ticks} levels."
    options: dict[str, Any] = {}
    if others := [j for j, factor in enumerate(schema.factors) if factor.name != column]:
        j = min(others, key=lambda j: len(schema.factors[j].levels) > _MOST_CURVES)
        by = schema.factors[j]
        commonest = np.sort(np.argsort(-np.bincount(table.codes[:, j]), kind="stable")[:_MOST_CURVES])
        options = {"by": by.name, "levels": [by.levels[k] for k in commonest]}
        caption += f", for the {_MOST_CURVES} commonest levels of" if len(by.levels) > _MOST_CURVES else ", by"
        caption += f" {by.name}"
    figure = plot_effect({name: fit} if titled else fit, column, prob=PROB, **options)
    figure.set_figwidth(max(4.8, 0.13 * ticks))
    return figure.axes[0], f"{caption}."
