"""The setting to use, against predictions and joint draws on a grid."""

import pickle

import numpy as np
import pandas as pd
import pytest
import quietly

import lvgp_bayes as lv

GRID = pd.DataFrame({"x": np.tile(np.linspace(10, 20, 101), 3), "alloy": np.repeat(list("abc"), 101)})
SPACE = lv.Space({"x": lv.Range(10, 20), "alloy": list("abc")}, formulas={"cost": "x / 10 + 2 * (alloy == 'c')"})


def cost(runs):
    return runs["x"] / 10 + 2 * (runs["alloy"] == "c")


@pytest.fixture(scope="module")
def drawn(noisy_fit):
    return noisy_fit.sample_predictions(GRID, draws=4000, include_noise=False)


def test_the_winner_is_the_best_prediction_marked_down_for_doubt(noisy_fit):
    found = lv.best(noisy_fit, maximize=True, space=SPACE)
    grid = noisy_fit.predict(GRID, include_noise=False)
    assert found.eval("mean - sd").item() >= grid.eval("mean - sd").max() - 1e-6
    np.testing.assert_allclose(found[list(grid)], noisy_fit.predict(found, include_noise=False))


def test_each_level_gives_up_what_joint_draws_say(noisy_fit, drawn):
    found = lv.best(noisy_fit, maximize=True, candidates=GRID, by="alloy")
    assert sorted(found["alloy"]) == list("abc")
    assert found["mean"].is_monotonic_decreasing
    gaps = drawn.max(axis=1, keepdims=True) - drawn[:, found.index]
    np.testing.assert_allclose(found["shortfall"], gaps.mean(axis=0), rtol=0.08, atol=0.01)
    np.testing.assert_allclose(found["shortfall_upper"], np.quantile(gaps, 0.95, axis=0), rtol=0.1)


def test_a_search_finds_the_shortfall_of_a_fine_grid(noisy_fit):
    searched, listed = (lv.best(noisy_fit, maximize=True, **one) for one in ({"space": SPACE}, {"candidates": GRID}))
    assert searched["shortfall_upper"].item() == pytest.approx(listed["shortfall_upper"].item(), rel=0.15)


def test_a_lucky_reading_does_not_win():
    x = np.repeat(np.arange(5.0), 4)
    y = x + np.tile([-0.5, 0.5, -0.3, 0.3], 5) + 2.5 * (np.arange(20) == 13)
    fit = quietly.rough(pd.DataFrame({"x": x, "y": y}), noise=1.0, categorical=[])
    assert x[y.argmax()] == 3
    assert lv.best(fit, maximize=True, candidates=fit.data)["x"].item() == 4


def test_a_formula_serves_as_the_aim(noisy_fit, drawn):
    limit = np.quantile(drawn.mean(axis=0), 0.8)
    found = lv.best(noisy_fit, goals={"cost": "min", "y": f">= {limit}"}, space=SPACE)
    assert found["cost"].item() == pytest.approx(cost(found).item())
    assert found["cost"].item() == pytest.approx(cost(GRID)[(drawn >= limit).mean(axis=0) >= 0.95].min(), abs=0.011)
    assert found["probability"].item() >= 0.95


def test_a_formula_serves_as_a_limit_that_may_be_met_exactly(noisy_fit):
    found = lv.best(noisy_fit, goals={"cost": ["max", "<= 1.7"]}, space=SPACE)
    assert (found["x"].item(), found["probability"].item()) == (17, 1)
    runs = lv.suggest(noisy_fit, goals={"y": "max", "cost": "<= 1.3"}, space=SPACE, count=2)
    assert (cost(runs) <= 1.3).all()
    front = lv.pareto([noisy_fit], goals={"y": "max", "cost": "min"}, space=SPACE, count=3)
    np.testing.assert_allclose(front["cost"], cost(front))


def test_formulas_serve_in_rules_and_in_each_other():
    formulas = {"f0": "a + b"} | {f"f{i}": f"(f{i - 1} + f{i - 1}) / 2" for i in range(1, 50)}
    space = lv.Space({"a": lv.Range(0, 1), "b": lv.Range(0, 1)}, ["f49 == 0.5"], formulas)
    np.testing.assert_allclose(lv.design(pickle.loads(pickle.dumps(space)), 5).eval("a + b"), 0.5)


