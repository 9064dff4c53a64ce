"""What the user says of a response, and what is refused."""

import numpy as np
import pandas as pd
import pytest
import quietly
from click.testing import CliRunner
from scipy import stats

import lvgp_bayes as lv
from lvgp_bayes.cli import main
from lvgp_bayes.likelihoods import Identity
from lvgp_bayes.likelihoods.limits import Limited
from lvgp_bayes.plots.reliability import binned
from lvgp_bayes.results.mixture import Mixture, Part
from lvgp_bayes.sklearn import LVGPClassifier

pytestmark = pytest.mark.filterwarnings("ignore::lvgp_bayes.FitWarning")
QUICK = {"starts": 2, "progressbar": False, "cores": 1}
RNG = np.random.default_rng(0)
RUNS = pd.DataFrame({"x": np.linspace(0, 1, 30), "level": list("abc") * 10})
PASSED = (RUNS["x"] + 0.25 * RNG.standard_normal(30) > 0.5).to_numpy()
COUNTS = RNG.poisson(1 + 4 * RUNS["x"])


def spoilt(values, value):
    return np.r_[values[:3], value, values[4:]]


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (spoilt(COUNTS, 21), {"family": "binomial", "trials": 20}, "more successes than trials in row 3"),
        (spoilt(COUNTS, -1), {"family": "poisson"}, "cannot be negative, and 'y' is -1 in row 3"),
        (spoilt(COUNTS, 1.5), {"family": "negative_binomial"}, "whole number, and 'y' is 1.5 in row 3"),
        (spoilt(COUNTS, 101), {"limits": (0, 100)}, "limits, 0 to 100, and 'y' is 101 in row 3"),
        (COUNTS, {"limits": (5, 0)}, "low below high"),
        (COUNTS, {"limits": 5}, "low below high"),
        (COUNTS, {"family": "bernoulli"}, "is 0 or 1"),
        (COUNTS, {"family": "gamma"}, "family must be"),
        (COUNTS, {"family": "binomial"}, "needs `trials`"),
        (COUNTS, {"trials": 20}, "`trials` goes with family='binomial'"),
        (COUNTS, {"family": "binomial", "trials": 2.5}, "positive whole number"),
        (COUNTS, {"family": "poisson", "exposure": "x"}, "must be positive, and are not in row 0"),
        (COUNTS, {"family": "poisson", "exposure": "x", "inputs": ["x"]}, "cannot have another role"),
        (COUNTS, {"family": "poisson", "noise": 0.1}, "known noise"),
        (COUNTS, {"family": "poisson", "transform": "log"}, "a transform"),
        (COUNTS, {"family": "poisson", "approximate": True}, "is for normal responses"),
        (["yes"] * 30, {}, "'yes' in every row"),
        ([1] * 30, {"family": "bernoulli"}, "1 in every row"),
        (np.where(PASSED, "yes", "no"), {"family": "poisson"}, "is pass/fail"),
    ],
)
def test_bad_input_is_named(y, options, message):
    with pytest.raises(lv.DataError, match=message):
        lv.LVGP(RUNS.assign(y=y), "y", **options)


def test_too_many_rows_are_refused_at_once():
    with pytest.raises(lv.DataError, match="1,500"):
        lv.auto({"x": np.linspace(0, 1, 1501), "y": np.arange(1501) % 2 == 0}, "y")


@pytest.mark.parametrize(
    ("y", "message"),
    [(PASSED.astype(int), "bernoulli"), (COUNTS, "poisson"), (spoilt(RUNS["x"].to_numpy(), -999), "-999 in row 3")],
)
def test_a_response_that_is_not_normal_draws_a_warning(y, message):
    with pytest.warns(lv.DataWarning, match=message):
        lv.LVGP(RUNS.assign(y=y), "y")


