"""Settings as one array with a place for each of the user's inputs, so that any input can be set or averaged over."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.answers.mixtures import Mixtures
from lvgp_bayes.answers.within import Within
from lvgp_bayes.common import DataError, listing
from lvgp_bayes.results import Result
from lvgp_bayes.results.possible import sums_of
from lvgp_bayes.tables import Factor, Inputs, Label, Numeric, as_frame, refuse_missing


class Columns(Inputs):
    """A fit's inputs. A setting has NaN for an input that it leaves out.

    `usual` has the rows that averages run over. Sources may have different units, so all of them are given the
    main source.
    """

    def __init__(self, fit: Result, unseen: str = "error", space: Any = None) -> None:
        super().__init__(fit.table)
        self.fit = fit
        self.mixtures = Mixtures(self, sums_of(fit))
        self.within = Within(self, space)
        self.usual = self.training.copy()
        self.source = None
        if fit.schema.source is not None:
            (self.source,) = self.places(fit.schema.factors[fit.schema.source])
            self.usual[:, self.source] = fit.schema.source_level
        for name in {one.name for one in fit.schema.unknowns}:
            # The rows that leave an input blank take the values that the others have.
            values = self.usual[:, self.names.index(name)]
            blank = fit.table.unknown_rows(name)[fit.table.order]
            values[blank] = np.resize(np.random.default_rng(0).permutation(values[~blank]), blank.sum())
        if unseen != "error":
            fit.encode(fit.table.frame()[:1], False, unseen)  # It refuses what the fit cannot do.
        self.open = unseen == "prior"

    def ends(self, column: Numeric) -> tuple[float, float]:
        """A number's range in the table, narrowed to the space's if they overlap, or else the space's."""
        low, high = self.within.ends.get(column.name, (column.low, column.high))
        if low >= column.high or high <= column.low:
            return low, high
        return max(low, column.low), min(high, column.high)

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
        found = [flat[:, : self.n_numeric]]
        unseen = []
        for factor in self.schema.factors:
            codes = flat[:, self.places(factor)]
            new = self._levels.get(factor.name, [])[len(factor.levels) :]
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
