"""Trying one of `lv.auto`'s candidates: a short fit, and its leave-one-out error."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, softmax

from lvgp_bayes.density import Process
from lvgp_bayes.inference import Run, Sampler
from lvgp_bayes.inference.nuts import Chains
from lvgp_bayes.models import sampling
from lvgp_bayes.models.recipe import Recipe
from lvgp_bayes.results import Member, inside

# Past this many rows the parameters are well determined, and sampling them is slow.
MOST_SAMPLED = 500
_SHORT = Sampler(draws=75, tune=80, target_accept=0.85, chains=2)
_QUANTILES = 200


@dataclass(frozen=True, eq=False)
class Trial:
    """`mode` is the θ that later candidates start from, and `chains` can be lengthened."""

    member: Member
    error: float
    mode: np.ndarray
    chains: Chains | None = None

    @property
    def transform(self) -> str | None:
        return self.member.process.response.transform


def run_trial(process: Process, guide: Trial | None, seed: int) -> Trial:
    """With a `guide`, the search starts from its mode and needs few other starts."""
    initial = [] if guide is None else [_borrowed(guide, process)]
    if len(process.y) > MOST_SAMPLED:
        member = inside(
            Recipe("LVGP", process, "map", {"starts": 4 if initial else 16}).run(Run(1, seed), initial)
        ).lead
        return Trial(member, leave_one_out_error(member), member.draws[0])
    chains = Chains(process, _SHORT, Run(1, seed), initial)
    chains.advance(_SHORT)
    member = sampling.member_of(chains)
    return Trial(member, leave_one_out_error(member), chains.mode, chains)


def _borrowed(guide: Trial, process: Process) -> np.ndarray:
    """The guide's parameters where the process has them too, with its other terms small."""
    theta = np.full(process.covariance.size, -3.0)
    known = {(block.role, block.factor): block for block in guide.member.process.covariance.blocks}
    for block in process.covariance.blocks:
        if source := known.get((block.role.replace("shared_phi", "phi"), block.factor)):
            theta[block.indices] = guide.mode[source.indices]
    return theta


def leave_one_out_error(member: Member) -> float:
    """The mean CRPS of each row given the others, over the sd of y.

    A log density would favour the log of a response with values near zero, even where it predicts the large ones
    badly. The CRPS is in the response's units, as users' errors are.
    """
    process, rng = member.process, np.random.default_rng(0)
    mean, sd = np.stack([member.conditional(i).leave_one_out() for i in range(len(member.draws))], axis=1)
    # Importance weights take each row back out of the posterior. Capping them bounds their variance.
    weights = softmax(0.5 * ((process.y - mean) / sd) ** 2 + np.log(sd), axis=0).clip(max=len(mean) ** -0.5)
    edges = np.cumsum(weights / weights.sum(axis=0), axis=0)[:-1]
    levels = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    chosen = np.array([(edges < level).sum(axis=0) for level in levels])
    draws = (
        np.take_along_axis(mean, chosen, 0)
        + np.take_along_axis(sd, chosen, 0) * ndtri(rng.permutation(levels))[:, None]
    )
    y = process.table.y[process.table.order]
    gaps = y - np.sort(process.response.inverse(draws).clip(max=1e300), axis=0)
    # The CRPS is twice the mean pinball loss of the quantiles.
    return 2 * float(np.mean(gaps * (levels[:, None] - (gaps < 0))) / y.std())
