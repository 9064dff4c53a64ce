"""Workbooks and Parquet, and writing every format."""

import datetime
import decimal
import doctest
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from quietly import read_lines

from lvgp_bayes.common.errors import DataError, DataWarning
from lvgp_bayes.files import write
from lvgp_bayes.files.read import read_table
from lvgp_bayes.files.write import write_table


def workbook(merge=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if merge:
        sheet.merge_cells(merge)
    book.save(content := io.BytesIO())
    return content.getvalue()


def test_a_sheet_as_people_lay_it_out(read):
    rows = [
        [],
        [None, "Tensile tests"],
        [None, "lot", "temp", "load", "day", "ok"],
        [None, None, "°C", "kN"],
        [None, "007", 300, 1.234, datetime.date(2024, 1, 15), True],
        [None, None, 350, "2,5", datetime.date(2024, 1, 16), False],
    ]
    table = read(workbook(merge="B5:B6", runs=rows), "line 2", "line 4", reader=read_lines)
    assert table.index.tolist() == [5, 6]
    assert table.to_dict("list") == {
        "lot": ["007", "007"],
        "temp": [300, 350],
        "load": [1.234, 2.5],
        "day": ["2024-01-15", "2024-01-16"],
        "ok": [True, False],
    }


def test_choice_of_sheet(read):
    content = workbook(cover=[["Notes"]], first=[["a", "b"], [1, 2]], second=[["c", "d"], [3, 4]], blank=[])
    assert list(read(content, "sheet 'first' was read")) == ["a", "b"]
    assert list(read(content, sheet="Second ")) == list(read(content, sheet=3)) == ["c", "d"]
    with pytest.raises(DataError, match=r"no sheet 'third'.*'cover', 'first'"):
        read(content, sheet="third")
    with pytest.raises(DataError, match="'blank' is empty"):
        read(content, sheet="blank")


def test_parquet_keeps_its_types(read):
    frame = pd.DataFrame(
        {
            "size": pd.Categorical(["S", "L"], ["S", "M", "L"]),
            "code": ["12", "NA"],
            "count": pd.array([1, None], "Int8"),
            "price": [decimal.Decimal("1.5"), decimal.Decimal("2.5")],
            "lot": [7, 8],
        }
    )
    table = read(frame.set_axis([9, 4]).to_parquet(), text=["lot"])
    assert_frame_equal(table, frame.assign(count=[1, np.nan], price=[1.5, 2.5], lot=["7", "8"]))
    assert "lot" in read(frame.set_index("lot").to_parquet())
    with pytest.raises(DataError, match="'S' on line 1"):
        read(frame.to_parquet(), numeric=["size"])


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".parquet", ".xlsx", ".out"])
def test_a_written_table_reads_back_exactly(read, tmp_path, suffix):
    frame = pd.DataFrame(
        {
            "=name": ["=1+1", "'=1+1", "@x", "-Me", "+", 'a;=b,"c"', "two\nlines", '="007"', "'é", np.nan],
            "y": [0.1 + 0.2, -1e-300, 1e22, 1.234, np.nan, np.inf, 5, -2 / 3, 123456789.12345679, 0],
            "n": range(-5, 5),
            "ok": [True, False] * 5,
        }
    )
    write_table(frame.set_axis(range(10, 20)), tmp_path / f"out{suffix}")
    assert_frame_equal(read(tmp_path / f"out{suffix}"), frame, check_exact=True)


def test_text_never_becomes_a_formula(tmp_path):
    frame = pd.DataFrame({"=a": ["=1+1", " @x", "-5"], "y": [-1.5, 2.0, np.nan]})
    write_table(frame, stream := io.StringIO())
    assert stream.getvalue() == "'=a,y\n'=1+1,-1.5\n' @x,2.0\n-5,\n"
    write_table(frame, tmp_path / "out.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert [sheet[cell].data_type for cell in ("A1", "A2", "B2")] == ["s", "s", "n"]


def test_a_full_disk_leaves_the_old_file(saved, monkeypatch):
    def fail(column):
        raise OSError(28, "No space left on device")

    path = saved("old")
    monkeypatch.setattr(write, "_cells", fail)
    with pytest.raises(DataError, match="No space left"):
        write_table(pd.DataFrame({"x": [1]}), path)
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]


@pytest.mark.parametrize(("name", "rows", "message"), [("a.xls", 1, "ends in"), ("a.xlsx", 2**20, "Excel sheet")])
def test_what_a_format_cannot_hold_is_refused(tmp_path, name, rows, message):
    with pytest.raises(DataError, match=message):
        write_table(pd.DataFrame({"x": np.zeros(rows)}), tmp_path / name)


def test_the_docstring_example_runs():
    (example,) = doctest.DocTestFinder().find(read_table, globs={})
    assert doctest.DocTestRunner().run(example) == (0, 3)


def test_error_cells_are_missing_with_a_warning(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["#REF!"])
    for row in [["x", "y"], [1.5, 2], [2.5, "#DIV/0!"], [3.5, 4]]:
        (book["runs"] if "runs" in book else book.create_sheet("runs")).append(row)
    book.save(tmp_path / "t.xlsx")
    with pytest.warns(DataWarning, match="read as missing: 'B3'"):
        assert read_table(tmp_path / "t.xlsx", sheet="runs")["y"].isna().tolist() == [False, True, False]
