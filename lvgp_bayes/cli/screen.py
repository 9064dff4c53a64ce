"""Fitting text and tables to the terminal. What goes to a pipe or a file is never wrapped."""

import os
import sys
import textwrap
from contextlib import suppress
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    import pandas as pd

_USUAL_SIZE = (120, 24)
_MOST_ROWS = 200


def size(stream: TextIO | None = None) -> os.terminal_size:
    """That of the stream's terminal, unless COLUMNS or LINES say otherwise."""
    measured = (0, 0)
    with suppress(OSError, ValueError, AttributeError):
        measured = os.get_terminal_size((stream or sys.stdout).fileno())
    stated = [int(text) if (text := os.environ.get(name, "")).isdecimal() else 0 for name in ("COLUMNS", "LINES")]
    return os.terminal_size(
        [next(filter(None, choices)) for choices in zip(stated, measured, _USUAL_SIZE, strict=True)]
    )


def wrapped(text: str, stream: TextIO | None = None) -> str:
    """Break long lines between words."""
    stream = stream or sys.stdout
    if not (stream and stream.isatty()):
        return text
    width = size(stream).columns
    lines = []
    for line in text.split("\n"):
        indent = " " * (len(line) - len(line.lstrip(" ")) + 2)
        wrapper = textwrap.TextWrapper(width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)
        lines += wrapper.wrap(line) if len(line) > width else [line]
    return "\n".join(lines)


def fits(table: "pd.DataFrame") -> bool:
    return max(map(len, _text(table).splitlines())) <= size().columns


def aligned(table: "pd.DataFrame") -> str:
    """A table that is too wide comes in blocks of columns, with its rows numbered."""
    blocks = [table]
    if not fits(table):
        numbered = table.set_axis(range(1, len(table) + 1)).reset_index(names="", allow_duplicates=True)
        groups = [[0, 1]]
        for j in range(2, numbered.shape[1]):
            if fits(numbered.iloc[:, [*groups[-1], j]]):
                groups[-1].append(j)
            else:
                groups.append([0, j])
        blocks = [numbered.iloc[:, group] for group in groups]
    more = f"\n{len(table):,} rows. Use -o FILE to get them all." if len(table) > _MOST_ROWS else ""
    return "\n\n".join(map(_text, blocks)) + more


def _text(table: "pd.DataFrame") -> str:
    return table.to_string(index=False, float_format="{:.5g}".format, na_rep="", max_rows=_MOST_ROWS)
