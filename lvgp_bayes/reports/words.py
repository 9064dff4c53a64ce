"""Numbers, settings and lists, as the report writes them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.planning.space.axes import Axis, Levels
from lvgp_bayes.tables import Factor, Numeric


def number(value: Any, digits: int = 3) -> str:
    if not math.isfinite(value):
        return "–"
    text = f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e12 else f"{value:.{digits}g}"
    return text.replace("-", "−")  # A line may break after a hyphen.


def precise(value: float, span: float) -> str:
    """With the digits that tell apart values within a `span`, however far from 0 it lies."""
    further = math.ceil(math.log10(abs(value) / span)) if 0 < span < abs(value) < math.inf else 0
    return number(value, 3 + min(further, 12))


def label(column: Numeric | Factor, value: Any) -> str:
    """A level or a value of an input, in a sentence."""
    if isinstance(column, Factor):
        return str(value)
    if column.kind != "number":
        return str(value.round("D" if column.high - column.low > 30 else "s")).removesuffix(" 00:00:00")
    # Four digits get no thousands mark, since they may be a year.
    return precise(float(value), column.high - column.low).replace(",", "" if abs(value) < 1e4 else ",")


def series(items: Sequence[str], word: str = "and") -> str:
    return f"{', '.join(items[:-1])} {word} {items[-1]}" if len(items) > 1 else "".join(items)


def fixed(value: float, decimals: int) -> str:
    """As `fixed` in panel.js writes it."""
    return f"{np.round(value, decimals) + 0.0:,.{decimals}f}".replace("-", "−") if math.isfinite(value) else "∞"


def chance(probability: float) -> str:
    """A model is never certain, so neither end is written as 0% or 100%."""
    percent = round(100 * probability)
    return "over 99%" if percent > 99 else "under 1%" if percent < 1 else f"{percent}%"


def settings_in_words(axis: Axis, values: np.ndarray) -> list[str]:
    """Values of an input with all their digits, since someone will set them."""
    if isinstance(axis, Levels):
        return [str(axis.factor.levels[int(code)]) for code in values]
    if axis.kind == "number":
        return [f"{value:.12g}".replace("-", "−") for value in values]
    return list(pd.Index(axis.column(values)).astype(str))
