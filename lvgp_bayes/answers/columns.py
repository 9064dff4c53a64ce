"""Settings as one array with a place for each of the user's inputs, so that any input can be set or averaged over."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.common import DataError, listing
from lvgp_bayes.results import Result
from lvgp_bayes.tables import Factor, Label, Numeric, as_frame, refuse_missing


class Columns:
    """A setting holds the numbers scaled to [0, 1], then level codes, with NaN for an input that it leaves out.

    The parts of a combined factor have a place each. `training` has the fit's rows in their canonical order, and
    `usual` those that averages run over: sources may have different units, so all have the one with the fewest rows.
    """

    def __init__(self, fit: Result, unseen: str = "error") -> None:
        self.fit, self.schema, self.n_numeric = fit, fit.schema, len(fit.schema.numeric)
        self.parts = [part for factor in fit.schema.factors for part in factor.columns]
        self.every: list[Numeric | Factor] = [*fit.schema.numeric, *self.parts]
        self.names = [column.name for column in self.every]
        rows = fit.table.rows
        codes = [self.codes_of(factor)[rows.codes[:, j]] for j, factor in enumerate(fit.schema.factors)]
        self.training = np.hstack([rows.x, *codes]).astype(float)
        self.usual, self.source = self.training.copy(), None
        if fit.schema.source is not None:
            (self.source,) = self.places(fit.schema.factors[fit.schema.source])
            self.usual[:, self.source] = fit.schema.source_level
        if unseen != "error":
            fit.encode(fit.table.frame()[:1], False, unseen)  # It refuses what the fit cannot do.
        self.open = unseen == "prior"
        self._levels = {part.name: list(part.levels) for part in self.parts}

    @staticmethod
    def codes_of(factor: Factor) -> np.ndarray:
        """The codes (levels, parts) of each level's parts."""
        return np.array(factor.combinations) if factor.parts else np.arange(len(factor.levels))[:, None]

    def places(self, column: Numeric | Factor) -> list[int]:
        return [self.names.index(part.name) for part in (column.columns if isinstance(column, Factor) else [column])]

    def find(self, name: Any) -> Numeric | Factor:
        """An input, which may be a combined factor or one of its parts."""
        known = {column.name: column for column in (*self.every, *self.schema.factors)}
        if str(name) in known:
            return known[str(name)]
        reasons = {column.name: " It never varied." for column in self.schema.constant}
        reasons |= {block.name: " It is a block, which every average is over." for block in self.schema.blocks}
        reason = reasons.get(str(name), "")
        raise DataError(f"The model has no input {name!r}.{reason} Its inputs are {listing(known, 30)}.")

    def code(self, frame: pd.DataFrame, names: Collection[str], advice: str = "") -> np.ndarray:
        """The settings (rows, inputs) that these columns of a frame give."""
        numeric = tuple(column for column in self.schema.numeric if column.name in names)
        parts = tuple(part for part in self.parts if part.name in names)
        schema = replace(self.schema, numeric=numeric, factors=parts)
        refuse_missing(frame.index, schema.gaps(frame, False), "Fill them in, or leave those rows out.")
        rows, unseen = schema.encode(frame, allow_unseen=self.open, advice=advice)
        settings = np.full((len(frame), len(self.names)), np.nan)
        settings[:, [self.names.index(column.name) for column in numeric]] = rows.x
        for part, codes, new in zip(parts, rows.codes.T, unseen, strict=True):
            levels = self._levels[part.name]
            levels += [label for label in new if label not in levels]
            settings[:, self.names.index(part.name)] = np.array([*map(levels.index, (*part.levels, *new))])[codes]
        return settings

    def background(self, over: Any, cells: np.ndarray, advice: str = "") -> np.ndarray:
        """The rows that supply what the `cells` leave out: those of `over`, or the fit's own."""
        if over is None:
            return self.usual
        if not len(frame := as_frame(over)):
            raise DataError("`over` has no rows to average over.")
        left = [name for name, gaps in zip(self.names, np.isnan(cells).T, strict=True) if gaps.any()]
        return np.nan_to_num(self.code(frame, left, advice))

    def joined(self, settings: np.ndarray) -> tuple[np.ndarray, list[list[Label]]]:
        """Settings with one code for each of the model's factors, and the unseen labels for a `Predictor`."""
        flat = settings.reshape(-1, len(self.names))
        found, unseen = [flat[:, : self.n_numeric]], []
        for factor in self.schema.factors:
            codes, new = flat[:, self.places(factor)], self._levels.get(factor.name, [])[len(factor.levels) :]
            if factor.parts:
                seen, which = np.unique(codes.astype(int), axis=0, return_inverse=True)
                labels = [
                    pd.Series([self._levels[part.name][code] for code in column], dtype=object, name=part.name)
                    for part, column in zip(factor.parts, seen.T, strict=True)
                ]
                joined, new = factor.encode(labels)
                if new and not self.open:
                    raise DataError(
                        f"The fit has not seen {listing(new)} in {factor.name!r}. "
                        f"Its levels are {listing(factor.levels, 40)}. With a posterior, contrast and probability_best "
                        "take unseen='prior'."
                    )
                codes = joined[which.ravel(), None]
            found.append(codes)
            unseen.append(new)
        return np.hstack(found).reshape(*settings.shape[:-1], -1), unseen

    def text(self, place: int, value: float) -> str:
        """A value as a message gives it."""
        column = self.every[place]
        if isinstance(column, Factor):
            return listing([self._levels[column.name][int(value)]])
        number = column.low + round(value, 10) * (column.high - column.low)
        return replace(column, low=0.0 if abs(number) < 1e-9 * (column.high - column.low) else number).ends[0]
