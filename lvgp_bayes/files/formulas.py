"""Keeping text from running as a spreadsheet formula, in a way that can be undone."""

import pyarrow as pa
import pyarrow.compute as pc

from lvgp_bayes.files.grid import mask, matches, strip
from lvgp_bayes.files.numerals import PLAIN

# Text that already has the apostrophe gets another, so that removing one is always right.
_FORMULA = r"['\s]*[=+@-]"


def protect(cells: pa.Array) -> pa.Array:
    """Put an apostrophe before text that would run. Signed numbers and bare signs would not."""
    risky = matches(cells, f"{_FORMULA}(?s:.*)") & ~matches(cells, f"{PLAIN}|[+-]")
    return pc.if_else(risky, pc.utf8_replace_slice(cells, 0, 0, "'"), cells) if risky.any() else cells


def restore(cells: pa.Array) -> pa.Array:
    """Undo `protect`, and the ="007" with which other programs keep a code from becoming a number."""
    if not (mask(pc.starts_with(cells, "'")) | mask(pc.starts_with(cells, "="))).any():
        return cells
    cells = pc.replace_substring_regex(cells, r'^="([^"]*)"$', r"\1")
    return strip(pc.replace_substring_regex(cells, f"^'({_FORMULA})", r"\1"))
