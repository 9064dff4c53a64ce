"""Fits with chosen parameters, so that a test knows the true picture and needs no search or sampler."""

import numpy as np
import pandas as pd

import lvgp_bayes as lv
from lvgp_bayes.results import Result
from lvgp_bayes.results.trace import Trace


def table(levels, rows_a_level=3, seed=0):
    rng = np.random.default_rng(seed)
    kind = np.repeat(levels, rows_a_level)
    x = rng.random(len(kind))
    y = 5 + np.sin(4 * x) + np.repeat(np.linspace(0, 1, len(levels)), rows_a_level) + 0.1 * rng.normal(size=len(x))
    return pd.DataFrame({"x": x, "kind": pd.Categorical(kind, levels), "y": y})


def fit_of(model, theta):
    """An MLE for θ (parameters,), and a posterior of two chains for θ (draws, parameters)."""
    process, name = model._process, type(model).__name__
    if theta.ndim == 1:
        return lv.Fit(Result(Trace(process, theta[None, None]), {"model": name, "method": "mle"}))
    theta = theta.reshape(2, -1, theta.shape[-1])
    stats = {"diverging": np.zeros(theta.shape[:2], bool)}
    trace = Trace(process, theta, np.zeros((*theta.shape[:2], len(process.maps))), stats=stats)
    return lv.Fit(Result(trace, {"model": name, "method": "nuts"}))


def theta_of(model, lead=(), **values):
    """θ with these raw values by role, and 0 elsewhere."""
    covariance = model._process.covariance
    theta = np.zeros((*lead, covariance.size))
    for block in covariance.segments:
        theta[..., block.indices] = {"noise_variance": -3.0, **values}.get(block.role, 0.0)
    return theta


def with_map(points, levels=None, data=None, **options):
    """An LVGP whose map is `points` (levels, axes), or whose draws of it are (draws, levels, axes)."""
    points = np.asarray(points, float)
    levels = list("abcdefghijklmnopqrstuvwxyz"[: points.shape[-2]]) if levels is None else levels
    model = lv.LVGP(table(levels) if data is None else data, "y", latent_dim=points.shape[-1], **options)
    return fit_of(model, theta_of(model, points.shape[:-2], z=points))


def scattered(points, sd=0.05, draws=400, seed=0):
    """Noisy copies of a map, each in a frame of its own, as a sampler gives them."""
    rng, points = np.random.default_rng(seed), np.asarray(points, float)
    axes = points.shape[-1]
    turns = np.linalg.qr(rng.normal(size=(draws, axes, axes)))[0]
    return (points + sd * rng.normal(size=(draws, *points.shape))) @ turns + rng.normal(size=(draws, 1, axes))
