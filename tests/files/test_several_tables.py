"""More than one table in a file or a sheet."""

import io

import openpyxl
import pytest
from quietly import read_lines

from lvgp_bayes import DataError

HEAD, ROWS = "alloy,heat,y\n", "tin,300,1.5\nzinc,350,2.5\ntin,400,3.5\nzinc,450,4.5\n"
FIRST = HEAD + ROWS
WORDS = "glue,wood,held\n" + "a,oak,yes\nb,ash,no\na,ash,no\nb,oak,yes\n" * 3
# The text, and the line of the second header.
STACKED = {
    "other names": (FIRST + "\nbase,time,rate\nK,1,7\nLi,2,8\n", 7),
    "no gap": (FIRST + "base,time,rate\nK,1,7\nLi,2,8\n", 6),
    "another response": (FIRST + "\nalloy,heat,z\n" + ROWS, 7),
    "another order": (FIRST + "alloy,y,heat\ntin,1.5,300\nzinc,2.5,350\n", 6),
    "wider": (FIRST + "\nbase,time,rate,cost\n" + "K,1,7,3\nLi,2,8,4\n" * 4, 7),
    "narrower": (FIRST + "\nalloy,cost\ntin,7\nzinc,8\n", 7),
    "narrower and longer": (FIRST + "\nbase,cost\n" + "K,7\nLi,8\n" * 8, 7),
    "titled parts": ("Line A\n" + FIRST + "\nLine B\n" + FIRST, 9),
    "totals between": (FIRST + "Total,,12\n" + FIRST, 7),
    "years for names": (FIRST + "\nalloy,2023,2024\ntin,7,8\nzinc,8,9\n", 7),
    "a summary": (FIRST + "\nStatistic,Value\nMean,3\nSD,1.3\n", 7),
    "numbers where the labels were": (FIRST + "\ntime,base,rate\n" + "1,K,7\n2,Li,8\n" * 5, 7),
    "only words": (WORDS + "\npaint,metal,dry\n" + "red,tin,true\nred,zinc,false\n", 15),
    "three": (FIRST + "\nalloy,heat,z\n" + ROWS + "\nalloy,heat,w\n" + ROWS, 7),
    "far down": (HEAD + ROWS * 100 + "\nbase,time,rate\nK,1,7\nLi,2,8\n", 403),
}


def sheet(text):
    book = openpyxl.Workbook()
    for line in text.splitlines():
        book.active.append([float(cell) if cell[:1].isdigit() else cell or None for cell in line.split(",")])
    book.save(content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize("name", STACKED)
def test_stacked_tables_are_refused_at_the_second_header(read, name):
    text, line = STACKED[name]
    for content in [text, *([sheet(text)] if name in ("wider", "titled parts") else [])]:
        with pytest.raises(DataError, match=f"a second table starts on line {line} "):
            read(content)


def test_parts_with_the_same_title_header_and_units_are_joined(read):
    part = "Furnace log\n" + HEAD + ",°C,kN\n" + ROWS
    table = read(part + "\n" + part, "skipped line 1", "skipped line 3", "skipped lines 9, 10, 11")
    assert table["y"].tolist() == [1.5, 2.5, 3.5, 4.5] * 2
    assert read(WORDS + WORDS, "skipped line 14")["held"].tolist() == ["yes", "no", "no", "yes"] * 6


def test_the_names_that_a_command_expects_choose_the_lower_table(read):
    text = "volts,amps\n1,2\n2,4\n\n" + FIRST
    assert len(read(text, "skipped lines 1, 2, 3", reader=read_lines, expected=["heat", "y"])) == 4
    with pytest.raises(DataError, match="second table starts on line 5"):
        read(text)


def test_settings_gaps_and_failed_runs_are_no_second_table(read):
    assert len(read("Setting,Value\nSpeed,5\nLoad,7\n\n" + FIRST, "skipped lines 1, 2, 3")) == 4
    assert len(read(FIRST + "\n" + ROWS)) == 8
    assert len(read(FIRST + "\ntin,failed,broken\n" + ROWS, "'failed'", "'broken'")) == 9
    assert len(read(WORDS + "\nc,oak,yes\nc,ash,no\n")) == 14


def test_tables_side_by_side(read):
    with pytest.raises(DataError, match="side by side, which both have the columns 'heat', 'y'"):
        read("heat,y,,heat,y\n300,1.5,,310,2\n350,2.5,,360,3\n")
    read("heat,y,,base,cost\n300,1.5,,K,2\n350,2.5,,Li,3\n400,3.5,,,\n", "end on lines 4 and 3")
    assert list(read("heat,time,,y,z\n300,1,,2,3\n350,2,,3,4\n")) == ["heat", "time", "y", "z"]
