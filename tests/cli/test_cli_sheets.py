"""`suggest --append` beside other commands and programs, and what fits on the screen."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
import refresh
import xlsxwriter

import lvgp_bayes as lv
from lvgp_bayes.files.locking import locked
from lvgp_bayes.inference import parallel

QUICK = ["--method", "map", "--starts", 1, "--cores", 1, "-q"]


@pytest.fixture
def ask(kept):
    shutil.copy(kept / "runs.csv", "runs.csv")
    return ["suggest", kept / "mle.nc", "--maximize", "--append", "runs.csv"]


def test_two_commands_at_once_both_add_their_runs(spawn, ask, runs):
    with locked("runs.csv"):
        both = [spawn("-m", "lvgp_bayes", *ask, "--count", 2) for _ in range(2)]
        assert all(b"Waiting for another command" in process.stderr.readline() for process in both)
    assert [process.wait(120) for process in both] == [0, 0]
    added = pd.read_csv("runs.csv")[len(runs) :]
    assert len(added) == len(added.drop_duplicates()) == 4
    assert os.listdir() == ["runs.csv"]


@pytest.mark.parametrize(("name", "cause"), [("runs.csv", "has changed"), (".~lock.runs.csv#", "open in LibreOffice")])
def test_a_file_that_is_saved_or_opened_meanwhile_is_left_alone(lvgp, ask, runs, monkeypatch, name, cause):
    suggest = lv.suggest

    def slowly(*arguments, **options):
        with open(name, "a") as file:
            file.write("Ti-6Al,1000,4.2\n")
        return suggest(*arguments, **options)

    monkeypatch.setattr(lv, "suggest", slowly)
    assert cause in lvgp.error(*ask)
    assert pd.read_csv("runs.csv")["y"].notna().all()


def test_results_that_the_fit_lacks_are_counted(lvgp, ask):
    assert "lacks" not in lvgp(*ask, "--count", 3).stderr
    sheet = pd.read_csv("runs.csv")
    sheet.loc[[0, 36, 37], "y"] = 7.5  # One is corrected, two are new, and one is still running.
    sheet.to_csv("runs.csv", index=False)
    said = lvgp(*ask).stderr
    assert "lacks 3 results of 'y' in runs.csv (lines 2, 38, 39)" in said
    assert "lvgp fit runs.csv --response y --inputs load,alloy --method mle -o " in said


def test_prepared_rows_are_no_runs_and_are_filled_first(lvgp, runs):
    with xlsxwriter.Workbook("runs.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["run", "alloy", "load", "raw", "y"])
        for i in range(1, len(runs) + 4):
            alloy, load, y = runs.iloc[i - 1] if i <= len(runs) else (None, None, 0)
            sheet.write_row(i, 0, [i, alloy, load, y / 2 or None])
            sheet.write_formula(i, 4, f"=2*D{i + 1}", None, y)
    lvgp("fit", "runs.xlsx", "--response", "y", "--exclude", "run,raw", *QUICK, "--no-check", "-o", "fit.nc")
    assert len(lv.load("fit.nc").data) == len(runs)
    for _ in range(2):
        result = lvgp("suggest", "fit.nc", "--maximize", "--count", 2, "--append", "runs.xlsx")
        assert "lacks" not in result.stderr
    # The formulas of the new runs still show 0.
    lvgp("fit", "runs.xlsx", "--response", "y", "--exclude", "run,raw", *QUICK, "--no-check", "-o", "fit.nc")
    assert len(lv.load("fit.nc").data) == len(runs)
    rows = list(openpyxl.load_workbook("runs.xlsx").active.values)[len(runs) + 1 :]
    assert [(row[0], row[4]) for row in rows] == [(i, f"=2*D{i + 1}") for i in range(37, 41)]
    assert len({row[1:3] for row in rows if row[1]}) == 4


@pytest.mark.slow
def test_three_responses_fit_on_one_screen(lvgp, runs, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("LINES", "24")
    runs.assign(hardness=runs["y"] ** 2, porosity=1 / runs["y"]).to_csv("runs.csv", index=False)
    fit = "lvgp fit runs.csv --response y --response hardness --response porosity --method map --starts 1 -o f.nc"
    suggest = "lvgp suggest f-y.nc f-hardness.nc f-porosity.nc --goal 'y max' --goal 'hardness >= 20' "
    suggest += "--goal 'porosity <= 0.2' --count 2"
    for command in (fit, suggest):
        lines = refresh.run_commands(command).splitlines()
        assert len(lines) < 24
        assert max(map(len, lines)) <= 80
        assert all(name in "".join(lines) for name in ("hardness", "porosity"))
    assert "porosity_sd" in refresh.run_commands(f"{suggest} --full")
    whole = lvgp(*fit.split()[1:], "--no-check", "--full").stdout
    assert whole.count("\n") > 3 * 24


def test_the_command_and_its_workers_hold_accelerate_to_one_thread(monkeypatch):
    name = "VECLIB_MAXIMUM_THREADS"
    monkeypatch.setenv(name, "4")
    assert parallel.run([lambda: os.environ[name]], n_jobs=2) == ["1"]
    script = "import os, contextlib; from lvgp_bayes.cli import main\n"
    script += f"with contextlib.suppress(SystemExit): main(['fit', '--help'])\nprint(os.environ['{name}'])"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.endswith("\n1\n")


def test_the_workbook_carries_its_space(lvgp, kept):
    Path("s.toml").write_text(
        'constraints = ["load <= 1500"]\n[inputs]\nalloy = ["Ti-6Al"]\nload = [1000, 1250, 2000]\n'
    )
    lvgp("design", "s.toml", "--count", 2, "-o", "runs.xlsx")
    book = openpyxl.load_workbook("runs.xlsx")
    book["space"]["F2"] = "cast iron"
    book.save("runs.xlsx")
    ask = ["suggest", kept / "mle.nc", "--maximize", "--count", 2, "--space"]
    for space in (["runs.xlsx"], ["runs.xlsx#space"], ["space", "--append", "runs.xlsx"]):
        batch = lvgp.table(*ask, *space)
        assert (set(batch["alloy"]), set(batch["load"])) == ({"cast iron"}, {1000, 1250})
    assert len(lv.read_table("runs.xlsx")) == 4
    assert "an input of this command" in lvgp.error(*ask, "runs.xlsx#space", "-o", "runs.xlsx", "--force")
