"""How the signal at many rows varies with the signal at a few, at a cost that is linear in the many."""

import numpy as np

from lvgp_bayes.results import Conditional
from lvgp_bayes.tables import Rows


def beside(conditional: Conditional, rows: Rows, few: Rows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean and variance at `rows`, and the covariance (rows, few)."""
    mean = np.empty(len(rows))
    variance = np.empty(len(rows))
    cross = np.empty((len(rows), len(few)))
    # An approximate fit has only whole covariance matrices to give.
    whole = conditional.covariance.structure.approximate and len(few)
    step = max(96 if whole else 1024, len(few))
    for start in range(0, len(rows), step):
        at = slice(start, start + step)
        if not len(few):
            mean[at], variance[at] = conditional.moments(rows[at])
            continue
        if whole:
            both, covariance = conditional.joint(few.stack(rows[at]))
            found = both, covariance.diagonal(), covariance[:, : len(few)]
        else:
            found = conditional.beside(rows[at], few)
        mean[at], variance[at], cross[at] = (one[len(few) :] for one in found)
    return mean, variance.clip(0), cross


def whitener(covariance: np.ndarray, floor: float = 0.0) -> np.ndarray:
    """W with WᵀCW = I on the directions whose variance exceeds `floor` and rounding error, and zero columns after."""
    values, vectors = np.linalg.eigh(covariance)
    values = values[::-1]
    vectors = vectors[:, ::-1]
    kept = values > max(floor, 1e-10 * values.max(initial=0), 1e-300)
    return vectors * np.where(kept, 1 / np.sqrt(np.where(kept, values, 1)), 0)


def resolution(conditional: Conditional) -> float:
    """Variances below this are the rounding error of a difference of prior variances."""
    return 1e-2 * conditional.covariance.nugget(conditional.theta)
