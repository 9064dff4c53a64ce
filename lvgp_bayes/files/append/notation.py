"""Writing a number or a date as the text cells of its column are written, with no digit lost."""

import datetime
import re
from collections.abc import Sequence
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from lvgp_bayes.files.grid import TEXT
from lvgp_bayes.files.numerals import Numerals, is_number

_SAMPLES = 500
_NUMBER = re.compile(r"[-+−–]?(?P<before>[$€£¥]?\s?)(?P<digits>.*?)(?P<after>\s?[%$€£¥]?)")
_DATE = re.compile(
    r"(?P<a>[0-9]+|[a-z]+)(?P<ab>\.? |[-/.])(?P<b>[0-9]+|[a-z]+)(?P<bc>[.,]? |[-/.])(?P<c>[0-9]+)"
    r"(?:(?P<gap>T|,?\s+)(?P<hour>[0-9]+):[0-9]+(?P<seconds>:[0-9.]+)?(?P<zone>Z|[-+][0-9:]+)?(?P<half>\s?[ap]\.?m\.?)?)?",
    re.IGNORECASE,
)
_MONTHS = "January February March April May June July August September October November December"


def decimal_marks(cells: Sequence[str]) -> set[str]:
    """The decimal marks that some of these cells prove."""
    return Numerals.scan(pa.array(cells, TEXT), np.zeros(len(cells), bool)).marks() if cells else set()


class Notation:
    """`decimal` and `date_order` ("day-first" or "month-first") decide where the column's `cells` do not."""

    def __init__(self, cells: Sequence[str], decimal: str, date_order: str | None = None) -> None:
        self._cells = cells[-_SAMPLES:]
        self._proven = decimal_marks(cells)
        self._decimal = min(self._proven) if len(self._proven) == 1 else decimal
        self._date_order = date_order

    def text(self, value: Any) -> str:
        if isinstance(value, datetime.datetime):
            return self._date(value)
        if isinstance(value, bool):
            return self._truth(value)
        if isinstance(value, int | float):
            return self._number(value)
        return "" if value is None else str(value)

    def _truth(self, value: bool) -> str:
        sample = self._cells[-1] if self._cells else "True"
        return str(value).upper() if sample.isupper() else str(value).lower() if sample.islower() else str(value)

    @cached_property
    def _numbers(self) -> list[re.Match[str]]:
        return [found for cell in self._cells if is_number(cell) and (found := _NUMBER.fullmatch(cell))]

    def _number(self, value: float) -> str:
        before, after = self._numbers[-1].group("before", "after") if self._numbers else ("", "")
        samples = [found["digits"] for found in self._numbers]
        # Decimal shifts the digits, where 0.143 * 100 would be 14.299999999999999.
        number = Decimal(repr(abs(value))).scaleb(2 if "%" in after else 0).normalize()
        exponents = [found[0] for sample in samples if (found := re.search("[eE]", sample))]
        exponent = ""
        if number and (len(exponents) == len(samples) > 0 or not -10 < number.adjusted() < 16):
            exponent = f"{exponents[-1] if exponents else 'e'}{number.adjusted():+03d}"
            number = number.scaleb(-number.adjusted())
        whole, _, fraction = f"{number:f}".partition(".")
        parts = [re.split("[eE]", sample)[0].partition(self._decimal) for sample in samples]
        places = {len(part[2]) for part in parts}
        # Zeros are added to as many places as every cell has.
        fraction = fraction.ljust(min(places, default=0) if len(places) == 1 else min(1, min(places, default=0)), "0")
        if groups := [found[0] for part in parts if (found := re.search("[^0-9]", part[0]))]:
            whole = f"{int(whole):,}".replace(",", groups[-1])
        elif len(fraction) == 3 and whole != "0" and len(whole) < 4 and self._decimal == "," and not self._proven:
            fraction += "0"  # 1,234 alone could be a thousand and more.
        return "-" * (value < 0) + before + whole + self._decimal * bool(fraction) + fraction + exponent + after

    @cached_property
    def _dates(self) -> list[re.Match[str]]:
        found = [date for cell in self._cells if (date := _DATE.fullmatch(cell))]
        return [date for date in found if _shape(date) == _shape(found[-1])]

    def _date(self, value: datetime.datetime) -> str:
        if not self._dates:
            return str(value).removesuffix(" 00:00:00")
        sample = self._dates[-1]
        if sample["zone"]:
            zone = datetime.time.fromisoformat(f"00:00{sample['zone']}").tzinfo
            value = (value if value.tzinfo else value.replace(tzinfo=datetime.UTC)).astimezone(zone)
        fields = {}
        for key, role in zip("abc", self._roles(), strict=True):
            number = getattr(value, role)
            if role == "year":
                fields[key] = f"{number % 100:02d}" if len(sample[key]) == 2 else str(number)
            elif sample[key].isalpha():
                fields[key] = _month_name(number, [date[key] for date in self._dates])
            else:
                fields[key] = f"{number:02d}" if self._is_padded(key) else str(number)
        return fields["a"] + sample["ab"] + fields["b"] + sample["bc"] + fields["c"] + self._time(value, sample)

    def _roles(self) -> tuple[str, str, str]:
        sample = self._dates[-1]
        if len(sample["a"]) == 4 and sample["a"].isdigit():
            return "year", "month", "day"
        if sample["a"].isalpha() or sample["b"].isalpha():
            month_first = sample["a"].isalpha()
        elif any(int(date["a"]) > 12 or int(date["b"]) > 12 for date in self._dates):
            month_first = any(int(date["b"]) > 12 for date in self._dates)
        else:
            month_first = self._date_order == "month-first"
        return ("month", "day", "year") if month_first else ("day", "month", "year")

    def _is_padded(self, key: str) -> bool:
        """Whether 3 is written 03. Where a field has only had two digits, the date's other fields decide."""
        for keys in ([key], "abc"):
            small = [date[one] for date in self._dates for one in keys if re.fullmatch("0?[0-9]", date[one] or "")]
            if small:
                return len(small[-1]) == 2
        return True

    def _time(self, value: datetime.datetime, sample: re.Match[str]) -> str:
        if not sample["hour"] and value.time() == datetime.time():
            return ""
        hour = value.hour
        half = sample["half"] or ""
        if half:
            hour = (hour - 1) % 12 + 1
            letter = "ap"[value.hour >= 12]
            half = re.sub("[apAP]", letter.upper() if half.isupper() else letter, half)
        text = f"{hour:02d}" if not sample["hour"] or self._is_padded("hour") else str(hour)
        text += f":{value.minute:02d}"
        if sample["seconds"] or value.second or value.microsecond:
            text += f":{value.second:02d}" + f".{value.microsecond:06d}".rstrip("0").rstrip(".")
        return (sample["gap"] or " ") + text + (sample["zone"] or "") + half


def _shape(date: re.Match[str]) -> tuple[object, ...]:
    return date["a"].isalpha(), date["b"].isalpha(), date["a"].isdigit() and len(date["a"]) == 4, date["ab"]


def _month_name(month: int, samples: list[str]) -> str:
    name = _MONTHS.split()[month - 1]  # The locale's own names would not be read back.
    name = name if any(len(sample) > 4 or sample.lower() in ("june", "july") for sample in samples) else name[:3]
    return name.upper() if samples[-1].isupper() else name.lower() if samples[-1].islower() else name
