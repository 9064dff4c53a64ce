"""Even normal numbers, and sums of logs, for the integrals that planning takes by simulation."""

import math

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc


def normal_shocks(count: int, size: int, seed: int) -> np.ndarray:
    """Standard normal vectors (count, size) that are more even than random ones."""
    if not size:
        return np.empty((count, 0))
    return ndtri(qmc.Sobol(size, rng=seed).random_base2(math.ceil(math.log2(count)))[:count].clip(1e-12, 1 - 1e-12))


def log_sum(values: np.ndarray) -> np.ndarray:
    """SciPy's `logsumexp` over the first axis, whose checks cost more than the sum."""
    top = values.max(axis=0).clip(-1e300)
    with np.errstate(divide="ignore"):
        return top + np.log(np.exp(values - top).sum(axis=0))
