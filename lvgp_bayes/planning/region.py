"""The settings that a fit's table spans, with some inputs held fixed, and a search of them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.stats import qmc

from lvgp_bayes.planning.acquisition import Score
from lvgp_bayes.results import Result
from lvgp_bayes.tables import Factor, Numeric, Rows, as_numbers

# A space of no more combinations than this, and no free number, is searched in full.
_LISTED = 20_000
_POOL = 1024
# The search keeps this many of the best settings, and tries this many neighbours of each, at each radius.
_LEADERS, _NEIGHBOURS = 6, 32
_RADII = (0.3, 0.2, 0.1, 0.05, 0.03, 0.01, 0.003)


def among(rows: Rows, others: Rows, within: float) -> np.ndarray:
    """Which rows have the levels of one of `others`, and scaled numbers `within` this of its own."""
    if not len(rows) or not len(others):
        return np.zeros(len(rows), bool)
    tree = KDTree(np.hstack([others.x, others.codes]))
    return np.isfinite(tree.query(np.hstack([rows.x, rows.codes]), p=np.inf, distance_upper_bound=within)[0])


def agree(fit: Result, frame: pd.DataFrame, fixed: Mapping[str, Any]) -> np.ndarray:
    """Which rows of a table with the fit's column names hold the fixed values."""
    schema, result = fit.schema, np.ones(len(frame), bool)
    for numeric in schema.numeric:
        if numeric.name in fixed:
            gap = np.abs(as_numbers(frame[numeric.name], numeric.kind) - _number(numeric, fixed))
            result &= gap <= 1e-7 * (numeric.high - numeric.low)
    for part in (part for factor in schema.factors for part in factor.columns if part.name in fixed):
        codes = part.encode([pd.Series([*frame[part.name], fixed[part.name]], dtype=object, name=part.name)])[0]
        result &= codes[:-1] == codes[-1]
    return result


