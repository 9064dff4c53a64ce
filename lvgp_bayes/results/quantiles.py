"""Quantiles of new rows, such as a B10 life, and their intervals."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lvgp_bayes.common import DataError, checks
from lvgp_bayes.likelihoods import family_of
from lvgp_bayes.results.result import Result


def quantile_table(
    fit: Result, frame: pd.DataFrame, levels: Sequence[float], interval: float | None, include_noise: bool, unseen: str
) -> pd.DataFrame:
    ends = [] if interval is None else _ends(fit, interval, include_noise)
    rows, labels = fit.encode(frame, include_noise, unseen)
    predictor = fit.predictor(labels)
    found = np.empty((len(frame), len(levels), 1 + len(ends)))
    for chosen, mixture in predictor.batches(rows, include_noise):
        for k, level in enumerate(levels):
            found[chosen, k, 0] = mixture.quantile(level)
            if ends:
                doubt = predictor.of_quantile(rows[chosen], level)
                found[chosen, k, 1:] = np.column_stack([doubt.quantile(end) for end in ends])
    columns = pd.Index(levels, name="prob")
    if ends:
        columns = pd.MultiIndex.from_product([columns, ["value", "lower", "upper"]])
    return pd.DataFrame(found.reshape(len(frame), len(columns)), frame.index, columns)


def _ends(fit: Result, interval: float, include_noise: bool) -> list[float]:
    tail = (1 - checks.probability("interval", interval)) / 2
    if not include_noise:
        raise DataError("A quantile's interval is for single measurements, so it cannot leave out the noise.")
    if not (family := family_of(fit.schema)).conjugate:
        raise DataError(f"A quantile's interval needs normal noise, and the fit has family={family.family!r}.")
    return [tail, 1 - tail]
