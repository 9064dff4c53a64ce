import numpy as np
import pandas as pd
import pytest
import quietly
from scipy import stats

import lvgp_bayes as lv

DRAWS = 100_000


def kriging(fit, new):
    """The joint distribution of an MLE's signal, from its reported parameters and textbook formulas."""
    params, runs = fit.params, fit.data

    def k(a, b):
        u, v = (
            np.column_stack([t["x"] * params["phi"]["x"] ** 0.5, params["z"]["alloy"].loc[list(t["alloy"])]])
            for t in (a, b)
        )
        return params["sigma2"] * np.exp(-((u[:, None] - v) ** 2).sum(axis=2))

    matrix, cross, ones = k(runs, runs) + params["noise_variance"] * np.eye(len(runs)), k(runs, new), np.ones(len(runs))
    solved = np.linalg.solve(matrix, cross)
    rest = 1 - ones @ solved
    covariance = k(new, new) - cross.T @ solved + np.outer(rest, rest) / (ones @ np.linalg.solve(matrix, ones))
    return params["mu"] + solved.T @ (runs["y"] - params["mu"]), covariance


@pytest.fixture(scope="module")
def mle(noisy_fit):
    return quietly.fitted(lv.LVGP(noisy_fit.data, "y", noise=0.25), starts=4, cores=1)


def test_closed_forms_of_an_estimate(mle, options):
    mean, covariance = kriging(mle, options)
    sd = covariance.diagonal() ** 0.5
    above = lv.probability_above(mle, options, 4.5, include_noise=False)
    np.testing.assert_allclose(above, stats.norm.sf(4.5, mean, sd), rtol=1e-5)
    assert list(above.index) == list(options.index)
    far = lv.probability_above(mle, options, 12)
    np.testing.assert_allclose(far, stats.norm.sf(12, mean, np.hypot(sd, 0.25)), rtol=1e-4)
    assert 0 < far.max() < 1e-30

    gap, spread = mean[0] - mean[1], (sd[0] ** 2 + sd[1] ** 2 - 2 * covariance[0, 1]) ** 0.5
    positive = stats.norm.cdf(gap / spread)
    best = lv.probability_best(mle, options[:2], maximize=True, draws=DRAWS)
    np.testing.assert_allclose(best, [positive, 1 - positive], atol=0.006)
    found = lv.contrast(mle, options.iloc[0], options.iloc[[1]], prob=0.8, draws=DRAWS)
    expected = [gap, spread, *stats.norm.interval(0.8, gap, spread), positive]
    np.testing.assert_allclose(found, expected, atol=0.006)

    utility = lv.expected_utility(mle, options, lambda y: -np.exp(-y), draws=DRAWS)
    np.testing.assert_allclose(utility, -np.exp(-mean + (sd**2 + 0.25**2) / 2), rtol=0.006)


def test_probability_best_against_independent_draws(mle, options):
    draws = np.random.default_rng(0).multivariate_normal(*kriging(mle, options), DRAWS)
    for maximize, winner in ((True, draws.argmax(axis=1)), (False, draws.argmin(axis=1))):
        found = lv.probability_best(mle, options, maximize=maximize, draws=DRAWS)
        np.testing.assert_allclose(found, np.bincount(winner, minlength=6) / DRAWS, atol=0.008)


def test_contrast_of_levels_averages_over_the_runs(mle):
    runs = mle.data
    mean, covariance = kriging(mle, pd.concat([runs.assign(alloy="c"), runs.assign(alloy="a")]))
    weights = np.repeat([1, -1], len(runs)) / len(runs)
    found = lv.contrast(mle, {"alloy": "c"}, {"alloy": "a"}, draws=DRAWS)
    np.testing.assert_allclose(found[:2], [weights @ mean, (weights @ covariance @ weights) ** 0.5], atol=0.003)
    at_one = lv.contrast(mle, {"alloy": "c"}, {"alloy": "a"}, over={"x": [12.0]})
    pd.testing.assert_series_equal(at_one, lv.contrast(mle, {"alloy": "c", "x": 12}, {"alloy": "a", "x": 12}))


@pytest.mark.parametrize("include_noise", [True, False])
def test_probability_above_against_draws(any_fit, options, include_noise):
    draws = any_fit.sample_predictions(options, draws=DRAWS, include_noise=include_noise)
    found = lv.probability_above(any_fit, options, 4.6, include_noise=include_noise)
    np.testing.assert_allclose(found, (draws > 4.6).mean(axis=0), atol=0.006)


def test_a_logged_response_is_above_zero(logged_posterior, options):
    np.testing.assert_allclose(lv.probability_above(logged_posterior, options, -1), 1)


def test_identical_rows_share_their_chance(averaged_fit, options):
    alone = lv.probability_best(averaged_fit, options, maximize=True)
    top = alone.idxmax()
    twice = lv.probability_best(averaged_fit, pd.concat([options, options.loc[[top]]]), maximize=True)
    np.testing.assert_allclose(twice[top], alone[top] / 2)
    assert twice.sum() == pytest.approx(1)
    assert (lv.contrast(averaged_fit, {"alloy": "a"}, {"alloy": "a"}) == 0).all()


def test_new_levels_need_asking_for(logged_posterior):
    with pytest.raises(lv.DataError, match="has not seen 'new'"):
        lv.contrast(logged_posterior, {"alloy": "new"}, {"alloy": "a"})
    known = lv.contrast(logged_posterior, {"alloy": "b"}, {"alloy": "a"})
    assert lv.contrast(logged_posterior, {"alloy": "new"}, {"alloy": "a"}, unseen="prior")["sd"] > known["sd"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f, t: lv.probability_above(f, t, "high"), "threshold must be a finite number"),
        (lambda f, t: lv.probability_above(f, t.assign(x=np.nan), 1), "Fill them in, or leave those rows out"),
        (lambda f, t: lv.probability_above(t, t, 1), "Expected a fit"),
        (lambda f, t: lv.probability_best(f, t, maximize="min"), "True or False"),
        (lambda f, t: lv.probability_best(f, t[:0], maximize=True), "no rows"),
        (lambda f, t: lv.contrast(f, {"aloy": "a"}, {"alloy": "b"}), "'aloy'"),
        (lambda f, t: lv.contrast(f, "a", "b"), "must be a dict"),
        (lambda f, t: lv.expected_utility(f, t, 3), "must be a function"),
        (lambda f, t: lv.expected_utility(f, t, lambda y: y.mean()), "keep the shape"),
        (lambda f, t: lv.expected_utility(f, t, lambda y: 1 if y > 4 else 0), "numpy.vectorize"),
        (lambda f, t: lv.expected_utility(f, t, lambda y: np.where(y > 4, np.nan, y)), "NaN for draws of rows 'u'"),
    ],
)
def test_bad_input(noisy_fit, options, call, message):
    with pytest.raises(lv.DataError, match=message):
        call(noisy_fit, options)
