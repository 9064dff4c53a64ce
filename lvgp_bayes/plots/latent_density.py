"""Densities of the aligned latent coordinates, drawn by ArviZ."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from lvgp_bayes import _compat_plots
from lvgp_bayes.common import DataError
from lvgp_bayes.plots import frames, selection, style
from lvgp_bayes.results import Fit

_MOST_AXES = 3


def plot_latent_density(
    *fits: Fit | Mapping[str, Fit], factors: str | Sequence[str] | None = None, ax: Any = None
) -> Figure:
    """Draw the posterior density of each level's aligned coordinates, with any estimates marked.

    It shows the skew, or the second mode, that an ellipse hides. The frame is the "aligned" one of `lv.plot_latent`,
    and all curves are scaled to one height.

    Parameters
    ----------
    *fits : Fit, or one dict of name to Fit
        At least one is the posterior of an LVGP.
    factors : str or list of str, optional
    ax : Axes or list of Axes, optional
        One for each axis of each map, up to three a map.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> model = lv.LVGP(lv.problems["beam"].sample(24), "y")
    >>> post = model.sample(40, tune=40, chains=2, max_treedepth=4)  # Far too short, but quick.
    >>> figure = lv.plot_latent_density(post)
    """
    named = selection.named_fits(fits)
    gathered = {factor: frames.gather(named, factor, "aligned") for factor in selection.choose_factors(named, factors)}
    if not any(maps[0].uncertain for maps, _, _ in gathered.values()):
        raise DataError("A density needs the posterior of an LVGP, from sample(). For an estimate, use lv.plot_latent.")
    looks = style.looks_of({one.name: one.uncertain for maps, _, _ in gathered.values() for one in maps})
    widths = {factor: min(maps[0].points.shape[-1], _MOST_AXES) for factor, (maps, _, _) in gathered.items()}
    labels = {
        factor: {level: style.wrapped(level, 40) for one in maps for level in one.levels}
        for factor, (maps, _, _) in gathered.items()
    }
    height = max(len(rows) * max(0.3, *(0.13 * (1 + s.count("\n")) for s in rows.values())) for rows in labels.values())
    text = max(min(len(level), 40) for rows in labels.values() for level in rows)
    columns = max(widths.values())
    figure, axes = style.panels(sum(widths.values()), 3.1 + style.LETTER * text / columns, 1.1 + height, ax, columns)
    remaining = iter(axes)
    for factor, (maps, _, notes) in gathered.items():
        home = {level: z for one in reversed(maps) for level, z in zip(one.levels, one.mean[:, 0], strict=True)}
        order = sorted(home, key=home.__getitem__)
        for axis in range(widths[factor]):
            panel = next(remaining)
            for one in maps:
                rows = np.array([order.index(level) for level in one.levels])
                _draw_ridges(panel, one.points[..., axis], rows + 0.42, looks[one.name])
            style.label_rows(panel, [labels[factor][level] if axis == 0 else "" for level in order])
            style.tidy(panel, f"$z_{axis + 1}$", title=style.wrapped(factor, 35))
            style.footnote(panel, notes if axis == 0 else [])
    handles = [Line2D([], [], label=style.plain(name), **look) for name, look in looks.items()]
    for handle in handles:
        if handle.get_linestyle() == "-":
            handle.set_marker("")
    style.legend(figure, axes, handles, own=ax is None)
    return figure


def _draw_ridges(ax: Axes, draws: np.ndarray, floors: np.ndarray, look: dict[str, Any]) -> None:
    """Stand the density of each column of `draws` on its floor. A column that does not vary gets a mark."""
    varies = np.ptp(draws, axis=0) > 1e-12
    ax.plot(draws[0, ~varies], floors[~varies] - 0.15, zorder=4, **look)[0].set_linestyle("none")
    lines = _compat_plots.densities(ax, draws[:, varies]) if varies.any() else []
    for line, floor in zip(lines, floors[varies], strict=True):
        x, density = map(np.asarray, line.get_data())
        line.set(ydata=floor - 0.84 * density / density.max(), color=look["color"], linewidth=1.0)
        ax.fill_between(x, floor, line.get_ydata(), color=look["color"], alpha=0.2, lw=0)
