"""Text files take new runs in their own style."""

import os

import pandas as pd
import pytest
from sheet_parts import append

import lvgp_bayes as lv

OLD = pd.DataFrame({"x": [1000.0, 2500.0, 1200.0], "base": ["K", "Na", "K"], "y": [1.0, 5.0, 3.0]})
NEW = {"x": [1234.5], "base": ["Na"]}


@pytest.mark.parametrize(
    ("text", "added"),
    [
        ('x,base,y\n"$1,000.00",K,1\n"$2,500.00",Na,5\n"$1,200.00",K,3\n', '"$1,234.50",Na,\n'),
        ("x;base;y\n1.000,0;K;1\n2.500,0;Na;5\n1.200,0;K;3\n", "1.234,5;Na;\n"),
        ("x;base;y\n1000;K;1\n2500;Na;5\n1200;K;3", "\n1234,5;Na;\n"),
        ("x,base,y\n1.0E+03,K,1\n2.5E+03,Na,5\n1.2E+03,K,3\n", "1.2345E+03,Na,\n"),
        ("sep=;\r\nx; base; y\r\n1000; K; 1.5\r\n2500; Na; 5\r\n1200; K; 3\r\n", "1234.5; Na;\r\n"),
        ('"","x","base","y"\n"1",1000,"K",1\n"2",2500,"Na",5\n"3",1200,"K",NA\n', '"4",1234.5,"Na",\n'),
        ('"x" "base" "y"\n"1" 1000 "K" 1\n"2" 2500 "Na" 5\n"3" 1200 "K" 3\n', '"4" 1234.5 "Na" ""\n'),
        (",x,base,y\n7,1000,K,1\n0,2500,Na,5\n3,1200,K,3\n", "8,1234.5,Na,\n"),
        ('x,base,y,note\n1000,K,1,\n2500,Na,5,\n1200,K,3,"two\nlines"\n', "1234.5,Na,,\n"),
        ("batch,x,base,y\n1,1000,K,1\n2,2500,Na,5\n3,1200,K,3\n", ",1234.5,Na,\n"),
    ],
)
def test_a_new_row_is_written_as_the_old_ones_are(saved, text, added):
    path = saved(text)
    append(path, OLD, NEW)
    assert path.read_bytes().decode() == text + added


@pytest.mark.parametrize(
    ("cells", "order", "added"),
    [
        (["1/2/2024", "1/3/2024", "1/4/2024"], "month-first", "3/4/2024"),
        (["1/2/2024", "1/3/2024", "1/4/2024"], "day-first", "4/3/2024"),
        (["1/20/24 9:30 AM", "1/21/24 1:00 PM", "1/22/24 2:00 PM"], None, "3/4/24 12:00 AM"),
        (["2024-01-20T09:30:00", "2024-01-21T10:00:00", "2024-01-22T11:00:00"], None, "2024-03-04T00:00:00"),
    ],
)
def test_a_date_is_written_in_the_order_of_the_fit(saved, cells, order, added):
    path = saved("day,base,y\n" + "".join(f"{cell},K,{i}\n" for i, cell in enumerate(cells * 4)))
    days = pd.date_range("2024-01-01", periods=12, freq="D").strftime("%d/%m/%Y" if order else "%Y-%m-%d")
    old = pd.DataFrame({"day": days, "base": ["K", "Na"] * 6, "y": range(12)})
    append(path, old, {"day": [pd.Timestamp("2024-03-04")], "base": ["K"]}, dates=order)
    assert path.read_text().splitlines()[-1] == f"{added},K,"


def test_rows_go_above_the_notes_under_a_table(saved):
    path = saved("x,base,y\n1000,K,1\n2500,Na,5\n1200,K,3\n,,\nMeasured on the old rig.,,\n")
    append(path, OLD, NEW)
    assert path.read_text().splitlines()[3:] == ["1200,K,3", "1234.5,Na,", ",,", "Measured on the old rig.,,"]


def test_a_label_that_the_encoding_lacks_is_named(saved):
    path = saved("x,base,y\n1000,K,1\n2500,Nä,5\n1200,K,3\n".encode("cp1252"))
    with pytest.raises(lv.DataError, match="cp1252, cannot hold the 'β'"):
        append(path, OLD, NEW | {"base": ["β-K"]})


@pytest.mark.skipif(os.name != "posix", reason="links and modes are POSIX's")
def test_a_link_stays_a_link_and_the_file_keeps_its_mode(tmp_path):
    real, link = tmp_path / "real.csv", tmp_path / "link.csv"
    OLD.to_csv(real, index=False)
    real.chmod(0o640)
    link.symlink_to(real)
    append(link, OLD, NEW)
    assert (link.is_symlink(), real.stat().st_mode & 0o777, len(pd.read_csv(real))) == (True, 0o640, 4)


def test_parquet_keeps_its_types(tmp_path):
    path = tmp_path / "runs.parquet"
    OLD.to_parquet(path)
    append(path, OLD, NEW)
    pd.testing.assert_frame_equal(pd.read_parquet(path), pd.concat([OLD, pd.DataFrame(NEW)], ignore_index=True))


def test_run_numbers_that_a_fit_took_for_an_input_stay(saved):
    path = saved("run,x,base,y\n1,1000,K,1\n2,2500,Na,5\n3,1200,K,3\n4,NA,NA,NA\n")
    assert "--exclude run" in append(path, OLD.assign(run=[1, 2, 3]), NEW | {"run": [2]})
    assert path.read_text().endswith("\n4,1234.5,Na,NA\n")
