"""Random effects: a normal offset, or slope, for each group of rows that agree in some columns."""

from collections.abc import Callable, Collection, Sequence
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from lvgp_bayes.covariance.points import Features
from lvgp_bayes.covariance.terms import Backward, half_inner, lower
from lvgp_bayes.tables import Table

# Past this many columns, blocks interact with them one at a time.
_MOST_FOR_TRIPLES = 5
# The labels of feature matrices with up to this many cells are kept between calls.
_MOST_REMEMBERED = 250_000
# Functions of a number that runs from −½ to ½. A rise or a fall beside an offset is a slope that is correlated with it.
CURVES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "slope": lambda x: x,
    "rise": lambda x: 0.5 + x,
    "fall": lambda x: 0.5 - x,
    "bend": lambda x: np.cos(np.pi * x.clip(-0.5, 0.5)),
    "wave": lambda x: np.sin(2 * np.pi * x.clip(-0.5, 0.5)) / 2,
}
# The values that a block must have of a number to show each, and the most numbers that get them.
_VALUES_FOR = {"rise": 3, "fall": 3, "bend": 5, "wave": 7}
_MOST_CURVED = 2


class Grouping(NamedTuple):
    """`columns` count through the numeric inputs, the factors and the blocks. `slope` is a numeric input's position.

    The effect is then a multiple of that input's `curve`, which is a key of `CURVES`.
    """

    name: str
    columns: tuple[int, ...]
    slope: int | None = None
    curve: str = "slope"


def _labels(settings: np.ndarray) -> np.ndarray:
    """Each row's group, numbered by its first row, so that equal partitions have equal labels."""
    _, first, group = np.unique(settings, axis=0, return_index=True, return_inverse=True)
    return first[group.ravel()]


def _hashed(bits: np.ndarray, columns: Sequence[int]) -> np.ndarray:
    """64 bits for each row's values in some columns. Unlike `_labels`, it needs no sorting and no other rows."""
    label = bits[columns[0]]
    for column in columns[1:]:
        label = (label ^ (label >> 32)) * 0x9E3779B97F4A7C15
        label = (label ^ (label >> 29)) + bits[column]
    return label


def repeated_settings(table: Table, left_out: Collection[int] = ()) -> Grouping | None:
    """The rows of one setting, if any has several. Sources that read one setting share its quirks too."""
    settings = np.hstack([table.rows.x, table.rows.codes])
    source = table.schema.source
    columns = [i for i in range(settings.shape[1]) if i - table.rows.x.shape[1] != source and i not in left_out]
    if not columns:  # The source is the only input that is left.
        columns = [table.rows.x.shape[1] + (source or 0)]
    return Grouping("", tuple(columns)) if len(np.unique(settings[:, columns], axis=0)) < len(table) else None


def interactions(table: Table) -> list[Grouping]:
    """A slope in each number for each level of each factor, and an offset for each pair of levels of two factors."""
    names = table.schema.names
    count = len(table.schema.numeric)
    factors = range(count, len(names))
    slopes = [Grouping(f"{names[j]} × slope of {names[i]}", (j,), i) for j in factors for i in range(count)]
    return slopes + [Grouping(f"{names[j]} × {names[k]}", (j, k)) for j, k in combinations(factors, 2)]


def block_groupings(table: Table) -> list[Grouping]:
    """Each block, and its interactions that the rows can tell from noise and each other."""
    rows = table.rows
    inputs = len(table.schema.names)
    names = table.schema.names + [block.name for block in table.schema.blocks]
    settings = np.hstack([rows.x, rows.codes, rows.groups])
    blocks = range(inputs, len(names))
    wanted: list[tuple[int, ...]] = [(block,) for block in blocks]
    for size in (1, 2)[: 1 + (len(names) <= _MOST_FOR_TRIPLES)]:
        wanted += [(block, *others) for block in blocks for others in combinations(range(block), size)]
    wanted += [(*blocks, *range(inputs))] * bool(blocks)
    found = []
    seen = set()
    for columns in wanted:
        labels = _labels(settings[:, columns])
        # Where nearly every row would be a group of its own, the effect could not be told from noise.
        repeated = len(columns) == 1 or len(np.unique(labels)) <= 0.8 * len(rows)
        if repeated and labels.tobytes() not in seen:
            seen.add(labels.tobytes())
            found.append(Grouping(" × ".join(names[i] for i in columns), columns))
    for block in blocks:
        for i, x in enumerate(rows.x.T):
            if len(np.unique(x)) > 2 and len(np.unique(settings[:, [block, i]], axis=0)) > settings[:, block].max() + 1:
                found.append(Grouping(f"{names[block]} × slope of {names[i]}", (block,), i))
    return found


