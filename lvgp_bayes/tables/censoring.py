"""Responses that are only bounds: a life that is still running, or a reading under a detection limit.

A row's side is 1 where its true value is higher than the one given, −1 where it is lower, and 0 where it is exact.
"""

import re

import numpy as np
import pandas as pd

from lvgp_bayes.common import DataError, fold, listing, warn
from lvgp_bayes.tables.columns import kind_of
from lvgp_bayes.tables.frames import factorize, find_column, is_blank, name_rows

_BOUND = re.compile(r"\s*(<=?|>=?|≤|≥)(.*[0-9].*)", re.DOTALL)
_SIDES = {
    **dict.fromkeys(["true", "1", "1.0", "yes", "y", "right", "rightcensored", ">"], 1),
    **dict.fromkeys(["left", "leftcensored", "<"], -1),
    **dict.fromkeys(["false", "0", "0.0", "no", "n", "none", "exact", "="], 0),
}
_MARKS = r"censor\w*|cens|running|suspended|runout|survived|alive"
# In survival analysis, a 1 in a column of these names is a failure that was seen.
_EVENTS = r"status|event|failed|failure|died|dead|death|observed"


def own_column(response: str) -> str:
    """What the marks are called where the user gave only cells such as "<1"."""
    return f"{response}_censored"


def split_bounds(column: pd.Series) -> tuple[pd.Series, np.ndarray]:
    """A response without its signs < and >, and the side that those give each row."""
    if kind_of(column) != "text":
        return column, np.zeros(len(column), int)
    codes, values = factorize(column)
    found = [_BOUND.fullmatch(value) if isinstance(value, str) else None for value in values]
    sides = np.array([0 if one is None else -1 if one[1][0] in "<≤" else 1 for one in found] + [0])[codes]
    if not sides.any():
        return column, sides
    bare = [value if one is None else one[2].strip() for value, one in zip(values, found, strict=True)]
    return pd.Series(np.array([*bare, None], object)[codes], column.index, name=column.name), sides


def marked_sides(column: pd.Series) -> np.ndarray:
    """The sides in a column of marks. A blank is exact if no cell says so in another way, and otherwise NaN."""
    blank = is_blank(column)
    codes, values = factorize(column)
    words = [re.sub(r"[\s_-](?=[a-z])", "", str(value).strip().lower()) for value in values]
    sides = np.array([_SIDES.get(word, np.nan) for word in words] + [np.nan])[codes]
    if (bad := np.isnan(sides) & ~blank).any():
        raise DataError(
            f"Column {column.name!r} marks censored rows, and has {listing(dict.fromkeys(column[bad].tolist()))} in "
            f"{name_rows(column.index, bad)}. Write True or 'right' where the true value is higher than the one given, "
            "'left' where it is lower, and False where it is exact."
        )
    return np.where(blank, np.nan if (sides[~blank] == 0).any() else 0, sides)


def sides_of(frame: pd.DataFrame, response: str, marks: str | None) -> np.ndarray:
    """Each row's side, from the response's cells and from any column of `marks`. NaN where its mark is missing."""
    cells = split_bounds(frame[find_column(frame, response)])[1]
    optional = marks == own_column(response) and fold(marks) not in map(fold, frame.columns)
    if marks is None or optional:
        return cells.astype(float)
    marked = marked_sides(frame[find_column(frame, marks)])
    if (clash := cells * marked < 0).any():
        raise DataError(
            f"{response!r} and {marks!r} disagree on the side of the true value in {name_rows(frame.index, clash)}."
        )
    return np.where(cells != 0, cells, marked)


def with_sides(frame: pd.DataFrame, response: str, given: object) -> tuple[pd.DataFrame, str | None]:
    """The frame with a bare response and a column of sides, and that column's name, if there is any censoring."""
    if given is not None and not isinstance(given, str):
        raise DataError(f"censored must be the name of a column, not a {type(given).__name__}.")
    marks = None if given is None else find_column(frame, given)
    if marks == response:
        raise DataError(f"Column {response!r} is the response. Cells such as '<1' in it need no `censored`.")
    sides = sides_of(frame, response, marks)
    if marks is None and not sides.any():
        return frame, None
    if marks is not None and re.fullmatch(_EVENTS, marks, re.IGNORECASE) and (sides >= 0).all():
        warn(
            f"Column {marks!r} is taken to be True or 1 where a row is censored, so that its true value is higher. If "
            "it marks the events that were seen, as is usual under that name, pass its opposite."
        )
    if marks is None and own_column(response) in frame.columns:
        raise DataError(f"{response!r} has cells with < or >, so pass censored={own_column(response)!r}, or drop that.")
    marks = marks or own_column(response)
    return frame.assign(**{response: split_bounds(frame[response])[0], marks: sides}), marks


def check_sides(sides: np.ndarray, response: str) -> None:
    if (exact := int((sides == 0).sum())) < 2:
        count = "Every row" if not exact else "Every row but one"
        raise DataError(
            f"{count} of {response!r} is censored. A fit needs at least two exact values. If the rows say only whether "
            "a limit was passed, fit that as pass/fail."
        )


def labelled_sides(sides: np.ndarray) -> np.ndarray:
    """Marks that `marked_sides` reads back."""
    return sides > 0 if (sides >= 0).all() else np.array(["left", "exact", "right"], object)[sides + 1]


def warn_of_marks(name: str, values: np.ndarray, y: np.ndarray) -> None:
    """An input of two values may be a mark of censoring, by its name or as its rows end on the same few bounds."""
    if len(kinds := np.unique(values)) != 2:
        return
    named = re.fullmatch(rf"(.*[ _.])?({_MARKS}|{_EVENTS})", name, re.IGNORECASE) and y.min() >= 0
    if named or any(_on_bounds(y[values == kind], y[values != kind]) for kind in kinds):
        warn(
            f"Column {name!r} looks like a mark of censoring, and is used as an input. If it marks values that are "
            "only bounds, such as tests that were stopped, name it as `censored` (--censored). If it is an input, "
            "name it in `inputs` to silence this."
        )


def _on_bounds(marked: np.ndarray, others: np.ndarray) -> bool:
    """Whether the marked values are mostly repeats that reach an end of the range, and the others mostly distinct."""
    repeated = len(marked) >= 4 and len(np.unique(marked)) <= len(marked) / 3
    distinct = len(others) >= 4 and len(np.unique(others)) > len(others) / 2
    return bool(repeated and distinct and (marked.max() >= others.max() or marked.min() <= others.min()))
