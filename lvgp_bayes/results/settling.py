"""Whether short chains have settled the answers. They are too short for R-hat, which judges every parameter."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lvgp_bayes.common.sizes import SMALL_TABLE
from lvgp_bayes.results.trace import Trace
from lvgp_bayes.tables import Rows

_PROBES = 30


class Settling(NamedTuple):
    """Four signs of chains that have not settled.

    `disagreement` is how far apart the chains' predictions lie, over the predictive sd. `drift` is how much the log of
    that sd changed from the first half of the draws to the second. `climb` is the rise of the log density in the same
    time, over its sd in a settled chain. `divergent` is a share of the draws.
    """

    disagreement: float
    drift: float
    climb: float
    divergent: float

    def over(self, limits: "Settling") -> list[str]:
        return [name for name, value, limit in zip(self._fields, self, limits, strict=True) if value > limit]


# Past the first, sampling goes on while it may. Past the second, the answers are not to be trusted.
GO_ON = Settling(disagreement=0.42, drift=0.25, climb=1.0, divergent=0.15)
WARN = Settling(disagreement=0.6, drift=0.4, climb=2.0, divergent=0.3)


@lru_cache(maxsize=1)  # The last judgement of a run is also that of its fit.
def settling(trace: Trace) -> Settling:
    means, variances = _predictions(trace)
    chains, draws = trace.theta.shape[:2]
    within = variances.mean(axis=1) + means.var(axis=1)
    # A stuck chain is judged by its own sd if it is too sure, and by the others' if it takes everything for noise.
    within = np.minimum(within, np.median(within, axis=0))
    gaps = means.mean(axis=1) - means.mean(axis=(0, 1))
    disagreement = np.sqrt(np.mean(gaps**2 / within) * chains / (chains - 1))
    early, late = (half.mean() for half in np.array_split(0.5 * np.log(variances), 2, axis=1))
    density = trace.stats["lp"]
    # A normal density of d parameters has a log whose variance is d / 2.
    climb = (density[:, draws // 2 :].mean() - density[:, : draws // 2].mean()) / np.sqrt(trace.theta.shape[2] / 2)
    return Settling(float(disagreement), float(abs(late - early)), float(climb), float(trace.stats["diverging"].mean()))


def _predictions(trace: Trace) -> np.ndarray:
    """The mean and the variance (2, chains, some draws, rows) of measurements at shuffled rows."""
    process = trace.process
    rng = np.random.default_rng(0)
    chains, draws = trace.theta.shape[:2]
    x, codes = (rng.permuted(values, axis=0)[:_PROBES] for values in (process.rows.x, process.rows.codes))
    if process.schema.source is not None:  # Answers are for the main source, and the least is known of it.
        codes[:, process.schema.source] = process.schema.source_level
    rows = Rows.noiseless(x, codes)
    each = np.linspace(0, draws - 1, 6 if len(process.y) <= SMALL_TABLE else 2).astype(int)
    found = np.empty((2, chains, len(each), len(rows)))
    for chain, k in np.ndindex(chains, len(each)):
        conditional = trace.conditional(chain * draws + each[k])
        mean, variance = conditional.moments(rows)
        sd = np.sqrt(variance + conditional.noise_of(rows))
        found[:, chain, k] = (
            conditional.response_of(rows).predictive(mean, sd, process.rows.size[: len(rows)]).moments()
        )
    found[1] += 1e-300  # Far beyond a limit there is no variance.
    return found


def problems(found: Settling) -> list[str]:
    words = {
        "disagreement": f"they predict differently, by {found.disagreement:.1f} of a predictive sd",
        "drift": f"their intervals were still changing, by a factor of {np.exp(found.drift):.1f}",
        "climb": "they were still finding better fits",
        "divergent": f"{found.divergent:.0%} of their draws diverged",
    }
    if not (causes := [words[name] for name in found.over(WARN)]):
        return []
    return [
        f"The sampler's short chains have not settled the answers: {'; '.join(causes)}. Predictions and intervals may "
        "be off. Pass draws=500 (--draws 500) for a longer run."
    ]
