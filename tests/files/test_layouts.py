"""One table, saved in many ways."""

from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from quietly import read_lines

from lvgp_bayes.common.errors import DataError
from lvgp_bayes.files.read import read_table

TABLE = pd.DataFrame(
    {"alloy": ["Café", "steel", "Café", "brass"], "temp": [300, 350, 400, 450], "load": [1200.5, -0.25, 3.0, 12.125]}
)
HEAD, BODY = "alloy,temp,load\n", "Café,300,1200.5\nsteel,350,-0.25\nCafé,400,3.0\nbrass,450,12.125\n"
CSV = HEAD + BODY
GERMAN = CSV.replace(",", ";").replace(".", ",")

SILENT = {
    "clean": CSV,
    **{code: CSV.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "windows": CSV.replace("\n", "\r\n") + "\x1a",
    "old mac": CSV.replace("\n", "\r"),
    "doubled returns": CSV.replace("\n", "\r\r\n"),
    "no last newline": CSV.rstrip(),
    **{f"delimiter {mark!r}": CSV.replace(",", mark) for mark in (";", "\t", "|", " , ")},
    "declared delimiter": "sep=:\n" + CSV.replace(",", ":"),
    "decimal commas": GERMAN,
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "quoted decimal commas": TABLE.to_csv(index=False, decimal=","),
    "thousands comma": CSV.replace("1200.5", '"1,200.5"'),
    "thousands point": GERMAN.replace("1200", "1.200"),
    "thousands space": GERMAN.replace("1200", "1\u202f200"),
    "thousands apostrophe": CSV.replace("1200", "1'200"),
    "minus sign": CSV.replace("-", "−"),
    "full-width digits": CSV.replace("3.0", "３．０"),
    "all quoted": TABLE.to_csv(index=False, quoting=1),
    "spaces around quotes": CSV.replace("steel,", ' "steel" ,\u00a0'),
    "empty rows": "\n,,\n" + CSV.replace("\n", "\n\n , ,\n"),
    "empty columns": "".join(f",{line.replace(',', ',,')},\n" for line in CSV.splitlines()),
    "trailing delimiter": HEAD + BODY.replace("\n", ",\n"),
}
ANNOUNCED = {
    "windows-1252": (CSV.encode("cp1252"), "line 2 is not UTF-8, and was read as Windows-1252: 'Café'"),
    "appended in 1252": (CSV.encode().replace("Café,4".encode(), b"Caf\xe9,4"), "line 4 is not UTF-8"),
    "title": ("Tensile tests\n" + CSV, "skipped line 1"),
    "padded title": ("Tensile tests,,\n,,\n" + CSV, "skipped line 1"),
    "title with commas": ("Tests, lab 2, March\n" + GERMAN, "skipped line 1"),
    "title as wide as the table": ("Tests, lab 2, March\n\n" + CSV, "skipped line 1"),
    "comment as wide as the table": ("# Tests, lab 2, March\n" + CSV, "skipped line 1"),
    "settings": ("Operator,Kim\nHumidity,45\n" + CSV, "skipped lines 1, 2"),
    "groups": ("Inputs,,Result\n" + CSV, "skipped line 1"),
    "repeated groups": ("Inputs,Inputs,Result\n" + CSV, "skipped line 1"),
    "descriptions": (HEAD + "material,oven temperature,peak load\n" + BODY, "line 2 as a second header"),
    "units": (HEAD + ",°C,kN\n" + BODY, "line 2 as a second header"),
    "units in brackets": (HEAD + "[-],[K],[lbf]\n" + BODY, "line 2 as a second header"),
    "dashes for units": (HEAD + ",-,-\n" + BODY, "line 2 as a second header"),
    "types": (HEAD + "factor,int,float\n" + BODY, "line 2 as a second header"),
    "pandas index": (TABLE.to_csv(), "dropped the first column"),
    "shuffled index": (TABLE.set_axis([7, 2, 9, 0]).to_csv(), "dropped the first column"),
    "R write.csv": (TABLE.set_axis(list("abcd")).to_csv(quoting=2), "dropped the first column"),
    "R write.table": (TABLE.set_axis(list("1234")).to_csv(sep=" ", quoting=2)[3:], "spaces", "dropped the first"),
    "note": (CSV + "\nMeasured twice\n", "skipped line 7"),
    "total": (CSV + "Total,1500,1215.375\n", "skipped line 6"),
    "code fence": (f"```csv\n{CSV}```\n", "skipped line 1", "skipped line 7"),
    "joined files": (CSV.replace("brass", "\ufeff" + HEAD + "brass"), "skipped line 5"),
}


@pytest.mark.parametrize("way", SILENT)
def test_an_ordinary_file_reads_as_the_clean_one(read, way):
    assert_frame_equal(read(SILENT[way]), TABLE, check_exact=True)


@pytest.mark.parametrize("way", ANNOUNCED)
def test_a_guess_is_right_and_announced(read, way):
    assert_frame_equal(read(*ANNOUNCED[way]), TABLE, check_exact=True)


def test_no_header(read):
    assert_frame_equal(read(BODY, "--header"), TABLE.set_axis(["column_1", "column_2", "column_3"], axis=1))
    assert_frame_equal(read(BODY, names=list(TABLE)), TABLE)
    assert read("A,,1\nB,2,3\nA,4,5\n", "looks like data").shape == (3, 3)
    assert read("1,5;2,5\n3,5;4,5\n", "looks like data").to_numpy().tolist() == [[1.5, 2.5], [3.5, 4.5]]


def test_header_can_be_forced(read):
    assert list(read("dye,400,500\nred,1.5,2.5\n", header=True)) == ["dye", "400", "500"]
    assert read("a,b\nc,d\n", header=False).shape == (2, 2)


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("x\n1,5\n2,25\n", {"x": [1.5, 2.25]}),
        ("alloy\nsteel 304\nbrass\n", {"alloy": ["steel 304", "brass"]}),
        ("alloy,Na\nA,1\nB,2\n", {"alloy": ["A", "B"], "Na": [1, 2]}),
        ("A,B\nx,y\n", {"A": ["x"], "B": ["y"]}),
        ("m,s\n1,2\n", {"m": [1], "s": [2]}),
        ("mix,y\na;b,1.5\nc;d,2\n", {"mix": ["a;b", "c;d"], "y": [1.5, 2]}),
        ("name;dose, mg\n2,4-D;1,5\n2,6-D;2\n", {"name": ["2,4-D", "2,6-D"], "dose, mg": [1.5, 2]}),
        ('pipe,y\n5" steel,1\n', {"pipe": ['5" steel'], "y": [1]}),
    ],
)
def test_small_tables_that_look_like_something_else(read, content, columns):
    assert read(content).to_dict("list") == columns


