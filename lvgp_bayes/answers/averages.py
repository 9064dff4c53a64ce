"""The distribution of the response's average over rows, in the user's units, at a bounded cost.

Joint draws cost the square of the rows, for each draw of the parameters. Where that is too much, fewer of those draws
are used, and then a few weighted rows stand in for all.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from lvgp_bayes.answers.columns import Columns
from lvgp_bayes.common import checks
from lvgp_bayes.common.intervals import equal_tailed
from lvgp_bayes.inference.parallel import one_thread
from lvgp_bayes.likelihoods import expected
from lvgp_bayes.results import MOST_DRAWS, Component, Predictor
from lvgp_bayes.tables import Rows

# The work allowed for each joint draw, counted in entries of a covariance matrix.
_WORK = 3000
# What it costs to set up one draw of the parameters, in the same units.
_OVERHEAD = 50_000
# The fewest draws of the parameters, for joint draws and for each cell by itself.
_LEAST_DRAWS = {True: 40, False: 16}
# A few weighted rows, the stand-ins, replace a long table. They are chosen from this many.
_POOL = 256
# They are tested at this many cells.
_PROBES = 10
# The test is how well they reproduce the averages of this many drawn functions.
_FUNCTIONS = 500
# Up to so many points, a table's means are checked on all the rows whatever that costs.
_CHECKED = 50_000


def share_of_wins(draws: np.ndarray) -> np.ndarray:
    """How often each column is the greatest. Ties, as of counts or on a limit, are shared."""
    top = draws == draws.max(axis=1, keepdims=True)
    return (top / top.sum(axis=1, keepdims=True)).mean(axis=0)


def apportioned(draws: int, shares: np.ndarray) -> np.ndarray:
    """Whole numbers in proportion to the `shares`, which sum to `draws`."""
    return np.diff(np.floor(np.r_[0, np.cumsum(shares)] * draws + 0.5)).astype(int)


class Averages(NamedTuple):
    """The `mean` (cells,), which is integrated and not drawn, and `draws` (draws, cells)."""

    mean: np.ndarray
    draws: np.ndarray

    def table(self, prob: float) -> pd.DataFrame:
        lower, upper = equal_tailed(self.draws, prob)
        return pd.DataFrame({"mean": self.mean, "sd": self.draws.std(axis=0, ddof=1), "lower": lower, "upper": upper})

    def best(self, sign: float) -> np.ndarray:
        return share_of_wins(sign * self.draws)


class _Sums(NamedTuple):
    """For each cell, Σ weight × coefficient × response over its `points` (cells, rows, coefficients, inputs)."""

    points: np.ndarray
    weights: np.ndarray
    coefficients: np.ndarray
    n_numeric: int
    # The points to predict at a time.
    batch: int

    def rows(self, cells: slice = slice(None)) -> Rows:
        return as_rows(self.points[cells], self.n_numeric)

    @property
    def vector(self) -> np.ndarray:
        return np.outer(self.weights, self.coefficients).ravel()

    def total(self, values: np.ndarray) -> np.ndarray:
        """From (..., points) to (..., cells)."""
        return values.reshape(*values.shape[:-1], -1, len(self.vector)) @ self.vector

    def mean(self, component: Component) -> np.ndarray:
        rows = self.rows()
        step = self.batch
        parts = [component.conditional.moments(rows[first : first + step]) for first in range(0, len(rows), step)]
        mean, variance = np.hstack(parts)
        return self.total(component.conditional.expected(rows).mean(mean, np.sqrt(variance)))


def as_rows(points: np.ndarray, n_numeric: int) -> Rows:
    flat = points.reshape(-1, points.shape[-1])
    return Rows.noiseless(flat[:, :n_numeric], flat[:, n_numeric:].astype(int))


def distinct(settings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Settings (cells, rows, ...) without repeated rows, and the share of the rows that each stands for."""
    keys = pd.factorize(np.array([row.tobytes() for row in settings.swapaxes(0, 1)], dtype=object))[0]
    _, first, counts = np.unique(keys, return_index=True, return_counts=True)
    return settings[:, first], counts / counts.sum()


