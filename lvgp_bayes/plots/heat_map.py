"""A heat map of all the pairs of a factor's levels, for where a list of them would be too long."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from scipy.cluster.hierarchy import leaves_list, linkage

from lvgp_bayes.common.intervals import equal_tailed
from lvgp_bayes.plots import style

# In inches: the greatest side of one fit's square, and the room for the colour bars.
_MOST_SIDE = 10.0
_BARS = 1.1
_LONGEST_LABEL = 30
# Past this many levels, only every so many are named.
_MOST_NAMED = 100


class HeatMap:
    """A square for each fit, side by side on one colour scale.

    By fit, `draws` is (draws, pairs) in the order of `np.triu_indices`, with NaN where the fit has no value. `sign`
    times a value is least for levels that are alike.
    """

    def __init__(self, levels: Sequence[str], draws: Mapping[str, np.ndarray], sign: int, prob: float) -> None:
        self.sign = sign
        self.prob = prob
        medians = {name: np.median(values, axis=0) for name, values in draws.items()}
        leader = max(draws, key=lambda name: len(draws[name]) > 1)
        order = _alike_together(sign * medians[leader])
        self.labels = [style.shortened(levels[i], _LONGEST_LABEL) for i in order]
        if len(set(self.labels)) < len(levels):
            self.labels = [style.plain(levels[i]) for i in order]
        self.medians = {name: _square(values, order) for name, values in medians.items()}
        self.widths = {
            name: _square(np.ptp(equal_tailed(values, prob), axis=0), order)
            for name, values in draws.items()
            if len(values) > 1
        }
        self.side = float(np.clip(0.13 * len(levels), 3.4, _MOST_SIDE))

    @property
    def size(self) -> tuple[float, float]:
        """The inches that it needs."""
        text = style.LETTER * max(map(len, self.labels))
        return 1.06 * self.side * len(self.medians) + text + _BARS + 0.3, self.side + text + 1.2

    @property
    def notes(self) -> list[str]:
        found = ["Levels are ordered so that those that are alike stand together."]
        if self.widths:
            found.append("Below the diagonal: the median. Above it: the interval's width.")
        return found

    def draw(self, ax: Axes, quantity: str, title: str) -> None:
        count = len(self.labels)
        starts = dict(zip(self.medians, np.arange(len(self.medians)) * round(1.06 * count + 0.5), strict=True))
        below = np.tri(count, k=-1, dtype=bool)
        # Both scales run evenly from dark to light, so they can be read in grey. Dark is alike, or unsure.
        scales = [(self.medians, below, "viridis" if self.sign > 0 else "viridis_r", quantity)]
        if self.widths:
            scales.append((self.widths, below.T, "Greys", f"width of the {style.percent(self.prob)} interval"))
        for k, (squares, half, colours, label) in enumerate(scales):
            known = np.ma.masked_invalid([square[half] for square in squares.values()]).compressed()
            # A width is judged against none, and a distance against 0.
            low = known.min(initial=np.inf if self.sign < 0 and k == 0 and len(known) else 0)
            norm = Normalize(low, known.max(initial=low + 1e-3))
            for name, square in squares.items():
                extent = (starts[name] - 0.5, starts[name] + count - 0.5, count - 0.5, -0.5)
                shown = np.where(half, square, np.nan)
                image = ax.imshow(shown, colours, norm, extent=extent, interpolation="nearest", gid=f"{name}: {label}")
            inch = 1 / (self.side * len(self.medians))
            bar = ax.figure.colorbar(image, cax=ax.inset_axes((1 + 0.15 * inch, 0.54 * k, 0.13 * inch, 0.46)))
            bar.set_label(style.wrapped(label, 22), fontsize=style.FONT - 1, color=style.INK)
            bar.ax.tick_params(labelsize=style.FONT - 2, width=0.5)
            bar.ax.spines[:].set_linewidth(0.5)

        named = np.arange(0, count, -(-count // _MOST_NAMED))
        labels = [self.labels[i] for i in named]
        ax.set_yticks(named, labels)
        ax.set_xticks([start + i for start in starts.values() for i in named], labels * len(starts), rotation=90)
        ax.set(xlim=(-0.5, max(starts.values()) + count - 0.5), ylim=(count - 0.5, -0.5))
        style.tidy(ax)
        ax.set_title(title, fontsize=style.FONT + 1, color=style.INK, pad=18)
        ax.spines[:].set_visible(False)
        ax.tick_params(length=0, labelsize=min(style.FONT - 1, 60 * self.side / len(named)))
        for name, start in starts.items():
            ax.annotate(
                style.plain(name), (start + (count - 1) / 2, -0.5), (0, 4), textcoords="offset points",
                ha="center", fontsize=style.FONT, color=style.GREY, annotation_clip=False,
            )  # fmt: skip


def _alike_together(unlike: np.ndarray) -> np.ndarray:
    """An order of the levels, from how unlike each pair is. A pair without a value counts as the least alike."""
    known = np.isfinite(unlike)
    filled = np.where(known, unlike, unlike[known].max() if known.any() else 0)
    return leaves_list(linkage(filled - filled.min(), "average", optimal_ordering=True))


def _square(by_pair: np.ndarray, order: np.ndarray) -> np.ndarray:
    square = np.zeros((len(order), len(order)))
    square[np.triu_indices(len(order), 1)] = by_pair
    return (square + square.T)[np.ix_(order, order)]
