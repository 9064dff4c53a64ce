"""Effects and slopes against kriging in plain NumPy, the analysis of variance, and finite differences."""

import itertools

import numpy as np
import oracles
import pandas as pd
import pytest
import quietly
from plots.made_fits import fit_of, theta_of
from scipy import stats

import lvgp_bayes as lv

COLUMNS = ["mean", "sd", "lower", "upper"]


def runs(count, levels="abc", seed=0):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "heat": rng.uniform(10, 30, count),
            "load": rng.random(count),
            "alloy": np.resize(list(levels), count),
            "coat": rng.choice(["p", "q"], count),
        }
    )
    signal = np.sin(table["heat"] / 4) * table["load"] + 0.1 * table["alloy"].map(levels.index) + (table["coat"] == "p")
    return table.assign(y=np.exp(0.5 * signal + 0.1 * rng.normal(size=count)))


def made(table, **options):
    model = lv.LVGP(table, "y", **options)
    theta = theta_of(model)
    for block in model._process.maps:
        theta[block.indices] = 0.4 * np.random.default_rng(0).normal(size=block.indices.shape)
    return fit_of(model, theta)


def kriging(fit, new, scale=np.asarray):
    """The mean and covariance of the signal on the scale that is modelled."""
    params, data = fit.params, fit.data

    def k(a, b):
        return oracles.lvgp(params, a, b, train=data)

    matrix, cross, ones = k(data, data) + params["noise_variance"] * np.eye(len(data)), k(data, new), np.ones(len(data))
    solved = np.linalg.solve(matrix, cross)
    rest = 1 - ones @ solved
    covariance = k(new, new) - cross.T @ solved + np.outer(rest, rest) / (ones @ np.linalg.solve(matrix, ones))
    return params["mu"] + solved.T @ (scale(data["y"].to_numpy()) - params["mu"]), covariance


def averaged(fit, settings, rows=None):
    rows = fit.data if rows is None else rows
    mean, covariance = kriging(fit, pd.concat([rows.assign(**setting) for setting in settings]))
    weights = np.kron(np.eye(len(settings)), np.full(len(rows), 1 / len(rows)))
    return weights @ mean, weights @ covariance @ weights.T


@pytest.fixture(scope="module")
def fit():
    return made(runs(24))


def test_an_estimates_effects_are_normal_with_krigings_moments(fit):
    mean, covariance = averaged(fit, [{"alloy": level} for level in "abc"])
    sd = covariance.diagonal() ** 0.5
    found = lv.effects(fit, "alloy", maximize=False, prob=0.8, draws=50_000)
    assert list(found.index) == list("abc")
    np.testing.assert_allclose(found["mean"], mean, rtol=1e-7)
    np.testing.assert_allclose(found["sd"], sd, rtol=0.02)
    np.testing.assert_allclose(found[["lower", "upper"]].T, stats.norm.interval(0.8, mean, sd), atol=0.04 * sd.max())
    winners = np.random.default_rng(0).multivariate_normal(mean, covariance, 50_000).argmin(axis=1)
    np.testing.assert_allclose(found["probability_best"], np.bincount(winners, minlength=3) / 50_000, atol=0.01)
    candidates = {"alloy": list("cabb")}
    for over in (fit.data, ["heat", "load", "coat"]):
        best = lv.probability_best(fit, candidates, maximize=False, over=over, draws=50_000)
        np.testing.assert_allclose(best, found["probability_best"][list("cabb")] / [1, 1, 2, 2], atol=0.01)


