from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import quietly

import lvgp_bayes as lv

OURS = ["mean", "sd", "lower", "upper"]


def saved(data, **options):
    fit = quietly.fitted(lv.LVGP(data, "y", **options), starts=1)
    fit.save("fit.nc")
    return fit


def test_options_reach_the_prediction(lvgp, kept):
    new = pd.DataFrame({"load": [1000.0, np.nan, 2000.0], "alloy": ["Stähl", "Stähl", "brass"]})
    new.to_csv("new.csv", index=False)
    command = ("predict", kept / "posterior.nc", "new.csv")
    assert "'load' (line 3)" in lvgp.error(*command)
    assert "'brass' in 'alloy' (line 4)" in lvgp.error(*command, "--missing", "drop")
    found = lvgp.table(*command, "--missing", "drop", "--unseen", "prior", "--no-noise", "--prob", 0.5)
    with pytest.warns(lv.DataWarning):
        expected = lv.load(command[1]).predict(new, missing="drop", unseen="prior", include_noise=False, prob=0.5)
    pd.testing.assert_frame_equal(found, new.join(expected))


def test_cells_are_echoed_as_written(lvgp, kept):
    lines = ["id,load,alloy,lot,note,ok", "007,1000.50,Stähl,1.10,NA,TRUE", '8,1.2e3,cast iron,12,"a, ""b""",FALSE']
    Path("new.csv").write_text("\n".join(lines), encoding="utf-8")
    result = lvgp("predict", kept / "mle.nc", "new.csv")
    assert [line.rsplit(",", 4)[0] for line in result.stdout.splitlines()] == lines
    assert result.stderr == ""


def test_a_column_called_mean_is_kept(lvgp, kept, runs):
    runs.assign(mean=1, mean_input=2).to_csv("new.csv", index=False)
    found = lvgp.table("predict", kept / "mle.nc", "new.csv")
    assert list(found) == [*runs, "mean_input_input", "mean_input", *OURS]
    assert found.iloc[0, 3:5].tolist() == [1, 2]


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx", ".parquet"])
def test_an_exported_table_reads_back_as_the_same_levels(lvgp, runs, suffix):
    data = runs.assign(alloy=["=1+1", "007", "NA"] * 12)
    fit = saved(data)
    data.to_parquet("new.parquet")
    assert lvgp("predict", "fit.nc", "new.parquet", "-o", f"out{suffix}").stdout == ""
    if suffix == ".csv":
        assert Path("out.csv").read_text().splitlines()[1].startswith("'=1+1,")
    np.testing.assert_allclose(lvgp.table("predict", "fit.nc", f"out{suffix}")["mean"], fit.predict(data)["mean"])


@pytest.mark.parametrize(
    ("labels", "cell", "level"),
    [
        (["007", "7", "x"], "007", "007"),
        (["304", "316", "316L"], "304", "304"),
        (["NA", "EU", "None"], "NA", "NA"),
        (["Na", "K", "Li"], "Na", "Na"),
        ([1, 2.5, 10], "10.0", 10),
        ([1, 2.5, 10], "2,5", 2.5),
        ([True, False, False], "TRUE", True),
        ([True, False, False], "0", False),
        (["a", "b", None], "", None),
        (["Na", "K", None], "NA", None),
        ([1, 2, None], "NA", None),
    ],
)
def test_one_row_reads_as_the_training_table_did(lvgp, runs, labels, cell, level):
    fit = saved(runs.assign(alloy=labels * 12), categorical=["alloy"], blank_as_level=True)
    Path("one.csv").write_text(f"alloy;load;y\n{cell};1500;NA\n")
    expected = fit.predict({"alloy": level, "load": 1500})
    pd.testing.assert_frame_equal(lvgp.table("predict", "fit.nc", "one.csv")[OURS], expected)


def test_a_noise_column_is_needed_only_for_the_noise(lvgp, runs):
    saved(runs.assign(err=0.05), noise="err")
    runs.to_csv("new.csv", index=False)
    assert lvgp.error("predict", "fit.nc", "new.csv").endswith("or pass --no-noise.")
    bare = lvgp.table("predict", "fit.nc", "new.csv", "--no-noise")["sd"]
    runs.assign(err=3).to_csv("new.csv", index=False)
    np.testing.assert_allclose(lvgp.table("predict", "fit.nc", "new.csv")["sd"], np.hypot(bare, 3), rtol=1e-6)


def test_a_warning_is_one_line(lvgp, kept):
    Path("new.csv").write_text("alloy,load\ncast iron,1e6\n")
    (line,) = lvgp("predict", kept / "mle.nc", "new.csv").stderr.splitlines()
    assert line.startswith("Warning: Column 'load' lies far outside")


def test_help_and_predict_stay_light(spawn, kept):
    script = """
import sys
from lvgp_bayes.cli import main
for name in ["", *main.commands]:
    main([*name.split(), "--help"], standalone_mode=False)
assert not {"numpy", "pandas"} & set(sys.modules)
main(["predict", *sys.argv[1:]], standalone_mode=False)
assert not {"pymc", "pytensor", "arviz", "matplotlib", "numba"} & set(sys.modules)
"""
    process = spawn(
        "-c",
        script,
        kept / "posterior.nc",
        kept / "runs.csv",
        env={"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"},
    )
    output, errors = process.communicate()
    assert (process.returncode, errors) == (0, b"")
    assert "Stähl".encode() in output
