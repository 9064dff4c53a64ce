"""Models and fits as text."""

import numpy as np
import pandas as pd

from lvgp_bayes.common import listing
from lvgp_bayes.covariance import Described
from lvgp_bayes.inference import Process
from lvgp_bayes.results import diagnostics, informed, maps, tables, unknowns
from lvgp_bayes.results.findings import noise_findings
from lvgp_bayes.results.result import Result
from lvgp_bayes.results.trace import Trace
from lvgp_bayes.tables import Schema

_MOST_DESCRIPTORS = 5


class Summary(str):
    """Text that a notebook shows as it is. `table` has its numbers."""

    table: pd.DataFrame
    groups: pd.DataFrame

    def __repr__(self) -> str:
        return str(self)


def structure(process: Process) -> str:
    """The kernel and any further terms, in a few words."""
    options = process.structure
    roles = {segment.role for segment in process.covariance.segments}
    extras = {
        "shared_sigma2": "shared term", "effect_variance": "main effects", "trend_variance": "linear trend",
        "curve_variance": "slopes and curves", "interaction_variance": "interactions of pairs",
        "input_power": "powers of inputs", "setting_variance": "lack of fit",
    }  # fmt: skip
    words = [options.kernel if options.joint else "none", *(["a term for each factor"] if options.additive else [])]
    return ", ".join(words + [text for role, text in extras.items() if role in roles])


def response_roles(schema: Schema) -> str:
    """What follows the response's name: the label that counts, the trials or exposure, and the limits."""
    words = [f"counting {schema.outcomes.levels[1]!r} as 1"] if schema.outcomes else []
    if schema.size is not None:
        size = repr(schema.size) if schema.size_column else f"{schema.size:g}"
        words.append(f"out of {size} trials" if schema.roles.trials else f"in the exposure {size}")
    if schema.grades:
        words.append(" < ".join(map(str, schema.grades.levels)))
    if schema.roles.censored:
        words.append(f"censored where {schema.roles.censored!r} says so")
    ends = zip(("at least", "at most"), schema.roles.limits or (None, None), strict=True)
    words += [f"{side} {end:g}" for side, end in ends if end is not None]
    return "".join(f", {text}" for text in words)


def _form(process: Process, j: int) -> str:
    known = process.covariance.shape.informed.get(j)
    if j == process.schema.source:
        return (
            "each with its own mean, scale and noise"
            if process.observation.sources
            else "each with its own mean and scale"
        )
    if isinstance(known, Described):
        given = len(process.schema.roles.descriptors[process.schema.factors[j].name]["columns"])
        used = sum(len(one.names) for one in known.descriptors)
        merged = f", merged into {len(known.labels)}" * (len(known.labels) < used)
        count = (
            f"{used} of {given} descriptors (the others tell no levels apart)"
            if used < given
            else f"{used} descriptor{'s' * (used > 1)}"
        )
        return f"{count}{merged}, and a part of their own"
    if known:
        return "in order, with learned gaps"
    axes = next((segment.shape[1] for segment in process.maps if segment.factor == j), None)
    return process.covariance.form.words.format(axes=axes) if process.structure.joint else "an effect each"


def model(process: Process, *, priors: bool) -> list[str]:
    """Each column's role, the levels, the kernel, the noise and, if asked for, the priors."""
    schema, table = process.schema, process.table
    lines = [("response", schema.response + process.response.note + response_roles(schema))]
    lines += [("numeric", f"{column.name}, {' to '.join(column.ends)}") for column in schema.numeric]
    for j, factor in enumerate(schema.factors):
        text = f"{factor.name}, {len(factor.levels)} levels, {_form(process, j)}: {listing(factor.levels, 24)}"
        lines.append(("source" if j == schema.source else "factor", text))
        if untried := [level for level, rows in zip(factor.levels, table.counts(j), strict=True) if not rows]:
            lines.append(("no rows", listing(untried, 24)))
    lines += [("block", f"{one.name}, {len(one.levels)} levels that stand for a population") for one in schema.blocks]
    lines += [("unknown", f"{one.name}, in the rows of {one.source!r}") for one in schema.unknowns]
    if schema.constant:
        lines.append(("constant", f"{listing(column.name for column in schema.constant)} (left out)"))
    noise = "estimated" if schema.noise == "estimate" else "none" if schema.noise == 0 else f"known, sd {table.sd[0]:g}"
    noise = f"known, the sds in {schema.noise_column!r}" if schema.noise_column else noise
    if parts := [name for pattern in process.observation.noise.patterns for name in pattern.parts()]:
        noise += f", and may vary with {', '.join(parts)}"
    if words := process.response.noise_words:
        noise = words + f", and normal{process.response.on_scale}" * process.observation.model.estimate_noise
    logged = process.response.on_scale if table.sd.any() else ""
    lines += [("kernel", structure(process)), ("noise", f"{noise}{logged}; nugget {process.structure.nugget:g} × σ²")]
    if process.solver.words:
        lines.append(("method", f"the likelihood is approximate: {process.solver.words}"))
    return [f"  {role:9} {text}" for role, text in lines] + (_priors(process) if priors else [])