def test_a_large_count_is_kept_and_a_stand_in_is_named():
    lv.LVGP(RUNS.assign(y=spoilt(COUNTS, 7312)), "y", family="negative_binomial")
    with pytest.warns(lv.DataWarning, match="9999 in row 3"):
        lv.LVGP(RUNS.assign(y=spoilt(COUNTS, 9999)), "y", family="negative_binomial")


@pytest.mark.parametrize(("fail", "counted"), [("no", "yes"), ("scrap", "good"), ("left", "right"), (False, True)])
def test_two_labels_are_pass_and_fail(fail, counted, tmp_path):
    runs = RUNS.assign(y=np.where(PASSED, counted, fail))
    lv.LVGP(runs, "y").fit(**QUICK).save(tmp_path / "fit.nc")
    fit = lv.load(tmp_path / "fit.nc")
    coded = lv.LVGP(RUNS.assign(y=PASSED.astype(int)), "y", family="bernoulli").fit(**QUICK)
    pd.testing.assert_frame_equal(fit.predict(RUNS), coded.predict(RUNS))
    assert f"counting {counted!r}" in repr(fit)
    more = lv.update(fit, runs[:2].assign(x=0.31), progressbar=False)
    assert more.data["y"].tolist() == [*runs["y"], *runs["y"][:2]]
    assert f"counting {counted!r}" in more.summary()
    scores = lv.compare({"fit": fit}, test=runs, progressbar=False).iloc[0]
    p = fit.predict(RUNS)["mean"]
    assert scores["lpd"] == pytest.approx(np.log(np.where(PASSED, p, 1 - p)).mean(), abs=1e-4)
    assert scores["brier"] == pytest.approx(((p - PASSED) ** 2).mean())


def test_a_count_is_for_its_exposure_and_a_rate_for_one_unit():
    hours = np.resize([1.0, 2.5], 30)
    fit = lv.LVGP(RUNS.assign(y=COUNTS, hours=hours), "y", family="poisson", exposure="hours").fit(**QUICK)
    rate = fit.predict(RUNS, include_noise=False)["mean"]
    np.testing.assert_allclose(fit.predict(RUNS.assign(hours=8))["mean"], 8 * rate, rtol=1e-3)
    assert (rate * hours).sum() == pytest.approx(COUNTS.sum(), rel=0.05)
    with pytest.raises(lv.DataError, match="Give each row's exposure"):
        fit.predict(RUNS)


def test_a_limited_normal_against_its_draws():
    response, mean = Limited(0, 1, Identity(0, 1), 0, 2), np.array([[-1.5, 0.1, 1, 2.4]])
    mixture = Mixture([Part(response, np.full(2, 0.5), np.vstack([mean, mean + 0.2]), np.full((2, 4), 0.7))])
    z = stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000)[:, None]
    draws = np.clip(np.vstack([mean + 0.7 * z, mean + 0.2 + 0.7 * z]), 0, 2)
    np.testing.assert_allclose(mixture.moments(), [draws.mean(axis=0), draws.std(axis=0)], atol=1e-4)
    for level in (0.025, 0.5, 0.975):
        np.testing.assert_allclose(mixture.quantile(level), np.quantile(draws, level, axis=0), atol=1e-3)
    for end in (0, 2):
        np.testing.assert_allclose(np.exp(mixture.log_density(np.full(4, end))), (draws == end).mean(axis=0), atol=1e-4)


@pytest.mark.slow
def test_no_answer_passes_a_limit():
    runs = RUNS.assign(y=np.clip(160 * RUNS["x"] - 30 + 6 * np.random.default_rng(1).standard_normal(30), 0, 100))
    fit = lv.LVGP(runs, "y", limits=(0, 100)).fit(**QUICK)
    answers = [fit.predict(RUNS), lv.suggest(fit, maximize=True, count=2), lv.effects(fit, "x")]
    values = np.concatenate([one[["mean", "lower", "upper"]] for one in answers])
    assert (values.min(), values.max()) == (0, 100)
    assert lv.probability_above(fit, RUNS, 100).max() == 0
    twins = lv.probability_best(fit, {"x": [1, 1], "level": ["a", "b"]}, maximize=True, include_noise=True)
    assert twins.iloc[0] == pytest.approx(0.5, abs=0.15)


