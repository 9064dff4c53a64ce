"""Sums of a table's inputs that are constant to rounding, as the shares of a mixture are."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from lvgp_bayes.tables.digits import last_digit, tidy

# The search takes a regression for each input, so it samples a long table and skips a very wide one.
_MOST_ROWS = 2000
_MOST_COLUMNS = 240
# One setting in this many may miss the total, as a slip or a control does.
_SLIPS = 10


class Sum(NamedTuple):
    """Σ weight × input is `total`, to within `tolerance`, in all but `misses` settings. A weight is 1 or −1."""

    weights: dict[str, float]
    total: float
    misses: int
    tolerance: float

    def broken(self, values: Mapping[str, np.ndarray]) -> np.ndarray:
        """Which settings miss the total. `values` has an array for each input, in the user's units."""
        sums = sum(weight * np.asarray(values[name]) for name, weight in self.weights.items())
        return np.abs(sums - self.total) > self.tolerance

    def __str__(self) -> str:
        """As a rule of a space."""
        terms = " ".join(f"{'+' if weight > 0 else '-'} {in_rule(name)}" for name, weight in self.weights.items())
        return f"{terms.removeprefix('+ ')} == {self.total:.12g}"


def in_rule(name: str) -> str:
    """An input's name as a rule must write it."""
    return name if name.isidentifier() else f"`{name}`"


def constant_sums(values: Mapping[str, np.ndarray]) -> Iterator[Sum]:
    """Regression proposes each sum of these columns, and the rows must confirm it."""
    names = list(values)
    if not 2 <= len(names) <= _MOST_COLUMNS:
        return
    x = np.unique(np.column_stack(list(values.values())), axis=0)
    places = np.array([last_digit(column) for column in x.T])
    some = x[:: len(x) // _MOST_ROWS + 1]
    found = np.empty((0, len(names)))
    # Negative weights are tried only with more rows than inputs. With fewer, some would always fit.
    for signs in ([1], [1, -1])[: 1 + (len(x) > len(names) + 3)]:
        for j in np.argsort(-some.std(axis=0)):
            if found[:, j].any() and len(signs) > 1:
                continue
            weights = _proposed(some, j, signs)
            if np.linalg.matrix_rank(np.vstack([found, weights])) == len(found):
                continue
            terms = (x * weights)[:, weights != 0]
            if (confirmed := _confirmed(terms, places[weights != 0])) is not None:
                found = np.vstack([found, weights])
                yield Sum({name: float(w) for name, w in zip(names, weights, strict=True) if w}, *confirmed)


def _proposed(x: np.ndarray, j: int, signs: list[int]) -> np.ndarray:
    """The weights of the sum with input `j` that varies least."""
    sd = x.std(axis=0).clip(1e-150)
    weights = np.eye(x.shape[1])[j]
    scaled = (x - x.mean(axis=0)) / sd
    others = np.delete(np.arange(x.shape[1]), j)
    # An input in small units takes up the rounding of the others, with a weight that is far from 1.
    while len(others):
        try:
            parts = nnls(np.hstack([sign * scaled[:, others] for sign in signs]), -scaled[:, j])[0]
        except RuntimeError:
            break
        own = np.round(signs @ parts.reshape(len(signs), -1) * sd[j] / sd[others])
        if (np.abs(own) <= 1).all():
            weights[others] = own
            break
        others = others[np.abs(own) <= 1]
    for k in np.flatnonzero(weights):
        sums = x @ weights
        if (sums - weights[k] * x[:, k]).std() < 1.05 * sums.std() and sd[k] < sums.std():
            weights[k] = 0
    return weights


def _confirmed(terms: np.ndarray, digits: np.ndarray) -> tuple[float, int, float] | None:
    """The total, the misses and the tolerance of a sum, if the terms (rows, inputs) have a constant one."""
    sums = terms.sum(axis=1)
    order = np.argsort(np.abs(sums - np.median(sums)), kind="stable")
    most = len(np.unique(terms, axis=0)) // _SLIPS
    if most and _total(terms[order[:-most]], digits) is None:
        return None
    for misses in range(most + 1):
        if (total := _total(terms[order[: len(order) - misses]], digits)) is not None:
            worst = np.abs(sums[order[: len(order) - misses]] - total).max()
            # New rows may be rounded a little worse than the table's.
            return total, misses, float(1.5 * worst + 0.01 * np.ptp(terms, axis=0).min())
    return None


def _total(terms: np.ndarray, digits: np.ndarray) -> float | None:
    """The roundest number that every row's sum could be, or None if the sums truly vary."""
    sums = terms.sum(axis=1)
    size = np.abs(terms).sum(axis=1).max()
    spread = math.sqrt(terms.var(axis=0).sum())
    if terms.shape[1] < 2 or sums.std() >= 0.25 * spread:
        return None
    exact = np.ptp(sums) <= 3e-7 * size and sums.std() < 1e-3 * spread
    if len(np.unique(terms, axis=0)) < (3 if exact else 6):
        return None
    # Shares that were weighed miss their total by more than their last digit.
    room = 3e-7 * size if exact else max(digits.sum() / 2, 5e-3 * size * (sums.std() < 0.03 * spread)) * 1.001
    top = math.floor(math.log10(size)) + 1
    totals = (float(tidy(np.round(sums.mean(keepdims=True), -place))[0]) for place in range(top, top - 12, -1))
    return next((total for total in totals if np.abs(sums - total).max() <= room), None)
