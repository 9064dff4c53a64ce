"""The page's small charts, as shapes in a box of 100 by 100. Their text is the page's own, so it reflows on a phone."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator

from lvgp_bayes.plots.style import PALETTE
from lvgp_bayes.reports.words import precise

# A positive response that spans more than this ratio gets a log scale.
_LOG_RATIO = 50
# More levels than this have no room for their names.
_MOST_NAMES = 14
# The letters that fit under a chart.
_LETTERS = 22


def level_colour(code: int) -> str:
    """A level has this colour everywhere on the page, as it has on a map."""
    return PALETTE[code % len(PALETTE)]


class Scale(NamedTuple):
    """A response's axis, from `low` to `high`. With `log`, those are logarithms."""

    low: float
    high: float
    log: bool

    @classmethod
    def holding(cls, values: np.ndarray, *, may_log: bool = True) -> "Scale":
        values = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
        log = may_log and bool(0 < _LOG_RATIO * values.min() < values.max())
        values = np.log10(values) if log else values
        margin = 0.06 * (np.ptp(values) or abs(values[0]) or 1)
        return cls(float(values.min() - margin), float(values.max() + margin), log)

    def place(self, values: np.ndarray | float) -> np.ndarray:
        """From 0 at the low end to 100 at the high one. Anything beyond stops just outside the box."""
        values = np.log10(np.maximum(values, 1e-300)) if self.log else np.asarray(values)
        return np.clip(100 * (values - self.low) / (self.high - self.low), -10, 110)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        if self.log:
            powers = range(math.ceil(self.low), math.floor(self.high) + 1)
            values = [10.0**power for power in powers[:: len(powers) // 4 + 1]]
        else:
            values = list(MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(self.low, self.high))
        span = math.inf if self.log else self.high - self.low
        places = [(float(self.place(value)), precise(value + 0.0, span)) for value in values]
        return [(place, text) for place, text in places if 0 <= place <= 100]


class Along(NamedTuple):
    """An input's axis: the `places` of its values, and each one's `colours` if they are levels."""

    places: list[float]
    labels: list[str]
    colours: list[str]

    @classmethod
    def numbers(cls, values: np.ndarray, labels: list[str]) -> "Along":
        return cls((3 + 94 * (values - values.min()) / (np.ptp(values) or 1)).round(1).tolist(), labels, [])

    @classmethod
    def levels(cls, codes: Sequence[int], labels: list[str]) -> "Along":
        places = 100 * (np.arange(len(codes)) + 0.5) / len(codes)
        return cls(places.round(1).tolist(), labels, [level_colour(code) for code in codes])

    @property
    def ticks(self) -> list[str]:
        """The ends of a number's range, or the names of all levels if they have room."""
        if not self.colours:
            return [self.labels[0], self.labels[-1]]
        return self.labels if len(self.labels) <= _MOST_NAMES else []

    @property
    def is_crowded(self) -> bool:
        """Whether the levels' names must stand upright."""
        longest = max((len(word) for text in self.ticks for word in text.split()), default=0)
        return bool(self.colours) and longest * len(self.ticks) > _LETTERS


class Chart(NamedTuple):
    """SVG paths. A number has a `band` and a `line`, and a factor has `bars`. Both have `dots`."""

    band: str
    line: str
    bars: list[str]
    dots: list[str]


def chart(along: Along, scale: Scale, mean: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Chart:
    """A mean of NaN leaves a gap. `draw` in panel.js is the twin of this, and a test holds the two equal."""
    heights = 100 - scale.place(np.array([mean, lower, upper]))
    points = [
        None if np.isnan(middle) else [f"{x:.1f} {y:.1f}" for y in (middle, low, high)]
        for x, (middle, low, high) in zip(along.places, heights.T, strict=True)
    ]
    dots = [f"M{one[0]}h0" if one else "" for one in points]
    if along.colours:
        return Chart("", "", [f"M{one[1]}L{one[2]}" if one else "" for one in points], dots)
    pairs = [(a, b) for a, b in pairwise(points) if a and b]
    band = "".join(f"M{a[1]}L{b[1]}L{b[2]}L{a[2]}Z" for a, b in pairs)
    return Chart(band, "".join(f"M{a[0]}L{b[0]}" for a, b in pairs), [], ["".join(dots)])
