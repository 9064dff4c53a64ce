"""Whether a fit can be trusted, in numbers and in plain words."""

import numpy as np

from lvgp_bayes.common import listing
from lvgp_bayes.results.collapse import collapsed
from lvgp_bayes.results.convergence import MAX_DIVERGENT, MAX_RHAT, MIN_ESS, Convergence, Verdict
from lvgp_bayes.results.trace import Trace

ROWS_A_PARAMETER = 4
SAME_OPTIMUM = 0.1
# `lv.update` climbs from the old optimum and two other starts, which are not expected to agree.
_FEWEST_STARTS = 4
BRIEF = (
    "These short chains settle predictions and effects. Ellipses and parameters are rough: for those, "
    "pass draws=500 (--draws 500)."
)


def sampling_faults(found: Convergence) -> tuple[list[str], list[str]]:
    """What is wrong, and what would help."""
    causes = []
    remedies = []
    r_hat, ess, divergent = found.texts
    if np.isnan(found.r_hat + found.ess):
        causes.append("there are too few distinct draws to judge")
    if found.r_hat > MAX_RHAT:
        causes.append(f"the chains disagree about {found.table['r_hat'].idxmax()} (R-hat {r_hat}, above {MAX_RHAT})")
    if found.ess < MIN_ESS:
        causes.append(f"the draws of {found.sizes.idxmin()} are worth only {ess} independent ones (under {MIN_ESS})")
    if causes:
        remedies.append("more `draws` and `tune`")
    if found.divergent >= MAX_DIVERGENT:
        causes.append(f"{divergent} of the draws diverged")
        remedies.append("a higher `target_accept`")
    return causes, remedies


def sampling_problems(found: Convergence, verdict: Verdict) -> list[str]:
    causes, remedies = sampling_faults(found)
    if not causes:
        return []
    return [
        f"The sampler has not converged: {'; '.join(causes)}. {verdict.words} "
        f"Try {' and '.join(remedies)}, or a simpler model, such as latent_dim=1 or fewer inputs."
    ]


def at_max_depth(trace: Trace) -> float:
    """The share of trajectories that the tree's depth cut short. Some saved fits, and some samplers, do not say."""
    return float(np.mean(trace.stats.get("reached_max_treedepth", np.nan)))


def sampling_report(trace: Trace, found: Convergence) -> list[str]:
    chains, draws = trace.theta.shape[:2]
    r_hat, ess, divergent = found.texts
    lines = [
        f"Sampling: {chains} chains of {draws} draws; largest R-hat {r_hat}, least effective "
        f"sample size {ess}, {divergent} divergent."
    ]
    if (share := at_max_depth(trace)) > 0:
        lines.append(f"{share:.1%} of the draws reached the greatest tree depth, which slows mixing and adds no bias.")
    return lines


def estimate_problems(trace: Trace) -> list[str]:
    process = trace.process
    problems = []
    rows = len(process.y)
    count = process.n_parameters
    if rows < ROWS_A_PARAMETER * count:
        problems.append(
            f"This fit estimates {count} parameters from {rows} rows and treats them as known, so its intervals are "
            "too narrow. Use sample() (--method nuts) for intervals that count that doubt."
        )
    if rows < ROWS_A_PARAMETER * count and (sds := collapsed(trace)):
        problems.append(
            f"The noise estimate has collapsed: its sd is {sds[0]:.2g}, where a simpler model finds {sds[1]:.2g}. "
            "Unless the response is exact, the parameters have fitted the noise, and neither predictions nor "
            "intervals can be trusted. Use lv.auto (--method auto)."
        )
    if process.schema.noise == 0 and trace.noise_variance().max() > (0.01 * process.observation.scale) ** 2:
        problems.append(
            "The noise is given as 0, but the fit uses the nugget as noise and does not pass through the data. "
            "Use noise='estimate', or a rougher kernel such as 'matern52'."
        )
    return problems + lone_optimum(trace)


def optima(trace: Trace) -> np.ndarray:
    """The log densities of the starts that ran to the end, the best first."""
    return np.sort(trace.starts["log_density"][trace.starts["finished"].astype(bool)])[::-1]


def reached_best(trace: Trace) -> int:
    ends = optima(trace)
    return int((ends >= ends[0] - SAME_OPTIMUM).sum())


def lone_optimum(trace: Trace) -> list[str]:
    if trace.has_priors or len(trace.starts.get("finished", ())) < _FEWEST_STARTS:
        return []
    ends = optima(trace)
    # A large table's search takes only one start to the end, which shows nothing either way.
    if len(ends) < 2 or reached_best(trace) > 1:
        return []
    return [
        f"Only 1 of {len(trace.starts['finished'])} starts reached the best optimum, and the next best ended "
        f"{ends[0] - ends[1]:.2g} lower in log-likelihood. A better one may exist, and another seed may give another "
        "map. Raise `starts`, or use sample() (--method nuts)."
    ]


def search_report(trace: Trace) -> list[str]:
    """How many starts found the best optimum, and which estimates lie on a bound."""
    values = trace.starts["log_density"]
    finished = trace.starts["finished"].astype(bool)
    agree = reached_best(trace)
    lines = [
        f"Search: {agree} of {len(values)} starts reached the best optimum (within {SAME_OPTIMUM}); "
        f"{finished.sum()} ran to the end.{' More `starts` may find a better one.' * (agree == 1)}"
    ]
    naming = trace.process.naming
    known = trace.process.naming.coords()
    labels = []
    for segment in trace.process.covariance.segments:
        for at in np.argwhere(np.isin(segment.indices, trace.on_bound)):
            place = ", ".join(str(known[dim][i]) for dim, i in zip(naming.dims(segment), at, strict=True))
            labels.append(naming.name(segment) + (f"[{place}]" if place else ""))
    return [*lines, f"On a bound: {listing(labels, 20) or 'none'}."]