class Region:
    """Numbers range over their training ranges, and factors over their levels. `unseen` is as `Predictor` takes it."""

    def __init__(self, fit: Result, fixed: Mapping[str, Any], unseen: str) -> None:
        self.schema = fit.schema
        # As numbers or dates, since a command line gives text.
        fixed = dict(fixed) | {c.name: c.values(_number(c, fixed))[0] for c in self.schema.numeric if c.name in fixed}
        self._levels = [_levels(factor, fixed) for factor in self.schema.factors]
        # One table that holds every allowed level codes them all, and checks the fixed values.
        length = max(map(len, self._levels), default=1)
        table = fit.table.frame().iloc[[0] * length].reset_index(drop=True).assign(**fixed)
        for levels in self._levels:
            table[list(levels)] = levels.iloc[np.arange(length) % len(levels)].reset_index(drop=True)
        rows, self.unseen = fit.encode(table.rename_axis(None), False, unseen)
        self._codes = [rows.codes[: len(levels), j] for j, levels in enumerate(self._levels)]
        self._template, self._x = table.iloc[:1], rows.x[0]
        self._free = np.array([column.name not in fixed for column in self.schema.numeric], bool)
        self.listed = not self._free.any() and math.prod(map(len, self._codes)) <= _LISTED
        whole_days = (fit.table.x % 1 == 0).all(axis=0)
        self._digits = [
            0 if column.kind == "date" and whole else 4 - math.floor(math.log10(column.high - column.low))
            for column, whole in zip(self.schema.numeric, whole_days, strict=True)
        ]

    def project(self, rows: Rows) -> Rows:
        """The rows with the fixed values put in, and numbers that are in range and short enough to write down."""
        codes = rows.codes.copy()
        for j, allowed in enumerate(self._codes):
            codes[:, j] = np.where(np.isin(codes[:, j], allowed), codes[:, j], allowed[codes[:, j] % len(allowed)])
        return Rows.noiseless(np.where(self._free, self.schema.scale(self._numbers(rows.x)), self._x), codes)

    def _numbers(self, unit: np.ndarray) -> np.ndarray:
        x = self.schema.unscale(unit)
        for i, (column, digits) in enumerate(zip(self.schema.numeric, self._digits, strict=True)):
            inside = np.round(x[:, i], digits).clip(column.low, column.high)
            x[:, i] = np.select([unit[:, i] <= 0, unit[:, i] >= 1], [column.low, column.high], inside)
        return x

    def pool(self, rng: np.random.Generator, near: Rows) -> Rows:
        """Every setting if they can be listed. Otherwise an even spread, and neighbours of the rows `near`."""
        sizes, p = [len(codes) for codes in self._codes], len(self._x)
        if self.listed:
            picks = np.indices(sizes).reshape(len(sizes), math.prod(sizes)).T
            return Rows.noiseless(np.tile(self._x, (len(picks), 1)), self._coded(picks))
        unit = qmc.Sobol(p + len(sizes), rng=rng).random(_POOL)
        # Stretched, so that some settings lie on the bounds, where optima often are.
        spread = Rows.noiseless(1.2 * unit[:, :p] - 0.1, self._coded((unit[:, p:] * sizes).astype(int)))
        return self.project(spread).stack(self._neighbours(near, 0.1, rng))

    def _coded(self, picks: np.ndarray) -> np.ndarray:
        columns = [codes[picks[:, j]] for j, codes in enumerate(self._codes)]
        return np.array(columns, int).reshape(len(columns), len(picks)).T

    def _neighbours(self, rows: Rows, radius: float, rng: np.random.Generator) -> Rows:
        rows = rows[np.repeat(np.arange(len(rows)), _NEIGHBOURS)]
        # A step moves a few inputs, so that those which are already right, as on a bound, can stay.
        moved = rng.random(rows.x.shape) < np.clip(3 / max(self._free.sum(), 1), 0, 0.75)
        x, codes = rows.x + radius * moved * rng.standard_normal(rows.x.shape), rows.codes.copy()
        for j, allowed in enumerate(self._codes):
            changed = rng.random(len(rows)) < (0.3 if self._free.any() else 1.5) / len(self._codes)
            codes[changed, j] = rng.choice(allowed, changed.sum())
        return self.project(Rows.noiseless(x, codes))

    def refine(
        self, score: Score, rows: Rows, values: np.ndarray, avoid: Rows, within: float, rng: np.random.Generator
    ) -> tuple[Rows, float]:
        """Climb from the best of some scored rows, and return the best setting that is not among `avoid`."""
        for radius in _RADII:
            order = np.argsort(-values, kind="stable")
            order = order[np.sort(np.unique(np.hstack([rows.x, rows.codes])[order], axis=0, return_index=True)[1])]
            # Wide steps start from several hills, and the last ones all polish the highest.
            top = order[:_LEADERS]
            rows, values = rows[top], values[top]
            new = self._neighbours(rows if radius >= 0.1 else rows[np.arange(len(top)) // 3], radius, rng)
            new = new[~among(new, avoid, within)]
            if len(new):
                rows, values = rows.stack(new), np.concatenate([values, score(new)])
        return rows[values.argmax(keepdims=True)], float(values.max())

    def frame(self, rows: Rows) -> pd.DataFrame:
        """The rows in the user's labels and units, with any input that never varied."""
        frame = self._template[list(self.schema.by_name)].iloc[[0] * len(rows)].reset_index(drop=True)
        x = self._numbers(rows.x)
        for i in np.flatnonzero(self._free):
            frame[self.schema.numeric[i].name] = self.schema.numeric[i].values(x[:, i])
        for levels, allowed, codes in zip(self._levels, self._codes, rows.codes.T, strict=True):
            frame[list(levels)] = levels.iloc[(codes[:, None] == allowed).argmax(axis=1)].reset_index(drop=True)
        return frame


def _number(column: Numeric, fixed: Mapping[str, Any]) -> np.ndarray:
    return as_numbers(pd.Series([fixed[column.name]], ["fixed"], name=column.name), column.kind)


def _levels(factor: Factor, fixed: Mapping[str, Any]) -> pd.DataFrame:
    """A row for each allowed level. A combined factor keeps to the combinations that it has seen, if any is left."""
    table = pd.DataFrame(factor.decode(np.arange(len(factor.levels))))
    held = {part.name: fixed[part.name] for part in factor.columns if part.name in fixed}
    kept = np.ones(len(table), bool)
    for part in (part for part in factor.columns if part.name in held):
        kept &= part.encode([table[part.name]])[0] == part.encode([pd.Series([held[part.name]])])[0]
    return (table[kept] if kept.any() else table.assign(**held).drop_duplicates()).reset_index(drop=True)
