"""Reading the table to fit, in the roles that the flags give. It may have several responses, and pending runs."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import fields

import click
import pandas as pd

from lvgp_bayes.cli import level_options, names, tables
from lvgp_bayes.cli.guard import computed_columns
from lvgp_bayes.cli.options import BY_RESPONSE, Options, refuse, take
from lvgp_bayes.common import DataError, fold, listing, warn
from lvgp_bayes.files.append import prepared_lines, without_early_results
from lvgp_bayes.files.numerals import is_number
from lvgp_bayes.files.read import Reading, read_file, warn_of
from lvgp_bayes.files.wanted import Wanted
from lvgp_bayes.tables import Roles, find_column, find_columns, is_blank, make_table, name_rows

_COLUMNS = ("noise", "trials", "exposure", "censored")


def read_training(path: str, options: Options, layout: Options) -> tuple[pd.DataFrame, str, Options]:
    """The table, its response, and the models' arguments that say how to use it. Those options are removed."""
    response, *more = options.pop("response")
    if more:
        raise click.UsageError("Only lvgp fit takes --response more than once. Run this command for each response.")
    options |= for_response(options, response, [response])
    noise = options.pop("noise")
    noise_by = options.pop("noise_by")
    lists = take(options, "inputs", "exclude", "categorical", "text", "blocks")
    described = options.pop("descriptors")
    ordered = options.pop("ordered")
    informed = [*level_options.factors([*described, *ordered]), *filter(None, [options["source"]])]
    if "inputs" in lists:
        refuse({"exclude": lists.get("exclude")}, "cannot be used with --inputs")
    noise_column = noise not in (None, "estimate") and _number(noise) is None
    sized = {
        role: _number(text) if _number(text) is not None else text
        for role, text in take(options, "trials", "exposure").items()
    }
    reserved = [response, *[noise] * noise_column, *(name for name in sized.values() if isinstance(name, str))]
    wanted = Wanted(
        response=[] if fold(response) in map(fold, level_options.factors(ordered)) else [response],
        numeric=reserved[1:],
        expected=names.readings(lists.get("inputs")),
        ignored=names.readings(lists.get("exclude")),
        categorical=names.readings([*lists.get("categorical", ()), *lists.get("blocks", ()), *ordered]) + informed,
        text=[name for name in names.readings(lists.get("text")) if name not in reserved],
        strict=True,
    )
    reading = read_file(path, wanted, **layout)
    warn_of(path, reading.notes)
    table = reading.table
    chosen = {key: find_columns(table, names.split(values, table.columns)) for key, values in lists.items()}
    arguments = take(options, *(role.name for role in fields(Roles)))
    arguments |= sized | ({"limits": _limits(arguments["limits"])} if "limits" in arguments else {})
    arguments |= {role: chosen[role] for role in ("inputs", "blocks") if role in chosen}
    arguments |= {"descriptors": level_options.descriptors(described, table, path)} if described else {}
    arguments |= {"ordered": level_options.ordered(ordered, table)} if ordered else {}
    if noise_by is not None:
        words = {"all": True, "none": False}
        arguments["noise_by"] = (
            words[noise_by] if noise_by in words and noise_by not in table else names.split([noise_by], table.columns)
        )
    if "categorical" in chosen or "text" in chosen:
        arguments["categorical"] = chosen.get("categorical", []) + chosen.get("text", [])
    if noise not in (None, "estimate"):
        arguments["noise"] = noise if noise_column else _number(noise)
    response = find_column(table, response)
    if response in chosen.get("exclude", []):
        raise click.UsageError(f"--exclude names the response, {response!r}.")
    excluded = chosen.get("exclude", [])
    inputs = [name for name in chosen.get("inputs", table.columns) if name not in (response, *excluded)]
    reading = without_early_results(reading, inputs, [response])
    table = reading.table.drop(columns=excluded)
    if arguments.get("blank_as_level"):
        inputs = [
            name for name in inputs if table[name].dtype.kind in "if" and name not in chosen.get("categorical", ())
        ]
    return _without_prepared(table, reading, inputs, response), response, arguments


def for_response(options: Options, response: str, responses: Sequence[str]) -> Options:
    """The value of each option that may name one of the `responses`, as in --family wear=ordinal."""
    found: Options = {}
    for name in BY_RESPONSE:
        if not isinstance(given := options.get(name), tuple):
            continue
        owned = [_owner(value, responses) for value in given]
        if name == "family" and (stray := [value for _, value in owned if "=" in value]):
            raise click.UsageError(f"--family {stray[0]} names no response. They are {listing(responses)}.")
        own = [value for owner, value in owned if owner == response] or [value for owner, value in owned if not owner]
        found[name] = ",".join(own) if name == "noise_by" and own else own[-1] if own else None
    return found


def _owner(value: str, responses: Sequence[str]) -> tuple[str | None, str]:
    """The response that a value opens with, if any, and the rest."""
    for i, sign in enumerate(value):
        for response in responses if sign == "=" else ():
            if fold(value[:i]) == fold(response):
                return response, value[i + 1 :].strip()
    return None, value


def _without_prepared(table: pd.DataFrame, reading: Reading, inputs: Sequence[str], response: str) -> pd.DataFrame:
    """Leave out the rows that wait for a run. An input shows them if it is filled down to some row, and no further."""
    filled = table[list(inputs)].notna()
    telling = [name for name in inputs if filled[name].iloc[0] and filled[name].is_monotonic_decreasing]
    prepared = table.index.isin(prepared_lines(reading, telling, [response]))
    if (shows_result := prepared & table[response].notna().to_numpy()).any():
        warn(f"Left out {name_rows(table.index, shows_result)}, where inputs are blank and {response!r} is a formula.")
    return table[~prepared]


def _limits(text: str) -> list[float | None]:
    ends = text.split(",")
    if len(ends) != 2 or any(_number(end) is None and fold(end) not in ("", "none") for end in ends):
        raise click.UsageError(f"--limits takes LOW,HIGH, such as 0,100 or 0, for no upper limit, not {text!r}.")
    return [_number(end) for end in ends]


def _number(text: str) -> float | None:
    with suppress(ValueError):
        return float(text)
    return None


def read_for(path: str, response: str, responses: Sequence[str], options: Options) -> tuple[pd.DataFrame, str, Options]:
    """As `read_training`, for one of the responses of a sheet in which some may be blank."""
    # The others' columns of marks, sds and sizes are no inputs either.
    each = {name: for_response(options, name, responses) for name in responses}
    options |= each[response]
    theirs = [name for name in responses if name != response]
    options["ordered"] = [
        one for one in options["ordered"] if not set(map(fold, theirs)) & set(map(fold, level_options.factors([one])))
    ]
    named = {own[role] for own in each.values() for role in _COLUMNS if _is_name(own[role])}
    theirs += named - set(each[response].values())
    others = tuple('"' + name.replace('"', '""') + '"' for name in theirs)
    if options.get("inputs") is None and others:
        options["exclude"] = (*(options.get("exclude") or ()), *others)
    data, response, arguments = read_training(path, options | {"response": [response]}, tables.take_layout(options))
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
