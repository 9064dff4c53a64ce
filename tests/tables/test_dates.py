"""Dates that are written as text."""

import pandas as pd
import pytest
from quietly import make_table

import lvgp_bayes as lv

DAYS = pd.date_range("2024-03-10 00:30", periods=12, freq="77h")
EARLY = pd.date_range("2024-03-01", periods=12)


def runs(days):
    return pd.DataFrame({"day": list(days), "y": [0.37 * (i * 5 % 12) for i in range(len(days))]})


def read(days, said="holds dates", **roles):
    with pytest.warns(lv.DataWarning, match=said):
        return list(make_table(runs(days), "y", **roles).frame()["day"].dt.round("s"))


@pytest.mark.parametrize(
    "form",
    [
        *("%Y/%m/%d", "%d %b %Y", "%B %d, %Y", "%d-%b-%y", "%d/%b/%Y"),
        *("%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y", "%m-%d-%Y", "%d.%m.%Y", "%m.%d.%Y", "%d/%m/%y", "%m/%d/%y", "%d.%m.%y"),
    ],
)
def test_a_column_that_shows_its_order_is_read(form):
    assert read(DAYS.strftime(form), "from 2024-03-10 to 2024-04-14") == list(DAYS.floor("D"))
    for time in (" %H:%M", ", %I:%M:%S %p"):
        assert read(DAYS.strftime(form + time)) == list(DAYS)


def test_days_and_months_need_no_leading_zero():
    assert read([f"{day.month}/{day.day}/{day.year}" for day in DAYS], r"\(month-first\)") == list(DAYS.floor("D"))


def test_the_option_settles_a_column_that_shows_no_order():
    written = EARLY.strftime("%d/%m/%Y")
    with pytest.raises(lv.DataError, match=r"'01/03/2024' \(row 0\), which could be 1 March or 3 January.*--dates"):
        make_table(runs(written), "y")
    assert read(written, dates="day-first") == list(EARLY)
    assert read(written, dates="month-first") == [pd.Timestamp(2024, month, 3) for month in range(1, 13)]
    assert read(EARLY.strftime("%d.%m.%Y")) == list(EARLY)
    with pytest.raises(lv.DataError, match="dates must be one of 'day-first', 'month-first'"):
        make_table(runs(written), "y", dates="european")


@pytest.mark.parametrize(
    ("last", "roles", "message"),
    [
        ("04/15/2024", {}, r"'13/03/2024' \(row 1\) with the day first, and '04/15/2024' \(row 12\) with the month"),
        ("15/04/2024", {"dates": "month-first"}, r"'13/03/2024' \(row 1\), which is not month-first"),
        ("31/02/2024", {}, "'31/02/2024' in row 12"),
        ("unknown", {}, "holds dates, but also 'unknown' in row 12"),
    ],
)
def test_a_cell_that_does_not_fit_is_named(last, roles, message):
    with pytest.raises(lv.DataError, match=message):
        make_table(runs([*DAYS.strftime("%d/%m/%Y"), last]), "y", **roles)


def test_a_short_year_that_comes_first_is_not_taken_for_the_day():
    with pytest.raises(lv.DataError, match="may start with the year"):
        make_table(runs(DAYS.strftime("%y/%m/%d")), "y")


def test_a_spreadsheet_that_swapped_some_days_and_months_is_noticed():
    mangled = [day.strftime("%d/%m/%Y" if day.day > 12 else "%Y-%d-%m") for day in DAYS]
    with pytest.warns(lv.DataWarning) as caught:
        make_table(runs(mangled), "y")
    assert "may have swapped" in str(caught[0].message)


def test_versions_stay_labels():
    versions = [f"1.{minor}.10" for minor in range(1, 10)]
    assert make_table(runs(versions + versions[:7]), "y").schema.factors[0].levels == tuple(versions)
