"""A trace's parameters as labelled tables."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.common import DataError
from lvgp_bayes.common.intervals import equal_tailed
from lvgp_bayes.covariance import Segment, anchors
from lvgp_bayes.results import maps
from lvgp_bayes.results.trace import Trace

# By name, a variable's dims and its draws (chains, draws, ...).
Variables = dict[str, tuple[tuple[str, ...], np.ndarray]]


def level_index(trace: Trace, factor: int) -> pd.Index:
    described = trace.process.schema.factors[factor]
    return pd.Index(list(described.levels), name=described.name)


def _map_frame(trace: Trace, factor: int, points: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(points, level_index(trace, factor), [f"z{k + 1}" for k in range(points.shape[1])])


def _estimate(trace: Trace, segment: Segment) -> Any:
    if segment.role == "z":
        assert segment.factor is not None
        single = len(trace.draws) == 1
        points = trace.values(segment)[0, 0] if single else anchors.anchor(trace.aligned[segment.factor].mean(axis=0))
        return _map_frame(trace, segment.factor, points)
    median = np.median(trace.values(segment), axis=(0, 1))
    naming = trace.process.naming
    return (
        pd.Series(median, naming.coords()[naming.dims(segment)[0]], name=segment.role)
        if segment.shape
        else float(median)
    )


def params(trace: Trace) -> dict[str, Any]:
    process = trace.process
    found: dict[str, Any] = {
        "mu": float(np.mean(trace.by_draw["mu"])),
        "phi": pd.Series(dtype=float, name="phi"),
        "z": {},
    }
    for segment in process.covariance.segments:
        if segment.factor is None:
            found[segment.role] = _estimate(trace, segment)
        else:
            if not isinstance(found.get(segment.role), dict):
                found[segment.role] = {}
            found[segment.role][process.schema.factors[segment.factor].name] = _estimate(trace, segment)
    noise = np.median(trace.noise_variance()) + process.table.sd**2
    by_row = process.schema.noise_column is not None
    found["noise_variance"] = (
        pd.Series(noise, process.table.index, name="noise_variance") if by_row else float(noise[0])
    )
    return found


def latent(trace: Trace, factor: int) -> pd.DataFrame:
    if not maps.has_map(trace, factor):
        raise DataError("Only an LVGP has a latent map. For this model, see correlations() and lv.plot_latent.")
    draws = maps.drawn(trace, factor).points
    if len(draws) == 1:
        return _map_frame(trace, factor, draws[0])
    table = _map_frame(trace, factor, draws.mean(axis=0))
    spread = _map_frame(trace, factor, draws.std(axis=0, ddof=1)).add_prefix("sd_")
    if draws.shape[-1] > 1:
        spread["corr_z1_z2"] = [np.corrcoef(draws[:, i, :2].T)[0, 1] for i in range(draws.shape[1])]
    return table.join(spread)


def correlations(trace: Trace, factor: int, prob: float) -> pd.DataFrame:
    levels = level_index(trace, factor)
    first, second = np.triu_indices(len(levels), 1)
    chosen = trace.thinned(max(50, 50_000_000 // len(levels) ** 2))
    draws = maps.correlations(trace, factor, trace.draws[chosen])[:, first, second]
    table = pd.DataFrame({"correlation": np.median(draws, axis=0)})
    if len(draws) > 1:
        table["lower"], table["upper"] = equal_tailed(draws, prob)
    return table.set_axis(pd.MultiIndex.from_arrays([levels[first], levels[second]], names=["level", "other"]))


def identified(trace: Trace) -> Variables:
    """All that no frame affects: φ, variances, distances between levels."""
    naming = trace.process.naming
    found = {}
    for segment in trace.process.covariance.segments:
        if segment.role != "z":
            found[naming.name(segment)] = (naming.dims(segment), trace.values(segment))
            continue
        assert segment.factor is not None
        points = segment.natural(trace.theta)
        first, second = naming.pair_indices(segment.factor)
        distances = np.linalg.norm(points[..., first, :] - points[..., second, :], axis=-1)
        found[naming.name(segment, "distance")] = ((naming.name(segment, "pair"),), distances)
        if trace.log_scales is not None:
            found[naming.name(segment, "latent_scale")] = (
                (),
                np.exp(trace.log_scales[..., trace.process.maps.index(segment)]),
            )
    return found


def with_mean(trace: Trace) -> Variables:
    """μ, which takes a pass over the draws, and all that is `identified`."""
    return {"mu": ((), trace.by_draw["mu"].reshape(trace.theta.shape[:2])), **identified(trace)}


def aligned(trace: Trace) -> Variables:
    """The latent points, with each draw aligned to the mean map."""
    naming = trace.process.naming
    found = {}
    for segment in trace.process.maps:
        assert segment.factor is not None
        points = trace.aligned[segment.factor].reshape(*trace.theta.shape[:2], *segment.shape)
        found[naming.name(segment, "aligned")] = (naming.dims(segment), points)
    return found


def coords(trace: Trace) -> dict[str, Any]:
    naming = trace.process.naming
    pairs = {naming.name(b, "pair"): naming.pairs(b.factor) for b in trace.process.maps if b.factor is not None}
    chains, draws = trace.theta.shape[:2]
    return (
        naming.coords()
        | pairs
        | {"chain": np.arange(chains), "draw": np.arange(draws), "row": trace.process.table.row_labels}
    )


def flat(trace: Trace, variables: Variables | None = None) -> tuple[list[str], np.ndarray]:
    """The labels and draws (chains, draws, quantities) of some variables, by default the `identified` ones."""
    labels = []
    columns = []
    known = coords(trace)
    for name, (dims, values) in (identified(trace) if variables is None else variables).items():
        places = product(*(map(str, known[dim]) for dim in dims))
        labels += [f"{name}[{', '.join(place)}]" for place in places] if dims else [name]
        columns.append(values.reshape(*values.shape[:2], -1))
    return labels, np.concatenate(columns, axis=-1)
