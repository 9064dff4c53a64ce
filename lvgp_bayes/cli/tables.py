"""Reading new rows for a saved fit, and writing a command's results."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import click
import pandas as pd

from lvgp_bayes.cli import guard, names, screen
from lvgp_bayes.cli.options import LAYOUT, Options, take
from lvgp_bayes.common import fold, warn
from lvgp_bayes.files.read import read_wanted
from lvgp_bayes.files.wanted import Wanted
from lvgp_bayes.files.write import check_format, write_table
from lvgp_bayes.tables import Factor, Schema


def take_layout(options: Options) -> Options:
    layout = take(options, *LAYOUT)
    if "names" in layout:
        layout["names"] = names.split(layout["names"])
    return layout


def widest(schemas: Sequence[Schema]) -> Schema:
    """That of the fit with the most inputs, by which a table for all the fits is read."""
    return max(schemas, key=lambda schema: len(schema.by_name))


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
