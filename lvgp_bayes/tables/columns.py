"""The two kinds of input column: what each learns from the training rows, and how it codes new ones."""

import datetime
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.common import DataError, fold, is_missing_word, listing, mostly_numbers, natural_order, warn
from lvgp_bayes.common.floats import same_in_single, typed, widened
from lvgp_bayes.tables.dates import find_order, looks_like_date, order_for, parse_date
from lvgp_bayes.tables.frames import factorize, is_blank, name_rows

Label = str | int | float | bool
BLANK = "(blank)"
_NUMBER = re.compile(r"\s*[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?\s*")
# Numbers that only the file reader converts: with decimal commas, thousands marks, per cent or currency signs.
_WRITTEN_NUMBER = re.compile(
    r"\s*[-+−]?[$€£¥]?([0-9]+([.,][0-9]{3})*([.,][0-9]*)?|[.,][0-9]+)([eE][-+]?[0-9]+)?\s?[%$€£¥]?\s*"
)
_KINDS = {
    **dict.fromkeys(["integer", "floating", "mixed-integer-float", "decimal", "empty"], "number"),
    **dict.fromkeys(["datetime64", "datetime", "date"], "date"),
    **dict.fromkeys(["timedelta64", "timedelta"], "duration"),
    "boolean": "bool",
    "complex": "complex",
}


def kind_of(column: pd.Series) -> str:
    """One of number, date, duration, bool and text."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return kind_of(pd.Series(column.cat.categories, name=column.name))
    plain = column if isinstance(column.dtype, np.dtype) else pd.Series(factorize(column)[1], dtype=object)
    kind = _KINDS.get(pd.api.types.infer_dtype(plain, skipna=True), "text")
    if kind == "complex":
        raise DataError(f"Column {column.name!r} holds complex numbers. Split it into real columns.")
    return kind


def is_factor(column: pd.Series) -> bool:
    """Whether an undeclared column is a factor. A numeric column spoilt by a stray word is refused."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return True
    filled = column[~is_blank(column)]
    kind = kind_of(filled)
    return kind == "bool" or (kind == "text" and _holds_labels(filled))


