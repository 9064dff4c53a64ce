"""Conditions on settings. Each takes a column of values for each input, and says which rows meet it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import numpy as np

# Each input's values by its name. It is made for one set of rows, so `remembered` may keep results in it too.
ColumnValues = dict[Any, Any]
Formula = Callable[[ColumnValues], np.ndarray]
# The value of a sum, and the sum of its terms' sizes, which sets the scale of its rounding error.
Total = Callable[[ColumnValues], tuple[np.ndarray, np.ndarray]]
# Two sides are equal if they differ by this share of their terms, so that 0.1 + 0.2 is 0.3 at any scale.
ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Comparison:
    """`gap`, which is the left side less the right, is "==", "!=", "<=" or "<" zero."""

    gap: Total
    sign: str
    names: frozenset[str]

    @np.errstate(all="ignore")
    def holds(self, columns: ColumnValues, slack: float = ROUNDING) -> np.ndarray:
        gap, size = self.gap(columns)
        room = np.where(np.isfinite(size), size, 0) * (slack if self.sign == "==" else min(slack, 1e-7))
        return {"==": np.abs(gap) <= room, "!=": np.abs(gap) > room, "<=": gap <= room, "<": gap < -room}[self.sign]

    def negated(self) -> "Comparison":
        sign = {"==": "!=", "!=": "==", "<=": "<", "<": "<="}[self.sign]

        def opposite(columns: ColumnValues) -> tuple[np.ndarray, np.ndarray]:
            gap, size = self.gap(columns)
            return -gap, size

        return Comparison(opposite, sign, self.names)


@dataclass(frozen=True, eq=False)
class Among:
    """The values of some factors form one of the rows of `allowed`."""

    factors: tuple[str, ...]
    allowed: np.ndarray
    wanted: bool = True

    def holds(self, columns: ColumnValues, slack: float = ROUNDING) -> np.ndarray:
        # Taking the codes as digits in base π gives each combination its own number, whatever the counts of levels.
        own = np.zeros(())
        allowed = np.zeros(len(self.allowed))
        for name, levels in zip(self.factors, self.allowed.T, strict=True):
            own = own * np.pi + columns[name]
            allowed = allowed * np.pi + levels
        return np.isin(own, allowed) == self.wanted

    def negated(self) -> "Among":
        return Among(self.factors, self.allowed, not self.wanted)


@dataclass(frozen=True, eq=False)
class Joined:
    """All of its parts hold, or with `either`, at least one."""

    parts: Sequence["Condition"]
    either: bool

    def holds(self, columns: ColumnValues, slack: float = ROUNDING) -> np.ndarray:
        columns = dict(columns)  # What the parts remember is freed on return.
        result = np.array(not self.either)
        for part in self.parts:
            result = result | part.holds(columns, slack) if self.either else result & part.holds(columns, slack)
        return result

    def negated(self) -> "Joined":
        return Joined([part.negated() for part in self.parts], not self.either)


Condition = Comparison | Among | Joined


@dataclass(frozen=True, eq=False)
class Rule:
    """A condition, with the words in which it is shown and the inputs that it concerns."""

    text: str
    condition: Condition
    names: frozenset[str]


def total_of(terms: Sequence[tuple[float, Formula]]) -> Total:
    """Σ weight × term. Each term is evaluated once, or the work would double at each level of nesting."""

    def total(columns: ColumnValues) -> tuple[np.ndarray, np.ndarray]:
        value = size = np.zeros(())
        for weight, term in terms:
            own = weight * term(columns)
            value = value + own
            size = size + np.abs(own)
        return value, size

    return total


def remembered(side: Total, key: object) -> Total:
    """A side that is compared several times running, and evaluated once. Sides with one `key` displace each other."""

    def total(columns: ColumnValues) -> tuple[np.ndarray, np.ndarray]:
        if key not in columns or columns[key][0] is not side:
            columns[key] = side, side(columns)
        value, size = columns[key][1]
        return value, size

    return total


def linear(weights: Mapping[str, float], sign: str, total: float) -> Comparison:
    """Σ weight × input, compared with `total`."""
    terms: list[tuple[float, Formula]] = [(weight, itemgetter(name)) for name, weight in weights.items()]
    return Comparison(total_of([*terms, (-1, lambda _: np.array(total))]), sign, frozenset(weights))
