"""Which runs to do next."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.answers.options import direction, finite, settings
from lvgp_bayes.common import DataError, checks, fold
from lvgp_bayes.inference.parallel import one_thread
from lvgp_bayes.planning import acquisition
from lvgp_bayes.planning.region import Region, agree, among
from lvgp_bayes.results import Fit, Predictor, Result, inside
from lvgp_bayes.tables import Label, Rows, as_frame, find_column

MAX_COUNT = 1000
# Settings closer than this share of each range are one run: in a table of candidates, and in a search of the space.
_SAME, _TOO_CLOSE = 1e-7, 2e-3


def expected_improvement(
    fit: Fit, new: Any, *, maximize: bool, best: float | None = None, log: bool = False, unseen: str = "error"
) -> pd.Series:
    """By how much each row is expected to beat the best run so far, counting a worse result as no gain.

    It concerns the response without noise, in the user's units, and is exact for each draw of the parameters.

    Parameters
    ----------
    fit : Fit
    new : DataFrame, or anything that converts to one
    maximize : bool
        Whether a larger response is better.
    best : float, optional
        The value to beat. By default it is the true response of the run with the best prediction, which is itself
        uncertain if there is noise, so that a lucky measurement does not set the bar.
    log : bool
        Return the natural logarithm, which still ranks rows whose improvement rounds to zero.
    unseen : {"error", "prior"}
        As in `Fit.predict`.

    Examples
    --------
    >>> runs = lv.problems["beam"].sample(30)
    >>> fit = lv.LVGP(runs, "y", noise=0).fit(starts=4)
    >>> lv.expected_improvement(fit, runs.assign(height=2.0), maximize=False).name
    'expected_improvement'
    """
    fitted = inside(fit)
    sign, frame = direction(maximize), as_frame(new)
    rows, labels = fitted.encode(frame, False, unseen)
    predictor = _predictor(fitted, labels)
    rivals = rows[:0]
    if best is None:
        rivals = _ranked(predictor, fitted.table.rows, sign)[0][:1]
    else:
        for source in predictor.sources:
            source.response.check("best", finite("best", best))
    with one_thread():
        values = acquisition.log_improvement(predictor, sign, rivals, best)(rows)
    with np.errstate(over="ignore"):
        return pd.Series(values if log else np.exp(values), frame.index, name="log_" * log + "expected_improvement")


def suggest(
    fit: Fit,
    *,
    maximize: bool,
    count: int = 1,
    candidates: Any = None,
    strategy: str = "ei",
    fixed: Mapping[str, Any] | None = None,
    unseen: str = "error",
    random_seed: Any = 0,
) -> pd.DataFrame:
    """The next runs to do, in the order in which they were picked.

    The runs of a batch all differ. A setting that is in the fit's table is proposed only when no other is left, and
    never if it was measured without noise.

    Parameters
    ----------
    fit : Fit
    maximize : bool
        Whether a larger response is better.
    count : int
        The number of runs.
    candidates : DataFrame, or anything that converts to one, optional
        The runs to choose from. By default: every level, and any number within each training range.
    strategy : {"ei", "thompson", "explore"}
        "ei" scores a run by the log of the expected improvement that it adds to the best run so far and the batch's
        earlier runs. "thompson" takes the optimum of one random function from the posterior for each run, and scores
        it by its value. "explore" scores a run by the sd of its response without noise, given the earlier runs.
    fixed : dict, optional
        Inputs to hold at given values. Candidates with other values are left out. The run to beat is then the best
        one with these values.
    unseen : {"error", "prior"}
        As in `Fit.predict`.
    random_seed : int, numpy.random.Generator or None

    Returns
    -------
    DataFrame
        The inputs, or the candidates' own columns and index; `mean`, `sd`, `lower` and `upper`, as `Fit.predict`
        gives them; and `score`. Where the table already has one of these names, ours ends in an underscore.

    Examples
    --------
    >>> fit = lv.LVGP(lv.problems["beam"].sample(30), "y", noise=0).fit(starts=4)
    >>> list(lv.suggest(fit, maximize=False, count=2, fixed={"length": 15}))
    ['length', 'height', 'section', 'mean', 'sd', 'lower', 'upper', 'score']
    """
    fitted = inside(fit)
    sign, count = direction(maximize), checks.whole_number("count", count)
    checks.check_size("Runs in one batch", count, MAX_COUNT, "Ask for fewer, and update the fit in between.")
    checks.one_of("strategy", strategy, ("ei", "thompson", "explore"))
    fixed, rng = settings(fitted, fixed, "fixed"), np.random.default_rng(checks.seed_of(random_seed))
    # Candidates may hold a combination of levels that the fixed values alone do not.
    region = Region(fitted, fixed, unseen) if candidates is None else None
    with one_thread():
        if region is None:
            table = _shortlist(fitted, as_frame(candidates), fixed)
            with_noise = _has_noise(fitted, table)
            pool, labels = fitted.encode(table, with_noise, unseen)
            at, _, scores = _Batch(fitted, labels, sign, strategy, fixed, rng).pick(count, pool)
            table, rows = table.iloc[at], pool[np.array(at)]
        else:
            labels, with_noise = region.unseen, not fitted.schema.measuring
            batch = _Batch(fitted, labels, sign, strategy, fixed, rng)
            _, rows, scores = batch.pick(count, region.pool(rng, batch.leaders), None if region.listed else region)
            known = fitted.schema.noise if isinstance(fitted.schema.noise, float) else 0.0
            table, rows = region.frame(rows), Rows(rows.x, rows.codes, np.full(count, known))
            rows = replace(rows, size=fitted.schema.sizes({}, count)) if with_noise else rows
        mixture = Predictor(fitted.members, labels).mixture(rows, with_noise)
    added = [*mixture.moments(), mixture.quantile(0.025), mixture.quantile(0.975), scores]
    table = table.copy()
    for name, values in zip(["mean", "sd", "lower", "upper", "score"], added, strict=True):
        while name in table.columns:
            name += "_"
        table[name] = values
    return table


class _Batch:
    """Picks runs one at a time, each given those before it."""

    def __init__(
        self, fit: Result, labels: list[list[Label]], sign: float, strategy: str, fixed: Mapping[str, Any],
        rng: np.random.Generator,
    ) -> None:  # fmt: skip
        self.fit, self.sign, self.strategy, self.rng = fit, sign, strategy, rng
        self.predictor, self.runs = _predictor(fit, labels), fit.table.rows
        held = agree(fit, fit.table.frame(), fixed)[fit.table.order]
        self.leaders = _ranked(self.predictor, self.runs[held] if held.any() else self.runs, sign)[0][:4]
        self.has_rival = bool(held.any())

    def pick(self, count: int, pool: Rows, region: Region | None = None) -> tuple[list[int], Rows, list[float]]:
        """Positions in the pool, the rows, and their scores. With a `region`, each pick is refined within it."""
        within = _SAME if region is None else _TOO_CLOSE
        done = among(pool, self.runs, within)
        noisy = (self.runs.sd > 0) | (self.fit.schema.noise == "estimate")
        useful = ~among(pool, self.runs[~noisy], within)
        # With no run at the fixed values, the bar is the best that is predicted there.
        best = None if self.has_rival else _ranked(self.predictor, pool, self.sign)[1][0]
        positions, picked, scores, bounds = [], pool[:0], [], np.full(len(pool), np.inf)
        while len(picked) < count:
            left = np.flatnonzero(useful & ~done if (useful & ~done).any() else useful)
            if not len(left):
                raise DataError(_too_few(count, len(picked)))
            score = self._score(picked, best)
            values = score(pool[left]) if self.strategy == "thompson" else _lazily(score, pool, left, bounds)
            at = left[values.argmax(keepdims=True)]
            row, value = pool[at], float(values.max())
            if region is not None:
                avoid = picked.stack(self.runs if not done[at[0]] else self.runs[~noisy])
                row, value = region.refine(score, pool[left], values, avoid, within, self.rng)
            useful &= ~among(pool, row, within)
            positions.append(int(at[0]))
            picked = picked.stack(row)
            scores.append(self.sign * value if self.strategy == "thompson" else value)
        return positions, picked, scores

    def _score(self, picked: Rows, best: float | None) -> acquisition.Score:
        if self.strategy == "thompson":
            return acquisition.Thompson(self.predictor, self.sign, self.rng)
        if self.strategy == "explore":
            return acquisition.doubt(self.predictor, picked)
        rivals = self.leaders[: int(self.has_rival)].stack(picked)
        return acquisition.log_improvement(self.predictor, self.sign, rivals, best, int(self.rng.integers(2**31)))


def _lazily(score: acquisition.Score, pool: Rows, left: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Scores of the rows `left`, or −inf for one that cannot win: a further pick never raises a score past its last."""
    order, values = np.argsort(-bounds[left], kind="stable"), np.full(len(left), -np.inf)
    start, step = 0, 4096 if np.isposinf(bounds[left]).all() else 192
    while start < len(left) and bounds[left[order[start]]] >= values.max():
        at = order[start : start + step]
        values[at] = bounds[left[at]] = score(pool[left[at]])
        start, step = start + step, min(2 * step, 4096)
    return values


