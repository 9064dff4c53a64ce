"""The compiled twin of `Power`'s standardiser. Tests hold the two equal.

On a small table, NumPy's calls there would cost more than the whole likelihood.
"""

import math

import numpy as np

from lvgp_bayes.common.compiling import compiled
from lvgp_bayes.covariance import box_cox
from lvgp_bayes.likelihoods.response import PullBack

_box_cox = compiled(box_cox.transform)
_power_of = compiled(box_cox.power_of)


class CompiledStandardiser:
    """`fixed` has the upper `edge`, the knee where its entry of θ is 0, and the spread at the power 1."""

    def __init__(
        self, parts: tuple[np.ndarray, np.ndarray], exact: np.ndarray, trained: int, rows: int, fixed: tuple[float, ...]
    ) -> None:
        self._arguments = (*parts, exact.astype(float), trained, *map(float, fixed))
        self._first = len(exact) - rows

    def __call__(self, values: np.ndarray) -> tuple[np.ndarray, PullBack]:
        table, log_jacobian, by_jacobian = _forward(values, *self._arguments)
        own = table[:, self._first :]
        return own[0], lambda value, by_y: (value + log_jacobian, own[1:] @ by_y + by_jacobian)


@compiled
def _forward(
    values: np.ndarray,
    logs: np.ndarray,
    excesses: np.ndarray,
    exact: np.ndarray,
    trained: int,
    edge: float,
    largest: float,
    plain: float,
) -> tuple[np.ndarray, float, np.ndarray]:
    """The standardised responses over their derivatives in the two entries, then the log Jacobian and its own."""
    n = len(logs)
    power, by_raw = _power_of(values[0])
    top = edge if values[1] > 0 else max(largest + values[1], -edge)
    free = 1.0 if values[1] <= 0 and top > -edge else 0.0
    table = np.zeros((3, n))
    by_jacobian = np.zeros(2)
    total = count = 0.0
    for i in range(n):
        log = logs[i]
        excess = excesses[i]
        if log > top:
            log, excess = top, (1 + excess) * math.exp(log - top) - 1
            table[2, i] = free * (power - 1) * math.exp(power * top) * excess
            by_jacobian[1] += free * (power - 1) * exact[i]
        table[0, i], by_power = _box_cox(power, log, excess)
        table[1, i] = by_raw * by_power
        total += log * exact[i]
        count += exact[i]
    by_jacobian[0] = by_raw * total

    products = np.zeros(3)
    for k in range(3):
        mean = 0.0
        for i in range(trained):
            mean += table[k, i] / trained
        for i in range(n):
            table[k, i] -= mean
        for i in range(trained):
            products[k] += table[k, i] * table[0, i] / trained
    spread = math.sqrt(products[0])
    for k in range(1, 3):
        by_log_spread = products[k] / products[0]
        by_jacobian[k - 1] -= count * by_log_spread
        for i in range(n):
            table[k, i] = (table[k, i] - by_log_spread * table[0, i]) / spread
    for i in range(n):
        table[0, i] /= spread
    return table, (power - 1) * total - count * math.log(spread / plain), by_jacobian
