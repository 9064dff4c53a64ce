"""Workbooks as people keep them."""

import datetime
import re
from xml.etree import ElementTree

import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from sheet_parts import append, libreoffice, parts, rewrite

import lvgp_bayes as lv
from lvgp_bayes.files.xlsx.references import copied

OLD = pd.DataFrame({"share": [0.1, 0.5, 0.3, 0.8], "base": ["K", "Na"] * 2, "y": [1.0, 5.0, 3.0, 8.0]})
NEW = {"share": [0.25, 0.75], "base": ["Na", "K"]}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "runs.xlsx"


def plain(book, rows=OLD, name="runs"):
    sheet = book.add_worksheet(name)
    for i, row in enumerate([list(rows), *rows.to_numpy().tolist()]):
        sheet.write_row(i, 0, row)
    return sheet


def column(path, letter, sheet="runs", **options):
    return [cell.value for cell in openpyxl.load_workbook(path, **options)[sheet][letter]]


def with_totals(path):
    """A Table with a calculated column and totals, things under it, and a sheet that sums it up."""
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet("my runs")
        columns = [
            {"header": "share", "format": book.add_format({"num_format": "0%"}), "total_function": "sum"},
            {"header": "base", "total_string": "Ergebnis"},
            {"header": "y", "total_function": "average", "total_value": 4.25},
            {"header": "twice", "formula": "=Table1[@[share]]*2", "total_function": "sum", "total_value": 3.4},
        ]
        sheet.add_table("A1:D6", {"data": OLD.to_numpy().tolist(), "columns": columns, "total_row": True})
        for line, share in enumerate(OLD["share"], 2):  # With their results, as Excel saves them.
            sheet.write_formula(f"D{line}", "=Table1[[#This Row],[share]]*2", None, 2 * share)
        sheet.merge_range("A8:C8", "Measured on the old rig.", book.add_format())
        sheet.write_comment("A8", "Replaced in May.")
        chart = book.add_chart({"type": "scatter"})
        chart.add_series({"categories": "='my runs'!$A$2:$A$5", "values": "='my runs'!$D$2:$D$5"})
        sheet.insert_chart("A10", chart)
        book.define_name("shares", "='my runs'!$A$2:$A$5")
        summary = book.add_worksheet("summary")
        formulas = ["SUM('my runs'!A2:A5)", "SUM(Table1[twice])", "COUNT(shares)", "'my runs'!D6", "A3+1", "1+1"]
        for i, formula in enumerate(formulas):
            summary.write_formula(i, 0, formula, None, 2)
    # Excel saves a total with its Table's name. XlsxWriter does not, and LibreOffice 7.4 cannot calculate without it.
    rewrite(path, lambda xml: re.sub(r"(SUBTOTAL\(\d+,)", r"\1Table1", xml))


def with_a_plain_range(path):
    with xlsxwriter.Workbook(path, {"date_1904": True}) as book:
        sheet = plain(book)
        sheet.write("D1", "so far")
        for line in range(2, 7):
            sheet.write_formula(f"D{line}", f"=SUM(A$2:A{line})", None, 1.7)
        book.add_worksheet("summary").write_formula("A1", "=COUNT(runs!A:A)", None, 4)


def test_totals_and_all_below_them_move_down(path):
    with_totals(path)
    append(path, OLD, NEW)
    book = openpyxl.load_workbook(path)
    sheet = book["my runs"]
    assert sheet.tables["Table1"].ref == "A1:D8"
    assert column(path, "B", "my runs")[5:8] == ["Na", "K", "Ergebnis"]
    assert sheet["D7"].value == sheet["D2"].value
    assert (str(sheet.merged_cells), sheet["A10"].comment.text) == ("A10:C10", "Replaced in May.")
    assert book.defined_names["shares"].attr_text == "'my runs'!$A$2:$A$7"
    assert column(path, "A", "summary")[::3] == ["=SUM('my runs'!A2:A7)", "='my runs'!D8"]
    # Only the result that the new rows cannot change is kept.
    assert column(path, "A", "summary", data_only=True) == [None] * 5 + [2]
    saved = parts(path)
    assert b"$D$2:$D$7" in saved["xl/charts/chart1.xml"]
    assert b"<xdr:row>11</xdr:row>" in saved["xl/drawings/drawing1.xml"]
    assert b"<x:Row>9</x:Row>" in saved["xl/drawings/vmlDrawing1.vml"]
    for content in saved.values():
        ElementTree.fromstring(content)


