"""The space that a table shows: its ranges, digits and steps, its constant sums, and inputs that a level settles."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.common import listing
from lvgp_bayes.planning.space.axes import Axis, Levels, Span, Values, usual_step
from lvgp_bayes.planning.space.rules import Among, Condition, Joined, Rule, linear
from lvgp_bayes.tables import Factor, InputDependencies, Numeric, Sum, Table, as_numbers
from lvgp_bayes.tables.constant_sums import in_rule
from lvgp_bayes.tables.digits import are_multiples, is_single, last_digit, tidy

# Evenly spaced values show a step once there are this many.
_STEPS = 6
# A step that cuts a range into more parts than this comes from rounding, and was not chosen.
_FINEST = 10_000
# Each factor is compared with this many inputs at most, since a wide table has very many pairs.
_MOST_COLUMNS = 60


class InferredSpace:
    """`axes` and `rules` of a table. `notes` has what a user would not take for granted, with the inputs concerned."""

    def __init__(self, table: Table, fixed: Mapping[str, Any]) -> None:
        self.columns = table.schema.by_name
        frame = table.filled_frame()
        self.values = {
            name: column.encode([frame[name]])[0] if isinstance(column, Factor) else column.numbers(frame[name])
            for name, column in self.columns.items()
        }
        self.settings = np.unique(np.column_stack(list(self.values.values())), axis=0)
        self.fixed = fixed
        self.rules: list[Rule] = []
        self.notes: list[tuple[frozenset[str], str]] = []
        varying = {c.name: self.values[c.name] for c in table.schema.numeric if c.kind == "number"}
        self.digits = {name: last_digit(values) for name, values in varying.items()}
        self.axes = {name: self._axis(column, steps=True) for name, column in self.columns.items()}
        # Where a coarse grid is mostly done, the next runs lie between its points.
        if math.prod(axis.size for axis in self.axes.values()) < 2 * len(self.settings):
            self.axes = {name: self._axis(column, steps=False) for name, column in self.columns.items()}
        dependencies = InputDependencies(table)
        for found in dependencies.sums:
            self._add_sum(found)
        for name, axis in self.axes.items():
            if isinstance(axis, Span) and axis.kind == "number" and name not in fixed:
                # A step that only rounds to a decimal place would surprise nobody, and gets no note.
                own = axis.exact and (self.digits[name] >= 1 or axis.step != 10.0 ** round(math.log10(axis.step)))
                if own or axis.log:
                    self.notes.append((frozenset([name]), f"{name!r} is {axis}"))
        for factor in table.schema.factors:
            self._add_settled(factor, dependencies)

    def _axis(self, column: Numeric | Factor, steps: bool) -> Axis:
        name = column.name
        if isinstance(column, Factor):
            new = column.encode([pd.Series([self.fixed[name]], dtype=object)])[1] if name in self.fixed else []
            return Levels(replace(column, levels=(*column.levels, *new)))
        values = np.unique(self.values[name])
        if name not in self.digits:
            if column.high - column.low <= 1e-15 * abs(column.high) or len(values) == 1:
                return Values(name, values[:1], column.kind)
            clock = [unit for unit in (86400, 3600, 60, 1) if are_multiples(values * 86400, unit)]
            step = clock[0] / 86400 if clock and (column.kind == "date" or len(values) >= _STEPS) else None
            return Span(name, column.low, column.high, step, kind=column.kind)
        digit = self.digits[name]
        positive = values[values > 0]
        low, high = (float(tidy(end[None], 7)[0]) if is_single(values) else float(end) for end in values[[0, -1]])
        if low >= 0 and _spans_decades(positive):
            if low > 0:
                return Span(name, low, high, 1.0 if digit >= 1 else None, log=True)
            some = tidy(np.geomspace(positive[0], high, 200), 2).clip(positive[0], high)
            return Values(name, np.r_[0, some.round() if digit >= 1 else some])
        counts = np.round(values / digit) if digit else values
        if digit and steps and len(values) >= _STEPS:
            step = float(tidy(np.gcd.reduce(np.diff(counts).astype(np.int64))[None] * digit)[0])
            if (step > digit or step >= 1) and high - low < _FINEST * step:
                return Span(name, low, high, step)
        if digit >= 1:
            return Span(name, low, high, 1.0) if high - low < _FINEST else self._rounded(name, low, high, 1.0)
        return self._rounded(name, low, high, digit if digit * 20 <= high - low else digit / 10)

    def _rounded(self, name: str, low: float, high: float, least: float) -> Span:
        step = max(least, float(usual_step(high - low)))
        ends = tidy(step * np.array([math.ceil(low / step - 1e-6), math.floor(high / step + 1e-6)]), 15)
        return Span(name, float(ends[0]), float(ends[1]), step) if least else Span(name, *_inward(low, high, ends))

    def _add_sum(self, found: Sum) -> None:
        """Its inputs share one step, or have none, so that they can always make up the total."""
        weights, total, misses, _ = found
        axes = [self.axes[name] for name in weights]
        given = [as_numbers(pd.Series([self.fixed[name]], name=name))[0] for name in weights if name in self.fixed]
        steps = {getattr(axis, "step", 0.0) for axis in axes}
        step = min(steps) if len(steps) == 1 else min(*steps, 1.0)
        fits = step and are_multiples(np.array([total, *given, *(axis.low for axis in axes)]), step)
        for axis in axes:
            self.axes[axis.name] = Span(axis.name, axis.low, axis.high, step if fits else None, axis.log)
        remark = f" (though not in {misses} of the table's settings)" if misses else ""
        self._add(str(found), linear(weights, "==", total), weights, remark)

    def _add(self, text: str, condition: Condition, names: Any, remark: str = "") -> None:
        if not set(names) <= set(self.fixed):
            self.rules.append(Rule(text, condition, frozenset(names)))
            self.notes.append((frozenset(names), text + remark))

    def _add_settled(self, factor: Factor, dependencies: InputDependencies) -> None:
        """Rules for inputs that keep one value beside some level, and vary elsewhere."""
        names = list(self.columns)
        own_names = {part.name for part in factor.columns}
        others = [name for name in names[:_MOST_COLUMNS] if name in dependencies.inputs.names and name not in own_names]
        for part in factor.columns:
            codes = self.settings[:, names.index(part.name)].astype(int)
            for name in others:
                own = self.settings[:, names.index(name)]
                found = dependencies.settled(part.name, name)
                for value in dict.fromkeys(found.values()):
                    levels = [level for level in found if found[level] == value]
                    self._add_level_rule(part, levels, name, value, own[~np.isin(codes, levels)])

    def _add_level_rule(self, factor: Factor, levels: list[int], name: str, value: float, others: np.ndarray) -> None:
        axis = self.axes[name]
        among = Among((factor.name,), np.array(levels)[:, None])
        labels = [factor.levels[level] for level in levels]
        pair = {factor.name, name}
        given = f"== {listing(labels)}" if len(labels) == 1 else f"in [{listing(labels, 100)}]"
        if isinstance(axis, Levels):
            then: Condition = Among((name,), np.array([[value]]))
        else:
            if not axis.holds(np.array([value])).all():
                low, high = min(axis.low, value), max(axis.high, value)
                axis = self.axes[name] = Span(name, low, high, log=axis.log, kind=axis.kind)
            value = float(axis.around(np.array([value]))[0][0]) if axis.exact else value
            then = linear({name: 1.0}, "==", value)
        text = f"if {in_rule(factor.name)} {given} then {in_rule(name)} == {axis.words([value])[0]}"
        self._add(text, Joined([among.negated(), then], True), pair)
        # A value far from the rest, such as 0 °C for "no oven", must not widen the range of the other levels.
        if not isinstance(axis, Levels) and np.ptp(others) > 0:
            for sign, end in ((-1.0, others.min()), (1.0, others.max())):
                if sign * (value - end) > 0.25 * np.ptp(others):
                    unless = given.replace("==", "!=", 1) if len(labels) == 1 else f"not {given}"
                    bound = f"{in_rule(name)} {'<=' if sign > 0 else '>='} {axis.words([end])[0]}"
                    within = linear({name: sign}, "<=", sign * end + 1e-7 * abs(end) * axis.exact)
                    self._add(f"if {in_rule(factor.name)} {unless} then {bound}", Joined([among, within], True), pair)


def _inward(low: float, high: float, ends: np.ndarray) -> tuple[float, float]:
    return max(low, float(ends[0])), min(high, float(ends[1]))


def _spans_decades(positive: np.ndarray) -> bool:
    """Whether the values lie more evenly on a log scale than on a plain one."""
    if len(positive) < 3 or positive[-1] < 99 * positive[0]:
        return False
    even = np.linspace(0, 1, len(positive))
    plain, logged = (np.abs((one - one[0]) / np.ptp(one) - even).mean() for one in (positive, np.log(positive)))
    return bool(logged < 0.5 * plain)
