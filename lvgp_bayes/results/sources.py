"""What each source of data would give at the same settings, and so which can stand in for which."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from lvgp_bayes.inference import Process
from lvgp_bayes.solvers.conditional import Conditional
from lvgp_bayes.tables import Rows

_SETTINGS = 60
_MOST_ROWS = 400


class BySources(NamedTuple):
    """Over the table's settings, by draw and source. `mean`, `sd` and `noise` (an sd) are in the user's units.

    `correlation` (draws, sources, sources) is that of two readings at one setting, on the process's scale.
    """

    mean: np.ndarray
    sd: np.ndarray
    noise: np.ndarray
    correlation: np.ndarray

    @property
    def places(self) -> np.ndarray:
        """Points (draws, sources, sources) whose squared distance is 1 − r², the share that one leaves of another."""
        values, vectors = np.linalg.eigh(self.correlation**2 / 2)
        return vectors * np.sqrt(values.clip(0))[:, None]


def by_sources(process: Process, conditionals: Iterable[Conditional]) -> BySources:
    assert process.schema.source is not None
    table = process.table.rows
    count = process.schema.level_counts[process.schema.source]
    chosen = np.random.default_rng(0).permutation(len(table))[: min(_SETTINGS, _MOST_ROWS // count)]
    codes = np.tile(table.codes[chosen], (count, 1))
    codes[:, process.schema.source] = np.repeat(np.arange(count), len(chosen))
    known = np.bincount(process.observation.sources_of(table), table.sd**2) / np.bincount(
        process.observation.sources_of(table)
    )
    rows = Rows(np.tile(table.x[chosen], (count, 1)), codes, np.sqrt(known)[codes[:, process.schema.source]])
    rows = process.observation.standardise(rows)
    return BySources(*map(np.array, zip(*(_at(one, rows, count) for one in conditionals), strict=True)))


def _at(conditional: Conditional, rows: Rows, count: int) -> tuple[np.ndarray, ...]:
    mean, doubt = conditional.joint(rows)
    noise = conditional.noise_of(rows).reshape(count, -1)
    mean = mean.reshape(count, -1)
    doubt = doubt.reshape(count, -1, count, len(rows) // count)
    # The expected covariance over the settings: that of the means, and of what is still unknown about them.
    between = np.cov(mean, bias=True) + np.einsum("aibi->ab", doubt) / mean.shape[1] - doubt.mean(axis=(1, 3))
    between += np.diag(noise.mean(axis=1))
    spread = np.sqrt(between.diagonal())
    response = conditional.response_of(rows)
    sds = np.sqrt(np.einsum("aiai->ai", doubt).clip(0))
    middle, unknown = np.reshape(response.moments(mean.ravel(), sds.ravel()), (2, count, -1))
    scatter = response.moments(mean.ravel(), np.sqrt(noise).ravel())[1].reshape(count, -1)
    sd = np.sqrt(middle.var(axis=1) + unknown.mean(axis=1))
    return middle.mean(axis=1), sd, np.sqrt(scatter.mean(axis=1)), (between / np.outer(spread, spread)).clip(-1, 1)
