"""Reading a command's tables and writing its results."""

import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

import click
import pandas as pd

from lvgp_bayes.cli import known, names
from lvgp_bayes.cli.options import LAYOUT, Options, refuse, take
from lvgp_bayes.common import fold, warn
from lvgp_bayes.files.output import check_writable
from lvgp_bayes.files.read import read_wanted
from lvgp_bayes.files.wanted import Wanted
from lvgp_bayes.files.write import check_format, write_table
from lvgp_bayes.tables import Factor, Roles, Schema, find_column, find_columns


def take_layout(options: Options) -> Options:
    layout = take(options, *LAYOUT)
    if "names" in layout:
        layout["names"] = names.split(layout["names"])
    return layout


def read_training(path: str, options: Options, layout: Options) -> tuple[pd.DataFrame, str, Options]:
    """The table, its response, and the models' arguments that say how to use it. Those options are removed."""
    (response, *more), noise = options.pop("response"), options.pop("noise")
    if more:
        raise click.UsageError("Only lvgp fit takes --response more than once. Run this command for each response.")
    lists = take(options, "inputs", "exclude", "categorical", "text", "blocks")
    described, ordered = options.pop("descriptors"), options.pop("ordered")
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
        response=reserved[:1],
        numeric=reserved[1:],
        expected=names.readings(lists.get("inputs")),
        ignored=names.readings(lists.get("exclude")),
        categorical=names.readings([*lists.get("categorical", ()), *lists.get("blocks", ()), *ordered]) + informed,
        text=[name for name in names.readings(lists.get("text")) if name not in reserved],
        strict=True,
    )
    table, _ = read_wanted(path, wanted, **layout)
    chosen = {key: find_columns(table, names.split(values, table.columns)) for key, values in lists.items()}
    arguments = take(options, *(role.name for role in fields(Roles)))
    arguments |= sized | ({"limits": _limits(arguments["limits"])} if "limits" in arguments else {})
    arguments |= {role: chosen[role] for role in ("inputs", "blocks") if role in chosen}
    arguments |= {"descriptors": known.descriptors(described, table, path)} if described else {}
    arguments |= {"ordered": known.ordered(ordered, table)} if ordered else {}
    if "categorical" in chosen or "text" in chosen:
        arguments["categorical"] = chosen.get("categorical", []) + chosen.get("text", [])
    if noise not in (None, "estimate"):
        arguments["noise"] = noise if noise_column else _number(noise)
    response = find_column(table, response)
    if response in chosen.get("exclude", []):
        raise click.UsageError(f"--exclude names the response, {response!r}.")
    return table.drop(columns=chosen.get("exclude", [])), response, arguments


def _limits(text: str) -> list[float | None]:
    ends = text.split(",")
    if len(ends) != 2 or any(_number(end) is None and fold(end) not in ("", "none") for end in ends):
        raise click.UsageError(f"--limits takes LOW,HIGH, such as 0,100 or 0, for no upper limit, not {text!r}.")
    return [_number(end) for end in ends]


def _number(text: str) -> float | None:
    with suppress(ValueError):
        return float(text)
    return None


def read_new(
    path: str, schema: Schema, layout: Options, *, also: Sequence[str] = (), output: str | None = None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """New rows in a fit's column types, and the same rows to repeat in `output`. `also` names further numbers."""
    columns = [*schema.by_name.values(), *schema.blocks]
    factors = [column for column in columns if isinstance(column, Factor)]
    wanted = Wanted(
        numeric=[*(c.name for c in columns if not isinstance(c, Factor) and c.kind == "number"), *also],
        response=[name for name in also if name == schema.response],
        categorical=[factor.name for factor in factors if factor.kind != "text"],
        levels={factor.name: list(map(str, factor.levels)) for factor in factors},
        expected=[column.name for column in columns],
    )
    table, written = read_wanted(path, wanted, echo=True, **layout)
    if output and Path(output).suffix.lower() in (".xlsx", ".parquet"):
        # These formats have types, so a number stays a number.
        written = written.assign(**{name: table[name] for name in table if table[name].dtype.kind in "ifb"})
    return table, written


def beside(own: pd.DataFrame, results: pd.DataFrame) -> pd.DataFrame:
    """The user's columns and then ours. Programs look for ours by name, so in a clash the user's are renamed."""
    taken, renamed = {fold(name) for name in [*own.columns, *results.columns]}, {}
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


def check_output(output: str | None, inputs: Iterable[Any]) -> None:
    if output not in (None, "-"):
        check_format(output)
        check_writable(output, [path for path in inputs if path])


def emit(table: pd.DataFrame, output: str | None) -> None:
    """Write a table to a file, as CSV to a pipe, or aligned to a terminal."""
    if output not in (None, "-"):
        write_table(table, output)
    elif output is None and sys.stdout.isatty():
        click.echo(aligned(table))
    else:
        write_table(table, sys.stdout)


def aligned(table: pd.DataFrame, most: int = 200) -> str:
    text = table.to_string(index=False, float_format="{:.5g}".format, na_rep="", max_rows=most)
    return text + (f"\n{len(table):,} rows. Use -o FILE to get them all." if len(table) > most else "")
