"""Showing how far a job has come: a bar on a terminal or in a notebook, and a few lines in a log."""

import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, Self

from tqdm import tqdm

# Seconds before anything is shown, and at least between two lines of a log.
_DELAY = 1.5
_PAUSE = 15.0


def progress(total: float, label: str, show: bool) -> Any:
    """A context with `update(amount)`, which writes to standard error only if the work lasts."""
    if not (show and _redraws(sys.stderr)):
        return _Lines(total, label, show)
    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}, {remaining} left"
    return tqdm(
        total=total, desc=label, delay=_DELAY, leave=False, mininterval=0.5, miniters=0, smoothing=0, bar_format=layout
    )


def _redraws(stream: Any) -> bool:
    with suppress(AttributeError, ValueError):
        return bool(type(stream).__module__.startswith(("ipykernel", "marimo")) or stream.isatty())
    return False


class _Lines:
    """One line when a job has lasted, and then at most one for each quarter of it."""

    # Shared, because a fit can be many short jobs.
    last_line = -_PAUSE

    def __init__(self, total: float, label: str, show: bool) -> None:
        self.total = total
        self.label = label
        self.show = show
        self.n = 0.0
        self._start = time.monotonic()
        self._quarter = -1

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def update(self, amount: float = 1) -> None:
        self.n += amount
        now = time.monotonic()
        share = self.n / (self.total or 1)
        spent = now - self._start
        if self.show and self._quarter < int(4 * share) < 4 and spent >= _DELAY and now >= _Lines.last_line + _PAUSE:
            self._quarter = int(4 * share)
            _Lines.last_line = now
            left = f", about {tqdm.format_interval(spent / share - spent)} left" if share else ""
            with suppress(AttributeError, OSError, ValueError):  # A closed log must not end a fit.
                sys.stderr.write(f"{self.label}: {share:.0%} after {tqdm.format_interval(spent)}{left}\n")
                sys.stderr.flush()


class Gauge:
    """Lets a long task report its percentage through one byte of a file. A remote worker's reports are lost."""

    def __init__(self, path: Path | None = None, slot: int = 0) -> None:
        self.path = path
        self.slot = slot
        self.shown = 0

    def __call__(self, fraction: float) -> None:
        percent = min(int(100 * fraction), 100)
        if self.path and percent > self.shown:
            self.shown = percent
            with suppress(OSError), self.path.open("r+b") as file:
                file.seek(self.slot)
                file.write(bytes([percent]))


@contextmanager
def gauges(count: int, label: str, show: bool) -> Iterator[list[Gauge]]:
    """A gauge for each task, all feeding one bar. Where no file can be written, there is no bar."""
    with ExitStack() as stack:
        path = _scratch_file(stack, count) if show else None
        if path:
            bar = stack.enter_context(progress(100 * count, label, show))
            stop = threading.Event()
            thread = threading.Thread(target=_follow, args=(path, bar, stop), daemon=True)
            thread.start()
            stack.callback(thread.join)
            stack.callback(stop.set)
        yield [Gauge(path, slot) for slot in range(count)]


def _scratch_file(stack: ExitStack, size: int) -> Path | None:
    with suppress(OSError):
        path = Path(stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)), "progress")
        path.write_bytes(bytes(size))
        return path
    return None


def _follow(path: Path, bar: Any, stop: threading.Event) -> None:
    with suppress(OSError):
        while not stop.wait(0.5):
            bar.update(sum(path.read_bytes()) - bar.n)
