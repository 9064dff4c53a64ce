"""The Bayesian workflow: priors in and out, traces from PyMC, and fits side by side."""

from dataclasses import replace

import numpy as np
import oracles
import pandas as pd
import pytest
import quietly
import xarray as xr
from oracles import small_table
from scipy import stats
from scipy.spatial.distance import pdist

import lvgp_bayes as lv
from lvgp_bayes import _compat
from lvgp_bayes.inference import draw, log_density
from lvgp_bayes.results import Result, inside

pm = _compat.pymc()
from lvgp_bayes.inference import graph  # noqa: E402

INPUTS = ["heat", "alloy"]
TABLE = small_table(24)
QUICK = {"progressbar": False, "quiet": True, "compute_convergence_checks": False, "random_seed": 0}


@pytest.fixture(scope="module")
def model():
    # The noise is truly 0.1 or so, and this prior insists on far more.
    return lv.LVGP(TABLE, "y", inputs=INPUTS, priors={"noise_variance": pm.LogNormal.dist(-1.5, 0.3)})


@pytest.fixture(scope="module")
def post(model):
    return quietly.sampled(model, 200, 100, 2, cores=1)


@pytest.mark.parametrize(
    ("given", "oracle"),
    [
        (lambda: pm.LogNormal.dist(0.3, tau=4), stats.lognorm(0.5, scale=np.exp(0.3))),
        (lambda: pm.Gamma.dist(2, 3), stats.gamma(2, scale=1 / 3)),
        (lambda: pm.Gamma.dist(mu=2, sigma=1), stats.gamma(4, scale=0.5)),
        (lambda: pm.InverseGamma.dist(2, 3), stats.invgamma(2, scale=3)),
        (lambda: pm.HalfNormal.dist(0.1), stats.halfnorm(scale=0.1)),
        (lambda: pm.Exponential.dist(3), stats.expon(scale=1 / 3)),
        (lambda: pm.HalfCauchy.dist(2), stats.halfcauchy(scale=2)),
        (lambda: pm.Weibull.dist(2, 3), stats.weibull_min(2, scale=3)),
        (lambda: pm.HalfStudentT.dist(3, 2), abs(stats.make_distribution(stats.t)(df=3) * 2)),
    ],
)
def test_a_pymc_distribution_is_the_prior_that_it_names(given, oracle):
    model = lv.LVGP(TABLE, "y", inputs=INPUTS, priors={"sigma2": given()})
    prior, raw = model._process.priors["sigma2"], np.array([-2.5, -1.0, 0.4])
    np.testing.assert_allclose(log_density(prior, raw), oracle.logpdf(np.exp(raw)) + raw)
    assert stats.kstest(np.exp(draw(prior, np.random.default_rng(0), 2000)), oracle.cdf).pvalue > 0.001
    with graph.interpreted():
        in_graph = pm.logp(graph.build(model._process, priors=True, derived=False)["raw_sigma2"], -1.0).eval()
    assert in_graph == pytest.approx(oracle.logpdf(np.exp(-1)) - 1)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (lambda: pm.Uniform.dist(0, 1), "of the family 'LogNormal'"),
        (lambda: pm.Normal.dist(0, 1), "of the family 'LogNormal'"),
        (lambda: 2 * pm.HalfNormal.dist(1), "of the family 'LogNormal'"),
        (lambda: pm.LogNormal.dist([0, 1], 1), "plain numbers"),
        (lambda: pm.LogNormal.dist(2 * pm.Normal.dist(), 1), "plain numbers"),
        (lambda: pm.LogNormal.dist(0, -1), "positive"),
    ],
)
def test_other_distributions_are_refused(given, words):
    with pytest.raises(lv.DataError, match=words):
        lv.LVGP(TABLE, "y", inputs=INPUTS, priors={"phi": given()})


