"""The largest tables that are read."""

from lvgp_bayes.common import DataError

MAX_BYTES = 512 * 2**20
MAX_UNPACKED_BYTES = 2**30
MAX_ROWS = 5_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 50_000_000


def check_shape(rows: int, columns: int) -> None:
    """Refuse a table with too many rows, columns or cells."""
    for count, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise DataError(
                f"it has {count:,} {what}, and the limit is {limit:,}. Split it, or save only what is needed."
            )


def check_size(size: int, *, unpacked: bool = False) -> None:
    """Refuse a file, or the content of a compressed one, with too many bytes."""
    limit = MAX_UNPACKED_BYTES if unpacked else MAX_BYTES
    if size > limit:
        verb = "unpacks to" if unpacked else "holds"
        raise DataError(
            f"it {verb} more than the limit of {limit // 2**20:,} MiB. Split it, or save only what is needed."
        )
