"""`lv.auto`, and fits that average several models."""

import numpy as np
import pandas as pd
import pytest
from oracles import small_table
from scipy import integrate, stats

import lvgp_bayes as lv
from lvgp_bayes.analysis.candidates import leave_one_out_error
from lvgp_bayes.analysis.improvement import log_gain
from lvgp_bayes.data.response import Response
from lvgp_bayes.results.member import Member

pytestmark = pytest.mark.filterwarnings("ignore:The leading model's sampler:lvgp_bayes.FitWarning")
TABLE, NEW = small_table(20, noise=0.3), small_table(4, seed=1)


@pytest.fixture(scope="module")
def fit():
    return lv.auto(TABLE, "y", inputs=["heat", "alloy"], cores=1)


def test_on_noisy_rows_it_averages_several_models_and_says_which(fit):
    weights = [member.weight for member in fit._members]
    assert len(weights) >= 3
    assert sum(weights) == pytest.approx(1)
    assert {member.process.response.transform for member in fit._members} == {None, "log"}
    for words in ("leave-one-out", f"{weights[0]:.0%}", "exchangeable levels", "matern32, shared term, main effects"):
        assert words in fit.summary()


def test_its_predictions_are_the_weighted_mixture(fit):
    alone = [lv.Fit([Member(m.process, m.theta, m.log_scales, stats=m.stats)], fit._record) for m in fit._members]
    weights, found = [member.weight for member in fit._members], fit.predict(NEW)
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
    assert {member.process.response.transform for member in fit._members} == {"log"}
    assert (fit.predict(test)["mean"] - test["y"]).std() < 0.05 * test["y"].std()


def test_a_large_table_gets_an_average_of_map_estimates(monkeypatch):
    monkeypatch.setattr("lvgp_bayes.analysis.candidates.MOST_SAMPLED", 10)
    fit = lv.auto(small_table(60), "y", inputs=["heat", "load", "alloy"], noise="sd", cores=1)
    assert {member.theta.shape[:2] for member in fit._members} == {(1, 1)}
    assert "logged" not in fit.summary()


def test_the_error_is_the_crps_of_each_row_given_the_others():
    fit = lv.LVGP(TABLE, "y", inputs=["heat", "alloy"])._fit(starts=2)
    member, total = fit._lead, 0
    response, y = member.process.response, np.asarray(TABLE["y"])[member.process.table.order]
    for value, mean, sd in zip(y, *member.conditional(0).leave_one_out(), strict=True):
        grid = np.linspace(value - 200, value + 200, 40001)
        cdf = stats.norm.cdf(grid, response.centre + response.scale * mean, response.scale * sd)
        total += integrate.trapezoid((cdf - (grid >= value)) ** 2, grid)
    assert leave_one_out_error(member) == pytest.approx(total / len(y) / y.std(), rel=0.005)


ROOT = Response("root", 5.0, 2.0)


def squared(f):
    """The inverse of `ROOT`, whose knee is at 0.05."""
    f = 5 + 2 * f
    return np.where(f > 0.05, f**2, 0.1 * f - 0.0025)


@pytest.mark.parametrize(("mean", "sd"), [(1, 0.5), (0, 1e-7), (-2.4, 0.01), (-2.5, 1), (-4, 0.5), (-9, 0.1)])
def test_the_moments_and_density_of_a_root(mean, sd):
    grid = np.linspace(-9, 9, 200_001)
    y, weights = squared(mean + sd * grid), stats.norm.pdf(grid) / stats.norm.pdf(grid).sum()
    expected = weights @ y, weights @ (y - weights @ y) ** 2
    np.testing.assert_allclose(ROOT.moments(np.array(mean), np.array(sd)), expected, rtol=1e-6)
    np.testing.assert_allclose(ROOT.inverse(ROOT.forward(y)), y, atol=1e-12)
    slope = (squared(mean + 1e-6) - squared(mean - 1e-6)) / 2e-6
    assert ROOT.log_jacobian(squared(mean)) == pytest.approx(-np.log(slope))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("new", "old", "covariance"),
    [((0, 1), (1, 0.1), 0.2), ((-2.4, 0.3), (-2.5, 0.01), 0), ((-2, 0.5), (-1, 0), 0), ((1, 0.2), (1.1, 0.2), 0.199)],
)
def test_the_expected_improvement_of_a_root(sign, new, old, covariance):
    normal = stats.qmc.MultivariateNormalQMC([new[0], old[0]], [[new[1], covariance], [covariance, old[1]]], rng=0)
    a, b = squared(normal.random(2**20)).T
    found = log_gain(ROOT, sign, tuple(np.array([new]).T), tuple(np.array([old]).T), covariance)
    assert np.exp(found[0]) == pytest.approx((sign * (a - b)).clip(0).mean(), rel=0.005)


@pytest.mark.slow
def test_yields_with_zeros_get_a_root_and_keep_a_plain_lead(tmp_path):
    table = small_table(30, noise=0.5)[["heat", "alloy", "y"]]
    fit = lv.auto(table.assign(y=(table["y"] - table["y"].quantile(0.2)).clip(0) ** 2), "y", cores=1)
    transforms = [member.process.response.transform for member in fit._members]
    assert transforms[0] is None
    assert "root" in transforms
    assert "square root" in fit.summary()
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(lv.load(tmp_path / "fit.nc").predict(NEW), fit.predict(NEW), check_exact=True)
