"""The PyMC model of a process. This module imports PyMC, so it is loaded only when a model is built."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode

from lvgp_bayes import _compat
from lvgp_bayes.common.checks import check_memory
from lvgp_bayes.covariance import Segment, anchor, anchored_mask
from lvgp_bayes.inference import Prior, Process, draw
from lvgp_bayes.inference.op import LogLikelihood, register_with_numba

pm = _compat.pymc()
_FLAGS = threading.RLock()


@contextmanager
def interpreted(*, rewritten: bool = True) -> Iterator[None]:
    """Run graphs in Python. The Op does the work, so compiling the little around it would cost more than it saves.

    A graph without priors, run a few times, is not even worth being `rewritten`.
    """
    mode = "FAST_COMPILE" if rewritten else Mode("py", "None")
    with _FLAGS, pytensor.config.change_flags(mode=mode, cxx="", floatX="float64", traceback__limit=0):
        yield


def build(process: Process, *, priors: bool, derived: bool = True) -> Any:
    """The free variables are unconstrained and standardised. `derived` adds the parameters in the user's units."""
    naming = process.naming
    with pm.Model(coords=naming.coords() | {"row": process.table.row_labels}, model=None) as model:
        segments = process.covariance.segments
        if priors:
            parts = [
                standard_points(naming.name(b, "points"), b.shape, naming.dims(b))
                if b.role == "z"
                else _with_prior(process, b, b.role, naming.dims(b))
                for b in segments
            ]
            for segment in process.maps:
                scale = pt.exp(_with_prior(process, segment, "latent_scale", ()))
                parts[segments.index(segment)] *= scale
                if derived:
                    pm.Deterministic(naming.name(segment, "latent_scale"), scale)
        else:
            parts = [*(_flat(process, segment) for segment in segments), pm.Flat("raw_mu")]
        theta = pt.concatenate([part.ravel() for part in parts])
        if derived:
            _derive(process, parts, priors)
        op = LogLikelihood(process, priors)
        simulator = _Simulator(process, priors)
        pm.CustomDist(
            naming.response,
            theta,
            np.zeros(len(process.y)),  # PyMC takes the length of a draw from this.
            logp=lambda y, theta, _: op(theta, y)[0],
            random=simulator.__call__,
            signature="(p),(n)->(n)",
            observed=process.table.y.copy(),
            dims="row",
        )
    return model


def for_users(process: Process, *, priors: bool) -> Any:
    """The model that `to_pymc` hands out, which any of PyTensor's backends may then compile."""
    register_with_numba()
    return build(process, priors=priors)


def build_joined(process: Process, free: np.ndarray) -> Any:
    """The model without priors, with its free variables joined in one: the `free` entries of θ, then μ.

    PyMC's work on a graph grows with its variables, and on a small table can take longer than the whole search.
    """
    at = np.flatnonzero(np.append(free, True))
    with pm.Model(model=None) as model:
        theta = pt.set_subtensor(pt.as_tensor(np.zeros(len(free) + 1))[at], pm.Flat("raw", shape=len(at)))
        pm.Potential("likelihood", LogLikelihood(process, priors=False)(theta, process.table.y)[0])
    return model


def as_point(model: Any, vector: np.ndarray) -> dict[str, np.ndarray]:
    """A flat vector, split among the model's free variables."""
    dims = [model.named_vars_to_dims.get(rv.name, ()) for rv in model.free_RVs]
    shapes = [
        [len(model.coords[d]) for d in own] or rv.type.shape for rv, own in zip(model.free_RVs, dims, strict=True)
    ]
    parts = np.split(vector, np.cumsum([np.prod(shape, dtype=int) for shape in shapes])[:-1])
    return {rv.name: part.reshape(shape) for rv, part, shape in zip(model.free_RVs, parts, shapes, strict=True)}


def _apart(shape: tuple[int, ...]) -> np.ndarray:
    # Where all levels coincide the gradient is zero, so an optimiser must not start there.
    return np.random.default_rng(0).uniform(-1, 1, shape)


def standard_points(name: str, shape: tuple[int, ...], dims: tuple[str, ...]) -> Any:
    start = pt.as_tensor(_apart(shape))
    return pm.CustomDist(
        name, dist=lambda size: pm.Normal.dist(size=size), support_point=lambda rv, size: start, shape=shape, dims=dims
    )


