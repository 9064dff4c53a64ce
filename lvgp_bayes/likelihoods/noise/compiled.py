"""The compiled twin of `RowNoise`. Tests hold the two equal."""

import math

import numpy as np

from lvgp_bayes.common.compiling import compiled
from lvgp_bayes.likelihoods.noise.noise import RowNoise
from lvgp_bayes.likelihoods.noise.pattern import LARGEST_SCALE


@compiled
def _scales(theta: np.ndarray, noise: RowNoise) -> np.ndarray:
    scales = np.ones(len(noise.at))
    for k in range(len(noise.scaled)):
        scales[noise.scaled[k]] = LARGEST_SCALE / (1 + math.exp(-theta[noise.scale_at[k]]))
    return scales


@compiled
def ratios(theta: np.ndarray, noise: RowNoise) -> tuple[float, np.ndarray]:
    """noise_variance, and each row's multiple of it."""
    n = len(noise.known)
    level = math.exp(theta[noise.level[0]]) if len(noise.level) else 0.0
    if not len(noise.at):
        return level, np.ones(n)
    scales = _scales(theta, noise)
    logs = np.zeros(n)
    for k in range(len(noise.at)):
        weight = theta[noise.at[k]] * scales[k]
        for i in range(n):
            logs[i] += weight * noise.columns[k, i]
    for i in range(n):
        logs[i] = math.exp(logs[i])
    return level, logs


@compiled
def pull_back(
    theta: np.ndarray, noise: RowNoise, level: float, ratio: np.ndarray, w: np.ndarray, gradient: np.ndarray
) -> None:
    """As `RowNoise.pull_back`, given the result of `ratios` and the diagonal of W."""
    if not len(noise.level):
        return
    total = 0.0
    for i in range(len(ratio)):
        total += 0.5 * w[i] * ratio[i]
    gradient[noise.level[0]] += total * level
    scales = _scales(theta, noise)
    for k in range(len(noise.at)):
        total = 0.0
        for i in range(len(ratio)):
            total += w[i] * ratio[i] * noise.columns[k, i]
        gradient[noise.at[k]] += 0.5 * level * total * scales[k]
    for k in range(len(noise.scaled)):
        at = noise.at[noise.scaled[k]]
        gradient[noise.scale_at[k]] += gradient[at] * theta[at] * (1 - scales[noise.scaled[k]] / LARGEST_SCALE)
