"""Telling an MLE that has fitted the noise from one whose response has none."""

import itertools

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

from lvgp_bayes.common.sizes import SMALL_TABLE
from lvgp_bayes.inference import Process
from lvgp_bayes.results.trace import Trace

# The estimate is under this share of the sober variance, which is over this share of the response's.
_COLLAPSED, _NOISY = 0.05, 0.15


def sober_noise(process: Process) -> float:
    """The noise variance of a GP too simple to overfit: slopes, level effects and one smooth surface.

    Its few parameters lie on a grid, over which the estimate is averaged by their likelihood.
    """
    chosen = np.random.default_rng(0).permutation(len(process.y))[:SMALL_TABLE]
    rows = process.rows[chosen]
    y = process.y[chosen]
    features = process.covariance.features(rows)[:, : process.covariance.features.offsets[-1]]
    codes = rows.codes
    linear = features @ features.T
    numbers = cdist(rows.x, rows.x, "sqeuclidean") / max(rows.x.shape[1], 1)
    levels = (codes[:, None] != codes).sum(axis=-1)
    ratios = np.geomspace(1e-4, 100, 25)[:, None]
    found = []
    for phi, apart, slopes in itertools.product((0.3, 2, 10), (0.02, 0.3), (0, 0.03, 1)):
        values, vectors = np.linalg.eigh(np.exp(-phi * numbers - apart * levels) + slopes * linear + 1)
        spread = values.clip(0) + ratios
        scale = ((y @ vectors) ** 2 / spread).mean(axis=1)
        found.append([-0.5 * (len(y) * np.log(scale) + np.log(spread).sum(axis=1)), scale * ratios[:, 0]])
    value, noise = np.hstack(found)
    return float(softmax(value) @ noise)


def collapsed(trace: Trace) -> tuple[float, float] | None:
    """The estimated noise sd and the sober one, in the user's units, if the first is nothing beside the second."""
    process = trace.process
    noise = process.noise_variances(trace.draws[0]).mean()
    if trace.has_priors or not process.observation.has_one_noise or noise > _COLLAPSED:
        return None
    sober = sober_noise(process)
    scale = process.response.scale
    return (noise**0.5 * scale, sober**0.5 * scale) if sober > max(_NOISY, noise / _COLLAPSED) else None
