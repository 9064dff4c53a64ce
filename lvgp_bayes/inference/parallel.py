"""Running independent tasks through joblib, with one BLAS thread each."""

import copy
import threading
import warnings
from collections.abc import Callable, Generator, Sequence
from contextlib import AbstractContextManager, closing
from functools import cache
from typing import Any, TypeVar

import joblib
import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController

from lvgp_bayes.common.checks import whole_number
from lvgp_bayes.inference.progress import progress as progress

T = TypeVar("T")
# Worker processes take a second or two to start, so shorter jobs stay in this one.
_WORTH_WORKERS = 8.0
_running = threading.local()


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def one_thread() -> AbstractContextManager[Any]:
    """Threads slow small matrices down, and change rounding, which would tie a result to the number of cores."""
    return _controller().limit(limits=1, user_api="blas")


def workers(cores: int | None, seconds: float) -> int:
    """The `n_jobs` for a job that would take about `seconds` on one core."""
    if cores is not None:
        return whole_number("cores", cores)
    backend, configured = joblib.parallel.get_active_backend()
    if backend.nesting_level or getattr(_running, "in_task", False):
        return 1
    cluster = not isinstance(backend, joblib.parallel.LokyBackend)
    return int(configured or (-1 if cluster or seconds > _WORTH_WORKERS else 1))


def _run_one(task: Callable[[], T]) -> T:
    before = getattr(_running, "in_task", False)
    _running.in_task = True
    try:
        with one_thread():
            return task()
    finally:
        _running.in_task = before


def run(tasks: Sequence[Callable[[], T]], n_jobs: int, done: Callable[[T], object] | None = None) -> list[T]:
    """The results of picklable tasks, in order. `done` is called in this process with each result."""
    results = []
    # Closing the generator stops the workers if we are interrupted between two results.
    with closing((_run_one(task) for task in tasks) if n_jobs == 1 else _in_workers(tasks, n_jobs)) as pending:
        for result in pending:
            results.append(result)
            if done:
                done(result)
    return results


def _in_workers(tasks: Sequence[Callable[[], T]], n_jobs: int) -> Generator[T, None, None]:
    calls = [joblib.delayed(_run_one)(task) for task in tasks]
    backend, _ = joblib.parallel.get_active_backend()
    if isinstance(backend, joblib.parallel.LokyBackend):
        # `one_thread` cannot reach Apple's Accelerate, which obeys only the environment that a process starts with.
        backend = copy.copy(backend)
        backend.inner_max_num_threads = 1
        yield from joblib.Parallel(n_jobs, backend, return_as="generator", max_nbytes=None)(calls)
        return
    # The tasks may be threads of this process. Two that each change a setting of the process and put it back,
    # as libraries do with the warning filters, can leave the change behind, or undo it too soon.
    with warnings.catch_warnings(), one_thread():
        if backend.supports_return_generator:
            yield from joblib.Parallel(n_jobs, return_as="generator", max_nbytes=None)(calls)
            return
        # Some backends, such as "multiprocessing", return only whole lists. Short ones keep `done` up to date.
        step = 4 * joblib.effective_n_jobs(n_jobs)
        with joblib.Parallel(n_jobs, max_nbytes=None) as parallel:
            for first in range(0, len(calls), step):
                yield from parallel(calls[first : first + step])
