"""--descriptors, --ordered and --source."""

from pathlib import Path

import pandas as pd
import pytest
from informed_tables import GRADES, LIGANDS, fused, graded, screen

import lvgp_bayes as lv

FIT = ("--response", "y", "--starts", 2, "--method", "map", "--no-check", "-o", "fit.nc")
KNOWN = LIGANDS.rename({"L0": "NA", "L1": "1.10"}).rename_axis("ligand")
TABLE = screen().replace({"L0": "NA", "L1": "1.10"})


@pytest.fixture
def files():
    with pd.ExcelWriter("book.xlsx") as book:
        TABLE.to_excel(book, sheet_name="runs", index=False)
        KNOWN.to_excel(book, sheet_name="ligands")
    TABLE.to_csv("runs.csv", index=False)
    KNOWN.to_csv("ligands.csv", sep=";", decimal=",")
    KNOWN.rename_axis(None).to_csv("unnamed.csv")


@pytest.mark.parametrize(
    ("table", "value"),
    [
        ("runs.csv", "ligands.csv"),
        ("runs.csv", "ligand=unnamed.csv"),
        ("runs.csv", "book.xlsx#ligands"),
        ("book.xlsx", "ligands"),
    ],
)
def test_descriptors_come_from_a_file_or_a_sheet(lvgp, files, table, value):
    lvgp("fit", table, *FIT, "--text", "ligand", "--descriptors", value)
    kept = lv.load("fit.nc")._result.schema.roles.descriptors["ligand"]
    pd.testing.assert_frame_equal(pd.DataFrame(**kept), KNOWN.rename_axis(None))


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--descriptors", "unnamed.csv"), "'FACTOR=unnamed.csv'"),
        (("--descriptors", "metal=ligands.csv"), "the table's columns are 'ligand'"),
        (("--descriptors", "nowhere.csv"), "no such file"),
        (("--descriptors", "ligands.csv", "--descriptors", "ligand=unnamed.csv"), "names 'ligand' twice"),
        (("--ordered", "ligand"), "--ordered 'ligand=A,B,C'"),
        (("--ordered", "metal=a,b"), "no column 'metal'"),
    ],
)
def test_a_mistake_is_named(lvgp, files, flags, words):
    assert words in lvgp.error("fit", "runs.csv", *FIT, "--text", "ligand", *flags)


def test_an_order_is_listed_after_its_factor(lvgp):
    graded().to_csv("runs.csv", index=False)
    lvgp("fit", "runs.csv", *FIT, "--ordered", "grade=" + ", ".join(GRADES))
    assert list(lv.load("fit.nc").latent().index) == list(GRADES)


@pytest.mark.slow
def test_the_report_answers_for_the_dear_source_and_names_the_descriptors(lvgp, files):
    runs = fused().assign(ligand=TABLE["ligand"].sample(40, replace=True, random_state=0).array)
    runs.to_csv("runs.csv", index=False)
    lvgp("fit", "runs.csv", *FIT, "--source", "source", "--text", "ligand", "--descriptors", "ligands.csv")
    lvgp("report", "fit.nc", "--folds", 0, "-o", "page.html")
    page = Path("page.html").read_text("utf-8")
    assert "The answers are for the source test." in page
    assert "The descriptors of ligand explain" in page
    assert "y depends on x" in page or "y depends most on x" in page
