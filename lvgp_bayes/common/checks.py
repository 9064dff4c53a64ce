"""Checks of sizes and options."""

import numbers
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from lvgp_bayes.common.errors import DataError, listing


def check_size(what: str, size: int, most: int, advice: str) -> None:
    if size > most:
        raise DataError(f"{what}: {size:,}, and the limit is {most:,}. {advice}")


def check_memory(job: str, needed: float, advice: str) -> None:
    """Refuse a job that needs more bytes than this process can still get."""
    free = available_memory()
    if needed > free:
        raise DataError(f"{job} needs about {needed / 1e9:.3g} GB of memory, and {free / 1e9:.3g} GB is free. {advice}")


def available_memory() -> int:
    """The least of the machine's free memory, a container's limit and the address-space limit."""
    process = psutil.Process()
    limits = [psutil.virtual_memory().available]
    container = Path("/sys/fs/cgroup/memory.max")
    if container.exists() and (text := container.read_text().strip()).isdigit():
        limits.append(int(text) - process.memory_info().rss)
    if hasattr(psutil, "RLIMIT_AS") and (soft := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
        limits.append(soft - process.memory_info().vms)
    return max(min(limits), 0)


def whole_number(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise DataError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def probability(name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise DataError(f"{name} must lie between 0 and 1, such as 0.95, not {value!r}.")
    return float(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise DataError(f"{name} must be one of {listing(choices, 20)}, not {value!r}.")
    return value


def seed_of(random_seed: Any) -> int:
    """A whole number from a seed, a NumPy generator, or None for fresh entropy."""
    if random_seed is None or isinstance(random_seed, np.random.Generator | np.random.RandomState):
        source = np.random.default_rng() if random_seed is None else random_seed
        return int.from_bytes(source.bytes(4), "little")
    return whole_number("random_seed", random_seed, 0)
