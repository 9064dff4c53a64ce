"""Fits as netCDF files: arrays as variables, and the rest as JSON. docs/saved-fits.md describes the format."""

import hashlib
import io
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np
import pandas as pd

from lvgp_bayes._version import __version__
from lvgp_bayes.common import DataError
from lvgp_bayes.covariance import Structure
from lvgp_bayes.density import Prior, Process
from lvgp_bayes.families import FAMILIES, TRANSFORMS
from lvgp_bayes.files.output import PathLike, write_bytes
from lvgp_bayes.results.member import Member
from lvgp_bayes.tables import Schema, Table

FORMAT = "lvgp_bayes fit"
FORMAT_VERSION = 2
_TABLE = ("x", "codes", "y", "sd", "groups", "size")
_HDF5 = b"\x89HDF\r\n\x1a\n"


def write(path: PathLike, members: Sequence[Member], record: Mapping[str, Any]) -> None:
    table = members[0].process.table
    arrays = {name: getattr(table, name) for name in _TABLE}
    labels = table.index.tolist() if table.index.dtype.kind in "iuf" else [str(label) for label in table.index.tolist()]
    index = {"labels": labels, "name": None if table.index.name is None else str(table.index.name)}
    header: dict[str, Any] = {"record": record, "schema": asdict(table.schema), "index": index, "members": []}
    header["tried"] = table.tried_cells
    for i, member in enumerate(members):
        process = member.process
        header["members"].append({
            "structure": asdict(process.structure),
            "response": {"transform": process.response.transform, **asdict(process.response)},
            "family": process.response.family,
            "priors": {key: {"family": prior.family, **prior.arguments} for key, prior in process.priors.items()},
            "weight": member.weight,
            "on_bound": member.on_bound,
        })  # fmt: skip
        own = {"theta": member.theta} | ({} if member.log_scales is None else {"log_scales": member.log_scales})
        own |= {} if process.metric is None else {"metric": process.metric}
        own |= {f"stats_{k}": v for k, v in member.stats.items()} | {f"starts_{k}": v for k, v in member.starts.items()}
        arrays |= {f"member{i}_{name}": values for name, values in own.items()}
    header["arrays"] = {name: [values.dtype.name, values.shape] for name, values in arrays.items()}
    text = json.dumps(header)
    # netCDF has no booleans, and reads a length of zero as unlimited.
    stored = {name: v.astype("<f8" if v.dtype.kind == "f" else "<i8") for name, v in arrays.items() if v.size}
    # HDF5 writes to memory, because it copes badly with a full disk.
    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION, written_by=f"lvgp_bayes {__version__}")
        file.attrs.update(header=text, sha256=_digest(text, stored))
        for name, values in stored.items():
            dims = {f"{name}_{k}": size for k, size in enumerate(values.shape)}
            file.dimensions.update(dims)
            file.create_variable(name, tuple(dims), data=values)
    write_bytes(path, buffer.getvalue())


def _digest(text: str, stored: Mapping[str, np.ndarray]) -> str:
    digest = hashlib.sha256(text.encode())
    for name in sorted(stored):
        digest.update(stored[name].tobytes())
    return digest.hexdigest()


def read(path: PathLike) -> tuple[list[Member], dict[str, Any]]:
    try:
        with Path(path).expanduser().open("rb") as file:
            if file.read(len(_HDF5)) != _HDF5:
                raise DataError(f"{path} is not a saved fit: it is not a netCDF-4 file.")
            content = _HDF5 + file.read()
    except OSError as error:
        raise DataError(f"Cannot open the fit {path}: {error.strerror}.") from None
    try:
        return _parse(path, content)
    except DataError:
        raise
    except Exception as error:  # HDF5 reports damage through many types of exception.
        raise DataError(f"The fit {path} is damaged or incomplete, and cannot be read ({error}).") from error


def _parse(path: PathLike, content: bytes) -> tuple[list[Member], dict[str, Any]]:
    with h5py.File(io.BytesIO(content), "r") as file:
        attrs = {key: value.decode() if isinstance(value, bytes) else value for key, value in file.attrs.items()}
        if attrs.get("format") != FORMAT:
            raise DataError(f"{path} is not a saved fit: it is a netCDF file of something else.")
        version = int(np.ravel(attrs["format_version"])[0])
        if version > FORMAT_VERSION:
            raise DataError(
                f"{path} has format version {version}, and this release reads up to version {FORMAT_VERSION}. "
                "Upgrade lvgp_bayes to open it."
            )
        header = json.loads(attrs["header"])
        stored = {name: file[name][...] for name, (_, shape) in header["arrays"].items() if all(shape)}
    if _digest(attrs["header"], stored) != attrs["sha256"]:
        raise ValueError("its checksum does not match")
    arrays = {
        name: stored.get(name, np.empty(shape)).astype(dtype) for name, (dtype, shape) in header["arrays"].items()
    }
    arrays.setdefault("groups", np.empty((len(arrays["y"]), 0), int))  # Version 1 has no blocks.
    arrays.setdefault("size", np.ones(len(arrays["y"])))
    index = pd.Index(header["index"]["labels"], name=header["index"]["name"])
    schema, tried = Schema.from_plain(header["schema"]), tuple(map(tuple, header.get("tried", ())))
    table = Table(schema, **{name: arrays[name] for name in _TABLE}, index=index, tried_cells=tried)
    members = [_member(table, plain, _under(arrays, f"member{i}_")) for i, plain in enumerate(header["members"])]
    return members, header["record"]


def _under(arrays: Mapping[str, np.ndarray], prefix: str) -> dict[str, np.ndarray]:
    return {name.removeprefix(prefix): values for name, values in arrays.items() if name.startswith(prefix)}


def _member(table: Table, plain: dict[str, Any], arrays: dict[str, np.ndarray]) -> Member:
    priors = {key: Prior(**prior) for key, prior in plain["priors"].items()}
    transform = plain["response"].pop("transform")
    response = (TRANSFORMS[transform] if transform else FAMILIES[plain.get("family", "normal")])(**plain["response"])
    process = Process(table, Structure(**plain["structure"]), response, priors)
    process.metric = arrays.get("metric")
    stats, starts = _under(arrays, "stats_"), _under(arrays, "starts_")
    return Member(
        process, arrays["theta"], arrays.get("log_scales"), plain["weight"], stats, starts, tuple(plain["on_bound"])
    )
