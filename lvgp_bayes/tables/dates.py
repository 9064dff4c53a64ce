"""Dates that are written as text, and whether a column puts the day or the month first."""

import datetime
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.common import DataError, checks, warn
from lvgp_bayes.tables.frames import factorize, name_rows

DAY_FIRST, MONTH_FIRST = ORDERS = ("day-first", "month-first")
_GIVE_ORDER = "dates='day-first' or dates='month-first' (--dates)"

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DAY = "(?P<day>[0-9]{1,2})"
_NAME = rf"(?P<month>(?:{'|'.join(_MONTHS)})[a-z]*)\.?"
_YEAR = "(?P<year>[0-9]{4})"
_ANY_YEAR = "(?P<year>[0-9]{4}|[0-9]{2})"
_TIME = r"(?:(?:T|,?\s+)(?P<time>[0-9]{1,2}:[0-9:.+Z-]+)(?:\s?(?P<half>[ap])\.?m\.?)?)?"
_FORMS = [
    re.compile(form + _TIME, re.IGNORECASE)
    for form in (
        f"{_YEAR}[-/.](?P<month>[0-9]{{1,2}})[-/.]{_DAY}",
        f"{_DAY}[ /-]{_NAME}[ /-]{_ANY_YEAR}",
        f"{_NAME} {_DAY},? {_YEAR}",
        f"(?P<first>[0-9]{{1,2}})/(?P<second>[0-9]{{1,2}})/{_ANY_YEAR}",
        f"(?P<first>[0-9]{{1,2}})[.-](?P<second>[0-9]{{1,2}})[.-]{_YEAR}",
        # With single digits this would take in versions and codes, such as 1.2.10.
        "(?P<first>[0-9]{2})[.-](?P<second>[0-9]{2})[.-](?P<year>[0-9]{2})",
    )
]
_SLASHED = re.compile("[0-9]{1,2}/[0-9]{1,2}/[0-9]{2,4}( .*)?")


def _fields(text: Any) -> dict[str, str]:
    found = (form.fullmatch(text.strip()) for form in _FORMS) if isinstance(text, str) else ()
    return next((one.groupdict() for one in found if one), {})


def looks_like_date(text: str) -> bool:
    """Whether a cell is meant as a date, as even 31/02/2024 is."""
    year = _fields(text).get("year", "")
    return len(year) == 4 or _SLASHED.fullmatch(text.strip()) is not None or bool(year and readings(text))


def readings(text: str) -> dict[str, datetime.datetime]:
    """The date that a text stands for in each order in which it is one."""
    fields = _fields(text)
    found = {}
    for order, (day, month) in zip(ORDERS, (("first", "second"), ("second", "first")), strict=True):
        with suppress(KeyError, ValueError):
            found[order] = _date(fields | {"day": fields[day], "month": fields[month]} if day in fields else fields)
    return found


def _date(fields: dict[str, str]) -> datetime.datetime:
    month = int(fields["month"]) if fields["month"].isdigit() else _MONTHS.index(fields["month"][:3].lower()) + 1
    year = int(fields["year"])
    if len(fields["year"]) == 2:
        year += 1900 if year >= 69 else 2000  # As POSIX has it.
    time = datetime.time.fromisoformat(re.sub("^(?=[0-9]:)", "0", fields["time"] or "00:00"))
    if fields["half"]:
        if not 1 <= time.hour <= 12:
            raise ValueError(time)
        time = time.replace(hour=time.hour % 12 + 12 * (fields["half"].lower() == "p"))
    return datetime.datetime.combine(datetime.date(year, month, int(fields["day"])), time)


def parse_date(text: str, order: str | None) -> datetime.datetime:
    """Raise ValueError unless the text is a date in this order, or without an order has only one reading."""
    (date,) = {date for own, date in readings(text).items() if order in (None, own)}
    return date


def order_for(name: str, dates: Any) -> str | None:
    """What the role `dates` says of a column. It is one order, or a mapping from columns to orders."""
    order = dates.get(name) if isinstance(dates, Mapping) else dates
    return None if order is None else checks.one_of("dates", order, ORDERS)


def find_order(column: pd.Series, given: str | None) -> str | None:
    """The order of a column's dates, which must agree with any that is `given`. None if it makes no difference."""
    codes, values = factorize(column)
    open_cells = {i: readings(value) for i, value in enumerate(values) if "first" in _fields(value)}
    shown = {order: [i for i, found in open_cells.items() if set(found) == {order}] for order in ORDERS}

    def cite(i: int) -> str:
        return f"{values[i]!r} ({name_rows(column.index, codes == i)})"

    start = f"Column {column.name!r} has"
    if given is not None:
        if others := shown[MONTH_FIRST if given == DAY_FIRST else DAY_FIRST]:
            raise DataError(
                f"{start} {cite(others[0])}, which is not {given}, as this model's dates are. "
                "Write each as year-month-day, such as 2024-01-31."
            )
        return given
    if all(shown.values()):
        raise DataError(
            f"{start} {cite(shown[DAY_FIRST][0])} with the day first, and {cite(shown[MONTH_FIRST][0])} with the "
            "month first. Write them all in one order."
        )
    if _year_may_lead([_fields(values[i]) for i in open_cells]):
        raise DataError(
            f"{start} dates such as {cite(min(open_cells))}, which may start with the year. Write the years in "
            f"full, or if the year is last, give {_GIVE_ORDER}."
        )
    unsure = [i for i, found in open_cells.items() if len(set(found.values())) == 2]
    if order := next((order for order in ORDERS if shown[order]), None):
        _warn_of_swapped(column, [value for i, value in enumerate(values) if i not in open_cells], bool(unsure))
        return order
    if open_cells and all(re.match(r"\s*[0-9]+\.", values[i]) for i in open_cells):
        return DAY_FIRST  # Nearly everywhere that dates are written with dots.
    if unsure:
        first, second = (f"{date.day} {date:%B}" for date in open_cells[unsure[0]].values())
        raise DataError(
            f"{start} dates such as {cite(unsure[0])}, which could be {first} or {second}, and none of them shows "
            f"the order. Write each as year-month-day, or give the model {_GIVE_ORDER}."
        )
    return None


def _year_may_lead(cells: list[dict[str, str]]) -> bool:
    """Whether cells such as 24/03/13 are as likely year, month, day. The year is what varies least."""
    if not cells or not all(len(one["year"]) == len(one["first"]) == 2 for one in cells):
        return False
    firsts, months, lasts = ({int(one[key]) for one in cells} for key in ("first", "second", "year"))
    return max(months) <= 12 and 1 <= min(lasts) <= max(lasts) <= 31 and len(firsts) < len(lasts)


def _warn_of_swapped(column: pd.Series, others: list[Any], unsure: bool) -> None:
    """A spreadsheet set to the other order converts the cells that it can, wrongly, and leaves the rest as text."""
    dates = [readings(value).get(DAY_FIRST) if isinstance(value, str) else value for value in others]
    days = np.array([date.day for date in dates if isinstance(date, datetime.date)])
    if not unsure and len(days) > 1 and days.max() <= 12:
        warn(
            f"Column {column.name!r} mixes two ways of writing dates, and in one of them no day is past the 12th. "
            "A spreadsheet may have swapped the day and the month of those cells: check them."
        )
