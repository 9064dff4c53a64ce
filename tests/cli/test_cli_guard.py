"""No command writes over the user's work, and each writes over its own."""

import shutil
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import lvgp_bayes as lv
from lvgp_bayes.cli import guard

SPACE = '[inputs]\nalloy = ["Stähl", "cast iron"]\nload = { low = 900, high = 2500 }\n'


@pytest.fixture
def commands(kept, runs):
    Path("space.toml").write_text(SPACE, "utf-8")
    runs[:3].assign(y=None).to_csv("new.csv", index=False)
    return {
        "design": ["design", "space.toml", "--count", 4],
        "predict": ["predict", kept / "mle.nc", "new.csv"],
        "suggest": ["suggest", kept / "mle.nc", "--maximize", "--candidates", "new.csv"],
        "effects": ["effects", kept / "mle.nc", "--draws", 10],
        "compare": ["compare", kept / "runs.csv", "--response", "y", "--model", "linear", "--folds", 2, "--starts", 1],
    }


def forget():
    """As on another machine."""
    shutil.rmtree(guard._records())


def test_no_table_replaces_what_would_be_lost(lvgp, commands, runs):
    runs.to_csv("results.csv", index=False)
    runs.to_parquet("results.parquet")
    runs[["alloy", "load"]].to_csv("candidates.csv", index=False)
    Path("ragged.csv").write_text("alloy,load,y\nTi-6Al,1000,\nTi-6Al,1200,5,5\n")
    Path("picture.csv").write_bytes(bytes(range(256)))
    with pd.ExcelWriter("book.xlsx") as book:
        runs.assign(y=None).to_excel(book, sheet_name="plan", index=False)
        runs.to_excel(book, sheet_name="space", index=False)
    causes = {
        "results.csv": "holds results",
        "results.parquet": "holds results",
        "candidates.csv": "would be lost",
        "ragged.csv": "line 3 has 4 cells",
        "picture.csv": "cannot be read",
        "book.xlsx": "other sheets",
    }
    for name, cause in causes.items():
        before = Path(name).read_bytes()
        for command in commands.values():
            message = lvgp.error(*command, "-o", name)
            assert cause in message
            assert "--force" in message
        assert Path(name).read_bytes() == before
    lvgp(*commands["predict"], "-o", "results.csv", "--force")
    assert "mean" in pd.read_csv("results.csv")
    assert "an input of this command" in lvgp.error(*commands["predict"], "-o", "new.csv", "--force")


@pytest.mark.parametrize(
    ("command", "name"),
    [("design", "o.xlsx"), ("design", "o.csv"), ("predict", "o.xlsx"), ("suggest", "o.csv"), ("effects", "o.parquet"),
     ("compare", "o.tsv")],
)  # fmt: skip
def test_a_command_replaces_its_own_output(lvgp, commands, command, name):
    Path(name).touch()
    lvgp(*commands[command], "-o", name)
    forget()
    before = Path(name).stat().st_ino
    lvgp(*commands[command], "-o", name)
    assert Path(name).stat().st_ino != before


@pytest.mark.parametrize("command", ["design", "predict", "suggest"])
@pytest.mark.parametrize("column", ["y", "measured"])
def test_an_output_with_a_result_typed_in_is_the_user_s(lvgp, commands, command, column):
    lvgp(*commands[command], "-o", "o.csv")
    table = pd.read_csv("o.csv")
    table.loc[0, column] = 4.2
    table.to_csv("o.csv", index=False)
    assert f"results or notes in {column!r}" in lvgp.error(*commands[command], "-o", "o.csv")


def test_predictions_that_repeat_results_are_still_an_earlier_output(lvgp, commands, kept):
    for _ in range(2):
        lvgp("predict", kept / "mle.nc", kept / "runs.csv", "-o", "o.csv")
        forget()
    lvgp("predict", kept / "mle.nc", kept / "runs.csv", "-o", "o.csv")
    lvgp(*commands["predict"], "-o", "o.csv")
    assert len(pd.read_csv("o.csv")) == 3


def test_a_plan_is_kept_from_other_commands_and_once_it_has_formulas(lvgp, commands):
    lvgp(*commands["design"], "-o", "o.csv")
    assert "--append" in lvgp.error(*commands["suggest"], "-o", "o.csv")
    lvgp(*commands["design"], "-o", "o.xlsx")
    book = openpyxl.load_workbook("o.xlsx")
    book.worksheets[0]["C2"] = "=(4.1+4.3)/2"
    book.save("o.xlsx")
    assert "formulas" in lvgp.error(*commands["design"], "-o", "o.xlsx")


def test_a_fit_a_report_and_a_figure_replace_only_their_own_kind(lvgp, commands, kept, runs):
    fit = ["fit", kept / "runs.csv", "--response", "y", "--starts", 1, "--no-check", "-o"]
    figure = [*commands["compare"], "--plot"]
    runs.to_csv("data.csv", index=False)
    Path("scan.pdf").write_bytes(b"%PDF-1.4 a page of the notebook")
    assert "not an earlier fit" in lvgp.error(*fit, "data.csv")
    assert "not an earlier report" in lvgp.error("report", kept / "mle.nc", "-o", "data.csv")
    assert "not an earlier figure" in lvgp.error(*figure, "scan.pdf")
    assert len(pd.read_csv("data.csv")) == len(runs)
    shutil.copy(kept / "posterior.nc", "fit.nc")
    lvgp(*fit, "fit.nc")
    assert lv.load("fit.nc").method == "mle"
    lvgp(*figure, "scan.pdf", "--force")
    lvgp(*figure, "scan.pdf")


@pytest.mark.parametrize("command", [["demo"], ["reproduce", "beam"]])
def test_a_folder_of_results_spares_the_user_s_tables(lvgp, runs, command):
    runs.to_csv("beam.csv", index=False)
    assert "beam.csv: it holds results" in lvgp.error(*command, "--out", ".")
