"""Learned powers, curves and random effects against their formulas, written out from a fit's public parameters."""

import pickle

import numpy as np
import oracles
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import approx_fprime

import lvgp_bayes as lv
from lvgp_bayes.results import Result, Trace

RNG = np.random.default_rng(0)
PLOTS = pd.DataFrame(
    [(field, kind, dose) for field in "ABCD" for kind in "uvw" for dose in (1.0, 3.0, 10.0)],
    columns=["field", "kind", "dose"],
).assign(y=RNG.lognormal(1, 0.5, 36))
NEW = pd.DataFrame({"field": ["B", "Z", None], "kind": list("uwv"), "dose": [3.0, 2.0, 10.0]})
OPTIONS = dict.fromkeys(["curves", "distinct", "warp", "lack_of_fit", "interactions", "main_effects"], True)


def fit_at_random(model, knee=None):
    theta = np.random.default_rng(1).normal(-0.7, 0.6, model._process.covariance.size)
    theta[-1] = theta[-1] if knee is None else knee
    return lv.Fit(Result(Trace(model._process, theta[None, None]), {"model": "LVGP", "method": "mle"})), theta


def covariance(params, a, b):
    def same(*columns):
        return np.all([np.equal.outer(a[c].to_numpy(object), b[c].to_numpy(object)) for c in columns], axis=0)

    p = params["input_power"]["dose"]
    bent = [t.assign(dose=1 + 9 * (t["dose"] ** p - 1) / (10**p - 1)) for t in (a, b)]
    d = oracles.latent_distance(params, *bent) + 2 * params["theta"]["kind"] * ~same("kind")
    k = params["sigma2"] * oracles.profile("adaptive", d, params)
    k += params["curve_variance"]["dose"] * np.exp(-oracles.numeric_distance(params["curve_phi"], *bent))
    k += params["slope_variance"]["dose"] * np.outer(*((t["dose"] - 5.5) / 9 for t in bent))
    k += params["effect_variance"]["kind"] * same("kind") + params["setting_variance"] * same("kind", "dose")
    slopes, block = np.outer(*((t["dose"] - 5.5) / 9 for t in (a, b))), params["block_variance"]
    k += params["interaction_variance"]["kind × slope of dose"] * same("kind") * slopes
    k += block["field"] * same("field") + block["field × slope of dose"] * same("field") * slopes
    for name, end in (("rise", 1), ("fall", 10)):
        along = np.outer(*((t["dose"] - end) / 9 for t in (a, b)))
        k += block[f"field × {name} along dose"] * same("field") * along
    return k + block["field × kind"] * same("field", "kind") + block["field × dose"] * same("field", "dose")


def test_every_term_is_its_formula_in_a_known_a_new_and_no_block():
    fit, _ = fit_at_random(lv.LVGP(PLOTS, "y", blocks="field", kernel="adaptive", **OPTIONS))
    params = fit.params
    k = covariance(params, PLOTS, PLOTS) + params["noise_variance"] * np.eye(36)
    assert fit.log_likelihood == pytest.approx(oracles.eq4(k, PLOTS["y"], params["mu"]))
    named = NEW.fillna("another")
    mean, joint = oracles.kriging(k, covariance(params, named, PLOTS), covariance(params, named, named), PLOTS["y"])
    expected = np.column_stack([mean, np.sqrt(joint.diagonal() + params["noise_variance"])])
    np.testing.assert_allclose(fit.predict(NEW)[["mean", "sd"]], expected, rtol=1e-6)
    np.testing.assert_allclose(fit.predict(NEW.drop(columns="field"))[["mean", "sd"]][1:], expected[1:], rtol=1e-6)

    none = params | {"block_variance": 0 * params["block_variance"]}
    mean, joint = oracles.kriging(k, covariance(none, NEW, PLOTS), covariance(none, NEW, NEW), PLOTS["y"])
    population = fit.predict(NEW.drop(columns="field"), include_noise=False)
    np.testing.assert_allclose(population[["mean", "sd"]].T, [mean, np.sqrt(joint.diagonal())], rtol=1e-6)