def test_differences_are_taken_at_the_same_values_of_the_other_inputs(fit):
    over = runs(5, seed=1)
    found = lv.effects(fit, ["heat", "alloy"], values=[25, 12], versus="b", over=over, draws=50_000)
    assert list(found.index) == list(itertools.product([25, 12], "abc"))
    mean, covariance = averaged(fit, [{"heat": heat, "alloy": alloy} for heat, alloy in found.index], over)
    less = np.eye(6) - np.eye(6)[[1, 1, 1, 4, 4, 4]]
    gap, sd = less @ mean, np.diag(less @ covariance @ less.T) ** 0.5
    np.testing.assert_allclose(found["mean"], gap, atol=1e-7)
    np.testing.assert_allclose(found["sd"], sd, rtol=0.02)
    np.testing.assert_allclose(
        found["probability_positive"][sd > 0], stats.norm.cdf(gap[sd > 0] / sd[sd > 0]), atol=0.01
    )
    one = lv.effects(fit, ["heat", "alloy"], values=[25], versus=(12, "b"), over=over)
    np.testing.assert_allclose(one["mean"], mean - mean[4], atol=1e-7)


def test_a_logged_response_is_averaged_in_its_own_units():
    logged = made(runs(18), transform="log")
    mean, covariance = kriging(logged, logged.data.assign(coat="q"), np.log)
    draws = np.exp(np.random.default_rng(0).multivariate_normal(mean, covariance, 100_000)).mean(axis=1)
    expected = [draws.mean(), draws.std(), *np.quantile(draws, [0.025, 0.975])]
    np.testing.assert_allclose(lv.effects(logged, "coat", draws=100_000).loc["q"], expected, rtol=0.01)


def test_a_posterior_agrees_with_averaged_predictions(averaged_fit):
    data = averaged_fit.data
    draws = averaged_fit.sample_predictions(data.assign(alloy="c"), draws=40_000, include_noise=False).mean(axis=1)
    expected = [draws.mean(), draws.std(), *np.quantile(draws, [0.025, 0.975])]
    np.testing.assert_allclose(lv.effects(averaged_fit, "alloy", draws=40_000).loc["c"], expected, rtol=0.03)


def test_each_draw_has_its_own_power_and_warp():
    model, rng = lv.LVGP(runs(15), "y", transform="power", warp=True), np.random.default_rng(0)
    theta = theta_of(model, (6,))
    post = fit_of(model, theta + 0.5 * rng.normal(size=theta.shape))
    data = post.data

    def mean(**setting):
        return post.predict(data.assign(**setting), include_noise=False)["mean"].mean()

    assert lv.effects(post, "coat").loc["p", "mean"] == pytest.approx(mean(coat="p"))
    slope = (mean(heat=data["heat"] + 1e-3) - mean(heat=data["heat"] - 1e-3)) / 2e-3
    assert lv.slopes(post).loc["heat", "mean"] == pytest.approx(slope, rel=1e-3)


def test_a_few_rows_can_stand_in_for_many():
    """Twelve levels of 300 rows are beyond the work allowed, so this is the approximation against the exact answer."""
    wide = made(runs(300, "abcdefghijkl"))
    found = lv.effects(wide, "alloy", versus="a").loc[["f", "l"]]
    mean, covariance = averaged(wide, [{"alloy": level} for level in "afl"])
    less = np.array([[-1, 1, 0], [-1, 0, 1]])
    sd = np.diag(less @ covariance @ less.T) ** 0.5
    np.testing.assert_allclose(found["mean"], less @ mean, atol=0.05 * sd.min())
    np.testing.assert_allclose(found["sd"], sd, rtol=0.06)


def test_a_long_grid_has_each_cells_own_interval(fit):
    heats = np.linspace(11, 29, 70)
    found = lv.effects(fit, "heat", values=heats, draws=10_000).iloc[[0, 33, 69]]
    mean, covariance = averaged(fit, [{"heat": heat} for heat in found.index])
    np.testing.assert_allclose(found["mean"], mean, rtol=1e-6)
    np.testing.assert_allclose(found["sd"], covariance.diagonal() ** 0.5, rtol=0.04)


