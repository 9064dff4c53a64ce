"""Drawing through ArviZ onto our own axes: every difference between its versions 0.23 and 1.

The branches for 0.23 go when Python 3.11 does. Rows are numbered, so ArviZ never sees or parses a user's label.
"""

from typing import Any

import numpy as np

from lvgp_bayes._compat import OLD_STACK, arviz


def forest(ax: Any, draws: np.ndarray, heights: np.ndarray, prob: float, colour: Any) -> None:
    """For each column of `draws`, at its height: the median, and equal-tailed intervals of `prob` and of a half."""
    data = _dataset(draws)
    inner = min(0.5, prob)
    if not OLD_STACK:
        collection = _collection(ax, data.expand_dims(column=["labels", "forest"]), ["y", "overlay"], y=list(heights))
        line = {"color": colour, "solid_capstyle": "butt"}
        arviz().plot_forest(
            data, combined=True, point_estimate="median", ci_kind="eti", ci_probs=(inner, prob), labels=[],
            plot_collection=collection,
            visuals={
                "twig": line | {"width": 1.0}, "trunk": line | {"width": 2.8},
                "ticklabels": False, "remove_axis": False,
                "point_estimate": {"color": colour, "facecolor": colour, "size": 20, "zorder": 3},
            },
        )  # fmt: skip
        return
    first_bar = len(ax.collections)
    first_dot = len(ax.lines)
    arviz().plot_forest(data, combined=True, hdi_prob=prob, colors=colour, markersize=4.5, ax=ax, show=False)
    # It draws from the last row up, at heights of its own, and knows only the HDI, which our tables do not use.
    bars = ax.collections[first_bar:][::-1]
    dots = ax.lines[first_dot:][::-1]
    for i, height in enumerate(heights):
        for bar, share, width in zip(bars[2 * i : 2 * i + 2], (inner, prob), (2.8, 1.0), strict=True):
            ends = np.quantile(draws[:, i], [(1 - share) / 2, (1 + share) / 2])
            bar.set(segments=[[(end, height) for end in ends]], linewidth=width)
        dots[i].set(ydata=[height], markerfacecolor=colour, zorder=3)


def densities(ax: Any, draws: np.ndarray) -> list[Any]:
    """Draw a kernel density estimate of each column of `draws`, and return their lines."""
    first = len(ax.lines)
    if OLD_STACK:
        for column in draws.T:
            arviz().plot_kde(column, ax=ax, show=False)
    else:
        data = _dataset(draws)
        hidden = ("credible_interval", "point_estimate", "point_estimate_text", "title", "remove_axis")
        collection = _collection(ax, data, ["overlay"])
        arviz().plot_dist(data, kind="kde", plot_collection=collection, visuals=dict.fromkeys(hidden, False))
    return list(ax.lines[first:])


def _dataset(draws: np.ndarray) -> Any:
    import xarray as xr

    coords = {"chain": [0], "draw": np.arange(len(draws)), "row": np.arange(draws.shape[1])}
    return xr.Dataset({"value": (tuple(coords), draws[None])}, coords)


def _collection(ax: Any, data: Any, by_row: list[str], **values: Any) -> Any:
    """A PlotCollection whose every facet is `ax`."""
    import xarray as xr

    plots = xr.DataArray(np.array(ax, dtype=object))
    if "column" in data.dims:
        plots = plots.expand_dims(column=data["column"].values)
    targets = xr.DataTree(xr.Dataset({"figure": np.array(ax.get_figure(root=True), dtype=object), "plot": plots}))
    return arviz().PlotCollection(data, targets, aes={key: ["row"] for key in by_row}, backend="matplotlib", **values)
