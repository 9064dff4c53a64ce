"""Refitting with more rows, starting from the old fit."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.analysis.options import check_fit
from lvgp_bayes.covariance.anchors import anchor
from lvgp_bayes.covariance.layout import VARIANCES, Block
from lvgp_bayes.covariance.process import Process
from lvgp_bayes.data import limits
from lvgp_bayes.data.columns import BLANK, Factor, Numeric, as_numbers
from lvgp_bayes.data.errors import DataError, warn
from lvgp_bayes.data.frames import as_frame, find_column, is_blank, name_rows, refuse_missing
from lvgp_bayes.data.names import fold
from lvgp_bayes.models.base import _announce
from lvgp_bayes.models.registry import model_of
from lvgp_bayes.results.fit import Fit


def update(
    fit: Fit,
    rows: Any,
    *,
    starts: int = 1,
    missing: str = "error",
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
        Only the new rows, with their response. New levels follow the old ones in order. Other columns are ignored.
    starts : int
        Random starts of an MLE or MAP search, besides the old estimate. More of them guard against a local optimum.
    missing : {"error", "drop"}
        What to do with new rows that have missing values.
    cores, random_seed, progressbar
        As in `LVGP.fit`.

    Examples
    --------
    >>> runs = lv.problems["beam"].sample(40)
    >>> fit = lv.LVGP(runs[:30], "y", noise=0).fit(starts=4)
    >>> lv.update(fit, runs[30:])
    LVGP of 'y' on 40 rows, fitted by maximum likelihood
    """
    check_fit(fit)
    starts, seed = limits.whole_number("starts", starts), limits.seed_of(random_seed)
    data = _all_rows(fit, as_frame(rows), limits.one_of("missing", missing, ("error", "drop")))
    if fit.method == "auto":
        from lvgp_bayes.analysis.auto import refit

        return _announce(refit(fit, data, cores=cores, random_seed=seed))
    model = model_of(fit)._with_data(data)
    options = fit._record["settings"] | {"cores": cores, "random_seed": seed, "progressbar": progressbar}
    initial = _initial(fit, model._process, np.random.default_rng(seed))
    if fit._is_posterior:
        return _announce(model._sample(**options, initial=initial))
    found = model._fit(fit.method, **options | {"starts": starts}, initial=initial)
    # The record keeps the old number of starts: a refit from nothing, as in cross-validation, needs them all.
    record = found._record | {"settings": fit._record["settings"] | {"random_seed": seed}}
    return _announce(Fit(found._members, record))


def _all_rows(fit: Fit, given: pd.DataFrame, missing: str) -> pd.DataFrame:
    """The fit's table with the new rows under it, in its own spelling of names and labels."""
    old, schema = fit.data, fit._schema
    present = {fold(name) for name in given.columns}
    implied = {c.name: old[c.name].iloc[0] for c in schema.constant if fold(c.name) not in present}
    given = given.assign(**implied)
    new = pd.DataFrame({name: given[find_column(given, name)] for name in old.columns})
    inputs: list[Numeric | Factor] = [*schema.numeric, *schema.factors, *schema.constant]
    factors = {part.name: part for column in inputs if isinstance(column, Factor) for part in column.columns}
    kinds = {column.name: column for column in inputs if isinstance(column, Numeric)}

    gaps = {name: is_blank(new[name]) for name in new if name not in factors or BLANK not in factors[name].levels}
    if missing == "error":
        refuse_missing(new.index, gaps, "Fill them in, or pass missing='drop' to leave those rows out.")
    incomplete = np.any(list(gaps.values()), axis=0)
    if incomplete.all():
        raise DataError("There is no complete new row to update the fit with.")
    if incomplete.any():
        warn(f"Left out {name_rows(new.index, incomplete)} for missing values.")
        new = new[~incomplete]

    columns: dict[str, Any] = {}
    for name in old.columns:
        if name in factors:
            known, (codes, unseen) = factors[name].encode([old[name]])[0], factors[name].encode([new[name]])
            levels = [*factors[name].levels, *unseen]
            column = pd.Categorical.from_codes(np.r_[known, codes], pd.Index(levels))
            columns[name] = column.set_categories([level for level in levels if level != BLANK])
        else:
            numeric = kinds.get(name, Numeric(name, 0, 1))
            columns[name] = np.concatenate([old[name].to_numpy(), numeric.values(as_numbers(new[name], numeric.kind))])
    index = old.index.append(new.index)
    if not index.is_unique and old.index.dtype.kind == "i":
        index = old.index.append(pd.RangeIndex(len(new)) + int(old.index.max()) + 1)
    # Lines of two files are no longer lines of one.
    table = pd.DataFrame(columns, index.rename(None) if index.name == "line" else index)
    if table[::-1].duplicated()[::-1][: len(old)].all():
        warn("`rows` repeats every one of the fit's own rows, which now count twice. Give only the new rows.")
    return table


def _initial(fit: Fit, process: Process, rng: np.random.Generator) -> list[np.ndarray]:
    """Starts for the new process: some of a posterior's draws, or an estimate and a loosened copy of it."""
    member = fit._lead
    if fit._is_posterior:
        return [carry(member.process, member.draws[i], process, rng) for i in member.thinned(4)]
    theta = carry(member.process, member.draws[0], process, rng)
    loose = theta.copy()
    for block in process.covariance.blocks:
        # A parameter that has sunk to nothing has no gradient by which new rows could bring it back.
        if block.role == "z":
            loose[block.indices] = anchor(0.7 * theta[block.indices] + 0.05 * rng.standard_normal(block.shape))
        elif block.role in VARIANCES:
            loose[block.indices] = theta[block.indices].clip(math.log(1e-3), None)
        elif block.role != "angle":
            loose[block.indices] = theta[block.indices].clip(-4, 3)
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
        elif block.role in ("phi", "shared_phi"):
            spans = dict(zip([c.name for c in old.schema.numeric], old.schema.spans, strict=True))
            logs = dict(zip(spans, theta[source.indices], strict=True))
            values = np.array(
                [
                    logs[c.name] + 2 * math.log((c.high - c.low) / spans[c.name]) if c.name in spans else -2.0
                    for c in new.schema.numeric
                ]
            )
        elif block.shape:
            assert block.factor is not None
            assert source.factor is not None
            levels = old.schema.factors[source.factor].levels
            values = _by_level(block, theta[source.indices], levels, new, rng)
        else:
            values = theta[source.indices]
            if block.role in VARIANCES:
                values = values + 2 * math.log(old.response.scale / new.response.scale)
        result[block.indices] = anchor(values) if block.role == "z" else values
    return result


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
        means = np.bincount(codes, new.y) / np.bincount(codes)
        at[added] = at[~added][np.abs(means[added, None] - means[~added]).argmin(axis=1)]
        points = np.pad(values[at], ((0, 0), (0, block.shape[1] - values.shape[1])))
        return points + 0.05 * added[:, None] * rng.standard_normal(block.shape)
    if block.role == "level_theta":
        return np.where(added, np.median(values), values[at])

    def pairs(m: int) -> tuple[np.ndarray, np.ndarray]:
        return np.triu_indices(m - 1) if block.role == "pair_phi" else np.tril_indices(m, -1)

    # The last row and column, which −1 selects, stay at the median.
    table = np.full((len(levels) + 1,) * 2, np.median(values))
    table[pairs(len(levels))] = values
    first, second = pairs(len(at))
    return table[at[first], at[second]]
