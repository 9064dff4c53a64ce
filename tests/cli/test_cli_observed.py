"""Bounds, grades and uneven noise in files and on the command line."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import lvgp_bayes as lv
from lvgp_bayes.cli import main

ROWS = zip("ab" * 6, np.linspace(1, 4, 12), ["low", "mid", "high"] * 4, ["no", "no", "yes"] * 4, strict=True)
SHEET = "site;lead;taste;hours;stopped\n" + "".join(
    f"{site};{'< 1,5' if x < 1.5 else f'{x:.2f}'.replace('.', ',')};{taste};{100 + i * i};{stopped}\n"
    for i, (site, x, taste, stopped) in enumerate(ROWS)
)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("runs.csv").write_text(SHEET)
    return lambda line: CliRunner().invoke(main, line.split())


def test_bounds_in_a_file_keep_their_signs_and_take_its_decimal_mark(run):
    assert lv.read_table("runs.csv")["lead"].tolist()[:3] == ["<1.5", "<1.5", "1.55"]


@pytest.mark.slow
def test_each_response_has_its_own_options(run):
    done = run(
        "fit runs.csv --response lead --response taste --response hours --ordered taste=low,mid,high "
        "--model linear --family taste=ordinal --censored hours=stopped --noise-by lead=site "
        "--method map --starts 1 --no-check -o f.nc"
    )
    assert done.exit_code == 0, done.output
    lead, taste, hours = (lv.load(f"f-{name}.nc") for name in ("lead", "taste", "hours"))
    assert list(lead.data) == ["site", "lead_censored", "lead"]
    assert "noise_scale" in lead.params
    assert "noise_scale" not in hours.params
    assert list(taste.probabilities({"site": ["a"]})) == ["low", "mid", "high"]
    assert hours.data["stopped"].sum() == 4
    assert "probability_best" in run("effects f-lead.nc site --of sd --minimize").stdout


@pytest.mark.parametrize(
    "flags", ["--response taste --ordered taste=low,mid,high", "--response hours --censored stopped"]
)
def test_a_test_file_is_read_as_the_training_file_is(run, flags):
    done = run(f"compare runs.csv {flags} --inputs site --models linear --starts 1 --test runs.csv")
    assert done.exit_code == 0, done.output


def test_a_family_for_no_response_is_refused(run):
    assert "names no response" in run("fit runs.csv --response lead --family led=ordinal -o f.nc").output


def test_predict_gives_each_grade_and_a_quantile_with_its_interval(run):
    quick = "--inputs site --model linear --method map --starts 1 --no-check"
    run(f"fit runs.csv --response taste --ordered taste=low,mid,high --family ordinal {quick} -o taste.nc")
    run(f"fit runs.csv --response hours --censored stopped --log {quick} -o hours.nc")
    run("predict taste.nc runs.csv -o grades.csv")
    run("predict hours.nc runs.csv --quantile 0.1 --prob 0.9 -o lives.csv")
    runs = lv.read_table("runs.csv")
    grades = pd.read_csv("grades.csv")[["probability_low", "probability_mid", "probability_high"]]
    np.testing.assert_allclose(grades, lv.load("taste.nc").probabilities(runs), rtol=1e-4)
    lives = pd.read_csv("lives.csv")[["quantile_0.1", "quantile_0.1_lower", "quantile_0.1_upper"]]
    np.testing.assert_allclose(lives, lv.load("hours.nc").quantiles(runs, 0.1, interval=0.9), rtol=1e-4)
    assert "needs normal noise" in run("predict taste.nc runs.csv --quantile 0.1").output
