"""Sending a command's parallel work to a Dask cluster."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from lvgp_bayes.common import DataError

CONNECT_SECONDS = 10.0


@contextmanager
def cluster(address: str | None, cores: int | None) -> Iterator[None]:
    """Make the cluster at `address`, if there is one, joblib's backend."""
    if address is None:
        yield
        return
    if cores is not None:
        raise click.UsageError("--cores cannot be used with --scheduler: the cluster's workers do the work.")
    try:
        import distributed
    except ImportError:
        raise DataError("--scheduler needs Dask. Install it with: pip install distributed") from None
    import joblib

    # Dask logs a traceback for each failure that it also raises.
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        with _connect(address) as client, joblib.parallel_config(backend="dask"):
            try:
                yield
            except distributed.KilledWorker:
                raise DataError(f"The workers of {address} died on one task, perhaps for lack of memory.") from None
            except Exception as error:
                if isinstance(error, DataError) or (client.status == "running" and not _is_lost(error)):
                    raise
                raise DataError(f"Lost the connection to the Dask scheduler at {address}.") from None
    finally:
        logger.setLevel(level)


def _is_lost(error: Exception) -> bool:
    return type(error).__name__ in ("CommClosedError", "FutureCancelledError", "CancelledError", "ClosedClientError")


def _connect(address: str) -> Any:
    from importlib.metadata import version

    import distributed

    if not address.strip():  # Dask would start a cluster of its own.
        raise click.UsageError("--scheduler needs an address, such as tcp://HOST:8786.")
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise DataError(f"Cannot reach a Dask scheduler at {address}: {error}") from None
    try:
        client.wait_for_workers(1, timeout=CONNECT_SECONDS)
        theirs = set(map(str, client.run(version, "lvgp_bayes", on_error="return").values()))
    except TimeoutError:
        client.close()
        raise DataError(
            f"The Dask scheduler at {address} has no workers. Start some with: dask worker {address}"
        ) from None
    if theirs != {version("lvgp_bayes")}:
        client.close()
        raise DataError(f"Not every worker of {address} has this version of lvgp_bayes. Install it for each of them.")
    return client
