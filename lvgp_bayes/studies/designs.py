"""Space-filling designs on the unit cube, and levels to go with them."""

from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from lvgp_bayes.common import checks
from lvgp_bayes.common.latin_hypercube import latin_cells
from lvgp_bayes.tables import MAX_INPUTS, MAX_ROWS

_PARTNERS = 32
_SWEEPS = 5
# Distances computed in all, which keeps a large design to about a second.
_MOST_WORK = 5e7


def maximin_hypercube(rows: int, columns: int, *, random_seed: Any = 0) -> np.ndarray:
    """A Latin hypercube whose points lie far apart, as an array (rows, columns) in the unit cube.

    Each column holds the centres of `rows` equal cells. Crowded rows exchange values with others while that lowers
    the sum of distance⁻¹⁶ over all pairs, a smooth stand-in for the least distance. The effort is capped, so a
    design of thousands of rows is only partly optimised.

    Examples
    --------
    >>> sorted(lv.maximin_hypercube(4, 2)[:, 0].tolist())
    [0.125, 0.375, 0.625, 0.875]
    """
    rows = checks.whole_number("rows", rows)
    columns = checks.whole_number("columns", columns, 0)
    checks.check_size("Rows of a maximin design", rows, MAX_ROWS, "Ask for fewer.")
    checks.check_size("Columns of a maximin design", columns, MAX_INPUTS, "Ask for fewer.")
    rng = np.random.default_rng(checks.seed_of(random_seed))
    cells = latin_cells(rng, rows, columns)
    if rows > 2 and columns > 1:
        _spread(cells, rng)
    return (cells + 0.5) / rows


def random_levels(rng: np.random.Generator, rows: int, count: int) -> np.ndarray:
    """Random codes below `count`, among which each occurs if there are rows enough."""
    once = rng.permutation(count)[:rows]
    return rng.permutation(np.concatenate([once, rng.integers(count, size=rows - len(once))]))


def _repulsion(squares: np.ndarray) -> np.ndarray:
    """Each row's sum of distance⁻¹⁶. Squaring three times is much quicker than a power."""
    force = 1 / squares
    for _ in range(3):
        force *= force
    return force.sum(axis=-1)


def _spread(cells: np.ndarray, rng: np.random.Generator) -> None:
    """Exchange values within columns, in place. Cells are whole numbers, so squared distances are exact."""
    rows, columns = cells.shape
    count = min(_PARTNERS, rows - 1)
    steps = int(min(_SWEEPS * rows, _MOST_WORK / (count * rows * max(1, columns / 4))))
    # Each row's repulsion when it was last computed. Unvisited rows come first.
    crowding = np.full(rows, np.inf)
    each = np.arange(count)
    for step in range(steps):
        row = int(np.argmax(crowding)) if step % 2 else int(rng.integers(rows))
        partners = (row + 1 + rng.choice(rows - 1, count, replace=False)) % rows
        axes = rng.integers(columns, size=count)
        own = np.tile(cdist(cells[[row]], cells, "sqeuclidean"), (count, 1))
        theirs = cdist(cells[partners], cells, "sqeuclidean")
        values = cells.T[axes]
        shift = (values - cells[partners, axes, None]) ** 2 - (values - cells[row, axes, None]) ** 2
        # An exchange leaves the distance between its own two rows as it is.
        for squares in (own, theirs):
            squares[:, row] = squares[each, partners] = np.inf
        before, after = _repulsion(own), _repulsion(own + shift)
        moved = _repulsion(theirs - shift)
        gain = before + _repulsion(theirs) - after - moved
        best = int(np.argmax(gain))
        if gain[best] > 0:
            pair = [row, partners[best]]
            cells[pair, axes[best]] = cells[pair[::-1], axes[best]]
            crowding[pair] = after[best], moved[best]
        else:
            # Let other rows have their turn before this one is tried again.
            crowding[row] = min(crowding[row], before.max()) / 2