def _priors(process: Process) -> list[str]:
    lines = [f"  {key} ~ {prior}" for key, prior in process.priors.items()]
    lines += ["  each level's point ~ Normal(0, latent_scale) on each axis"] * bool(process.maps)
    return ["", "The priors, for MAP and NUTS, with inputs in [0, 1] and the response standardised:", *lines]


def estimates(trace: Trace) -> pd.DataFrame:
    """A row a parameter: an estimate with the anchored map, or a posterior's quantiles with the distances."""
    labels, draws = tables.flat(trace)
    draws = np.column_stack([trace.by_draw["mu"], draws.reshape(-1, len(labels))])
    labels = ["mu", *labels]
    if len(draws) == 1:
        return pd.DataFrame({"estimate": draws[0]}, labels)
    return pd.DataFrame(np.quantile(draws, [0.5, 0.025, 0.975], axis=0).T, labels, ["median", "2.5%", "97.5%"])


def render(table: pd.DataFrame) -> str:
    return table.to_string(float_format="{:.4g}".format, na_rep="", max_rows=100)


def _verdict(result: Result) -> list[str]:
    """How far to trust the fit, where no warning says so."""
    if not result.is_posterior:
        return ["Its intervals treat the parameters as known, so they tend to be too narrow."] * (not result.warnings)
    if result.warnings:
        return []
    return [diagnostics.BRIEF if result.is_brief else "The sampler has converged."]


def _noise(trace: Trace) -> list[str]:
    """An estimated noise beside the response's spread, which shows how much the inputs explain."""
    process = trace.process
    if process.response.noise_words or process.schema.noise != "estimate" or process.observation.sources:
        return []
    low, middle, high = np.sqrt(np.quantile(trace.noise_variance(), [0.025, 0.5, 0.975]))
    interval = f" (95% interval {low:.3g} to {high:.3g})" * (len(trace.draws) > 1)
    scale, where = process.response.scale, process.response.on_scale
    average = "" if process.observation.has_one_noise else " on average"
    # The spread of values of which some are only bounds is not the response's.
    beside = "" if process.table.side.any() else f", and the response one of {scale:.3g}"
    return [f"The noise{where} has an sd of {middle:.3g}{average}{interval}{beside}."]


def _informed(trace: Trace) -> list[list[str]]:
    schema = trace.process.schema
    found = []
    for j in informed.described(trace):
        table = informed.descriptors(trace, name := schema.factors[j].name, 0.95)
        shown = table.iloc[[*range(min(len(table) - 1, _MOST_DESCRIPTORS)), -1]].round(2)
        found.append([f"The shares of {name}'s differences that its strongest descriptors explain:", render(shown)])
    if schema.source is not None:
        table = informed.sources(trace, 0.95)
        found.append([f"The sources, and the correlation of each with {table.attrs['source']!r}:", render(table)])
    if schema.unknowns:
        found.append(
            ["The inputs that a source leaves blank:", render(unknowns.unknowns(trace, 0.95)), unknowns.CAUTION]
        )
    return found


def _computation(result: Result) -> list[str]:
    trace = result.trace
    if not result.is_posterior:
        return [f"Log-likelihood: {trace.by_draw['log_likelihood'].mean():.3f}", *diagnostics.search_report(trace)]
    return diagnostics.sampling_report(trace, result.convergence)


def summary(result: Result) -> Summary:
    """Paragraphs in the order of a reader's questions: can I trust it, what did it find, and how was it made?"""
    trace = result.trace
    table = estimates(result.trace)
    if result.is_posterior:
        table = table.join(result.convergence.table.round({"ess": 0, "ess_tail": 0}))
    drawn = [tables.latent(trace, j) for j in range(len(result.schema.factors)) if maps.has_map(trace, j)]
    paragraphs = [
        [str(result)],
        *([f"Warning: {text}"] for text in result.warnings + result.misfits),
        _verdict(result) + _noise(trace),
        result.record.get("notes") or [f"The noise {text}." for text in noise_findings(trace)],
        *_informed(trace),
        ["The model:", *model(trace.process, priors=False)],
        *([f"The map of {one.index.name}, on which close levels act alike:", render(one)] for one in drawn),
        _computation(result),
        [
            render(
                table[~table.index.str.startswith(("distance_", "pair_phi_", "angle_", "descriptor_", "noise_weight"))]
            )
        ],
        _priors(trace.process) if trace.has_priors else [],
    ]
    text = Summary("\n\n".join("\n".join(lines).strip("\n") for lines in paragraphs if lines))
    text.table = table
    return text