def _predictor(fit: Result, labels: Sequence[Sequence[Label]]) -> Predictor:
    # A search scores many times, so it takes no more draws than can keep their Cholesky factors.
    return Predictor(fit.members, labels, int(np.clip(2.5e7 / len(fit.table.rows) ** 2, 20, 200)))


def _ranked(predictor: Predictor, rows: Rows, sign: float) -> tuple[Rows, np.ndarray]:
    """The rows and their typical responses, best first. A logged response's mean would reward mere doubt."""
    typical = np.concatenate(
        [
            sum(part.weights @ part.response.inverse(part.mean) for part in mixture.parts)
            for _, mixture in predictor.batches(rows, False)
        ]
    )
    order = np.argsort(-sign * typical, kind="stable")
    return rows[order], typical[order]


def _has_noise(fit: Result, table: pd.DataFrame) -> bool:
    """Whether a new measurement's noise is known: a column of sds or trials may be absent, or not yet filled in."""
    return all(list(table.columns).count(name) == 1 and table[name].notna().all() for name in fit.schema.measuring)


def _shortlist(fit: Result, table: pd.DataFrame, fixed: Mapping[str, Any]) -> pd.DataFrame:
    """The candidates that hold the fixed values. A fixed input that the table lacks is added to it."""
    if not len(table):
        raise DataError("The table of candidates has no rows.")
    present = {fold(name) for name in table.columns}
    table = table.assign(**{name: value for name, value in fixed.items() if fold(name) not in present})
    kept = agree(fit, pd.DataFrame({name: table[find_column(table, name)] for name in fixed}, table.index), fixed)
    if not kept.any():
        raise DataError(f"No candidate has the fixed values {dict(fixed)}. Drop those columns to have them filled in.")
    return table[kept]


def _too_few(count: int, found: int) -> str:
    return (
        f"Runs asked for: {count}, and settings to choose from: {found}, not counting duplicates and those already "
        "measured without noise. Give more candidates, or ask for fewer runs."
    )
