"""The probability that a normal vector is positive in every entry, by expectation propagation.

The one function keeps to what Numba knows, so that fitting can compile it and a loaded fit can do without.
"""

import math

import numpy as np

_MOST_SWEEPS = 60
# The sweeps stop once no entry's mean moves by more than this many of its sds. The log probability errs by its square.
_SETTLED = 1e-3
# An entry that is surely positive gets a site of this much of its own precision, which keeps the site's value finite.
_LEAST_SHARE = 1e-8


def propagate(mean: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """The sites' values and variances, and log P(all > 0) less the log density of those values as observations.

    This is algorithm 3.5 of Rasmussen and Williams, with a step in place of the probit.
    """
    m = len(mean)
    mean = mean.copy()
    precision = np.zeros(m)
    pull = np.zeros(m)
    logs = np.zeros(m)
    # A sweep's rank-one changes of the covariance are kept as columns and gains, and made together at its end.
    columns = np.zeros((m, m))
    gains = np.zeros(m)
    for _ in range(_MOST_SWEEPS):
        change = 0.0
        for i in range(m):
            column = covariance[i] - np.dot(gains[:i] * columns[:i, i], columns[:i])
            variance = column[i]
            cavity = 1 / max(1 / variance - precision[i], 1e-12 / variance)
            centre = cavity * (mean[i] / variance - pull[i])
            z = centre / math.sqrt(cavity)
            if z > -25:
                log_mass = math.log(0.5 * math.erfc(-z / math.sqrt(2)))
                hazard = math.exp(-0.5 * z * z - log_mass) / math.sqrt(2 * math.pi)
                left = 1 - hazard * (z + hazard)
            else:  # Those would underflow and cancel, and their series serve.
                hazard = -z - 1 / z + 2 / z**3
                log_mass = -0.5 * z * z - math.log(hazard * math.sqrt(2 * math.pi))
                left = 1 / z**2 - 6 / z**4
            # Cutting the cavity off at 0 moves its mean by `cavity` × `slope`, and leaves `left` of its variance.
            slope = hazard / math.sqrt(cavity)
            wanted = max(1 / left - 1, _LEAST_SHARE) / cavity
            wanted_pull = wanted * centre + (1 + cavity * wanted) * slope
            total = cavity + 1 / wanted
            logs[i] = log_mass + 0.5 * (math.log(2 * math.pi * total) + slope * slope * total)
            more = wanted - precision[i]
            step = (wanted_pull - pull[i] - more * mean[i]) / (1 + more * variance)
            change = max(change, abs(step) * math.sqrt(variance), abs(more) * variance)
            mean += step * column
            columns[i] = column
            gains[i] = more / (1 + more * variance)
            precision[i] = wanted
            pull[i] = wanted_pull
        if change < _SETTLED:
            break
        covariance = covariance - np.dot(columns.T * gains, columns)
    return pull / precision, 1 / precision, logs.sum()
