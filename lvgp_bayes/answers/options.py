"""Checks of the arguments that the decision functions share."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.common import DataError, listing
from lvgp_bayes.common.checks import one_of
from lvgp_bayes.results import Result
from lvgp_bayes.tables import BLANK


def direction(maximize: Any) -> float:
    """+1 or −1. Anything but a bool is refused, since "min" and "False" are true."""
    if not isinstance(maximize, bool | np.bool_):
        raise DataError(f"maximize must be True or False, not {maximize!r}.")
    return 1.0 if maximize else -1.0


def finite(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise DataError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def settings(fit: Result, given: Any, option: str) -> dict[str, Any]:
    """A checked copy of an option that gives one value for each of some inputs. A table's row may hold more."""
    names = list(fit.schema.by_name)
    if isinstance(given, pd.DataFrame) and len(given) == 1:
        given = given.astype(object).iloc[0]
    if isinstance(given, pd.Series):
        # Other columns are ignored only beside a complete setting, so that a misspelt input is still reported.
        whole = set(fit.schema.inputs) <= set(map(str, given.index))
        given = {name: value for name, value in given.items() if not whole or str(name) in names}
    given = {} if given is None else given
    if not isinstance(given, Mapping) or any(np.ndim(value) for value in given.values()):
        raise DataError(f"`{option}` must be a dict with one value an input, such as {{{names[0]!r}: ...}}.")
    blanks = {part.name for factor in fit.schema.factors for part in factor.columns if BLANK in part.levels}
    if empty := [name for name, value in given.items() if pd.isna(value) and name not in blanks]:
        raise DataError(f"`{option}` has no value for {listing(empty)}. Give one, or leave that input out.")
    return {one_of(f"An input in `{option}`", str(name), names): value for name, value in given.items()}
