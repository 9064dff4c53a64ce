"""The runs to choose from, which are candidates or a region, and the runs that are done or running."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.answers.options import settings
from lvgp_bayes.common import DataError, checks, fold, listing, warn
from lvgp_bayes.planning.assuming import Assumed
from lvgp_bayes.planning.axes import Axis, Levels
from lvgp_bayes.planning.coding import Coder
from lvgp_bayes.planning.region import Region
from lvgp_bayes.planning.rules import Among, Rule
from lvgp_bayes.planning.space import region_of
from lvgp_bayes.results import Result
from lvgp_bayes.tables import BLANK, Factor, Label, Numeric, as_frame, find_column, is_blank, name_rows, refuse_missing
from lvgp_bayes.tables.matching import identities

MAX_PENDING = 10_000
_MOST_COMBINATIONS = 1000


class Choices:
    """Either `table`, the user's candidates that are allowed, or `region` is None. Other frames have only `columns`.

    `done` has the measured runs, `exact` marks those without noise, and `comparable` those that could be chosen too.
    `busy` has the runs that are pending or have no response.
    """

    def __init__(
        self, fits: Sequence[Result], candidates: Any, space: Any, fixed: Any, unseen: str, pending: Any = None
    ) -> None:
        self.fits, self.unseen = fits, checks.one_of("unseen", unseen, ("error", "prior"))
        names = {name for fit in fits for name in fit.schema.by_name}
        whole = sorted((fit for fit in fits if set(fit.schema.by_name) == names), key=lambda fit: -len(fit.table))
        if not whole:
            raise DataError(f"One of the fits must have all the inputs, which are {listing(sorted(names), 30)}.")
        self.main, self.columns = whole[0], whole[0].schema.by_name
        self.fixed, given = settings(self.main, fixed, "fixed"), None if space is None else region_of(space)
        if given is not None and (stray := [name for name in given.names if name not in names]):
            raise DataError(f"The space has {listing(stray)}, and the fit's inputs are {listing(self.columns, 30)}.")
        self.table, self.region = None, None
        if candidates is None:
            self.region = self._region(given)
            self.coder = Coder(fits, [self._new_levels(fit, self.region, given) for fit in fits])
        else:
            self.table = self._shortlist(as_frame(candidates), given)
            self.coder = Coder(fits, [fit.encode(self.modelled(self.table, fit), False, unseen)[1] for fit in fits])
        frames = [fit.table.frame().iloc[fit.table.order][list(self.columns)] for fit in whole]
        self.done = _stacked(frames)
        exact = np.concatenate([(f.table.rows.sd == 0) & (f.schema.noise != "estimate") for f in whole])
        keys = identities([self.done], self.columns.values())[0]
        first = np.sort(np.unique(keys, return_index=True)[1])
        self.done, self.exact = self.done.iloc[first], np.isin(keys[first], keys[exact])
        self.comparable = self._hold_fixed(self.done)
        if given is not None:
            self.comparable &= given.contains(given.read(self.done), roughly=True)
        self.busy = _stacked([self._pending(pending), *(fit.table.tried for fit in whole)])

    def inputs(self, table: pd.DataFrame) -> pd.DataFrame:
        """A user's table under the fit's names. An input that never varied may be absent or blank."""
        present, found = {fold(name) for name in table.columns}, {}
        for name, column in self.columns.items():
            if column in self.main.schema.constant:
                usual = pd.Series([self.main.table.frame()[name].iloc[0]] * len(table), table.index, object)
                own = table[find_column(table, name)] if fold(name) in present else usual
                found[name] = own.astype(object).where(~is_blank(own), usual) if is_blank(own).any() else own
            else:
                found[name] = table[find_column(table, name)]
        return pd.DataFrame(found, table.index)

    def modelled(self, table: pd.DataFrame, fit: Result) -> pd.DataFrame:
        """Without the inputs that never varied in a fit, which it would refuse at a new level."""
        idle = {fold(column.name) for column in fit.schema.constant}
        return table[[name for name in table.columns if fold(name) not in idle or name in fit.schema.inputs]] if idle else table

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
        own = self.inputs(table)
        refuse_missing(own.index, self._gaps(own), "Fill them in, or leave those rows out.")
        if not (kept := self._hold_fixed(own)).any():
            raise DataError(f"No candidate has the fixed values {self.fixed}. Drop those columns to have them filled in.")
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
            warn(f"The pending runs have a level that is in neither the fit nor the choices: {name_rows(own.index, ~known)}.")
        # A whole sheet may be given, in which the rows that the fit has are no longer running.
        keys, done = identities([own, self.done], self.columns.values())
        results = [name for name in table.columns if fold(name) == fold(self.main.schema.response)]
        return own[~np.isin(keys, done) | is_blank(table[results[0]])] if len(results) == 1 else own

    def _region(self, given: Region | None) -> Region:
        """The user's space, with what the table shows for any input that it leaves out."""
        axes, rules = ({axis.name: axis for axis in given.axes}, list(given.rules)) if given else ({}, [])
        for axis in axes.values():
            _check_kind(axis, self.columns[axis.name])
        left, advice = set(self.columns) - set(axes), "Change a fixed value, or loosen a rule."
        if left:
            assumed = Assumed(self.main.table, self.fixed)
            axes, rules = assumed.axes | axes, rules + _carried(assumed, axes, left)
            notes = [text for names, text in assumed.notes if names & left - set(self.fixed)]
            if given and (loose := [name for name in assumed.axes if name in left - set(self.fixed) and axes[name].size > 1]):
                notes = [f"{name!r} is {axes[name]}" for name in loose] + notes
            if notes := list(dict.fromkeys(notes)):
                more = f"; and {len(notes) - 12} more" * (len(notes) > 12)
                warn(f"Assumed from the table: {'; '.join(notes[:12])}{more}. To say otherwise, give space= (--space).")
            advice = "That is what the table shows. Change a fixed value, or give space= (--space)."
        held = {}
        for name, value in self.fixed.items():
            found = axes[name].read(pd.Series([value], ["fixed"], name=name))
            if name not in left and not axes[name].holds(found).all():
                raise DataError(f"{name!r} is fixed at {value!r}, and the space allows {axes[name]}.")
            held[name] = float(str(value)) if isinstance(value, np.float32) and axes[name].kind == "number" else found[0]
        for fit in self.fits:
            for factor in (factor for factor in fit.schema.factors if factor.parts):
                listed = {part.name for part in factor.parts} - left
                if not (listed and fit.is_posterior):
                    rules.append(_seen_together(factor, axes, held))
        region = Region([axes[name] for name in self.columns], rules, held)
        if held or left or len(rules) > len(given.rules if given else ()):
            region.refuse_empty(advice)
        return region

    def _new_levels(self, fit: Result, region: Region, given: Region | None) -> list[list[Label]]:
        """Each factor's labels that have no rows. Listing one in a space says that it is wanted."""
        found = []
        for factor in fit.schema.factors:
            names = tuple(part.name for part in factor.columns)
            axes = [region.axes[region.names.index(name)] for name in names]
            own = [[region.held[a.name]] if a.name in region.held else a.at(np.arange(a.size)) for a in axes]
            seen = [r.condition.allowed for r in region.rules if getattr(r.condition, "factors", ()) == names and r.text.endswith(_SEEN)]  # type: ignore[union-attr]
            if not seen:
                advice = "Give candidates, or fit them as separate factors."
                checks.check_size(f"Levels of {factor.name!r}", math.prod(map(len, own)), _MOST_COMBINATIONS, advice)
            levels = seen[0] if seen else np.array(list(itertools.product(*own)))
            new = factor.encode([pd.Series(a.column(one), name=a.name) for a, one in zip(axes, levels.T, strict=True)])[1]
            wanted = self.unseen == "prior" or (given is not None and set(names) & set(given.names))
            if new and not (wanted and fit.is_posterior):
                way = "Pass unseen='prior' (--unseen prior) to predict a new level from the prior."
                if not fit.is_posterior:
                    way = "Only a posterior can predict a new level: fit with lv.auto (--method auto), or leave it out."
                raise DataError(
                    f"The fit has not seen {listing(new)} in {factor.name!r}. Its levels are {listing(factor.levels, 40)}. {way}"
                )
            found.append(new)
        return found


