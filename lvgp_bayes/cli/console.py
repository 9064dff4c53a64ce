"""What the user sees of warnings, errors and interruptions: one plain line each."""

import os
import re
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

import click

from lvgp_bayes._caches import make_room
from lvgp_bayes.cli.screen import wrapped
from lvgp_bayes.common import DataError, DataWarning, FitWarning

_OPTIONS = "inputs|categorical|combine|starts|draws|tune|target_accept|chains|cores|folds|count|candidates"
_OPTIONS += "|groups|repeats|hold_out|trials|exposure"
# The library's messages name Python's arguments. Here they name the flags.
_SPELLINGS = (
    (r"\b\w+=('[^' ]*') or \w+=('[^' ]*') \((--[\w-]+)\)", r"\3 \1 or \3 \2"),
    (r"\b(?:\w+=(?:'[^' ]*'|\w*)|sample\(\)|lv\.auto) \((--[^()]+)\)", r"\1"),
    (rf"`({_OPTIONS})`", lambda found: "--" + found[1].replace("_", "-")),
    (r"\b(noise|unseen|latent_dim|family)='?(\w+)'?", lambda found: f"--{found[1].replace('_', '-')} {found[2]}"),
    (r"\bcategorical=\[\]", "--categorical ''"),
    (r"\blv\.LVGP with a small latent_dim", "--model lvgp with a small --latent-dim"),
)


def in_flags(message: object) -> str:
    """A message of the library as one line, in the command line's words."""
    text = " ".join(str(message).splitlines())
    for pattern, flag in _SPELLINGS:
        text = re.sub(pattern, flag, text)  # type: ignore[call-overload]
    return text


def note(text: str) -> None:
    """Write a line to standard error, over any progress bar."""
    with suppress(OSError):
        click.echo(("\r\x1b[K" if sys.stderr and sys.stderr.isatty() else "") + wrapped(text, sys.stderr), err=True)


class _Terminated(KeyboardInterrupt):
    """A polite kill, which is cleaned up after as Ctrl-C is."""


def _terminate(*_: object) -> NoReturn:
    raise _Terminated


@contextmanager
def _plain_warnings() -> Iterator[None]:
    shown = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if (text := in_flags(message)) not in shown:
            shown.add(text)
            note(f"Warning: {text}")

    with warnings.catch_warnings():
        for category in (DataWarning, FitWarning):
            warnings.simplefilter("always", category)
        # joblib remarks on the tasks that an error or an interruption has cancelled.
        warnings.filterwarnings("ignore", r"\d+ tasks ", UserWarning)
        warnings.showwarning = show
        yield


@contextmanager
def _catching_termination() -> Iterator[None]:
    ours = threading.current_thread() is threading.main_thread() and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    if ours:
        signal.signal(signal.SIGTERM, _terminate)
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _fail(message: str, status: int = 1) -> NoReturn:
    note(f"Error: {message}")
    try:
        sys.stdout.flush()
    except OSError:  # Python would try again at exit, and print a traceback.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    sys.exit(status)


class Program(click.Group):
    """A group whose commands end with a message, never a traceback, unless LVGP_TRACEBACK is set."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        if sys.stdout is None:
            raise click.ClickException("Standard output is closed.")
        make_room()
        if "numpy" not in sys.modules:
            # Threads change rounding. Apple's Accelerate cannot be held to one once NumPy has loaded it.
            os.environ["VECLIB_MAXIMUM_THREADS"] = "1"
        if "matplotlib" not in sys.modules:
            os.environ["MPLBACKEND"] = "Agg"  # No command opens a window, and a notebook's backend may be inherited.
        if hasattr(sys.stdout, "reconfigure"):
            # A redirected table is UTF-8 whatever the locale, as a written file is.
            sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="backslashreplace")
        try:
            with _catching_termination(), _plain_warnings():
                super().invoke(ctx)
                sys.stdout.flush()
        except (click.ClickException, click.exceptions.Exit):
            raise
        except KeyboardInterrupt as stop:
            note("")  # A progress bar that was cut short has not ended its line.
            _fail("Interrupted. Unfinished work was not saved.", 143 if isinstance(stop, _Terminated) else 130)
        except Exception as error:
            if os.environ.get("LVGP_TRACEBACK"):
                raise
            _fail(_explain(error))


def _explain(error: Exception) -> str:
    if isinstance(error, DataError):
        return in_flags(error)
    if isinstance(error, BrokenPipeError):
        return "The output was closed before all of it was written."
    if isinstance(error, OSError) and error.strerror:
        return (
            f"{error.filename}: {error.strerror}." if error.filename else f"Cannot write the output: {error.strerror}."
        )
    if isinstance(error, MemoryError):
        return "Out of memory. Use fewer rows, draws or cores."
    if type(error).__name__ == "TerminatedWorkerError":
        return "A worker process was killed, perhaps for lack of memory. Try --cores 1."
    return f"Unexpected {type(error).__name__}: {in_flags(error)} (Set LVGP_TRACEBACK=1 to see where.)"
