"""Effects inside a mixture and inside a space, against predictions at settings that are worked out here."""

import warnings

import numpy as np
import pandas as pd
import pytest
import quietly

import lvgp_bayes as lv
from lvgp_bayes.reports.influence import influence

SHARES = ["resin", "hardener", "filler"]


@pytest.fixture(scope="module")
def fit():
    rng = np.random.default_rng(5)
    runs = pd.DataFrame(rng.dirichlet([6, 3, 3], 30), columns=SHARES).assign(cure=["UV", "heat"] * 15)
    runs["y"] = 10 * runs["filler"] + 2 * runs["hardener"] + (runs["cure"] == "UV") + 0.05 * rng.standard_normal(30)
    return lv.LinearModel(runs, "y").fit("map", starts=2, progressbar=False, cores=1)


def noted(function, *args, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lv.DataWarning)
        found = function(*args, **options)
    return found, " ".join(found.attrs["notes"])


def with_filler(runs, filler):
    rest = (1 - filler) / (1 - runs["filler"])
    return runs.assign(filler=filler, resin=runs["resin"] * rest, hardener=runs["hardener"] * rest)


def test_the_other_shares_give_way_in_proportion(fit):
    found, notes = noted(lv.effects, fit, "filler", values=[0.1, 0.4])
    expected = [fit.predict(with_filler(fit.data, filler))["mean"].mean() for filler in (0.1, 0.4)]
    np.testing.assert_allclose(found["mean"], expected, rtol=1e-6)
    assert found["sd"].max() < 0.05
    assert "'resin', 'hardener' give way in proportion" in notes


def test_a_slope_is_taken_the_same_way(fit):
    found, notes = noted(lv.slopes, fit)
    truth = (10 - 2 * fit.data["hardener"] / (1 - fit.data["filler"])).mean()
    assert found.loc["filler", "mean"] == pytest.approx(truth, abs=0.25)
    assert found.loc["filler", "sd"] < 0.2
    assert "changing alone" not in notes


def test_shares_that_pass_the_total_are_left_out(fit):
    found, notes = noted(lv.effects, fit, ["filler", "resin"], values={"filler": [0.1, 0.5], "resin": [0.4, 0.7]})
    assert list(found.index) == [(0.1, 0.4), (0.1, 0.7), (0.5, 0.4)]
    assert "cannot occur" in notes
    np.testing.assert_allclose(found["mean"], [2.5, 1.9, 5.7], atol=0.1)


def test_an_input_that_is_the_total_of_others_follows_them():
    rng = np.random.default_rng(0)
    runs = pd.DataFrame(rng.uniform(1, 2, (20, 2)), columns=["a", "b"]).eval("both = a + b")
    fit = quietly.rough(runs.assign(y=runs["a"] + 3 * runs["b"]), "y", noise=0.01)
    found, notes = noted(lv.effects, fit, "a", values=[1.2, 1.8], versus=1.2)
    assert found.loc[1.8, "mean"] == pytest.approx(0.6, abs=0.05)
    assert "'both' follows" in notes


def test_the_report_ranks_shares_along_the_mixture(fit):
    runs = fit.data
    moved = pd.concat([with_filler(runs, filler) for filler in runs["filler"]])
    change = fit.predict(moved)["mean"].to_numpy() - np.tile(fit.predict(runs)["mean"], len(runs))
    assert influence(fit).sway["filler"] == pytest.approx(np.sqrt(np.mean(change**2)), rel=0.12)


def test_a_prediction_that_breaks_the_sum_is_warned_of(fit):
    with pytest.warns(lv.DataWarning, match="sum is 1.3 in row 1"):
        fit.predict({"resin": [0.3, 0.6], "hardener": 0.35, "filler": 0.35, "cure": "UV"})


SPACE = lv.Space(
    {"filler": lv.Range(0.1, 0.3), "hardener": lv.Range(0, 0.3), "cure": ["UV", "heat"]},
    ["if cure == 'UV' then filler <= 0.25"],
)


def test_a_prediction_outside_a_space_is_warned_of(fit):
    rows = pd.DataFrame({"resin": [0.6, 0.52], "hardener": 0.2, "filler": [0.2, 0.28], "cure": "UV"})
    fit.predict(rows[:1], space=SPACE)
    with pytest.warns(lv.DataWarning, match="filler <= 0.25, which is not so in row 1"):
        fit.predict(rows, space=SPACE)
    with pytest.raises(lv.DataError, match=r"must be an lv\.Space"):
        fit.predict(rows, space="space.toml")


def test_effects_keep_to_a_space(fit):
    found, _ = noted(lv.effects, fit, ["filler", "cure"], space=SPACE)
    assert SPACE.contains(found.index.to_frame().assign(hardener=0.2)).all()
    assert len(found) == 9
    space = lv.Space({"hardener": lv.Range(0, 0.25)})
    found, notes = noted(lv.effects, fit, "cure", space=space)
    inside = fit.data.query("hardener <= 0.25")
    assert found.loc["UV", "mean"] == pytest.approx(fit.predict(inside.assign(cure="UV"))["mean"].mean())
    assert f"leave out {30 - len(inside)} of 30 rows" in notes
    with pytest.raises(lv.DataError, match="No row to average over"):
        lv.slopes(fit, space=lv.Space({"hardener": lv.Range(0.9, 1)}))
