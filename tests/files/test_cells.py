"""What a cell is taken to mean."""

import numpy as np
import pytest
from quietly import read_lines

from lvgp_bayes.common.errors import DataError
from lvgp_bayes.common.text import MISSING_WORDS, fold


def column(cells, delimiter=",", other="1"):
    return f"x{delimiter}y\n" + "".join(f'"{cell}"{delimiter}{other}\n' for cell in cells)


def values(series):
    return series.astype(object).where(series.notna(), None).tolist()


def test_fold():
    assert fold(" Cafe\u0301\u00a0Ａ\u200b") == fold("CAFÉ a") != fold("cafe a")
    assert all(fold(word) == word for word in MISSING_WORDS)


@pytest.mark.parametrize(
    "labels",
    [
        ["007", "12", "100"],
        ["1e3", "steel", "Ωμέγα", "鋼"],
        ["12345678901234567890", "12345678901234567891"],
        ["304", "316", "316L"] * 3,
        ["Na", "K", "none"],
        ["+", "-"],
        ["T", "F"],
        ["true", "TRUE"],
        ["2024-01-15", "2024-02-01"],
        ["1_000", "0x1F"],
    ],
)
def test_labels_stay_verbatim(read, labels):
    assert read(column(labels))["x"].tolist() == labels


@pytest.mark.parametrize(
    ("cells", "expected", "dtype"),
    [
        (["+1", "-2", "9007199254740993"], [1, -2, 9007199254740993], "int64"),
        (["1e3", ".5", "5.", "-Inf"], [1000, 0.5, 5, -np.inf], "float64"),
        (["1", "", "NA", "#N/A", "-"], [1, None, None, None, None], "float64"),
        (["1,234,567", "1,234", "12,34,567"], [1234567, 1234, 1234567], "int64"),
        (["0,5", "1,234", "1,5E-3"], [0.5, 1.234, 0.0015], "float64"),
        (["$1,200.50", "-$3"], [1200.5, -3], "float64"),
        (["TRUE", "FALSE"], [True, False], "bool"),
        (["", ""], [None, None], "float64"),
    ],
)
def test_values(read, cells, expected, dtype):
    x = read(column(cells))["x"]
    assert (values(x), x.dtype) == (expected, dtype)


def test_truth_values_with_a_gap_stay_text(read):
    assert values(read(column(["TRUE", "", "FALSE"]))["x"]) == ["TRUE", None, "FALSE"]


def test_percentages_equal_what_a_workbook_holds(read):
    assert read(column(["14.3%", "5 %"]), "fractions")["x"].tolist() == [0.143, 0.05]
    assert read(column(["14", "15", "5%"]), "'5%' on line 4")["x"].tolist() == ["14", "15", "5%"]


@pytest.mark.parametrize(
    ("cell", "delimiter", "other", "expected", "said"),
    [
        ("1.234", ",", "1", 1.234, []),
        ("1,234", ";", "0,5", 1.234, []),
        ("1.234", ";", "0,5", 1234, ["thousands mark"]),
        ("1.234", ";", "1", 1.234, ["decimal mark"]),
        ("1,234", ";", "1", 1.234, ["decimal mark"]),
        ("1,234", ",", "1", 1234, ["thousands mark"]),
        ("1,234", "\t", "0.5", 1234, ["thousands mark"]),
    ],
)
def test_the_rest_of_the_file_settles_an_ambiguous_mark(read, cell, delimiter, other, expected, said):
    assert read(column([cell], delimiter, other), *said)["x"].tolist() == [expected]


def test_a_mark_that_nothing_settles_needs_the_option(read):
    content = column(["1,234"], "\t")
    with pytest.raises(DataError, match=r"'1,234' on line 2 .*--decimal"):
        read(content)
    assert [read(content, decimal=mark)["x"][0] for mark in ".,"] == [1234, 1.234]


def test_mixed_decimal_marks(read):
    assert read(column(["1.5", "2,5"]), "Both marks")["x"].tolist() == [1.5, 2.5]
    with pytest.raises(DataError, match="line 4 is ambiguous"):
        read(column(["1.5", "2,5", "1,234"]))


def test_a_stray_word_is_reported_with_its_line(read):
    content = column(["1.200,5", "2,5", "failed", "NA", "3"], ";")
    assert values(read(content, "'failed' on line 4")["x"]) == ["1200.5", "2.5", "failed", None, "3"]
    with pytest.raises(DataError, match="'x' must hold numbers, but has 'failed' on line 4"):
        read(content, numeric=[" X", "absent"])


def test_many_numbers_never_become_labels_silently(read):
    read(column([*range(30), *["<LOD"] * 40]), "'<LOD' on line 32")
    read(column([*range(30), "05"]), "'05' on line 32")


def test_missing_words_are_labels_unless_numbers_use_them(read):
    assert read("x,y\nNA,1\nNone,\nEU,3\n", "'NA', 'None' in column 'x' was read as a label")["x"].notna().all()
    content = "x,y\nNA,1\nNa,NA\nK,3\n"
    assert values(read(content, "read as missing (line 2)")["x"]) == [None, "Na", "K"]
    assert read(content, "kept as a label", text=["x"])["x"].tolist() == ["NA", "Na", "K"]


def test_none_among_numbers_is_announced(read):
    assert values(read(column(["5", "none", "10"]), "write 0")["x"]) == [5, None, 10]


def test_one_row_takes_the_types_that_it_is_given(read):
    table = read("Lot No,flag,dose\n1e3,TRUE,007\n", text=["lotno", "flag"], numeric=["dose"])
    assert table.iloc[0].tolist() == ["1e3", "TRUE", 7]


def test_an_exact_name_wins_over_a_similar_one(read):
    assert read("T,t\n1,2\n", text=["t"]).iloc[0].tolist() == [1, "2"]


def test_unused_columns_lose_nothing(read):
    content = "\tx\tlot\tmass\tnote\tshare\ty\n7\t1\t1e3\t1,234\tNA\t5%\t-2\n3\t2\t5\t2,345\t4\t6%\t3\n"
    table = read(content, "'column_1'", reader=read_lines, expected=["x"])
    assert table.iloc[0].tolist() == [7, 1, "1e3", "1,234", "NA", "5%", -2]
    assert read("x,lot\n1,1.10\n2,1.1\n", reader=read_lines, expected=["x"])["lot"].tolist() == ["1.10", "1.1"]
