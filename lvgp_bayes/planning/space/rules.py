"""Conditions on settings. Each takes a column of values for each input, and says which rows meet it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

Columns = Mapping[str, np.ndarray]
Formula = Callable[[Columns], np.ndarray]
# Two sides are equal if they differ by this share of their terms, so that 0.1 + 0.2 is 0.3 at any scale.
ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Comparison:
    """`gap`, which is the left side less the right, is "==", "!=", "<=" or "<" zero. `size` sums its terms' sizes."""

    gap: Formula
    size: Formula
    sign: str
    names: frozenset[str]

    @np.errstate(all="ignore")
    def holds(self, columns: Columns, slack: float = ROUNDING) -> np.ndarray:
        gap, size = self.gap(columns), self.size(columns)
        room = np.where(np.isfinite(size), size, 0) * (slack if self.sign == "==" else min(slack, 1e-7))
        return {"==": np.abs(gap) <= room, "!=": np.abs(gap) > room, "<=": gap <= room, "<": gap < -room}[self.sign]

    def negated(self) -> "Comparison":
        sign = {"==": "!=", "!=": "==", "<=": "<", "<": "<="}[self.sign]
        return Comparison(lambda columns: -self.gap(columns), self.size, sign, self.names)


@dataclass(frozen=True, eq=False)
class Among:
    """The values of some factors form one of the rows of `allowed`."""

    factors: tuple[str, ...]
    allowed: np.ndarray
    wanted: bool = True

    def holds(self, columns: Columns, slack: float = ROUNDING) -> np.ndarray:
        # A polynomial in π gives each combination a number of its own.
        own, allowed = np.zeros(()), np.zeros(len(self.allowed))
        for name, levels in zip(self.factors, self.allowed.T, strict=True):
            own, allowed = own * np.pi + columns[name], allowed * np.pi + levels
        return np.isin(own, allowed) == self.wanted

    def negated(self) -> "Among":
        return Among(self.factors, self.allowed, not self.wanted)


@dataclass(frozen=True, eq=False)
class Joined:
    """All of its parts hold, or with `either`, at least one."""

    parts: Sequence["Condition"]
    either: bool

    def holds(self, columns: Columns, slack: float = ROUNDING) -> np.ndarray:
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


def linear(weights: Mapping[str, float], sign: str, total: float) -> Comparison:
    """Σ weight × input, compared with `total`."""
    return Comparison(
        lambda columns: np.asarray(sum(weight * columns[name] for name, weight in weights.items()) - total),
        lambda columns: np.asarray(
            sum(np.abs(weight * columns[name]) for name, weight in weights.items()) + abs(total)
        ),
        sign,
        frozenset(weights),
    )
