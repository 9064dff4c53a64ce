"""From a factor's descriptors to a few scaled columns."""

from typing import Any, NamedTuple

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage

from lvgp_bayes.tables import Table

# In robust sds: values are kept as they are up to the first, and never pass the second.
_STRAIGHT, _FARTHEST = 2.5, 4.0
_MOST_KEPT = 48
_ALIKE = 0.98
_MOST_OWN_AXES = 8


class Descriptor(NamedTuple):
    """`values` (levels, columns) has a variance of 1 over the levels with rows, and NaN where a level has no value.

    `names` has several of the user's columns where it stands for them all.
    """

    names: tuple[str, ...]
    values: np.ndarray

    @property
    def label(self) -> str:
        return self.names[0] + (f" and {len(self.names) - 1} like it" if len(self.names) > 1 else "")

    def columns(self, unseen: int = 0) -> np.ndarray:
        """With `unseen` further levels. A level with no value lies off the middle, as far as the others do."""
        values = np.pad(self.values, ((0, unseen), (0, 0)), constant_values=np.nan)
        return np.hstack([np.nan_to_num(values), own_axes(np.isnan(values[:, 0]))])


def own_axes(lengths: np.ndarray) -> np.ndarray:
    """Columns that move each level by its length, in a direction of its own."""
    moved = np.flatnonzero(lengths)
    off = np.eye(len(moved), _MOST_OWN_AXES)
    # Past a few levels, random directions are nearly at right angles too.
    more = np.random.default_rng(0).choice([-1, 1], (max(len(moved) - _MOST_OWN_AXES, 0), _MOST_OWN_AXES))
    off[_MOST_OWN_AXES:] = more / _MOST_OWN_AXES**0.5
    columns = np.zeros((len(lengths), min(len(moved), _MOST_OWN_AXES)))
    columns[moved] = off[:, : columns.shape[1]] * lengths[moved, None]
    return columns


def descriptors_of(table: Table, j: int) -> list[Descriptor]:
    """Those that vary among the levels with rows. A text column that differs for every level groups nothing."""
    factor = table.schema.factors[j]
    has_rows = table.counts(j) > 0
    given = table.schema.roles.descriptors[factor.name]
    rows = dict(zip(given["index"], given["data"], strict=True))
    blank = [None] * len(given["columns"])
    numbers = []
    groups = []
    for name, cells in zip(
        given["columns"], zip(*(rows.get(level, blank) for level in factor.levels), strict=True), strict=True
    ):
        filled = [cell for cell in cells if cell is not None]
        if len({cell for cell, used in zip(cells, has_rows, strict=True) if used and cell is not None}) < 2:
            continue
        if not isinstance(filled[0], str):
            numbers.append(Descriptor((name,), _standard(_tamed(np.array(cells, float), has_rows), has_rows)))
        elif len(set(filled)) < len(filled):
            groups.append(Descriptor((name,), _standard(_indicators(cells), has_rows)))
    return _merged(numbers, has_rows) + groups


def _indicators(cells: tuple[Any, ...]) -> np.ndarray:
    names = sorted({cell for cell in cells if cell is not None})
    return np.array([[np.nan if cell is None else cell == name for name in names] for cell in cells], float)


def _tamed(values: np.ndarray, has_rows: np.ndarray) -> np.ndarray:
    """A wild value is drawn in, so that it cannot squeeze all the others into one point."""
    gaps = values / 2 - np.nanmedian(values[has_rows] / 2)
    apart = np.abs(gaps[has_rows])
    with np.errstate(over="ignore"):
        z = gaps / np.median(apart[apart > 0]) / 1.48
    near = z.clip(-_STRAIGHT, _STRAIGHT)
    return (near + (_FARTHEST - _STRAIGHT) * np.tanh((z - near) / (_FARTHEST - _STRAIGHT)))[:, None]


def _standard(values: np.ndarray, has_rows: np.ndarray) -> np.ndarray:
    centred = values - np.nanmean(values[has_rows], axis=0)
    # Rounded, so that a change of units cannot steer a search.
    return (centred / max(np.sqrt(np.nanvar(centred[has_rows], axis=0).sum()), 1e-9)).round(9)


def _merged(numbers: list[Descriptor], has_rows: np.ndarray) -> list[Descriptor]:
    """The rows can tell only a few descriptors apart, so those that vary most alike are averaged."""
    if len(numbers) < 2:
        return numbers
    values = np.hstack([one.values for one in numbers])
    unit = np.nan_to_num(values[has_rows])
    unit /= np.linalg.norm(unit, axis=0)
    r = unit.T @ unit
    tree = linkage((1 - np.abs(r)).clip(0).round(9)[np.triu_indices(len(r), 1)], "complete")
    most = min(2 * (int(has_rows.sum()) - 1), _MOST_KEPT)
    cluster = fcluster(tree, max(1 - _ALIKE, tree[-most, 2] if most < len(r) else 0), "distance")
    found = []
    for number in dict.fromkeys(cluster):
        at = np.flatnonzero(cluster == number)
        at = at[np.argsort(-np.abs(r[np.ix_(at, at)]).sum(axis=0).round(6), kind="stable")]
        signed = np.ma.masked_invalid(values[:, at] * np.sign(r[at[0], at]))
        mean = signed.mean(axis=1, keepdims=True).filled(np.nan)
        found.append(Descriptor(tuple(numbers[i].names[0] for i in at), _standard(mean, has_rows)))
    return found
