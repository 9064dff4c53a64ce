"""How the signal at many rows varies with the signal at a few, at a cost that is linear in the many."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lvgp_bayes.data.response import Response
from lvgp_bayes.data.rows import Rows
from lvgp_bayes.results.conditional import Conditional
from lvgp_bayes.results.fit import Fit
from lvgp_bayes.results.predictor import Predictor


class Component(NamedTuple):
    """One draw of one member's parameters."""

    weight: float
    response: Response
    conditional: Conditional


def components(predictor: Predictor) -> Iterator[Component]:
    for source in predictor.sources:
        for i in range(len(source)):
            yield Component(source.weights[i], source.response, source[i])


def weights(predictor: Predictor) -> np.ndarray:
    return np.concatenate([source.weights for source in predictor.sources])


def component(predictor: Predictor, at: int) -> Component:
    """The component at this position of `weights`."""
    source, i = [(source, i) for source in predictor.sources for i in range(len(source))][at]
    return Component(source.weights[i], source.response, source[i])


def run_rows(fit: Fit) -> Rows:
    """The training rows, as `Schema.encode` would give them."""
    return fit._lead.process.table.rows


def make_rows(x: np.ndarray, codes: np.ndarray) -> Rows:
    return Rows(x, codes, np.zeros(len(x)))


def stack(*parts: Rows) -> Rows:
    return make_rows(np.vstack([part.x for part in parts]), np.vstack([part.codes for part in parts]))


def beside(conditional: Conditional, rows: Rows, few: Rows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean and variance at `rows`, and the covariance (rows, few)."""
    mean, variance, cross = np.empty(len(rows)), np.empty(len(rows)), np.empty((len(rows), len(few)))
    step = max(96, len(few)) if len(few) else 1024
    for start in range(0, len(rows), step):
        at = slice(start, start + step)
        if not len(few):
            mean[at], variance[at] = conditional.moments(rows[at])
            continue
        both, covariance = conditional.joint(stack(few, rows[at]))
        mean[at], variance[at] = both[len(few) :], covariance.diagonal()[len(few) :]
        cross[at] = covariance[len(few) :, : len(few)]
    return mean, variance.clip(0), cross


def whitener(covariance: np.ndarray, floor: float = 0.0) -> np.ndarray:
    """W with WᵀCW = I on the directions whose variance exceeds `floor` and rounding error, and zero columns after."""
    values, vectors = np.linalg.eigh(covariance)
    values, vectors = values[::-1], vectors[:, ::-1]
    kept = values > max(floor, 1e-10 * values.max(initial=0), 1e-300)
    return vectors * np.where(kept, 1 / np.sqrt(np.where(kept, values, 1)), 0)


def resolution(conditional: Conditional) -> float:
    """Variances below this are the rounding error of a difference of prior variances."""
    return 1e-2 * conditional.covariance.nugget(conditional.theta)
