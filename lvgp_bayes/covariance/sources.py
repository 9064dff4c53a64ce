"""Sources of data: the whole signal's covariance is multiplied by a·a'·exp(−|z − z'|²).

The scale a may be negative or zero. The two plain functions are written in loops, since Numba compiles them too.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dsymm
from scipy.spatial.distance import cdist

from lvgp_bayes.covariance.embeddings import latent
from lvgp_bayes.covariance.layout import Layout, Parameter
from lvgp_bayes.covariance.points import Features
from lvgp_bayes.covariance.unknowns import blanks_of
from lvgp_bayes.tables import Table

# The rows of each source that the first guess at its sign looks at.
_ROWS = 200
# The values of any unknowns that it tries.
_GUESSES = 30
# The scale is ±(1 + STRETCH·sinh θ): likely to be near its first guess, yet free to vanish, grow or change sign.
STRETCH = 0.15
SCALE = Parameter(
    "source_stretch", ("LogNormal", 0, 1.8), by="scaled", bounds=(-5, 5), starts=(-1.5, 0.5), loose=(-4, 4)
)
# The main source's a, where its few rows are all that its units rest on. Otherwise it is 1.
MAIN_SCALE = Parameter("source_scale", ("LogNormal", 0, 1), bounds=(-3, 5), starts=(-0.5, 0.5), loose=(-1, 3))
# The sd of its log, times the root of those rows.
_MAIN_DOUBT = 2.5

_Kernel = Callable[[np.ndarray, np.ndarray], np.ndarray]


class SourceLevels(NamedTuple):
    """The factor's position, and each level's name, rows and first guess at the sign of its scale.

    `main` is the main source's code. `main_prior` has the mean and sd of the log of its scale, if that is a parameter.
    """

    factor: int
    main: int
    labels: Sequence[str]
    counts: np.ndarray
    signs: np.ndarray
    main_prior: Sequence[float] | None = None

    @classmethod
    def of(cls, table: Table, factor: int, own_units: bool) -> "SourceLevels":
        """A source runs against the main one if a rough smooth of its rows does.

        With `own_units`, the main source is standardised by its own readings alone.
        """
        rows = table.rows
        y = table.per_unit[table.order]
        counts = table.counts(factor)
        rng = np.random.default_rng(0)
        each = [rng.permutation(np.flatnonzero(rows.codes[:, factor] == s))[:_ROWS] for s in range(len(counts))]
        everywhere = rng.permutation(len(rows))[:_ROWS]
        main = each[table.schema.source_level]

        def agreement(kernel: _Kernel, own: np.ndarray) -> float:
            smooth = kernel(main, own) @ np.linalg.solve(kernel(own, own) + 0.03 * np.eye(len(own)), _ranks(y[own]))
            return round(float(smooth @ _ranks(y[main])), 6)

        # At a wrong value of an unknown a source may seem to run against the other, so it must at all that are tried.
        tried = everywhere[: _GUESSES if table.schema.unknowns else 1]
        kernels = [_rough_kernel(table, factor, unknowns_from=row) for row in tried]
        signs = np.array([-1 if all(agreement(one, own) < 0 for one in kernels) else 1 for own in each])
        # Readings that huddle in a corner of the other sources' settings show only a part of their source's spread.
        kernel = _rough_kernel(table, factor)
        shown = max(1 - kernel(main, main).mean(), 1e-3) / max(1 - kernel(everywhere, everywhere).mean(), 1e-3)
        doubt = _MAIN_DOUBT / math.sqrt(counts[table.schema.source_level])
        prior = round(-0.5 * math.log(min(shown, 1)), 2) + 0.0, round(doubt, 2)
        labels = [str(level) for level in table.schema.factors[factor].levels]
        return cls(factor, table.schema.source_level, labels, counts, signs, prior if own_units else None)


def _rough_kernel(table: Table, factor: int, unknowns_from: int | None = None) -> _Kernel:
    """A correlation between the rows at two sets of positions. Unknowns take the values of the row `unknowns_from`."""
    x = table.rows.x.copy()
    codes = table.rows.codes.copy()
    if unknowns_from is not None:
        for values, blanks in zip((x, codes), blanks_of(table.schema), strict=True):
            for one in blanks:
                values[codes[:, factor] == one.source, one.column] = values[unknowns_from, one.column]
    others = np.delete(codes, factor, axis=1)

    def kernel(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        apart = 6 * cdist(x[a], x[b], "sqeuclidean") + (others[a, None] != others[b]).sum(axis=2)
        return np.exp(-apart / max(x.shape[1] + others.shape[1], 1))

    return kernel


def _ranks(y: np.ndarray) -> np.ndarray:
    """Centred, with ties shared."""
    return np.sign(y[:, None] - y).mean(axis=1)


def mixing(theta: np.ndarray, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each source's scale a, and exp(−|z − z'|²) by pair of sources."""
    count = len(at)
    scale = np.ones(count)
    near = np.ones((count, count))
    for s in range(count):
        if at[s, 0] >= 0:
            raw = theta[at[s, 0]]
            scale[s] = at[s, 1] * (1 + STRETCH * math.sinh(raw)) if at[s, 1] else math.exp(raw)
        for t in range(s + 1):
            square = 0.0
            for k in range(2, at.shape[1]):
                square += (theta[at[s, k]] - theta[at[t, k]]) ** 2
            near[s, t] = near[t, s] = math.exp(-square)
    return scale, near