def test_the_totals_of_a_table_are_no_run_whatever_their_label(path, read):
    with_totals(path)
    table = read(path, "totals of an Excel Table", "as notes", sheet=1)
    assert table["y"].tolist() == OLD["y"].tolist()


@pytest.mark.slow
def test_libreoffice_calculates_with_the_new_rows(tmp_path):
    paths = [tmp_path / "table.xlsx", tmp_path / "plain.xlsx"]
    for make, path in zip((with_totals, with_a_plain_range), paths, strict=True):
        make(path)
        # LibreOffice trusts the stored results of a file that Excel saved.
        rewrite(path, lambda xml: xml.replace(' fullCalcOnLoad="1"', ""), "xl/workbook.xml")
        append(path, OLD, NEW)
    libreoffice(tmp_path / "opened", "xlsx", *paths)
    table, other = (tmp_path / "opened" / path.name for path in paths)
    assert column(table, "D", "my runs", data_only=True)[5:7] == [0.5, 1.5]
    assert column(table, "A", "my runs", data_only=True)[7] == pytest.approx(2.7)
    assert column(table, "A", "summary", data_only=True) == pytest.approx([2.7, 5.4, 6, 5.4, 7, 2])
    assert column(other, "D", data_only=True)[5:] == pytest.approx([1.95, 2.7])
    assert column(other, "A", "summary", data_only=True) == [6]
    assert openpyxl.load_workbook(table)["my runs"]["A7"].number_format == "0%"
    # What LibreOffice saved takes more runs in turn.
    append(table, OLD, {"share": [0.9], "base": ["K"]})
    assert column(table, "A", "my runs")[5:8] == [0.25, 0.75, 0.9]


@pytest.mark.parametrize(("label", "line"), [("Total", 6), (None, 6), ("Mean", 7)])
def test_a_typed_total_takes_in_the_new_rows(path, label, line):
    with xlsxwriter.Workbook(path) as book:
        sheet = plain(book)
        sheet.write(f"B{line}", label)
        sheet.write_formula(f"C{line}", "=SUM(C2:C5)", None, 17)
    append(path, OLD, NEW)
    assert column(path, "C")[5:] == [None] * (line - 4) + ["=SUM(C2:C7)"]
    assert column(path, "A")[5:7] == NEW["share"]


def test_a_plain_range_elsewhere_is_left_as_it_is_and_named(path):
    with xlsxwriter.Workbook(path) as book:
        plain(book)
        book.add_worksheet("summary").write_formula("B2", "=SUM(runs!C2:C5)", None, 17)
    before = parts(path)["xl/worksheets/sheet2.xml"]
    assert "'summary!B2' end on row 5" in append(path, OLD, NEW)
    assert parts(path)["xl/worksheets/sheet2.xml"] == before


def test_shared_formulas_are_filled_down_and_typed_sums_are_not(path):
    with xlsxwriter.Workbook(path) as book:
        sheet = plain(book)
        sheet.write("D1", "so far")
        for line, y in enumerate(OLD["y"], 2):
            sheet.write_formula(f"C{line}", f"=({y}+{y})/2", None, y)
            sheet.write_formula(f"D{line}", f"=SUM(C$2:C{line})", None, 1)
    master = '<f t="shared" ref="D2:D5" si="0">SUM(C$2:C2)</f>'
    rewrite(
        path, lambda xml: re.sub("<f>SUM.*?</f>", '<f t="shared" si="0"/>', xml.replace("<f>SUM(C$2:C2)</f>", master))
    )
    append(path, OLD, NEW)
    assert column(path, "D")[5:] == ["=SUM(C$2:C6)", "=SUM(C$2:C7)"]
    assert column(path, "C")[5:] == [None, None]
    assert master.encode() in parts(path)["xl/worksheets/sheet1.xml"]


