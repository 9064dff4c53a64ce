"""`blocks=`: factors whose levels stand for a population."""

import numpy as np
import pandas as pd
import pytest
import quietly
from scipy import stats
from split_plots import trial

import lvgp_bayes as lv

TABLE, TRUTH = trial(np.random.default_rng(3), split=True, effect=1.5)


@pytest.fixture(scope="module")
def fit():
    return lv.auto(TABLE, "y", blocks="block", cores=1)


@pytest.mark.parametrize("factor", ["variety", "dose"])
def test_a_contrast_has_the_doubt_of_its_own_stratum(fit, factor):
    means = TABLE.groupby(factor)["y"].mean()
    found = lv.contrast(fit, {factor: means.index[-1]}, {factor: means.index[0]})
    # Blocks stand for a population, so a factor's error is its interaction with them. For varieties that is the plots'.
    cells = TABLE.pivot_table("y", "block", factor).to_numpy()
    rest, freedom = cells - cells.mean(0) - cells.mean(1, keepdims=True) + cells.mean(), 5 * (len(means) - 1)
    width = 2 * stats.t.ppf(0.975, freedom) * np.sqrt(2 * (rest**2).sum() / freedom / 6)
    assert found["upper"] - found["lower"] == pytest.approx(width, rel=0.3)
    assert found["mean"] == pytest.approx(means.iloc[-1] - means.iloc[0], abs=0.25 * width)


def test_no_answer_names_a_block_or_depends_on_one(fit):
    assert "block" not in lv.suggest(fit, maximize=True)
    assert list(lv.sobol(fit, draws=20).index) == ["variety", "dose"]
    options = TABLE[:12]
    given, bare = (lv.probability_best(fit, t, maximize=True) for t in (options, options.drop(columns="block")))
    pd.testing.assert_series_equal(given, bare)


def test_blocks_survive_saving_updating_and_holding_out(tmp_path):
    quietly.fitted(lv.LVGP(TABLE[:60], "y", blocks="block"), "map", starts=2, cores=1).save(tmp_path / "fit.nc")
    updated = lv.update(lv.load(tmp_path / "fit.nc"), TABLE[60:], cores=1)
    assert "block, 6 levels that stand for a population" in updated.summary()
    assert list(updated.params["block_variance"].index) == ["block", "block × variety", "block × dose"]
    by_row, by_block = (
        lv.compare({"fit": updated}, cores=1, folds=3, groups=g)["rrmse"].item() for g in (None, "block")
    )
    assert by_row < by_block


def test_nested_blocks_add_each_stratum_once():
    nested = TABLE.assign(plot=TABLE["block"] + TABLE["variety"])
    fit = quietly.fitted(lv.LinearModel(nested, "y", blocks=["block", "plot"]), starts=2, cores=1)
    assert list(fit.params["block_variance"].index) == ["block", "plot", "block × dose"]


@pytest.mark.parametrize(
    ("block", "words"),
    [("y", "is the response"), ("site", "has one level"), ("id", "differs in every row"), ("farm", "no column 'farm'")],
)
def test_a_block_that_cannot_be_one_is_refused(block, words):
    with pytest.raises(lv.DataError, match=words):
        lv.LVGP(TABLE.assign(site="here", id=range(72)), "y", inputs=["variety", "dose"], blocks=block)


def test_the_command_line_takes_blocks_and_autos_options(lvgp, tmp_path):
    table, saved = tmp_path / "trial.csv", tmp_path / "fit.nc"
    TABLE.assign(block=TABLE["block"].str[1].astype(int)).to_csv(table, index=False)
    common = "fit", table, "--response", "y", "--blocks", "block", "-o", saved, "--cores", 1
    assert "block × variety" in lvgp(*common, "--method", "auto", "--wild", "keep").stdout
    known = lvgp.table("predict", saved, table)
    TABLE.drop(columns="block").to_csv(table.with_name("new.csv"), index=False)
    assert (lvgp.table("predict", saved, table.with_name("new.csv"))["sd"] > known["sd"]).all()
    assert "learned power" in lvgp(*common, "--power", "--curves", "--starts", 1, "--no-check").stdout
    assert "cannot be used with --log" in lvgp.error(*common, "--power", "--log")
