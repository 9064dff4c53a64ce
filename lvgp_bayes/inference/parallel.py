"""Running independent tasks through joblib, with one progress bar and one BLAS thread each."""

import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import joblib
import numpy as np
import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from lvgp_bayes.common.checks import whole_number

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


def progress(total: float, label: str, show: bool) -> tqdm:
    """A bar on standard error that appears only if the work lasts."""
    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}, {remaining} left"
    return tqdm(
        total=total,
        desc=label,
        disable=not show,
        delay=1.5,
        leave=False,
        mininterval=0.5,
        miniters=0,
        smoothing=0,
        bar_format=layout,
    )


def _run_one(task: Callable[[], T]) -> T:
    before, _running.in_task = getattr(_running, "in_task", False), True
    try:
        with one_thread():
            return task()
    finally:
        _running.in_task = before


def run(tasks: Sequence[Callable[[], T]], n_jobs: int, done: Callable[[T], object] | None = None) -> list[T]:
    """The results of picklable tasks, in order. `done` is called in this process with each result."""
    if n_jobs == 1:
        pending = (_run_one(task) for task in tasks)
    else:
        parallel = joblib.Parallel(n_jobs, return_as="generator", max_nbytes=None)
        pending = parallel(joblib.delayed(_run_one)(task) for task in tasks)
    results = []
    # Closing the generator stops the workers if we are interrupted between two results.
    with closing(pending):
        for result in pending:
            results.append(result)
            if done:
                done(result)
    return results


class Gauge:
    """Lets a long task report its percentage through one byte of a file. A remote worker's reports are lost."""

    def __init__(self, path: Path | None = None, slot: int = 0) -> None:
        self.path, self.slot, self.shown = path, slot, 0

    def __call__(self, fraction: float) -> None:
        percent = min(int(100 * fraction), 100)
        if self.path and percent > self.shown:
            self.shown = percent
            with suppress(OSError), self.path.open("r+b") as file:
                file.seek(self.slot)
                file.write(bytes([percent]))


@contextmanager
def gauges(count: int, label: str, show: bool) -> Iterator[list[Gauge]]:
    """A gauge for each task, all feeding one bar."""
    if not show:
        yield [Gauge() for _ in range(count)]
        return
    with tempfile.TemporaryDirectory() as folder, progress(100 * count, label, show) as bar:
        path, stop = Path(folder) / "progress", threading.Event()
        path.write_bytes(bytes(count))

        def refresh() -> None:
            while not stop.wait(0.5):
                bar.update(int(np.fromfile(path, np.uint8).sum()) - bar.n)

        thread = threading.Thread(target=refresh, daemon=True)
        thread.start()
        try:
            yield [Gauge(path, slot) for slot in range(count)]
        finally:
            stop.set()
            thread.join()
