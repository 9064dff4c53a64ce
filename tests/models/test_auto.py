"""`lv.auto`, and fits that average several models."""

import numpy as np
import pandas as pd
import pytest
import quietly
from oracles import small_table
from scipy import integrate, stats

import lvgp_bayes as lv
from lvgp_bayes.models.candidates import leave_one_out_error
from lvgp_bayes.results.fit import inside
from lvgp_bayes.results.member import Member

pytestmark = pytest.mark.filterwarnings("ignore:The leading model's sampler:lvgp_bayes.FitWarning")
TABLE, NEW = small_table(20, noise=0.3), small_table(4, seed=1)


@pytest.fixture(scope="module")
def fit():
    return lv.auto(TABLE, "y", inputs=["heat", "alloy"], cores=1)


def test_on_noisy_rows_it_averages_several_models_and_says_which(fit):
    weights = [member.weight for member in inside(fit).members]
    assert len(weights) >= 3
    assert sum(weights) == pytest.approx(1)
    assert {member.process.response.transform for member in inside(fit).members} == {None, "log"}
    for words in ("leave-one-out", f"{weights[0]:.0%}", "exchangeable levels", "matern32, shared term, main effects"):
        assert words in fit.summary()


def test_its_predictions_are_the_weighted_mixture(fit):
    alone = [
        lv.Fit([Member(m.process, m.theta, m.log_scales, stats=m.stats)], inside(fit).record)
        for m in inside(fit).members
    ]
    weights, found = [member.weight for member in inside(fit).members], fit.predict(NEW)
    draws = [one.sample_predictions(NEW, draws=20000) for one in alone]
    for column, level in (("lower", 0.025), ("upper", 0.975)):
        below = np.dot(weights, [(d < found[column].to_numpy()).mean(axis=0) for d in draws])
        np.testing.assert_allclose(below, level, atol=0.006)
    np.testing.assert_allclose(found["mean"], np.dot(weights, [d.mean(axis=0) for d in draws]), rtol=0.01)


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


@pytest.mark.slow
def test_it_finds_the_log_of_a_power_law_and_can_be_updated():
    runs, test = lv.problems["beam"].sample(30), lv.problems["beam"].sample(200, random_seed=1, design="uniform")
    fit = lv.update(lv.auto(runs[:24], "y"), runs[24:])
    assert (fit.method, len(fit.data)) == ("auto", 30)
    assert {member.process.response.transform for member in inside(fit).members} == {"log"}
    assert (fit.predict(test)["mean"] - test["y"]).std() < 0.05 * test["y"].std()


def test_a_large_table_gets_an_average_of_map_estimates(monkeypatch):
    monkeypatch.setattr("lvgp_bayes.models.candidates.MOST_SAMPLED", 10)
    fit = lv.auto(small_table(60), "y", inputs=["heat", "load", "alloy"], noise="sd", cores=1)
    assert {member.theta.shape[:2] for member in inside(fit).members} == {(1, 1)}
    assert "logged" not in fit.summary()


def test_the_error_is_the_crps_of_each_row_given_the_others():
    fit = quietly.fitted(lv.LVGP(TABLE, "y", inputs=["heat", "alloy"]), starts=2)
    member, total = inside(fit).lead, 0
    response, y = member.process.response, np.asarray(TABLE["y"])[member.process.table.order]
    for value, mean, sd in zip(y, *member.conditional(0).leave_one_out(), strict=True):
        grid = np.linspace(value - 200, value + 200, 40001)
        cdf = stats.norm.cdf(grid, response.centre + response.scale * mean, response.scale * sd)
        total += integrate.trapezoid((cdf - (grid >= value)) ** 2, grid)
    assert leave_one_out_error(member) == pytest.approx(total / len(y) / y.std(), rel=0.005)


@pytest.mark.slow
def test_yields_with_zeros_get_a_root_and_keep_a_plain_lead(tmp_path):
    table = small_table(30, noise=0.5)[["heat", "alloy", "y"]]
    fit = lv.auto(table.assign(y=(table["y"] - table["y"].quantile(0.2)).clip(0) ** 2), "y", cores=1)
    transforms = [member.process.response.transform for member in inside(fit).members]
    assert transforms[0] is None
    assert "root" in transforms
    assert "square root" in fit.summary()
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(lv.load(tmp_path / "fit.nc").predict(NEW), fit.predict(NEW), check_exact=True)
