"""The block Vecchia likelihood and its local predictor."""

import numpy as np
import oracles
import pandas as pd
import pytest
import quietly
from oracles import INPUTS, small_table
from scipy.optimize import approx_fprime

import lvgp_bayes as lv
from lvgp_bayes.results import Result
from lvgp_bayes.results.fit import inside
from lvgp_bayes.results.trace import Trace
from lvgp_bayes.solvers import vecchia

TABLE, NEW = small_table(1000), small_table(200, seed=1)


@pytest.fixture(scope="module")
def fit():
    return lv.LVGP(TABLE, "y", inputs=INPUTS, approximate=True).fit(starts=2, cores=1)


@pytest.fixture(scope="module")
def exact(fit):
    """The exact model at the same parameters."""
    return lv.Fit(
        Result(
            Trace(lv.LVGP(TABLE, "y", inputs=INPUTS)._process, inside(fit).trace.theta),
            {"model": "LVGP", "method": "mle"},
        )
    )


def test_it_is_chosen_past_the_stated_size_and_says_so(fit):
    assert "Vecchia" not in str(lv.LVGP(small_table(1500), "y"))
    assert "Vecchia" in str(lv.LVGP(small_table(1501), "y"))
    assert "Vecchia" not in str(lv.LVGP(small_table(1501), "y", approximate=False))
    assert "approximate" in repr(fit)
    assert "Vecchia" in fit.summary()


def test_the_likelihood_is_a_product_of_conditional_densities(fit):
    process, params = inside(fit).process, fit.params
    rows = TABLE.iloc[process.table.order]
    k, y = oracles.lvgp(params, rows, rows) + params["noise_variance"] * np.eye(len(rows)), rows["y"].to_numpy()
    total, earlier = 0, set()
    for block, neighbours in vecchia.plan(process.covariance.points(process.solver.metric, process.rows)):
        assert set(neighbours) <= earlier
        assert not set(block) & earlier
        earlier |= set(block)
        gain = np.linalg.solve(k[np.ix_(neighbours, neighbours)], k[np.ix_(neighbours, block)]).T
        conditional = k[np.ix_(block, block)] - gain @ k[np.ix_(neighbours, block)]
        total += oracles.eq4(conditional, y[block] - params["mu"] - gain @ (y[neighbours] - params["mu"]), 0)
    assert len(earlier) == len(rows)
    assert fit.log_likelihood == pytest.approx(total, abs=1e-3)


@pytest.mark.parametrize("priors", [False, True])
def test_its_gradient_matches_finite_differences(priors):
    process = lv.LVGP(TABLE[:330], "y", inputs=INPUTS, main_effects=True, approximate=True)._process
    likelihood, theta = (
        process.likelihood(priors=priors),
        np.random.default_rng(0).normal(-1, 0.5, process.covariance.size),
    )
    np.testing.assert_allclose(
        likelihood(theta).gradient, approx_fprime(theta, lambda t: likelihood(t).value, 1e-7), atol=1e-3
    )


def test_predictions_are_close_to_the_exact_ones_and_cover(fit, exact):
    found, expected = fit.predict(NEW), exact.predict(NEW)
    assert ((found["mean"] - expected["mean"]).abs() / expected["sd"]).max() < 0.3
    np.testing.assert_allclose(found["sd"], expected["sd"], rtol=0.03)
    assert 0.9 < NEW["y"].between(found["lower"], found["upper"]).mean() < 0.99
    np.testing.assert_allclose(fit.predict(NEW[7:8]), found[7:8], rtol=1e-8)
    np.testing.assert_allclose(
        fit.idata["log_likelihood"]["y"].mean(), exact.idata["log_likelihood"]["y"].mean(), atol=0.01
    )


def test_joint_draws_have_the_predicted_margins_and_the_exact_correlations(fit, exact):
    near = NEW.iloc[[0] * 4].assign(heat=[400, 420, 500, 800])
    draws, expected = (f.sample_predictions(near, draws=20000, include_noise=False) for f in (fit, exact))
    np.testing.assert_allclose(draws.std(axis=0), fit.predict(near, include_noise=False)["sd"], rtol=0.03)
    np.testing.assert_allclose(np.corrcoef(draws.T), np.corrcoef(expected.T), atol=0.04)


def test_it_is_saved_whole(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = lv.load(tmp_path / "fit.nc")
    assert loaded.log_likelihood == fit.log_likelihood
    pd.testing.assert_frame_equal(loaded.predict(NEW[:3]), fit.predict(NEW[:3]), check_exact=True)


def test_it_can_be_sampled():
    post = quietly.sampled(
        lv.LVGP(TABLE[:40], "y", inputs=INPUTS, approximate=True), 10, tune=30, chains=1, max_treedepth=4
    )
    found = post.predict(NEW)
    assert NEW["y"].between(found["lower"], found["upper"]).mean() > 0.8
    assert found["sd"].mean() < 0.5 * NEW["y"].std()
