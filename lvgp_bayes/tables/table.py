"""The training table, coded."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lvgp_bayes.tables.columns import Factor
from lvgp_bayes.tables.rows import Rows
from lvgp_bayes.tables.schema import Schema


@dataclass(frozen=True, eq=False)
class Table:
    """Training rows in the user's order and units. `index` is what messages call each row."""

    schema: Schema
    x: np.ndarray
    codes: np.ndarray
    y: np.ndarray
    sd: np.ndarray
    index: pd.Index
    groups: np.ndarray
    size: np.ndarray

    def __post_init__(self) -> None:
        for array in (self.x, self.codes, self.y, self.sd, self.groups, self.size):
            array.flags.writeable = False

    def __len__(self) -> int:
        return len(self.y)

    @cached_property
    def order(self) -> np.ndarray:
        """A canonical order of the rows. All arithmetic uses it, so the user's order changes no result."""
        return np.lexsort([self.size, *self.groups.T, self.sd, self.y, *self.schema.scale(self.x).T, *self.codes.T])

    @cached_property
    def rows(self) -> Rows:
        """The rows in canonical order."""
        return Rows(self.schema.scale(self.x), self.codes, self.sd, self.groups, self.size)[self.order]

    @property
    def responses(self) -> pd.Series:
        return pd.Series(self.y, self.index, name=self.schema.response)

    @property
    def per_unit(self) -> np.ndarray:
        """The responses for one trial or one unit of exposure, as answers without noise are."""
        return self.y / self.size

    def restore(self, values: np.ndarray) -> np.ndarray:
        """From canonical order to the user's, along the last axis."""
        return values[..., np.argsort(self.order)]

    @property
    def row_labels(self) -> np.ndarray:
        """The user's index if it is distinct whole numbers, and otherwise positions."""
        plain = self.index.dtype.kind == "i" and self.index.is_unique
        return self.index.to_numpy(dtype=np.int64) if plain else np.arange(len(self))

    def frame(self) -> pd.DataFrame:
        """The inputs, any blocks, noise sds, trials or exposures, and the response, as a new DataFrame."""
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
        frame[self.schema.response] = self.schema.labelled(self.y.copy())
        return frame.set_axis(self.index)
