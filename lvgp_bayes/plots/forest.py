"""The distance or correlation of each pair of levels, as a forest that ArviZ draws or as a heat map."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.spatial.distance import cdist

from lvgp_bayes import _compat_plots
from lvgp_bayes.common import checks
from lvgp_bayes.plots import frames, selection, style
from lvgp_bayes.plots.heat_map import HeatMap
from lvgp_bayes.results import Fit, inside
from lvgp_bayes.results.maps import has_map, places

# The pairs of more levels than this, 66, are drawn as a heat map.
_MOST_LISTED = 12


@dataclass(frozen=True)
class _Pairs:
    """One panel. By fit, `draws` is (draws, pairs), with NaN for a pair that the fit has no value for."""

    factor: str
    levels: list[str]
    draws: dict[str, np.ndarray]
    notes: list[str]

    @property
    def labels(self) -> list[str]:
        return [_pair_label(first, second) for first, second in combinations(self.levels, 2)]


def plot_distances(
    *fits: Fit | Mapping[str, Fit],
    factors: str | Sequence[str] | None = None,
    levels: Sequence[Any] | None = None,
    prob: float = 0.95,
    ax: Any = None,
) -> Figure:
    """Draw a forest of the latent distances between levels, closest first. No choice of frame affects them.

    A posterior has its median and equal-tailed intervals, and an estimate has a mark. A baseline's distance is
    √(−log τ), where its correlation τ is positive. More than 12 levels are drawn as a heat map of all the pairs.

    Parameters
    ----------
    *fits : Fit, or one dict of name to Fit
    factors : str or list of str, optional
        By default every factor has a panel.
    levels : list, optional
        Draw only the pairs of these levels.
    prob : float
        The probability of the thin line. The thick one holds a half.
    ax : Axes or list of Axes, optional
        One for each factor.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> fit = lv.LVGP(lv.problems["beam"].sample(60), "y", noise=0).fit(starts=4)
    >>> figure = lv.plot_distances(fit, levels=["circle", "square", "I-shape"])
    """
    return _plot_pairs(fits, factors, levels, prob, ax, _distance_draws, 1, "latent distance")


def plot_correlations(
    *fits: Fit | Mapping[str, Fit],
    factors: str | Sequence[str] | None = None,
    levels: Sequence[Any] | None = None,
    prob: float = 0.95,
    ax: Any = None,
) -> Figure:
    """Draw a forest of the correlation of each pair of levels, highest first, with a row for each model.

    The numbers are those of `Fit.correlations`, and the arguments those of `lv.plot_distances`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> data = lv.problems["beam"].sample(60)
    >>> fits = {"LV": lv.LVGP(data, "y").fit(starts=4), "EC": lv.ExchangeableGP(data, "y").fit(starts=4)}
    >>> figure = lv.plot_correlations(fits)
    """
    return _plot_pairs(fits, factors, levels, prob, ax, frames.correlation_draws, -1, "correlation τ")


def _distance_draws(fit: Fit, factor: str) -> np.ndarray:
    trace = inside(fit).trace
    index = inside(fit).schema.factor_index(factor)
    if has_map(trace, index):
        return np.array([cdist(z, z) for z in places(trace, index, frames.affordable_draws(fit, factor))])
    tau = frames.correlation_draws(fit, factor)
    return np.sqrt(np.abs(np.log(np.where(tau > 0, tau, np.nan))))


def _plot_pairs(
    fits: Sequence[Any],
    factors: Any,
    levels: Any,
    prob: float,
    ax: Any,
    measure: Callable[[Fit, str], np.ndarray],
    sign: int,
    xlabel: str,
) -> Figure:
    """`measure` gives (draws, levels, levels), and `sign` times it is least for levels that are alike."""
    named = selection.named_fits(fits)
    prob = checks.probability("prob", prob)
    chosen = selection.paired_levels(named, selection.choose_factors(named, factors), levels)
    panels = [_pairs(named, factor, kept, measure) for factor, kept in chosen.items()]
    heat_maps = {
        one.factor: HeatMap(one.levels, one.draws, sign, prob) for one in panels if len(one.levels) > _MOST_LISTED
    }
    forests = [one for one in panels if one.factor not in heat_maps]
    shown = [name for name in named if any(name in forest.draws for forest in forests)]
    looks = style.looks_of({name: inside(named[name]).is_posterior for name in shown})

    sizes = [_forest_size(forest, len(shown)) for forest in forests] + [one.size for one in heat_maps.values()]
    width, height = np.max(sizes, axis=0)
    figure, axes = style.panels(len(panels), width, height + 0.12 * max(len(one.notes) for one in panels), ax)
    for own, panel in zip(axes, panels, strict=True):
        title = style.wrapped(panel.factor, 45)
        if heat_map := heat_maps.get(panel.factor):
            heat_map.draw(own, xlabel, title)
            style.footnote(own, heat_map.notes + panel.notes)
        else:
            _draw_forest(own, panel, looks, sign, prob)
            style.tidy(own, xlabel, title=title)
            style.footnote(own, panel.notes)
    if forests:
        intervals = f", 50% and {style.percent(prob)}" if prob > 0.5 else f", {style.percent(prob)}"
        handles = [
            Line2D([], [], label=style.plain(name) + (intervals if look["ls"] == "-" else ""), **look)
            for name, look in looks.items()
        ]
        style.legend(figure, [axes[list(chosen).index(forests[0].factor)]], handles, own=ax is None)
    return figure


def _forest_size(forest: _Pairs, fits: int) -> tuple[float, float]:
    """In inches."""
    labels = [label.split("\n") for label in forest.labels]
    letters = max(len(line) for lines in labels for line in lines)
    row = max(0.1 + 0.075 * fits, 0.13 * max(map(len, labels)))
    return 3.8 + style.LETTER * letters, 1.0 + row * len(labels)


def _pairs(
    fits: Mapping[str, Fit], factor: str, levels: list[str], measure: Callable[[Fit, str], np.ndarray]
) -> _Pairs:
    having, notes = selection.having_factor(fits, factor)
    pairs = np.array(np.triu_indices(len(levels), 1))
    draws = {}
    for name, fit in having.items():
        own = {level: i for i, level in enumerate(selection.level_names(fit, factor))}
        first, second = np.array([own.get(level, -1) for level in levels])[pairs]
        known = (first >= 0) & (second >= 0)
        draws[name] = np.where(known, measure(fit, factor)[:, first, second], np.nan)
        if undefined := int(np.isnan(draws[name][:, known]).any(axis=0).sum()):
            notes.append(f"{name} has no distance where τ is not positive ({undefined} of the pairs).")
    return _Pairs(factor, levels, draws, notes)


def _pair_label(first: str, second: str) -> str:
    if len(first) + len(second) <= 44:
        return style.plain(f"{first} – {second}")
    return f"{style.wrapped(first, 48)} –\n{style.wrapped(second, 48)}"


def _draw_forest(ax: Axes, forest: _Pairs, looks: Mapping[str, dict[str, Any]], sign: int, prob: float) -> None:
    """The pairs are sorted from the most alike, by the first posterior or else the first fit."""
    leader = max(forest.draws.values(), key=lambda values: len(values) > 1)
    order = np.argsort(sign * np.median(leader, axis=0), kind="stable")
    for k, (name, unsorted) in enumerate(forest.draws.items()):
        draws = unsorted[:, order]
        known = ~np.isnan(draws).any(axis=0)
        heights = np.flatnonzero(known) + 0.8 * ((k + 0.5) / len(forest.draws) - 0.5)
        if len(draws) == 1:
            ax.plot(draws[0, known], heights, gid=name, zorder=4, **looks[name])
        elif known.any():
            _compat_plots.forest(ax, draws[:, known], heights, prob, looks[name]["color"])
    labels = forest.labels
    style.label_rows(ax, [labels[i] for i in order])
    ax.ticklabel_format(axis="x", useOffset=False)
