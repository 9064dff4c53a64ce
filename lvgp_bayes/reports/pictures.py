"""The report's figures. Each has one panel, so that the page can reflow them for a phone."""

import base64
import io
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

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
from lvgp_bayes.reports.accuracy import PROB, Checked
from lvgp_bayes.results import Fit, inside

_MOST_EFFECTS, _MOST_CURVES, _MOST_TICKS = 12, 6, 80
_MOST_FITS_A_MAP = 3


class Picture(NamedTuple):
    """Without a `source`, the caption says why there is no figure."""

    source: str | None
    caption: str


def _panel(width: float = 4.4, height: float = 3.6) -> Axes:
    return Figure(figsize=(width, height), layout="constrained").add_subplot()


def _picture(drawn: Any, caption: str) -> Picture:
    figure, image = drawn.get_figure(root=True), io.BytesIO()
    # The salt and the missing date make the same fit give the same page.
    with mpl.rc_context({"svg.hashsalt": "lvgp", "svg.fonttype": "path"}):
        figure.savefig(image, format="svg", dpi=200, metadata={"Date": None})
    pyplot.close(figure)
    return Picture(f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}", caption)


def accuracy(checked: Checked) -> list[Picture]:
    if not checked.rows:
        return []
    colours = style.colours(len(checked.rows))
    pictures = [
        _picture(
            _scatter(name, rows, checked.response, colour),
            f"{name}: each held-out row, with its {PROB:.0%} interval. A perfect prediction lies on the dashed line.",
        )
        for (name, rows), colour in zip(checked.rows.items(), colours, strict=True)
    ]
    coverage, histogram = _panel(), _panel()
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
    ax, many = _panel(), len(rows) > 300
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


def maps(fits: Mapping[str, Fit]) -> Iterator[Picture]:
    for factor in dict.fromkeys(factor.name for fit in fits.values() for factor in inside(fit).schema.factors):
        having = [name for name, fit in fits.items() if factor in [one.name for one in inside(fit).schema.factors]]
        for first in range(0, len(having), _MOST_FITS_A_MAP):
            shown = {name: fits[name] for name in having[first : first + _MOST_FITS_A_MAP]}
            try:
                yield _picture(
                    plot_latent(shown, factors=factor, prob=PROB),
                    f"The levels of {factor}, according to {' and '.join(shown)}.",
                )
            except DataError as error:
                yield Picture(None, f"There is no map of {factor}. {error}")


def effects(fits: Mapping[str, Fit], *, titled: bool) -> Iterator[Picture]:
    """Each input's effect in each fit that has it, on one scale for all those fits."""
    inputs = {name: inside(fit).schema.names for name, fit in fits.items()}
    every = list(dict.fromkeys(column for columns in inputs.values() for column in columns))
    if len(every) > _MOST_EFFECTS:
        yield Picture(None, f"These are the {_MOST_EFFECTS} of the {len(every)} inputs that move the predictions most.")
        sway = [_sway(fit) for fit in fits.values()]
        every = sorted(every, key=lambda column: -max(one.get(column, 0) for one in sway))[:_MOST_EFFECTS]
    for column in every:
        drawn = [_effect(name, fit, column, titled) for name, fit in fits.items() if column in inputs[name]]
        ends = [end for ax, _ in drawn if ax for end in ax.get_ylim()]
        for ax, caption in drawn:
            if ax:
                ax.set_ylim(min(ends), max(ends))
            yield _picture(ax, caption) if ax else Picture(None, caption)


def _sway(fit: Fit) -> dict[str, float]:
    """How far predictions move when one input of some training rows is shuffled."""
    table, rng = inside(fit).table, np.random.default_rng(0)
    rows, others = (table.order[rng.permutation(len(table))[:40]] for _ in range(2))
    settings = np.hstack([table.x, table.codes])
    count, numeric = settings.shape[1], table.x.shape[1]
    changed = np.tile(settings[rows], (count + 1, 1, 1))
    for j in range(count):
        changed[j, :, j] = settings[others, j]
    flat = changed.reshape(-1, count)
    new = inside(fit).schema.decode(flat[:, :numeric], flat[:, numeric:].astype(int))
    means = fit.predict(new, include_noise=False)["mean"].to_numpy().reshape(count + 1, -1)
    return dict(zip(inside(fit).schema.names, np.abs(means[:-1] - means[-1]).mean(axis=1), strict=True))


def _effect(name: str, fit: Fit, column: str, titled: bool) -> tuple[Axes | None, str]:
    schema, table = inside(fit).schema, inside(fit).table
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
