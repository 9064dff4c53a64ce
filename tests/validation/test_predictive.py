"""Replicates of the training rows, against kriging written out."""

import numpy as np
import pandas as pd
import pytest
import quietly

import lvgp_bayes as lv
from lvgp_bayes import _compat
from lvgp_bayes.results import inside
from lvgp_bayes.validation.predictive import posterior_predictive

RNG = np.random.default_rng(0)
X = RNG.uniform(0, 6, 16)
WAVE = pd.DataFrame({"x": X, "y": 3 * np.sin(X) + 0.2 * RNG.standard_normal(16)})


def replicates(*source, **options):
    values = posterior_predictive(*source, **options)["posterior_predictive"]["y"].values
    return values.reshape(-1, values.shape[-1])


def kriging(params, known, at):
    """The mean and sd of a new measurement, by the bordered system of ordinary kriging."""
    k = params["sigma2"] * np.exp(-params["phi"]["x"] * (X[:, None] - X) ** 2)
    system = np.ones((len(known) + 1,) * 2)
    system[:-1, :-1], system[-1, -1] = k[np.ix_(known, known)] + params["noise_variance"] * np.eye(len(known)), 0
    weights = np.linalg.solve(system, side := np.r_[k[known, at], 1])
    return weights[:-1] @ WAVE["y"].to_numpy()[known], np.sqrt(k[at, at] + params["noise_variance"] - weights @ side)


@pytest.mark.parametrize("approximate", [False, True])
@pytest.mark.parametrize("leave_one_out", [False, True])
def test_replicates_are_conditioned_on_the_rows(leave_one_out, approximate):
    fit = quietly.fitted(lv.LVGP(WAVE, "y", approximate=approximate), starts=2, cores=1)
    rows, params = np.arange(16), fit.params
    mean, sd = np.transpose([kriging(params, rows[rows != i] if leave_one_out else rows, i) for i in rows])
    z = (replicates(fit, leave_one_out=leave_one_out) - mean) / sd
    assert np.abs(z.mean(axis=0)).max() < 0.16
    assert np.abs(z.std(axis=0) - 1).max() < 0.12


def test_counts_are_replicated_in_each_rows_own_exposure():
    table = WAVE.assign(hours=np.resize([1, 100], 16), y=np.random.default_rng(1).poisson(np.resize([3, 300], 16)))
    drawn = replicates(quietly.fitted(lv.LVGP(table, "y", family="poisson", exposure="hours"), starts=2, cores=1))
    assert drawn.dtype.kind == "i"
    np.testing.assert_allclose(drawn.mean(axis=0), 3 * table["hours"], rtol=0.15)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Estimated shape parameter")  # A few draws give ArviZ's LOO little to go on.
def test_a_trace_from_pymc_gets_replicates_and_a_likelihood_for_each_row(runs):
    model, pm = lv.LVGP(runs, "y"), _compat.pymc()
    import pytensor.tensor as pt

    from lvgp_bayes.inference import graph

    with graph.interpreted(), model.to_pymc() as graphed:
        quick = {"progressbar": False, "quiet": True, "compute_convergence_checks": False, "random_seed": 0}
        trace = pm.sample(40, tune=60, chains=1, step=pm.NUTS(max_treedepth=4), **quick)
        by_pymc = pm.sample_posterior_predictive(trace, progressbar=False, random_seed=0)["posterior_predictive"]["y"]
        first = {rv.name: trace["posterior"][rv.name].values[0, 0] for rv in graphed.free_RVs}
        # One row given the others is the joint density over its integral in that row.
        y, grid, given = runs["y"].to_numpy(), np.linspace(-1, 1, 201), pt.dvector()
        density, point = pm.logp(graphed["y"], given), {graphed[name]: value for name, value in first.items()}
        joint = [density.eval(point | {given: y + shift * (np.arange(36) == 5)}) for shift in grid]
    checks = posterior_predictive(model, trace)
    assert "posterior_predictive" not in _compat.datasets(trace)
    assert np.std(replicates(model, trace) - y) < 0.1 < 0.5 < np.std(by_pymc.values - y)
    expected = joint[100] - np.log(np.trapezoid(np.exp(np.ravel(joint)), grid))
    assert checks["log_likelihood"]["y"].values[0, 0, 5] == pytest.approx(expected, abs=1e-3)
    assert _compat.arviz().loo(checks, pointwise=True).pareto_k.shape == (36,)
    with pytest.raises(lv.DataError, match="other inputs or levels"):
        posterior_predictive(lv.LVGP(runs.replace("cast iron", "zinc"), "y"), trace)
    with pytest.raises(lv.DataError, match="other rows"):
        posterior_predictive(lv.LVGP(runs[:30], "y"), trace)


def test_a_fit_and_a_trace_are_not_mixed_up(runs, kept):
    fit, model = lv.load(kept / "posterior.nc"), lv.LVGP(runs, "y")
    assert replicates(fit).shape == (len(inside(fit).trace.draws), 36)
    for arguments in ((model,), (fit, fit.idata)):
        with pytest.raises(lv.DataError, match="a fit alone, or a model and the trace"):
            posterior_predictive(*arguments)
    with pytest.raises(lv.DataError, match="has no draws of"):
        posterior_predictive(model, fit.idata)
