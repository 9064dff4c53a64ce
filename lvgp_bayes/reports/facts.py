"""What the table holds, and what each model is."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.reports.words import number, series
from lvgp_bayes.results import Fit, describe, informed, inside
from lvgp_bayes.tables import Numeric, Table
from lvgp_bayes.validation.checking import PROB

_SHOWN_ROWS = 200
_MODELS = {
    "LVGP": "Latent-variable Gaussian process: each level is a point on a learned map",
    "UnrestrictedGP": "Gaussian process with a correlation for each pair of levels",
    "AdditiveGP": "Sum of Gaussian processes, one for each factor",
    "MultiplicativeGP": "Gaussian process in which each level has its own degree of independence",
    "ExchangeableGP": "Gaussian process in which all levels are equally alike",
    "NumericGP": "Gaussian process in the numeric inputs alone",
    "LinearModel": "Linear model: a slope for each number and an effect for each level",
}
_METHODS = {
    "mle": "Maximum likelihood: the one set of parameters that fits the table best",
    "map": "Posterior mode: the one most plausible set of parameters",
    "nuts": "Posterior (NUTS): averages over all plausible sets of parameters",
    "auto": "Chosen automatically for accuracy",
}


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    return f"{value:.10g}" if isinstance(value, float) else str(value).removesuffix(" 00:00:00")


def _range(column: Numeric) -> str:
    return " to ".join(map(_cell, column.ends))


def tables(sets: Sequence[Mapping[str, Fit]]) -> list[dict[str, Any]]:
    """Each table once, with the columns of all the fits that have its rows."""
    found: list[list[Table]] = []
    for table in (inside(fit).table for fits in sets for fit in fits.values()):
        if same := next((group for group in found if _has_rows_of(table, group[0])), None):
            same.append(table)
        else:
            found.append([table])
    return [_data(group) for group in found]


def _has_rows_of(table: Table, other: Table) -> bool:
    one, two = table.frame(), other.frame()
    shared = one.columns.intersection(two.columns)
    return len(shared) > 0 and one[shared].equals(two[shared])


def _data(tables: Sequence[Table]) -> dict[str, Any]:
    numeric = {column.name: _range(column) for table in tables for column in table.schema.numeric}
    factors = {
        factor.name: list(zip(map(str, factor.levels), table.counts(j).tolist(), strict=True))
        for table in tables
        for j, factor in enumerate(table.schema.factors)
    }
    responses = {table.schema.response: _responses(table) for table in tables}
    cells = {name: column.iloc[:_SHOWN_ROWS].tolist() for table in tables for name, column in table.frame().items()}
    for response in responses:
        cells[response] = cells.pop(response)
    return {
        "rows": len(tables[0]),
        "responses": responses,
        "numeric": numeric,
        "factors": factors,
        "blocks": {block.name: len(block.levels) for table in tables for block in table.schema.blocks},
        "constant": list(dict.fromkeys(column.name for table in tables for column in table.schema.constant)),
        "header": list(cells),
        "cells": [[_cell(value) for value in row] for row in zip(*cells.values(), strict=True)],
    }


def _responses(table: Table) -> str:
    if outcomes := table.schema.outcomes or table.schema.grades:
        return series(list(map(str, outcomes.levels)), "or")
    bounds = f"; only a bound in {np.count_nonzero(table.side):,} rows" if table.side.any() else ""
    return _range(Numeric(table.schema.response, table.y.min(), table.y.max())) + bounds


def model(fit: Fit) -> dict[str, str]:
    result = inside(fit)
    process = result.process
    approximation = f". The likelihood is approximate: {process.solver.words}" * bool(process.solver.words)
    return {
        "Model": _MODELS.get(result.record["model"], result.record["model"]) + result.model_note,
        "Method": _METHODS[fit.method] + approximation,
        "Response": result.schema.response + process.response.long_note + describe.response_roles(result.schema),
        "Inputs": ", ".join(result.schema.inputs),
        "Noise": _noise(fit),
        "Kernel": describe.structure(process).replace("_", " "),
        "Parameters": f"{process.n_parameters:,}",
    }


def known(fit: Fit) -> list[str]:
    """What the fit made of any descriptors and sources."""
    schema = inside(fit).schema
    found = []

    def doubt(row: pd.Series, prefix: str, form: str) -> str:
        return f" ({row[prefix + 'lower']:{form}} to {row[prefix + 'upper']:{form}})" if prefix + "lower" in row else ""

    for j in informed.described(inside(fit).trace):
        table = fit.descriptors(name := schema.factors[j].name, prob=PROB)
        for part, words in (("map", "places on the map"), ("effect", "main effects")):
            if part in table and len(table) > 1:
                strongest = table[:-1].sort_values(part, ascending=False, kind="stable")[:3]
                each = [f"{k} {row[part]:.0%}{doubt(row, part + '_', '.0%')}" for k, row in strongest.iterrows()]
                share = 1 - table[part].iloc[-1]
                found.append(f"The descriptors of {name} explain {share:.0%} of its {words}, led by {series(each)}.")
    if schema.source is not None:
        table = fit.sources(prob=PROB)
        main = table.attrs["source"]
        each = [f"{k} {row['correlation']:.2f}{doubt(row, '', '.2f')}" for k, row in table.drop(main).iterrows()]
        found.append(
            f"The other sources' correlations with {main} are: {series(each)}. "
            "One near 1 or −1 can stand in for it, and one near 0 is of no use."
        )
    return found


def _noise(fit: Fit) -> str:
    schema = inside(fit).schema
    scale = inside(fit).process.response.on_scale
    if words := inside(fit).process.response.noise_words:
        return words[0].upper() + words[1:]
    if schema.noise == "estimate" and schema.source is not None:
        return "Estimated for each source (sd): " + ", ".join(
            f"{k} {number(v)}" for k, v in fit.sources()["noise"].items()
        )
    if schema.noise == "estimate":
        return (
            f"Estimated: repeated runs typically scatter by {number(fit.params['noise_variance'] ** 0.5)}{scale} (sd)"
        )
    if schema.noise_column:
        return f"Known for each row, from {schema.noise_column}"
    return (
        f"Known: {number(schema.noise)}{scale} (sd)" if schema.noise else "None: the same inputs give the same result"
    )
