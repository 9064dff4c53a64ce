"""What `suggest` takes from the table when it has no space, and which runs it will not propose."""

import numpy as np
import pandas as pd
import pytest
import quietly

import lvgp_bayes as lv
from lvgp_bayes.planning.space.infer_space import InferredSpace

SHARES = ["resin", "filler", "hard wax"]
INPUTS = ["x", "alloy"]


def mixture(total=1, digits=17, rows=20, seed=1):
    return pd.DataFrame((total * np.random.default_rng(seed).dirichlet([2, 2, 2], rows)).round(digits), columns=SHARES)


def assumed(table):
    return InferredSpace(quietly.make_table(table.assign(y=np.arange(len(table)) ** 1.5), "y"), {})


def rules(table):
    return [rule.text for rule in assumed(table).rules]


@pytest.mark.parametrize(
    ("table", "total"),
    [
        (mixture(), 1),
        (mixture().astype("float32"), 1),
        (mixture(100, 0), 100),
        (mixture(1, 2, rows=6), 1),
        (mixture(250, 1).assign(conc=np.random.default_rng(0).random(20) / 1000, heat=np.arange(20) ** 2), 250),
        (mixture(1, 2).assign(resin=lambda t: t["resin"] + 0.2 * (t.index == 3)), 1),
    ],
)
def test_a_constant_sum_is_found(table, total):
    assert rules(table) == [f"resin + filler + `hard wax` == {total}"]


def test_two_mixtures_are_found():
    table = mixture(1, 3).join(mixture(50, 1, seed=2).set_axis(list("abc"), axis="columns"))
    assert rules(table) == ["a + b + c == 50", "resin + filler + `hard wax` == 1"]


def test_independent_inputs_get_no_sum():
    for seed in range(30):
        rng = np.random.default_rng(seed)
        assert rules(pd.DataFrame(rng.random((10 + seed, 4)).round(1 + seed % 3), columns=list("abcd"))) == []


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ([1.0, 2, 3, 5, 8, 12], "1 to 12 in steps of 1"),
        ([30, 35, 50, 65, 70, 110], "30 to 110 in steps of 5"),
        ([60.13, 552.78, 300.2, 411.07, 95.5, 599.99], "61 to 599 in steps of 1"),
        ([1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.1], "1e-06 to 0.1 on a log scale"),
        ([342945, 9946666, 5000001, 7123456, 2222222, 4000003], "350000 to 9940000 in steps of 10000"),
    ],
)
def test_the_steps_of_a_number(values, words):
    assert str(assumed(pd.DataFrame({"x": values})).axes["x"]) == words


def test_suggested_runs_keep_to_the_table_and_say_so():
    rng = np.random.default_rng(0)
    table = mixture(rows=24).assign(cure=np.resize(["UV", "heat"], 24), layers=rng.integers(1, 13, 24))
    table["oven"] = np.where(table["cure"] == "UV", 0, rng.uniform(60, 120, 24).round(1))
    fit = quietly.rough(table.assign(y=table.eval("3 * resin + 2 * filler - (layers - 6.4) ** 2 / 20 - oven / 200")))
    with pytest.warns(lv.DataWarning, match="== 1; 'layers' is .* in steps of 1; if cure == 'UV' then oven == 0"):
        runs = lv.suggest(fit, maximize=True, count=3, fixed={"filler": 0.333})
    np.testing.assert_allclose(runs[SHARES].sum(axis=1), 1, atol=1e-12)
    assert runs[SHARES].equals(runs[SHARES].round(3))
    assert runs["layers"].dtype == np.int64
    assert (runs["filler"] == 0.333).all()
    assert ((runs["cure"] == "UV") == (runs["oven"] == 0)).all()
    assert "fixed at 0.333" in runs.attrs["space"]


