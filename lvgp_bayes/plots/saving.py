"""Writing a figure for a command or a study."""

import io
from pathlib import Path

from matplotlib import pyplot
from matplotlib.figure import Figure

from lvgp_bayes.files.output import PathLike, write_bytes


def save(figure: Figure, path: PathLike, dpi: int = 150) -> None:
    """In the format that its name ends in, and in one step. The figure is then closed."""
    image = io.BytesIO()
    try:
        figure.savefig(image, format=Path(path).suffix[1:].lower(), dpi=dpi)
    finally:
        pyplot.close(figure)
    write_bytes(path, image.getvalue())
