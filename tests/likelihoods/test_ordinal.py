"""Grades."""

import numpy as np
import pandas as pd
import pytest
import quietly
from evenly import slopes
from scipy import optimize, special, stats

import lvgp_bayes as lv

pytestmark = pytest.mark.filterwarnings("ignore::lvgp_bayes.FitWarning")
WORDS, CUTS = ["awful", "poor", "fair", "good"], np.array([-1, 0.5, 2.5])
NEW = pd.DataFrame({"roast": ["light", "dark"]})
CODES = np.digitize(np.add.outer([0, 2.5], special.logit((np.arange(40) + 0.5) / 40)).ravel(), CUTS)
CUPS = pd.DataFrame({"roast": NEW["roast"].repeat(40).to_numpy(), "y": 1 + CODES})
TRUE = np.diff(special.expit(np.r_[-np.inf, CUTS, np.inf] - np.array([[0], [2.5]])))


@pytest.mark.parametrize("method", ["mle", "map", "nuts", "auto"])
def test_each_grade_gets_its_chance(method, tmp_path):
    table = CUPS.assign(y=pd.Categorical.from_codes(CODES, WORDS, ordered=True))
    if method == "auto":
        fit = lv.auto(table, "y", cores=1)
    elif method == "nuts":
        fit = quietly.sampled(lv.LVGP(table, "y"), 25, 30, 1, cores=1, max_treedepth=3)
    else:
        fit = quietly.fitted(lv.LVGP(table, "y"), method, starts=2, cores=1)
    fit.save(tmp_path / "fit.nc")
    found = lv.load(tmp_path / "fit.nc").probabilities(NEW)
    assert list(found) == WORDS
    np.testing.assert_allclose(found, TRUE, atol=0.05)
    for noisy in (True, False):
        np.testing.assert_allclose(fit.predict(NEW, include_noise=noisy)["mean"], found @ np.arange(1, 5))
    assert fit.predict(NEW)["upper"].max() == 4


@pytest.fixture(scope="module")
def fit():
    return quietly.fitted(
        lv.LVGP(CUPS.assign(y=CUPS["y"].map({1: -2, 2: 0, 3: 4, 4: 6})), "y", family="ordinal"), "map", starts=2
    )


def test_a_grade_that_no_row_has_is_kept_and_is_rare(fit):
    found = fit.probabilities(NEW)
    assert list(found) == [-2, 0, 2, 4, 6]
    assert found[2].between(0.001, 0.06).all()


def test_every_answer_agrees_with_draws(fit):
    draws = fit.sample_predictions(NEW, draws=40_000)
    np.testing.assert_allclose(fit.probabilities(NEW), (draws[..., None] == [-2, 0, 2, 4, 6]).mean(axis=0), atol=0.01)
    np.testing.assert_array_equal(fit.quantiles(NEW, [0.2, 0.8]), np.quantile(draws, [0.2, 0.8], axis=0).T)
    true = fit.sample_predictions(NEW, draws=40_000, include_noise=False)
    expected = np.c_[true.mean(axis=0), true.std(axis=0), np.quantile(true, [0.025, 0.975], axis=0).T]
    np.testing.assert_allclose(fit.predict(NEW, include_noise=False), expected, atol=0.03)
    gain = lv.expected_improvement(fit, NEW, maximize=True, best=4)
    np.testing.assert_allclose(gain, (true - 4).clip(0).mean(axis=0), atol=0.01)
    test = NEW.assign(y=[0, 6])
    chances = fit.probabilities(NEW).to_numpy()[[0, 1], [1, 4]]
    assert lv.compare({"fit": fit}, test=test)["lpd"].item() == pytest.approx(np.log(chances).mean())
    assert len(lv.update(fit, test, repeats="keep", cores=1).data) == 82
    assert set(np.unique(lv.posterior_predictive(fit)["posterior_predictive"]["y"])) <= {-2, 0, 2, 4, 6}


def test_the_likelihood_is_laplaces_and_has_its_gradient():
    process = lv.LinearModel(CUPS, "y", family="ordinal")._process
    theta, likelihood = np.array([0.3, 0.2, 0.7]), process.likelihood(priors=False)
    cuts = np.r_[-np.inf, 0, np.exp(theta[1:]).cumsum(), np.inf]
    cuts -= cuts[1 + process.response.anchor] + process.response.centre

    def log(effects):
        link = 0.1 + effects.repeat(40)
        chances = special.expit(cuts[CODES + 1] - link) - special.expit(cuts[CODES] - link)
        return np.log(chances).sum() + stats.norm.logpdf(effects, 0, np.exp(0.15)).sum()

    best = optimize.minimize(lambda effects: -log(effects), np.zeros(2)).x
    curvature = [(2 * log(best) - log(best + step) - log(best - step)) / 1e-6 for step in 1e-3 * np.eye(2)]
    assert likelihood(theta, 0.1).value == pytest.approx(
        log(best) + np.log(2 * np.pi / np.array(curvature)).sum() / 2, abs=1e-4
    )
    for one in (likelihood, process.likelihood(priors=True)):
        np.testing.assert_allclose(one(theta).gradient, slopes(lambda at, one=one: one(at).value, theta), atol=1e-4)


def test_words_get_their_order_from_ordered():
    table = CUPS.assign(y=np.array(WORDS)[CODES])
    assert "awful < poor < fair < good < superb" in str(lv.LVGP(table, "y", ordered={"y": [*WORDS, "superb"]}))
    with pytest.raises(lv.DataError, match="have no order"):
        lv.LVGP(table, "y", family="ordinal")
    with pytest.raises(lv.DataError, match="has 'awful' in rows"):
        lv.LVGP(table, "y", ordered={"y": WORDS[1:]})


@pytest.mark.parametrize(
    ("y", "words"), [(3, "one grade 3"), (CODES / 3, "whole numbers"), (np.r_[999, CODES[1:]], "most is 30")]
)
def test_what_is_no_grade_is_refused(y, words):
    with pytest.raises(lv.DataError, match=words):
        lv.LVGP(CUPS.assign(y=y), "y", family="ordinal")


def test_grades_that_are_fitted_as_normal_draw_the_right_advice():
    with pytest.warns(lv.DataWarning, match="family='ordinal'") as caught:
        lv.LVGP(CUPS, "y")
    assert "poisson" not in str(caught[0].message)


def test_pass_and_fail_have_probabilities_too_and_a_third_word_is_named():
    table = CUPS.assign(y=np.where(CODES > 1, "pass", "fail"))
    fit = quietly.fitted(lv.LinearModel(table, "y"), starts=1)
    np.testing.assert_allclose(fit.probabilities(NEW)["pass"], fit.predict(NEW)["mean"], atol=1e-3)
    with pytest.raises(lv.DataError, match="'pending' in row 0"):
        lv.LVGP(table.assign(y=["pending", *table["y"][1:]]), "y", family="bernoulli")
