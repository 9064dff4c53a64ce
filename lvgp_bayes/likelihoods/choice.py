"""From what the user says of the response to the object that models it."""

import numpy as np
import pandas as pd

from lvgp_bayes.common import DataError, checks, warn
from lvgp_bayes.common.sizes import MOST_EXACT
from lvgp_bayes.likelihoods.families import FAMILIES, Bernoulli, Family, NegativeBinomial, Ordinal, Poisson, StudentT
from lvgp_bayes.likelihoods.families.counting import refuse
from lvgp_bayes.likelihoods.limits import Limited
from lvgp_bayes.likelihoods.response import Response
from lvgp_bayes.likelihoods.transforms import Identity, Power, SourcePowers, powered_groups
from lvgp_bayes.tables import Schema, Table


def family_of(schema: Schema) -> type[Response]:
    """The family that was asked for, or the one that the response's values and the other roles imply."""
    roles = schema.roles
    if roles.family is not None:
        return FAMILIES[checks.one_of("family", roles.family, FAMILIES)]
    if schema.grades:
        return Ordinal
    return Bernoulli if schema.outcomes and schema.noise == "estimate" and not roles.limits else Identity


def takes_a_power(table: Table) -> bool:
    # Known sds are those of y, and would not hold for its power.
    if family_of(table.schema) is not Identity or table.sd.any():
        return False
    return bool(table.y.min() >= 0 if table.schema.source is None else powered_groups(table))


def learn(table: Table, transform: type[Response], approximate: bool) -> Response:
    """The response of a table, after checking that its options go together."""
    schema = table.schema
    roles = table.schema.roles
    kind = family_of(schema)
    name = f"family={kind.family!r}"
    if transform.parameters and table.sd.any():
        raise DataError("Known noise sds are those of y, and would not hold for a power of it. Leave one of them out.")
    for role, owners in (("trials", "'binomial'"), ("exposure", "'poisson' or 'negative_binomial'")):
        if getattr(roles, role) is not None and getattr(kind, "sized_by", None) != role:
            raise DataError(f"`{role}` goes with family={owners}, not with {name}.")
    if roles.noise_by and schema.noise != "estimate":
        raise DataError("`noise_by` learns how the noise varies, so it cannot be used with a known noise.")
    if table.side.any():
        _check_censoring(table, approximate)
    if not issubclass(kind, Family):
        check_limits(schema, table.responses)
        if transform is Power and schema.source is not None and powered_groups(table):
            return SourcePowers.of(table)
        return transform.learn(table.responses)
    if kind.sized_by == "trials" and roles.trials is None:
        raise DataError(f"{name} needs `trials`: a column with each row's number of trials, or one number for all.")
    if schema.outcomes and not kind.binary:
        raise DataError(f"The response {schema.response!r} has two labels, so it is pass/fail, and cannot have {name}.")
    given = {"a transform": transform is not Identity, "a known noise": schema.noise != "estimate"}
    given |= {"`noise_by`": bool(roles.noise_by), "censored values": bool(roles.censored)}
    # Its noise has the response's units, which differ between sources.
    given |= {"limits": bool(roles.limits), "`source`": kind is StudentT and schema.source is not None}
    for option, used in given.items():
        if used:
            raise DataError(f"{name} cannot be used with {option}. Leave one out, or pass family='normal'.")
    # Each evaluation factorises the whole covariance several times, and no approximation for large tables applies.
    advice = "Fit a random sample of them, or pass family='normal'."
    checks.check_size(f"Training rows with {name}", len(table), MOST_EXACT, advice)
    if approximate:
        raise DataError(f"approximate=True is for normal responses, and cannot be used with {name}.")
    return kind.of(table)


def _check_censoring(table: Table, approximate: bool) -> None:
    checks.check_size(
        "Training rows, of which some are censored", len(table), MOST_EXACT, "Fit a random sample of them."
    )
    for option, used in {"approximate=True": approximate, "`source`": table.schema.source is not None}.items():
        if used:
            raise DataError(f"Censored values cannot be used with {option}.")


def overdispersed(response: Response, table: Table) -> tuple[Response, bool]:
    """For rows that may scatter more than their family allows: the family to fit, and whether to add normal noise.

    The noise of a count is a gamma, whose mean stays where it is. That of a share is normal in its log odds.
    """
    if type(response) is Poisson:
        return NegativeBinomial(response.centre, response.scale, knee=response.knee), False
    each_a_block = any(len(block.levels) == len(table) for block in table.schema.blocks)
    return response, response.family == "binomial" and table.size.max() > 1 and not each_a_block


def _ends(schema: Schema) -> tuple[float, float]:
    low, high = schema.roles.limits or (None, None)
    return -np.inf if low is None else low, np.inf if high is None else high


def check_limits(schema: Schema, y: pd.Series) -> None:
    low, high = _ends(schema)
    values = np.asarray(y)
    refuse((values < low) | (values > high), y, f"The response must lie within its limits, {low:g} to {high:g}")


def within_limits(response: Response, schema: Schema) -> Response:
    return Limited(response.centre, response.scale, response, *_ends(schema)) if schema.roles.limits else response


def suggest_a_log(table: Table) -> None:
    """Warn of censored lives, or of other positive values, whose scatter would reach below zero on their own scale."""
    y = table.y
    if table.side.any() and not table.schema.roles.limits and y.min() > 0 and y.mean() < 2 * y.std():
        warn(
            f"The censored response {table.schema.response!r} is positive and widely spread, as lives are, and is "
            "fitted as normal, so intervals and quantiles can go below 0. Pass transform='log' (--log), or use lv.auto."
        )


def suggest_a_family(table: Table) -> None:
    """Warn of numbers that are fitted as normal only because nothing else was said."""
    roles = table.schema.roles
    y = table.y
    name = table.schema.response
    if (
        roles.family
        or roles.limits
        or roles.censored
        or family_of(table.schema) is not Identity
        or (y != np.round(y)).any()
    ):
        return
    quiet = "or family='normal' to keep this fit."
    if np.isin(y, (0, 1)).all():
        warn(
            f"The response {name!r} is 0 or 1 in every row, and is fitted as normal, so predictions can leave that "
            f"range. For pass/fail, pass family='bernoulli' (--family bernoulli), {quiet}"
        )
    elif table.schema.noise == "estimate" and y.min() == 1 and y.max() <= 10 and len(y) >= 2 * len(set(y)):
        warn(
            f"The response {name!r} looks like grades from 1 to {y.max():.0f}, and is fitted as normal, so intervals "
            f"can leave that range. For grades, pass family='ordinal' (--family ordinal), {quiet}"
        )
    elif table.schema.noise == "estimate" and 0 <= y.min() <= 2 and np.median(y) <= 20 and len(set(y)) <= 0.8 * len(y):
        warn(
            f"The response {name!r} looks like small counts, and is fitted as normal, so intervals can go below 0. "
            f"For counts, pass family='poisson' or family='negative_binomial' (--family), {quiet}"
            + " For grades, pass family='ordinal'."
            * bool(y.max() <= 10)
        )
