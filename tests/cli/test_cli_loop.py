"""One sheet is the whole loop: design, fill in, fit, suggest, append, and again."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import lvgp_bayes as lv

SPACE = """
constraints = ["salt != 'Li' or `oven temp` <= 70"]
[inputs]
"oven temp" = { low = 30, high = 110, step = 5 }
salt = ["K", "Li", "=Na"]
"""
INPUTS = ["oven temp", "salt"]
QUICK = ["--method", "map", "--starts", 1, "--no-check", "--cores", 1, "-q"]


def fill_in(path, failed):
    """As a person does in Excel, who leaves the run on line `failed` blank."""
    book = openpyxl.load_workbook(path)
    for temp, salt, result, cost in book.worksheets[0].iter_rows(min_row=2):
        if result.value is None and result.row != failed:
            result.value = round(80 - (temp.value - 85) ** 2 / 60 + 6 * (salt.value == "Li") + np.sin(result.row), 1)
            cost.value = round(temp.value / 50 + 0.5 * (salt.value == "K") + 0.03 * np.cos(result.row), 2)
    if "notes" not in book:
        book.create_sheet("notes")["A1"] = "=1+1"
        book.worksheets[0]["A1"].font = openpyxl.styles.Font(italic=True)
    book.save(path)


def test_the_loop_on_an_excel_file(lvgp):
    Path("space.toml").write_text(SPACE)
    both = ["--response", "yield", "--response", "cost"]
    lvgp("design", "space.toml", "--count", 10, *both, "-o", "runs.xlsx")
    ask = ["fit-yield.nc", "fit-cost.nc", "--goal", "yield max", "--goal", "cost <= 1.7", "--space", "space.toml"]
    for rows in (10, 12):
        fill_in("runs.xlsx", failed=4)
        lvgp("fit", "runs.xlsx", *both, *QUICK, "-o", "fit.nc")
        assert lv.load("fit-yield.nc").data.shape == lv.load("fit-cost.nc").data.shape == (rows - 1, 3)
        batch = lvgp.table("suggest", *ask, "--count", 2, "--append", "runs.xlsx")
        assert {"yield_mean", "cost_upper", "probability"} < set(batch)
    lvgp("suggest", *ask, "--append", "runs.xlsx")  # While the last two are still running.

    sheet, book = pd.read_excel("runs.xlsx", engine="openpyxl"), openpyxl.load_workbook("runs.xlsx")
    assert list(sheet) == [*INPUTS, "yield", "cost"]
    assert np.flatnonzero(sheet["yield"].isna()).tolist() == [2, 12, 13, 14]
    assert sheet["oven temp"][12:14].tolist() == batch["oven temp"].tolist()
    assert not sheet.duplicated(INPUTS).any()
    assert lv.Space.read("space.toml").contains(sheet).all()
    assert book["notes"]["A1"].value == "=1+1"
    assert book.worksheets[0]["A1"].font.italic
    assert {cell.data_type for cell in book.worksheets[0]["B"]} == {"s"}
    assert "holds results" in lvgp.error("design", "space.toml", "--count", 4, "-o", "runs.xlsx")


@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"sep": ";", "decimal": ",", "encoding": "cp1252", "lineterminator": "\r\n"},
        {"sep": "\t", "encoding": "utf-16"},
    ],
)
def test_a_text_file_is_added_to_in_its_own_manner(lvgp, kept, runs, layout):
    runs.to_csv("runs.csv", index=False, **layout)
    before = Path("runs.csv").read_bytes()
    lvgp("suggest", kept / "mle.nc", "--maximize", "--fixed", "load=999.5", "--count", 3, "--append", "runs.csv")
    assert Path("runs.csv").read_bytes().startswith(before)
    added = pd.read_csv("runs.csv", **{key: layout[key] for key in layout if key != "lineterminator"})[len(runs) :]
    assert set(added["alloy"]) == set(runs["alloy"])
    assert (added["load"] == 999.5).all()
    assert added["y"].isna().all()


def test_a_sheet_that_cannot_be_added_to_is_left_alone(lvgp, kept, runs):
    lv.write_table(runs, "runs.xlsx")
    before, ask = Path("runs.xlsx").read_bytes(), ["suggest", kept / "mle.nc", "--maximize", "--append", "runs.xlsx"]
    Path("~$runs.xlsx").touch()
    assert "open in Excel" in lvgp.error(*ask)
    assert Path("runs.xlsx").read_bytes() == before


def test_pending_runs_and_a_target(lvgp, kept):
    Path("c.csv").write_text("alloy,load\ncast iron,1880\ncast iron,950\ncast iron,1400\n")
    Path("p.csv").write_text("alloy;load\ncast iron;1400,0\n")
    Path("none.csv").write_text("alloy,load\n")
    ask = ["suggest", kept / "mle.nc", "--target", 4.55, "--candidates", "c.csv", "--pending"]
    assert lvgp.table(*ask, "none.csv")["load"][0] == 1400
    assert lvgp.table(*ask, "p.csv")["load"][0] != 1400
    assert "--goal takes" in lvgp.error("suggest", kept / "mle.nc", "--goal", "y")


def test_help_begins_with_what_is_needed_first(lvgp):
    text = lvgp("--help").stdout
    assert text.index("lvgp fit runs.xlsx") < text.index("  effects ") < text.index("  demo ") < text.index("--version")
    text = lvgp("fit", "--help").stdout
    assert text.index("--response COL") < text.index("--output") < text.index("--inputs") < text.index("--kernel")
