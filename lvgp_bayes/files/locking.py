"""Keeping two programs from changing one file at once."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from lvgp_bayes.common import DataError
from lvgp_bayes.files.output import PathLike

_RETRY_SECONDS = 0.1


def refuse_open(path: PathLike) -> None:
    """Refuse a file that a spreadsheet program has open. Each marks that with a hidden file beside it."""
    given = Path(path).expanduser()
    for file in (given, given.resolve()):
        for program, name in (("Excel", f"~${file.name}"), ("LibreOffice", f".~lock.{file.name}#")):
            if os.path.exists(file.with_name(name)):
                raise DataError(
                    f"Cannot write {path}: it is open in {program}, whose next save would undo the change. "
                    f"Close it and try again. If it is not open anywhere, delete the leftover file {name}."
                )


@contextmanager
def locked(path: PathLike, on_wait: Callable[[], object] = lambda: None) -> Iterator[None]:
    """Wait until no other command holds `path`, and hold it. The system frees the lock of a process that dies."""
    # The lock is on a file of its own, since `path` is replaced by a new file when it is written.
    target = Path(path).expanduser().resolve()
    lock = target.with_name(f".lvgp-{target.name}.lock")
    with ExitStack() as held:
        try:
            if not _acquire(lock, held):
                on_wait()
                while not _acquire(lock, held):
                    time.sleep(_RETRY_SECONDS)
        except OSError as error:
            raise DataError(f"Cannot lock {path} with the file {lock.name}: {error.strerror}.") from None
        yield


if sys.platform == "win32":

    def _acquire(lock: Path, held: ExitStack) -> bool:
        try:
            held.callback(os.close, os.open(lock, os.O_CREAT | os.O_EXCL | os.O_RDWR | os.O_TEMPORARY))
        except FileExistsError:
            return False
        return True

else:
    import fcntl

    def _acquire(lock: Path, held: ExitStack) -> bool:
        with ExitStack() as attempt:
            try:
                descriptor = os.open(lock, os.O_CREAT | os.O_RDWR, 0o666)
            except PermissionError:  # Another user made it.
                descriptor = os.open(lock, os.O_CREAT | os.O_RDONLY, 0o666)
            attempt.callback(os.close, descriptor)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                # The last holder may have deleted the file after we opened it.
                if not os.path.samestat(os.fstat(descriptor), lock.stat()):
                    return False
            except (BlockingIOError, FileNotFoundError):
                return False
            except OSError:
                pass  # Some network drives have no locks. The writer still checks that the file is unchanged.
            attempt.callback(_remove, lock)
            held.push(attempt.pop_all())
        return True

    def _remove(lock: Path) -> None:
        with suppress(OSError):
            lock.unlink()
