"""The report's tables and sentences."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from lvgp_bayes.reports.accuracy import PROB
from lvgp_bayes.results import Fit, convergence, describe, diagnostics, informed, inside
from lvgp_bayes.tables import Factor, Numeric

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


def number(value: Any, digits: int = 3) -> str:
    if not math.isfinite(value):
        return "–"
    text = f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e12 else f"{value:.{digits}g}"
    return text.replace("-", "−")  # A line may break after a hyphen.


def precise(value: float, span: float) -> str:
    """With the digits that tell apart values within a `span`, however far from 0 it lies."""
    further = math.ceil(math.log10(abs(value) / span)) if 0 < span < abs(value) < math.inf else 0
    return number(value, 3 + min(further, 12))


def label(column: Numeric | Factor, value: Any) -> str:
    """A level or a value of an input, in a sentence."""
    if isinstance(column, Factor):
        return str(value)
    if column.kind != "number":
        return str(value.round("D" if column.high - column.low > 30 else "s")).removesuffix(" 00:00:00")
    # Four digits get no thousands mark, since they may be a year.
    return precise(float(value), column.high - column.low).replace(",", "" if abs(value) < 1e4 else ",")


def series(items: Sequence[str], word: str = "and") -> str:
    return f"{', '.join(items[:-1])} {word} {items[-1]}" if len(items) > 1 else "".join(items)


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    return f"{value:.10g}" if isinstance(value, float) else str(value).removesuffix(" 00:00:00")


def _range(column: Numeric) -> str:
    return " to ".join(map(_cell, column.ends))


def data(fits: Mapping[str, Fit]) -> dict[str, Any]:
    """The table that these fits share, with the columns of them all."""
    tables = [inside(fit).table for fit in fits.values()]
    first = tables[0]
    numeric = {column.name: _range(column) for table in tables for column in table.schema.numeric}
    factors = {
        factor.name: list(zip(map(str, factor.levels), table.counts(j).tolist(), strict=True))
        for table in tables
        for j, factor in enumerate(table.schema.factors)
    }
    blocks = {block.name: len(block.levels) for table in tables for block in table.schema.blocks}
    response = first.schema.response
    cells = {name: column.iloc[:_SHOWN_ROWS].tolist() for table in tables for name, column in table.frame().items()}
    cells[response] = cells.pop(response)
    return {
        "fits": list(fits),
        "rows": len(first),
        "response": response,
        "range": " or ".join(map(str, first.schema.outcomes.levels))
        if first.schema.outcomes
        else _range(Numeric(response, first.y.min(), first.y.max())),
        "numeric": numeric,
        "factors": factors,
        "blocks": blocks,
        "constant": list(dict.fromkeys(column.name for table in tables for column in table.schema.constant)),
        "header": list(cells),
        "cells": [[_cell(value) for value in row] for row in zip(*cells.values(), strict=True)],
    }


def about(name: str, fit: Fit, scores: Mapping[str, Any] | None) -> dict[str, Any]:
    """What one fit is, and whether to trust it. Each finding is a pair: whether all is well, and a sentence."""
    process, schema = inside(fit).process, inside(fit).schema
    checks = _sampling(fit) if inside(fit).is_posterior else _search(fit)
    headline = [] if scores is None else [_accuracy(scores, schema.response), *_linear(scores), _coverage(scores)]
    doubts = sum(not well for well, _ in checks)
    verdict = f"The checks of the fit raise {doubts} point{'s' * (doubts > 1)} to keep in mind."
    model = _MODELS.get(inside(fit).record["model"], inside(fit).record["model"])
    model += inside(fit).model_note
    return {
        "name": name,
        "headline": [*headline, (not doubts, verdict if doubts else "The fit passed its checks.")],
        "caution": _caution(scores, fit.method),
        "checks": checks,
        "model": {
            "Model": model,
            "Method": _METHODS[fit.method]
            + f". The likelihood is approximate: {process.solver.words}" * bool(process.solver.words),
            "Response": schema.response + process.response.long_note + describe.response_roles(schema),
            "Inputs": ", ".join(schema.inputs),
            "Noise": _noise(fit),
            "Kernel": describe.structure(process).replace("_", " "),
            "Parameters": f"{process.n_parameters:,}",
        },
        "summary": str(fit.summary()),
        "known": _known(fit),
    }


def _known(fit: Fit) -> list[str]:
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
            f"The answers are for the source {main}. The other sources' correlations with it are: {series(each)}. "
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
        return f"Estimated: repeated runs scatter by about {number(fit.params['noise_variance'] ** 0.5)}{scale} (sd)"
    if schema.noise_column:
        return f"Known for each row, from {schema.noise_column}"
    return (
        f"Known: {number(schema.noise)}{scale} (sd)" if schema.noise else "None: the same inputs give the same result"
    )


def _caution(scores: Mapping[str, Any] | None, method: str) -> str:
    """What a reader must know before believing the answer."""
    if scores is None:
        return "This fit was not tested on rows that it had not seen."
    advice = " Ask for an automatic fit (--method auto)." * (method != "auto")
    if scores["rrmse"] >= 1:
        return f"Do not rely on this answer: the fit predicts new rows no better than their average does.{advice}"
    if scores["intervals"] == "narrow":
        held = f"its {PROB:.0%} intervals held {scores['coverage']:.0%} of new rows"
        held = "results that it thought unlikely came too often" if scores.get("binary") else held
        return f"This answer is less sure than it sounds: {held}.{advice}"
    return ""


def _accuracy(scores: Mapping[str, Any], response: str) -> tuple[bool, str]:
    rows = "new readings at known settings" if scores["question"] == "new reading" else "settings that it had not seen"
    text = f"On {rows}, it missed {response} by typically {number(scores['rmse'])}"
    if math.isnan(share := scores["rrmse"]):
        return True, f"{text}."
    if share >= 1:
        return False, f"{text}. That is no better than always guessing the average."
    return share < 0.8, f"{text}. That is {number(100 * share, 2)}% of the error of always guessing the average."


def _linear(scores: Mapping[str, Any]) -> list[tuple[bool, str]]:
    if "linear_rmse" not in scores:
        return []
    miss = f"which missed by typically {number(scores['linear_rmse'])}"
    if not scores["differs"]:
        return [(False, f"It cannot be told apart from a linear model, {miss}: the difference is within chance.")]
    better = scores["rmse"] < scores["linear_rmse"]
    return [(better, f"It {'beats' if better else 'loses to'} a linear model, {miss}.")]


def _coverage(scores: Mapping[str, Any]) -> tuple[bool, str]:
    rows = scores["rows"]
    share = scores["coverage"]
    if scores.get("binary"):
        sure = scores["intervals"] == "narrow"
        ending = "Results that it thought unlikely came too often." if sure else "It was not clearly overconfident."
        text = f"Its probabilities have a Brier score of {number(scores['brier'])} on those {rows:,} rows."
        return not sure, f"{text} {ending}"
    ending = {
        "narrow": "so they are too narrow",
        "wide": "so they are wider than they need be",
        "right": "which is within chance of what they should",
    }[scores["intervals"]]
    text = f"Its {PROB:.0%} intervals held {round(share * rows):,} of those {rows:,} rows ({share:.0%}), {ending}."
    return scores["intervals"] != "narrow", text


def _sampling(fit: Fit) -> list[tuple[bool, str]]:
    if inside(fit).is_brief:
        agreed = (
            "Separate runs of the sampler predict alike. They were short, so the maps' ellipses are rough: "
            "ask for more draws (--draws 500) before publishing those."
        )
        return [(False, text) for text in inside(fit).warnings] or [(True, agreed)]
    found = inside(fit).convergence
    if math.isnan(found.r_hat + found.ess):
        return [(False, "The sampler gave too few distinct draws to judge. Do not rely on the intervals or ellipses.")]
    agree = found.r_hat <= convergence.MAX_RHAT
    enough = found.ess >= convergence.MIN_ESS
    smooth = found.divergent < convergence.MAX_DIVERGENT
    r_hat, ess, divergent = found.texts
    runs = "agree" if agree else "disagree about some parameters"
    length = "long enough" if enough else "too briefly to settle every parameter"
    ran = "ran smoothly" if smooth else "had trouble, and may have missed plausible parameters"
    worth = f"its draws are worth {ess} independent ones (at least {convergence.MIN_ESS} is good)"
    diverged = f"{divergent} of its steps diverged (under {convergence.MAX_DIVERGENT:.0%} is good)"
    checks = [
        (agree, f"Separate runs of the sampler {runs} (R-hat {r_hat}; at most {convergence.MAX_RHAT} is good)."),
        (enough, f"The sampler ran {length}: {worth}."),
        (smooth, f"The sampler {ran}: {diverged}."),
    ]
    verdict = inside(fit).verdict
    return checks if found.ok else [*checks, (verdict.answers, verdict.words)]


def _search(fit: Fit) -> list[tuple[bool, str]]:
    trace = inside(fit).trace
    process = trace.process
    rows = len(process.y)
    count = process.n_parameters
    few = rows < diagnostics.ROWS_A_PARAMETER * count
    size = f"It estimates {count:,} parameters from {rows:,} rows, and treats them as exactly known."
    advice = " With so few rows its intervals tend to be too narrow. Ask for a posterior fit, which counts that doubt."
    checks = [(not few, size + advice * few)]
    if len(ends := diagnostics.optima(trace)):
        agree = diagnostics.reached_best(trace)
        text = f"{agree} of the {len(ends)} searches that ran to the end reached the best solution"
        checks.append((agree > 1, f"{text}." if agree > 1 else f"Only {text}, so a better one may exist."))
    # The first warning, if rows are few, and that of a lone optimum have been given above.
    lone = diagnostics.lone_optimum(trace)
    return checks + [(False, text) for text in fit.diagnostics["warnings"][few:] if text not in lone]
