"""Dates that are written as text."""

import datetime
import re

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DAY, _YEAR, _NAME = "(?P<day>[0-9]{1,2})", "(?P<year>[0-9]{4})", rf"(?P<month>(?:{'|'.join(_MONTHS)})[a-z]*)\.?"
_MONTH, _TIME = "(?P<month>[0-9]{1,2})", "(?:[T ](?P<time>[0-9]{1,2}:[0-9:.+Z-]+))?"
_FORMS = [
    re.compile(form + _TIME, re.IGNORECASE)
    for form in (
        f"{_YEAR}[-/.]{_MONTH}[-/.]{_DAY}",
        rf"{_DAY}\.{_MONTH}\.{_YEAR}",
        f"{_DAY}[ -]{_NAME}[ -]{_YEAR}",
        f"{_NAME} {_DAY},? {_YEAR}",
    )
]
# 03/04/2020 has two readings. Other rows might settle it, but no result may depend on them.
_AMBIGUOUS = re.compile("[0-9]{1,2}/[0-9]{1,2}/[0-9]{2,4}( .*)?|[0-9]{1,2}-[0-9]{1,2}-[0-9]{4}( .*)?")


def looks_like_date(text: str) -> bool:
    return any(form.fullmatch(text.strip()) for form in (*_FORMS, _AMBIGUOUS))


def parse_date(text: str) -> datetime.datetime:
    """Raise ValueError unless the text is a date with only one reading."""
    for form in _FORMS:
        if found := form.fullmatch(text.strip()):
            month = int(found["month"]) if found["month"].isdigit() else _MONTHS.index(found["month"][:3].lower()) + 1
            time = datetime.time.fromisoformat(re.sub("^(?=[0-9]:)", "0", found["time"] or "00:00"))
            return datetime.datetime.combine(datetime.date(int(found["year"]), month, int(found["day"])), time)
    raise ValueError(text)