def average(
    columns: Columns,
    settings: np.ndarray,
    draws: int,
    rng: np.random.Generator,
    *,
    joint: bool = True,
    coefficients: Sequence[float] | None = None,
    share: float = 1.0,
) -> Averages:
    """Average settings (cells, rows, inputs) over their rows. Without `joint`, only each cell's own draws are right.

    With `coefficients`, each row is that combination of some settings (cells, rows, coefficients, inputs). A caller
    that asks several times gives each call a `share` of the work.
    """
    settings, weights = distinct(settings[:, :, None] if coefficients is None else settings)
    points, labels = columns.joined(settings)
    fit = columns.fit
    cells, count, width = points.shape[:3]
    # An approximate fit solves its neighbourhoods anew in each call, so it gets few and large calls.
    local = fit.process.structure.approximate
    trained = min(len(fit.table), 1600) if local else len(fit.table)
    chunk = 2000 if local else int(np.clip(trained // 2, 128, 1000))
    batch = 50_000 if local else 1024
    probes = 2 if local else _PROBES
    every = sums = _Sums(points, weights, np.array(coefficients or [1.0]), columns.n_numeric, batch)
    # Beyond some hundreds of rows, the products of matrices cost more than their entries do.
    solve = trained * (1 + trained / 600)
    work = share * _WORK * max(draws, 2000)

    def affordable(rows: int) -> float:
        """The draws of the parameters that the work allows, with so many rows a cell."""
        size = cells * rows * width
        together = (cells if joint else 1) * rows * width
        each = size * (1.5 * together + 2 * solve if joint else max(together, chunk) + solve) + trained * solve
        return (work - draws * size * (0.5 + together / 1000)) / (each + _OVERHEAD)

    least = min(fit.n_draws, _LEAST_DRAWS[joint])
    kept = count
    if affordable(count) < least:
        fewest = int(np.clip(2000 // cells, 4, 16)) if joint else 16
        sizes = range(fewest, 100 if least == 1 else 40 * max(1, draws // 4000))
        kept = min(count, max((rows for rows in sizes if affordable(rows) >= least), default=fewest))
    size = (cells if joint else 1) * kept * width
    needed = 8 * (size * (4 * size + 3 * draws) + 3 * draws * cells)
    checks.check_memory(f"Comparing {cells:,} averages", needed, "Ask for fewer levels, values or draws.")
    predictor = fit.predictor(labels, int(np.clip(affordable(kept), least, max(least, min(draws, MOST_DRAWS)))))
    shares = predictor.weights / predictor.weights.sum()
    counts = apportioned(draws, shares)
    with one_thread():
        if kept < count:
            sums = _stand_ins(every, predictor, kept, probes, rng)
        found = [
            _together(sums, component, n, rng) if joint else _apart(sums, component, n, rng, chunk)
            for component, n in zip(predictor, counts, strict=True)
        ]
        means = np.array([one.mean for one in found])
        shift = np.zeros(cells)
        # What the stand-ins miss of the mean is measured on all the rows, for as many draws as the work allows.
        size = cells * count * width
        checked = min(len(shares), _PROBES, max(int(work / 3 / (size * solve)), int(joint and size <= _CHECKED)))
        if kept < count and checked:
            at = _evenly(shares, checked)
            shift = np.mean([every.mean(predictor[i]) - means[i] for i in at], axis=0)
    return Averages(shares @ means + shift, np.vstack([one.draws for one in found]) + shift)


def _evenly(shares: np.ndarray, count: int) -> list[int]:
    return np.searchsorted(np.cumsum(shares), (np.arange(count) + 0.5) / count * shares.sum()).tolist()


def _together(sums: _Sums, component: Component, count: int, rng: np.random.Generator) -> Averages:
    if not count:
        return Averages(sums.mean(component), np.empty((0, len(sums.points))))
    signal = component.conditional.sample(sums.rows(), count, rng)
    return Averages(sums.mean(component), sums.total(component.conditional.expected(sums.rows()).inverse(signal)))


def _apart(sums: _Sums, component: Component, count: int, rng: np.random.Generator, chunk: int) -> Averages:
    """All cells get the same normal numbers, so that a band along a curve is smooth."""
    conditional = component.conditional
    cells = len(sums.points)
    size = len(sums.vector)
    means = np.empty((cells, size))
    blocks = np.empty((cells, size, size))
    step = max(1, chunk // size)
    for first in range(0, cells, step):
        at = slice(first, first + step)
        mean, covariance = conditional.joint(sums.rows(at))
        own = np.arange(len(mean) // size)
        means[at] = mean.reshape(-1, size)
        blocks[at] = covariance.reshape(len(own), size, -1, size)[own, :, own]
    variances = np.diagonal(blocks, axis1=1, axis2=2).clip(0)
    try:
        roots = np.linalg.cholesky(blocks + 1e-13 * variances.max(axis=1)[:, None, None] * np.eye(size))
    except np.linalg.LinAlgError:  # Rounding error, where the rows leave next to no doubt.
        values, vectors = np.linalg.eigh(blocks)
        roots = vectors * np.sqrt(values.clip(0))[:, None] @ vectors.swapaxes(1, 2)
    half = rng.standard_normal(((count + 1) // 2, size))
    shocks = np.vstack([half, -half])[:count]
    rows = sums.rows()
    response = conditional.response_of(rows)
    scatters = np.zeros(len(rows)) if response.linear else conditional.scatter_of(rows)
    responses = [expected(response.take(at), scatters[at]) for at in np.arange(len(rows)).reshape(cells, size)]
    centres = expected(response, scatters).mean(means.ravel(), np.sqrt(variances).ravel()).reshape(cells, size)
    draws = (one.inverse(mean + shocks @ root.T) for one, mean, root in zip(responses, means, roots, strict=True))
    return Averages(centres @ sums.vector, np.column_stack([drawn @ sums.vector for drawn in draws]))


def _stand_ins(every: _Sums, predictor: Predictor, count: int, probes: int, rng: np.random.Generator) -> _Sums:
    """Rows and positive weights that give drawn functions nearly their averages over all rows, by matching pursuit."""
    cells, rows = every.points.shape[:2]
    pool = np.sort(rng.permutation(rows)[:_POOL])
    weights = every.weights[pool] / every.weights[pool].sum()
    errors = []
    probed = np.linspace(0, cells - 1, probes).round().astype(int)
    for cell, draw in zip(probed, rng.permutation(_evenly(predictor.weights, probes)), strict=True):
        component = predictor[draw]
        whole = every._replace(points=every.points[[cell]])
        part = whole._replace(points=whole.points[:, pool], weights=weights)
        conditional = component.conditional
        drawn = conditional.expected(part.rows()).inverse(conditional.sample(part.rows(), _FUNCTIONS // probes, rng))
        values = drawn.reshape(len(drawn), len(pool), -1) @ every.coefficients
        beyond = whole.mean(component) - part.mean(component) if len(pool) < rows else 0
        errors.append(values - (values @ weights + beyond)[:, None])
    # The last equation makes the weights sum to 1.
    matrix = np.vstack(errors)
    matrix = np.vstack([matrix / (np.linalg.norm(matrix, axis=0).mean() or 1), np.ones(len(pool))])
    matrix = np.linalg.qr(np.column_stack([matrix, np.eye(len(matrix))[-1]]), mode="r")
    matrix, target = matrix[:, :-1], matrix[:, -1]
    chosen = np.empty(0, int)
    found = np.empty(0)
    lengths = np.linalg.norm(matrix, axis=0)
    for _ in range(2 * count):
        gain = matrix.T @ (target - matrix[:, chosen] @ found) / lengths
        gain[chosen] = 0
        if len(chosen) == count or gain.max() < 1e-12:
            break
        chosen = np.r_[chosen, gain.argmax()]
        found = nnls(matrix[:, chosen], target, maxiter=100 * len(chosen))[0]
        chosen = chosen[found > 0]
        found = found[found > 0]
    return every._replace(points=every.points[:, pool[chosen]], weights=found / found.sum())