def test_the_prior_groups_hold_the_priors_in_the_users_units(post):
    idata = post.idata
    prior, posterior, log_prior = idata["prior"], idata["posterior"], idata["log_prior"]
    assert set(prior.data_vars) == set(posterior.data_vars)
    mean, sd, span = TABLE["y"].mean(), TABLE["y"].std(ddof=0), np.ptp(TABLE["heat"])
    standardised = {
        "mu": (lambda values: (values - mean) / sd, stats.norm(0, 2)),
        "sigma2": (lambda values: np.log(values / sd**2), stats.norm(1.5, 1.5)),
        "phi": (lambda values: np.log(values * span**2), stats.norm(-2, 2.5)),
        "noise_variance": (lambda values: np.log(values / sd**2), stats.norm(-1.5, 0.3)),
        "latent_scale_alloy": (np.log, stats.norm(-2, 1.2)),
    }
    assert set(log_prior.data_vars) == set(standardised)
    for name, (raw, oracle) in standardised.items():
        assert stats.kstest(raw(prior[name].values.ravel()), oracle.cdf).pvalue > 0.001
        np.testing.assert_allclose(log_prior[name], oracle.logpdf(raw(posterior[name].values)), atol=1e-4)
    relative = (prior["distance_alloy"][..., 0] / prior["latent_scale_alloy"]).values.ravel()
    assert stats.kstest(relative, stats.rayleigh(scale=2**0.5).cdf).pvalue > 0.001
    np.testing.assert_allclose(pdist(prior["aligned_alloy"].values[0, 0]), prior["distance_alloy"][0, 0])
    assert "prior" not in _compat.datasets(quietly.fitted(lv.LVGP(TABLE, "y", inputs=INPUTS), starts=1).idata)


@pytest.mark.filterwarnings("ignore:DataTree.ds is deprecated")  # ArviZ's psense uses it.
def test_sensitivity_takes_the_joint_likelihood_and_finds_a_conflict(post):
    with pytest.warns(lv.FitWarning, match="rough"):
        table = lv.prior_sensitivity(post)
    assert table.loc["noise_variance", "diagnosis"] == "possible conflict"
    assert table.loc["noise_variance", "strongest_prior"] == "noise_variance"
    groups = _compat.datasets(post.idata)
    draws, joint = groups["posterior"], np.empty((2, 200))
    for at in np.ndindex(joint.shape):
        params = {
            "sigma2": draws["sigma2"].values[at],
            "phi": pd.Series(draws["phi"].values[at], ["heat"]),
            "z": {"alloy": pd.DataFrame(draws["aligned_alloy"].values[at], draws["alloy"].values)},
        }
        k = oracles.lvgp(params, TABLE, TABLE) + draws["noise_variance"].values[at] * np.eye(24)
        joint[at] = oracles.eq4(k, TABLE["y"], draws["mu"].values[at])
    az = _compat.arviz()
    psense, keyword = (az.psens, "component") if _compat.OLD_STACK else (az.psense, "group")
    summed = psense(post.idata, var_names=["sigma2", "mu"], **{keyword: "likelihood"})
    groups["log_likelihood"] = xr.Dataset({"y": (("chain", "draw", "row"), joint[..., None])})
    for part in ("prior", "likelihood"):
        expected = psense(_compat.inference_data(groups), var_names=["sigma2", "mu"], **{keyword: part})
        assert table.loc["sigma2", part] == pytest.approx(float(expected["sigma2"]), rel=1e-4)
    assert table.loc["sigma2", "likelihood"] != pytest.approx(float(summed["sigma2"]), rel=0.05)
    with pytest.raises(lv.DataError, match="needs a posterior"):
        lv.prior_sensitivity(quietly.rough(TABLE))


def test_estimates_stand_side_by_side(model, post):
    mle, other = quietly.fitted(model, starts=2), quietly.fitted(lv.ExchangeableGP(TABLE, "y", inputs=INPUTS), starts=1)
    table = lv.estimates({"MLE": mle, "posterior": post, "EC": other}, prob=0.8)
    pairs = table.filter(like="distance_alloy", axis=0)
    np.testing.assert_allclose(pairs["MLE", "estimate"], pdist(mle.latent()))
    expected = post.idata["posterior"]["distance_alloy"].quantile([0.5, 0.1, 0.9], ["chain", "draw"])
    np.testing.assert_allclose(pairs["posterior"].T, expected)
    assert table.loc["phi[heat]", ("EC", "estimate")] == other.params["phi"]["heat"]
    assert pairs["EC"].isna().all(axis=None)
    assert table["MLE"][["lower", "upper"]].isna().all(axis=None)
    with pytest.warns(lv.DataWarning, match="different responses or scales"):
        lv.estimates({"plain": mle, "logged": quietly.rough(TABLE, inputs=INPUTS, transform="log")})
    with pytest.raises(lv.DataError, match="dict of names and fits"):
        lv.estimates([mle, post])


