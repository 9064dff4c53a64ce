"""Runs as each of several fits codes them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lvgp_bayes.common import DataError
from lvgp_bayes.planning.formula_predictor import FormulaPredictor, formula_rows
from lvgp_bayes.planning.space.formulas import KnownFormula
from lvgp_bayes.results import MOST_DRAWS, Predictor, Result
from lvgp_bayes.tables import Label, Rows


@dataclass(frozen=True)
class Coded:
    """The same runs, without noise, for each fit and then for each known formula."""

    each: tuple[Rows, ...]

    def of(self, fit: int) -> Rows:
        return self.each[fit]

    def __len__(self) -> int:
        return len(self.each[0])

    def __getitem__(self, chosen: slice | np.ndarray) -> "Coded":
        return Coded(tuple(rows[chosen] for rows in self.each))

    def stack(self, other: "Coded") -> "Coded":
        return Coded(tuple(own.stack(more) for own, more in zip(self.each, other.each, strict=True)))


class Coder:
    """`unseen` has each fit's labels without rows, as `Predictor` takes them. Frames have the fits' column names.

    `source` is the label of the one whose responses count, in the fits that have sources.
    """

    def __init__(
        self,
        fits: Sequence[Result],
        unseen: Sequence[Sequence[Sequence[Label]]],
        formulas: Sequence[KnownFormula] = (),
        source: Label | None = None,
    ) -> None:
        self.formulas = formulas
        self._predictors: dict[int | None, list[Predictor]] = {}
        self.fits = fits
        self.unseen = unseen
        self._sources = [None if fit.schema.source is None else fit.schema.source_code(source) for fit in fits]
        self._factors = [
            [
                replace(factor, levels=(*factor.levels, *new))
                for factor, new in zip(fit.schema.factors, own, strict=True)
            ]
            for fit, own in zip(fits, unseen, strict=True)
        ]

    def __call__(self, frame: pd.DataFrame, *, lenient: bool = False) -> Coded:
        """If `lenient`, a formula may have no value."""
        found = []
        for fit, factors in zip(self.fits, self._factors, strict=True):
            x = np.empty((len(frame), len(fit.schema.numeric)))
            codes = np.empty((len(frame), len(factors)), int)
            for i, column in enumerate(fit.schema.numeric if len(frame) else ()):
                x[:, i] = column.numbers(frame[column.name])
            for j, factor in enumerate(factors if len(frame) else ()):
                codes[:, j] = factor.encode([frame[part.name] for part in factor.columns])[0]
            found.append(Rows.noiseless(fit.schema.scale(x).clip(-1e12, 1e12), codes))
        return Coded((*found, *(formula_rows(formula.of(frame, lenient)) for formula in self.formulas)))

    def places(self, frame: pd.DataFrame) -> np.ndarray:
        """Coordinates in which each range is 1 long, and any two levels are at least that far apart."""
        coded = self(frame, lenient=True)
        return np.hstack([np.hstack([rows.x, rows.codes]) for rows in coded.each[: len(self.fits)]])

    def knows(self, coded: Coded) -> np.ndarray:
        """Which runs have only levels that every fit has room for."""
        limits = ([len(factor.levels) for factor in factors] for factors in self._factors)
        return np.all([(rows.codes < own).all(axis=1) for rows, own in zip(coded.each, limits, strict=False)], axis=0)

    def is_at(self, coded: Coded, name: str, label: Label) -> np.ndarray:
        """Which runs have this level of a factor."""
        places = self._places(name, label)
        return np.all([coded.of(k).codes[:, j] == code for k, j, code in places], axis=0)

    def at_level(self, coded: Coded, name: str, label: Label) -> Coded:
        """The same runs at this level of a factor."""
        each = list(coded.each)
        for k, j, code in self._places(name, label):
            each[k] = replace(each[k], codes=np.where(np.arange(each[k].codes.shape[1]) == j, code, each[k].codes))
        return Coded(tuple(each))

    def _places(self, name: str, label: Label) -> list[tuple[int, int, int]]:
        """Each fit that has the factor, its position there, and the level's code."""
        found = [(k, j, f) for k, own in enumerate(self._factors) for j, f in enumerate(own) if f.name == name]
        if lacking := [self.fits[k].schema.response for k, _, factor in found if label not in factor.levels]:
            raise DataError(f"The fit of {lacking[0]!r} has no rows in which {name!r} is {label!r}.")
        return [(k, j, factor.levels.index(label)) for k, j, factor in found]

    def predictors(self, most: int | None = None) -> list[Predictor]:
        """With no more than `most` draws each, nor more than can keep their Cholesky factors. By default, all."""
        if most in self._predictors:
            return self._predictors[most]
        found = [
            fit.predictor(
                own, MOST_DRAWS if most is None else int(min(most, max(2.5e7 / len(fit.table) ** 2, 20))), source
            )
            for fit, own, source in zip(self.fits, self.unseen, self._sources, strict=True)
        ]
        self._predictors[most] = found + [FormulaPredictor() for _ in self.formulas]
        return self._predictors[most]
