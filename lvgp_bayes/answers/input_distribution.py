"""The independent distributions of a fit's inputs, over which Sobol indices are taken."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from lvgp_bayes.answers.options import settings
from lvgp_bayes.answers.scatter import About, Scatter, Shares
from lvgp_bayes.answers.support import OUTSIDE, beyond_range
from lvgp_bayes.common import DataError, listing, warn
from lvgp_bayes.results import Result
from lvgp_bayes.results.possible import sums_of
from lvgp_bayes.tables import Factor, Numeric, Rows


class InputDistribution:
    """An input follows the `scatter`, or else is held `at` its value, or else is uniform over what the table has.

    `levels` has the codes that each factor takes, and `shares` how often. `source` is the code of the one source.
    """

    def __init__(self, fit: Result, source: int, scatter: Any, at: Any) -> None:
        self.schema = schema = fit.schema
        self.scatter = Scatter(scatter, schema.by_name)
        self.held = {name: pd.Series([value], ["at"], name=name) for name, value in settings(fit, at, "at").items()}
        sources = self.scatter.sources
        if lacking := [name for name, one in sources.items() if isinstance(one, About) and name not in self.held]:
            raise DataError(f"An sd is about a setting, so give {listing(lacking)} a value in `at`, or a distribution.")
        shares = [self._shares(factor, fit.table.counts(j)) for j, factor in enumerate(schema.factors)]
        if schema.source is not None:
            shares[schema.source] = np.eye(len(shares[schema.source]))[source]
        self.levels = [np.flatnonzero(own) for own in shares]
        self.shares = [own[own > 0] / own.sum() for own in shares]
        self.is_even = all(np.ptp(own) == 0 for own in self.shares)
        x = self.rows(np.tile((np.arange(200)[:, None] + 0.5) / 200, len(schema.names))).x
        if not np.ptp(x, axis=0).any() and all(len(own) == 1 for own in self.levels):
            raise DataError("Every input is held, so the response has no variance to share out. Give `scatter`.")
        beyond = beyond_range(x).mean(axis=0) >= OUTSIDE
        notes = [
            f"{c.name!r} leaves {' to '.join(c.ends)}" for c, far in zip(schema.numeric, beyond, strict=True) if far
        ]
        varying = {column.name for column, own in zip(schema.numeric, x.T, strict=True) if np.ptp(own)}
        notes += [f"independent inputs break the sum {one}" for one in sums_of(fit) if varying & set(one.weights)]
        if notes:
            warn(f"The indices rest on settings where the model can only guess: {'; '.join(notes)}.")

    def _shares(self, factor: Factor, counts: np.ndarray) -> np.ndarray:
        """Of each level. A combined factor keeps to the combinations that it has."""
        named = [part for part in factor.columns if part.name in self.held or part.name in self.scatter.sources]
        shares = np.ones(len(counts)) if named else (counts > 0).astype(float)
        labels = factor.decode(np.arange(len(counts)))
        for part in named:
            own = self.scatter.sources.get(part.name)
            given, weights = (own.levels, own.shares) if isinstance(own, Shares) else (self.held[part.name], None)
            by_code = np.bincount(part.encode([given])[0], weights, len(part.levels))
            shares *= by_code[part.encode([pd.Series(labels[part.name], name=part.name)])[0]]
        if not shares.any():
            raise DataError(f"{factor.name!r} has no such level. Its levels are {listing(factor.levels, 40)}.")
        return shares

    def _scaled(self, column: Numeric, unit: np.ndarray) -> np.ndarray:
        own = self.scatter.sources.get(column.name)
        z = ndtri(unit.clip(1e-12, 1 - 1e-12))
        if own is None and column.name not in self.held:
            return unit
        if own is None:
            values = self.held[column.name].repeat(len(unit))
        else:
            values = own.values(z, self.held[column.name]) if isinstance(own, About) else own.values(z)
        return (column.numbers(pd.Series(values, name=column.name)) - column.low) / (column.high - column.low)

    def rows(self, unit: np.ndarray) -> Rows:
        """From uniform numbers (rows, inputs)."""
        count = len(self.schema.numeric)
        x = [self._scaled(column, own) for column, own in zip(self.schema.numeric, unit.T, strict=False)]
        codes = [
            levels[np.searchsorted(np.cumsum(shares)[:-1], own, side="right")]
            for levels, shares, own in zip(self.levels, self.shares, unit.T[count:], strict=True)
        ]
        return Rows.noiseless(np.reshape(x, (count, len(unit))).T, np.array(codes, int).reshape(-1, len(unit)).T)