def test_a_first_record_of_words_is_not_taken_for_units(read):
    table = read(HEAD + "brass,failed,failed\n" + BODY, "'failed' on line 2", "'failed' on line 2")
    assert len(table) == 5


def test_names_that_sound_like_types_are_a_header(read):
    assert list(read("Runs,March\ntype,input,output\nA,1,2\n", "skipped line 1")) == ["type", "input", "output"]


def test_a_last_record_with_gaps_is_not_taken_for_a_note(read):
    assert read(CSV + "zinc,,\n")["alloy"].iloc[-1] == "zinc"


def test_a_nameless_column_of_data_is_kept(read):
    assert read(",y\nA,1\nB,2\n", "'column_1'").to_dict("list") == {"column_1": ["A", "B"], "y": [1, 2]}


def test_repeated_names_are_numbered(read):
    assert list(read("x,x,x_2\n1,2,3\n", "'x_3'")) == ["x", "x_3", "x_2"]


def test_ragged_and_joined_rows_are_announced(read):
    assert read(CSV + "zinc,500\n", "too few cells on line 6")["load"].isna().sum() == 1
    assert len(read('a,y\nA,1\n",2\n",3\nB,4\n', "quotes join lines 3 to 4")) == 3


def test_records_are_indexed_by_their_first_line(read):
    table = read('Title\n\nnote,y\n"two\nlines",1\n\nb,2\n', "skipped line 1", reader=read_lines)
    assert (table.index.name, table.index.tolist()) == ("line", [4, 7])


