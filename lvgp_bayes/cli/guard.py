"""The guard on every output: a command replaces its own earlier work, and nothing else without --force.

A command calls `check` before its work, and `remember` once the file is written.
"""

import hashlib
import os
import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import click

from lvgp_bayes.cli.options import FORCE
from lvgp_bayes.common import DataError, fold, listing, quiet
from lvgp_bayes.files.locking import refuse_open
from lvgp_bayes.files.output import PathLike, check_writable

if TYPE_CHECKING:
    import pandas as pd

    from lvgp_bayes.files.read import Reading

Kind = Literal["table", "design", "fit", "report", "figure"]
# What every such file that we write contains. Our figures carry Matplotlib's name as their maker's.
_MARKS = {
    "fit": (rb"\x89HDF", b"lvgp_bayes fit"),
    "report": (rb"\s*<!doctype html", b"Made with lvgp_bayes"),
    "figure": (rb"\x89PNG|%PDF|<\?xml", b"Matplotlib"),
}
_SUMMARY = ("mean", "sd", "lower", "upper")
_ADDED = r"score|probability(_best|_positive)?|shortfall(_upper)?|failure_rate(_lower|_upper)?|failure_cause"
# The tables of `compare` and `reproduce` repeat none of the user's cells. Each has one of these sets of columns.
_SCORES = (
    {"model", "method", "rrmse", "rrmse_diff"},
    {"model", "replicates", "median", "q25"},
    {"model", "replicate", "rrmse"},
    {"problem", "factor", "replicates"},
)
_REMEMBERED = 1000


def check(
    path: PathLike,
    reads: Iterable[Any] = (),
    kind: Kind = "table",
    *,
    inputs: Collection[str] = (),
    responses: Collection[str] = (),
    repeats: "pd.DataFrame | None" = None,
) -> None:
    """Refuse an output that cannot be written, that the command `reads`, or whose old content would be a loss.

    A file is replaced if it is, byte for byte, an earlier output of this command. Otherwise its content decides.
    An old table may then hold our own columns, the model's `inputs`, and cells that the new table `repeats`.
    """
    check_writable(path, filter(None, reads))
    file = Path(path).expanduser()
    if click.get_current_context().meta.get(FORCE) or not file.is_file() or not file.stat().st_size:
        return
    refuse_open(file)
    with suppress(OSError):  # If it cannot be read, the refusal below says so.
        if _record(file).exists():
            return
    loss = _other_kind(file, kind) if kind in _MARKS else _table_loss(file, kind, inputs, responses, repeats)
    if loss:
        context = click.get_current_context()
        append = ", add the runs to it with --append" * ("append" in context.params and kind == "table")
        raise DataError(f"Cannot write {path}: {loss}. Choose another name{append}, or replace it with --force.")


def remember(path: PathLike) -> None:
    """Note that this command wrote the file as it now is. A CSV file has no room for such a mark."""
    file = Path(path).expanduser()
    with suppress(OSError):  # Without the note, the file's content decides.
        if file.is_file():
            record = _record(file)
            record.parent.mkdir(parents=True, exist_ok=True)
            record.touch()
            for old in sorted(record.parent.iterdir(), key=os.path.getmtime)[:-_REMEMBERED]:
                old.unlink()


def _record(file: Path) -> Path:
    with file.open("rb") as content:
        digest = hashlib.file_digest(content, "sha256").hexdigest()
    return _records() / f"{click.get_current_context().command.name}-{digest}"


def _records() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "lvgp_bayes", "outputs")


def _other_kind(file: Path, kind: str) -> str | None:
    start, mark = _MARKS[kind]
    with suppress(OSError), file.open("rb") as content:
        head = content.read(64)
        if re.match(start, head) and mark in head + content.read():
            return None
    return f"it is not an earlier {kind}, and what it holds would be lost"


