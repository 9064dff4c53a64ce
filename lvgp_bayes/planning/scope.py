"""The region in which to plan for some fits: the user's space, what the table shows of the rest, and fixed values."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.common import DataError, checks, listing, warn
from lvgp_bayes.planning.sources import SourceCosts
from lvgp_bayes.planning.space.axes import Axis, Levels
from lvgp_bayes.planning.space.infer_space import InferredSpace
from lvgp_bayes.planning.space.region import Region
from lvgp_bayes.planning.space.rules import Among, Rule
from lvgp_bayes.results import Result
from lvgp_bayes.tables import Factor, Label, Numeric

# The most levels of a factor, seen or new, that a space may offer.
_MOST_COMBINATIONS = 1000
# The most assumptions that one warning lists.
_MOST_NOTES = 12


class Scope:
    """`main` is the fit whose table is consulted. It has every input."""

    def __init__(
        self,
        main: Result,
        fits: Sequence[Result],
        given: Region | None,
        fixed: Mapping[str, Any],
        sources: SourceCosts | None,
    ) -> None:
        columns = main.schema.by_name
        self.given = {axis.name: axis for axis in given.axes} if given else {}
        for axis in self.given.values():
            _check_kind(axis, columns[axis.name])
        self.axes = dict(self.given)
        self.rules = list(given.rules if given else ())
        advice = "Change a fixed value, or loosen a rule."
        if len(self.given) < len(columns):
            self._assume(InferredSpace(main.table, fixed), sources.name if sources else None)
            advice = "That is what the table shows. Change a fixed value, or give space= (--space)."
        self.held = {name: self._held(name, value) for name, value in fixed.items()}
        if sources and sources.costs:
            codes = self.axes[sources.name].read(pd.Series(list(sources.costs), name=sources.name))
            if set(codes) != set(range(int(self.axes[sources.name].size))):
                text = f"{sources.name} in [{listing(sources.costs, 100)}]"
                self.rules.append(Rule(text, Among((sources.name,), codes[:, None]), frozenset([sources.name])))
        self._combinations: dict[tuple[str, ...], np.ndarray] = {}
        for fit in fits:
            for factor in (factor for factor in fit.schema.factors if factor.parts):
                if not (fit.is_posterior and self._is_listed(factor)):
                    self._keep_together(factor)
        formulas = given.formulas if given else []
        self.region = Region([self.axes[name] for name in columns], self.rules, self.held, formulas)
        if self.held or len(self.rules) > len(given.rules if given else ()):
            self.region.refuse_empty(advice)

    def _assume(self, assumed: InferredSpace, source: str | None) -> None:
        """A rule on a factor that the space lists is the space's to give, since its levels may differ."""
        left = [name for name in assumed.axes if name not in self.given]
        listed = {name for name in self.given if isinstance(assumed.axes[name], Levels)}
        self.axes = assumed.axes | self.axes
        self.rules += [rule for rule in assumed.rules if rule.names & set(left) and not rule.names & listed]
        free = [name for name in left if name not in (*assumed.fixed, source) and self.axes[name].size > 1]
        notes = [f"{name!r} is {self.axes[name]}" for name in free if self.given]
        notes += [text for names, text in assumed.notes if names & set(free) and not names & listed]
        if notes := list(dict.fromkeys(notes)):
            more = f"; and {len(notes) - _MOST_NOTES} more" if len(notes) > _MOST_NOTES else ""
            warn(
                f"Assumed from the table: {'; '.join(notes[:_MOST_NOTES])}{more}. "
                "To say otherwise, give space= (--space)."
            )

    def _held(self, name: str, value: Any) -> float:
        axis = self.axes[name]
        value = float(str(value)) if isinstance(value, np.float32) else value
        found = axis.read(pd.Series([value], ["fixed"], name=name))
        if name in self.given and not axis.holds(found).all():
            raise DataError(f"{name!r} is fixed at {value!r}, and the space allows {axis}.")
        return float(found[0])

    def _is_listed(self, factor: Factor) -> bool:
        return any(part.name in self.given for part in factor.columns)

    def _keep_together(self, factor: Factor) -> None:
        """A combined factor keeps to the combinations that it has seen, unless the fixed values leave none."""
        seen = factor.decode(np.arange(len(factor.levels)))
        names = tuple(part.name for part in factor.parts)
        allowed = np.column_stack([self.axes[name].read(pd.Series(seen[name], name=name)) for name in names])
        wanted = np.array([self.held.get(name, np.nan) for name in names])
        if (agreeing := (np.isnan(wanted) | (allowed == wanted)).all(axis=1)).any():
            allowed = allowed[agreeing]
        allowed = np.unique(np.where(np.isnan(wanted), allowed, wanted), axis=0)
        allowed = allowed[np.all([self.axes[n].holds(own) for n, own in zip(names, allowed.T, strict=True)], axis=0)]
        text = f"{listing(names)} are combined only as in the table"
        if self._is_listed(factor) and len(allowed) < math.prod(len(self._values(name)) for name in names):
            warn(f"{text}, since only a posterior can predict a new combination.")
        self._combinations[names] = allowed
        self.rules.append(Rule(text, Among(names, allowed), frozenset(names)))

    def _values(self, name: str) -> np.ndarray:
        axis = self.axes[name]
        return np.array([self.held[name]]) if name in self.held else axis.at(np.arange(axis.size))

    def new_levels(self, fit: Result, unseen: str) -> list[list[Label]]:
        """Each factor's labels that the fit has not seen. To list one in a space is to ask for it."""
        found = []
        for factor in fit.schema.factors:
            names = tuple(part.name for part in factor.columns)
            if (levels := self._combinations.get(names)) is None:
                size = math.prod(1 if name in self.held else int(self.axes[name].size) for name in names)
                checks.check_size(f"Levels of {factor.name!r}", size, _MOST_COMBINATIONS, "Give candidates instead.")
                levels = np.array(list(itertools.product(*map(self._values, names))))
            columns = [pd.Series(self.axes[n].column(own), name=n) for n, own in zip(names, levels.T, strict=True)]
            found.append(new := factor.encode(columns)[1])
            if new and not (fit.is_posterior and (unseen == "prior" or self._is_listed(factor))):
                way = "Pass unseen='prior' (--unseen prior) to predict a new level from the prior."
                if not fit.is_posterior:
                    way = "Only a posterior can predict a new level: fit with lv.auto (--method auto), or leave it out."
                raise DataError(
                    f"The fit has not seen {listing(new)} in {factor.name!r}. "
                    f"Its levels are {listing(factor.levels, 40)}. {way}"
                )
        return found


def _check_kind(axis: Axis, column: Numeric | Factor) -> None:
    if isinstance(column, Factor) and math.isinf(axis.size):
        raise DataError(f"{axis.name!r} is a factor in the fit, so the space must list its levels, not give a range.")
    if isinstance(column, Numeric) and axis.kind != column.kind:
        raise DataError(f"{axis.name!r} holds {column.kind}s in the fit, and the space gives it {axis.kind}s: {axis}.")
