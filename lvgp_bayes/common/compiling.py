"""Compiling with Numba, and a cache that is never stale. This module imports Numba, so it is loaded only when used."""

import hashlib
import inspect
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
import numpy as np

from lvgp_bayes._caches import make_room

# NUMBA_DISABLE_JIT leaves every function as Python, where the vector instructions of `simd.py` do not exist.
CAN_COMPILE = not numba.config.DISABLE_JIT


def compiled(function: Callable[..., Any], *freedoms: str) -> Any:
    """Compile on first use, and keep the result on disk if there is anywhere to keep it."""
    if not CAN_COMPILE:
        return np.errstate(all="ignore")(function)
    make_room()
    # Numba checks only the function's own file, though it compiles callees and constants into it. It files the code
    # under the function's name, so a name that holds their digest can never find code that was made from others.
    keyed = FunctionType(function.__code__, function.__globals__, function.__name__, function.__defaults__)
    keyed.__qualname__ = f"{function.__qualname__}_{_digest(function)}"
    options = {"fastmath": {"contract", *freedoms}, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        dispatcher = numba.njit(cache=True, **options)(keyed)
    except (RuntimeError, OSError):  # No folder can be written.
        return numba.njit(**options)(keyed)
    _forgive(dispatcher)
    return dispatcher


def summing(function: Callable[..., Any]) -> Any:
    """As `compiled`, but sums may be taken in any order, and so vectorise. It must not call `simd.exp`."""
    return compiled(function, "reassoc")


def _digest(function: Callable[..., Any]) -> str:
    """Of the function's file, and of all that the file has imported from its own package."""
    package = function.__module__.partition(".")[0]
    modules = {function.__module__}
    parts = []
    for name, value in function.__globals__.items():
        if hasattr(value, "py_func"):  # A compiled function, whose name holds the digest of its own callees.
            parts.append(value.py_func.__qualname__)
        elif isinstance(value, int | float | tuple) and not name.startswith("__"):
            parts.append(repr(_numbers_in(value)))
        elif inspect.ismodule(value) or callable(value):
            modules.add(value.__name__ if inspect.ismodule(value) else getattr(value, "__module__", None) or "")
    digest = hashlib.sha256("\n".join(parts).encode())
    for module in sorted(name for name in modules if name.partition(".")[0] == package):
        with suppress(OSError):  # In a zip or a frozen program, sources cannot be edited.
            digest.update(Path(sys.modules[module].__file__ or "").read_bytes())
    return digest.hexdigest()[:12]


def _numbers_in(value: Any) -> Any:
    """Other objects may print with their address, which differs in every run."""
    if isinstance(value, tuple):
        return [_numbers_in(one) for one in value]
    return value if isinstance(value, int | float) else None


def _forgive(dispatcher: Any) -> None:
    """A cache only saves time, so a full disk or a damaged file should cost no more than that.

    Numba has no public way to say so. If its cache is not what we expect, it is left as it is.
    """
    cache = getattr(dispatcher, "_cache", None)

    def forgiving(method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **keywords: Any) -> Any:
            try:
                return method(*arguments, **keywords)
            except Exception:  # Unpickling reports damage through many types of exception.
                with suppress(Exception):
                    cache.flush()  # type: ignore[union-attr]
                return None

        return call

    with suppress(AttributeError):
        for name in ("load_overload", "save_overload"):
            setattr(cache, name, forgiving(getattr(cache, name)))
