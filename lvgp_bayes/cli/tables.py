"""Reading a command's tables and writing its results."""

import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

import click
import pandas as pd

from lvgp_bayes.cli import guard, known, names, screen
from lvgp_bayes.cli.options import BY_RESPONSE, LAYOUT, Options, refuse, take
from lvgp_bayes.common import fold, listing, warn
from lvgp_bayes.files.append import prepared_lines, without_early_results
from lvgp_bayes.files.read import Reading, read_file, read_wanted, warn_of
from lvgp_bayes.files.wanted import Wanted
from lvgp_bayes.files.write import check_format, write_table
from lvgp_bayes.tables import Factor, Roles, Schema, find_column, find_columns, name_rows


def take_layout(options: Options) -> Options:
    layout = take(options, *LAYOUT)
    if "names" in layout:
        layout["names"] = names.split(layout["names"])
    return layout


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
    informed = [*known.factors([*described, *ordered]), *filter(None, [options["source"]])]
    if "inputs" in lists:
        refuse({"exclude": lists.get("exclude")}, "cannot be used with --inputs")
    noise_column = noise not in (None, "estimate") and _number(noise) is None
    sized = {
        role: _number(text) if _number(text) is not None else text
        for role, text in take(options, "trials", "exposure").items()
    }
    reserved = [response, *[noise] * noise_column, *(name for name in sized.values() if isinstance(name, str))]
    wanted = Wanted(
        response=[] if fold(response) in map(fold, known.factors(ordered)) else [response],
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
    arguments |= {"descriptors": known.descriptors(described, table, path)} if described else {}
    arguments |= {"ordered": known.ordered(ordered, table)} if ordered else {}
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


def wanted_for(schema: Schema, also: Sequence[str] = ()) -> Wanted:
    """A fit's column types. `also` names further numbers."""
    columns = [*schema.by_name.values(), *schema.blocks]
    factors = [column for column in columns if isinstance(column, Factor)]
    if schema.grades and schema.response in also:
        factors.append(schema.grades)
        also = [name for name in also if name != schema.response]
    return Wanted(
        numeric=[*(c.name for c in columns if not isinstance(c, Factor) and c.kind == "number"), *also],
        response=[name for name in also if name == schema.response],
        categorical=[factor.name for factor in factors if factor.kind != "text"],
        levels={factor.name: list(map(str, factor.levels)) for factor in factors},
        expected=[column.name for column in columns],
    )


def read_new(
    path: str, schema: Schema, layout: Options, *, also: Sequence[str] = (), output: str | None = None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """New rows in a fit's column types, and the same rows to repeat in `output`."""
    table, written = read_wanted(path, wanted_for(schema, also), echo=True, **layout)
    if output and Path(output).suffix.lower() in (".xlsx", ".parquet"):
        # These formats have types, so a number stays a number.
        written = written.assign(**{name: table[name] for name in table if table[name].dtype.kind in "ifb"})
    return table, written


def beside(own: pd.DataFrame, results: pd.DataFrame) -> pd.DataFrame:
    """The user's columns and then ours. Programs look for ours by name, so in a clash the user's are renamed."""
    taken = {fold(name) for name in [*own.columns, *results.columns]}
    renamed = {}
    for name in own.columns.intersection(results.columns):
        new = f"{name}_input"
        while fold(new) in taken:
            new += "_input"
        taken.add(fold(new))
        renamed[name] = new
    if renamed:
        changes = ", ".join(f"{old!r} is called {new!r}" for old, new in renamed.items())
        warn(f"In the output, the table's own column {changes}.")
    return pd.concat([own.rename(columns=renamed), results], axis="columns")


def check_output(
    output: str | None, reads: Iterable[Any], schemas: Sequence[Schema] = (), repeats: pd.DataFrame | None = None
) -> None:
    """Guard a command's -o, before its work. With its fits' `schemas`, more earlier outputs are recognised."""
    if output not in (None, "-"):
        check_format(output)
        inputs = [name for schema in schemas for name in schema.by_name]
        guard.check(output, reads, inputs=inputs, responses=[schema.response for schema in schemas], repeats=repeats)


def emit(table: pd.DataFrame, output: str | None) -> None:
    """Write a table to a file, as CSV to a pipe, or aligned to a terminal."""
    if output not in (None, "-"):
        write_table(table, output)
        guard.remember(output)
    elif output is None and sys.stdout.isatty():
        click.echo(screen.aligned(table))
    else:
        write_table(table, sys.stdout)
