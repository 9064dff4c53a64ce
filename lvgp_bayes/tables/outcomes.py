"""What is said of the response besides its values: the labels of pass and fail, rows' sizes, and limits."""

import math
import numbers
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.common import DataError, fold, listing
from lvgp_bayes.tables.columns import Factor, as_numbers, kind_of
from lvgp_bayes.tables.frames import factorize, find_column, name_rows

_PASSES = {"yes", "y", "true", "t", "pass", "passed", "ok", "success", "good", "positive", "present", "alive"}
_FAILS = {"no", "n", "false", "f", "fail", "failed", "failure", "bad", "negative", "absent", "none"}


def learn_outcomes(column: pd.Series) -> Factor | None:
    """The two labels of a pass/fail response, the one that counts last. None for any other response."""
    kind, values = kind_of(column), factorize(column)[1]
    if kind not in ("text", "bool") or (kind == "text" and any(char.isdigit() for v in values for char in str(v)[:1])):
        return None
    if len({fold(str(value)) for value in values}) > 2 or (kind == "text" and all(map(is_number, values))):
        return None
    if kind == "text":  # Yes and YES are one outcome.
        spelling = {fold(str(value)): str(value) for value in sorted(values, key=str)}
        if len(spelling) < len(values):
            column = column.astype(object).map(lambda value: spelling[fold(str(value))])
    factor = Factor.learn(column)[0]
    if len(factor.levels) == 1:
        raise DataError(
            f"The response {column.name!r} is {factor.levels[0]!r} in every row. Pass/fail needs rows of both kinds."
        )
    if isinstance(column.dtype, pd.CategoricalDtype) and column.cat.ordered:
        return factor
    levels = sorted(factor.levels, key=lambda label: (fold(str(label)) in _PASSES) - (fold(str(label)) in _FAILS))
    return Factor(factor.name, tuple(levels), factor.kind)


def is_number(value: Any) -> bool:
    try:
        float(value)
    except (TypeError, ValueError):
        return False
    return True


def response_numbers(column: pd.Series, outcomes: Factor | None) -> np.ndarray:
    """A response as numbers. Labels of pass and fail may also be given as 1 and 0."""
    if outcomes is None and kind_of(column) == "text":
        _refuse_words(column)
    if outcomes is None or kind_of(column) in ("number", "bool"):
        return as_numbers(column)
    codes, values = factorize(column)
    known = {fold(str(label)): float(i) for i, label in enumerate(outcomes.levels)} | {"0": 0.0, "1": 1.0}
    found = np.array([known.get(fold(str(value)), np.nan) for value in values] + [np.nan])[codes]
    if (bad := np.isnan(found)).any():
        raise DataError(
            f"The response {column.name!r} must be one of {listing(outcomes.levels)}, and has "
            f"{listing(dict.fromkeys(column[bad].tolist()))} in {name_rows(column.index, bad)}."
        )
    return found


def _refuse_words(column: pd.Series) -> None:
    """A response of words alone is neither pass/fail nor grades, as it stands."""
    codes, values = factorize(column)
    if len(values) < 3 or any(char.isdigit() for value in values for char in str(value)):
        return
    odd = [i for i, value in enumerate(values) if fold(str(value)) not in _PASSES | _FAILS]
    rare = odd if 0 < len(odd) <= len(values) - 2 else np.argsort(-np.bincount(codes), kind="stable")[2:].tolist()
    raise DataError(
        f"The response {column.name!r} has the words {listing(values, 12)}. If they are grades, give their order as "
        f"ordered={{{column.name!r}: [lowest, …, highest]}} (--ordered). Pass/fail has two: correct or blank "
        f"{listing(values[i] for i in rare)} in {name_rows(column.index, np.isin(codes, rare))}."
    )


def size_role(frame: pd.DataFrame, role: str, given: Any) -> str | float | None:
    """`trials` or `exposure`, as a column's own name or a number for all rows."""
    if given is None or isinstance(given, str):
        return given if given is None else find_column(frame, given)
    whole = role == "trials"
    real = isinstance(given, numbers.Real) and not isinstance(given, bool)
    if not real or not 0 < given < math.inf or (whole and given != round(given)):
        shown = given if np.ndim(given) == 0 else type(given).__name__
        raise DataError(f"{role} must be the name of a column, or a positive{' whole' * whole} number, not {shown!r}.")
    return float(given)


def sizes(column: pd.Series, whole: bool) -> np.ndarray:
    """A column of trials, which are `whole`, or of exposures."""
    values = as_numbers(column)
    if (bad := (values <= 0) | (whole & (values != np.round(values)))).any():
        what, rule = ("trials", "whole numbers of at least 1") if whole else ("exposures", "positive")
        raise DataError(f"The {what} in {column.name!r} must be {rule}, and are not in {name_rows(column.index, bad)}.")
    return values


def checked_limits(limits: Any) -> list[float | None] | None:
    if limits is None:
        return None
    wrong = DataError(f"limits must be (low, high) with low below high, and either may be None, not {limits!r}.")
    if isinstance(limits, str) or np.ndim(limits) != 1 or len(limits) != 2:
        raise wrong
    low, high = (far if end is None else end for end, far in zip(limits, (-math.inf, math.inf), strict=True))
    if not (isinstance(low, numbers.Real) and isinstance(high, numbers.Real) and float(low) < float(high)):
        raise wrong
    ends = [float(end) if math.isfinite(end) else None for end in (low, high)]
    return None if ends == [None, None] else ends