def test_rows_and_cells_need_no_addresses(path):
    with xlsxwriter.Workbook(path) as book:
        plain(book)
    rewrite(path, lambda xml: re.sub(r' r="\w+"', "", xml))
    append(path, OLD, NEW)
    assert column(path, "B")[4:] == ["Na", "Na", "K"]


def test_one_marked_run_is_no_pattern_and_a_filter_hides_no_new_row(path):
    with xlsxwriter.Workbook(path) as book:
        sheet = plain(book)
        sheet.write("A5", 0.8, book.add_format({"bold": True}))
        for row in range(1, 5):
            sheet.set_row(row, 30, None, {"hidden": True})
        sheet.set_column("C:C", None, book.add_format({"locked": False}))
    append(path, OLD, NEW)
    sheet = openpyxl.load_workbook(path)["runs"]
    assert not sheet["A6"].font.b
    assert (sheet.row_dimensions[6].height, sheet.row_dimensions[6].hidden) == (30, False)


def test_prepared_rows_keep_their_numbers_and_a_date_gets_its_format(path):
    old = OLD.assign(day=pd.date_range("2024-01-01", periods=4))
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yy"}) as book:
        sheet = plain(book, old.assign(run=[1, 2, 3, 4]))
        sheet.write("D6", None, book.add_format({"italic": True}))
        sheet.write_formula("E6", "=E5+1", None, 5)
    append(path, old, NEW | {"day": pd.to_datetime(["2024-03-04", "2024-04-05"])})
    sheet = openpyxl.load_workbook(path, data_only=True)["runs"]
    assert [cell.value for cell in sheet[6]] == [0.25, "Na", None, datetime.datetime(2024, 3, 4), 5]
    assert (sheet["D6"].font.i, sheet["D6"].number_format, sheet["E7"].value) == (True, "dd/mm/yy", 6)


def test_a_value_keeps_the_type_of_its_column(path):
    old = OLD.assign(stirred=[True, False, False, True], grade=["007", "012", "012", "007"])
    with xlsxwriter.Workbook(path) as book:
        plain(book, old.assign(share=["0,1", "0,5", "0,3", "0,8"]))
    append(path, old, NEW | {"stirred": [False, True], "grade": ["012", "099"]})
    assert [column(path, letter)[5:] for letter in "ADE"] == [["0,25", "0,75"], [False, True], ["012", "099"]]


def test_a_calculated_input_and_result_keep_their_formulas(path):
    old = OLD.assign(rest=1 - OLD["share"])
    with xlsxwriter.Workbook(path) as book:
        sheet = plain(book, old.assign(raw=OLD["y"] / 2))
        for line, (y, rest) in enumerate(zip(old["y"], old["rest"], strict=True), 2):
            sheet.write_formula(f"C{line}", f"=2*E{line}", None, y)
            sheet.write_formula(f"D{line}", f"=1-A{line}", None, rest)
    said = append(path, old, NEW | {"rest": [0.75, 0.25]})
    assert "'rest' keeps its formula" in said
    assert [column(path, letter)[5] for letter in "CD"] == ["=2*E6", "=1-A6"]
    assert lv.read_table(path)["y"].tolist()[:4] == OLD["y"].tolist()


def test_a_row_that_is_half_typed_is_not_written_over(path):
    with xlsxwriter.Workbook(path) as book:
        plain(book).write("A6", 0.6)
    before = path.read_bytes()
    with pytest.raises(lv.DataError, match=r"cell A6 .* holds 0\.6 already"):
        append(path, OLD, NEW)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("A1+$B$2+C$3+$D4", "A3+$B$2+C$3+$D6"),
        ('LOG10(A1)&"B2"&ATAN2(1E5,B2)', 'LOG10(A3)&"B2"&ATAN2(1E5,B4)'),
        ("'Q1 ''24'!A1+Q1!B2:C3+SUM(D:D,2:2)", "'Q1 ''24'!A3+Q1!B4:C5+SUM(D:D,4:4)"),
        ("Table1[[#This Row],[CO2]]*rate_A1+[1]S1!A1", "Table1[[#This Row],[CO2]]*rate_A1+[1]S1!A3"),
    ],
)
def test_only_addresses_change_when_a_formula_is_copied(formula, expected):
    assert copied(formula, 2) == expected