def block_curves(table: Table) -> list[Grouping]:
    """Where a block is followed along a number, as a subject is in time, its deviation may grow and bend."""
    rows, schema = table.rows, table.schema
    found = []
    for k, block in enumerate(schema.blocks):
        values = [len(np.unique(np.c_[rows.groups[:, k], x], axis=0)) / len(block.levels) for x in rows.x.T]
        along = [i for i, count in enumerate(values) if count >= min(_VALUES_FOR.values())]
        for i in along if len(along) <= _MOST_CURVED else ():
            curves = [curve for curve, least in _VALUES_FOR.items() if values[i] >= least]
            names = [f"{block.name} × {curve} along {schema.numeric[i].name}" for curve in curves]
            found += [
                Grouping(name, (len(schema.names) + k,), i, curve) for name, curve in zip(names, curves, strict=True)
            ]
    return found


@lru_cache(maxsize=6)
def _remembered(groups: "Groups", shape: tuple[int, ...], content: bytes) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each draw of a posterior asks for the same rows' labels, which cost more than the covariance that they give."""
    return groups.label(np.frombuffer(content).reshape(shape))


class Groups:
    """Σ v · [the rows agree in a grouping's columns] · s s', where s is 1 or an input's curve. `at` places each v."""

    def __init__(self, features: Features, groupings: Sequence[Grouping], at: Sequence[int]) -> None:
        self.features = features
        self.groupings = list(groupings)
        self.at = list(at)

    def labelled(self, rows: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each grouping, the rows' labels and their s. It is 0 for a row that stands for a population of blocks."""
        return self.label(rows) if rows.size > _MOST_REMEMBERED else _remembered(self, rows.shape, rows.tobytes())

    def label(self, rows: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        settings = self.features.settings(rows)
        inputs = settings.shape[1] - self.features.n_blocks
        bits = np.ascontiguousarray(settings.T + 0.0).view(np.uint64)  # Adding 0 turns −0 into 0.
        found = []
        for _, columns, slope, curve in self.groupings:
            present = (settings[:, [i for i in columns if i >= inputs]] > 0).all(axis=1)
            labels = _hashed(bits, columns)
            found.append((labels, present * (1.0 if slope is None else CURVES[curve](rows[:, slope]))))
        return found

    def forward(self, theta: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, Backward]:
        labelled = self.labelled(rows)
        mask = lower(len(rows))[0]

        def part(at: int, labels: np.ndarray, s: np.ndarray) -> np.ndarray:
            return np.outer(s, np.exp(theta[at]) * s).T * (np.equal.outer(labels, labels).T & mask)

        def backward(w: np.ndarray, gradient: np.ndarray) -> float:
            for at, one in zip(self.at, labelled, strict=True):
                gradient[at] += half_inner(w, part(at, *one))
            return 0.0

        k = np.zeros(mask.shape, order="F")
        for at, one in zip(self.at, labelled, strict=True):
            k += part(at, *one)
        return k, backward

    def cross(self, theta: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        k = np.zeros((len(a), len(b)))
        mine = self.labelled(a)
        for at, (labels, s), (others, t) in zip(self.at, mine, mine if a is b else self.labelled(b), strict=True):
            if s.any():
                k += np.equal.outer(labels, others) * np.outer(np.exp(theta[at]) * s, t)
        return k

    def diagonal(self, theta: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return np.exp(theta[self.at]) @ np.array([s**2 for _, s in self.labelled(rows)])