@pytest.mark.parametrize("knee", [0.5, -0.8])
def test_a_power_is_box_cox_with_a_straight_top(knee):
    fit, _ = fit_at_random(lv.LVGP(PLOTS, "y", inputs=["kind", "dose"], transform="power"), knee)
    params, y = fit.params, PLOTS["y"].to_numpy()
    p, top = params["response_power"], params["response_knee"] * y.max()

    def g(v):
        return stats.boxcox(np.minimum(v, top), p) + (v - top).clip(0) * top ** (p - 1)

    def scaled(v):
        return y.mean() + y.std() * (g(v) - g(y).mean()) / g(y).std()

    k = oracles.lvgp(params, PLOTS, PLOTS) + params["noise_variance"] * np.eye(36)
    jacobian = np.log(np.minimum(y, top) ** (p - 1) * y.std() / g(y).std()).sum()
    assert fit.log_likelihood == pytest.approx(oracles.eq4(k, scaled(y), params["mu"]) + jacobian)
    mean, joint = oracles.kriging(k, oracles.lvgp(params, NEW, PLOTS), oracles.lvgp(params, NEW, NEW), scaled(y))
    upper = fit.predict(NEW)["upper"].to_numpy()
    sd = np.sqrt(joint.diagonal() + params["noise_variance"])
    np.testing.assert_allclose(scaled(upper), mean + 1.959964 * sd, rtol=1e-6)


@pytest.mark.parametrize("approximate", [False, True])
@pytest.mark.parametrize("priors", [False, True])
def test_the_gradient_of_all_that_is_learned(priors, approximate):
    table = pd.concat([PLOTS] * (8 if approximate else 1), ignore_index=True)
    table["y"] = (table["y"] + np.random.default_rng(2).normal(size=len(table)) - 2).clip(0)
    options = {"kernel": "adaptive", "transform": "power", "approximate": approximate, **OPTIONS}
    model = lv.LVGP(table, "y", blocks="field", **options)
    theta, likelihood = fit_at_random(model)[1], model._process.likelihood(priors=priors)
    arguments = () if priors else (None, not approximate)
    expected = approx_fprime(theta, lambda t: likelihood(t, *arguments).value, 1e-7)
    np.testing.assert_allclose(likelihood(theta, *arguments).gradient, expected, atol=3e-4)


def test_the_compiled_likelihood_has_every_term():
    model = lv.LVGP(PLOTS, "y", blocks="field", kernel="adaptive", **OPTIONS)
    process, theta = model._process, fit_at_random(model)[1]
    general = process.uncompiled().likelihood(priors=True)(theta)
    np.testing.assert_allclose(np.hstack(process.likelihood(priors=True)(theta)), np.hstack(general), atol=1e-9)


@pytest.mark.parametrize("knee", [0.5, -0.4, -30])
def test_the_compiled_power_is_the_plain_one(knee):
    model = lv.LVGP(PLOTS.assign(y=(PLOTS["y"] - PLOTS["y"].quantile(0.1)).clip(0)), "y", transform="power")
    process, theta = model._process, np.r_[fit_at_random(model)[1][:-1], knee]
    compiled, plain = (one.likelihood(priors=True)(theta) for one in (process, process.uncompiled()))
    np.testing.assert_allclose(np.hstack(compiled), np.hstack(plain), rtol=1e-8, atol=1e-8)


def test_a_power_of_a_negative_response_is_refused():
    with pytest.raises(lv.DataError, match="at least 0, and 'y' is not in row 0"):
        lv.LVGP(PLOTS.assign(y=np.r_[-1, PLOTS["y"][1:]]), "y", transform="power")


def test_a_large_table_reuses_its_memory_and_sends_none_of_it_to_a_worker():
    table = pd.concat([PLOTS] * 12, ignore_index=True)
    table["y"] += np.random.default_rng(2).random(len(table))
    process = lv.LVGP(table, "y", inputs=["kind", "dose"], curves=True)._process
    likelihood = process.likelihood(priors=True)
    sent = len(pickle.dumps(likelihood))
    for theta in np.random.default_rng(3).uniform(-1, 0, (2, process.covariance.size)):
        expected = process.uncompiled().likelihood(priors=True)(theta)
        np.testing.assert_allclose(likelihood(theta).gradient, expected.gradient, rtol=1e-6, atol=1e-8)
    assert len(pickle.dumps(likelihood)) == sent
