"""The chains of `lv.auto`, which run until their answers have settled. docs/methods.md gives the reasons."""

from lvgp_bayes.common.sizes import SMALL_TABLE
from lvgp_bayes.inference import Prior, Process, Run, Sampler, parallel
from lvgp_bayes.inference.nuts import Chains
from lvgp_bayes.results import Trace
from lvgp_bayes.results.settling import GO_ON, settling

# Each stretch goes on from the last, whose draws then count as warm-up.
_STRETCHES = (
    Sampler(draws=30, tune=22, target_accept=0.8, max_treedepth=4),
    Sampler(draws=35, tune=40, target_accept=0.85, max_treedepth=5),
    Sampler(draws=50, tune=60, target_accept=0.9, max_treedepth=5),
)
# Counts, grades and bounds say less about the parameters, so shorter steps will do, and each of them is dear.
_BY_ITERATION = (Sampler(draws=28, tune=20, target_accept=0.8, max_treedepth=3), *_STRETCHES[:2])
# On a large table a step is dear, and the parameters' doubt is a small part of a prediction's.
_ON_A_LARGE_TABLE = (
    Sampler(draws=20, tune=25, target_accept=0.8, max_treedepth=3, chains=2),
    Sampler(draws=20, tune=15, target_accept=0.8, max_treedepth=3, chains=2),
)
# So few rows of the main source fit many scales of it, and short chains can all agree on one of those.
_FEW_MAIN_ROWS = 5
_FOR_FEW_MAIN_ROWS = (Sampler(draws=250, tune=150, target_accept=0.9, max_treedepth=6),)
# A knee that costs this much of the log-likelihood is ruled out. The prior then keeps it past the largest response.
_RULED_OUT = 8
_NO_KNEE = Prior("LogNormal", mu=3, sigma=0.7)


def sample_until_settled(process: Process, run: Run) -> Trace:
    stretches = _stretches_for(process)
    chains = Chains(process, stretches[0], run, quick=True)
    for settings in stretches:
        trace = _go_on(chains, settings, "Sampling" if settings is stretches[0] else "Sampling more (not yet settled)")
        if not settling(trace).over(GO_ON):
            break
    return trace


def sample_to_length(process: Process, run: Run, draws: int) -> Trace:
    """Chains of `draws` each. A short stretch comes first, since only warm chains show whether a knee is ruled out."""
    chains = Chains(process, _STRETCHES[0], run, quick=True)
    _go_on(chains, _STRETCHES[0], "Warming up")
    return _go_on(chains, Sampler(draws, tune=130), "Sampling")


def _go_on(chains: Chains, settings: Sampler, label: str) -> Trace:
    """The draws of one more stretch."""
    _rule_out_a_knee(chains)
    chains.advance(settings, label)
    theta, log_scales, stats = chains.draws()
    last = slice(-settings.stretch, None)
    stats = {name: values[:, last] for name, values in stats.items()}
    return Trace(chains.posterior.process, theta[:, last], log_scales[:, last], stats)


def _stretches_for(process: Process) -> tuple[Sampler, ...]:
    if len(process.y) > SMALL_TABLE:
        return _ON_A_LARGE_TABLE
    if process.solver.words:
        return _BY_ITERATION
    source = process.covariance.shape.source
    return _FOR_FEW_MAIN_ROWS if source and source.counts.min() <= _FEW_MAIN_ROWS else _STRETCHES


def _rule_out_a_knee(chains: Chains) -> None:
    """Exact rows make a cliff where the response's knee would start to bend them, and chains diverge there.

    Every knee past the rows is the same model, so keeping clear of the cliff changes no answer.
    """
    process = chains.posterior.process
    for knee in process.covariance.with_role("response_knee"):
        past, within = chains.theta, chains.theta
        past[knee.start] = 1.0
        within[knee.start] = -0.03
        with parallel.one_thread():
            cost = chains.posterior.likelihood(past).value - chains.posterior.likelihood(within).value
        if cost > _RULED_OUT:
            chains.change_priors(process.with_priors({knee.role: _NO_KNEE}))
