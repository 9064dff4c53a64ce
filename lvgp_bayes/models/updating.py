"""Refitting with more rows, starting from the old fit."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lvgp_bayes.common import checks
from lvgp_bayes.covariance import Segment, anchor
from lvgp_bayes.inference import Process, Run
from lvgp_bayes.models.recipe import Recipe, announce
from lvgp_bayes.results import Fit, Result, inside
from lvgp_bayes.tables import appended, as_frame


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
    after that shorter search, and a fit from `lv.auto` is made afresh from all the rows.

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
    old = inside(fit)
    run = Run(cores, random_seed, progressbar)
    starts = checks.whole_number("starts", starts)
    repeats = None if repeats is None else checks.one_of("repeats", repeats, ("drop", "keep"))
    data, tried = appended(old.table, as_frame(rows), checks.one_of("missing", missing, ("error", "drop")), repeats)
    if len(data) == len(old.table):
        table = replace(old.table, tried_cells=()).with_tried(tried)
        return Fit(old.changed(lambda trace: replace(trace, process=trace.process.with_table(table))))
    recipe = Recipe.of(fit).on(data)
    recipe = replace(recipe, process=recipe.process.with_table(recipe.table.with_tried(tried)))
    if old.method == "auto":
        return announce(recipe.run(run))
    initial = _initial(old, recipe.process, np.random.default_rng(run.random_seed))
    if old.is_posterior:
        return announce(recipe.run(run, initial))
    found = inside(replace(recipe, settings={**recipe.settings, "starts": starts}).run(run, initial))
    # The record keeps the old number of starts: a refit from nothing, as in cross-validation, needs them all.
    settings = old.record["settings"] | {"random_seed": run.random_seed}
    return announce(Fit(Result(found.trace, found.record | {"settings": settings})))


def _initial(fit: Result, process: Process, rng: np.random.Generator) -> list[np.ndarray]:
    """Starts for the new process: some of a posterior's draws, or an estimate and a loosened copy of it."""
    trace = fit.trace
    if fit.is_posterior:
        return [carry(trace.process, trace.draws[i], process, rng) for i in trace.thinned(4)]
    theta = carry(trace.process, trace.draws[0], process, rng)
    loose = theta.copy()
    for segment in process.covariance.segments:
        # A parameter that has sunk to nothing has no gradient by which new rows could bring it back.
        if segment.role == "z":
            loose[segment.indices] = anchor(0.7 * theta[segment.indices] + 0.05 * rng.standard_normal(segment.shape))
        else:
            loose[segment.indices] = theta[segment.indices].clip(*segment.parameter.loose)
    return [theta, loose]


def carry(old: Process, theta: np.ndarray, new: Process, rng: np.random.Generator) -> np.ndarray:
    """The θ of `new` that gives the same covariance as `theta` does in `old`, in the user's units."""

    def key(process: Process, segment: Segment) -> tuple[str, str | None]:
        return segment.role, None if segment.factor is None else process.schema.factors[segment.factor].name

    before = {key(old, segment): segment for segment in old.covariance.segments}
    result = np.empty(new.covariance.size)
    for segment in new.covariance.segments:
        source = before.get(key(new, segment))
        if source is None:  # An input that was constant has begun to vary.
            values = 0.2 * rng.standard_normal(segment.shape) if segment.role == "z" else np.full(segment.shape, -2.0)
        elif segment.parameter.by == "input" or segment.labels:
            known = dict(zip(_labels(old, source), theta[source.indices], strict=True))
            values = np.array([known.get(label, np.mean(segment.parameter.starts)) for label in _labels(new, segment)])
            if segment.parameter.is_phi:
                spans = dict(zip(_labels(old, source), old.schema.spans, strict=True))
                ratios = [(c.high - c.low) / spans.get(c.name, math.nan) for c in new.schema.numeric]
                values = np.array(
                    [-2.0 if math.isnan(r) else v + 2 * math.log(r) for v, r in zip(values, ratios, strict=True)]
                )
        elif segment.shape:
            assert segment.factor is not None
            assert source.factor is not None
            levels = old.schema.factors[source.factor].levels
            values = _by_level(segment, theta[source.indices], levels, new, rng)
        else:
            values = theta[source.indices]
        if source and segment.parameter.variance:
            values = values + 2 * math.log(old.observation.scale / new.observation.scale)
        result[segment.indices] = anchor(values) if segment.role == "z" else values
    return result


def _labels(process: Process, segment: Segment) -> Sequence[str]:
    return segment.labels or [column.name for column in process.schema.numeric]


def _by_level(
    segment: Segment, values: np.ndarray, levels: Sequence[Any], new: Process, rng: np.random.Generator
) -> np.ndarray:
    """A factor's parameters, laid out for its new levels."""
    assert segment.factor is not None
    position = {level: i for i, level in enumerate(levels)}
    at = np.array([position.get(level, -1) for level in new.schema.factors[segment.factor].levels])
    added = at < 0
    if segment.role == "z":
        # A new level starts beside the old one whose rows have the most similar mean response.
        codes = new.rows.codes[:, segment.factor]
        means = np.bincount(codes, new.y, len(at)) / np.bincount(codes, minlength=len(at)).clip(1)
        at[added] = at[~added][np.abs(means[added, None] - means[~added]).argmin(axis=1)]
        points = np.pad(values[at], ((0, 0), (0, segment.shape[1] - values.shape[1])))
        return points + 0.05 * added[:, None] * rng.standard_normal(segment.shape)
    if segment.parameter.by == "level":
        return np.where(added, np.median(values), values[at])
    # The last row and column, which −1 selects, stay at the median.
    table = np.full((len(levels) + 1,) * 2, np.median(values))
    table[segment.parameter.pairs(len(levels))] = values
    first, second = segment.parameter.pairs(len(at))
    return table[at[first], at[second]]
