"""Noise that varies with the inputs, and the checks that notice where a fit lacks it."""

import numpy as np
import oracles
import pandas as pd
import pytest
import quietly
from evenly import grid, scores, slopes
from scipy import special

import lvgp_bayes as lv

SD = {"A": 0.3, "B": 0.3, "C": 0.3, "D": 3.0}
PARTS = pd.DataFrame({"supplier": np.repeat(list(SD), 15)})
PARTS["y"] = np.repeat([48, 50, 52, 50], 15) + PARTS["supplier"].map(SD) * scores(np.random.default_rng(0), 15, 4)
EVEN = PARTS.assign(y=np.repeat([48, 50, 52, 50], 15) + scores(np.random.default_rng(0), 15, 4))


@pytest.fixture(scope="module", params=["mle", "map", "nuts", "auto"])
def fit(request):
    model = lv.LVGP(PARTS, "y", noise_by="supplier")
    if request.param == "auto":
        return lv.auto(PARTS, "y", cores=1)
    if request.param == "nuts":
        return quietly.sampled(model, 40, 50, 2, cores=1, max_treedepth=4)
    return quietly.fitted(model, request.param, starts=2, cores=1)


def test_each_level_has_its_own_risk(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    steady, loose = 1 - lv.probability_above(lv.load(tmp_path / "fit.nc"), {"supplier": ["B", "D"]}, 48)
    assert steady < 0.01
    assert loose == pytest.approx(special.ndtr(-2 / 3), abs=0.07)
    assert "where supplier is D as" in fit.summary()


@pytest.mark.filterwarnings("ignore:A point estimate has no doubt")
def test_effects_give_each_levels_sd(fit):
    found = lv.effects(fit, "supplier", of="sd", maximize=False)
    np.testing.assert_allclose(found["mean"], list(SD.values()), rtol=0.3)
    assert found["probability_best"]["D"] == 0


def test_auto_lets_it_vanish_and_can_be_told_to():
    fit = lv.auto(EVEN, "y", cores=1)
    np.testing.assert_allclose(lv.effects(fit, "supplier", of="sd")["mean"], 1, rtol=0.12)
    assert "does not clearly vary" in fit.summary()
    assert "noise_scale" not in lv.auto(EVEN, "y", noise_by=False, cores=1).params


def test_noise_that_starts_along_a_number():
    runs = pd.DataFrame({"time": np.linspace(0, 10, 80)})
    after = special.expit(3 * (runs["time"] - 4))
    runs["y"] = 3 * after * np.sin(runs["time"]) + (0.05 + 0.95 * after) * scores(np.random.default_rng(1), 80)
    early, late = lv.auto(runs, "y", cores=1).predict({"time": [1, 8]})["sd"]
    assert early < 0.25
    assert 0.7 < late < 1.5


def test_the_likelihood_is_eq_4_with_each_levels_variance():
    table = oracles.small_table()[["heat", "alloy", "y"]]
    fit = quietly.fitted(lv.LVGP(table, "y", noise_by=["alloy"]), "map", starts=2, cores=1)
    found = fit.params
    ratio = (
        found["noise_weight"][[f"alloy = {one}" for one in table["alloy"]]].to_numpy() ** found["noise_scale"].item()
    )
    k = oracles.lvgp(found, table, table) + np.diag(found["noise_variance"] * ratio / ratio.mean())
    assert fit.log_likelihood == pytest.approx(oracles.eq4(k, table["y"], found["mu"]), abs=1e-4)


@pytest.mark.parametrize("options", [{}, {"transform": "power", "approximate": True}])
def test_the_compiled_and_the_plain_gradient_are_the_likelihoods(options):
    table = oracles.small_table(40).assign(y=lambda t: np.exp(t["y"] / t["y"].std()))
    process = lv.LVGP(table, "y", inputs=oracles.INPUTS, noise_by=True, **options)._process
    theta = np.random.default_rng(0).normal(-0.5, 0.5, process.covariance.size)
    compiled, plain = (one.likelihood(priors=True) for one in (process, process.uncompiled()))
    np.testing.assert_allclose(np.hstack(compiled(theta)), np.hstack(plain(theta)), atol=1e-8)
    np.testing.assert_allclose(plain(theta).gradient, slopes(lambda at: compiled(at).value, theta), atol=1e-5)


def test_one_noise_on_an_uneven_table_is_named():
    with pytest.warns(lv.FitWarning, match=r"where supplier is D.*noise_by=\['supplier'\]"):
        fit = lv.LinearModel(PARTS, "y").fit(starts=2)
    checked = lv.check(fit, cores=1)
    assert "noise_by" in checked
    by_level = checked.groups.loc["supplier"]
    assert by_level["coverage"]["D"] < 0.8 < by_level["coverage"]["A"]
    residuals = PARTS["y"] - PARTS.groupby("supplier")["y"].transform("mean")
    expected = residuals.groupby(PARTS["supplier"]).std() / residuals.std()
    assert by_level["spread"]["D"] == pytest.approx(expected["D"], rel=0.1)
    assert lv.plot_residuals(fit).axes[1].get_title() == "the spread differs"
    with pytest.warns(lv.DataWarning, match="one noise for all rows"):
        lv.effects(fit, "supplier", of="sd")


def test_even_tables_are_not_called_uneven():
    table = grid(a=list("abcd"), x=range(10))
    for seed in range(15):
        rows = table.assign(x=table["x"] / 3, y=np.random.default_rng(seed).normal(size=40))
        assert not quietly.fitted(lv.LinearModel(rows, "y"), starts=1, cores=1).diagnostics["warnings"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"noise_by": "colour"}, "takes inputs that the model uses, or the response"),
        ({"noise_by": True, "noise": 0.1}, "known noise"),
        ({"noise_by": True, "family": "student_t"}, "cannot be used with `noise_by`"),
    ],
)
def test_what_cannot_vary_is_refused(options, words):
    with pytest.raises(lv.DataError, match=words):
        lv.LVGP(PARTS, "y", **options)
