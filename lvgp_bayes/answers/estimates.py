"""Several fits' parameters, side by side."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lvgp_bayes.common import DataError, checks, listing, warn
from lvgp_bayes.results import Fit, Result, inside, tables


def estimates(fits: Mapping[str, Fit] | Fit, *, prob: float = 0.95) -> pd.DataFrame:
    """Set the parameters of some fits side by side, with the distances between levels in place of their maps.

    Parameters
    ----------
    fits : dict of str to Fit, or one Fit
    prob : float
        The probability of a posterior's equal-tailed intervals.

    Returns
    -------
    DataFrame
        A row for each parameter or distance, in the user's units. Each fit has the columns `estimate`, `lower` and
        `upper` under its name. A posterior's estimate is its median. An MLE or MAP estimate has no interval, and
        a fit has no value in a row that only other models have: those cells are NaN.

    Examples
    --------
    >>> model = lv.LVGP(lv.problems["beam"].sample(40), "y")
    >>> table = lv.estimates({"MLE": model.fit(starts=2), "MAP": model.fit("map", starts=2)})
    >>> list(table.xs("estimate", axis=1, level=1))
    ['MLE', 'MAP']
    """
    tail = (1 - checks.probability("prob", prob)) / 2
    named = {fits.method: fits} if isinstance(fits, Fit) else fits
    if not isinstance(named, Mapping) or not named:
        raise DataError("Give a dict of names and fits, such as {'MLE': model.fit(), 'posterior': model.sample()}.")
    results = {name: inside(fit) for name, fit in named.items()}
    scales = {name: f"{one.schema.response}{one.process.response.on_scale}" for name, one in results.items()}
    if len(set(scales.values())) > 1:
        each = listing([f"{name}: {scale}" for name, scale in scales.items()])
        warn(f"These fits model different responses or scales ({each}), so their means and variances do not compare.")
    columns = {name: _columns(one, tail) for name, one in results.items()}
    return pd.concat(columns, axis=1, names=["fit", None]).rename_axis("parameter")


def _columns(fit: Result, tail: float) -> pd.DataFrame:
    labels, draws = tables.flat(fit.trace, tables.with_mean(fit.trace))
    table = pd.DataFrame(
        np.quantile(draws, [0.5, tail, 1 - tail], axis=(0, 1)).T, labels, ["estimate", "lower", "upper"]
    )
    return table if fit.is_posterior else table.assign(lower=np.nan, upper=np.nan)
