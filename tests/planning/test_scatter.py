"""Failure rates and robust settings, against closed forms and plain Monte Carlo."""

import numpy as np
import pandas as pd
import pytest
import quietly
from scipy import stats

import lvgp_bayes as lv
from lvgp_bayes.planning.robust.correlated_errors import any_failure

MIDDLE = {"a": 0.0, "b": 0.0, "mill": "p"}
STEPS = {"p": 0.0, "q": 0.5}


def table(count=40, seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(rng.uniform(-3, 3, (count, 2)), columns=["a", "b"]).assign(mill=["p", "q"] * (count // 2))


def line(runs):
    return 3 * runs["a"] + runs["b"] + runs["mill"].map(STEPS).astype(float)


def linear(runs, response="y", **options):
    return quietly.fitted(lv.LinearModel(runs, response, **options), "map", starts=1, cores=1)


@pytest.fixture(scope="module")
def sure():
    runs = table()
    return linear(runs.assign(y=line(runs)), noise=1e-3)


@pytest.mark.parametrize("sds", [1.3, 3.1, 4.75])
def test_a_rate_is_resolved_down_to_one_in_a_million(sure, sds):
    sd = np.hypot(3 * 0.2, 0.3)
    scatter = {"a": 0.2, "b": stats.norm(0, 0.3), "mill": {"p": 98, "q": 2}}
    found = lv.failure_rate(sure, {"a": 0}, goals={"y": f"<= {sds * sd}"}, scatter=scatter).iloc[0]
    truth = 0.98 * stats.norm.sf(sds) + 0.02 * stats.norm.sf(sds - 0.5 / sd)
    assert found["mean"] == pytest.approx(truth, rel=0.04)
    assert 0.8 * truth < found["lower"] < truth < found["upper"] < 1.2 * truth


def test_both_limits_count_and_the_widest_scatter_is_named(sure):
    found = lv.failure_rate(sure, MIDDLE, goals={"y": ">= -3 and <= 3.1"}, scatter={"b": 0.3, "a": 0.2})
    assert found["mean"].item() == pytest.approx(stats.norm.sf(np.array([3, 3.1]) / 0.45**0.5).sum(), rel=0.04)
    assert list(found.attrs["causes"][0]) == ["a", "b", "noise"]


def test_the_interval_is_that_of_plain_monte_carlo_on_drawn_functions(noisy_fit):
    parts = pd.DataFrame({"x": stats.norm(15, 1).ppf((np.arange(300) + 0.5) / 300), "alloy": "a"})
    functions = noisy_fit.sample_predictions(parts, draws=4000, include_noise=False)
    limit = np.quantile(functions, 0.97)
    rates = stats.norm.sf(limit, functions, 0.25).mean(axis=1)
    found = lv.failure_rate(noisy_fit, {"x": 15, "alloy": "a"}, goals={"y": f"<= {limit}"}, scatter={"x": 1}, prob=0.8)
    np.testing.assert_allclose(found.iloc[0], [rates.mean(), *np.quantile(rates, [0.1, 0.9])], rtol=0.2)


@pytest.mark.parametrize("correlation", [-0.8, 0.95])
def test_errors_keep_their_correlation(correlation):
    runs = table(200)
    covariance = [[1, correlation], [correlation, 1]]
    errors = np.random.default_rng(1).multivariate_normal([0, 0], covariance, 200)
    runs = runs.assign(y=runs["a"] + errors[:, 0], z=runs["b"] + errors[:, 1])
    fits = [linear(rows, name, inputs=["a", "b"]) for rows, name in ((runs, "y"), (runs[::-1], "z"))]
    alone = [lv.probability_above(fit, pd.DataFrame([MIDDLE]), 0.5).item() for fit in fits]
    truth = 1 - stats.multivariate_normal(cov=covariance).cdf(stats.norm.isf(alone))
    found = lv.failure_rate(fits, MIDDLE, goals={"y": "<= 0.5", "z": "<= 0.5"})["mean"].item()
    assert found == pytest.approx(truth, abs=0.015)
    assert abs(found - (1 - np.prod(1 - np.array(alone)))) > 0.05


def test_rare_failures_of_correlated_errors_are_not_counted_twice():
    tails = np.zeros((2, 2, 20_000))
    tails[:, 1] = stats.norm.sf(4.5)
    z = np.linspace(4.5, 9, 4001)
    both = np.trapezoid(stats.norm.pdf(z) * stats.norm.sf((4.5 - 0.95 * z) / np.sqrt(1 - 0.95**2)), z)
    found = any_failure(tails, np.array([[1, 0.95], [0.95, 1]]), np.random.default_rng(0)).mean()
    assert found == pytest.approx(2 * stats.norm.sf(4.5) - both, rel=0.01)


def test_a_pass_or_fail_response_fails_by_its_probability():
    runs = table(60)
    fit = linear(runs.assign(y=np.random.default_rng(0).logistic(size=60) < runs["a"] + 1))
    parts = pd.DataFrame({"a": stats.norm(1, 0.5).ppf((np.arange(200) + 0.5) / 200), "b": 0, "mill": "p"})
    found = lv.failure_rate(fit, MIDDLE | {"a": 1}, goals={"y": "== true"}, scatter={"a": 0.5})
    assert found["mean"].item() == pytest.approx(1 - fit.predict(parts)["mean"].mean(), rel=0.08)


def test_scatter_that_leaves_the_table_is_warned_of(sure):
    with pytest.warns(lv.DataWarning, match="% of the failures have 'a' outside"):
        lv.failure_rate(sure, MIDDLE, goals={"y": "<= 11"}, scatter={"a": 1})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"scatter": {"c": 1}}, "An input in `scatter` must be one of"),
        ({"scatter": {"a": -1}}, "cannot be negative"),
        ({"scatter": {"a": stats.norm}}, "a frozen SciPy distribution"),
        ({"scatter": {"a": stats.norm(0, -1)}}, "one finite median"),
        ({"scatter": {"mill": 0.1}}, "dict of shares by level"),
        ({"scatter": {"mill": {"r": 1}}}, "has no level 'r'"),
        ({"goals": {"y": "max"}}, "needs a limit"),
    ],
)
def test_bad_options_are_named(sure, options, cause):
    with pytest.raises(lv.DataError, match=cause):
        lv.failure_rate(sure, MIDDLE, **{"goals": {"y": "<= 1"}} | options)


