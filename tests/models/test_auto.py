"""`lv.auto`: what it learns, and what must not mislead it."""

import warnings

import numpy as np
import pandas as pd
import pytest
import quietly
from oracles import small_table

import lvgp_bayes as lv
from lvgp_bayes.results import Result, inside
from lvgp_bayes.results.settling import WARN, settling

TABLE, NEW = small_table(20, noise=0.3), small_table(4, seed=1)


def error(fit, test):
    return np.sqrt(np.mean((fit.predict(test)["mean"] - test["y"]) ** 2)) / test["y"].std()


def waves(rows, seed):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"temp": rng.uniform(20, 80, rows), "base": np.resize(["K", "Cs", "Na"], rows)})
    signal = np.sin(table["temp"] / 15) + table["base"].map({"K": 0, "Cs": 0.5, "Na": 2})
    return table.assign(y=signal + 0.05 * rng.standard_normal(rows))


@pytest.fixture(scope="module")
def fit():
    return lv.auto(TABLE, "y", inputs=["heat", "alloy"], cores=1)


def test_it_is_an_ordinary_fit(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = lv.load(tmp_path / "fit.nc")
    assert loaded.summary() == fit.summary()
    pd.testing.assert_frame_equal(loaded.predict(NEW), fit.predict(NEW), check_exact=True)
    assert lv.plot_latent(loaded).axes[0].patches
    assert len(lv.suggest(loaded, maximize=True, count=2, candidates=NEW).drop_duplicates()) == 2
    threshold = fit.predict(NEW)["upper"].iloc[0]
    assert lv.probability_above(loaded, NEW, threshold, include_noise=True).iloc[0] == pytest.approx(0.025)
    assert loaded.predict(NEW.assign(alloy="gold"), unseen="prior")["sd"].mean() > fit.predict(NEW)["sd"].mean()


def test_its_intervals_are_the_quantiles_of_its_draws(fit):
    found, draws = fit.predict(NEW), fit.sample_predictions(NEW, draws=40_000)
    for column, level in (("lower", 0.025), ("upper", 0.975)):
        np.testing.assert_allclose((draws < found[column].to_numpy()).mean(axis=0), level, atol=0.004)
    np.testing.assert_allclose(found[["mean", "sd"]].T, [draws.mean(axis=0), draws.std(axis=0)], rtol=0.02)


def test_its_model_is_an_lvgp_that_a_user_can_build(fit):
    process = inside(fit).process
    terms = dict.fromkeys(["shared", "main_effects", "curves", "interactions", "distinct", "warp", "lack_of_fit"], True)
    options = {"kernel": "adaptive", "transform": "power", "noise_by": True, "priors": process.priors, **terms}
    own = lv.LVGP(TABLE, "y", inputs=["heat", "alloy"], **options)._process
    assert (own.structure, own.response, own.priors) == (process.structure, process.response, process.priors)


def test_a_seed_gives_one_result_in_any_order_of_rows(fit):
    again = lv.auto(TABLE[::-1], "y", inputs=["heat", "alloy"], cores=1)
    pd.testing.assert_frame_equal(again.predict(NEW), fit.predict(NEW), check_exact=True)


def test_it_finds_the_logs_of_a_power_law_and_can_be_updated():
    runs, test = lv.problems["beam"].sample(30), lv.problems["beam"].sample(200, random_seed=1, design="uniform")
    fit = lv.update(lv.auto(runs[:24], "y", cores=1), runs[24:], cores=1)
    assert (fit.method, len(fit.data)) == ("auto", 30)
    assert fit.params["response_power"] == pytest.approx(0, abs=0.02)
    assert "near its logarithm" in fit.summary().split("The model:")[0]
    assert error(fit, test) < 0.01


@pytest.mark.parametrize("control", [False, True])
def test_it_takes_the_log_of_a_dose_that_spans_decades(control):
    def table(rows, seed):
        rng = np.random.default_rng(seed)
        d = pd.DataFrame({"dose": 10 ** rng.uniform(-9, -3, rows), "drug": np.resize(["A", "B", "C"], rows)})
        y = np.sin(1.5 * np.log10(d["dose"])) + 0.4 * (d["drug"] == "C") + 0.02 * rng.standard_normal(rows)
        return d.assign(y=y)

    train = table(36, 0)
    if control:
        train.loc[:2, ["dose", "y"]] = [[0, -0.9], [0, -0.9], [0, -0.5]]
    fit = lv.auto(train, "y", cores=1)
    assert error(fit, table(200, 1)) < 0.15
    assert fit.params["input_power"]["dose"] == pytest.approx(0, abs=0.1)


@pytest.mark.slow
def test_three_readings_of_each_setting_predict_no_worse_than_one():
    rng = np.random.default_rng(2)

    def table(x):
        return pd.DataFrame(x, columns=["a", "b"]).assign(y=np.exp(x @ [2.5, 1.5]) + 0.02 * rng.normal(size=len(x)))

    train, test = table(np.repeat(rng.random((13, 2)), 3, 0)), table(rng.random((200, 2)))
    three, one = (
        np.mean([error(lv.auto(rows, "y", cores=1, random_seed=seed), test) for seed in range(4)])
        for rows in (train, train[::3])
    )
    assert three < one


def test_close_readings_do_not_hide_the_error_between_runs():
    rng = np.random.default_rng(0)
    runs, test = (d.assign(y=d["y"] + 0.4 * rng.standard_normal(len(d))) for d in (waves(24, 0), waves(300, 1)))
    readings = pd.concat([runs] * 3, ignore_index=True)
    found = lv.auto(readings.assign(y=readings["y"] + 0.01 * rng.standard_normal(72)), "y", cores=1).predict(test)
    assert test["y"].between(found["lower"], found["upper"]).mean() > 0.88
    assert np.std(found["mean"] - test["y"]) < 0.52


def test_wild_responses_are_named_and_left_out_unless_they_are_kept():
    table = waves(36, 0)
    table.loc[[5, 17], "y"] = 1e6
    with pytest.warns(lv.DataWarning, match=r"1e\+06 in rows 5, 17.*wild='keep'"):
        assert error(lv.auto(table, "y", cores=1), waves(100, 1)) < 0.1
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert len(lv.auto(table, "y", wild="keep", cores=1).data) == 36


def test_known_noise_keeps_the_responses_own_scale():
    fit = lv.auto(small_table(24), "y", inputs=["heat", "load", "alloy"], noise="sd", cores=1)
    assert "response_power" not in fit.params
    with pytest.raises(lv.DataError, match="Known noise sds"):
        lv.LVGP(TABLE, "y", noise="sd", transform="power")


def test_draws_asks_for_four_longer_chains_that_are_judged_in_full():
    with pytest.warns(lv.FitWarning, match="The sampler has not converged"):
        fit = lv.auto(TABLE[:12], "y", inputs=["heat"], draws=5, cores=1)
    assert fit.idata["posterior"]["mu"].shape == (4, 5)


def test_one_dead_chain_of_four_is_noticed(fit):
    trace = inside(fit).trace
    theta = trace.theta.copy()
    theta[1, :, trace.process.covariance.signal_at] = -20
    theta[1, :, trace.process.noise_at] = -4
    broken = type(trace)(trace.process, theta, trace.log_scales, stats=trace.stats)
    assert settling(trace).disagreement < WARN.disagreement < settling(broken).disagreement
    assert "predict differently" in lv.Fit(Result(broken, inside(fit).record)).diagnostics["warnings"][0]


@pytest.mark.slow
def test_intervals_hold_past_500_rows_with_many_levels():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.random(1020), "line": (np.arange(1020) % 60).astype(str)})
    effect = rng.normal(0, 0.5, 60)[table["line"].astype(int)]
    table["y"] = np.exp(0.5 * (np.sin(6 * table["x"]) + effect + rng.normal(0, 0.5, 1020)))
    found = lv.auto(table[:520], "y", categorical="line").predict(table[520:])
    assert 0.92 < table["y"][520:].between(found["lower"], found["upper"]).mean() < 0.98


