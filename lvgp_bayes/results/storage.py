"""A fit to and from plain data and arrays. docs/files.md describes the format.

The file holds the model as rules resolved it, and names each entry of θ. So loading decides nothing anew.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.common import DataError
from lvgp_bayes.covariance import Shape, Structure
from lvgp_bayes.files.output import PathLike
from lvgp_bayes.inference import Prior, Process
from lvgp_bayes.likelihoods import TRANSFORMS, ObservationModel
from lvgp_bayes.results import legacy, netcdf
from lvgp_bayes.results.result import Result
from lvgp_bayes.results.trace import Trace
from lvgp_bayes.tables import Schema, Table

_TABLE = ("x", "codes", "y", "sd", "groups", "size", "side")


def write(path: PathLike, result: Result) -> None:
    table = result.table
    labels = table.index.tolist() if table.index.dtype.kind in "iuf" else [str(label) for label in table.index.tolist()]
    header: dict[str, Any] = {
        "record": result.record,
        "schema": asdict(table.schema),
        "index": {"labels": labels, "name": None if table.index.name is None else str(table.index.name)},
        "tried": table.tried_cells,
        "model": _model(result.trace),
    }
    arrays = {name: getattr(table, name) for name in _TABLE} | _arrays(result.trace, "")
    if isinstance(result, legacy.Averaged):
        header |= {"weights": result.weights, "others": [_model(trace) for trace in result.traces[1:]]}
        for i, trace in enumerate(result.traces[1:]):
            arrays |= _arrays(trace, f"other{i}_")
    netcdf.write(path, header, arrays)


def _model(trace: Trace) -> dict[str, Any]:
    process = trace.process
    return {
        "structure": asdict(process.structure),
        "shape": process.covariance.shape.plain(),
        "observation": process.observation.model.plain(),
        "priors": {key: {"family": prior.family, **prior.arguments} for key, prior in process.priors.items()},
        "parameters": _parameters(process),
        "on_bound": trace.on_bound,
    }


def _parameters(process: Process) -> list[dict[str, Any]]:
    """What each segment of θ is, in order."""
    return [
        {"role": one.role, "factor": one.factor, "shape": list(one.shape), "labels": list(one.labels)}
        for one in process.covariance.segments
    ]


def _arrays(trace: Trace, prefix: str) -> dict[str, np.ndarray]:
    own = {"theta": trace.theta, "log_scales": trace.log_scales, "metric": trace.process.solver.metric}
    own |= {f"stats_{name}": values for name, values in trace.stats.items()}
    own |= {f"starts_{name}": values for name, values in trace.starts.items()}
    return {prefix + name: values for name, values in own.items() if values is not None}


def read(path: PathLike) -> Result:
    try:
        return _result(netcdf.read(path))
    except DataError:
        raise
    except Exception as error:  # HDF5 reports damage through many types of exception.
        raise DataError(f"The fit {path} is damaged or incomplete, and cannot be read ({error}).") from error


def _result(saved: netcdf.Saved) -> Result:
    header, arrays, version = saved
    table = _table(header, legacy.table_arrays(arrays) if version < 3 else arrays)
    if version < 3:
        header, arrays = legacy.migrated(header, arrays, table)
    trace = _trace(table, header["model"], arrays)
    if "others" not in header:
        return Result(trace, header["record"])
    others = [_trace(table, model, _under(arrays, f"other{i}_")) for i, model in enumerate(header["others"])]
    return legacy.Averaged([trace, *others], header["weights"], header["record"])


def _table(header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Table:
    return Table(
        Schema.from_plain(header["schema"]),
        **{name: arrays[name] for name in _TABLE},
        index=pd.Index(header["index"]["labels"], name=header["index"]["name"]),
        tried_cells=tuple(map(tuple, header.get("tried", ()))),
    )


def _under(arrays: Mapping[str, np.ndarray], prefix: str) -> dict[str, np.ndarray]:
    return {name.removeprefix(prefix): values for name, values in arrays.items() if name.startswith(prefix)}


def _trace(table: Table, model: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Trace:
    process = Process(
        table,
        Structure(**model["structure"]),
        Shape.from_plain(table, model["shape"]),
        ObservationModel.from_plain(model["observation"], TRANSFORMS | legacy.TRANSFORMS),
        {key: Prior(**prior) for key, prior in model["priors"].items()},
    )
    # Before format 3, the order of θ followed from the model.
    saved = model["parameters"] or legacy.in_old_order(_parameters(process), model["structure"]["additive"])
    at = _positions(process, saved, arrays["theta"].shape[-1])
    if "metric" in arrays:
        process = process.near(arrays["metric"][at])
    log_scales = arrays.get("log_scales")
    if log_scales is not None:
        maps = [one["factor"] for one in saved if one["role"] == "z"]
        log_scales = log_scales.take([maps.index(one.factor) for one in process.maps], axis=-1)
    on_bound = tuple(np.flatnonzero(np.isin(at, model["on_bound"])).tolist())
    stats = _under(arrays, "stats_")
    starts = _under(arrays, "starts_")
    return Trace(process, arrays["theta"].take(at, axis=-1), log_scales, stats, starts, on_bound)


def _positions(process: Process, saved: Sequence[Mapping[str, Any]], length: int) -> np.ndarray:
    """Where each entry of the process's θ lies in the saved one, of this `length`."""
    wanted = _parameters(process)
    ends = np.cumsum([0, *(np.prod(one["shape"], dtype=int) for one in saved)])
    if ends[-1] != length:
        raise ValueError(f"its model has {ends[-1]} parameters, and it holds values for {length}")
    if odd := [one for one in [*wanted, *saved] if one not in wanted or one not in saved]:
        raise ValueError(f"its parameter {odd[0]['role']!r} does not match its model")
    return np.concatenate([np.arange(ends[i], ends[i + 1]) for i in map(saved.index, wanted)])
