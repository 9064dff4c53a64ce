"""Lengthening chains until they have converged."""

import math
from dataclasses import replace

from lvgp_bayes.inference import Sampler
from lvgp_bayes.inference.nuts import Chains
from lvgp_bayes.results import Trace, diagnostics


def trace_of(chains: Chains) -> Trace:
    theta, log_scales, stats = chains.draws()
    return Trace(chains.posterior.process, theta, log_scales, stats=stats)


def converge(chains: Chains, settings: Sampler, most: int, *, spare: int = 0) -> Trace:
    """Add stretches of at least `settings.stretch` until the chains pass the diagnostics, or hold `most` draws each.

    Past a quarter of `most`, it gives up if the rest would clearly not be enough. Chains that reach `most` get
    `spare` more if those should be enough, since a warning would waste a long run that is nearly done.
    """
    while True:
        trace = trace_of(chains)
        found, drawn = diagnostics.convergence(trace), trace.theta.shape[1]
        if drawn >= most and found.ess * (most + spare) / drawn >= diagnostics.MIN_ESS:
            most, spare = most + spare, 0
        if found.ok or drawn >= most or math.isnan(found.r_hat + found.ess):
            return trace
        share = drawn / most
        hopeless = found.ess / share < diagnostics.MIN_ESS / 2 or found.divergent * share >= diagnostics.MAX_DIVERGENT
        if hopeless and share >= 1 / 4:
            return trace
        growth = max(1.3 * diagnostics.MIN_ESS / found.ess, 2.0 if found.r_hat > diagnostics.MAX_RHAT else 1.5)
        if found.divergent >= diagnostics.MAX_DIVERGENT / 2:
            # Divergent draws are kept, so they have to be outnumbered by careful ones.
            growth = max(growth, 1.5 * found.divergent / diagnostics.MAX_DIVERGENT)
            settings = replace(settings, target_accept=1 - (1 - settings.target_accept) / 3)
        more = max(round(drawn * (min(growth, 3) - 1)), settings.stretch)
        chains.advance(replace(settings, draws=min(more, most - drawn)), f"Sampling more ({_reason(found)})")


def _reason(found: diagnostics.Convergence) -> str:
    if found.r_hat > diagnostics.MAX_RHAT:
        return "the chains disagree"
    return "too few effective draws" if found.ess < diagnostics.MIN_ESS else "too many divergences"
