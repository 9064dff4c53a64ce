"""Small designs, and normal samples with no luck in them."""

import itertools

import numpy as np
import pandas as pd
from scipy import stats


def grid(**columns):
    return pd.DataFrame(itertools.product(*columns.values()), columns=list(columns))


def scores(rng, count, groups=1):
    """The normal's quantiles, shuffled within each of some groups."""
    return np.concatenate([rng.permutation(stats.norm.ppf((np.arange(count) + 0.5) / count)) for _ in range(groups)])


def slopes(function, theta, step=1e-4):
    return [(function(theta + move) - function(theta - move)) / (2 * step) for move in step * np.eye(len(theta))]
