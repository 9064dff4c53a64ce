"""The package's errors and warnings, and the wording that their messages share."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from inspect import currentframe
from pathlib import Path

_PACKAGE = str(Path(__file__).parents[1])
_quiet = ContextVar("quiet", default=False)


class DataError(ValueError):
    """A table, a file or an option that cannot be used. The message names the cause."""


class DataWarning(UserWarning):
    """A table was read or used in a way that its owner should check."""


class FitWarning(UserWarning):
    """A fit should not be taken at face value. The message says why, and what to try."""


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Warn at the first line outside this package, which is the one that the user can change."""
    if _quiet.get() and issubclass(category, DataWarning):
        return
    frame = currentframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def quiet() -> Iterator[None]:
    """Hold back the warnings about a table that has had them already, as a fold's has.

    It acts on this thread alone. `warnings.catch_warnings` would act on all, and could outlast its block.
    """
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items for a message, with text in quotes and a count in place of a long tail."""
    shown = [repr(str(item)) if isinstance(item, str) else str(item) for item in items]
    if len(shown) > most:
        return f"{', '.join(shown[:most])} and {len(shown) - most} more"
    return ", ".join(shown)
