"""Unrestricted correlations between levels (eq. 8), in the hypersphere form: each level is a unit vector."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.linalg.blas import dsymm

from lvgp_bayes.covariance.layout import Layout, Parameter, Segment
from lvgp_bayes.covariance.points import Features, Form
from lvgp_bayes.covariance.terms import Backward, Term


def _pairs(m: int) -> tuple[np.ndarray, ...]:
    return np.tril_indices(m, -1)


def _label(levels: list[Any], level: int, axis: int) -> str:
    return f"{levels[level]}, {axis + 1}"


ANGLE = Parameter(
    "angle", ("Beta", 1.5, 4), (0.0, math.pi), by="pair", pairs=_pairs, label=_label,
    bounds=(-12, 12), starts=(-3.0, -0.5), loose=(-math.inf, math.inf),
)  # fmt: skip


class _Sphere:
    """One factor's unit vectors, from the angles below the diagonal of an m × m table."""

    def __init__(self, segment: Segment, columns: np.ndarray) -> None:
        self.segment = segment
        self.columns = slice(columns[0], columns[-1] + 1)
        self.at = segment.indices
        self.below = np.tri(len(columns), k=-1, dtype=bool)

    def vectors(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The vectors, with the angles and the running products of sines that their gradient needs."""
        angles = np.zeros(self.below.shape)
        angles[self.below] = self.segment.natural(theta)
        running = np.ones(self.below.shape)
        running[:, 1:] = np.cumprod(np.sin(angles[:, :-1]), axis=1)
        return np.cos(angles) * running, angles, running

    def pull_back(self, parts: tuple[np.ndarray, ...], d_vectors: np.ndarray, gradient: np.ndarray) -> None:
        vectors, angles, running = parts
        product = d_vectors * vectors
        later = (np.cumsum(product[:, ::-1], axis=1)[:, ::-1] - product)[self.below]
        angle = angles[self.below]
        by_angle = later / np.tan(angle) - (d_vectors * running)[self.below] * np.sin(angle)
        gradient[self.at] += by_angle * angle * (1 - angle / math.pi)


class Hypersphere:
    """A term in the numeric inputs, times a correlation for each factor."""

    def __init__(self, layout: Layout, numeric: Term, features: Features, factors: Sequence[int]) -> None:
        angles = {j: layout.add(ANGLE, math.comb(features.level_counts[j], 2), factor=j) for j in factors}
        self.numeric = numeric
        self.spheres = [_Sphere(segment, features.levels(j)) for j, segment in angles.items()]

    def forward(self, theta: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, Backward]:
        base, base_backward = self.numeric.forward(theta, rows)
        parts = [sphere.vectors(theta) for sphere in self.spheres]
        points = [rows[:, sphere.columns] @ part[0] for sphere, part in zip(self.spheres, parts, strict=True)]
        tables = [(u @ u.T.copy()).T for u in points]
        product = math.prod(tables[1:], start=tables[0])

        def backward(w: np.ndarray, gradient: np.ndarray) -> np.ndarray | float:
            weighted = w * base
            for j, sphere in enumerate(self.spheres):
                others = math.prod(tables[:j] + tables[j + 1 :], start=weighted)
                sphere.pull_back(parts[j], rows[:, sphere.columns].T @ dsymm(1.0, others, points[j], lower=1), gradient)
            return base_backward(w * product, gradient)

        return base * product, backward

    def cross(self, theta: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        k = self.numeric.cross(theta, a, b)
        for sphere in self.spheres:
            vectors = sphere.vectors(theta)[0]
            k *= (a[:, sphere.columns] @ vectors) @ (b[:, sphere.columns] @ vectors).T
        return k

    def diagonal(self, theta: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return self.numeric.diagonal(theta, rows)

    def points(self, theta: np.ndarray, rows: np.ndarray) -> np.ndarray:
        spheres = [rows[:, sphere.columns] @ sphere.vectors(theta)[0] for sphere in self.spheres]
        return np.hstack([self.numeric.points(theta, rows), *spheres])


FORM = Form("unrestricted correlations (hypersphere form)", lambda *_: [], open=False, multiply=Hypersphere)
