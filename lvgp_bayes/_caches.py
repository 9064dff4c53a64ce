"""Somewhere for other libraries' caches, where the home folder cannot be written, as in a locked-down container."""

import os
import stat
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path


@cache
def make_room() -> None:
    """Point each library whose usual folder is closed to a temporary one. Call it before importing any of them.

    They read only the environment, through which worker processes get the folder too.
    """
    if os.name != "posix":
        return
    home = Path(os.path.expanduser("~"))
    environ = os.environ
    caches = Path(environ.get("XDG_CACHE_HOME") or home / ".cache")
    settings = Path(environ.get("XDG_CONFIG_HOME") or home / ".config")
    with suppress(OSError):  # With no temporary folder either, each library has its own say.
        if not _writable(caches / "arviz"):  # Numba and Matplotlib keep theirs beside it.
            environ["XDG_CACHE_HOME"] = _spare_folder()
        if not _writable(settings / "matplotlib") and not os.path.exists(settings / "matplotlib"):
            environ.setdefault("MPLCONFIGDIR", os.path.join(_spare_folder(), "matplotlib"))
        flags = environ.get("PYTENSOR_FLAGS", "")
        chosen = "compiledir" in flags or "PYTENSORRC" in environ or os.path.exists(home / ".pytensorrc")
        if not chosen and not _writable(home / ".pytensor"):
            environ["PYTENSOR_FLAGS"] = f"base_compiledir={_spare_folder()}/pytensor,{flags}".rstrip(",")


def _writable(folder: Path) -> bool:
    """Whether a folder can be written, or made."""
    nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    return folder.is_absolute() and os.path.isdir(nearest) and os.access(nearest, os.W_OK | os.X_OK)


@cache
def _spare_folder() -> str:
    """The same in every run, to keep compiled code. Code is loaded from it, so it must be this user's alone."""
    folder = Path(tempfile.gettempdir(), f"lvgp_bayes-{os.getuid()}")
    with suppress(FileExistsError):
        folder.mkdir(mode=0o700)
    found = folder.lstat()
    private = stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o077
    return str(folder) if private else tempfile.mkdtemp(prefix="lvgp_bayes-")
