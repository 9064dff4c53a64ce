"""Rules for text that files and frames share: equal spellings, words for a gap, and words among numbers."""

import re
import unicodedata
from typing import Any

# Folded words that stand for a missing number in R, pandas, SAS, SQL, spreadsheets and typed tables.
MISSING_WORDS = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "null", "none", "missing"}
    | {"-", "--", "---", "–", "—", "−", ".", "?"}
)

_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200e\u200f\u2060\ufeff"))


def fold(text: str) -> str:
    """Return a key that ignores case, white space, invisible marks and Unicode's equivalent forms."""
    plain = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", text).casefold())
    return "".join(plain.translate(_INVISIBLE).split())


def natural_order(label: Any) -> tuple[Any, ...]:
    """A sort key that puts numbers first, and L2 before L10."""
    if not isinstance(label, str):
        return (0, label)
    parts = re.split(r"([0-9]{1,30})", label)
    return (1, [int(part) if i % 2 else part for i, part in enumerate(parts)], label)


def is_missing_word(cell: str) -> bool:
    return cell != "Na" and fold(cell) in MISSING_WORDS  # Na is sodium


def mostly_numbers(numbers: int, values: int, words: int, labels: int) -> bool:
    """Whether a column is a quantity spoilt by stray words, and no factor.

    It has `numbers` cells with `values` different numbers, and `words` cells with `labels` different words.
    """
    if values <= 5 and words >= max(numbers / 4, 2 * labels):
        return False  # a few levels that all recur, such as the steels 304, 316 and 316L
    return numbers > words or values > max(5, 2 * labels)
