"""Refitting with more rows, starting from the old fit."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lvgp_bayes.common import checks
from lvgp_bayes.covariance import Block, anchor
from lvgp_bayes.density import Process
from lvgp_bayes.inference import Run
from lvgp_bayes.models.recipe import Recipe, announce
from lvgp_bayes.results import Fit, Result, inside
from lvgp_bayes.tables import Table, appended, as_frame


def update(
    fit: Fit,
    rows: Any,
    *,
    starts: int = 1,
    missing: str = "error",
    repeats: str | None = None,
    cores: int | None = None,
    random_seed: Any = 0,
    progressbar: bool = True,
) -> Fit:
    """A new fit of the old rows and some more, with the same model, method and settings.

    The search starts from the old estimate, so it costs a fraction of a fresh one. A posterior is sampled afresh
    after that shorter search, and a fit from `lv.auto` chooses its models afresh.

    Parameters
    ----------
    fit : Fit
    rows : DataFrame, or anything that converts to one
        The new rows with their response, or the whole table. New levels follow the old ones in order.
        Other columns are ignored.
    starts : int
        Random starts of an MLE or MAP search, besides the old estimate. More of them guard against a local optimum.
    missing : {"error", "drop"}
        What to do with new rows that have missing values. With "drop", `lv.suggest` will not propose again a run
        whose response is blank.
    repeats : {"drop", "keep"}, optional
        What to do with rows whose inputs and response the fit already has. By default they are left out, with a
        warning. Pass/fail results and counts often recur, so a few such rows are kept as replicates, with a warning.
    cores, random_seed, progressbar
        As in `LVGP.fit`.

    Examples
    --------
    >>> runs = lv.problems["beam"].sample(40)
    >>> fit = lv.LVGP(runs[:30], "y", noise=0).fit(starts=4)
    >>> lv.update(fit, runs[30:])
    LVGP of 'y' on 40 rows, fitted by maximum likelihood
    """
    old, run = inside(fit), Run(cores, random_seed, progressbar)
    starts = checks.whole_number("starts", starts)
    repeats = None if repeats is None else checks.one_of("repeats", repeats, ("drop", "keep"))
    data, tried = appended(old.table, as_frame(rows), checks.one_of("missing", missing, ("error", "drop")), repeats)
    if len(data) == len(old.table):
        table = replace(old.table, tried_cells=()).with_tried(tried)
        return Fit([replace(one, process=_on(one.process, table)) for one in old.members], old.record)
    recipe = Recipe.of(fit).on(data)
    recipe = replace(recipe, process=_on(recipe.process, recipe.table.with_tried(tried)))
    if old.method == "auto":
        return announce(recipe.run(run))
    initial = _initial(old, recipe.process, np.random.default_rng(run.random_seed))
    if old.is_posterior:
        return announce(recipe.run(run, initial))
    found = inside(replace(recipe, settings={**recipe.settings, "starts": starts}).run(run, initial))
    # The record keeps the old number of starts: a refit from nothing, as in cross-validation, needs them all.
    settings = old.record["settings"] | {"random_seed": run.random_seed}
    return announce(Fit(found.members, found.record | {"settings": settings}))


def _on(process: Process, table: Table) -> Process:
    """The same process, on a table that differs only in the runs that have no response."""
    other = copy.copy(process)
    other.table = table
    return other


def _initial(fit: Result, process: Process, rng: np.random.Generator) -> list[np.ndarray]:
    """Starts for the new process: some of a posterior's draws, or an estimate and a loosened copy of it."""
    member = fit.lead
    if fit.is_posterior:
        return [carry(member.process, member.draws[i], process, rng) for i in member.thinned(4)]
    theta = carry(member.process, member.draws[0], process, rng)
    loose = theta.copy()
    for block in process.covariance.blocks:
        # A parameter that has sunk to nothing has no gradient by which new rows could bring it back.
        if block.role == "z":
            loose[block.indices] = anchor(0.7 * theta[block.indices] + 0.05 * rng.standard_normal(block.shape))
        else:
            loose[block.indices] = theta[block.indices].clip(*block.parameter.loose)
    return [theta, loose]


def carry(old: Process, theta: np.ndarray, new: Process, rng: np.random.Generator) -> np.ndarray:
    """The θ of `new` that gives the same covariance as `theta` does in `old`, in the user's units."""

    def key(process: Process, block: Block) -> tuple[str, str | None]:
        return block.role, None if block.factor is None else process.schema.factors[block.factor].name

    before = {key(old, block): block for block in old.covariance.blocks}
    result = np.empty(new.covariance.size)
    for block in new.covariance.blocks:
        source = before.get(key(new, block))
        if source is None:  # An input that was constant has begun to vary.
            values = 0.2 * rng.standard_normal(block.shape) if block.role == "z" else np.full(block.shape, -2.0)
        elif block.parameter.by == "input" or block.labels:
            known = dict(zip(_labels(old, source), theta[source.indices], strict=True))
            values = np.array([known.get(label, np.mean(block.parameter.starts)) for label in _labels(new, block)])
            if block.parameter.is_phi:
                spans = dict(zip(_labels(old, source), old.schema.spans, strict=True))
                ratios = [(c.high - c.low) / spans.get(c.name, math.nan) for c in new.schema.numeric]
                values = np.array(
                    [-2.0 if math.isnan(r) else v + 2 * math.log(r) for v, r in zip(values, ratios, strict=True)]
                )
        elif block.shape:
            assert block.factor is not None
            assert source.factor is not None
            levels = old.schema.factors[source.factor].levels
            values = _by_level(block, theta[source.indices], levels, new, rng)
        else:
            values = theta[source.indices]
        if source and block.parameter.variance:
            values = values + 2 * math.log(old.scale / new.scale)
        result[block.indices] = anchor(values) if block.role == "z" else values
    return result


def _labels(process: Process, block: Block) -> Sequence[str]:
    return block.labels or [column.name for column in process.schema.numeric]


def _by_level(
    block: Block, values: np.ndarray, levels: Sequence[Any], new: Process, rng: np.random.Generator
) -> np.ndarray:
    """A factor's parameters, laid out for its new levels."""
    assert block.factor is not None
    position = {level: i for i, level in enumerate(levels)}
    at = np.array([position.get(level, -1) for level in new.schema.factors[block.factor].levels])
    added = at < 0
    if block.role == "z":
        # A new level starts beside the old one whose rows have the most similar mean response.
        codes = new.rows.codes[:, block.factor]
        means = np.bincount(codes, new.y, len(at)) / np.bincount(codes, minlength=len(at)).clip(1)
        at[added] = at[~added][np.abs(means[added, None] - means[~added]).argmin(axis=1)]
        points = np.pad(values[at], ((0, 0), (0, block.shape[1] - values.shape[1])))
        return points + 0.05 * added[:, None] * rng.standard_normal(block.shape)
    if block.parameter.by == "level":
        return np.where(added, np.median(values), values[at])
    # The last row and column, which −1 selects, stay at the median.
    table = np.full((len(levels) + 1,) * 2, np.median(values))
    table[block.parameter.pairs(len(levels))] = values
    first, second = block.parameter.pairs(len(at))
    return table[at[first], at[second]]