def test_a_balanced_trial_gives_its_marginal_means():
    trial = pd.DataFrame(itertools.product("abc", "pqrs", range(3)), columns=["kind", "soil", "plot"])
    noise = np.random.default_rng(0).normal(size=36)
    trial = trial.assign(y=20.0 * trial["kind"].map("abc".index) + 15 * trial["soil"].map("pqrs".index) + noise)
    found = lv.effects(quietly.fitted(lv.LinearModel(trial.drop(columns="plot"), "y"), starts=2, cores=1), "kind")
    by_kind, by_soil = (trial.groupby(name)["y"].transform("mean") for name in ("kind", "soil"))
    error = np.sqrt(((trial["y"] - by_kind - by_soil + trial["y"].mean()) ** 2).sum() / 30 / 12)
    np.testing.assert_allclose(found["mean"], trial.groupby("kind")["y"].mean(), atol=0.05 * error)
    np.testing.assert_allclose(found["sd"], error, rtol=0.05)


def test_blocks_are_averaged_as_a_population():
    blocked = made(runs(24).assign(day=np.repeat(list("uvwx"), 6)), blocks=["day"])
    new = blocked.data.drop(columns="day").assign(coat="p")
    expected = blocked.predict(new, include_noise=False)["mean"].mean()
    assert lv.effects(blocked, "coat", over=blocked.data).loc["p", "mean"] == pytest.approx(expected)
    with pytest.raises(lv.DataError, match="It is a block"):
        lv.effects(blocked, "day")


def test_every_input_in_turn_and_the_default_values():
    table = runs(24).assign(load=np.resize([0.5, 2, 1, 4], 24), coat=lambda t: t["coat"] == "p")
    fit = made(table)
    found = lv.effects(fit)
    assert list(found.loc["load"].index) == [0.5, 1, 2, 4]
    np.testing.assert_allclose(list(found.loc["heat"].index), np.linspace(table["heat"].min(), table["heat"].max(), 5))
    expected = [fit.predict(table.assign(coat=coat))["mean"].mean() for coat in (False, True)]
    np.testing.assert_allclose(found.loc["coat", "mean"], expected)
    assert list(lv.effects(fit, versus="b").index) == list("abc")


def test_the_order_of_the_rows_changes_nothing(fit):
    shuffled = made(runs(24).sample(frac=1, random_state=0))
    pd.testing.assert_frame_equal(lv.effects(shuffled, "alloy"), lv.effects(fit, "alloy"))


def test_dates_are_taken_as_dates_and_their_slope_is_per_day(fit):
    start = pd.Timestamp("2024-01-01")
    dated = made(runs(24).assign(heat=lambda t: start + pd.to_timedelta(t["heat"], "D")))
    found = lv.effects(dated, "heat", values=["2024-01-21"])
    assert list(found.index) == [start + pd.Timedelta(days=20)]
    np.testing.assert_allclose(found["mean"], averaged(fit, [{"heat": 20}])[0], rtol=1e-6)
    np.testing.assert_allclose(lv.slopes(dated)["mean"], lv.slopes(fit)["mean"], rtol=1e-4)


def test_slopes_are_krigings_finite_differences(fit):
    new = runs(2, seed=2).set_axis(["u", "v"])
    everywhere, at_rows = lv.slopes(fit, draws=20_000), lv.slopes(fit, new, draws=20_000)
    assert list(at_rows.index) == list(itertools.product("uv", ["heat", "load"]))
    for name, step in (("heat", 0.03), ("load", 0.002)):
        for rows, found in ((fit.data, everywhere.loc[name]), (new[1:], at_rows.loc[("v", name)])):
            mean, covariance = averaged(fit, [{name: rows[name] + step}, {name: rows[name] - step}], rows)
            less = np.array([1, -1]) / (2 * step)
            slope, sd = less @ mean, np.sqrt(less @ covariance @ less)
            assert found["mean"] == pytest.approx(slope, rel=1e-3)
            assert found["sd"] == pytest.approx(sd, rel=0.03)
            assert found["probability_positive"] == pytest.approx(stats.norm.cdf(slope / sd), abs=0.015)


