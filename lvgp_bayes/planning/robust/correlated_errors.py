"""Failing any of several limits, where the responses' errors are correlated."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri

from lvgp_bayes.results import Result
from lvgp_bayes.tables.matching import identities

# Fewer shared runs than this say too little of a correlation.
_LEAST_RUNS = 8


def correlations(fits: Sequence[Result | None]) -> np.ndarray:
    """Those of the leave-one-out residuals, as normal scores, on the runs that two fits share. None has no errors."""
    found = np.eye(len(fits))
    noisy = {i: fit for i, fit in enumerate(fits) if fit and (fit.schema.noise != 0 or fit.process.response.discrete)}
    if len(noisy) < 2:
        return found
    scores = {}
    for i, fit in noisy.items():
        left = fit.left_out()
        scores[i] = ndtri(((left.below + left.cdf) / 2).clip(1e-4, 1 - 1e-4))
    for i, j in ((i, j) for i in noisy for j in noisy if i < j):
        first, second = _shared_runs(noisy[i], noisy[j])
        if len(first) >= _LEAST_RUNS:
            a = scores[i][first]
            b = scores[j][second]
            found[i, j] = found[j, i] = a @ b / np.sqrt((a @ a) * (b @ b) + 1e-300)
    # Pairs with different runs in common need not give a valid matrix.
    values, vectors = np.linalg.eigh(found)
    found = vectors * values.clip(1e-6) @ vectors.T
    return np.asarray(found / np.sqrt(np.outer(found.diagonal(), found.diagonal())))


def _shared_runs(first: Result, second: Result) -> tuple[np.ndarray, np.ndarray]:
    """The positions in each table. Repeats of a setting are paired in their order, if both have as many."""
    columns = [column for name, column in first.schema.by_name.items() if name in second.schema.by_name]
    tables = []
    for keys in identities([first.table.filled_frame(), second.table.filled_frame()], columns):
        runs = pd.DataFrame({"setting": keys, "position": np.arange(len(keys))})
        groups = runs.groupby("setting")["position"]
        tables.append(runs.assign(repeat=groups.cumcount(), repeats=groups.transform("size")))
    both = tables[0].merge(tables[1], on=["setting", "repeat", "repeats"])
    return both["position_x"].to_numpy(), both["position_y"].to_numpy()


def any_failure(tails: np.ndarray, correlation: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """From the probabilities (responses, below and above, ...) of missing each limit, that of missing any.

    Correlated errors follow a normal copula. P(any) is Σ P(miss) E[1 / the number missed | that miss], and one draw
    of the errors for each miss estimates it however small it is (Owen, Maximov and Chertkov 2019).
    """
    if np.allclose(correlation, np.eye(len(tails)), rtol=0, atol=1e-9):
        with np.errstate(divide="ignore"):
            return np.asarray(-np.expm1(np.log1p(-tails.sum(axis=1).clip(0, 1)).sum(axis=0)))
    low = ndtri(tails[:, 0].clip(0, 1))
    high = -ndtri(tails[:, 1].clip(0, 1))
    errors = np.tensordot(np.linalg.cholesky(correlation), rng.standard_normal(low.shape), 1)
    total = np.zeros(low.shape[1:])
    for k, side in np.argwhere(tails.reshape(len(tails), 2, -1).any(axis=2)):
        beyond = ndtri((tails[k, side] * rng.random(total.shape)).clip(1e-300, 1 - 1e-16)) * (1 - 2 * side)
        given = errors + np.multiply.outer(correlation[k], beyond - errors[k])
        missed = (given < low) | (given > high)
        missed[k] = True
        total += tails[k, side] / missed.sum(axis=0)
    return total
