"""Saving a command's figure."""

import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from lvgp_bayes.cli import guard
from lvgp_bayes.common import DataError
from lvgp_bayes.files.output import PathLike, write_bytes


def check(path: str, inputs: Iterable[str | None], other_output: str | None) -> None:
    if Path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise DataError(f"Cannot write {path}: choose a name that ends in .png, .svg or .pdf.")
    if other_output and Path(path).resolve() == Path(other_output).resolve():
        raise DataError(f"Cannot write both the table and the figure to {path}.")
    guard.check(path, inputs, "figure")


def save(figure: Any, path: PathLike) -> None:
    from matplotlib import pyplot

    image = io.BytesIO()
    figure.savefig(image, format=Path(path).suffix[1:].lower(), dpi=150)
    pyplot.close(figure)
    write_bytes(path, image.getvalue())
