"""Differences from the best model, and the check of one fit."""

import numpy as np
import pandas as pd
import pytest
import quietly
from scipy import stats

import lvgp_bayes as lv


def wave(rows, seed, noise=0.2):
    rng = np.random.default_rng(seed)
    x = rng.random(rows)
    return pd.DataFrame({"x": x, "y": np.sin(7 * x) + noise * rng.standard_normal(rows)})


@pytest.fixture(scope="module")
def fits():
    train = wave(40, 0)
    models = {
        "smooth": lv.NumericGP(train, "y"),
        "rough": lv.NumericGP(train, "y", kernel="matern52"),
        "line": lv.LinearModel(train, "y"),
    }
    return {name: quietly.fitted(model, starts=2, cores=1) for name, model in models.items()}


def filled(figure):
    return [(ax.collections[-1].get_facecolors()[:, 0] < 1).tolist() for ax in figure.axes]


def test_the_paired_error_of_rrmse_is_the_bootstraps(fits):
    test = wave(200, 1)
    table = lv.compare(fits, test=test, cores=1, progressbar=False)
    errors = {name: (fit.predict(test)["mean"] - test["y"]).to_numpy() for name, fit in fits.items()}
    chosen = np.random.default_rng(0).integers(200, size=(4000, 200))
    roots = pd.DataFrame({name: np.sqrt(np.mean(e[chosen] ** 2, axis=1)) for name, e in errors.items()})
    gaps = roots.sub(roots[table["rrmse"].idxmin()], axis=0) / np.std(test["y"])
    np.testing.assert_allclose(table["rrmse_diff_se"], gaps.std(), rtol=0.05)
    for score in ("rrmse", "interval_score"):
        np.testing.assert_allclose(table[f"{score}_diff"], table[score] - table[score].min(), atol=1e-12)


def test_a_winner_is_marked_only_beyond_chance(fits):
    options = {"test": wave(25, 1), "cores": 1, "progressbar": False}
    close, clear = lv.compare(fits, **options), lv.compare({k: fits[k] for k in ("line", "smooth")}, **options)
    assert not close["winner"].any()
    assert not np.any(filled(lv.plot_comparison(close)))
    assert clear["winner"].tolist() == [False, True]
    figure = lv.plot_comparison(clear)
    assert filled(figure) == [[False, True], [False, True], [False, False], [False, True]]
    (low, _), (high, _) = figure.axes[0].collections[0].get_segments()[0]
    assert high - low == pytest.approx(2 * stats.t.ppf(0.975, 24) * clear.loc["line", "rrmse_diff_se"])
    # With the best left out, or its errors, nothing says that another has won.
    assert not np.any(filled(lv.plot_comparison(close.drop(close["rrmse"].idxmin())))[0])
    assert not np.any(filled(lv.plot_comparison(clear[["rrmse", "lpd"]])))


def test_the_check_of_a_sound_fit_matches_new_rows_and_asks_for_nothing(fits):
    text, new = lv.check(fits["smooth"], cores=1), wave(2000, 1)
    for row, name in [("fit", "smooth"), ("linear", "line")]:
        error = np.sqrt(np.mean((fits[name].predict(new)["mean"] - new["y"]) ** 2))
        assert text.table.loc[row, "rmse"] == pytest.approx(error, rel=0.25)
        assert f"{text.table.loc[row, 'coverage']:.0%}" in text
    assert "predicts better than a linear model" in text
    assert "auto" not in text


def test_the_check_is_not_flattered_by_a_map_that_has_learned_the_noise():
    def table(seed):
        rng = np.random.default_rng(seed)
        plots = pd.DataFrame({"x": rng.random(48), "variety": [f"v{i}" for i in range(16)] * 3})
        return plots.assign(y=2 * plots["x"] + 0.5 * rng.standard_normal(48))

    fit, new = quietly.fitted(lv.LVGP(table(0), "y"), starts=8, cores=1), pd.concat(map(table, range(1, 9)))
    predicted, text = fit.predict(new), lv.check(fit, cores=1)
    truth = ((predicted["lower"] <= new["y"]) & (new["y"] <= predicted["upper"])).mean()
    assert text.table.loc["fit", "coverage"] < truth + 0.15 < 0.85
    assert text.table.loc["linear", "coverage"] > 0.85
    assert "too narrow" in text
    assert "lv.auto" in text


def test_the_check_of_a_linear_model_stands_alone_and_stops_at_enough_rows():
    text = lv.check(quietly.fitted(lv.LinearModel(wave(300, 0), "y"), starts=1, cores=1), cores=1)
    assert list(text.table.index) == ["fit"]
    assert "(120 of 300)" in text


def test_the_linear_model_beside_exact_readings_has_honest_intervals():
    fit = quietly.fitted(lv.NumericGP(wave(20, 0, noise=0), "y", noise=0), starts=1, cores=1)
    assert lv.check(fit, cores=1).table.loc["linear", "coverage"] >= 0.8


@pytest.mark.filterwarnings("ignore::lvgp_bayes.FitWarning")  # Whether chains converge on ten rows is beside the point.
def test_the_method_auto_is_lv_auto_for_an_lvgp_and_the_mle_for_a_baseline():
    train, test, quiet = wave(10, 0), wave(30, 1), {"cores": 1, "progressbar": False}
    models = {"LV": lv.LVGP(train, "y"), "line": lv.LinearModel(train, "y")}
    table = lv.compare(models, test=test, methods="auto", starts=1, **quiet)
    error = lv.auto(train, "y", **quiet).predict(test)["mean"] - test["y"]
    assert table.index.tolist() == [("LV", "auto"), ("line", "mle")]
    assert table["rrmse"].iloc[0] == pytest.approx(np.sqrt(np.mean(error**2)) / np.std(test["y"]))
