"""Reading a sheet for `lvgp fit`, which may have several responses, pending runs and pasted predictions."""

from collections.abc import Sequence
from dataclasses import fields

import pandas as pd

from lvgp_bayes.cli import known, tables
from lvgp_bayes.cli.guard import computed_columns
from lvgp_bayes.cli.options import Options
from lvgp_bayes.common import DataError, fold, listing, warn
from lvgp_bayes.files.numerals import is_number
from lvgp_bayes.tables import Roles, is_blank, make_table

_COLUMNS = ("noise", "trials", "exposure", "censored")


def read_for(path: str, response: str, responses: Sequence[str], options: Options) -> tuple[pd.DataFrame, str, Options]:
    """As `tables.read_training`, for one of the responses of a sheet in which some may be blank."""
    # The others' columns of marks, sds and sizes are no inputs either.
    each = {name: tables.for_response(options, name, responses) for name in responses}
    options |= each[response]
    theirs = [name for name in responses if name != response]
    options["ordered"] = [
        one for one in options["ordered"] if not set(map(fold, theirs)) & set(map(fold, known.factors([one])))
    ]
    theirs += {own[role] for own in each.values() for role in _COLUMNS if _is_name(own[role])} - set(
        each[response].values()
    )
    others = tuple('"' + name.replace('"', '""') + '"' for name in theirs)
    if options.get("inputs") is None and others:
        options["exclude"] = (*(options.get("exclude") or ()), *others)
    data, response, arguments = tables.read_training(
        path, options | {"response": [response]}, tables.take_layout(options)
    )
    if both := [name for name in arguments.get("inputs", ()) if fold(name) in map(fold, responses)]:
        raise DataError(f"{both[0]!r} is a response, so it cannot be an input too.")
    if "inputs" not in arguments and (pasted := _pasted(data, response, arguments)):
        warn(f"Left out {listing(pasted)}: they are predictions. If they are inputs, name them in `inputs`.")
        data = data.drop(columns=pasted)
    blank = is_blank(data[response])
    if "missing" not in arguments and blank.any() and not blank.all():
        # Any other gap is still an error, which this raises.
        roles = {role.name: arguments[role.name] for role in fields(Roles) if role.name in arguments}
        make_table(data[~blank], response, Roles(**roles))
        arguments["missing"] = "drop"
    return data, response, arguments


def _is_name(value: str | None) -> bool:
    return value not in (None, "estimate") and not is_number(value or "")


def _pasted(data: pd.DataFrame, response: str, arguments: Options) -> list[str]:
    """The columns that came with suggested runs, when those were pasted in whole."""
    found = computed_columns(list(data.columns))
    used = [response, *(value for value in arguments.values() if isinstance(value, str))]
    return [name for name in found if name not in used] if "score" in found else []