def test_the_robust_setting_backs_off_as_far_as_a_skewed_load_needs(sure):
    space = lv.Space({"a": lv.Range(-2, 2), "mill": ["q"]}, formulas={"speed": "a"})
    load = stats.expon(0, 0.3)
    found = lv.best(
        sure, goals={"speed": "max", "y": "<= 3"}, space=space, scatter={"b": load}, max_failure_rate=0.01
    ).iloc[0]
    truth = load.sf(3 - 0.5 - 3 * found["a"])
    assert 0.007 < truth <= 0.01
    assert found["failure_rate"] == pytest.approx(truth, rel=0.05)
    assert [found["mean"], found["sd"]] == pytest.approx([3 * found["a"] + 0.8, 0.3], rel=0.04)
    assert "b" not in found


@pytest.fixture(scope="module")
def sensitive():
    """The climate moves the response least at a = 2."""
    runs = pd.DataFrame({"a": np.tile([0, 1, 2, 3], 2), "climate": np.repeat(["dry", "wet"], 4)})
    runs["y"] = 8 + 0.05 * runs["a"] + (runs["a"] - 2) * np.repeat([-0.3, 0.3], 4)
    return quietly.fitted(lv.LVGP(runs, "y", noise=0.05), "map", starts=2, cores=1)


def test_a_target_under_scatter_takes_the_steady_setting(sensitive):
    options = {"target": 8, "space": {"a": [0, 1, 2, 3]}, "scatter": {"climate": {"dry": 1, "wet": 1}}}
    with pytest.warns(lv.DataWarning, match="Assumed"):
        runs = lv.suggest(sensitive, **options | {"space": {"a": lv.Range(0, 3)}}, count=2)
    assert runs["a"].between(1, 3).all()
    assert "climate" in runs
    assert lv.best(sensitive, **options)["a"].item() == 2


def test_sobol_takes_the_same_scatter(sure):
    scatter = {"a": 0.1, "b": stats.uniform(0, 2), "mill": {"p": 0.9, "q": 0.1}}
    variances = np.array([0.09, 4 / 12, 0.25 * 0.09])
    found = lv.sobol(sure, scatter=scatter, at={"a": 1}, draws=20)
    np.testing.assert_allclose(found["total"], variances / variances.sum(), atol=0.01)
    with pytest.raises(lv.DataError, match="give 'a' a value in `at`"):
        lv.sobol(sure, scatter=scatter)


@pytest.mark.slow
def test_the_leaf_springs_are_as_the_manual_says(shared_data):
    springs = lv.auto(lv.read_table(shared_data / "design" / "leaf_springs.csv"), "height", progressbar=False, cores=1)
    oil = {"O": {"-": 0.5, "+": 0.5}}
    nearest = lv.best(springs, target=8, scatter=oil)
    safest = lv.best(springs, goals={"height": ">= 7.5 and <= 8.5"}, scatter=oil)
    assert [one.loc[0, list("BCDE")].tolist() for one in (nearest, safest)] == [["+", "-", "-", "+"]] * 2
    assert nearest.loc[0, ["mean", "sd"]].tolist() == pytest.approx([7.9, 0.2], abs=0.05)
    assert nearest["shortfall_upper"].item() < 0.1
    assert nearest.attrs["advice"].startswith("You can stop")
    assert 0.01 < safest["failure_rate"].item() < 0.08
