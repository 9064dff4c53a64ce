"""Replicates of the training responses, for ArviZ's predictive checks."""

from typing import Any

import numpy as np
import xarray as xr

from lvgp_bayes import _compat
from lvgp_bayes.common import DataError, checks
from lvgp_bayes.models import Model, recipe_of
from lvgp_bayes.results import Fit, from_pymc, inside
from lvgp_bayes.results.idata import groups_of
from lvgp_bayes.results.trace import Trace

_FOR_AN_ESTIMATE = 500


def posterior_predictive(
    source: Fit | Model, trace: Any = None, *, leave_one_out: bool = False, random_seed: Any = 0
) -> Any:
    """ArviZ data for predictive checks, with replicates of the training responses given the training rows.

    The PyMC model has the process integrated out. So `pm.sample_posterior_predictive` draws a new process from its
    prior, and `pm.compute_log_likelihood` gives one number for the whole table. This function stands in for both.

    Parameters
    ----------
    source : Fit or model
        A fit, or the model whose `to_pymc()` was sampled to give `trace`.
    trace : InferenceData or DataTree, optional
        What `pm.sample` returned. It is not changed.
    leave_one_out : bool
        Draw each row's replicate given only the other rows, as ArviZ's LOO-PIT needs. By default a replicate is a new
        measurement of all the rows, with the process conditioned on them all, as `plot_ppc` expects.
    random_seed : int, numpy.random.Generator or None

    Returns
    -------
    InferenceData or DataTree
        The groups of `fit.idata` or of `trace`, with `posterior_predictive`, and a `log_likelihood` of each row given
        all the others. There is a replicate for each draw, or 500 for a point estimate.

    Examples
    --------
    >>> fit = lv.LVGP(lv.problems["beam"].sample(30), "y").fit(starts=2)
    >>> lv.posterior_predictive(fit)["posterior_predictive"]["y"].shape
    (1, 500, 30)
    """
    rng = np.random.default_rng(checks.seed_of(random_seed))
    if isinstance(source, Model) == (trace is None):
        raise DataError("Give a fit alone, or a model and the trace that pm.sample drew from its to_pymc().")
    if isinstance(source, Model):
        given = _compat.datasets(trace)
        ours = from_pymc.trace(recipe_of(source).process, trace)
        own = groups_of(ours)
        drawn = {dim: given["posterior"][dim].values for dim in ("chain", "draw")}
        groups = given | {
            "observed_data": own["observed_data"],
            "log_likelihood": own["log_likelihood"].assign_coords(drawn),
        }
    else:
        ours = inside(source).trace
        groups = groups_of(ours)
    each = _FOR_AN_ESTIMATE if len(ours.draws) == 1 else 1
    replicates = np.array([_replicates(ours, i, each, leave_one_out, rng) for i in range(len(ours.draws))])
    values = ours.process.table.restore(replicates.reshape(len(ours.theta), -1, replicates.shape[-1]))
    coords = dict(groups["log_likelihood"].coords) | ({"draw": np.arange(each)} if each > 1 else {})
    predictive = xr.Dataset({ours.process.naming.response: (("chain", "draw", "row"), values)}, coords)
    groups["posterior_predictive"] = predictive
    if ours.process.response.discrete:  # ArviZ tells counts by their type.
        groups |= {name: groups[name].astype(np.int64) for name in ("observed_data", "posterior_predictive")}
    return _compat.inference_data(groups)


def _replicates(ours: Trace, draw: int, count: int, leave_one_out: bool, rng: np.random.Generator) -> np.ndarray:
    """(count, rows) at one draw of the parameters, in the user's units and the canonical order."""
    process = ours.process
    conditional = ours.conditional(draw)
    rows = process.observation.standardise(process.table.rows)
    if leave_one_out:
        mean, sd = conditional.leave_one_out()
    elif process.structure.approximate:  # Too many rows to draw together, and each is known far better than its noise.
        mean, variance = conditional.moments(rows)
        sd = np.sqrt(variance + conditional.noise_of(rows))
    else:
        mean, sd = conditional.sample(rows, count, rng), np.sqrt(conditional.noise_of(rows))
    f = mean + sd * rng.standard_normal((count, len(rows)))
    return process.observation.response_at(ours.draws[draw], rows).draw(f, rows.size, rng)
