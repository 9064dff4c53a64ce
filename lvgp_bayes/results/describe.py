"""Models and fits as text."""

import numpy as np
import pandas as pd

from lvgp_bayes.common import listing
from lvgp_bayes.density import BLOCK, NEIGHBOURS, Process
from lvgp_bayes.results import diagnostics, tables
from lvgp_bayes.results.member import Member
from lvgp_bayes.results.result import Result
from lvgp_bayes.tables import Schema


class Summary(str):
    """Text that a notebook shows as it is. `table` has its numbers."""

    table: pd.DataFrame

    def __repr__(self) -> str:
        return str(self)


def structure(process: Process) -> str:
    """The kernel and any further terms, in a few words."""
    options = process.structure
    roles = {block.role for block in process.covariance.blocks}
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
    ends = zip(("at least", "at most"), schema.roles.limits or (None, None), strict=True)
    words += [f"{side} {end:g}" for side, end in ends if end is not None]
    return "".join(f", {text}" for text in words)


def model(process: Process, *, priors: bool) -> list[str]:
    """Each column's role, the levels, the kernel, the noise and the priors."""
    schema, table = process.schema, process.table
    lines = [("response", schema.response + process.response.note + response_roles(schema))]
    lines += [("numeric", f"{column.name}, {' to '.join(column.ends)}") for column in schema.numeric]
    axes = {block.factor: block.shape[1] for block in process.maps}
    for j, factor in enumerate(schema.factors):
        form = process.covariance.form.words.format(axes=axes.get(j)) if process.structure.joint else "an effect each"
        lines.append(("factor", f"{factor.name}, {len(factor.levels)} levels, {form}: {listing(factor.levels, 24)}"))
    lines += [("block", f"{one.name}, {len(one.levels)} levels that stand for a population") for one in schema.blocks]
    if schema.constant:
        lines.append(("constant", f"{listing(column.name for column in schema.constant)} (left out)"))
    noise = "estimated" if schema.noise == "estimate" else "none" if schema.noise == 0 else f"known, sd {table.sd[0]:g}"
    noise = f"known, the sds in {schema.noise_column!r}" if schema.noise_column else noise
    noise = process.response.noise_words or noise
    logged = process.response.on_scale if table.sd.any() else ""
    lines += [("kernel", structure(process)), ("noise", f"{noise}{logged}; nugget {process.structure.nugget:g} × σ²")]
    if process.structure.approximate:
        lines.append(("method", f"approximate: block Vecchia, with {NEIGHBOURS} neighbours for every {BLOCK} rows"))
    if process.latent:
        lines.append(("method", "the likelihood is approximate: the process is integrated out by Laplace's method"))
    if priors:
        lines.append(("priors", "for MAP and NUTS, with inputs in [0, 1] and the response standardised:"))
        lines += [("", f"  {key} ~ {prior}") for key, prior in process.priors.items()]
        if axes:
            lines.append(("", "  each level's point ~ Normal(0, latent_scale) on each axis"))
    return [f"  {role:9} {text}" for role, text in lines]


def estimates(member: Member) -> pd.DataFrame:
    """A row a parameter: an estimate with the anchored map, or a posterior's quantiles with the distances."""
    labels, draws = tables.flat(member)
    draws = np.column_stack([member.by_draw["mu"], draws.reshape(-1, len(labels))])
    labels = ["mu", *labels]
    if len(draws) == 1:
        return pd.DataFrame({"estimate": draws[0]}, labels)
    return pd.DataFrame(np.quantile(draws, [0.5, 0.025, 0.975], axis=0).T, labels, ["median", "2.5%", "97.5%"])


def render(table: pd.DataFrame) -> str:
    return table.to_string(float_format="{:.4g}".format, na_rep="", max_rows=100)


def summary(result: Result) -> Summary:
    member, table = result.lead, estimates(result.lead)
    lines = [str(result), *model(member.process, priors=member.has_priors), *result.record.get("notes", []), ""]
    if "wild" in result.record.get("settings", {}):  # What `auto` found comes before how it was set up.
        lines = [lines[0], *result.record["notes"], "", "The model:", *model(member.process, priors=True), ""]
    if result.is_posterior:
        table = table.join(result.convergence.table.round({"ess": 0}))
        chains, draws = member.theta.shape[:2]
        r_hat, ess, divergent = result.convergence.texts
        lines.append(
            f"Sampling: {chains} chains of {draws} draws; largest R-hat {r_hat}, least effective "
            f"sample size {ess}, {divergent} divergent."
        )
        lines += [diagnostics.BRIEF] * result.is_brief
    else:
        lines += [f"Log-likelihood: {member.by_draw['log_likelihood'].mean():.3f}", *diagnostics.search_report(member)]
    lines += ["", render(table[~table.index.str.startswith(("distance_", "pair_phi_", "angle_"))])]
    for factor in member.aligned:
        lines += ["", render(tables.latent(member, factor))]
    text = Summary("\n".join([*lines, *(f"\nWarning: {text}" for text in result.warnings)]))
    text.table = table
    return text
