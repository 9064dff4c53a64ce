"""A response of ordered grades, such as 1 to 5, or poor, fair and good."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from lvgp_bayes.common import DataError, fold, listing
from lvgp_bayes.tables.columns import Factor, as_numbers, kind_of, label_of
from lvgp_bayes.tables.frames import factorize, is_blank, name_rows
from lvgp_bayes.tables.outcomes import is_number
from lvgp_bayes.tables.roles import Roles

MAX_GRADES = 30
ORDER_ADVICE = "Give their order as ordered={name: [lowest, …, highest]} (--ordered), or as an ordered category."


def with_order(frame: pd.DataFrame, response: str, roles: Roles) -> tuple[pd.DataFrame, Roles]:
    """Where `ordered` lists the response's grades, they move from there to its column's type."""
    if not isinstance(roles.ordered, Mapping):
        return frame, roles
    key = next((name for name in roles.ordered if fold(str(name)) == fold(response)), None)
    if key is None:
        return frame, roles
    column, given = frame[response], roles.ordered[key]
    rest = {name: order for name, order in roles.ordered.items() if name != key}
    roles = replace(roles, ordered=rest, family=roles.family or "ordinal")
    if given is None:
        return frame, roles
    if not pd.api.types.is_list_like(given) or len({fold(str(one)) for one in given}) < len(given):
        raise DataError(f"The order of {response!r} must list each of its grades once, not {given!r}.")
    grades = _factor(response, list(given))
    filled = ~is_blank(column)
    codes = np.full(len(column), -1)
    codes[filled] = grade_codes(column[filled], grades)
    return frame.assign(**{response: pd.Categorical.from_codes(codes, pd.Index(grades.levels), ordered=True)}), roles


def learn_grades(column: pd.Series, roles: Roles) -> Factor | None:
    """All the grades in order, those without rows too, if the family is ordinal or the column's type implies that."""
    ordered = isinstance(column.dtype, pd.CategoricalDtype) and column.cat.ordered
    plain = roles.family is None and roles.noise == "estimate" and not roles.limits
    if roles.family != "ordinal" and not (ordered and plain and 2 < len(column.cat.categories) <= MAX_GRADES):
        return None
    name, values = str(column.name), factorize(column)[1]
    if len(values) == 1:
        raise DataError(
            f"The response {name!r} has the one grade {values[0]} in every row, so there is nothing to fit."
        )
    if ordered:
        levels = list(factorize(pd.Series(column.cat.categories))[1])
    elif kind_of(column) == "text" and not any(map(is_number, values)):
        raise DataError(f"The grades {listing(values, 12)} of {name!r} have no order. {ORDER_ADVICE}")
    else:
        levels = _whole_steps(column)
    if len(levels) > MAX_GRADES:
        raise DataError(
            f"The response {name!r} would have {len(levels)} grades, and the most is {MAX_GRADES}. "
            "Join some, or fit it as normal."
        )
    return _factor(name, levels)


def _factor(name: str, levels: list) -> Factor:
    kind = "number" if all(map(is_number, levels)) and not isinstance(levels[0], bool | np.bool_) else "text"
    return Factor(name, tuple(label_of(level, kind) for level in levels), kind)


def _whole_steps(column: pd.Series) -> list[int]:
    """From the least value to the greatest, in the largest step that takes in all of them."""
    values = as_numbers(column)
    if (bad := (values != np.round(values)) | (np.abs(values) > 1e9)).any():
        raise DataError(
            f"Grades must be whole numbers, and {column.name!r} is {listing(np.unique(values[bad]).tolist())} in "
            f"{name_rows(column.index, bad)}. {ORDER_ADVICE}"
        )
    seen = np.unique(values).astype(int)
    steps = range(seen[0], seen[-1] + 1, np.gcd.reduce(np.diff(seen)) or 1)
    if len(steps) > MAX_GRADES:
        raise DataError(
            f"The response {column.name!r} runs from {seen[0]} to {seen[-1]}, which would be {len(steps):,} grades. "
            f"The most is {MAX_GRADES}. Correct any stray value, list the grades in `ordered`, or fit it as normal."
        )
    return list(steps)


def grade_numbers(grades: Factor) -> np.ndarray:
    """What each grade counts as: its own number if those are whole and rise, and otherwise its place from 1."""
    if grades.kind == "number":
        own = np.array(grades.levels, float)
        if (own == np.round(own)).all() and (np.diff(own) > 0).all():
            return own
    return np.arange(1.0, len(grades.levels) + 1)


def grade_codes(column: pd.Series, grades: Factor) -> np.ndarray:
    codes, unknown = grades.encode([column])
    if unknown:
        raise DataError(
            f"The response {column.name!r} must be one of the grades {listing(grades.levels, MAX_GRADES)}, and has "
            f"{listing(unknown)} in {name_rows(column.index, codes >= len(grades.levels))}."
        )
    return codes
