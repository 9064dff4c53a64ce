"""Subjects that are followed in time, and runs that are curves."""

import numpy as np
import pandas as pd
import pytest
import quietly
from evenly import grid, scores

import lvgp_bayes as lv

pytestmark = pytest.mark.filterwarnings("ignore::lvgp_bayes.FitWarning")
CHICKS = grid(chick=[f"c{i}" for i in range(12)], day=np.linspace(0, 20, 7)).assign(diet=np.repeat(list("AB"), 42))
RATES = np.repeat(6 + 2 * scores(np.random.default_rng(0), 12), 7)
CHICKS["y"] = RATES * CHICKS["day"] - 30 + scores(np.random.default_rng(1), 84)


def test_subjects_that_start_alike_and_grow_apart(tmp_path):
    lv.auto(CHICKS, "y", blocks="chick", cores=1).save(tmp_path / "fit.nc")
    start, end = lv.load(tmp_path / "fit.nc").predict({"day": [0, 20], "diet": "A"})["sd"]
    assert start < 2
    assert end == pytest.approx(2 * 20, rel=0.4)


def test_a_subjects_deviation_may_be_a_curve():
    table = CHICKS.assign(
        y=(RATES - 6) * np.sin(np.pi * CHICKS["day"] / 20) + 0.05 * scores(np.random.default_rng(1), 84)
    )
    held = table["day"].between(9, 11) & table["chick"].isin(["c0", "c1", "c2"])
    fit = quietly.fitted(lv.LVGP(table[~held], "y", blocks="chick", curves=True), "map", starts=2, cores=1)
    np.testing.assert_allclose(fit.predict(table[held])["mean"], table["y"][held], atol=0.2)


def test_subjects_within_a_factor_draw_the_advice_to_be_blocks():
    with pytest.warns(lv.DataWarning, match="name 'chick' in `blocks`"):
        lv.LVGP(CHICKS, "y")
    lv.LVGP(CHICKS, "y", categorical="chick")


def test_runs_that_are_curves_are_held_out_whole():
    def curves(count, seed):
        runs = pd.DataFrame(np.random.default_rng(seed).random((count, 2)), columns=["a", "b"])
        runs = runs.merge(grid(t=np.linspace(0.5, 4, 6)), how="cross")
        return runs.assign(y=(3 + np.sin(9 * runs["a"]) + runs["b"]) * (1 - np.exp(-runs["t"])))

    model, new = lv.LVGP(curves(8, 0), "y"), curves(50, 1)
    true = np.std(quietly.fitted(model, starts=2).predict(new)["mean"] - new["y"]) / new["y"].std()
    found = lv.compare({"fit": model}, folds=4, starts=2, cores=1)
    assert found["question"].item() == "new run"
    assert found["rrmse"].item() > true / 2
    split = lv.compare({"fit": model}, folds=2, starts=1, hold_out="settings", cores=1)
    assert "curves along 't', which were not held out whole" in split.attrs["note"]


def test_averages_over_rows_of_unequal_trials_say_how_they_weigh_them():
    seals = grid(seal=["old", "new"], size=["common", "rare", "odd"]).assign(tested=[9000, 300, 300] * 2)
    seals["passed"] = (seals["tested"] * [0.6, 0.7, 0.7, 0.7, 0.45, 0.45]).round()
    fit = quietly.fitted(lv.LVGP(seals, "passed", family="binomial", trials="tested"), "map", starts=2, cores=1)
    with pytest.warns(lv.DataWarning, match="weigh all rows alike"):
        assert lv.effects(fit, "seal", versus="old")["mean"]["new"] < 0
    over = fit.data.sample(2000, replace=True, weights="tested", random_state=0)
    assert lv.effects(fit, "seal", versus="old", over=over)["mean"]["new"] == pytest.approx(0.078, abs=0.015)
