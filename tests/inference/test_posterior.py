"""Sampling, and predictions from the mixture over draws."""

from dataclasses import replace

import numpy as np
import oracles
import pandas as pd
import pytest
import quietly
from oracles import small_table
from scipy import stats
from scipy.optimize import brentq
from scipy.spatial import procrustes
from scipy.spatial.distance import pdist

import lvgp_bayes as lv
from lvgp_bayes import _compat
from lvgp_bayes.results import Result, inside
from lvgp_bayes.results.convergence import Convergence

INPUTS = ["heat", "alloy"]
TABLE, NEW = small_table(24), small_table(5, seed=1)
SHORT = {"draws": 30, "tune": 60, "chains": 2}


@pytest.fixture(scope="module")
def post():
    return lv.LVGP(TABLE, "y", inputs=INPUTS).sample(cores=1)


@pytest.fixture(scope="module")
def short():
    # A wide prior on μ lets ordinary kriging be the oracle.
    return quietly.sampled(
        lv.LVGP(TABLE, "y", inputs=INPUTS, priors={"mu": lv.Prior("Normal", mu=0, sigma=1e5)}), **SHORT, cores=1
    )


def each_draw(fit):
    """The training covariance and the parameters of each draw, from `idata` alone."""
    draws = fit.idata["posterior"]
    for at in np.ndindex(draws["mu"].shape):
        params = {
            "sigma2": draws["sigma2"].values[at],
            "phi": pd.Series(draws["phi"].values[at], draws["input"].values),
            "z": {"alloy": pd.DataFrame(draws["aligned_alloy"].values[at], draws["alloy"].values)},
        }
        noise = draws["noise_variance"].values[at]
        yield oracles.lvgp(params, TABLE, TABLE) + noise * np.eye(len(TABLE)), params, noise


def test_the_default_run_converges_and_says_so(post):
    assert post.diagnostics["converged"]
    assert post.diagnostics["answers_usable"]
    az, groups = _compat.arviz(), _compat.datasets(post.idata)
    draws = groups["posterior"].drop_vars("mu")
    r_hat = az.rhat(draws).to_dataarray().max()
    bulk = az.ess(draws).to_dataarray().min()
    tail = az.ess(draws, method="tail", prob=(0.05, 0.95)).to_dataarray().min()
    assert [post.diagnostics[key] for key in ("r_hat", "ess", "ess_tail")] == pytest.approx(
        np.array([r_hat, bulk, tail])
    )
    assert r_hat <= 1.01
    assert min(bulk, tail) >= 400
    assert post.diagnostics["reached_max_treedepth"] == groups["sample_stats"]["reached_max_treedepth"].mean()
    assert "largest R-hat" in post.summary()
    assert "distance_alloy[brass – tin]" in post.summary().table.index


def test_a_run_that_has_not_converged_says_what_to_try():
    with pytest.warns(lv.FitWarning, match=r"has not converged.*more `draws`"):
        fit = lv.LVGP(TABLE, "y", inputs=INPUTS).sample(10, tune=10, chains=1)
    assert not fit.diagnostics["converged"]
    assert "Warning: The sampler has not converged" in fit.summary()


def test_the_answers_are_judged_apart_from_the_arrangement(post):
    result = inside(post)
    trace = result.trace

    def judged(**changes):
        found = lv.Fit(Result(replace(trace, **changes), result.record)).diagnostics
        return found["converged"], found["answers_usable"], *found["warnings"]

    # Given the points, their scale changes no prediction.
    converged, usable, warning = judged(log_scales=trace.log_scales + np.array([0, 0, 0, 1.0])[:, None, None])
    assert (converged, usable) == (False, True)
    assert "latent_scale_alloy" in warning
    assert "Predictions, effects and the response map have settled" in warning
    # A chain whose levels all coincide finds no effects.
    theta = trace.theta.copy()
    theta[0][:, trace.process.maps[0].indices] *= 1e-3
    converged, usable, warning = judged(theta=theta)
    assert (converged, usable) == (False, False)
    assert "may be wrong, those of predictions and effects too" in warning


