"""How far the posterior leans on its priors, by power-scaling (Kallioinen et al. 2024, arXiv:2107.14054)."""

import numpy as np
import pandas as pd

from lvgp_bayes import _compat
from lvgp_bayes.common import DataError, FitWarning, warn
from lvgp_bayes.results import Fit, inside, prior, tables

# The paper's threshold, which ArviZ uses too.
_SENSITIVE = 0.05


def prior_sensitivity(fit: Fit) -> pd.DataFrame:
    """How much each parameter's posterior moves when the priors, or the likelihood, are raised to a power near 1.

    It reweights the draws, and fits nothing anew. ArviZ's `psense` on `fit.idata` is right for the priors alone: for
    the likelihood it sums each row's density given the others, where this function takes the joint one.

    Parameters
    ----------
    fit : Fit
        A posterior.

    Returns
    -------
    DataFrame
        A row for each parameter and distance between levels. `prior` and `likelihood` are its sensitivities, and
        above 0.05 one counts. Where the prior's does, `diagnosis` is "possible conflict" if the likelihood's does
        too, and otherwise "the prior decides". `strongest_prior` names the one prior that moves it most.

    Examples
    --------
    >>> post = lv.LVGP(lv.example("oats"), "yield").sample(100, cores=1, progressbar=False)
    >>> list(lv.prior_sensitivity(post))
    ['prior', 'likelihood', 'diagnosis', 'strongest_prior']
    """
    result = inside(fit)
    trace = result.trace
    if not result.is_posterior:
        raise DataError("Sensitivity to the priors needs a posterior. Use sample() (--method nuts).")
    if len(trace.draws) < 100:
        raise DataError(f"Reweighting needs at least 100 draws, and this fit has {len(trace.draws)}. Raise `draws`.")
    if not result.convergence.ok:
        warn("The parameters' draws have not converged, so these sensitivities are rough. Raise `draws`.", FitWarning)
    shape = trace.theta.shape[:2]
    labels, draws = tables.flat(trace, tables.with_mean(trace))
    each = {name: values.reshape(*shape, -1).sum(axis=-1) for name, (_, values) in prior.log_densities(trace).items()}
    by_prior = _compat.power_scale(draws, np.sum(list(each.values()), axis=0))
    by_likelihood = _compat.power_scale(draws, trace.by_draw["log_likelihood"].reshape(shape))
    diagnosis = np.where(by_likelihood >= _SENSITIVE, "possible conflict", "the prior decides")
    table = pd.DataFrame({"prior": by_prior, "likelihood": by_likelihood}, pd.Index(labels, name="parameter"))
    table["diagnosis"] = np.where(by_prior >= _SENSITIVE, diagnosis, "")
    table["strongest_prior"] = ""
    if (flagged := by_prior >= _SENSITIVE).any():
        alone = [_compat.power_scale(draws[..., flagged], density) for density in each.values()]
        table.loc[flagged, "strongest_prior"] = np.array(list(each))[np.argmax(alone, axis=0)]
    return table