def _with_prior(process: Process, segment: Segment, role: str, dims: tuple[str, ...]) -> Any:
    """The log (or logit) of a parameter. As the free variable, it gives MAP and NUTS the same density."""
    prior = process.prior(segment)
    name = process.naming.name(segment, f"raw_{role}")
    if prior.family == "LogNormal":
        return pm.Normal(name, **prior.arguments, dims=dims or None)
    middle = float(np.median(draw(prior, np.random.default_rng(0), 101)))
    return pm.CustomDist(
        name,
        logp=lambda raw: _unconstrained_logp(prior, raw),
        random=lambda rng, size: draw(prior, rng, size),
        support_point=lambda rv, size: pt.zeros_like(rv) + middle,
        dims=dims or None,
    )


def _unconstrained_logp(prior: Prior, raw: Any) -> Any:
    if prior.family in ("Beta", "BetaPrime"):
        # Written out, because the sigmoid of a large logit rounds to 1.
        a = prior.arguments["alpha"]
        b = prior.arguments["beta"]
        raw = raw - np.log(prior.arguments.get("scale", 1))
        return -a * pt.softplus(-raw) - b * pt.softplus(raw) - pt.special.betaln(np.float64(a), np.float64(b))
    arguments = {name: pt.constant(value, dtype="float64") for name, value in prior.arguments.items()}
    return pm.logp(getattr(pm, prior.family).dist(**arguments), pt.exp(raw)) + raw


def _flat(process: Process, segment: Segment) -> Any:
    name = process.naming.name(segment, f"raw_{segment.role}")
    if segment.role != "z":
        start = np.full(segment.shape, -4.0 if segment.role == "noise_variance" else -1.0)
        return pm.Flat(name, dims=process.naming.dims(segment) or None, initval=start)
    free = anchored_mask(*segment.shape)
    coordinates = pm.Flat(name, shape=int(free.sum()), initval=0.3 * anchor(_apart(segment.shape))[free])
    return pt.set_subtensor(pt.zeros(segment.shape)[np.nonzero(free)], coordinates)


def _derive(process: Process, parts: list[Any], priors: bool) -> None:
    naming = process.naming
    covariance = process.covariance
    flat = pt.concatenate([part.ravel() for part in parts])
    for segment, raw in zip(covariance.segments, parts, strict=False):
        if segment.role == "z":
            value = anchored(raw, segment.shape) if priors else raw * pt.where(pt.diagonal(raw, -1) < 0, -1.0, 1.0)
        elif segment.parameter.interval:
            low, high = segment.parameter.interval
            value = low + (high - low) * pt.sigmoid(raw)
        else:
            value = pt.exp(raw)
            if segment.role == "noise_variance":
                value += covariance.structure.nugget * pt.exp(flat[covariance.signal_at]).sum()
            for scale in covariance.with_role("source_scale") if segment.parameter.signal else ():
                value *= pt.exp(2 * flat[scale.start])  # A variance is given for the main source.
        pm.Deterministic(naming.name(segment), value * naming.unit(segment), dims=naming.dims(segment) or None)
    if not priors:
        pm.Deterministic("mu", process.observation.centre + process.observation.scale * parts[-1])


def anchored(points: Any, shape: tuple[int, ...]) -> Any:
    """The anchored coordinates of symbolic points, by Gram–Schmidt on the first levels."""
    shifted = points - points[0]
    axes: list[Any] = []
    for k in range(shape[1]):
        direction = shifted[k + 1]
        for axis in axes:
            direction = direction - (direction * axis).sum() * axis
        axes.append(direction / pt.sqrt((direction**2).sum() + 1e-300))
    return pt.stack([(shifted * axis).sum(axis=1) for axis in axes], axis=1) * anchored_mask(*shape)


class _Simulator:
    """Draws responses in the user's order and units, given θ."""

    def __init__(self, process: Process, priors: bool) -> None:
        self.process = process
        self.priors = priors

    def __call__(self, theta: np.ndarray, _: np.ndarray, rng: np.random.Generator, size: Any = None) -> np.ndarray:
        process = self.process
        batch = tuple(size) if size is not None and len(size) else theta.shape[:-1]
        check_memory(f"Simulating {len(process.y):,} rows", 32 * len(process.y) ** 2, "Use fewer rows.")
        each = [one.features(process.rows) for one in process.covariance.alternatives or [process.covariance]]
        draws = np.empty((*batch, len(process.y)))
        for at in np.ndindex(batch):
            one = np.broadcast_to(theta, (*batch, theta.shape[-1]))[at]
            mean, precision = process.mu_prior
            mu = rng.normal(mean, precision**-0.5) if self.priors else one[-1]
            features = each[rng.integers(len(each)) if len(each) > 1 else 0]
            k = process.covariance.forward(one, features, process.observation.row_noise.variances(one))[0]
            f = mu + np.linalg.cholesky(k) @ rng.standard_normal(len(k))
            draws[at] = process.observation.measured(one, f, rng)
        return process.table.restore(draws)
