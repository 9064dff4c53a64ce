"""How inputs vary from part to part. Each varying input is a function of one standard normal number."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from lvgp_bayes.answers.options import finite
from lvgp_bayes.common import DataError, checks, listing
from lvgp_bayes.tables import Factor, Numeric

_FORMS = "an sd, a frozen SciPy distribution such as scipy.stats.norm(2000, 200), or a dict of shares by level"
# Beyond this many sds, a tail's probability is lost in rounding.
_FARTHEST = 8.0


@dataclass(frozen=True)
class About:
    """A normal error about the setting."""

    column: Numeric
    sd: float

    def values(self, z: np.ndarray, settings: pd.Series) -> Any:
        return self.column.values((self.column.numbers(settings)[:, None] + self.sd * z).ravel())

    def __str__(self) -> str:
        return f"scatters about its setting with an sd of {self.sd:g}"


@dataclass(frozen=True)
class Drawn:
    """A distribution in place of the setting."""

    column: Numeric
    distribution: Any

    def values(self, z: np.ndarray) -> Any:
        tail = ndtr(-np.abs(z).clip(max=_FARTHEST))
        return self.column.values(np.where(z > 0, self.distribution.isf(tail), self.distribution.ppf(tail)))

    def __str__(self) -> str:
        ends = self.values(ndtri(np.array([0.025, 0.975])))
        low, high = (f"{end:.4g}" if self.column.kind == "number" else end for end in ends)
        return f"is not set, and lies from {low} to {high} in 95% of the parts"


@dataclass(frozen=True)
class Shares:
    """Some levels or numbers in place of the setting, each with its share of the parts."""

    column: Numeric | Factor
    levels: pd.Series
    shares: np.ndarray

    def values(self, z: np.ndarray) -> Any:
        return self.levels.array[np.searchsorted(np.cumsum(self.shares)[:-1], ndtr(z))]

    def __str__(self) -> str:
        each = [f"{level} ({100 * share:.3g}%)" for level, share in zip(self.levels, self.shares, strict=True)]
        return f"is not set, and is {' or '.join(each)}"

    @property
    def middles(self) -> np.ndarray:
        """A normal number that gives each level."""
        return ndtri(np.cumsum(self.shares) - self.shares / 2)

    def evened(self, unit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From uniform numbers, normal ones that give rare levels more than their share, and weights that undo it."""
        proposed = (self.shares + 1 / len(self.shares)) / 2
        at = np.searchsorted(np.cumsum(proposed)[:-1], unit)
        return self.middles[at], (self.shares / proposed)[at]


class Scatter:
    """The user's `scatter`, for some input `columns`. Its `sources` are by name, the `continuous` ones first."""

    def __init__(self, given: Any, columns: Mapping[str, Numeric | Factor]) -> None:
        given = {} if given is None else given
        if not isinstance(given, Mapping):
            raise DataError(f"`scatter` must be a dict that gives each input that varies {_FORMS}.")
        names = [checks.one_of("An input in `scatter`", str(name), columns) for name in given]
        found = [_source(columns[name], one) for name, one in zip(names, given.values(), strict=True)]
        self.discrete = [one for one in found if isinstance(one, Shares)]
        self.continuous = [one for one in found if not isinstance(one, Shares)]
        every: list[About | Drawn | Shares] = [*self.continuous, *self.discrete]
        self.sources = {one.column.name: one for one in every}

    def __len__(self) -> int:
        return len(self.sources)

    @property
    def typical(self) -> dict[str, Any]:
        """The median or the commonest value of each input that cannot be set."""
        return {
            name: one.levels.iloc[one.shares.argmax()] if isinstance(one, Shares) else one.values(np.zeros(1))[0]
            for name, one in self.sources.items()
            if not isinstance(one, About)
        }

    def parts(self, settings: pd.DataFrame, z: np.ndarray) -> pd.DataFrame:
        """A part for each setting and each row of z (points, sources), in which the points vary fastest."""
        parts = settings.iloc[np.repeat(np.arange(len(settings)), len(z))].reset_index(drop=True)
        for (name, one), own in zip(self.sources.items(), z.T, strict=True):
            if isinstance(one, About):
                parts[name] = one.values(own, settings[name])
            else:
                parts[name] = one.values(own)[np.tile(np.arange(len(z)), len(settings))]
        return parts


def _source(column: Numeric | Factor, given: Any) -> About | Drawn | Shares:
    name = column.name
    if isinstance(given, Mapping | pd.Series):
        return _shares(column, dict(given.items()))
    if isinstance(column, Factor):
        example = dict.fromkeys(column.levels[:3], 1)
        raise DataError(f"{name!r} is a factor, so its scatter is a dict of shares by level, such as {example}.")
    if isinstance(given, numbers.Real):
        if (sd := finite(f"The sd of {name!r}", given)) < 0:
            raise DataError(f"The sd of {name!r} cannot be negative, and is {given!r}.")
        return About(column, sd)
    # An unfrozen distribution has these methods too, but would stand for its standard form.
    if not (hasattr(given, "ppf") and hasattr(given, "isf")) or hasattr(given, "freeze"):
        raise DataError(f"The scatter of {name!r} must be {_FORMS}, not {type(given).__name__}.")
    median = given.ppf(0.5)
    if np.ndim(median) or not np.isfinite(median):
        raise DataError(f"The distribution of {name!r} must have one finite median, not {median}. Check its arguments.")
    return Drawn(column, given)


def _shares(column: Numeric | Factor, given: dict[Any, Any]) -> Shares:
    """Shares need not sum to 1, so counts and percentages do as well."""
    shares = np.array([finite(f"The share of {level!r} in {column.name!r}", one) for level, one in given.items()])
    if not len(shares) or shares.min() < 0 or not shares.any():
        raise DataError(f"The shares of {column.name!r} cannot be negative, and some must be above zero: {given}.")
    levels = pd.Series(list(given), name=column.name)
    if isinstance(column, Numeric):
        levels = pd.Series(column.values(column.numbers(levels)))
    elif new := column.encode([levels])[1]:
        raise DataError(f"{column.name!r} has no level {listing(new)}. Its levels are {listing(column.levels, 40)}.")
    return Shares(column, levels[shares > 0], shares[shares > 0] / shares.sum())