def test_expected_names_find_the_header(read):
    table = read("Runs,March\nAlloy ,process\nA,cast\n", "line 1", reader=read_lines, expected=["alloy", "process"])
    assert table.to_dict("list") == {"Alloy": ["A"], "process": ["cast"]}
    assert read("400,500\n1,2\n", reader=read_lines, expected=["400", "500"]).shape == (1, 2)
    assert read("steel grade\nAISI 304\n", reader=read_lines, expected=["steel grade"]).shape == (1, 1)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        (",,\n \n", {}, "is empty"),
        (HEAD, {}, "no rows below its header"),
        (CSV + "zinc,500,1,5\n", {}, "line 6 has 4 cells"),
        ("x,y\nA,1,5\nB,2,5\n", {}, "line 2 has 3 cells"),
        (CSV.replace("steel", '"steel'), {}, "line 3 opens a quote"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", {}, "not delimited text"),
        (b"\x1f\x8b\x08", {}, "compressed"),
        (b"PK\x03\x04 cut short", {}, "damaged"),
        (b"PAR1\0 cut short", {}, "damaged"),
        ("<html><table>", {}, "HTML"),
        (b"a,b\n\x81,1\n", {}, "--encoding"),
        (CSV, {"encoding": "ascii"}, "not text in ascii"),
        (CSV, {"encoding": "klingon"}, "not a text encoding"),
        (CSV, {"delimiter": ",,"}, "one character"),
        (CSV, {"decimal": ";"}, "decimal must be"),
        (CSV, {"header": 0}, "header must be"),
        (CSV, {"sheet": "runs"}, "not a workbook"),
        (BODY, {"names": ["a", "b"]}, "3 columns, but 2 names"),
    ],
)
def test_refusals_name_the_cause(saved, content, options, message):
    with pytest.raises(DataError, match=f"table.csv: .*{message}"):
        read_table(saved(content), **options)


def test_paths_that_are_not_files(tmp_path):
    with pytest.raises(DataError, match="no such file"):
        read_table(tmp_path / "absent.csv")
    with pytest.raises(DataError, match="folder"):
        read_table(tmp_path)


def test_overrides(read):
    table = read("сплав~y\nмедь~1\n".encode("cp1251"), encoding="cp1251", delimiter="~")
    assert table.to_dict("list") == {"сплав": ["медь"], "y": [1]}


@pytest.mark.parametrize(
    ("name", "rows", "labels", "numbers", "said"),
    [
        ("m2ax", 223, {"M": 10, "A": 12, "X": 2}, 10, []),
        ("abo3", 5329, {"A": 73, "B": 73}, 4, []),
        ("olympus_perovskites", 192, {"column_1": 16, "column_2": 3, "column_3": 4}, 1, ["looks like data"]),
        ("edbo_direct_arylation", 1728, {"Base_SMILES": 4, "Ligand_SMILES": 12, "Solvent_SMILES": 4}, 4, []),
        ("doyle_buchwald_hartwig", 4599, {"base": 3, "ligand": 4, "aryl_halide": 15, "additive": 23}, 6, []),
        ("reizman_suzuki_case_1", 96, {"catalyst": 8}, 6, ["second header"]),
        ("reizman_suzuki_case_4", 97, {"catalyst": 8}, 6, ["second header"]),
        ("baumgartner_aniline_cn_crosscoupling", 96, {"catalyst": 3, "base": 4}, 4, ["second header", "dropped"]),
        ("penguins", 344, {"species": 3, "island": 3, "sex": 2}, 5, ["'sex' was read as missing"]),
    ],
)
def test_published_tables(read, name, rows, labels, numbers, said):
    path = Path(__file__).parents[3] / "shared" / "data" / f"{name}.csv"
    if not path.exists():
        pytest.skip("the published tables are not in ../shared/data")
    table = read(path, *said)
    assert len(table) == rows
    assert table[list(labels)].nunique().to_dict() == labels
    assert table.select_dtypes("number").shape[1] == numbers
