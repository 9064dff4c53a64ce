"""The training table, coded."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from lvgp_bayes.tables.censoring import labelled_sides
from lvgp_bayes.tables.columns import BLANK, Factor, Label
from lvgp_bayes.tables.frames import is_blank
from lvgp_bayes.tables.rows import Rows
from lvgp_bayes.tables.schema import Schema


@dataclass(frozen=True, eq=False)
class Table:
    """Training rows in the user's order and units. `index` is what messages call each row.

    `side` is 1 where the true response is higher than `y`, −1 where it is lower, and otherwise 0.
    `tried_cells` has, for each run without a usable response, a number or label for each of `schema.by_name`.
    """

    schema: Schema
    x: np.ndarray
    codes: np.ndarray
    y: np.ndarray
    sd: np.ndarray
    index: pd.Index
    groups: np.ndarray
    size: np.ndarray
    side: np.ndarray
    tried_cells: tuple[tuple[Label, ...], ...] = ()

    def __post_init__(self) -> None:
        for array in (self.x, self.codes, self.y, self.sd, self.groups, self.size, self.side):
            array.flags.writeable = False

    def __len__(self) -> int:
        return len(self.y)

    @cached_property
    def order(self) -> np.ndarray:
        """A canonical order of the rows. All arithmetic uses it, so the user's order changes no result."""
        return np.lexsort(
            [self.side, self.size, *self.groups.T, self.sd, self.y, *self.schema.scale(self.x).T, *self.codes.T]
        )

    @cached_property
    def rows(self) -> Rows:
        """The rows in canonical order."""
        return Rows(self.schema.scale(self.x), self.codes, self.sd, self.groups, self.size)[self.order]

    def counts(self, factor: int) -> np.ndarray:
        """The rows of each level. A level that has descriptors or a place in an order may have none."""
        given = ~self.unknown_rows(self.schema.factors[factor].name)
        return np.bincount(self.codes[given, factor], minlength=self.schema.level_counts[factor])

    def unknown_rows(self, name: str) -> np.ndarray:
        """Which rows leave this input blank, and hold a stand-in for it."""
        sources = [self.schema.source_code(one.source) for one in self.schema.unknowns if one.name == name]
        return np.isin(self.codes[:, self.schema.source], sources) if sources else np.zeros(len(self), bool)

    @property
    def responses(self) -> pd.Series:
        return pd.Series(self.y, self.index, name=self.schema.response)

    @property
    def per_unit(self) -> np.ndarray:
        """The responses for one trial or one unit of exposure, as answers without noise are."""
        return self.y / self.size

    @property
    def tried(self) -> pd.DataFrame:
        """The inputs of runs that failed or are running. Their levels may be new to the fit."""
        cells = {}
        for i, (name, column) in enumerate(self.schema.by_name.items()):
            own = [row[i] for row in self.tried_cells]
            if isinstance(column, Factor):
                cells[name] = pd.Series([None if label == BLANK else label for label in own], dtype=object)
            else:
                cells[name] = column.values(np.array(own, float))
        return pd.DataFrame(cells)

    def with_tried(self, frame: pd.DataFrame) -> "Table":
        """With these rows among the `tried`, less those whose inputs have gaps."""
        columns = self.schema.by_name
        frame = self.schema.filled(frame)
        for name, column in columns.items():
            if not (isinstance(column, Factor) and BLANK in column.levels):
                frame = frame[~is_blank(frame[name])]
        if not len(frame):
            return self
        cells: list[list[Label]] = []
        for name, column in columns.items():
            if isinstance(column, Factor):
                codes, new = column.encode([frame[name]])
                cells.append([(*column.levels, *new)[code] for code in codes])
            else:
                cells.append(column.numbers(frame[name]).tolist())
        return replace(self, tried_cells=tuple(dict.fromkeys([*self.tried_cells, *zip(*cells, strict=True)])))

    def restore(self, values: np.ndarray) -> np.ndarray:
        """From canonical order to the user's, along the last axis."""
        return values[..., np.argsort(self.order)]

    @property
    def row_labels(self) -> np.ndarray:
        """The user's index if it is distinct whole numbers, and otherwise positions."""
        plain = self.index.dtype.kind == "i" and self.index.is_unique
        return self.index.to_numpy(dtype=np.int64) if plain else np.arange(len(self))

    def frame(self) -> pd.DataFrame:
        """A new DataFrame of all the columns that have a role."""
        return self.schema.blanked(self.filled_frame())

    def filled_frame(self) -> pd.DataFrame:
        """The same with a stand-in for each unknown, so that every input has a value in every row."""
        frame = self.schema.decode(self.x.copy(), self.codes)
        for constant in self.schema.constant:
            if isinstance(constant, Factor):
                frame[constant.name] = constant.decode(np.zeros(len(self), int))[constant.name]
            else:
                frame[constant.name] = constant.values(np.full(len(self), constant.low))
        for block, codes in zip(self.schema.blocks, self.groups.T, strict=True):
            frame[block.name] = block.decode(codes)[block.name]
        if self.schema.noise_column:
            frame[self.schema.noise_column] = self.sd.copy()
        if self.schema.size_column:
            frame[self.schema.size_column] = self.size.copy()
        if self.schema.roles.censored:
            frame[self.schema.roles.censored] = labelled_sides(self.side)
        frame[self.schema.response] = self.schema.labelled(self.y.copy())
        return frame.set_axis(self.index)
