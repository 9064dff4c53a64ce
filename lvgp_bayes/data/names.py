"""When two spellings of a column name or a label count as the same."""

import unicodedata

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
