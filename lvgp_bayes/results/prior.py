"""Draws from a process's priors, and their log densities at a trace's draws."""

import numpy as np

from lvgp_bayes.inference import Process, draw, log_density
from lvgp_bayes.results.tables import Variables
from lvgp_bayes.results.trace import Trace

# A very vague prior has draws whose exponential would overflow.
_LARGEST_LOG = 200.0


def draws(process: Process, count: int, rng: np.random.Generator) -> tuple[Trace, np.ndarray]:
    """One chain of draws of θ, and of μ in the user's units."""
    theta = np.empty((1, count, process.covariance.size))
    log_scales = np.empty((1, count, len(process.maps)))
    for segment in process.covariance.segments:
        size = (count,) if segment.role == "z" else (count, *segment.shape)
        values = draw(process.prior(segment), rng, size).clip(max=_LARGEST_LOG)
        if segment.role == "z":
            log_scales[0, :, process.maps.index(segment)] = values
            values = np.exp(values)[:, None, None] * rng.standard_normal((count, *segment.shape))
        theta[0][:, segment.indices] = values
    mean, precision = process.mu_prior
    mu = process.observation.centre + process.observation.scale * rng.normal(mean, precision**-0.5, (1, count))
    return Trace(process, theta, log_scales), mu


def log_densities(trace: Trace) -> Variables:
    """Under each variable's name, the log prior density of what is sampled: its standardised log or logit.

    A map's points are left out. Their normal distribution is the model's hierarchy, whose prior is that of the scale.
    """
    assert trace.log_scales is not None
    process, naming = trace.process, trace.process.naming
    mean, precision = process.mu_prior
    mu = (trace.by_draw["mu"].reshape(trace.theta.shape[:2]) - process.observation.centre) / process.observation.scale
    found: Variables = {"mu": ((), 0.5 * (np.log(precision / (2 * np.pi)) - precision * (mu - mean) ** 2))}
    for segment in process.covariance.segments:
        prior = process.prior(segment)
        if segment.role == "z":
            raw = trace.log_scales[..., process.maps.index(segment)]
            found[naming.name(segment, "latent_scale")] = ((), log_density(prior, raw))
        else:
            found[naming.name(segment)] = (naming.dims(segment), log_density(prior, trace.theta[..., segment.indices]))
    return found