def test_the_offsets_of_repeated_settings_are_no_slope():
    x = np.repeat(np.arange(0.5, 8), 3)
    table = pd.DataFrame({"x": x, "y": 2 * x + np.random.default_rng(0).normal(0, 0.5, 24)})
    found = lv.slopes(quietly.fitted(lv.LVGP(table, "y", lack_of_fit=True), "map", starts=2)).loc["x"]
    line = stats.linregress(table["x"], table["y"])
    assert found["mean"] == pytest.approx(line.slope, abs=0.15)
    assert 0.5 * line.stderr < found["sd"] < 4 * line.stderr


def test_slopes_of_a_posterior_and_of_a_fit_without_noise(any_fit, options):
    up, down = (any_fit.predict(options.assign(x=options["x"] + h), include_noise=False) for h in (1e-3, -1e-3))
    expected = (up["mean"] - down["mean"]) / 2e-3
    np.testing.assert_allclose(lv.slopes(any_fit, options)["mean"], expected, atol=1e-3)
    assert lv.slopes(any_fit, over=options).loc["x", "mean"] == pytest.approx(expected.mean(), abs=1e-3)


def test_a_process_without_derivatives_is_named():
    model = lv.LVGP(runs(12)[["heat", "y"]], "y", kernel="power_exponential")
    with pytest.warns(lv.DataWarning, match="too rough to have a derivative in 'heat'"):
        lv.slopes(fit_of(model, theta_of(model)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: lv.effects(f, "aloy"), "no input 'aloy'"),
        (lambda f: lv.effects(f, []), "one or more different"),
        (lambda f: lv.effects(f, ["coat", "coat"]), "one or more different"),
        (lambda f: lv.effects(f, "alloy", versus="z"), "no level 'z'"),
        (lambda f: lv.effects(f, ["alloy", "coat"], versus="z"), "no level 'z'"),
        (lambda f: lv.effects(f, "alloy", versus={"coat": "p"}), "An input in `versus`"),
        (lambda f: lv.effects(f, "alloy", versus=["a", "b"]), "one level"),
        (lambda f: lv.effects(f, ["heat", "load"], versus=1), "any of 'heat', 'load'"),
        (lambda f: lv.effects(f, ["heat", "load"], values=[1]), "which input"),
        (lambda f: lv.effects(f, "heat", values=[]), "one or more values"),
        (lambda f: lv.effects(f, "heat", values=[12, "hot"]), "'hot'"),
        (lambda f: lv.effects(f, "heat", values=[np.nan]), "finite"),
        (lambda f: lv.effects(f, "heat", values=range(6000)), "the limit is 5,000"),
        (lambda f: lv.effects(f, "alloy", maximize="min"), "True or False"),
        (lambda f: lv.effects(f, "alloy", over={"heat": [12]}), "no column 'load'"),
        (lambda f: lv.effects(f, "alloy", over=f.data[:0]), "no rows"),
        (lambda f: lv.slopes(f, f.data, over=f.data), "not both"),
        (lambda f: lv.slopes(f, f.data.assign(coat="z")), "has not seen 'z'"),
        (lambda f: lv.slopes(made(runs(12)[["alloy", "y"]])), "no numeric input"),
        (lambda f: lv.probability_best(f, f.data, maximize=True, over=f.data, include_noise=True), "no measurement"),
        (lambda f: lv.probability_best(f, {"alloy": ["a"]}, maximize=True, over="heat"), "no column 'load'"),
        (lambda f: lv.probability_best(f, {"y": [1]}, maximize=True, over=f.data), "at least one of the inputs"),
    ],
)
@pytest.mark.filterwarnings("ignore:Column 'heat' lies far outside")
def test_bad_input(fit, call, message):
    with pytest.raises(lv.DataError, match=message):
        call(fit)


def test_a_misspelt_candidate_column_is_reported(fit):
    with pytest.warns(lv.DataWarning, match="'haet' are not inputs"):
        lv.probability_best(fit, {"alloy": ["a", "b"], "haet": 20}, maximize=True, over=fit.data)
