"""The runs to choose from, which are candidates or a region, and the runs that are done or running."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.answers.options import settings
from lvgp_bayes.common import DataError, checks, fold, listing, warn
from lvgp_bayes.common.choices import UNSEEN
from lvgp_bayes.planning.coding import Coded, Coder
from lvgp_bayes.planning.goals import Goal
from lvgp_bayes.planning.scope import Scope
from lvgp_bayes.planning.sources import read_sources
from lvgp_bayes.planning.space.region import Region, first_of_each
from lvgp_bayes.results import Result
from lvgp_bayes.tables import (
    BLANK,
    Factor,
    Numeric,
    as_frame,
    find_column,
    is_blank,
    name_rows,
    refuse_missing,
)
from lvgp_bayes.tables.matching import identities

MAX_PENDING = 10_000
# The most pending runs that a new one is scored beside. They are drawn jointly, at a cubic cost.
_MOST_BUSY = 128


class Choices:
    """Either `table`, the user's candidates that are allowed, or `region` is None. Other frames have only `columns`.

    `done` has the measured runs, `exact` marks those without noise, and `comparable` those that could be chosen too.
    `busy` has the runs that are pending or have no response. `sources` is None unless a fit has several.
    """

    def __init__(
        self, goals: Sequence[Goal], candidates: Any, given: Region | None, fixed: Any, unseen: str,
        pending: Any = None, source: Any = None, costs: Any = None,
    ) -> None:  # fmt: skip
        self.fits = fits = [goal.fit for goal in goals if goal.fit]
        formulas = given.formulas if given else []
        self.unseen = checks.one_of("unseen", unseen, UNSEEN)
        whole = _with_all_inputs(fits)
        self.main = whole[0]
        self.columns = whole[0].schema.by_name
        self.fixed = settings(self.main, fixed, "fixed")
        for name in [name for name, value in self.fixed.items() if isinstance(value, str)]:
            self.fixed[name] = _dated(self.columns[name], pd.Series([self.fixed[name]], ["fixed"], name=name)).iloc[0]
        self.sources = sources = read_sources(fits, source, costs, self.fixed)
        unknown = pd.DataFrame()
        if sources and not sources.costs:
            self.fixed[sources.name] = sources.counted
            # An input that this source leaves blank is nothing to choose.
            unknown = self.main.schema.filled(pd.DataFrame({sources.name: [sources.counted]})).iloc[:, 1:]
            self.fixed |= {name: unknown[name][0] for name in unknown if given is None or name not in given.names}
        if given is not None and (stray := [name for name in given.names if name not in self.columns]):
            raise DataError(f"The space has {listing(stray)}, and the fit's inputs are {listing(self.columns, 30)}.")
        self.table = None
        self.region = None
        counted = sources.counted if sources else None
        if candidates is None:
            scope = Scope(self.main, fits, given, self.fixed, sources)
            self.region = scope.region
            self.region.unset = dict.fromkeys(unknown.columns, "left blank")
            self.coder = Coder(fits, [scope.new_levels(fit, unseen) for fit in fits], formulas, counted)
        else:
            self.table = self._shortlist(as_frame(candidates), given)
            new = [fit.encode(self.modelled(self.table, fit), False, unseen)[1] for fit in fits]
            self.coder = Coder(fits, new, formulas, counted)
        frames = [fit.table.filled_frame().iloc[fit.table.order][list(self.columns)] for fit in whole]
        self.done = _stacked(frames)
        exact = np.concatenate([(f.table.rows.sd == 0) & (f.schema.noise != "estimate") for f in whole])
        keys = identities([self.done], self.columns.values())[0]
        first = first_of_each(keys)
        self.done = self.done.iloc[first]
        self.exact = np.isin(keys[first], keys[exact])
        self.comparable = self._hold_fixed(self.done)
        if sources:
            self.comparable &= sources.among(self.done, [sources.counted])
        if given is not None:
            self.comparable &= given.contains(given.read(self.done), roughly=True)
        self.busy = _stacked([self._pending(pending), *(fit.table.tried for fit in whole)])

    def coded_busy(self) -> Coded:
        """The first of the `busy` runs that every fit can predict."""
        busy = self.coder(self.busy)
        return busy[self.coder.knows(busy)][:_MOST_BUSY]

    def inputs(self, table: pd.DataFrame) -> pd.DataFrame:
        """A user's table under the fit's names. An input that never varied may be absent or blank."""
        table = self.main.schema.filled(table)
        present = {fold(name) for name in table.columns}
        found = {}
        for name, column in self.columns.items():
            if column in self.main.schema.constant:
                usual = pd.Series([self.main.table.frame()[name].iloc[0]] * len(table), table.index, object)
                own = table[find_column(table, name)] if fold(name) in present else usual
                found[name] = own.astype(object).where(~is_blank(own), usual) if is_blank(own).any() else own
            else:
                found[name] = table[find_column(table, name)]
        return pd.DataFrame({name: _dated(self.columns[name], own) for name, own in found.items()}, table.index)

    def modelled(self, table: pd.DataFrame, fit: Result) -> pd.DataFrame:
        """Without the inputs that never varied in a fit, which it would refuse at a new level."""
        table = fit.schema.blanked(table)
        idle = {fold(column.name) for column in fit.schema.constant}
        return (
            table[[name for name in table.columns if fold(name) not in idle or name in fit.schema.inputs]]
            if idle
            else table
        )

    def shown(self, runs: pd.DataFrame) -> pd.DataFrame:
        """With no value for an input that a run's source leaves blank."""
        return self.main.schema.blanked(runs)

    def warn_of_idle(self, runs: pd.DataFrame) -> None:
        for fit in self.fits:
            for column in fit.schema.constant:
                own, usual = identities([self.inputs(runs), fit.table.frame().iloc[:1]], [column])
                if (own != usual).any():
                    warn(f"{column.name!r} never varied in training, so the predictions ignore its other values.")

    def _hold_fixed(self, frame: pd.DataFrame) -> np.ndarray:
        row = pd.DataFrame({name: pd.Series([value], ["fixed"]) for name, value in self.fixed.items()}, ["fixed"])
        own, wanted = identities([frame, row], [self.columns[name] for name in self.fixed])
        return own == wanted

    def _shortlist(self, table: pd.DataFrame, space: Region | None) -> pd.DataFrame:
        """The candidates that hold the fixed values and lie in the space. A fixed input that they lack is added."""
        if not len(table):
            raise DataError("The table of candidates has no rows.")
        present = {fold(name) for name in table.columns}
        table = table.copy()
        for name in (name for name in self.fixed if fold(name) not in present):
            table[name] = self.fixed[name]
        if (sources := self.sources) and sources.costs and fold(sources.name) not in present:
            table = pd.concat([table.assign(**{sources.name: label}) for label in sources.costs])
        own = self.inputs(table)
        refuse_missing(own.index, self._gaps(own), "Fill them in, or leave those rows out.")
        if sources:
            if not (usable := sources.among(own, labels := list(sources.costs or [sources.counted]))).any():
                raise DataError(
                    f"No candidate's {sources.name!r} is {listing(labels)}. Drop that column to have it filled in."
                )
            table = table[usable]
            own = own[usable]
        if not (kept := self._hold_fixed(own)).any():
            raise DataError(
                f"No candidate has the fixed values {self.fixed}. Drop those columns to have them filled in."
            )
        if space is not None and not (kept := kept & space.contains(space.read(own))).any():
            raise DataError("No candidate lies in the space. Its method `contains` tests each row.")
        return table[kept]

    def _gaps(self, frame: pd.DataFrame) -> dict[str, np.ndarray]:
        blank = {name for name, column in self.columns.items() if BLANK in getattr(column, "levels", ())}
        return {name: is_blank(frame[name]) for name in self.columns if name not in blank}

    def _pending(self, pending: Any) -> pd.DataFrame:
        table = pd.DataFrame() if pending is None else as_frame(pending)
        if not len(table):
            return self.done.iloc[:0]
        checks.check_size("Pending runs", len(table), MAX_PENDING, "Give only those that are running.")
        own = self.inputs(table)
        refuse_missing(own.index, self._gaps(own), "Fill them in, or leave those rows out of the pending runs.")
        if not (known := self.coder.knows(self.coder(own))).all():
            warn(f"A pending run has a level that neither the fit nor a choice has: {name_rows(own.index, ~known)}.")
        # A whole sheet may be given, in which the rows that the fit has are no longer running.
        keys, done = identities([own, self.done], self.columns.values())
        results = [name for name in table.columns if fold(name) == fold(self.main.schema.response)]
        return own[~np.isin(keys, done) | is_blank(table[results[0]])] if len(results) == 1 else own


def main_fit(goals: Sequence[Goal]) -> Result:
    """The fit whose table is consulted."""
    return _with_all_inputs([goal.fit for goal in goals if goal.fit])[0]


def _with_all_inputs(fits: Sequence[Result]) -> list[Result]:
    """The one with the most rows first."""
    names = {name for fit in fits for name in fit.schema.by_name}
    whole = sorted((fit for fit in fits if set(fit.schema.by_name) == names), key=lambda fit: -len(fit.table))
    if not whole:
        raise DataError(f"One of the fits must have all the inputs, which are {listing(sorted(names), 30)}.")
    return whole


def _dated(column: Numeric | Factor, cells: pd.Series) -> pd.Series:
    """With dates read in the fit's order of day and month, which a space does not know."""
    if not isinstance(column, Numeric) or column.order is None or is_blank(cells).any():
        return cells
    return pd.Series(column.values(column.numbers(cells)), cells.index, name=cells.name)


def _stacked(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    some = [frame for frame in frames if len(frame)] or [frames[0]]
    return some[0] if len(some) == 1 else pd.concat([frame.astype(object) for frame in some]).infer_objects()
