"""Whether chains have converged, by ArviZ's rules, and what a run that has not may still be used for."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import xarray as xr

from lvgp_bayes import _compat
from lvgp_bayes.inference.parallel import one_thread
from lvgp_bayes.results import tables
from lvgp_bayes.results.trace import Trace
from lvgp_bayes.tables import Rows

# The limits of Vehtari et al. (2021, arXiv:1903.08008), which ArviZ uses.
MAX_RHAT = 1.01
MIN_ESS = 400
MAX_DIVERGENT = 0.01
# Each draw of the answers costs a prediction. These many put R-hat's own error well inside its limit.
_ANSWER_DRAWS = 2000
# Answers are probed at this many rows, and at this many levels in all, each in a few of those rows.
_ROWS = 16
_LEVELS = 30
_ROWS_A_LEVEL = 3


class Convergence(NamedTuple):
    """`table` has each quantity's `r_hat`, `ess` (bulk) and `ess_tail`. `divergent` is a share of the draws."""

    table: pd.DataFrame
    divergent: float

    @property
    def r_hat(self) -> float:
        return float(self.table["r_hat"].max(skipna=False))

    @property
    def sizes(self) -> pd.Series:
        """The lesser of each quantity's two effective sample sizes."""
        return self.table[["ess", "ess_tail"]].min(axis=1, skipna=False)

    @property
    def ess(self) -> float:
        return float(self.sizes.min(skipna=False))

    @property
    def ok(self) -> bool:
        return self.r_hat <= MAX_RHAT and self.ess >= MIN_ESS and self.divergent < MAX_DIVERGENT

    @property
    def texts(self) -> tuple[str, str, str]:
        """R-hat, the effective sample size and the share of divergent draws, as they are printed."""
        percent = _rounded(100 * self.divergent, 100 * MAX_DIVERGENT, 1)
        return _rounded(self.r_hat, MAX_RHAT, 3), _rounded(self.ess, MIN_ESS, 0), f"{percent}%"


# The sampler judges its last trace, and then the fit asks about the same one.
_judgements: WeakKeyDictionary[Trace, Convergence] = WeakKeyDictionary()


def _rounded(value: float, limit: float, places: int) -> str:
    """A value that rounded onto its limit could seem to contradict its verdict, so it keeps more digits."""
    while value != limit and round(value, places) == limit:
        places += 1
    return f"{value:,.{places}f}"


class Verdict(NamedTuple):
    """What may be used: the `answers`, and the latent `arrangement` with the other parameters."""

    answers: bool
    arrangement: bool

    @property
    def words(self) -> str:
        if self.arrangement:
            return "Predictions, effects, maps and parameters may all be used."
        if self.answers:
            return (
                "Predictions, effects and the response map have settled, and may be used. The parameters, "
                "with the latent map and its ellipses, have not."
            )
        return "Intervals and ellipses may be wrong, those of predictions and effects too."


def of_parameters(trace: Trace) -> Convergence:
    """Of all that no frame affects, and of the aligned points from which ellipses are drawn."""
    if trace not in _judgements:
        _judgements[trace] = _judged(trace, *tables.flat(trace, tables.identified(trace) | tables.aligned(trace)))
    return _judgements[trace]


def verdict(trace: Trace, parameters: Convergence) -> Verdict:
    if parameters.ok:  # The answers follow from the parameters.
        return Verdict(answers=True, arrangement=True)
    # An approximate fit's predictions cost too much to make at every draw.
    can_pass = len(trace.draws) >= MIN_ESS and not trace.process.structure.approximate
    return Verdict(can_pass and parameters.divergent < MAX_DIVERGENT and of_answers(trace).ok, arrangement=False)


def of_answers(trace: Trace) -> Convergence:
    """Of joint draws without noise: predictions, levels' effects, and their distances from a response map's centre."""
    process = trace.process
    rng = np.random.default_rng(0)
    rows, probed = _probes(trace, rng)
    chains, count = trace.theta.shape[:2]
    chosen = np.linspace(0, count - 1, min(count, max(_ANSWER_DRAWS // chains, 4))).round().astype(int)
    responses = np.empty((chains, len(chosen), len(rows)))
    with one_thread(), np.errstate(all="ignore"):
        for chain, k in np.ndindex(chains, len(chosen)):
            conditional = trace.conditional(chain * count + chosen[k])
            signal = conditional.sample(rows, 1, rng)
            responses[chain, k] = conditional.response_of(rows).inverse(signal)[0]
    sizes = [len(levels) * _ROWS_A_LEVEL for levels in probed]
    predictions, *by_factor = np.split(responses, len(rows) - np.cumsum(sizes[::-1], dtype=int)[::-1], axis=-1)
    labels = [f"prediction[{i}]" for i in range(predictions.shape[-1])]
    columns = [predictions]
    for factor, levels, values in zip(process.schema.factors, probed, by_factor, strict=True):
        cells = values.reshape(chains, len(chosen), len(levels), _ROWS_A_LEVEL)
        cells = cells - cells.mean(axis=2, keepdims=True)
        columns += [cells.mean(axis=-1), np.sqrt((cells**2).mean(axis=-1))]
        labels += [f"{kind}_{factor.name}[{factor.levels[i]}]" for kind in ("effect", "distance") for i in levels]
    draws = np.concatenate(columns, axis=-1)
    varies = np.ptp(draws, axis=(0, 1)) != 0  # A response at its limit can be the same in every draw.
    return _judged(trace, list(np.array(labels)[varies]), draws[..., varies])


def _probes(trace: Trace, rng: np.random.Generator) -> tuple[Rows, list[np.ndarray]]:
    """New rows, made by shuffling each column, and then the first of them at some levels of each factor."""
    own, counts = trace.process.rows, trace.process.schema.level_counts
    at = np.arange(_ROWS) % len(own)
    x, codes = (rng.permuted(values, axis=0)[at] for values in (own.x, own.codes))
    rows = Rows.noiseless(x, codes)
    probed = [rng.permutation(count)[: max(2, _LEVELS // len(counts))] for count in counts]
    for j, levels in enumerate(probed):
        at = np.tile(np.arange(_ROWS_A_LEVEL), len(levels))
        varied = codes[at]
        varied[:, j] = np.repeat(levels, _ROWS_A_LEVEL)
        rows = rows.stack(Rows.noiseless(x[at], varied))
    return rows, probed


def _judged(trace: Trace, labels: list[str], draws: np.ndarray) -> Convergence:
    table = pd.DataFrame(np.nan, labels, ["r_hat", "ess", "ess_tail"])
    half = draws.shape[1] // 2
    if len(draws) == 1:  # ArviZ wants two chains, and a lone chain's halves serve.
        draws = draws[0, : 2 * half].reshape(2, half, len(labels))
    if draws.shape[1] >= 4 and labels:
        az = _compat.arviz()
        data = xr.Dataset({"q": (("chain", "draw", "k"), draws)})
        with np.errstate(all="ignore"):
            table["r_hat"] = az.rhat(data)["q"].values
            table["ess"] = az.ess(data, method="bulk")["q"].values
            table["ess_tail"] = az.ess(data, method="tail", prob=(0.05, 0.95))["q"].values
    return Convergence(table, float(trace.stats["diverging"].mean()))
