"""What the user knows of a factor's levels: their descriptors, their order, or that they are sources of data."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.common import DataError, checks, fold, listing, warn
from lvgp_bayes.tables.columns import BLANK, Factor, Label, label_of
from lvgp_bayes.tables.descriptors import by_level, plain_descriptors
from lvgp_bayes.tables.frames import factorize, find_column, find_columns
from lvgp_bayes.tables.roles import Roles

MAX_SOURCES = 50
Coded = tuple[Factor, np.ndarray]


def named(frame: pd.DataFrame, roles: Roles) -> Roles:
    """The three roles under the frame's own names: `descriptors` and `ordered` as dicts, and `source` as a name."""
    descriptors = {} if roles.descriptors is None else roles.descriptors
    ordered = roles.ordered
    source = roles.source
    if not isinstance(descriptors, Mapping):
        raise DataError("descriptors must be a dict such as {'ligand': table}, where the table has a row a level.")
    if not isinstance(ordered, Mapping):
        ordered = dict.fromkeys([] if ordered is None else find_columns(frame, ordered))
    sources = [] if source is None else find_columns(frame, source)
    if len(sources) > 1:
        raise DataError(f"source names one column, not {listing(sources)}. Join them into one.")
    descriptors = {find_column(frame, name): table for name, table in descriptors.items()}
    ordered = {find_column(frame, name): order for name, order in ordered.items()}
    roles = replace(roles, descriptors=descriptors, ordered=ordered, source=sources[0] if sources else None)
    names = informed(roles)
    if twice := [name for name in names if names.count(name) > 1]:
        raise DataError(
            f"Column {twice[0]!r} can have only one of `descriptors`, `ordered` and `source`. "
            "To describe ordered levels, give their rank as one more descriptor."
        )
    return roles


def informed(roles: Roles) -> list[str]:
    """The columns that have one of the three roles, after `named`."""
    return [*(roles.descriptors or ()), *(roles.ordered or ()), *([] if roles.source is None else [roles.source])]


def inform(frame: pd.DataFrame, factors: Sequence[Coded], roles: Roles) -> tuple[list[Coded], Roles]:
    """The factors with their levels that have no rows, and the roles as plain data that lists every level."""
    descriptors = {}
    ordered = {}
    found = []
    for factor, codes in factors:
        levels = factor.levels
        if factor.name in roles.descriptors:
            table = by_level(factor, roles.descriptors[factor.name])
            table.index = pd.Index(_matched(factor, table.index, "descriptors"), dtype=object)
            levels += tuple(label for label in table.index if label not in levels)
            _check_described(factor, list(table.index))
            descriptors[factor.name] = plain_descriptors(factor.name, table)
        elif factor.name in roles.ordered:
            levels = _order(factor, frame[factor.name], roles.ordered[factor.name])
            ordered[factor.name] = list(levels)
        elif factor.name == roles.source:
            checks.check_size("Sources", len(levels), MAX_SOURCES, "Use it as an ordinary factor, or as a block.")
        if len(factor.levels) > 1 and levels != factor.levels:  # One level with rows says nothing of the others.
            codes = np.array([levels.index(level) for level in factor.levels])[codes]
            factor = replace(factor, levels=levels)
        found.append((factor, codes))
    source = roles.source if any(factor.name == roles.source for factor, _ in factors) else None
    return found, replace(roles, descriptors=descriptors or None, ordered=ordered or None, source=source)


def _matched(factor: Factor, given: Any, what: str) -> list[Label]:
    """The given labels as levels. Case can carry meaning (Co, CO), so it is ignored only where a level has no match."""
    codes, values = factorize(pd.Series(list(given), dtype=getattr(given, "dtype", object), name=factor.name))
    if (codes < 0).any():
        raise DataError(f"A label is blank in the {what} of {factor.name!r}.")
    labels = [label_of(values[code], factor.kind) for code in codes]
    if twice := pd.Index(labels, dtype=object)[pd.Index(labels, dtype=object).duplicated()].unique().tolist():
        raise DataError(f"The {what} of {factor.name!r} must name each level once, and repeat {listing(twice)}.")
    for level in factor.levels:
        if isinstance(level, str) and level not in labels:
            alike = [one for one in labels if one not in factor.levels and fold(str(one)) == fold(level)]
            if len(alike) == 1:
                warn(f"Took the label {alike[0]!r} in the {what} of {factor.name!r} for the level {level!r}.")
                labels[labels.index(alike[0])] = level
    return labels


def _check_described(factor: Factor, labels: list[Label]) -> None:
    bare = [level for level in factor.levels if level not in labels and level != BLANK]
    spare = [label for label in labels if label not in factor.levels]
    if len(spare) == len(labels):
        raise DataError(
            f"The descriptors of {factor.name!r} match none of its levels, {listing(factor.levels)}. They are for "
            f"{listing(labels) or 'nothing'}. Put the labels in the index, or in the first column."
        )
    if bare:
        advice = f" Those of {listing(spare)} match no row: check the spelling." if spare else ""
        warn(f"{factor.name!r} has no descriptors for {listing(bare)}, so only its rows place it.{advice}")


def _order(factor: Factor, column: pd.Series, given: Any) -> tuple[Label, ...]:
    if given is None and isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered:
        given = column.cat.categories
    elif given is None and factor.kind != "text":
        given = sorted(level for level in factor.levels if level != BLANK)  # type: ignore[type-var]
    if given is None or isinstance(given, str | set | frozenset | Mapping) or not np.iterable(given):
        raise DataError(
            f"The order of {factor.name!r} is not known. List its levels from first to last, as in "
            f"ordered={{{factor.name!r}: [...]}} (--ordered '{factor.name}=A,B,C'), or use an ordered category."
        )
    order = _matched(factor, given, "order")
    if lacking := [level for level in factor.levels if level not in order]:
        raise DataError(f"The order of {factor.name!r} lacks {listing(lacking)}. It has {listing(order, 30)}.")
    return tuple(order)
