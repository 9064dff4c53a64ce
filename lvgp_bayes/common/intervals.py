"""Intervals from draws."""

import numpy as np


def equal_tailed(draws: np.ndarray, prob: float) -> np.ndarray:
    """The two ends between which `prob` of the draws lie, over the first axis."""
    return np.quantile(draws, [(1 - prob) / 2, (1 + prob) / 2], axis=0)