def _holds_labels(column: pd.Series) -> bool:
    codes, values = factorize(column)
    texts = [str(value) for value in values]
    many = max(len(codes) // 2, 8)
    way_out = "or name the column in `categorical` if its values are labels"
    if len(texts) > many:
        stray = [text for text in texts if not looks_like_date(text)]
        if not stray:
            return False  # A text file has no other way to hold dates.
        if len(stray) <= len(texts) / 5:
            rows = name_rows(column.index, np.isin(texts, stray)[codes])
            raise DataError(
                f"Column {column.name!r} holds dates, but also {listing(stray)} in {rows}. Correct that, {way_out}."
            )
    numeric = np.array([_WRITTEN_NUMBER.fullmatch(text) is not None for text in texts], dtype=bool)
    numbers = [text.strip() for text, number in zip(texts, numeric, strict=True) if number]
    if any(re.fullmatch(r"0[0-9]+", text) for text in numbers) and not re.search("[.,]", "".join(numbers)):
        return True  # Leading zeros mark codes.
    words = ~numeric[codes]
    if words.any() and mostly_numbers(int((~words).sum()), len(numbers), int(words.sum()), len(texts) - len(numbers)):
        stray = [text for text, number in zip(texts, numeric, strict=True) if not number]
        raise DataError(
            f"Column {column.name!r} holds numbers, but also {listing(stray)} in {name_rows(column.index, words)}. "
            f"Correct that, {way_out}."
        )
    if len(numbers) > many:
        raise DataError(
            f"Column {column.name!r} holds {len(numbers)} different numbers as text. Convert it to numbers, {way_out}."
        )
    return True


def as_numbers(column: pd.Series, kind: str = "number", order: str | None = None) -> np.ndarray:
    """Finite floats, with dates and durations in days. Blanks have been dealt with before.

    `order` says whether the day or the month comes first. Without it, the column must show that.
    """
    found = kind_of(column)
    advice = " Write each as year-month-day, such as 2024-01-31." if kind == "date" else ""
    if found not in (kind, "text") and (found, kind) != ("bool", "number") and len(column):
        raise DataError(f"Column {column.name!r} must hold {kind}s, and it holds {found}s.{advice}")
    if kind == "number" and pd.api.types.is_numeric_dtype(column.dtype):
        own = getattr(column.dtype, "numpy_dtype", column.dtype)
        values = widened(column.to_numpy(dtype=own if own in (np.float16, np.float32) else float, na_value=np.nan))
    else:
        codes, distinct = factorize(column)
        order = find_order(column, order) if (kind, found) == ("date", "text") else None
        values = np.array([*(_number(value, kind, order) for value in distinct), np.nan])[codes]
    bad = ~np.isfinite(values)
    if bad.any():
        raise DataError(
            f"Column {column.name!r} must hold finite {kind}s, and has "
            f"{listing(dict.fromkeys(column[bad].tolist()))} in {name_rows(column.index, bad)}.{advice}"
        )
    return values


def _number(value: Any, kind: str, order: str | None) -> float:
    try:
        if kind == "number":
            return typed(value) if not isinstance(value, str) or _NUMBER.fullmatch(value) else math.nan
        if kind == "duration":
            return pd.Timedelta(value).total_seconds() / 86400
        if isinstance(value, int | float):
            return math.nan
        return pd.Timestamp(parse_date(value, order) if isinstance(value, str) else value).timestamp() / 86400
    except (TypeError, ValueError, OverflowError):
        return math.nan


@dataclass(frozen=True)
class Numeric:
    """A numeric input and its training range. `order` is that of day and month in its dates, if one is known."""

    name: str
    low: float
    high: float
    kind: str = "number"
    order: str | None = None

    @classmethod
    def learn(cls, column: pd.Series, dates: Any = None) -> tuple["Numeric", np.ndarray]:
        """A training column's range, and its values as numbers."""
        kind = kind_of(column)
        order = order_for(str(column.name), dates)
        written = kind == "text"  # is_factor lets no text through but dates.
        if written:
            kind = "date"
            order = find_order(column, order)
        values = as_numbers(column, kind, order)
        low, high = float(values.min()), float(values.max())
        if high != low and not 1e-140 < high - low < 1e140:
            raise DataError(
                f"The range of {column.name!r} is too extreme for its square to be stored. Change its units."
            )
        numeric = cls(str(column.name), low, high, kind, order if kind == "date" else None)
        if written:
            first, last = (end[:10] for end in numeric.ends)
            warn(
                f"Column {column.name!r} holds dates{f' ({order})' if order else ''}, and is used as a time from "
                f"{first} to {last}. For labels, name it in `categorical`."
            )
        return numeric, values

    def numbers(self, column: pd.Series) -> np.ndarray:
        """New cells as numbers, read as the training cells were. The inverse of `values`."""
        return as_numbers(column, self.kind, self.order)

    @property
    def ends(self) -> list[str]:
        """The range, as it is printed."""
        ends = pd.Index(self.values(np.array([self.low, self.high])))
        return [f"{end:.6g}" if self.kind == "number" else str(end) for end in ends]

    def values(self, numbers: np.ndarray) -> Any:
        """Numbers back in the column's own type."""
        if self.kind == "number":
            return numbers
        span = np.round(np.asarray(numbers) * 86400e6).astype("timedelta64[us]")
        return span if self.kind == "duration" else np.datetime64(0, "us") + span


def label_of(value: Any, kind: str) -> Label:
    """The plain Python label that a cell stands for, in a factor of this kind."""
    if isinstance(value, np.generic) and not isinstance(value, np.datetime64 | np.timedelta64):
        value = typed(value) if isinstance(value, np.floating) else value.item()
    if isinstance(value, str):
        if kind == "number" and _NUMBER.fullmatch(value):
            value = Decimal(value.strip())
        elif kind == "bool" and fold(value) in ("true", "false", "1", "0"):
            return fold(value) in ("true", "1")
        else:
            return value
    if isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        if not (-1e30 < value < 1e30 and value == int(value)):
            value = float(f"{Decimal(value):.15g}")  # 0.1 + 0.2 is the level 0.3, as it is in a spreadsheet.
        value = int(value) if abs(value) < 1e30 and value == int(value) else value
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    return value if kind != "text" and isinstance(value, int | float) else str(value)


def _order(label: Label) -> tuple[Any, ...]:
    return (label == BLANK, *natural_order(label))


@dataclass(frozen=True)
class Factor:
    """A categorical input. With `parts`, it joins several columns and `combinations` has their codes by level."""

    name: str
    levels: tuple[Label, ...]
    kind: str = "text"
    parts: tuple["Factor", ...] = ()
    combinations: tuple[tuple[int, ...], ...] = ()

    @classmethod
    def learn(cls, column: pd.Series) -> tuple["Factor", np.ndarray]:
        """The levels that occur in a training column, and each row's code."""
        kind = kind_of(column)
        kind = kind if kind in ("number", "bool") else "text"
        codes, labels = _labels(column, kind)
        if any(isinstance(label, float) and math.isinf(label) for label in labels):
            as_numbers(column[~is_blank(column)])
        labels = _merge_spacing(str(column.name), labels)
        if isinstance(column.dtype, pd.CategoricalDtype):
            given = {label_of(value, kind): i for i, value in enumerate(factorize(pd.Series(column.cat.categories))[1])}
            levels = sorted(set(labels), key=lambda label: (given.get(label, len(given)), _order(label)))
        else:
            levels = sorted(set(labels), key=_order)
        position = {level: i for i, level in enumerate(levels)}
        return cls(str(column.name), tuple(levels), kind), np.array([position[label] for label in labels], int)[codes]

    @classmethod
    def join(cls, parts: Sequence["Factor"], codes: np.ndarray) -> tuple["Factor", np.ndarray]:
        """One factor whose levels are the combinations that occur in `codes` (rows, parts)."""
        seen, joined = np.unique(codes, axis=0, return_inverse=True)
        levels = tuple(_joined([part.levels[c] for part, c in zip(parts, row, strict=True)]) for row in seen)
        name = " × ".join(part.name for part in parts)
        return cls(name, levels, "text", tuple(parts), tuple(map(tuple, seen.tolist()))), joined.ravel()

    @property
    def columns(self) -> tuple["Factor", ...]:
        """The factors that are columns of the user's table."""
        return self.parts or (self,)

    def encode(self, columns: Sequence[pd.Series]) -> tuple[np.ndarray, list[Label]]:
        """Each row's code, and the unseen labels, whose codes follow those of the known levels."""
        if self.parts:
            coded = [part.encode([column]) for part, column in zip(self.parts, columns, strict=True)]
            names = [[*part.levels, *new] for part, (_, new) in zip(self.parts, coded, strict=True)]
            seen, codes = np.unique(np.column_stack([c for c, _ in coded]), axis=0, return_inverse=True)
            labels: list[Label] = [_joined([name[c] for name, c in zip(names, row, strict=True)]) for row in seen]
        else:
            codes, labels = _labels(columns[0], self.kind)
            labels = self._match(labels)
        position = {level: i for i, level in enumerate(self.levels)}
        for label in labels:
            position.setdefault(label, len(position))
        return np.array([position[label] for label in labels], int)[codes.ravel()], list(position)[len(self.levels) :]

    def decode(self, codes: np.ndarray) -> dict[str, pd.Categorical]:
        """The user's columns for these codes."""
        by_part = np.array(self.combinations, int)[codes].T if self.parts else [codes]
        columns = {}
        for part, part_codes in zip(self.columns, by_part, strict=True):
            column = pd.Categorical.from_codes(part_codes, pd.Index(list(part.levels)))
            columns[part.name] = column.set_categories([level for level in part.levels if level != BLANK])
        return columns

    def _match(self, labels: list[Label]) -> list[Label]:
        """The labels, with the level in place of each that differs from one only in case, spaces or precision."""
        known = set(self.levels)
        by_key: dict[tuple[str, bool], list[str]] = {}
        for level in self.levels:
            if isinstance(level, str):
                by_key.setdefault(_key(level), []).append(level)
        matched = []
        for label in labels:
            if isinstance(label, float) and label not in known:
                floats = (level for level in self.levels if isinstance(level, float))
                label = next((level for level in floats if same_in_single(level, label)), label)
            alike = by_key.get(_key(label), []) if isinstance(label, str) and label not in known else []
            if len(alike) > 1:
                raise DataError(f"The label {label!r} in column {self.name!r} could be any of {listing(alike)}.")
            if alike:
                warn(f"Took the label {label!r} in column {self.name!r} for the level {alike[0]!r}.")
            matched.append(alike[0] if alike else label)
        return matched


def _key(label: str) -> tuple[str, bool]:
    # Case is ignored here, so keep "NA", a missing value, from matching the level "Na".
    return fold(label), is_missing_word(label.strip())


def _joined(labels: Sequence[Label]) -> str:
    # Quotes keep ("a × b", "c") apart from ("a", "b × c").
    return " × ".join(repr(label) if "×" in str(label) else str(label) for label in labels)


def _labels(column: pd.Series, kind: str) -> tuple[np.ndarray, list[Label]]:
    blank = is_blank(column)
    codes = np.empty(len(column), int)
    codes[~blank], values = factorize(column[~blank])
    codes[blank] = len(values)
    return codes, [label_of(value, kind) for value in values] + [BLANK] * bool(blank.any())


def _merge_spacing(name: str, labels: list[Label]) -> list[Label]:
    """Merge labels that differ only in spaces. Case can carry meaning (Co, CO), so it is only reported."""
    by_spacing: dict[str, list[str]] = {}
    for label in sorted((label for label in set(labels) if isinstance(label, str)), key=lambda s: (len(s), s)):
        by_spacing.setdefault(" ".join(label.split()), []).append(label)
    by_case: dict[str, list[str]] = {}
    for group in by_spacing.values():
        by_case.setdefault(fold(group[0]), []).append(group[0])
        if len(group) > 1:
            warn(f"Took the labels {listing(group)} in column {name!r} as one level: they differ only in spaces.")
    for group in by_case.values():
        if len(group) > 1:
            warn(
                f"The labels {listing(group)} in column {name!r} differ only in case or spacing, and are kept as "
                "different levels. Spell them alike if they are one."
            )
    return [by_spacing[" ".join(label.split())][0] if isinstance(label, str) else label for label in labels]
