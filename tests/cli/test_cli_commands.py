from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import quietly

import lvgp_bayes as lv

QUICK = ("--starts", 1, "--cores", 1, "-q")


def test_the_demo_reports_the_error_of_its_own_predictions(lvgp):
    output = lvgp("demo", "--out", "a/b", "-q").stdout
    rows = pd.read_csv("a/b/predictions.csv")
    rrmse = np.sqrt(np.sum((rows["mean"] - rows["y"]) ** 2) / np.sum((rows["y"] - rows["y"].mean()) ** 2))
    assert f"held-out rows: {rrmse:.3f}" in output
    assert rrmse < 0.15
    assert Path("a/b/latent.png").read_bytes().startswith(b"\x89PNG")
    assert len(lvgp.table("predict", "a/b/beam.nc", "a/b/beam.csv")) == 60
    assert "it is a file" in lvgp.error("demo", "--out", "a/b/beam.csv")


def test_compare_on_a_test_table(lvgp, runs):
    runs[:24].to_csv("train.csv", index=False)
    runs[24:].to_csv("test.csv", index=False)
    flags = ("--test", "test.csv", "--models", "lvgp,ec", "--latent-dim", 1, "--plot", "scores.svg")
    found = lvgp.table("compare", "train.csv", "--response", "y", *flags, *QUICK).set_index("model")
    error = quietly.fitted(lv.LVGP(runs[:24], "y", latent_dim=1), starts=1).predict(runs[24:])["mean"] - runs["y"][24:]
    assert list(found.index) == ["lvgp", "ec"]
    assert found.loc["lvgp", "rrmse"] == pytest.approx(np.sqrt(np.mean(error**2)) / np.std(runs["y"][24:]))
    assert b"<svg" in Path("scores.svg").read_bytes()


def test_compare_gives_all_suitable_models_the_same_rows(lvgp, runs):
    runs.assign(alloy=[None, *runs["alloy"][1:]]).to_csv("t.csv", index=False)
    found = lvgp.table("compare", "t.csv", "--response", "y", "--missing", "drop", "--folds", 2, *QUICK)
    assert found["model"].tolist() == ["lvgp", "uc", "mc", "ec", "numeric", "linear"]
    assert set(found["method"]) == {"mle"}


@pytest.mark.parametrize("leave", ["--exclude day", "--inputs alloy,load"])
def test_compare_holds_out_groups_of_a_column_that_is_no_input(lvgp, runs, leave):
    days = runs.assign(day=np.repeat(["Mon", "Tue", "Wed", "Thu"], 9))
    days.assign(sd=0.01).to_csv("t.csv", index=False)
    flags = f"--response y --models linear --noise sd --groups day --folds 2 --repeats 2 {leave}"
    found = lvgp.table("compare", "t.csv", *flags.split(), *QUICK)
    models = {"linear": lv.LinearModel(runs, "y")}
    expected = lv.compare(models, groups=days["day"], folds=2, repeats=2, starts=1, cores=1, progressbar=False)
    assert found["lpd"].item() == pytest.approx(expected["lpd"].item())
    assert found["question"].item() == "new day"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--models uc,ec --trend", "--trend does not apply to --models uc,ec"),
        ("--draws 50", "--draws does not apply to --methods mle"),
        ("--test t.csv --folds 3", "--folds cannot be used with --test"),
        ("--test t.csv --repeats 3", "--repeats cannot be used with --test"),
        ("--groups alloy", "--groups holds out whole levels of the factor 'alloy'"),
        ("--groups day", "no column 'day'"),
        ("--models uc --methods auto", "applies to the model lvgp"),
        ("--models gp", "'gp' is not one of"),
        ("--plot p.doc", ".png"),
        ("--inputs load --trend", "--trend applies to no model"),
    ],
)
def test_compare_refuses(lvgp, kept, flags, message):
    assert message in lvgp.error("compare", kept / "runs.csv", "--response", "y", *flags.split())


def test_suggest_from_the_whole_space(lvgp, kept):
    found = lvgp.table(
        "suggest", kept / "mle.nc", "--minimize", "--count", 2, "--fixed", "alloy=cast iron", "--seed", 1
    )
    expected = lv.suggest(
        lv.load(kept / "mle.nc"), maximize=False, count=2, fixed={"alloy": "cast iron"}, random_seed=1
    )
    pd.testing.assert_frame_equal(found, expected.astype({"alloy": str}))


def test_suggest_keeps_the_candidates_own_cells(lvgp, kept):
    Path("c.csv").write_text("id,alloy,load,score\n01,cast iron,1880.0,a\n02,cast iron,950.00,b\n03,cast iron,1400,c\n")
    for flag, start in [("--maximize", "02,cast iron,950.00,b,"), ("--minimize", "01,cast iron,1880.0,a,")]:
        header, row = lvgp("suggest", kept / "mle.nc", flag, "--candidates", "c.csv").stdout.splitlines()
        assert header == "id,alloy,load,score_input,mean,sd,lower,upper,score"
        assert row.startswith(start)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "Give one of"),
        ("--maximize --minimize", "Give one of"),
        ("--maximize --fixed load", "COL=VALUE"),
        ("--maximize --fixed heat=3", "'heat'"),
        ("--maximize --sheet 1", "--candidates"),
    ],
)
def test_suggest_refuses(lvgp, kept, flags, message):
    assert message in lvgp.error("suggest", kept / "mle.nc", *flags.split())


@pytest.mark.slow
def test_reproduce(lvgp):
    assert "materials" in lvgp("reproduce", "--list").stdout
    assert "'beam'" in lvgp.error("reproduce", "bean")
    assert "beam" in lvgp("reproduce", "beam", "--replicates", 1, "--out", "out", "--cores", 1, "-q").stdout
    assert {"beam.csv", "beam.png"} <= {path.name for path in Path("out").iterdir()}
