"""The sheet of an experiment: its runs that have no result yet, and more runs for it."""

from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path

import pandas as pd

from lvgp_bayes.cli import tables
from lvgp_bayes.cli.options import Options
from lvgp_bayes.common import DataError, fold, listing, warn
from lvgp_bayes.files.append import append_rows
from lvgp_bayes.files.output import check_writable
from lvgp_bayes.tables import Roles, Schema, find_column, is_blank, make_table
from lvgp_bayes.tables.matching import identities

# What `predict` and `suggest` add, alone or after a response's name.
_OURS = ("mean", "sd", "lower", "upper")


def training(path: str, response: str, responses: Sequence[str], options: Options) -> tuple[pd.DataFrame, str, Options]:
    """As `tables.read_training`, for one of the responses of a sheet in which some may be blank."""
    others = tuple('"' + name.replace('"', '""') + '"' for name in responses if name != response)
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
    if "missing" not in arguments and (blank := is_blank(data[response])).any() and not blank.all():
        # Any other gap is still an error.
        make_table(
            data[~blank], response, Roles(**{f.name: arguments[f.name] for f in fields(Roles) if f.name in arguments})
        )
        arguments["missing"] = "drop"
    return data, response, arguments


def _pasted(data: pd.DataFrame, response: str, arguments: Options) -> list[str]:
    """The columns that came with suggested runs, when those were pasted in whole."""
    stems = [name.removesuffix("upper") for name in data.columns if name.endswith("upper")]
    found = [stem + part for stem in stems if all(stem + part in data for part in _OURS) for part in _OURS]
    found += [name for name in ("score", "probability", *(f"{stem}probability" for stem in stems)) if name in data]
    used = [response, *(value for value in arguments.values() if isinstance(value, str))]
    return [name for name in dict.fromkeys(found) if name not in used] if "score" in found and len(found) > 4 else []


class Sheet:
    def __init__(self, path: str, schema: Schema, layout: Options) -> None:
        self.path, self.schema, self.layout = path, schema, layout
        self.rows, self.cells = _read(path, schema, layout)
        check_writable(path)
        if Path(path).with_name(f"~${Path(path).name}").exists():
            raise DataError(f"Cannot add to {path}: it is open in Excel, whose next save would undo that. Close it.")

    def append(self, runs: pd.DataFrame) -> None:
        """Those of their columns that the sheet has, but for the response."""
        names = {fold(name): name for name in self.rows.columns} | {name: name for name in self.rows.columns}
        own = {name: names.get(name, names.get(fold(name))) for name in runs.columns}
        wanted = [name for name in runs.columns if own[name] and fold(name) != fold(self.schema.response)]
        inputs = [column for name, column in self.schema.by_name.items() if fold(name) in map(fold, wanted)]

        def is_right(copy: Path) -> bool:
            try:
                rows, cells = _read(str(copy), self.schema, self.layout)
                added = [
                    pd.DataFrame({c.name: t[find_column(t, c.name)] for c in inputs})
                    for t in (rows[-len(runs) :], runs)
                ]
                found, expected = identities(added, inputs)
            except DataError:
                return False
            return cells[: -len(runs)].equals(self.cells) and bool((found == expected).all())

        append_rows(self.path, runs[wanted].rename(columns=own), int(self.rows.index[-1]), self.layout, is_right)


def _read(path: str, schema: Schema, layout: Options) -> tuple[pd.DataFrame, pd.DataFrame]:
    return tables.read_new(path, schema, layout, also=[schema.response])


def running(path: str | None, sheet: Sheet | None, schema: Schema, layout: Options) -> pd.DataFrame | None:
    """The rows of a table of pending runs and of the sheet. `suggest` passes over those that the fit has."""
    found = [] if sheet is None else [sheet.rows]
    try:
        found += [] if path is None else [_read(path, schema, layout)[0]]
    except DataError as error:
        if "no rows below its header" not in str(error):  # Nothing is running.
            raise
    if len(found) < 2:
        return found[0] if found else None
    names = {fold(name): name for name in found[0].columns}
    return pd.concat([found[0], found[1].rename(columns=lambda name: names.get(fold(name), name))])
