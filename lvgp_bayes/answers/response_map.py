"""The response map: levels placed so that distance is the root mean square difference of their responses."""

from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr

from lvgp_bayes.answers.axis_meaning import oriented
from lvgp_bayes.answers.columns import Columns
from lvgp_bayes.answers.level_responses import LevelGrid, LevelResponses
from lvgp_bayes.common import DataError, checks, listing, warn
from lvgp_bayes.results import Fit, inside
from lvgp_bayes.tables import Factor


def response_map(
    fit: Fit, factor: str | None = None, *, over: Any = None, axes: int = 2, draws: int = 2000, random_seed: Any = 0
) -> xr.Dataset:
    """Place a factor's levels so that distance is the root mean square difference of their true responses.

    Every level is predicted in the same rows, without noise and in the user's units. The axes are the principal
    components of those predictions, so all draws share one frame. It works for any model, method and family. Like
    `lv.effects`, it keeps to settings that can occur, and a `DataWarning` says where that mattered.

    Parameters
    ----------
    fit : Fit
        An estimate takes its parameters as known, so its draws tend to vary too little.
    factor : str, optional
        It may be left out if the model has only one.
    over : DataFrame, or anything that converts to one, optional
        Rows that supply the other inputs. By default they are the fit's own. Past 20,000 levels × rows, a sample of
        them is used.
    axes : int
        The most axes. There are fewer if the levels' means need fewer: one with two levels, or with no other input.
    draws : int
        Joint draws, rounded up to a multiple of the chains. More of them also bring in more of a posterior's draws.
    random_seed : int, numpy.random.Generator or None

    Returns
    -------
    xarray.Dataset
        `position` (chain, draw, level, axis) is a draw's responses in the rows, less their mean over the levels, times
        `loading` (row, axis). `distance` (chain, draw, pair) is the whole root mean square difference, which includes
        what the axes leave out. `share` (axis) is each axis's part of the mean's sum of squares, and the coordinate
        `meaning` (axis) puts it in words. `attrs["notes"]` has any warnings.

    Examples
    --------
    >>> fit = lv.LVGP(lv.problems["beam"].sample(40), "y", noise=0, transform="log").fit("map", starts=4)
    >>> found = lv.response_map(fit, "section")
    >>> found["position"].dims
    ('chain', 'draw', 'level', 'axis')
    >>> bool(found["share"][0] > 0.9)
    True
    """
    columns = Columns(inside(fit))
    axes = checks.whole_number("axes", axes)
    chains = columns.fit.trace.theta.shape[0]
    per_chain = -(-checks.whole_number("draws", draws, 2) // chains)
    rng = np.random.default_rng(checks.seed_of(random_seed))
    grid = LevelGrid.of(columns, _factor(columns, factor), over)
    levels = grid.factor.levels
    needed = 12 * chains * per_chain * len(levels) ** 2
    checks.check_memory(f"Keeping the distances between {len(levels):,} levels", needed, "Ask for fewer draws.")

    responses = LevelResponses.draw(grid, chains * per_chain, rng)
    loading, share = responses.axes(axes)
    loading, meanings = oriented(grid, loading)
    for note in grid.notes:
        warn(note)
    position = responses.positions(loading).reshape(chains, per_chain, len(levels), -1)
    distance = responses.distances().reshape(chains, per_chain, -1)
    # A dash in a level's own name must not be taken for the one between two names.
    names = [repr(level) if "–" in str(level) else str(level) for level in levels]
    return xr.Dataset(
        {
            "position": (("chain", "draw", "level", "axis"), position),
            "distance": (("chain", "draw", "pair"), distance),
            "share": ("axis", share),
            "loading": (("row", "axis"), loading),
        },
        coords={
            "chain": np.arange(chains),
            "draw": np.arange(per_chain),
            "level": list(levels),
            "pair": [f"{first} – {second}" for first, second in combinations(names, 2)],
            "axis": [f"r{k + 1}" for k in range(len(share))],
            "meaning": ("axis", [meaning.words for meaning in meanings]),
            "row": grid.rows.index.to_flat_index().to_numpy(),
        },
        attrs={"factor": grid.factor.name, "response": columns.fit.quantity, "notes": grid.notes},
    )


def _factor(columns: Columns, name: str | None) -> Factor:
    names = [factor.name for factor in columns.schema.factors]
    if not names:
        raise DataError(
            "There are no levels to place: the model has no factors. Name number-coded ones in categorical."
        )
    if name is None and len(names) > 1:
        raise DataError(f"Say which factor to map: {listing(names, 30)}.")
    column = columns.find(names[0] if name is None else name)
    if not isinstance(column, Factor):
        raise DataError(
            f"{column.name!r} is a number, and has no levels to place. The factors are {listing(names, 30)}."
        )
    return column