@pytest.mark.parametrize(
    ("formulas", "cause"),
    [
        ({"x": "2 * x"}, "both an input and a formula"),
        ({"cost": "2 * z"}, "Cannot read the formula '2 . z'. 'z' is none of the inputs"),
        ({"cost": "cost + x"}, "'cost' is none of the inputs"),
        ({"cost": 3}, "must be text"),
        ({"y": "x"}, "both a fit and a formula"),
        ({"cost": "log(x - 15)"}, "has no finite value at x = "),
    ],
)
def test_a_bad_formula_is_named(noisy_fit, formulas, cause):
    with pytest.raises(lv.DataError, match=cause):
        lv.best(noisy_fit, maximize=True, space=lv.Space({"x": lv.Range(10, 20), "alloy": ["a"]}, formulas=formulas))


def test_where_nothing_meets_the_limits_the_nearest_is_given(noisy_fit, drawn):
    with pytest.warns(lv.DataWarning, match="No setting meets the limits, y >= 100. The nearest"):
        found = lv.best(noisy_fit, goals={"y": ">= 100"}, candidates=GRID)
    assert found["mean"].item() == pytest.approx(drawn.mean(axis=0).max(), abs=0.02)


def test_two_aims_are_refused(noisy_fit):
    with pytest.raises(lv.DataError, match="each have an aim"):
        lv.best(noisy_fit, goals={"y": "max", "cost": "min"}, space=SPACE)


def test_advice_turns_to_stop_as_runs_come_in():
    def advice(count):
        x = np.linspace(0, 1, count)
        runs = pd.DataFrame({"x": x, "y": np.sin(7 * x) + 0.1 * np.random.default_rng(0).standard_normal(count)})
        fit = quietly.fitted(lv.LVGP(runs, "y", noise=0.1), "map", starts=2, cores=1)
        space = {"x": lv.Range(0, 1)}
        return lv.best(fit, maximize=True, space=space), lv.suggest(fit, maximize=True, space=space), fit

    best, runs, fit = advice(4)
    assert best.attrs["advice"].startswith("More runs may pay")
    assert runs.attrs["advice"].startswith("Go on")
    assert runs.attrs["gain"] == pytest.approx(lv.expected_improvement(fit, runs, maximize=True).tolist())
    assert runs.attrs["noise"] == pytest.approx(0.1, rel=1e-3)
    assert all(one.attrs["advice"].startswith("You can stop") for one in advice(60)[:2])


@pytest.mark.parametrize("name", ["logged_posterior", "averaged_fit"])
def test_posteriors_have_a_best_setting_with_and_without_scatter(request, name):
    fit = request.getfixturevalue(name)
    some = GRID[GRID["x"].between(12, 18)][::10]
    means = fit.predict(some, include_noise=False)
    for scatter in (None, {"x": 0.01}):
        found = lv.best(fit, maximize=True, candidates=some, scatter=scatter)
        assert means["mean"][found.index].item() > means["mean"].max() - means["sd"].max()


def test_an_optimum_on_a_limit_is_found_by_every_seed():
    """The least mass that holds the load is 4, at t = 1 and h = 2 in the last metal."""
    space = lv.Space({"metal": list("pqrs"), "h": lv.Range(1, 4), "t": lv.Range(1, 3)})

    def run(runs):
        metal = runs["metal"].astype(str).map("pqrs".index).to_numpy()
        load = np.array([8, 12, 7, 4])[metal] / runs["h"] ** 2 / runs["t"]
        return runs.assign(load=load, mass=np.array([1.7, 1.5, 1.9, 2])[metal] * runs["h"] * runs["t"])

    runs = run(lv.design(space, 32, response=None))
    options = {"inputs": space.inputs, "noise": 0, "transform": "log"}
    fits = [quietly.fitted(lv.LVGP(runs, y, **options), "map", starts=2, cores=1) for y in ("mass", "load")]
    goals = {"mass": "min", "load": "<= 1"}
    for seed in range(2):
        batch = lv.suggest(fits, goals=goals, space=space, count=2, random_seed=seed)
        assert run(batch)["mass"][0] < 4.1
        assert batch["probability"].min() > 0.005
    assert run(lv.best(fits, goals=goals, space=space))["mass"].item() == pytest.approx(4, rel=0.03)
