"""Writing files so that a failure never costs the user the old one."""

import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from lvgp_bayes.data.errors import DataError

PathLike = str | os.PathLike[str]


def check_writable(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse an output that cannot be written or that is one of `inputs`, before any long work."""
    target = Path(path).expanduser()
    try:
        if target.is_dir():
            raise DataError(f"Cannot write {path}: it is a folder. Give a file name.")
        if target.exists() and any(os.path.exists(other) and target.samefile(other) for other in inputs):
            raise DataError(f"Cannot write {path}: it is an input of this command. Choose another name.")
        if target.exists() and not os.access(target, os.W_OK):
            raise DataError(f"Cannot write {path}: it is read-only.")
        if not _is_stream(target):
            probe = _beside(target.resolve())
            probe.touch()
            probe.unlink()
    except FileNotFoundError:
        raise DataError(f"Cannot write {path}: the folder {target.parent} does not exist.") from None
    except OSError as error:
        raise DataError(f"Cannot write {path}: {error.strerror}.") from None


def write_bytes(path: PathLike, content: bytes) -> None:
    """Replace `path` with `content` in one step."""
    with replacing(path) as temporary:
        temporary.write_bytes(content)


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path, and move it over `path` once it is whole and on disk."""
    check_writable(path)
    target = Path(path).expanduser()
    if _is_stream(target):
        yield target
        return
    target = target.resolve()
    temporary = _beside(target)
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def _is_stream(target: Path) -> bool:
    # A rename would replace the device or pipe itself.
    return target.exists() and not target.is_file()


def _beside(target: Path) -> Path:
    return target.with_name(f".lvgp-{uuid.uuid4().hex[:12]}{target.suffix}")
