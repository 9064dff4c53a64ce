"""A file's cells as text, before any row is called a header or any column a number."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lvgp_bayes.common import DataError, listing
from lvgp_bayes.files.limits import check_shape

TEXT = pa.large_string()
RECORDS = pa.large_list(TEXT)


@dataclass(frozen=True)
class Grid:
    """A rectangle of stripped text, with "" for an empty cell."""

    columns: list[pa.Array]
    lines: np.ndarray  # (rows,) where each record starts in the file, from 1
    lengths: np.ndarray  # (rows,) cells in each record before it was padded
    stored: np.ndarray  # (rows, columns) true where a workbook holds a number, which has no locale
    positions: Sequence[int]  # (columns,) where each column stands in the file, from 0
    delimiter: str | None = None
    quoted: bool = False  # whether records open with a quote, as R's row names do

    def __len__(self) -> int:
        return len(self.lines)

    def filled(self) -> np.ndarray:
        """Return (rows, columns), true where a cell is not empty."""
        return np.column_stack([mask(pc.not_equal(column, "")) for column in self.columns])

    def row(self, index: int) -> list[str]:
        return [column[index].as_py() for column in self.columns]

    def quote(self, index: int) -> str:
        """A row, for a message."""
        return excerpt(", ".join(filter(None, self.row(index))))

    def take(self, rows: np.ndarray) -> "Grid":
        columns = [column.take(rows) for column in self.columns]
        return replace(
            self, columns=columns, lines=self.lines[rows], lengths=self.lengths[rows], stored=self.stored[rows]
        )

    def select(self, columns: Sequence[int]) -> "Grid":
        return replace(
            self,
            columns=[self.columns[j] for j in columns],
            stored=self.stored[:, list(columns)],
            positions=[self.positions[j] for j in columns],
        )


def from_records(chunks: Iterable[pa.Array], lines: np.ndarray) -> Grid:
    """Pad records of any length to a rectangle."""
    records = pa.chunked_array(chunks, RECORDS).combine_chunks()
    offsets = records.offsets.to_numpy()
    lengths = np.diff(offsets)
    width = int(lengths.max(initial=0))
    if not width:
        raise DataError("it is empty.")
    check_shape(len(lines), width)
    columns = [
        strip(records.values.take(pa.array(offsets[:-1] + j, mask=lengths <= j)).fill_null("")) for j in range(width)
    ]
    return Grid(columns, lines, lengths, np.zeros((len(lines), width), bool), range(width))


def strip(cells: pa.Array) -> pa.Array:
    # Joined files carry a byte-order mark in the middle, and pasted cells a space of no width.
    return pc.utf8_trim_whitespace(pc.utf8_trim(pc.utf8_trim_whitespace(cells), "\ufeff\u200b"))


def mask(flags: pa.Array) -> np.ndarray:
    return flags.to_numpy(zero_copy_only=False)


def matches(cells: pa.Array, pattern: str) -> np.ndarray:
    """Return where the whole of a cell fits `pattern`."""
    return mask(pc.match_substring_regex(cells, f"^(?:{pattern})$"))


def among(cells: pa.Array, words: Iterable[str]) -> np.ndarray:
    return mask(pc.is_in(cells, pa.array(list(words), TEXT)))


def cite(lines: Sequence[int] | np.ndarray) -> str:
    """Name lines for a message."""
    return f"line{'s' if len(lines) > 1 else ''} {listing(np.asarray(lines).tolist(), 5)}"


def excerpt(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")
