"""Reading a space's TOML file."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

from lvgp_bayes.common import DataError, listing, warn
from lvgp_bayes.files.decoding import to_utf8
from lvgp_bayes.files.output import PathLike
from lvgp_bayes.planning.space.axes import Range

MAX_BYTES = 2**20
_KEYS = {"low": "low", "high": "high", "min": "low", "max": "high", "step": "step", "log": "log"}
_RULES = r"con\w*s?tr\w*|rules?|where|conditions?|restrictions?"
_FORM = 'Write a range as temp = { low = 30, high = 110, step = 5 }, and a list as salt = ["K", "Li"].'


def read_space(path: PathLike) -> tuple[dict[str, Any], Any]:
    """The arguments of `Space`."""
    document = _document(path)
    rules = document.pop("constraints", [])
    inputs = document
    if isinstance(document.get("inputs"), dict):
        inputs = document.pop("inputs")
        if document:
            raise DataError(f"it has {listing(document)} outside [inputs], where only `constraints` belongs.")
        # To TOML, a line below the heading belongs to it.
        if rules and "constraints" in inputs:
            raise DataError("it has `constraints` twice. Put all the rules in one list, at the top.")
        rules = rules or inputs.pop("constraints", [])
    if not inputs:
        raise DataError(f"it has no inputs. {_FORM}")
    if not isinstance(rules, list | str):
        raise DataError('`constraints` must be a list of rules, such as constraints = ["a + b <= 1"].')
    return {name: _input(name, given) for name, given in inputs.items()}, rules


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
        raise DataError("it is not text. A space is a TOML file, saved as UTF-8.") from None
    for note in notes:
        warn(f"{Path(path).name}: {note.partition(' If that')[0]} If that looks wrong, save it as UTF-8.")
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
