"""What one input may be: a range, some numbers or some labels.

A setting is a number for each input: its value, in days for a date or a duration, or the position of its label.
"""

import datetime
import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.common import DataError, checks, listing
from lvgp_bayes.tables import BLANK, Factor, Label, Numeric, as_numbers, is_blank, label_of
from lvgp_bayes.tables.columns import kind_of
from lvgp_bayes.tables.digits import tidy

MAX_VALUES = 10_000
# A range with no step is rounded to a power of ten that cuts it into at least this many parts.
_PARTS = 200
# A double holds about 15 digits.
_MOST_STEPS = 1e15
# A millisecond, a second, a minute, an hour and a day, in days.
_CLOCK = np.array([1 / 86400e3, 1 / 86400, 1 / 1440, 1 / 24, 1.0])


@dataclass(frozen=True)
class Range:
    """The values from `low` to `high` that an input of a `Space` may take.

    Parameters
    ----------
    low, high : number, date or duration
    step : number or duration, optional
        Allow only `low`, `low + step` and so on. For dates, a number counts days. With no step, values are
        rounded to about three digits, unless a rule needs more.
    log : bool
        Spread the values evenly over the decades.

    Examples
    --------
    >>> lv.Range(30, 110, step=5)
    Range(low=30, high=110, step=5, log=False)
    """

    low: Any
    high: Any
    _: KW_ONLY
    step: Any = None
    log: bool = False

    def __post_init__(self) -> None:
        _span("", self)


def usual_step(span: Any) -> Any:
    return 10.0 ** np.floor(np.log10(span / _PARTS) + 1e-9)


