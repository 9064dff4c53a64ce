"""Latin hypercubes, by SciPy, from the caller's stream of random numbers."""

import numpy as np
from scipy.stats import qmc


def latin_cells(rng: np.random.Generator, rows: int, columns: int) -> np.ndarray:
    """An array (rows, columns) in which each column holds 0 to `rows` − 1, in a random order."""
    engine = qmc.LatinHypercube(columns, scramble=False, rng=0)
    # Given to the constructor, `rng` would only spawn another stream, and every seeded design would change.
    engine.rng = rng
    return np.floor(rows * engine.random(rows)).copy(order="C")


def latin_hypercube(rng: np.random.Generator, rows: int, columns: int) -> np.ndarray:
    """Points (rows, columns) in the unit cube, each anywhere in its cell."""
    return (latin_cells(rng, rows, columns) + rng.random((rows, columns))) / rows
