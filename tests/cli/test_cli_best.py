"""lvgp best, and what-if tables from lvgp predict."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import quietly
from scipy import stats

import lvgp_bayes as lv

SPACE = """
constraints = ["cost <= 30"]
[inputs]
h = { low = 1, high = 3 }
mill = ["p", "q"]
[formulas]
cost = "10 * h + (mill == 'q')"
"""


@pytest.fixture
def fits(lvgp):
    rng = np.random.default_rng(0)
    runs = pd.DataFrame({"h": rng.uniform(0, 4, 30), "load": rng.uniform(0, 10, 30), "mill": ["p", "q"] * 15})
    responses = {"stress": runs["load"] - 2 * runs["h"] - (runs["mill"] == "q"), "mass": 2 * runs["h"]}
    found = []
    for name, y in responses.items():
        model = lv.LinearModel(runs.assign(**{name: y}), name, noise=0.05)
        found.append(quietly.fitted(model, "map", starts=1, cores=1))
        found[-1].save(f"{name}.nc")
    Path("space.toml").write_text(SPACE)
    return found


def test_best_takes_formulas_scatter_and_levels(lvgp, fits):
    command = ("best", "stress.nc", "--goal", "cost min", "--goal", "stress <= 2", "--space", "space.toml")
    command += ("--scatter", "load=norm(5, scale=0.5)", "--max-failure-rate", 0.05, "--by", "mill")
    result = lvgp(*command, "-o", "best.csv")
    found = pd.read_csv("best.csv")
    assert found["mill"].tolist() == ["q", "p"]
    np.testing.assert_allclose(found["h"], (np.array([2, 3]) + 0.5 * stats.norm.isf(0.05)) / 2, atol=0.04)
    assert "load" not in found
    assert "better in 'cost'" in result.stderr
    Path("results.csv").write_text("h,stress\n1,2\n")
    assert "would be lost" in lvgp.error(*command, "-o", "results.csv")


def test_predict_takes_several_fits_with_goals_and_scatter(lvgp, fits):
    rows = pd.DataFrame({"h": [1.5, 2.0], "load": 5.0})
    rows.to_csv("new.csv", index=False)
    goals = ("--goal", "stress <= 1.8", "--goal", "mass <= 5")
    scatter = ("--scatter", "h=0.1", "--scatter", "mill=p:3,q:1")
    found = lvgp.table("predict", "stress.nc", "mass.nc", "new.csv", *goals, *scatter, "--space", "space.toml")
    np.testing.assert_allclose(found["mass_mean"], fits[1].predict(rows.assign(mill="p"))["mean"])
    assert found["cost"].tolist() == [15, 20]
    np.testing.assert_allclose(found["probability"], [0, 1], atol=1e-6)
    truth = [0.75, 0.25] @ stats.norm.sf(1.8, [2, 1], np.hypot(0.2, 0.05))
    assert found["failure_rate"][0] == pytest.approx(truth, rel=0.05)
    assert found["failure_cause"].tolist() == ["mill", "h"]


@pytest.mark.parametrize("text", ["h=0,5", "h=exec(1)", "h=norm(a)", "h=gamma()", "mill=p:x", "h"])
def test_scatter_that_cannot_be_read_is_refused(lvgp, fits, text):
    assert "--scatter" in lvgp.error("best", "stress.nc", "--minimize", "--scatter", text)


def test_a_design_keeps_its_formulas_in_the_workbook(lvgp, fits):
    lvgp("design", "space.toml", "--count", 4, "-o", "runs.xlsx")
    assert lv.Space.read("runs.xlsx").formulas == {"cost": "10 * h + (mill == 'q')"}
