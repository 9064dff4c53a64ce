"""Planning with several sources of data, and with levels that have only descriptors."""

import warnings

import numpy as np
import pandas as pd
import pytest
import quietly

import lvgp_bayes as lv

GRID = pd.DataFrame({"x": np.linspace(0.02, 0.98, 13)})


def curve(x):
    return 3 + np.sin(9 * x) + x


@pytest.fixture(scope="module")
def fused():
    """A few tests; a model in other units, which has not been run at large x; and pure noise."""
    rng, tests, models = np.random.default_rng(0), np.array([0.02, 0.2, 0.3, 0.42, 0.55]), np.linspace(0, 0.6, 12)
    parts = {
        "test": (tests, curve(tests) + 0.02 * rng.standard_normal(5)),
        "model": (models, 900 + 100 * curve(models) + rng.standard_normal(12)),
        "junk": (np.linspace(0, 1, 15), 50 + 4 * rng.standard_normal(15)),
    }
    table = pd.concat([pd.DataFrame({"x": x, "by": name, "y": y}) for name, (x, y) in parts.items()], ignore_index=True)
    return quietly.fitted(lv.LVGP(table, "y", source="by"), "map", starts=4, cores=1)


def test_without_costs_only_the_source_that_counts_is_run_and_sets_the_bar(fused):
    for source, ask in (("test", {}), ("model", {"source": "model"}), ("model", {"fixed": {"by": "model"}})):
        rows, own = GRID.assign(by=source), fused.data[fused.data["by"] == source]
        leader = own.loc[[fused.predict(own)["mean"].idxmax()], ["x", "by"]]
        draws = fused.sample_predictions(pd.concat([rows, leader]), draws=20_000, include_noise=False)
        gains = (draws[:, :-1] - draws[:, -1:]).clip(0).mean(axis=0)
        run = lv.suggest(fused, maximize=True, candidates=GRID, pending={"x": [0.9], "by": ["junk"]}, **ask)
        assert run["by"].tolist() == [source]
        assert np.exp(run["score"].iloc[0]) == pytest.approx(gains.max(), rel=0.06)
        np.testing.assert_allclose(lv.expected_improvement(fused, rows, maximize=True), gains, atol=0.06 * gains.max())


def test_a_cheap_run_is_worth_the_share_that_it_reveals(fused):
    run = lv.suggest(fused, maximize=True, candidates=GRID, costs={"model": 2, "test": 20})
    assert run["by"].tolist() == ["model"]
    pair = pd.concat([run[["x", "by"]].assign(by="test"), run[["x", "by"]]])
    shared = np.cov(fused.sample_predictions(pair, draws=50_000, include_noise=False).T)[0]
    own, cheap = shared**2 / fused.predict(pair)["sd"].to_numpy() ** 2
    gain = lv.expected_improvement(fused, pair[:1], maximize=True).iloc[0]
    assert np.exp(run["score"].iloc[0]) == pytest.approx(gain * cheap / own / 2, rel=0.06)


def test_the_costs_decide_and_a_useless_source_is_not_run(fused):
    assert lv.suggest(fused, maximize=True, costs={"model": 1, "test": 1}, source="test")["by"][0] == "test"
    assert lv.suggest(fused, maximize=True, costs={"junk": 1, "test": 10})["by"][0] == "test"
    runs = lv.suggest(fused, target=5, count=2, costs={"model": 1}, source="test")
    assert set(runs["by"]) == {"model"}
    assert np.ptp(runs["x"]) > 0.02


def test_the_flags(fused, lvgp, tmp_path):
    fused.save(tmp_path / "fit.nc")
    GRID[-2:].to_csv(tmp_path / "c.csv", index=False)
    ask = ["suggest", tmp_path / "fit.nc", "--maximize", "--candidates", tmp_path / "c.csv", "--source", "test"]
    runs = lvgp.table(*ask, "--cost", "model=1", "--cost", "test=10", "--count", 4)
    assert runs["by"][0] == "model"
    assert len(runs.drop_duplicates(["x", "by"])) == len(runs) == 4
    assert "takes a number" in lvgp.error(*ask, "--cost", "model=low")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"source": "rig"}, "no source 'rig'"),
        ({"costs": {"rig": 1}}, "no source 'rig'"),
        ({"costs": {"test": 0}}, "above zero"),
        ({"costs": [1, 10]}, "a dict by source"),
        ({"costs": {"test": 1}, "strategy": "thompson"}, "takes no costs"),
        ({"source": "test", "fixed": {"by": "model"}}, "cannot be fixed"),
        ({"candidates": GRID.assign(by="model")}, "No candidate's 'by' is 'test'"),
    ],
)
def test_bad_input(fused, options, message):
    with pytest.raises(lv.DataError, match=message):
        lv.suggest(fused, maximize=True, **options)


def test_costs_need_sources(noisy_fit):
    with pytest.raises(lv.DataError, match="has no sources"):
        lv.suggest(noisy_fit, maximize=True, costs={"a": 1})


@pytest.mark.parametrize("method", ["mle", "map"])
def test_a_level_with_descriptors_and_no_rows_is_suggested(method):
    sizes, rng = pd.DataFrame({"size": np.arange(7.0)}, list("abcdefg")), np.random.default_rng(0)
    table = pd.DataFrame({"ligand": list("abcdef") * 6, "x": rng.random(36)})
    table["y"] = sizes["size"][table["ligand"]].to_numpy() + table["x"] + 0.05 * rng.standard_normal(36)
    fit = quietly.fitted(lv.LVGP(table, "y", descriptors={"ligand": sizes}), method, starts=2, cores=1)
    assert lv.suggest(fit, maximize=True)["ligand"][0] == "g"


def test_a_space_need_not_list_the_sources(fused):
    with warnings.catch_warnings(action="error", category=lv.DataWarning):
        run = lv.suggest(fused, maximize=True, space=lv.Space({"x": lv.Range(0, 1)}), costs={"model": 2, "test": 20})
    assert run["by"].tolist() == ["model"]