@pytest.mark.parametrize("inputs", [INPUTS, ["heat"]], ids=["folding", "nutpie"])
def test_trajectories_that_were_cut_short_are_counted(inputs):
    fit = quietly.sampled(lv.LVGP(TABLE, "y", inputs=inputs), 30, 30, 1, max_treedepth=2, cores=1)
    stats = fit.idata["sample_stats"]
    assert fit.diagnostics["reached_max_treedepth"] > 0.3
    assert (stats["n_steps"].values[stats["reached_max_treedepth"].values] == 3).all()


def test_intervals_are_quantiles_of_the_mixture(short):
    means, sds = [], []
    for k, params, noise in each_draw(short):
        mean, joint = oracles.kriging(k, oracles.lvgp(params, NEW, TABLE), oracles.lvgp(params, NEW, NEW), TABLE["y"])
        means.append(mean)
        sds.append(np.sqrt(joint.diagonal() + noise))
    means, sds, found = np.array(means), np.array(sds), short.predict(NEW, prob=0.9)
    np.testing.assert_allclose(found["mean"], means.mean(axis=0), rtol=1e-6)
    np.testing.assert_allclose(found["sd"] ** 2, means.var(axis=0) + (sds**2).mean(axis=0), rtol=1e-5)
    for row, (m, s) in enumerate(zip(means.T, sds.T, strict=True)):
        ends = [brentq(lambda y, m=m, s=s, p=p: stats.norm.cdf(y, m, s).mean() - p, -1e3, 1e3) for p in (0.05, 0.95)]
        np.testing.assert_allclose(found[["lower", "upper"]].iloc[row], ends, rtol=1e-6)
    draws = short.sample_predictions(NEW, draws=30000)
    np.testing.assert_allclose((draws < found["lower"].to_numpy()).mean(axis=0), 0.05, atol=0.006)
    np.testing.assert_array_equal(draws, short.sample_predictions(NEW, draws=30000))


def test_the_pointwise_likelihood_is_each_row_given_the_others(short):
    k, _, _ = next(each_draw(short))
    y, expected = TABLE["y"].to_numpy(), []
    for i in range(len(y)):
        rest = np.delete(np.arange(len(y)), i)
        mean, variance = oracles.kriging(k[np.ix_(rest, rest)], k[[i]][:, rest], k[i, i], y[rest])
        expected.append(stats.norm.logpdf(y[i], mean[0], variance[0, 0] ** 0.5))
    np.testing.assert_allclose(short.idata["log_likelihood"]["y"].values[0, 0], expected, atol=1e-5)


def test_aligned_draws_keep_their_distances_and_lie_closest_to_their_mean(post):
    idata = post.idata
    aligned, anchored = (
        idata[g][v].values.reshape(-1, 4, 2) for g, v in [("posterior", "aligned_alloy"), ("anchored", "z_alloy")]
    )
    distances = idata["posterior"]["distance_alloy"].values.reshape(-1, 6)
    mean = post.latent()[["z1", "z2"]].to_numpy()
    np.testing.assert_allclose(mean, aligned.mean(axis=0))
    np.testing.assert_allclose(post.latent()["sd_z2"], aligned[..., 1].std(axis=0, ddof=1))
    for i in range(0, len(aligned), 97):
        np.testing.assert_allclose([pdist(aligned[i]), pdist(anchored[i])], [distances[i]] * 2)
        theirs = procrustes(mean, anchored[i])[1]
        np.testing.assert_allclose(aligned[i] / np.linalg.norm(aligned[i]), theirs / np.linalg.norm(theirs), atol=2e-3)
    table = post.correlations(prob=0.8)
    np.testing.assert_allclose(
        table[["lower", "correlation", "upper"]].T, np.quantile(np.exp(-(distances**2)), [0.1, 0.5, 0.9], axis=0)
    )


@pytest.mark.parametrize("latent_dim", [1, 2, 3])
def test_with_no_information_the_sampler_returns_the_prior(latent_dim):
    priors = {"latent_scale": lv.Prior("LogNormal", mu=0, sigma=0.01), "phi": lv.Prior("HalfNormal", sigma=2)}
    model = lv.LVGP(TABLE[:12], "y", inputs=INPUTS, noise=1e6, latent_dim=latent_dim, priors=priors)
    draws = model.sample(1500, chains=2, cores=1).idata["posterior"]
    # The distance between two standard normal points is √2 times a χ.
    distances = draws["distance_alloy"].values.reshape(-1, 6) / 2**0.5
    for level in (0.1, 0.5, 0.9):
        np.testing.assert_allclose((distances < stats.chi.ppf(level, latent_dim)).mean(axis=0), level, atol=0.04)
    phi = draws["phi"].values.ravel() * np.ptp(TABLE["heat"][:12]) ** 2
    assert stats.kstest(phi, stats.halfnorm(scale=2).cdf).statistic < 0.05