def test_an_mle_that_has_fitted_the_noise_says_so():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"x": rng.random(36), "line": np.repeat(list("abcdefghijklmnopqr"), 2), "y": rng.normal(size=36)}
    )
    noisy, exact = (quietly.fitted(lv.LVGP(t, "y"), starts=8, cores=1) for t in (table, lv.problems["beam"].sample(40)))
    assert "noise estimate has collapsed" in " ".join(noisy.diagnostics["warnings"])
    assert "collapsed" not in " ".join(exact.diagnostics["warnings"])


def test_long_chains_keep_clear_of_the_knee_on_exact_rows():
    def load(t):
        return (1 + t["width"]) ** 4 / (1 + t["length"]) ** 2 * t["ends"].map({"pinned": 1, "fixed": 4})

    rng = np.random.default_rng(0)
    runs = pd.DataFrame({"width": rng.random(24), "length": rng.random(24), "ends": ["pinned", "fixed"] * 12})
    with pytest.warns(lv.FitWarning, match="under 400"):
        fit = lv.auto(runs.assign(y=load(runs)), "y", draws=60, cores=1)
    assert fit.diagnostics["divergent"] < 0.15
    beyond = pd.DataFrame({"width": [1.0], "length": 0.0, "ends": "fixed"})
    mean, _, lower, upper = fit.predict(beyond).iloc[0]
    assert lower < load(beyond).item() < upper
    assert lower < mean < upper
