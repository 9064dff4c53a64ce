"""Lengthening chains until they have converged."""

import math
from dataclasses import replace

import numpy as np

from lvgp_bayes.inference import DRAWS, Sampler, folds
from lvgp_bayes.inference.nuts import Chains
from lvgp_bayes.results import Trace, convergence
from lvgp_bayes.results.convergence import MAX_DIVERGENT, MAX_RHAT, MIN_ESS, Convergence


def trace_of(chains: Chains) -> Trace:
    theta, log_scales, stats = chains.draws()
    return Trace(chains.posterior.process, theta, log_scales, stats=stats)


def draw(chains: Chains, settings: Sampler) -> Trace:
    """Exactly `settings.stretch` draws. Chains that fold stop now and then, to see which maps need more folds."""
    wanted = settings.stretch
    drawn = DRAWS if chains.folding and wanted >= 1.5 * DRAWS else wanted
    chains.advance(replace(settings, draws=drawn))
    while drawn < wanted:
        _share_folds(chains, convergence.of_parameters(trace_of(chains)))
        more = wanted - drawn if wanted < 5 * drawn else 2 * drawn
        chains.advance(replace(settings, draws=more), f"Sampling draws {drawn + 1:,} to {drawn + more:,}")
        drawn += more
    return trace_of(chains)


def _share_folds(chains: Chains, found: Convergence) -> None:
    process = chains.posterior.process
    sizes = found.table["ess"]
    names = [process.naming.name(segment, "distance") for segment in folds.foldable(process)]
    slowness = np.array([sizes.median() / sizes[sizes.index.str.startswith(f"{name}[")].min() for name in names])
    chains.efforts = folds.next_efforts(process, chains.efforts, np.nan_to_num(slowness))


def converge(chains: Chains, settings: Sampler, most: int, *, spare: int = 0) -> Trace:
    """Add stretches until the chains pass the diagnostics, or hold `most` draws each.

    Past a quarter of `most`, it gives up if the rest would clearly not be enough. Chains that reach `most` get
    `spare` more if those should be enough, since a warning would waste a long run that is nearly done.
    """
    while True:
        trace = trace_of(chains)
        found = convergence.of_parameters(trace)
        drawn = trace.theta.shape[1]
        if drawn >= most and found.ess * (most + spare) / drawn >= MIN_ESS:
            most += spare
            spare = 0
        if found.ok or drawn >= most or math.isnan(found.r_hat + found.ess):
            return trace
        share = drawn / most
        hopeless = found.ess / share < MIN_ESS / 2 or found.divergent * share >= MAX_DIVERGENT
        if hopeless and share >= 1 / 4:
            return trace
        # The effective draws grow in proportion to the draws, and R-hat's excess over 1 falls so.
        growth = max(MIN_ESS / found.ess, (found.r_hat - 1) / (MAX_RHAT - 1))
        # That guess is rough. So chains that keep their tuning go half of the way, and the others overshoot.
        growth = max(growth**0.5, 1.15) if chains.folding else max(1.3 * growth, 2)
        if found.divergent >= MAX_DIVERGENT / 2:
            # Divergent draws are kept, so they have to be outnumbered by careful ones.
            growth = max(growth, 1.5 * found.divergent / MAX_DIVERGENT, 2)
            settings = replace(settings, target_accept=1 - (1 - settings.target_accept) / 3)
        if chains.folding:
            _share_folds(chains, found)
        more = min(round(drawn * (min(growth, 3) - 1)), most - drawn)
        chains.advance(replace(settings, draws=max(more, 2)), f"Sampling more ({_reason(found)})")


def _reason(found: Convergence) -> str:
    if found.r_hat > MAX_RHAT:
        return "the chains disagree"
    return "too few effective draws" if found.ess < MIN_ESS else "too many divergences"