def by_pymc(graphed):
    with graph.interpreted(), graphed:
        return pm.sample(12, tune=15, chains=1, step=pm.NUTS(max_treedepth=2), **QUICK)


def test_a_trace_from_pymc_becomes_a_fit(model, tmp_path):
    trace = by_pymc(model.to_pymc())
    with pytest.warns(lv.FitWarning, match="has not converged"):
        fit = model.from_trace(trace)
    ours = fit.idata
    for name in ("sigma2", "phi", "noise_variance", "latent_scale_alloy"):
        np.testing.assert_allclose(ours["posterior"][name], trace["posterior"][name])
    np.testing.assert_allclose(ours["anchored"]["z_alloy"], trace["posterior"]["z_alloy"], atol=1e-9)
    for name in ("diverging", "reached_max_treedepth"):
        np.testing.assert_array_equal(ours["sample_stats"][name], trace["sample_stats"][name])
    fit.save(tmp_path / "fit.nc")
    assert lv.load(tmp_path / "fit.nc").summary() == fit.summary()

    groups = _compat.datasets(trace)
    thinned = _compat.inference_data(groups | {"posterior": groups["posterior"].isel(draw=slice(1, None, 2))})
    with pytest.warns(lv.FitWarning, match="has not converged"):
        np.testing.assert_array_equal(
            model.from_trace(thinned).idata["sample_stats"]["lp"], trace["sample_stats"]["lp"][:, 1::2]
        )
    with pytest.warns(lv.FitWarning) as caught:
        lv.LVGP(TABLE, "y", inputs=INPUTS, kernel="matern32").from_trace(trace)
    assert "log density is not this model's" in str(caught[0].message)
    with pytest.raises(lv.DataError, match="other rows"):
        lv.LVGP(TABLE.assign(y=TABLE["y"] + 1), "y", inputs=INPUTS).from_trace(trace)
    with pytest.raises(lv.DataError, match="has no draws of"):
        model.from_trace(fit.idata)


@pytest.mark.slow
def test_auto_has_a_pymc_model_whose_trace_becomes_a_fit():
    fit = lv.auto(TABLE, "y", inputs=INPUTS, cores=1)
    trace = by_pymc(fit.to_pymc())
    with pytest.warns(lv.FitWarning, match="has not converged"):
        again = fit.from_trace(trace)
    for name in ("response_power", "input_power", "curve_phi", "effect_variance_alloy"):
        np.testing.assert_allclose(again.idata["posterior"][name], trace["posterior"][name])
    assert again.method == "auto"
    assert "What it found" in again.summary()


def test_an_mles_pymc_model_has_no_priors_unless_asked(model):
    mle = quietly.fitted(model, starts=1)
    assert "raw_mu" in mle.to_pymc().named_vars
    assert "points_alloy" in mle.to_pymc(priors=True).named_vars


@pytest.mark.parametrize(
    ("ends", "finished", "warns"),
    [
        ([-3, -11, -12, -12], [1, 1, 1, 0], True),
        ([-3, -3.05, -12, -12], [1, 1, 1, 1], False),
        ([-3, -3, -12, -12], [1, 0, 1, 1], True),
        ([-3, -11, -12, -12], [1, 0, 0, 0], False),
    ],
)
def test_an_optimum_that_was_reached_once_warns(exact_fit, ends, finished, warns):
    result = inside(exact_fit)
    starts = {"log_density": np.array(ends, float), "finished": np.array(finished, bool)}
    fit = lv.Fit(Result(replace(result.trace, starts=starts), result.record))
    assert any("Only 1 of 4 starts" in text for text in fit.diagnostics["warnings"]) == warns


def test_phi_of_a_warped_input_is_per_squared_unit_of_the_power_stretched_over_its_range():
    table = TABLE.assign(heat=np.exp((TABLE["heat"] - TABLE["heat"].min()) / np.ptp(TABLE["heat"]) * 4))
    fit = quietly.rough(table, inputs=INPUTS, warp=True)
    params = fit.params
    power = params["input_power"]["heat"]
    assert power < 0.7
    powered = table["heat"] ** power
    warped = table.assign(heat=powered / np.ptp(powered) * np.ptp(table["heat"]))
    k = oracles.lvgp(params, warped, warped) + params["noise_variance"] * np.eye(24)
    assert oracles.eq4(k, table["y"], params["mu"]) == pytest.approx(fit.log_likelihood, abs=1e-5)