def test_a_probability_is_not_compared_with_a_density_in_silence():
    runs = RUNS.assign(y=COUNTS)
    models = {name: lv.LinearModel(runs, "y", family=name) for name in ("normal", "poisson")}
    with pytest.warns(lv.DataWarning, match="lpd cannot be compared"):
        lv.compare(models, test=runs, **QUICK)


def test_reliability_keeps_equal_probabilities_together():
    observed, predicted = np.repeat([0, 1, 0, 1], [30, 10, 4, 36]), np.repeat([0.2, 0.8], 40)
    np.testing.assert_allclose(binned(observed, predicted, 0.95)[:2], [[0.2, 0.8], [0.25, 0.9]])


def test_the_classifier_gives_the_fits_probabilities():
    classifier = LVGPClassifier(starts=2).fit(RUNS, np.where(PASSED, "up", "down"))
    expected = lv.LVGP(RUNS.assign(y=PASSED), "y").fit(**QUICK).predict(RUNS)["mean"]
    np.testing.assert_allclose(classifier.predict_proba(RUNS)[:, 1], expected, atol=1e-4)
    assert (classifier.predict(RUNS) == np.where(expected > 0.5, "up", "down")).all()


@pytest.mark.parametrize(
    ("columns", "suffix", "flags", "said"),
    [
        ({"y": np.where(PASSED, "yes", "no")}, "csv", "", "counting 'yes'"),
        ({"y": np.where(PASSED, "yes", "no")}, "parquet", "", "counting 'yes'"),
        ({"y": COUNTS, "n": 20}, "csv", "--family binomial --trials n", "out of 'n' trials"),
        ({"y": COUNTS}, "csv", "--limits 0,", "at least 0"),
    ],
)
def test_on_the_command_line(columns, suffix, flags, said, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lv.write_table(RUNS.assign(**columns), runs := f"runs.{suffix}")
    commands = [
        f"fit {runs} --response y {flags} --starts 2 --no-check -q -o fit.nc",
        f"predict fit.nc {runs} -o out.csv",
        f"compare {runs} --response y {flags} --models linear --starts 2 --test {runs} -q",
    ]
    results = [CliRunner().invoke(main, command.split()) for command in commands]
    assert [one.exit_code for one in results] == [0, 0, 0], [one.output for one in results]
    assert said in results[0].output
    assert pd.read_csv("out.csv")["lower"].min() == 0


def test_a_row_on_a_limit_has_one_score_in_arviz_and_in_compare():
    x = np.linspace(0, 1, 20)
    runs = pd.DataFrame({"x": x, "y": (12 * x + np.random.default_rng(0).normal(size=20)).clip(0, 10)})
    fit = quietly.fitted(lv.LinearModel(runs, "y", limits=(0, 10)), starts=2)
    # Each row given the others, with μ estimated from them.
    unit, found = x - 0.5, fit.params
    precision = np.linalg.inv(found["trend_variance"] * np.outer(unit, unit) + found["noise_variance"] * np.eye(20))
    precision -= np.outer(precision.sum(axis=0), precision.sum(axis=0)) / precision.sum()
    given = stats.norm(runs["y"] - precision @ runs["y"] / precision.diagonal(), precision.diagonal() ** -0.5)
    expected = np.select([runs["y"] == 0, runs["y"] == 10], [given.logcdf(0), given.logsf(10)], given.logpdf(runs["y"]))
    assert (runs["y"] == 10).sum() > 1
    np.testing.assert_allclose(fit.idata["log_likelihood"]["y"].values[0, 0], expected, atol=1e-6)
