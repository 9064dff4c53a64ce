"""What an axis of a response map means, read from how its loading varies with the other inputs."""

from dataclasses import dataclass

import numpy as np

from lvgp_bayes.answers.level_responses import LevelGrid
from lvgp_bayes.tables import Factor, Numeric

# An input is named alone if it explains the first share of a loading's variance, and "in part" from the second.
_MOSTLY = 0.6
_PARTLY = 0.25
# A loading whose sd is under this share of its mean is called even.
_EVEN = 0.2
# A number with more values than this is cut into so many equal bins.
_BINS = 8


@dataclass(frozen=True, eq=False)
class Trend:
    """How the gain varies with one input, whose `values` by row are scaled numbers or level codes.

    `curve` is the mean gain `at` each value or bin, and `explained` its adjusted R².
    """

    column: Numeric | Factor
    values: np.ndarray
    at: np.ndarray
    curve: np.ndarray
    explained: float


@dataclass(frozen=True, eq=False)
class Meaning:
    """`gain` is the rise in each row's response for one unit along the axis. `trend` is None with no other input."""

    words: str
    gain: np.ndarray
    trend: Trend | None


def oriented(grid: LevelGrid, loading: np.ndarray) -> tuple[np.ndarray, list[Meaning]]:
    """The loading (rows, axes) with the signs that read best, and what each axis then means."""
    signs = []
    meanings = []
    for gain in loading.T * len(loading):
        signs.append(_sign(gain, _strongest_trend(grid, gain)))
        gain = signs[-1] * gain
        trend = _strongest_trend(grid, gain)
        meanings.append(Meaning(_words(gain, trend), gain, trend))
    return loading * signs, meanings


def _strongest_trend(grid: LevelGrid, gain: np.ndarray) -> Trend | None:
    # An input that is nested in the factor has a value for each level, and none that belongs to the row.
    typical = np.median(grid.settings, axis=0)
    shared = ((grid.settings == typical).mean(axis=0) > 0.5).all(axis=0)
    places = np.flatnonzero(shared & (np.ptp(typical, axis=0) > 0))
    distinct = len(np.unique(typical, axis=0))
    trends = [_trend(grid.columns.every[place], typical[:, place], gain, distinct) for place in places]
    return max(trends, key=lambda trend: trend.explained, default=None)


def _trend(column: Numeric | Factor, values: np.ndarray, gain: np.ndarray, distinct_rows: int) -> Trend:
    _, group = np.unique(values, return_inverse=True)
    if isinstance(column, Numeric) and group.max() >= _BINS:
        bins = np.digitize(values, np.linspace(values.min(), values.max(), _BINS + 1)[1:-1])
        _, group = np.unique(bins, return_inverse=True)
    at = np.bincount(group, values) / np.bincount(group)
    curve = np.bincount(group, gain) / np.bincount(group)
    left = np.var(gain - curve[group]) / np.var(gain) if np.ptp(gain) > 1e-9 else 1.0
    return Trend(column, values, at, curve, 1 - left * (distinct_rows - 1) / max(distinct_rows - len(at), 1))


def _is_one_signed(gain: np.ndarray) -> bool:
    """Whether under 5% of the gain lies on the other side of 0."""
    return bool(abs(gain.sum()) > 0.9 * np.abs(gain).sum())


def _sign(gain: np.ndarray, trend: Trend | None) -> float:
    """An axis points to higher responses, or else to a steeper rise with its number."""
    rise = gain.sum()
    if not _is_one_signed(gain) and trend and isinstance(trend.column, Numeric):
        rise = np.cov(trend.values, gain)[0, 1]
    return -1.0 if rise < 0 else 1.0


def _words(gain: np.ndarray, trend: Trend | None) -> str:
    if _is_one_signed(gain):
        if trend is None:
            return "higher"
        words = "higher everywhere" if gain.min() > 0 else "higher overall"
        if trend.explained < _PARTLY or gain.std() < _EVEN * gain.mean():
            return words
        # Name the end that stands out from the rest.
        if np.median(trend.curve) - trend.curve.min() > 3 * (trend.curve.max() - np.median(trend.curve)):
            return f"{words}, least {_where(trend, trend.curve.argmin())}"
        return f"{words}, most {_where(trend, trend.curve.argmax())}"
    if trend is None or trend.explained < _PARTLY:
        return "a pattern that no one input explains"
    partly = ", in part" if trend.explained < _MOSTLY else ""
    name = trend.column.name
    best = _place(trend, trend.curve.argmax())
    worst = _place(trend, trend.curve.argmin())
    if isinstance(trend.column, Factor):
        return f"gains more from {name} = {best} than {worst}{partly}"
    if np.corrcoef(trend.at, trend.curve)[0, 1] > 0.8:
        return f"gains more from {name}{partly}"
    if best == worst:
        return f"a pattern along {name}{partly}"
    return f"gains more from {best} than {worst} {name}{partly}"


def _place(trend: Trend, at: int | np.intp) -> str:
    """A level's name, or a word for a part of a number's range."""
    if isinstance(trend.column, Factor):
        return str(trend.column.levels[int(trend.at[at])])
    along = (trend.at[at] - trend.at[0]) / np.ptp(trend.at)
    low, high = ("early", "late") if trend.column.kind == "date" else ("low", "high")
    return low if along < 0.25 else high if along > 0.75 else "middling"


def _where(trend: Trend, at: int | np.intp) -> str:
    if isinstance(trend.column, Factor):
        return f"with {trend.column.name} = {_place(trend, at)}"
    return f"at {_place(trend, at)} {trend.column.name}"
