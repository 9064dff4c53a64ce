"""Sources of data: the whole signal's covariance is multiplied by a·a'·exp(−|z − z'|²), and each has its own noise.

The scale a may be negative or zero. The two plain functions are written in loops, since Numba compiles them too.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dsymm

from lvgp_bayes.covariance.embeddings import latent
from lvgp_bayes.covariance.layout import Layout, Parameter
from lvgp_bayes.covariance.points import Features

REACH = 8.0
# Close to Normal(0.7, 1), as each source has been scaled by its own rows. Starts near 0 let the rows choose the sign.
SCALE = Parameter(
    "source_scale",
    ("Beta", 34, 28.5),
    (-REACH, REACH),
    by="scaled",
    bounds=(-4, 4),
    starts=(-0.05, 0.25),
    loose=(-1, 1),
)
# A few rows say little about their noise, so it leans on that of the source with the most.
NOISE = Parameter(
    "source_noise", ("BetaPrime", 0.7, 0.7, 1), by="noisier", bounds=(-25, 25), starts=(-1, 1), loose=(-3, 3)
)


class Source(NamedTuple):
    """The factor's position, and each level's name and rows."""

    factor: int
    labels: Sequence[str]
    counts: np.ndarray


def mixing(theta: np.ndarray, at: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each source's scale and relative noise, and the multipliers (sources, sources)."""
    count = len(at)
    scale, noise, mix = np.ones(count), np.ones(count), np.ones((count, count))
    for s in range(count):
        scale[s] = 1.0 if at[s, 0] < 0 else REACH * math.tanh(0.5 * theta[at[s, 0]])
        noise[s] = 1.0 if at[s, 1] < 0 else math.exp(theta[at[s, 1]])
        for t in range(s + 1):
            square = 0.0
            for k in range(2, at.shape[1]):
                square += (theta[at[s, k]] - theta[at[t, k]]) ** 2
            mix[s, t] = mix[t, s] = math.exp(-square)
    return scale, noise, mix


def pull_back(
    theta: np.ndarray, at: np.ndarray, scale: np.ndarray, near: np.ndarray, by_mix: np.ndarray, gradient: np.ndarray
) -> None:
    """Add the gradient in the scales and the map, from the symmetric one in the multipliers."""
    for s in range(len(at)):
        for t in range(len(at)):
            part = 2 * by_mix[s, t] * scale[t] * near[s, t]
            if at[s, 0] >= 0:
                gradient[at[s, 0]] += part * 0.5 * (REACH - scale[s] ** 2 / REACH)
            for k in range(2, at.shape[1]):
                gradient[at[s, k]] -= 2 * part * scale[s] * (theta[at[s, k]] - theta[at[t, k]])


class Sources:
    """`at` has, for each source, the positions in θ of its scale, its noise and its point. −1 stands for a fixed 1."""

    def __init__(self, layout: Layout, features: Features, source: Source, latent_dim: int, noisy: bool) -> None:
        j, count = source.factor, len(source.labels)
        self.factor, self.columns = j, features.levels(j)
        self.at = np.hstack([np.full((count, 2), -1), latent.FORM.axes(layout, features, j, latent_dim)[0].source])
        for k, (parameter, fixed) in enumerate(
            [(SCALE, source.counts.argmin()), (NOISE, source.counts.argmax())][: 1 + noisy]
        ):
            others = np.delete(np.arange(count), fixed)
            self.at[others, k] = layout.add(
                parameter, count - 1, factor=j, labels=tuple(source.labels[s] for s in others)
            ).indices

    def between(self, theta: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        scale, _, near = mixing(theta, self.at)
        return a[:, self.columns] @ (near * np.outer(scale, scale)) @ b[:, self.columns].T

    def diagonal(self, theta: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return rows[:, self.columns] @ mixing(theta, self.at)[0] ** 2

    def forward(
        self, theta: np.ndarray, rows: np.ndarray, k: np.ndarray, noise_at: int | None
    ) -> tuple[np.ndarray, Callable[[np.ndarray, np.ndarray], np.ndarray]]:
        """K times the multipliers, plus the noise; and a function that adds to the gradient and gives the terms' W."""
        (scale, noise, near), member = mixing(theta, self.at), rows[:, self.columns]
        times, noise = self.between(theta, rows, rows).T, noise * (0 if noise_at is None else math.exp(theta[noise_at]))
        mixed = k * times
        mixed.T.ravel()[:: len(k) + 1] += member @ noise

        def backward(w: np.ndarray, gradient: np.ndarray) -> np.ndarray:
            pull_back(theta, self.at, scale, near, member.T @ dsymm(0.5, w * k, member, lower=1), gradient)
            if noise_at is not None:
                by_noise, own = 0.5 * noise * (w.diagonal() @ member), self.at[:, 1] >= 0
                gradient[noise_at] += by_noise.sum()
                gradient[self.at[own, 1]] += by_noise[own]
            return w * times

        return mixed, backward
