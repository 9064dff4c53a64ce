"""The sheet of an experiment: its runs that have no result yet, and more runs for it."""

import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd

from lvgp_bayes.cli import tables
from lvgp_bayes.cli.console import note
from lvgp_bayes.cli.options import Options
from lvgp_bayes.common import DataError, fold, quiet, warn
from lvgp_bayes.files.append import append_rows, check_appendable, numbers_runs, prepared_lines, without_early_results
from lvgp_bayes.files.locking import locked
from lvgp_bayes.files.output import check_writable
from lvgp_bayes.files.read import read_content, read_file, warn_of
from lvgp_bayes.files.xlsx.references import address
from lvgp_bayes.results.result import Result
from lvgp_bayes.tables import BLANK, Factor, Numeric, Schema, find_column, is_blank, name_rows
from lvgp_bayes.tables.appending import unfitted
from lvgp_bayes.tables.matching import identities


class Sheet:
    """A table of runs, read with the column types of the fits that have these `schemas`."""

    def __init__(self, path: str, schemas: Sequence[Schema], layout: Options) -> None:
        self.path = path
        self._layout = layout
        self._responses = [schema.response for schema in schemas]
        self._wanted = replace(tables.wanted_for(tables.widest(schemas)), response=self._responses)
        self.reading = read_file(path, self._wanted, **layout)
        warn_of(path, self.reading.notes)
        columns = {name: column for schema in schemas for name, column in schema.by_name.items()}
        # A fit needs no column for an input that never varied.
        optional = {one.name for schema in schemas for one in schema.constant}
        present = set(map(fold, self.reading.table.columns))
        self._inputs = {
            find_column(self.reading.table, name): column
            for name, column in columns.items()
            if fold(name) in present or name not in optional
        }
        optional |= {name for name, column in columns.items() if BLANK in getattr(column, "levels", ())}
        self._needed = [name for name, column in self._inputs.items() if column.name not in optional]
        self._results = [name for name in self.reading.table if fold(name) in map(fold, self._responses)]
        self.reading = without_early_results(self.reading, self._inputs, self._results)
        self._prepared = prepared_lines(self.reading, self._needed, self._results)

    def _complete(self) -> pd.DataFrame:
        table = self.reading.table
        return table[table[self._needed].notna().all(axis="columns")]

    def runs(self) -> pd.DataFrame:
        """The rows that have all their inputs."""
        table = self.reading.table.drop(index=self._prepared)
        runs = self._complete()
        unmeasured = table[self._results].isna().all(axis="columns").to_numpy()
        if (partial := unmeasured & ~table.index.isin(runs.index)).any():
            warn(f"{self.path}: {name_rows(table.index, partial)} cannot count as pending, for lack of an input.")
        return runs

    def warn_if_newer(self, path: str, fit: Result) -> None:
        """Say how many of the sheet's results the fit at `path` lacks."""
        response = fit.schema.response
        runs = self._complete()
        if fold(response) not in map(fold, self._results):
            return
        with quiet():
            lacked = unfitted(fit.table, runs, drops_outliers=fit.method == "auto")
        if count := int(lacked.sum()):
            inputs = ",".join(f'"{name}"' if "," in name else name for name in fit.schema.by_name)
            words = ["lvgp", "fit", self.path, "--response", response, "--inputs", inputs, "--method", fit.method]
            words += ["--sheet", self._layout["sheet"]] if "sheet" in self._layout else []
            warn(
                f"The fit {path} lacks {count} result{'s' * (count > 1)} of {response!r} in {self.path} "
                f"({name_rows(runs.index, lacked)}), so the new runs do not learn from all that was measured. "
                f"To refit, repeat your lvgp fit command, such as: {shlex.join([*words, '-o', path])}"
            )

    def append(self, runs: pd.DataFrame) -> None:
        """Add those of their columns that the sheet has, but for the responses."""
        table = self.reading.table
        names = {fold(name): name for name in table.columns} | {name: name for name in table.columns}
        own = {name: names.get(name, names.get(fold(name))) for name in runs.columns}
        rows = runs[[name for name in runs if own[name] and own[name] not in self._results]].rename(columns=own)
        for name in [name for name in rows if self._prepared and numbers_runs(table[name])]:
            warn(f"{name!r} numbers the rows, and keeps its numbers. It is no setting, so refit with --exclude {name}.")
            rows = rows.drop(columns=name)
        append_rows(
            self.path,
            self.reading,
            rows,
            prepared=self._prepared,
            results=self._results,
            date_orders={name: one.order for name, one in self._inputs.items() if isinstance(one, Numeric)},
            layout=self._layout,
            check=lambda copy: self._check(copy, rows),
        )

    def _check(self, copy: bytes, rows: pd.DataFrame) -> None:
        """Raise an error that names the first cell of the copy that does not read as it should."""
        layout: Options = self._layout | {"sheet": self.reading.sheet}
        try:
            reading = read_content(copy, self._wanted, **layout)
        except DataError as error:
            raise DataError(f"it could not be read with them, as {error}") from None
        old = self.reading.table.drop(index=self._prepared)
        if missing := [name for name in [*self._inputs, *self._results] if name not in reading.table]:
            raise DataError(f"its column {missing[0]!r} would no longer be found.")
        table = without_early_results(reading, self._inputs, self._results).table
        if len(table) < len(old) + len(rows) or not table.index[: len(old)].equals(old.index):
            raise DataError(f"the rows after line {old.index.max()} would not be read as part of its table.")
        for name in [*self._inputs, *self._results]:
            # The cells are read together, since only some dates of a column show whether the day comes first.
            parts = [old[name], rows[name]] if name in rows else [old[name]]
            wanted = pd.concat([part.astype(object) for part in parts])
            found = table[name].iloc[: len(wanted)]
            if (wrong := ~_same(wanted, found, self._inputs.get(name))).any():
                i = int(wrong.argmax())
                raise DataError(self._misread(name, found.index[i], found.iloc[i], wanted.iloc[i]))

    def _misread(self, name: str, line: int, found: object, wanted: object) -> str:
        body = self.reading.body
        cell = f"line {line} of {name!r}"
        if body is not None:
            cell = f"cell {address(line, body.positions[self.reading.table.columns.get_loc(name)])} ({cell})"
        if line in self._prepared and pd.notna(self.reading.table.loc[line, name]):
            return (
                f"{cell} holds {found} already, and the new run has {wanted}. Complete that row or clear the cell. "
                f"If {name!r} is no input, fit again without it (--exclude)."
            )
        return f"{cell} would be read as {found}, and not as {wanted}. Give the whole column one format."


