"""--descriptors and --ordered, whose values name a factor and say what is known of its levels."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
import pandas as pd

from lvgp_bayes.cli import names
from lvgp_bayes.common import DataError, fold, listing, quiet
from lvgp_bayes.files.read import read_wanted
from lvgp_bayes.files.wanted import Wanted
from lvgp_bayes.tables import find_column

_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")


def factors(values: Sequence[str]) -> list[str]:
    """Every name that could stand before an equals sign, for use before the columns are known."""
    return [value[:i].strip() for value in values for i, sign in enumerate(f"{value}=") if sign == "="]


def _split(value: str, table: pd.DataFrame) -> tuple[str | None, str]:
    """The column that a value opens with, if any, and the rest."""
    known = {fold(name) for name in table.columns}
    for name in factors([value])[:-1]:
        if fold(name) in known:
            return find_column(table, name), value[value.index(name) + len(name) :].partition("=")[2].strip()
    return None, value


def _once(found: dict[str, Any], name: str, value: Any, flag: str) -> None:
    if name in found:
        raise click.UsageError(f"{flag} names {name!r} twice.")
    found[name] = value


def ordered(values: Sequence[str], table: pd.DataFrame) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for value in values:
        name, rest = _split(value, table)
        if name is not None:
            levels = [str(level) for level in table[name].dropna().unique()]
            _once(found, name, names.split([rest], levels), "--ordered")
            continue
        for one in names.split([value], table.columns):
            name = find_column(table, one if fold(one) in map(fold, table) else one.partition("=")[0])
            _once(found, name, None, "--ordered")
    return found


def descriptors(values: Sequence[str], table: pd.DataFrame, path: str) -> dict[str, pd.DataFrame]:
    """`path` is the training table's file, whose other sheets may be meant."""
    found: dict[str, pd.DataFrame] = {}
    for value in values:
        name, rest = (None, value) if Path(value).expanduser().exists() else _split(value, table)
        file, sheet = _place(rest, path, table)
        with quiet():
            columns = read_wanted(file, Wanted(), sheet=sheet, header=True)[0].columns
        # Where the first column names no factor, one other may.
        named = [one for one in columns if fold(one) in map(fold, [name] if name else table)]
        label = named[0] if len(named) == 1 else columns[0]
        if name is None and fold(label) not in map(fold, table):
            raise DataError(
                f"The first column of the descriptors {rest!r} is {label!r}, which is no column of the table. "
                f"Name the factor that they describe, as in --descriptors 'FACTOR={rest}'."
            )
        name = name or find_column(table, label)
        # Labels that are text in the table, such as NA or 1.10, must be text here too.
        wanted = Wanted(text=[label] * (table[name].dtype.kind not in "iufbM"))
        described, _ = read_wanted(file, wanted, sheet=sheet, header=True)
        _once(found, name, described.set_index(label).rename_axis(None), "--descriptors")
    return found


def _place(text: str, path: str, table: pd.DataFrame) -> tuple[str, str | None]:
    """The file and the sheet that FILE, FILE#SHEET or SHEET stands for."""
    file, _, sheet = text.rpartition("#")
    if Path(text).expanduser().exists():
        return text, None
    if file and Path(file).expanduser().exists():
        return file, sheet
    if Path(path).suffix.lower() in _WORKBOOKS and not Path(text).suffix[1:].isalpha() and "=" not in text:
        return path, text
    advice = f" If it opens with a factor, the table's columns are {listing(table.columns, 30)}." * ("=" in text)
    raise DataError(f"Cannot read the descriptors {text!r}: there is no such file.{advice}")


def files(values: Sequence[str] | None) -> list[str]:
    """Every path that the descriptors could be read from, so that no output overwrites one."""
    rests = [value[i + 1 :].strip() for value in values or () for i, sign in enumerate(f"={value}", -1) if sign == "="]
    return [*rests, *(rest.rpartition("#")[0] for rest in rests)]
