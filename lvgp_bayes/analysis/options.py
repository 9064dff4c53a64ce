"""Checks of the arguments that the decision functions share."""

import math
import numbers
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.data.columns import Label
from lvgp_bayes.data.errors import DataError
from lvgp_bayes.data.frames import refuse_missing
from lvgp_bayes.data.rows import Rows
from lvgp_bayes.results.fit import Fit


def direction(maximize: Any) -> float:
    """+1 or −1. Anything but a bool is refused, since "min" and "False" are true."""
    if not isinstance(maximize, bool | np.bool_):
        raise DataError(f"maximize must be True or False, not {maximize!r}.")
    return 1.0 if maximize else -1.0


def finite(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise DataError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def check_fit(fit: Any) -> None:
    if not isinstance(fit, Fit):
        raise DataError(f"Expected a fit, and got {type(fit).__name__}. Call the model's fit() or sample() first.")


def encode(fit: Fit, frame: pd.DataFrame, include_noise: bool, unseen: str) -> tuple[Rows, list[list[Label]]]:
    """As `Fit._encode`, whose advice on gaps names an option that these functions lack."""
    check_fit(fit)
    try:
        return fit._encode(frame, include_noise, unseen)
    except DataError as error:
        if "missing='drop'" in str(error):
            refuse_missing(
                frame.index, fit._schema.gaps(frame, include_noise), "Fill them in, or leave those rows out."
            )
        raise