def test_fixed_values_hold_exactly(noisy_fit):
    with pytest.warns(lv.DataWarning, match="same in every row"):
        fit = quietly.rough(noisy_fit.data.assign(conc=np.geomspace(1e-10, 0.1, 15), gas="argon"))
    table = pd.DataFrame({"x": np.float32(12.1), "alloy": "a", "conc": [1e-10, 1e-9, 1e-5, 0.1]})
    assert lv.suggest(fit, maximize=True, fixed={"conc": 1e-9, "x": 12.1}, candidates=table).index.tolist() == [1]
    with pytest.warns(lv.DataWarning, match="'gas' never varied"):
        runs = lv.suggest(fit, maximize=True, fixed={"conc": 1.2345678e-9, "gas": "air"})
    assert runs[["conc", "gas"]].to_numpy().tolist() == [[1.2345678e-9, "air"]]


@pytest.mark.parametrize("listed", [True, False])
def test_a_failed_run_is_not_proposed_again(noisy_fit, options, tmp_path, listed):
    ask = {"maximize": True, "candidates": options if listed else None}
    first = lv.suggest(noisy_fit, **ask)[INPUTS].astype({"x": "float32"})
    with pytest.warns(lv.DataWarning, match="Left out"):
        lv.update(noisy_fit, first.assign(y=np.nan), missing="drop").save(tmp_path / "fit.nc")
    for runs in lv.suggest(lv.load(tmp_path / "fit.nc"), **ask), lv.suggest(noisy_fit, pending=first, **ask):
        assert runs["alloy"].iloc[0] != first["alloy"].iloc[0] or abs(runs["x"].iloc[0] - first["x"].iloc[0]) > 0.2


def test_pending_runs_are_the_start_of_the_batch(noisy_fit, options):
    batch = lv.suggest(noisy_fit, maximize=True, count=3, candidates=options)
    rest = lv.suggest(noisy_fit, maximize=True, count=2, candidates=options, pending=batch[:1])
    assert rest.index.tolist() == batch.index[1:].tolist()
    np.testing.assert_allclose(rest["score"], batch["score"][1:], atol=0.2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pending": {"x": [12]}}, "no column 'alloy'"),
        ({"pending": {"x": [None], "alloy": ["a"]}}, "out of the pending runs"),
        ({"pending": {"x": [12] * 10_001, "alloy": "a"}}, "10,000"),
        ({"space": {"heat": [1]}}, "The space has 'heat'"),
        ({"space": {"x": [11, 12], "alloy": ["a", "new"]}}, "Only a posterior"),
        ({"space": {"x": ["hot"], "alloy": ["a"]}}, "holds numbers in the fit"),
        ({"space": {"x": [11, 12], "alloy": ["a"]}, "fixed": {"x": 13}}, "the space allows 11, 12"),
        ({"space": {"x": [11]}, "candidates": {"x": [12], "alloy": ["a"]}}, "No candidate lies in the space"),
    ],
)
def test_bad_input(noisy_fit, options, message):
    with pytest.raises(lv.DataError, match=message):
        lv.suggest(noisy_fit, maximize=True, **options)


def test_a_space_may_reach_beyond_the_table(logged_posterior):
    space = lv.Space({"x": lv.Range(21, 23, step=1), "alloy": ["new"]})
    assert space.contains(lv.suggest(logged_posterior, maximize=True, count=2, space=space)).all()


def test_dates_are_read_in_the_order_of_the_fit(noisy_fit):
    with pytest.warns(lv.DataWarning, match="day-first"):
        fit = quietly.rough(noisy_fit.data.assign(x=[f"{day:02}/03/2024" for day in range(2, 17)]))
    table = pd.DataFrame({"x": ["04/03/2024", "05/03/2024"], "alloy": "a"})
    assert lv.suggest(fit, maximize=True, candidates=table, pending=table[:1]).index.tolist() == [1]
    assert lv.suggest(fit, maximize=True, fixed={"x": "04/03/2024"})["x"][0] == pd.Timestamp("2024-03-04")
