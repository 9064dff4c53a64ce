"""A space as a sheet or a CSV file."""

import datetime
import re

import pandas as pd
import pytest

import lvgp_bayes as lv
from lvgp_bayes.files.write import write_workbook
from lvgp_bayes.planning.space.space_file import read_space
from lvgp_bayes.planning.space.space_sheet import as_table

HEADER = "input,low,high,step,log,value,rule\n"


@pytest.mark.parametrize("name", ["space.xlsx", "space.csv"])
def test_a_space_reads_back_as_it_was_written(tmp_path, name):
    inputs = {
        "temp": lv.Range(-30, 110.5, step=0.1),
        "conc, M": lv.Range(1e-4, 1, log=True),
        "day": lv.Range(datetime.datetime(2024, 1, 1), datetime.datetime(2024, 3, 1), step=7),
        "salt": ["K", "Na", "NA", "=Li", '"x"', "1,4-dioxane", "-", None],
        "grade": ["304", "316", "007"],
        "steel": ["304", "316", "316L"],
        "speed": [1.125, 2, 3000],
        "stirred": [True, False],
        "answer": ["true", "false"],
        "batch": ["2024-01-01", "2024-02-01"],
        "mixed": [1, 2, "a"],
        "solvent": ["water, hot"],
    }
    rules = ["salt != 'K' or temp <= 70", "-temp <= 20"]
    path = tmp_path / name
    if name.endswith("xlsx"):
        write_workbook({"runs": as_table({"x": [1, 2]}, []), "space": as_table(inputs, rules)}, path)
    else:
        lv.write_table(as_table(inputs, rules), path)
    inputs["mixed"] = ["1", "2", "a"]
    assert read_space(path) == (inputs, rules, {})


def test_a_space_as_a_person_types_it(saved):
    text = "Name;Min;Max;Step;Values;Unit\r\n"
    text += "share;10%;62,5%;2,5%;;\r\nsalt;-;-;;K;\r\n;;;;Li;\r\n\r\np;1.000;2.500;;;bar\r\n"
    inputs = {"share": lv.Range(0.1, 0.625, step=0.025), "salt": ["K", "Li"], "p": lv.Range(1000, 2500)}
    assert read_space(saved(text)) == (inputs, [], {})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEADER + "t,30,hot,,,,", "cell C2 has 'hot', which is no number"),
        (HEADER + "t,30,,,,,", "needs a high end in cell C2"),
        (HEADER + 't,1,"1,500",,,,', "cell C2 has '1,500', whose mark"),
        (HEADER + "t,01/02/2024,03/04/2024,,,,", "cell B2 has '01/02/2024', which is not plainly one date"),
        (HEADER + "t,90,30,,,,", "in 't', from cell B2"),
        (HEADER + "t,1,9,,maybe,,", "cell E2"),
        (HEADER + "t,1,9,,,,\nT,2,8,,,,", "has a range, and more in cell B3"),
        (HEADER + "t,1,9,,,,\n,2,8,,,,", "cell A3 needs the name"),
        (HEADER + 'salt,,,,,"K, Li",', "cell F2 has 'K, Li', which looks like several"),
        (HEADER + "n,,,,,1,\nn,,,,,2,\nn,,,,,3O,", "cell F4 has '3O', among numbers"),
        ("input,value,\nsalt,K,Li", "cell C2 has 'Li', in a column with no name"),
        ("t,y\n1,2", "not a table of a space"),
    ],
)
def test_a_refusal_names_the_cell(saved, text, cause):
    with pytest.raises(lv.DataError, match=re.escape(cause)):
        lv.Space.read(saved(text))


@pytest.mark.parametrize(
    ("text", "remark"),
    [
        ("input,low,high,stepp\nt,1,9,2", "ignored the column 'stepp'"),
        ("input,value\nsalt,K\nslat,Li\nsalt,Na", "'slat' in cell A3 was read as an input of its own"),
    ],
)
def test_a_likely_slip_is_remarked_on(read, text, remark):
    read(text, remark, reader=lv.Space.read)


def test_one_date_shows_the_order_of_all(saved):
    inputs, *_ = read_space(saved("input,low,high\nday,03/01/2024,25/03/2024"))
    assert inputs["day"].low == datetime.datetime(2024, 1, 3)


def test_runs_on_a_sheet_called_space_are_still_runs(tmp_path, read):
    write_workbook({"space": pd.DataFrame({"x": [1], "y": [2]}), "b": as_table({"x": [1]}, [])}, tmp_path / "a.xlsx")
    assert list(read(tmp_path / "a.xlsx", "sheet 'space' was read")) == ["x", "y"]