_SEEN = "are combined only as in the table"


def _seen_together(factor: Factor, axes: Mapping[str, Axis], held: Mapping[str, float]) -> Rule:
    """A combined factor keeps to the combinations that it has seen, unless the fixed values leave none."""
    seen, names = factor.decode(np.arange(len(factor.levels))), tuple(part.name for part in factor.parts)
    allowed = np.column_stack([axes[name].read(pd.Series(seen[name], name=name)) for name in names])
    wanted = np.array([held.get(name, np.nan) for name in names])
    agreeing = (np.isnan(wanted) | (allowed == wanted)).all(axis=1)
    allowed = allowed[agreeing] if agreeing.any() else np.unique(np.where(np.isnan(wanted), allowed, wanted), axis=0)
    within = np.all([axes[name].holds(own) for name, own in zip(names, allowed.T, strict=True)], axis=0)
    return Rule(f"{listing(names)} {_SEEN}", Among(names, allowed[within]), frozenset(names))


def _carried(assumed: Assumed, given: Mapping[str, Axis], left: set[str]) -> list[Rule]:
    """The table's rules that concern an input which the space leaves out. Those on its levels are the space's to give."""
    labelled = {name for name in given if isinstance(assumed.axes[name], Levels)}
    rules = [rule for rule in assumed.rules if rule.names & left and not rule.names & labelled]
    assumed.notes = [note for note in assumed.notes if not note[0] & labelled]
    return rules


def _check_kind(axis: Axis, column: Numeric | Factor) -> None:
    if isinstance(column, Factor) and math.isinf(axis.size):
        raise DataError(f"{axis.name!r} is a factor in the fit, so the space must list its levels, not give a range.")
    if isinstance(column, Numeric) and axis.kind != column.kind:
        raise DataError(f"{axis.name!r} holds {column.kind}s in the fit, and the space gives it {axis.kind}s: {axis}.")


def _stacked(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    some = [frame for frame in frames if len(frame)] or [frames[0]]
    return some[0] if len(some) == 1 else pd.concat([frame.astype(object) for frame in some]).infer_objects()