def pull_back(
    theta: np.ndarray, at: np.ndarray, scale: np.ndarray, near: np.ndarray, by_mix: np.ndarray, gradient: np.ndarray
) -> None:
    """Add the gradient in the scales and the map, from the symmetric one in the multipliers."""
    for s in range(len(at)):
        for t in range(len(at)):
            part = 2 * by_mix[s, t] * scale[t] * near[s, t]
            if at[s, 0] >= 0:
                slope = at[s, 1] * STRETCH * math.cosh(theta[at[s, 0]]) if at[s, 1] else scale[s]
                gradient[at[s, 0]] += part * slope
            for k in range(2, at.shape[1]):
                gradient[at[s, k]] -= 2 * part * scale[s] * (theta[at[s, k]] - theta[at[t, k]])


class SourceMixing:
    """A row of `at` has a source's place in θ of its scale (−1 for a fixed 1), its sign, and its point's places.

    The sign 0 marks the main source, whose entry of θ is the log of its scale.
    """

    def __init__(self, layout: Layout, features: Features, source: SourceLevels, latent_dim: int) -> None:
        self.factor = source.factor
        self.columns = features.levels(self.factor)
        self.point_at = latent.FORM.axes(layout, features, self.factor, latent_dim)[0].source
        self.at = np.column_stack([np.full(len(source.labels), -1), source.signs, self.point_at])
        others = np.delete(np.arange(len(source.labels)), source.main).tolist()
        labels = tuple(source.labels[s] for s in others)
        self.at[others, 0] = layout.add(SCALE, len(others), factor=self.factor, labels=labels).indices
        if source.main_prior:
            scale = replace(MAIN_SCALE, prior=("LogNormal", *source.main_prior))
            self.at[source.main, :2] = layout.add(scale).start, 0

    def between(self, theta: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        scale, near = mixing(theta, self.at)
        return a[:, self.columns] @ (near * np.outer(scale, scale)) @ b[:, self.columns].T

    def diagonal(self, theta: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return rows[:, self.columns] @ mixing(theta, self.at)[0] ** 2

    def forward(
        self, theta: np.ndarray, rows: np.ndarray, k: np.ndarray
    ) -> tuple[np.ndarray, Callable[[np.ndarray, np.ndarray], np.ndarray]]:
        """K times the multipliers, and a function that adds to the gradient and gives the terms' W."""
        scale, near = mixing(theta, self.at)
        member = rows[:, self.columns]
        times = self.between(theta, rows, rows).T

        def backward(w: np.ndarray, gradient: np.ndarray) -> np.ndarray:
            pull_back(theta, self.at, scale, near, member.T @ dsymm(0.5, w * k, member, lower=1), gradient)
            return w * times

        return k * times, backward
