"""Writing files so that a failure never costs the user the old one."""

import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from lvgp_bayes.common import DataError

PathLike = str | os.PathLike[str]


def check_writable(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse an output that cannot be written or that is one of `inputs`, before any long work."""
    target = Path(path).expanduser()
    try:
        if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
            raise DataError(f"Cannot write {path}: it is a folder. Give a file name.")
        others = [Path(other).expanduser() for other in inputs]
        if target.is_file() and any(os.path.exists(other) and target.samefile(other) for other in others):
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


def make_folder(path: PathLike) -> Path:
    """Make a folder for outputs, and any above it."""
    folder = Path(path).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise DataError(f"Cannot write to the folder {path}: it is a file.") from None
    except OSError as error:
        raise DataError(f"Cannot make the folder {path}: {error.strerror}.") from None
    return folder


def write_bytes(path: PathLike, content: bytes) -> None:
    """Replace `path` with `content` in one step."""
    with replacing(path) as temporary:
        temporary.write_bytes(content)


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path, and move it over `path` once it is whole and on disk."""
    check_writable(path)
    try:
        yield from _replace(Path(path).expanduser())
    except BrokenPipeError:
        raise
    except OSError as error:
        # Windows lets no program replace a file that another has open.
        in_use = isinstance(error, PermissionError) and os.name == "nt"
        advice = " If it is open in Excel or another program, close it." if in_use else ""
        raise DataError(f"Cannot write {path}: {error.strerror or error}.{advice}") from None


def _replace(target: Path) -> Iterator[Path]:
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
            _copy_access(target, temporary)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def _copy_access(old: Path, new: Path) -> None:
    """Keep a shared file open to those who share it. Only root may give a file to another owner."""
    if hasattr(os, "chown"):
        status = old.stat()
        for owner in (-1, status.st_uid):
            with suppress(OSError):
                os.chown(new, owner, status.st_gid)
    if hasattr(os, "listxattr"):  # Linux keeps access lists there.
        with suppress(OSError):
            for name in os.listxattr(old):
                os.setxattr(new, name, os.getxattr(old, name))
    shutil.copymode(old, new)


def _is_stream(target: Path) -> bool:
    # A rename would replace the device or pipe itself.
    return target.exists() and not target.is_file()


def _beside(target: Path) -> Path:
    return target.with_name(f".lvgp-{uuid.uuid4().hex[:12]}{target.suffix}")
