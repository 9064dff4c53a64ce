"""Showing the runs or settings that were chosen."""

import re
import sys
from collections.abc import Sequence
from typing import Any

import pandas as pd

from lvgp_bayes.cli import screen, tables
from lvgp_bayes.cli.console import note


def inputs_of(found: pd.DataFrame) -> pd.DataFrame:
    return found.iloc[:, : -len(found.attrs["added"])]


def note_the_space(subject: str, found: pd.DataFrame) -> None:
    note(f"{subject} chosen from what the table shows:\n" + re.sub("(?m)^", "  ", found.attrs["space"]))


def emit(
    found: pd.DataFrame, own: pd.DataFrame | None, responses: Sequence[str], output: str | None, full: bool
) -> None:
    """`own` has any candidates as they were written."""
    runs = inputs_of(found)
    added = found.iloc[:, runs.shape[1] :].set_axis(found.attrs["added"], axis="columns")
    if own is not None:
        kept = own.loc[runs.index, [name for name in own if name in runs]]
        runs = kept.assign(**{name: runs[name].array for name in runs if name not in own})
    table = tables.beside(runs, added)
    if output is None and sys.stdout.isatty() and not full and not screen.fits(table):
        tables.emit(_narrow(table, responses), None)
        note("In brackets is each prediction's 95% interval. --full shows every column.")
    else:
        tables.emit(table, output)
    if "advice" in found.attrs:
        note(found.attrs["advice"])


def _narrow(table: Any, responses: Sequence[str]) -> Any:
    """For a terminal: one column for each response's prediction, and no score."""
    shown = table.drop(columns="score", errors="ignore")
    for response in responses:
        stem = f"{response}_" if len(responses) > 1 else ""
        parts = [stem + part for part in ("mean", "sd", "lower", "upper")]
        if set(parts) <= set(shown):
            cells = [f"{mean:.4g} ({lower:.3g} to {upper:.3g})" for mean, _, lower, upper in shown[parts].to_numpy()]
            shown.insert(shown.columns.get_loc(parts[0]), response, cells, allow_duplicates=True)
            shown = shown.drop(columns=parts)
    if "probability" in shown and shown["probability"].dtype.kind == "f":
        shown["probability"] = shown["probability"].round(2)
    return shown
