"""Targets, limits and several aims, against plain averages over joint draws."""

import numpy as np
import pandas as pd
import pytest
import quietly

import lvgp_bayes as lv

DRAWS = 20_000
TABLE = pd.DataFrame({"x": np.tile([10.3, 12.4, 14.6, 16.8, 18.2, 19.7], 3), "alloy": np.repeat(list("abc"), 6)})


@pytest.fixture(scope="module")
def fits(noisy_fit):
    runs = noisy_fit.data
    cost = runs["y"] + (runs["x"] - 15) ** 2 / 20 + 0.3 * np.random.default_rng(0).standard_normal(15)
    return [noisy_fit, quietly.rough(runs.drop(columns="y").assign(cost=cost), "cost", noise=0.3)]


def drawn(fit, seed=0):
    """Draws at the candidates, and at the runs that were done."""
    rows = pd.concat([TABLE, fit.data[["x", "alloy"]]])
    return np.split(fit.sample_predictions(rows, draws=DRAWS, include_noise=False, random_seed=seed), [len(TABLE)], 1)


def check(run, gains):
    assert np.exp(run["score"].iloc[0]) == pytest.approx(gains[run.index[0]], rel=0.25)
    assert gains[run.index[0]] > 0.8 * gains.max()


def test_a_target(noisy_fit):
    new, old = (np.abs(one - 5.3) for one in drawn(noisy_fit))
    check(lv.suggest(noisy_fit, target=5.3, candidates=TABLE), (old.min(axis=1)[:, None] - new).clip(0).mean(axis=0))


def test_an_aim_under_a_limit(fits):
    (y, old_y), (cost, old_cost) = drawn(fits[0]), drawn(fits[1], 1)
    bar = np.where(old_cost <= 5, old_y, -np.inf).max(axis=1, keepdims=True)
    runs = lv.suggest(fits, goals={"y": "max", "cost": "<= 5"}, candidates=TABLE, count=2)
    check(runs, ((y - bar).clip(0) * (cost <= 5)).mean(axis=0))
    np.testing.assert_allclose(runs["probability"], (cost <= 5).mean(axis=0)[runs.index], atol=0.015)
    for name, fit in zip(("y", "cost"), fits, strict=True):
        np.testing.assert_allclose(runs.filter(regex=f"^{name}_"), fit.predict(runs))


def test_two_aims_add_most_hypervolume(fits):
    (y, old_y), (cost, old_cost) = drawn(fits[0]), drawn(fits[1], 1)
    front = lv.pareto(fits, goals={"y": "max", "cost": "min"}, candidates=fits[0].data.drop(columns="y"))
    # The reference point lies a fifth of the front's extent beyond its worst values.
    low = front["y_mean"].min() - 0.2 * np.ptp(front["y_mean"])
    high = front["cost_mean"].max() + 0.2 * np.ptp(front["cost_mean"])

    def area(y, cost):
        order = np.argsort(-y, axis=1)
        y, cost = np.take_along_axis(y, order, 1).clip(low), np.take_along_axis(cost, order, 1).clip(max=high)
        return (-np.diff(y, append=low) * (high - np.minimum.accumulate(cost, axis=1))).sum(axis=1).mean()

    gains = np.array([area(np.c_[old_y, y[:, i]], np.c_[old_cost, cost[:, i]]) for i in TABLE.index])
    check(lv.suggest(fits, goals={"y": "max", "cost": "min"}, candidates=TABLE), gains - area(old_y, old_cost))


def test_a_response_that_must_pass(noisy_fit):
    rows = pd.DataFrame({"x": np.linspace(10, 20, 30), "alloy": np.resize(list("abc"), 30)})
    held = quietly.rough(rows.assign(held=np.where(rows["x"] > 15, "yes", "no")), "held")
    chances = held.predict(TABLE)["mean"]
    for wanted, chance in (("== yes", chances), ("no", 1 - chances)):
        run = lv.suggest([noisy_fit, held], goals={"y": "max", "held": wanted}, candidates=TABLE)
        assert run["probability"].iloc[0] == pytest.approx(chance[run.index[0]], abs=1e-6)
        assert run["probability"].iloc[0] > 0.5


def test_the_front_is_what_nothing_beats(fits):
    y, cost = (fit.predict(TABLE)["mean"] for fit in fits)
    unbeaten = [i for i in y.sort_values(ascending=False).index if not ((y > y[i]) & (cost < cost[i])).any()]
    assert lv.pareto(fits, goals={"y": "max", "cost": "min"}, candidates=TABLE).index.tolist() == unbeaten
    front = lv.pareto(fits, goals={"y": "max", "cost": "min"}, count=6)
    assert len(front) == 6
    assert not any(((y > row.y_mean + 0.01) & (cost < row.cost_mean - 0.01)).any() for row in front.itertuples())


def test_the_figure_shows_the_front_and_the_runs(fits):
    front = lv.pareto(fits, goals={"y": "max", "cost": "min"}, candidates=TABLE)
    (panel,) = lv.plot_pareto(front).axes
    measured, *groups = (one.get_offsets() for one in panel.collections if hasattr(one, "get_sizes"))
    assert sorted(measured[:, 0]) == sorted(fits[0].data["y"])
    assert sorted(np.vstack(groups).tolist()) == sorted(front[["y_mean", "cost_mean"]].to_numpy().tolist())
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("y (higher is better)", "cost (lower is better)")
    with pytest.raises(lv.DataError, match=r"lv\.pareto returns"):
        lv.plot_pareto(TABLE)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Say what is wanted"),
        ({"maximize": True}, "not clear which response"),
        ({"goals": {"x": "<= 3"}}, "belongs in the space"),
        ({"goals": {"y": "big"}}, "Cannot read the goal 'big'"),
        ({"goals": {"y": ["max", "min"]}}, "two aims"),
        ({"goals": {"y": [">= 3", "<= 2"]}}, "No value of 'y'"),
        ({"goals": {"y": "max", "cost": "min"}, "strategy": "thompson"}, "takes one response"),
    ],
)
def test_bad_goals(fits, options, message):
    with pytest.raises(lv.DataError, match=message):
        lv.suggest(fits, **options)


def test_a_response_is_no_input(fits):
    leaky = quietly.rough(fits[0].data.assign(cost=fits[1].data["cost"]))
    with pytest.raises(lv.DataError, match="has the response 'cost' as an input"):
        lv.suggest([leaky, fits[1]], goals={"y": "max", "cost": "min"})


@pytest.mark.parametrize("best", [0, -2])
def test_improvement_on_a_value_that_the_response_cannot_reach(averaged_fit, options, best):
    draws = averaged_fit.sample_predictions(options, draws=DRAWS, include_noise=False)
    found = lv.expected_improvement(averaged_fit, options, maximize=True, best=best)
    np.testing.assert_allclose(found, draws.mean(axis=0) - best, atol=0.02)
    assert lv.expected_improvement(averaged_fit, options, maximize=False, best=best).max() < 1e-6