class Axis:
    """`size` counts its values. They are `exact` if no value between them will do."""

    name: str
    size: float
    low: float
    high: float
    kind = "number"
    exact = True
    log = False

    def at(self, positions: np.ndarray) -> np.ndarray:
        """Its values by their positions, if it is `exact`."""
        raise NotImplementedError

    def from_unit(self, unit: np.ndarray) -> np.ndarray:
        """Evenly spread values, from numbers that are evenly spread on 0 to 1."""
        return self.at(np.floor(unit * self.size).clip(0, self.size - 1))

    def unit(self, values: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def around(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nearest allowed value, and the nearest on the other side."""
        raise NotImplementedError

    def read(self, column: pd.Series) -> np.ndarray:
        return as_numbers(column, self.kind)

    def column(self, values: np.ndarray) -> Any:
        """The inverse of `read`."""
        if self.kind != "number":
            return Numeric(self.name, 0, 1, self.kind).values(np.round(values * 86400, 3) / 86400)
        grid = self.at(np.arange(min(self.size, 1000))) if self.exact else np.array([0.5])
        whole = all((one % 1 == 0).all() and (np.abs(one) < 2**53).all() for one in (grid, values))
        return values.astype(np.int64) if whole else values

    def holds(self, values: np.ndarray, on_steps: bool = True) -> np.ndarray:
        """Which values it allows, to single precision."""
        allowed = self.around(values)[0] if on_steps and self.exact else values.clip(self.low, self.high)
        room = np.maximum(1.2e-7 * np.abs(values), 0 if self.low > 0 else 1e-15 * (self.high - self.low))
        return np.abs(values - allowed) <= np.minimum(room, 1e-5 * (self.high - self.low) or np.inf)

    def words(self, values: Iterable[float]) -> list[str]:
        if self.kind == "number":
            return [f"{value:.12g}" for value in values]
        return list(pd.Index(self.column(np.array(list(values)))).astype(str))


class Span(Axis):
    def __init__(
        self, name: str, low: float, high: float, step: float | None = None, log: bool = False, kind: str = "number"
    ) -> None:
        if step is None and kind != "number":
            days = kind == "date" and low % 1 == high % 1 == 0
            step = 1.0 if days else float(_CLOCK[max(int(_CLOCK.searchsorted((high - low) / _PARTS)) - 1, 0)])
        self.name = name
        self.low = low
        self.high = high
        self.log = log
        self.kind = kind
        self.step = step or 0.0
        self.exact = step is not None
        self.size = math.inf
        if step is not None:
            self.size = math.floor((high - low) / step + 1e-6) + 1
            self.high = float(self.at(np.array([self.size - 1.0]))[0])

    def at(self, positions: np.ndarray) -> np.ndarray:
        values = self.low + positions * self.step
        if self.kind == "number":
            values = tidy(np.where(np.abs(values) < 1e-9 * self.step * (self.low < 0), 0, values), self._digits)
            values = tidy(np.round(values, 11 - math.floor(math.log10(self.step)))) if self.low < 0 else values
        return np.where(positions == 0, self.low, np.minimum(values, self.high))

    @property
    def _digits(self) -> int:
        return 17 if self.step < 1e-12 * abs(self.high) else 14

    def from_unit(self, unit: np.ndarray) -> np.ndarray:
        if self.exact and not self.log:
            return super().from_unit(unit)
        values = self.low * (self.high / self.low) ** unit if self.log else self.low + unit * (self.high - self.low)
        return np.where(unit >= 1, self.high, values.clip(self.low, self.high))

    def unit(self, values: np.ndarray) -> np.ndarray:
        if self.log:
            return np.log(np.maximum(values, 1e-3 * self.low) / self.low) / (math.log(self.high / self.low) or 1)
        return ((values - self.low) / (self.step or 1) + 0.5 * self.exact) / (
            self.size if self.exact else self.high - self.low
        )

    def around(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values = values.clip(self.low, self.high)
        step = self.step or usual_step(
            np.minimum(2 * values, self.high - self.low) if self.log else self.high - self.low
        )
        steps = (values - self.low * self.exact) / step
        nearest = np.round(steps)
        pair = nearest, nearest + np.where(steps >= nearest, 1, -1)
        if self.exact:
            first, second = (self.at(one.clip(0, self.size - 1)) for one in pair)
            return first, second
        first, second = (tidy(one * step, 15).clip(self.low, self.high) for one in pair)
        return np.where((values == self.low) | (values == self.high), values, first), second

    def __str__(self) -> str:
        step = f" in steps of {self.step:.12g}" if self.kind == "number" else f" in steps of {_duration(self.step)}"
        return " to ".join(self.words([self.low, self.high])) + step * self.exact + " on a log scale" * self.log


class Values(Axis):
    def __init__(self, name: str, values: np.ndarray, kind: str = "number") -> None:
        self.name = name
        self.values = np.unique(values)
        self.kind = kind
        self.size = len(self.values)
        self.low = float(self.values[0])
        self.high = float(self.values[-1])

    def at(self, positions: np.ndarray) -> np.ndarray:
        return self.values[positions.astype(int)]

    def unit(self, values: np.ndarray) -> np.ndarray:
        return (np.interp(values, self.values, np.arange(self.size), -1, self.size) + 0.5) / self.size

    def around(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        position = np.interp(values, self.values, np.arange(self.size))
        nearest = np.round(position)
        return self.at(nearest), self.at((nearest + np.where(position >= nearest, 1, -1)).clip(0, self.size - 1))

    def __str__(self) -> str:
        shown = self.words(self.values)
        return ", ".join(shown if len(shown) <= 12 else [*shown[:6], "…", *shown[-3:]])


class Levels(Axis):
    kind = "label"

    def __init__(self, factor: Factor) -> None:
        self.name = factor.name
        self.factor = factor
        self.size = len(factor.levels)
        self.low, self.high = 0.0, self.size - 1.0

    def at(self, positions: np.ndarray) -> np.ndarray:
        return positions.astype(float)

    def unit(self, values: np.ndarray) -> np.ndarray:
        return values  # Any two levels are a whole range apart.

    def read(self, column: pd.Series) -> np.ndarray:
        """A label that it lacks comes after its own."""
        return self.factor.encode([column])[0].astype(float)

    def column(self, values: np.ndarray) -> Any:
        return pd.Series([None if label == BLANK else label for label in self.factor.levels]).array[values.astype(int)]

    def holds(self, values: np.ndarray, on_steps: bool = True) -> np.ndarray:
        return values < self.size

    def words(self, values: Iterable[float]) -> list[str]:
        return [listing([self.factor.levels[int(value)]]) for value in values]

    def __str__(self) -> str:
        return listing(self.factor.levels, 40)


def axis_of(name: str, given: Any) -> Axis:
    """From a `Range`, a list, or the one value of an input that does not vary."""
    if isinstance(given, Range):
        return _span(name, given)
    if isinstance(given, Mapping):
        raise DataError(f"Give {name!r} as lv.Range(low, high) or as a list of values, not as a dict.")
    if isinstance(given, tuple) and len(given) == 2 and all(isinstance(one, numbers.Real) for one in given):
        raise DataError(f"{name!r} is {given}. For a range write lv.Range{given}, and for two values {list(given)}.")
    several = isinstance(given, Iterable) and not isinstance(given, str)
    if isinstance(given, Sequence | np.ndarray) and several:
        checks.check_size(f"Values of {name!r}", len(given), MAX_VALUES, "Use a range with a step.")
    values = list(given) if several else [given]
    if isinstance(given, set | frozenset):
        values.sort(key=str)  # A set's order changes from run to run.
    if not values:
        raise DataError(f"{name!r} has no values, so the space is empty.")
    column = pd.Series(given if getattr(given, "dtype", None) == np.float32 else values, name=name)
    blank = is_blank(column)
    kind = kind_of(column[~blank])
    if kind in ("number", "date", "duration") and not blank.any():
        found = as_numbers(column, kind)
        if kind == "number":
            found = tidy(found, 7 if column.dtype == np.float32 else 15)
        return Values(name, found, kind)
    kind = kind if kind in ("number", "bool") else "text"
    labels: list[Label] = [BLANK if gap else label_of(value, kind) for value, gap in zip(values, blank, strict=True)]
    return Levels(Factor(name, tuple(dict.fromkeys(labels)), kind))


def _span(name: str, given: Range) -> Axis:
    (low, kind) = _end("low", given.low)
    (high, other) = _end("high", given.high)
    if kind != other:
        raise DataError(f"A range's ends must be of one kind, and these are a {kind} and a {other}.")
    if low > high:
        raise DataError(f"A range's low end, {given.low}, is above its high end, {given.high}.")
    if not isinstance(given.log, bool | np.bool_):
        raise DataError(f"log must be True or False, not {given.log!r}.")
    if given.log and kind == "date":
        raise DataError("A range of dates cannot be on a log scale.")
    if given.log and low <= 0:
        raise DataError(f"A range on a log scale must begin at a positive number, not at {given.low}.")
    if low != high and not 1e-140 < high - low < 1e140:
        raise DataError(f"The range from {given.low} to {given.high} is too extreme to model. Change its units.")
    step = None
    if given.step is not None:
        step, unit = _end("step", given.step)
        if unit not in ("number", "duration" if kind != "number" else "") or not step > 0:
            raise DataError(
                f"A range's step must be a positive number, or a duration between dates, not {given.step!r}."
            )
        if high - low >= _MOST_STEPS * step:
            raise DataError(
                f"The step {given.step} is too fine for the range from {given.low} to {given.high}: floating point "
                f"cannot tell {_MOST_STEPS:.0e} steps apart. Take a longer step, or give none."
            )
        if low < high < low + step * (1 - 1e-6):
            raise DataError(f"The step {given.step} is longer than the range from {given.low} to {given.high}.")
    return Values(name, np.array([low]), kind) if low == high else Span(name, low, high, step, bool(given.log), kind)


def _end(role: str, value: Any) -> tuple[float, str]:
    if isinstance(value, datetime.timedelta | np.timedelta64):
        kind = "duration"
    else:
        kind = "date" if isinstance(value, str | datetime.date | np.datetime64) else "number"
    try:
        if isinstance(value, bool) or (kind == "number" and not isinstance(value, numbers.Real)):
            raise DataError(role)
        value = float(str(value)) if isinstance(value, np.float32) else value
        return float(as_numbers(pd.Series([value]), kind)[0]), kind
    except DataError:
        raise DataError(f"A range's {role} must be a finite number, a date or a duration, not {value!r}.") from None


def _duration(days: float) -> str:
    units = {"day": 86400, "hour": 3600, "minute": 60, "second": 1}
    counts = {word: round(days * 86400 / seconds, 6) for word, seconds in units.items()}
    word = next((word for word, count in counts.items() if count and count % 1 == 0), "second")
    return f"{counts[word]:g} {word}{'s' * (counts[word] != 1)}"
