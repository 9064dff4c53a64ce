"""Reading a table file: the public functions, and the choice of format."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from lvgp_bayes.common import DataError, fold, listing, warn
from lvgp_bayes.files import limits, parquet, workbook
from lvgp_bayes.files.cells import convert
from lvgp_bayes.files.decoding import to_utf8
from lvgp_bayes.files.delimited import read_delimited
from lvgp_bayes.files.grid import Grid
from lvgp_bayes.files.layout import find_table
from lvgp_bayes.files.output import PathLike
from lvgp_bayes.files.wanted import Wanted

_COMPRESSED = (b"\x1f\x8b", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf")


def read_table(
    path: PathLike,
    *,
    sheet: str | int | None = None,
    header: bool | Literal["auto"] = "auto",
    names: Sequence[str] | None = None,
    text: Sequence[str] = (),
    numeric: Sequence[str] = (),
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a table from delimited text, a workbook or Parquet, as it was saved.

    The format, encoding, delimiter, decimal mark and header are found from the content. The options
    settle what a file leaves ambiguous.

    Parameters
    ----------
    path : str or path
        The file, under any extension.
    sheet : str or int, optional
        A workbook's sheet, by name or by position from 1. By default, the first that holds a table.
    header : "auto", True or False
        Whether the table's first row names its columns.
    names : sequence of str, optional
        The columns of a file with no header. By default ``column_1``, ``column_2``, ...
    text, numeric : sequence of str
        Columns that must stay verbatim labels, and columns that must be numbers. Names match up to case
        and spaces, and those that the file lacks are ignored.
    delimiter : str, optional
        The character between cells, or ``"tab"``.
    decimal : {".", ","}, optional
        The decimal mark. The other one may then mark thousands.
    encoding : str, optional
        The encoding of a text file, such as ``"cp1251"``.

    Returns
    -------
    pandas.DataFrame
        Numbers as int64 or float64, labels as text, true/false columns as bool, and NaN in missing cells.

    Raises
    ------
    DataError
        If the file cannot be read, is ambiguous or is too large. The message names the cause.

    Warns
    -----
    DataWarning
        For each guess that should be checked, such as a skipped line or a stray word among numbers.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import lvgp_bayes as lv
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "runs.csv")
    ...     _ = path.write_text("batch;strength\\n007;1.204,5\\n012;998,25\\n")
    ...     lv.read_table(path)
      batch  strength
    0   007   1204.50
    1   012    998.25
    """
    wanted = Wanted(text=_listed(text), numeric=_listed(numeric))
    table, _ = read_wanted(
        path, wanted, sheet=sheet, header=header, names=names, delimiter=delimiter, decimal=decimal, encoding=encoding
    )
    return table.reset_index(drop=True)


@dataclass(frozen=True)
class Reading:
    """A table, indexed by line, and where in its file it lies. `written` has its cells as they were written."""

    content: bytes
    table: pd.DataFrame
    written: pd.DataFrame
    notes: list[str]
    whole: Grid | None = None  # Every cell of the file or sheet. A Parquet file has no grid.
    body: Grid | None = None  # The cells of `table`.
    sheet: str | None = None
    sheets: Sequence[str] = ()


def read_wanted(
    path: PathLike, wanted: Wanted, *, echo: bool = False, **layout: Any
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table, indexed by line, and with `echo` also its cells as they were written, but for decimal commas."""
    reading = read_file(path, wanted, echo=echo, **layout)
    warn_of(path, reading.notes)
    return reading.table, reading.written


def warn_of(path: PathLike, notes: Iterable[str]) -> None:
    for note in notes:
        warn(f"{Path(path).name}: {note}")


def read_file(path: PathLike, wanted: Wanted, *, echo: bool = False, **layout: Any) -> Reading:
    """As `read_content`, for a file."""
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"Give the path of a table file, not a {type(path).__name__}.")
    try:
        return read_content(content_of(path), wanted, echo=echo, **layout)
    except DataError as error:
        raise DataError(f"Cannot read {path}: {error}") from None


def read_content(
    content: bytes,
    wanted: Wanted,
    *,
    echo: bool = False,
    sheet: str | int | None = None,
    header: bool | Literal["auto"] = "auto",
    names: Sequence[str] | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Reading:
    """Read a file's bytes with the options of `read_table`. Its guesses are noted, and not yet warned of."""
    header = bool(header) if isinstance(header, np.bool_) else header
    names = None if names is None else _listed(names)
    known = wanted.known | {fold(name) for name in names or ()} - {""}
    notes: list[str] = []
    _check_options(header, names, decimal, set(wanted.text) & set(wanted.numeric))
    is_workbook = content.startswith(workbook.SIGNATURES)
    if sheet is not None and not is_workbook:
        raise DataError(f"it is not a workbook, so it has no sheet {sheet!r}.")
    if content.startswith(parquet.SIGNATURE) and b"\0" in content:
        table, written = parquet.read_parquet(content, wanted, decimal, notes)
        return Reading(content, table.rename_axis("line"), written.rename_axis("line"), notes)
    chosen = None
    sheets: list[str] = []
    if is_workbook:
        whole, chosen, sheets = workbook.read_workbook(content, sheet, notes)
    else:
        whole = read_delimited(to_utf8(content, encoding, notes), delimiter, known, notes)
    titles, body = find_table(whole, header, names, known, bool(wanted.expected), notes)
    arrays = convert(body, titles, wanted, decimal, notes, echo=echo)
    table, written = (pd.DataFrame(columns, pd.Index(body.lines, name="line"), copy=False) for columns in arrays)
    return Reading(content, table, written, notes, whole, body, chosen, sheets)


def _listed(names: Iterable[object]) -> list[str]:
    return [names] if isinstance(names, str) else [str(name) for name in names]


def _check_options(header: object, names: list[str] | None, decimal: str | None, both: set[str]) -> None:
    if header != "auto" and not isinstance(header, bool):
        raise DataError(f"header must be 'auto', True or False, not {header!r}.")
    if decimal not in (None, ".", ","):
        raise DataError(f"decimal must be '.' or ',', not {decimal!r}.")
    if names is not None and len(set(names)) < len(names):
        raise DataError(f"names must all differ, but they are {listing(names)}.")
    if both:
        raise DataError(f"{listing(sorted(both))} cannot be both text and numeric.")


def content_of(path: PathLike) -> bytes:
    content = bytearray()
    try:
        with open(os.path.expanduser(path), "rb") as file:
            limits.check_size(os.fstat(file.fileno()).st_size)
            while block := file.read(2**22):  # a pipe does not tell its size
                content += block
                limits.check_size(len(content))
    except FileNotFoundError:
        raise DataError("there is no such file.") from None
    except IsADirectoryError:
        raise DataError("it is a folder. Give the name of a file.") from None
    except OSError as error:
        raise DataError(f"{error.strerror}.") from None
    if content.startswith(_COMPRESSED):
        raise DataError("it is compressed. Unpack it first.")
    return bytes(content)