def _table_loss(
    file: Path, kind: Kind, inputs: Collection[str], responses: Collection[str], repeats: "pd.DataFrame | None"
) -> str | None:
    """What replacing a table would lose, in words."""
    from lvgp_bayes.files.read import read_file
    from lvgp_bayes.files.wanted import Wanted

    try:
        # With a column that is expected, the others are only echoed, and draw no remarks.
        old = read_file(file, Wanted(expected=[*inputs, *_SUMMARY]), echo=True)
    except DataError as error:
        cause = str(error).removeprefix(f"Cannot read {file}: ").partition(". ")[0].rstrip(".")
        return f"it cannot be read as a table ({cause}), so it may hold results"
    computed = computed_columns(list(old.table))
    levels = ["input", "level"] if list(old.table)[:2] == ["input", "level"] else []  # As `effects` has them.
    disposable = set(map(fold, [*inputs, *levels, *computed])) - set(map(fold, responses))
    filled = [name for name in old.table if old.table[name].notna().any()]
    repeated = [name for name in filled if repeats is not None and _is_repeated(old, name, repeats)]
    is_scores = any(names <= set(old.table) for names in _SCORES)
    lost = [name for name in filled if fold(name) not in disposable and name not in repeated and not is_scores]
    losses = [f"holds results or notes in {listing(lost, 4)}"] if lost else []
    if sheets := _other_sheets(file, old, kind):
        losses.append(f"has other sheets ({listing(sheets, 4)})")
    if losses:
        return f"it {' and '.join(losses)}, which would be lost"
    if not _is_bare(old):
        return "it holds notes, formulas or pictures besides its table, which would be lost"
    # A list of planned runs has no results yet, but only `design` and `demo` write one.
    is_design = kind == "design" and len(filled) < old.table.shape[1]
    is_copy = repeats is not None and list(old.table) == list(repeats)
    if computed or is_scores or is_design or (kind == "design" and is_copy):
        return None
    return "it holds runs that this command did not write, which would be lost"


def _other_sheets(file: Path, old: "Reading", kind: Kind) -> list[str]:
    """Those beside the table's, but for the space that an earlier design has."""
    from lvgp_bayes.files.workbook import SPACE_SHEET
    from lvgp_bayes.planning.space.space_file import read_space

    others = [name for name in old.sheets if name != old.sheet]
    if kind == "design" and SPACE_SHEET in others:
        with suppress(DataError), quiet():
            read_space(file)
            others.remove(SPACE_SHEET)
    return others


def _is_bare(old: "Reading") -> bool:
    """Whether a file holds only a header and the rows under it, with no formula, comment or picture."""
    from lvgp_bayes.files.xlsx.package import Package
    from lvgp_bayes.files.xlsx.worksheet import Worksheet

    if old.whole is not None and old.whole.filled().any(axis=1).sum() > len(old.table) + 1:
        return False
    package = Package.open(old.content)
    if package is None:
        return True
    attached = any(package.related(part, "comments", "drawing") for part in package.sheets().values())
    return not attached and not any(Worksheet.if_it_refers(package, name).formulas for name in package.sheets())


def computed_columns(columns: list[str]) -> list[str]:
    """The columns that a command adds to the inputs: a summary of each response, then probabilities and a score."""
    stems = [name.removesuffix("upper") for name in columns if name.endswith("upper")]
    found = [stem + part for stem in stems if all(stem + part in columns for part in _SUMMARY) for part in _SUMMARY]
    if not found:
        return []
    added = [name for name in columns if re.fullmatch(_ADDED, name)]
    added += [stem + "probability" for stem in stems if stem and stem + "probability" in columns]
    return found + added


def _is_repeated(old: "Reading", name: str, new: "pd.DataFrame") -> bool:
    def cells(column: "pd.Series") -> list[Any]:
        return column.astype(object).where(column.notna(), None).tolist()

    return name in new and cells(new[name]) in (cells(old.table[name]), cells(old.written[name]))
