"""Reading a space's file: TOML, a sheet of a workbook, or the same table as text."""

import os
import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from lvgp_bayes.common import DataError, listing
from lvgp_bayes.files.decoding import to_utf8
from lvgp_bayes.files.delimited import read_delimited
from lvgp_bayes.files.output import PathLike
from lvgp_bayes.files.read import content_of, warn_of
from lvgp_bayes.files.workbook import SIGNATURES, SPACE_SHEET, read_workbook
from lvgp_bayes.files.xlsx.package import Package
from lvgp_bayes.files.xlsx.references import address
from lvgp_bayes.files.xlsx.worksheet import Worksheet
from lvgp_bayes.planning.space import space_sheet
from lvgp_bayes.planning.space.axes import Range

MAX_BYTES = 2**20
MAX_LINES = 20_000
_KEYS = {"low": "low", "high": "high", "min": "low", "max": "high", "step": "step", "log": "log"}
_RULES = r"con\w*s?tr\w*|rules?|where|conditions?|restrictions?"
_FORM = 'Write a range as temp = { low = 30, high = 110, step = 5 }, and a list as salt = ["K", "Li"].'


def read_space(path: PathLike) -> tuple[dict[str, Any], Any, dict[str, Any]]:
    """The arguments of `Space`. A workbook's sheet is named as FILE#SHEET, unless it is called "space"."""
    file, sheet = file_and_sheet(path)
    if sheet is not None or _is_table(file):
        return _read_table(file, sheet)
    document = _document(path)
    rules = document.pop("constraints", [])
    formulas = document.pop("formulas") if _has_formulas(document) else {}
    if isinstance(formulas.get("constraints"), list):  # To TOML, a line below the heading belongs to it.
        raise DataError("`constraints` stands under [formulas]. Move it to the top of the file.")
    inputs = document
    if isinstance(document.get("inputs"), dict):
        inputs = document.pop("inputs")
        if document:
            raise DataError(
                f"it has {listing(document)} outside [inputs], where only `constraints` and [formulas] belong."
            )
        # To TOML, a line below the heading belongs to it.
        if rules and "constraints" in inputs:
            raise DataError("it has `constraints` twice. Put all the rules in one list, at the top.")
        rules = rules or inputs.pop("constraints", [])
    if not inputs:
        raise DataError(f"it has no inputs. {_FORM}")
    if not isinstance(rules, list | str):
        raise DataError('`constraints` must be a list of rules, such as constraints = ["a + b <= 1"].')
    return {name: _input(name, given) for name, given in inputs.items()}, rules, formulas


def _has_formulas(document: dict[str, Any]) -> bool:
    """As against an input of that name."""
    table = document.get("formulas")
    return isinstance(table, dict) and ("inputs" in document or not set(table) <= {*_KEYS, "values", "levels"})


def file_and_sheet(path: PathLike) -> tuple[str, str | None]:
    text = os.fspath(path)
    for at in (at for at, sign in enumerate(text) if sign == "#"):
        if not os.path.exists(os.path.expanduser(text)) and os.path.isfile(os.path.expanduser(text[:at])):
            return text[:at], text[at + 1 :]
    return text, None


def file_of(path: PathLike | None) -> str | None:
    """The file that a space is read from, without any #SHEET."""
    return file_and_sheet(path)[0] if path else None


def _is_table(path: str) -> bool:
    if os.path.isfile(file := os.path.expanduser(path)):
        with suppress(OSError), open(file, "rb") as content:
            return content.read(4).startswith(SIGNATURES) or Path(path).suffix.lower() in (".csv", ".tsv")
    return False


def _read_table(path: str, sheet: str | None) -> tuple[dict[str, Any], list[str], dict[str, str]]:
    notes: list[str] = []
    content = content_of(path)
    if content.startswith(SIGNATURES):
        try:
            grid, name, _ = read_workbook(content, sheet or SPACE_SHEET, notes)
        except DataError as error:
            raise DataError(str(error).replace("Give one of", f"Write {Path(path).name}#SHEET with one of")) from None
        # A cell that shows an error would pass for an empty one, and change the space.
        if notes:
            raise DataError(notes[0].replace("were read as missing", "must be corrected"))
        _refuse_uncalculated(content, name)
    elif sheet is not None:
        raise DataError(f"it is not a workbook, so it has no sheet {sheet!r}.")
    else:
        grid = read_delimited(to_utf8(content, None, notes), None, space_sheet.COLUMNS, notes)
    if len(grid) > MAX_LINES:
        raise DataError(f"it has more than the limit of {MAX_LINES:,} rows. Give a long list of runs as candidates.")
    arguments = space_sheet.from_grid(grid, notes)
    _warn_of(path, notes)
    return arguments


def _refuse_uncalculated(content: bytes, name: str) -> None:
    if package := Package.open(content):
        sheet = Worksheet.of(package, name)
        for line, column in sheet.formulas:
            if not sheet.has_value(line, column) and sheet.cells[line][column].get("t") != "str":
                raise DataError(
                    f"cell {address(line, column)} has a formula with no result. Open the workbook, and save it."
                )


def _warn_of(path: PathLike, notes: list[str]) -> None:
    """A space has no option for its encoding."""
    warn_of(path, [note.replace("give encoding= (--encoding)", "save it as UTF-8") for note in notes])


def _document(path: PathLike) -> dict[str, Any]:
    notes: list[str] = []
    try:
        with open(os.path.expanduser(path), "rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise DataError(
            "there is no such file." if isinstance(error, FileNotFoundError) else f"{error.strerror}."
        ) from None
    if len(content) > MAX_BYTES:
        raise DataError(
            f"it holds more than the limit of {MAX_BYTES // 2**20} MiB. Give a long list of runs as candidates."
        )
    try:
        text = re.sub("\r\n?", "\n", to_utf8(content, None, notes).decode())
    except DataError:
        raise DataError("it is not text. A space is a TOML file, saved as UTF-8, or a sheet of a workbook.") from None
    _warn_of(path, notes)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise DataError("it is nested too deeply.") from None
    except ValueError as error:
        hint = 'A label, and a name with spaces or accents, goes in straight "quotes".'
        raise DataError(f"it is not valid TOML: {error}. {_FORM} {hint}") from None


def _input(name: str, given: Any) -> Any:
    if re.fullmatch(_RULES, name, re.IGNORECASE) and re.search("[<>=≤≥]", str(given)):
        raise DataError(f"{name!r} would be an input. Rules go under `constraints`, at the top of the file.")
    if not isinstance(given, dict):
        return given
    if "constraints" in given:
        raise DataError(f"`constraints` stands under {name!r}. Move it to the top of the file.")
    if list(given) in (["values"], ["levels"]):
        return next(iter(given.values()))
    arguments = {_KEYS.get(key.lower()): value for key, value in given.items()}
    if None in arguments or len(arguments) < len(given) or not {"low", "high"} <= set(arguments):
        raise DataError(f"{name!r} has {listing(given) or 'nothing'}, and a range has low, high, step and log. {_FORM}")
    try:
        return Range(**{str(key): value for key, value in arguments.items()})
    except DataError as error:
        raise DataError(f"in {name!r}: {error}") from None