def _same(wanted: pd.Series, found: pd.Series, column: Numeric | Factor | None) -> np.ndarray:
    """Which cells have the same value, however each is stored."""
    same = is_blank(wanted) & is_blank(found)
    both = ~is_blank(wanted) & ~is_blank(found)
    if column is None:
        same[both] = [a == b or fold(str(a)) == fold(str(b)) for a, b in zip(wanted[both], found[both], strict=True)]
    elif both.any():
        with quiet():
            first, second = identities([one[both].to_frame(column.name) for one in (wanted, found)], [column])
        same[both] = first == second
    return same


@contextmanager
def held(path: str | None, schemas: Sequence[Schema], layout: Options) -> Iterator[Sheet | None]:
    """The sheet to add to. A second command waits for this one, and so finds its runs pending."""
    if path is None:
        yield None
        return
    check_writable(path)
    with locked(path, lambda: note(f"Waiting for another command to finish with {path}.")):
        sheet = Sheet(path, schemas, layout)
        check_appendable(path, sheet.reading)
        yield sheet


def running(path: str | None, sheet: Sheet | None, schemas: Sequence[Schema], layout: Options) -> pd.DataFrame | None:
    """The rows of a table of pending runs and of the sheet. `suggest` passes over those that the fit has."""
    runs = None if sheet is None else sheet.runs()
    if path is None:
        return runs
    try:
        pending = Sheet(path, schemas, layout).runs()
    except DataError as error:
        if "no rows below its header" in str(error):  # Nothing is running.
            return runs
        raise
    if runs is None:
        return pending
    names = {fold(name): name for name in runs.columns}
    return pd.concat([runs, pending.rename(columns=lambda name: names.get(fold(name), name))])