def test_an_unseen_level_gets_wide_intervals_of_its_own(post):
    new = NEW.assign(alloy=["gold", "steel", "lead", "gold", "tin"], heat=600.0)
    with pytest.raises(lv.DataError, match="unseen='prior'"):
        post.predict(new)
    found = post.predict(new, unseen="prior", include_noise=False)
    assert found["sd"][[0, 2]].min() > 1.5 * found["sd"][[1, 4]].max()
    for i in range(5):
        np.testing.assert_allclose(
            post.predict(new.iloc[[i]], unseen="prior", include_noise=False).iloc[0], found.iloc[i]
        )
    draws = post.sample_predictions(new, unseen="prior", include_noise=False)
    np.testing.assert_allclose(draws[:, 0], draws[:, 3])
    assert np.corrcoef(draws[:, 0], draws[:, 2])[0, 1] < 0.7


def test_one_seed_gives_one_posterior_on_any_number_of_cores():
    model = lv.LVGP(TABLE, "y", inputs=INPUTS)
    one, two, other = (
        quietly.sampled(model, **SHORT, cores=c, random_seed=s).idata["posterior"]["phi"].values
        for c, s in [(1, 0), (2, 0), (1, 1)]
    )
    np.testing.assert_array_equal(one, two)
    assert not np.isin(other, one).any()
    assert not np.isin(one[0], one[1]).any()


@pytest.mark.parametrize(
    ("kind", "options", "takes_new_levels"),
    [
        (lv.UnrestrictedGP, {}, False),
        (lv.AdditiveGP, {"form": "hypersphere"}, False),
        (lv.MultiplicativeGP, {}, True),
        (lv.ExchangeableGP, {"transform": "log"}, True),
        (lv.NumericGP, {}, True),
        (lv.LVGP, {"kernel": "lifted_brownian", "shared": True, "main_effects": True, "trend": True}, True),
    ],
)
def test_every_model_has_map_and_nuts_and_is_saved_whole(kind, options, takes_new_levels, tmp_path):
    model = kind(TABLE, "y", inputs=INPUTS, **options)
    for fit in (quietly.fitted(model, "map", starts=2), quietly.sampled(model, 20, tune=30, chains=1, max_treedepth=4)):
        found = fit.predict(TABLE)
        assert TABLE["y"].between(found["lower"], found["upper"]).mean() > 0.85
        assert found["sd"].mean() < 1.2 * TABLE["y"].std()
        fit.save(tmp_path / "fit.nc")
        loaded = lv.load(tmp_path / "fit.nc")
        pd.testing.assert_frame_equal(loaded.predict(TABLE), found, check_exact=True)
        assert loaded.summary() == fit.summary()
    if takes_new_levels:
        assert fit.predict(NEW.assign(alloy="gold"), unseen="prior")["sd"].mean() > 0.99 * fit.predict(NEW)["sd"].mean()
    else:
        with pytest.raises(lv.DataError, match="no prior for a new level"):
            fit.predict(NEW.assign(alloy="gold"), unseen="prior")


def test_a_fault_in_the_density_reaches_the_caller(monkeypatch):
    monkeypatch.setattr("lvgp_bayes.inference.frame.Framed.__call__", lambda *_: {}["fault"])
    with pytest.raises(KeyError, match="fault"):
        quietly.sampled(lv.LVGP(TABLE, "y", inputs=INPUTS), **SHORT, cores=1)


@pytest.mark.parametrize(
    ("r_hat", "ess", "divergent", "texts"),
    [
        (1.0123, 1286.4, 0.0031, ("1.012", "1,286", "0.3%")),
        (1.0102, 399.6, 0.0098, ("1.0102", "399.6", "0.98%")),
        (1.01, 400, 0.01, ("1.010", "400", "1.0%")),
    ],
)
def test_diagnostics_are_not_rounded_onto_their_limits(r_hat, ess, divergent, texts):
    assert Convergence(pd.DataFrame({"r_hat": [r_hat], "ess": [ess], "ess_tail": [5000]}), divergent).texts == texts
