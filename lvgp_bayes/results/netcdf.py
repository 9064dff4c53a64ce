"""The file around a saved fit: arrays as netCDF variables, and the rest as JSON, with a checksum."""

import hashlib
import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import h5netcdf
import h5py
import numpy as np

from lvgp_bayes._version import __version__
from lvgp_bayes.common import DataError
from lvgp_bayes.files.output import PathLike, write_bytes

FORMAT = "lvgp_bayes fit"
FORMAT_VERSION = 3
_HDF5 = b"\x89HDF\r\n\x1a\n"


class Saved(NamedTuple):
    header: dict[str, Any]
    arrays: dict[str, np.ndarray]
    version: int = FORMAT_VERSION


def write(path: PathLike, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> None:
    shapes = {name: [values.dtype.name, values.shape] for name, values in arrays.items()}
    text = json.dumps({**header, "arrays": shapes})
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


def read(path: PathLike) -> Saved:
    try:
        with Path(path).expanduser().open("rb") as file:
            if file.read(len(_HDF5)) != _HDF5:
                raise DataError(f"{path} is not a saved fit: it is not a netCDF-4 file.")
            content = _HDF5 + file.read()
    except OSError as error:
        raise DataError(f"Cannot open the fit {path}: {error.strerror}.") from None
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
    return Saved(header, arrays, version)
