"""The settings that some axes and rules allow: listing them, drawing them, and stepping between them."""

import math
from collections.abc import Mapping, Sequence, Set
from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy.stats import qmc

from lvgp_bayes.common import DataError
from lvgp_bayes.planning.space.axes import Axis, Levels, Span
from lvgp_bayes.planning.space.constraint_repair import ConstraintRepair
from lvgp_bayes.planning.space.formulas import KnownFormula
from lvgp_bayes.planning.space.rules import ROUNDING, Among, Rule
from lvgp_bayes.results.possible import Demand

# A region of no more settings than this is listed in full.
MOST_LISTED = 20_000
# Listing gives up where it would have to test more settings than this against the rules.
_MOST_TRIED = 300_000
_ROUNDS = 12
# A run that was done may miss an equality by this share of its terms.
_ROUGHLY = 5e-3


class Region:
    """Settings are arrays (rows, axes). The inputs in `held` have those values, whatever their axes allow."""

    def __init__(
        self, axes: Sequence[Axis], rules: Sequence[Rule], held: Mapping[str, float] | None = None,
        formulas: Sequence[KnownFormula] = (),
    ) -> None:  # fmt: skip
        self.formulas = list(formulas)
        self.axes = list(axes)
        self.rules = list(rules)
        self.held = dict(held or {})
        # The inputs that are held at a value which means nothing, each with the reason in words.
        self.unset: dict[str, str] = {}
        self.names = [axis.name for axis in axes]
        self.free = [j for j, axis in enumerate(axes) if axis.name not in self.held and axis.size > 1]
        self.low = np.array([axis.low for axis in axes])
        self.high = np.array([axis.high for axis in axes])
        self._template = np.array([self.held.get(axis.name, axis.low) for axis in axes])
        self._repair = ConstraintRepair(axes, rules, [self.names[j] for j in self.free])

    def __str__(self) -> str:
        width = max(map(len, self.names))
        lines = [f"{axis.name:<{width}}  {self._words(axis)}" for axis in self.axes]
        lines += [f"{formula.name} = {formula.text}" for formula in self.formulas]
        return "\n".join(lines + [f"where {rule.text}" for rule in self.rules])

    def _words(self, axis: Axis) -> str:
        if axis.name in self.unset:
            return self.unset[axis.name]
        return f"fixed at {axis.words([self.held[axis.name]])[0]}" if axis.name in self.held else str(axis)

    def frame(self, settings: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame({axis.name: axis.column(own) for axis, own in zip(self.axes, settings.T, strict=True)})

    def read(self, frame: pd.DataFrame) -> np.ndarray:
        if not len(frame):
            return np.empty((0, len(self.axes)))
        return np.column_stack([axis.read(frame[axis.name]) for axis in self.axes])

    def unit(self, settings: np.ndarray) -> np.ndarray:
        """Coordinates in which each range is 1 long."""
        return np.column_stack([axis.unit(own) for axis, own in zip(self.axes, settings.T, strict=True)])

    def meets(self, settings: np.ndarray, slack: float = ROUNDING) -> np.ndarray:
        """Whether each setting meets each rule, as (rows, rules)."""
        columns = dict(zip(self.names, settings.T, strict=True))
        found = np.empty((len(settings), len(self.rules)), bool)
        for i, rule in enumerate(self.rules):
            found[:, i] = rule.condition.holds(columns, slack)
        return found

    def contains(self, settings: np.ndarray, *, roughly: bool = False) -> np.ndarray:
        """`roughly` lets a value lie between steps, and an equality miss by 1%, as a run that was done may."""
        within = [axis.holds(own, not roughly) for axis, own in zip(self.axes, settings.T, strict=True)]
        return np.all(within, axis=0) & self.meets(settings, _ROUGHLY if roughly else 1e-7).all(axis=1)

    def _demands(self) -> list[Demand]:
        """Its ranges and rules, for the layers that know nothing else of it. They hold `roughly`, as in `contains`."""

        def outside(axis: Axis, frame: pd.DataFrame) -> np.ndarray:
            return ~axis.holds(axis.read(frame[axis.name]), False)

        def against(rule: Rule, frame: pd.DataFrame) -> np.ndarray:
            columns = {axis.name: axis.read(frame[axis.name]) for axis in self.axes if axis.name in rule.names}
            return ~np.broadcast_to(rule.condition.holds(columns, _ROUGHLY), len(frame))

        found = [Demand(f"the rule {rule.text}", rule.names, partial(against, rule)) for rule in self.rules]
        for axis in self.axes:
            ends = None if isinstance(axis, Levels) else (axis.low, axis.high)
            words = f"{axis.name!r} {'from' if isinstance(axis, Span) else 'among'} {axis}"
            found.append(Demand(words, frozenset([axis.name]), partial(outside, axis), ends))
        return found

    def repaired(self, settings: np.ndarray) -> np.ndarray:
        """Allowed settings near these. Any with none nearby is left out."""
        if not len(settings):
            return settings
        settings = self._repair(self._with_held(settings))
        return settings[self.meets(settings).all(axis=1)]

    def _with_held(self, settings: np.ndarray) -> np.ndarray:
        result = np.tile(self._template, (len(settings), 1))
        result[:, self.free] = settings[:, self.free]
        return result

    @cached_property
    def listed(self) -> np.ndarray | None:
        """Every setting, if they are few."""
        settings = self._template[None]
        left = set(self.free)
        if any(math.isinf(self.axes[j].size) for j in left):
            return None
        tied = {name for rule in self.rules for name in rule.names}
        for j in [None, *sorted(self.free, key=lambda j: self.names[j] not in tied)]:
            if j is not None:
                if len(settings) * (size := int(self.axes[j].size)) > _MOST_TRIED:
                    return None
                settings = np.repeat(settings, size, axis=0)
                settings[:, j] = np.resize(self.axes[j].at(np.arange(size)), len(settings))
                left.remove(j)
            settled = [not rule.names & {self.names[k] for k in left} for rule in self.rules]
            settings = settings[self.meets(settings)[:, settled].all(axis=1)]
        return settings if len(settings) <= MOST_LISTED else None

    def _spread(self, unit: np.ndarray) -> np.ndarray:
        return self._with_held(np.column_stack([axis.from_unit(u) for axis, u in zip(self.axes, unit.T, strict=True)]))

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """About `count` different settings, a power of two, spread over the region with some on its bounds."""
        # Stretched, so that some numbers lie on their bounds, where optima often are.
        stretch = np.array([0.1 * (axis.size > 12 and not isinstance(axis, Levels)) for axis in self.axes])
        unit = qmc.Sobol(len(self.axes), rng=rng).random(count) * (1 + 2 * stretch) - stretch
        settings = self._spread(unit)
        found = []
        concerned = np.array([[name in rule.names for name in self.names] for rule in self.rules], bool)
        for attempt in range(_ROUNDS):
            settings = self._repair(self._combined(settings, rng))
            broken = ~self.meets(settings)
            found.append(settings[~broken.any(axis=1)])
            if broken.any(axis=1).sum() <= count // 8:
                break
            # Only the inputs of a broken rule are drawn again. Some start at their low end, as absent
            # ingredients do.
            settings = settings[broken.any(axis=1)]
            broken = broken[broken.any(axis=1)]
            unit = rng.random(settings.shape)
            unit *= (rng.random(unit.shape) > rng.random((len(unit), 1))) | (attempt % 2 == 0)
            settings = np.where(broken @ concerned, self._spread(unit), settings)
        settings = np.vstack(found)
        if self.rules and len(settings):
            # Repair leaves settings on the region's edge. Blends of them fill its inside.
            others = rng.integers(len(settings), size=(3, len(settings[::2])))
            blends = np.einsum("rk,krj->rj", rng.dirichlet(np.ones(3), others.shape[1]), settings[others])
            blends = self.repaired(np.where(self._repair.free, blends, settings[others[0]]))
            settings = np.vstack([settings[len(blends) * 3 // 4 :], blends])
        return distinct(settings)

    def _combined(self, settings: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """With an allowed combination of levels, where a rule lists them: chance alone would seldom find one."""
        for i, rule in enumerate(self.rules):
            if isinstance(own := rule.condition, Among) and own.wanted and len(own.allowed):
                at = np.ix_(~self.meets(settings)[:, i], [self.names.index(name) for name in own.factors])
                settings[at] = rng.choice(own.allowed, len(at[0]))
        return self._with_held(settings)

    def neighbours(self, settings: np.ndarray, each: int, radius: float, rng: np.random.Generator) -> np.ndarray:
        settings = np.repeat(settings, each, axis=0)
        labels = [j for j in self.free if isinstance(self.axes[j], Levels)]
        numbers = [j for j in self.free if j not in labels]
        for j in numbers:
            # A step moves a few inputs, so that those which are already right, as on a bound, can stay.
            axis = self.axes[j]
            moved = rng.random(len(settings)) < min(3 / len(numbers), 0.75)
            steps = max(radius, 0.6 / axis.size) * rng.standard_normal(moved.sum())
            settings[moved, j] = axis.from_unit(axis.unit(settings[moved, j]) + steps)
        for j in labels:
            moved = rng.random(len(settings)) < (0.3 if numbers else 1.5) / len(labels)
            settings[moved, j] = rng.integers(int(self.axes[j].size), size=moved.sum())
        return distinct(self.repaired(self._combined(settings, rng)))

    def is_empty(self) -> bool:
        return not len(self.draw(256, np.random.default_rng(0)) if self.listed is None else self.listed)

    def refuse_empty(self, advice: str) -> None:
        """Name a least set of rules that leaves no setting."""
        for part in self.parts():
            if not part.rules or not part.is_empty():
                continue
            rules = part.rules
            for rule in part.rules[::-1] if len(part.rules) <= 30 else ():
                fewer = [other for other in rules if other is not rule]
                rules = fewer if fewer and Region(part.axes, fewer, part.held).is_empty() else rules
            names = {name for rule in rules for name in rule.names}
            ranges = [f"{axis.name}: {self._words(axis)}" for axis in part.axes if axis.name in names]
            texts = " and ".join(repr(rule.text) for rule in rules)
            what = f"the rule {texts}" if len(rules) == 1 else f"the rules {texts} together"
            raise DataError(f"No setting was found that meets {what} ({'; '.join(ranges[:12])}). {advice}")

    def parts(self) -> list["Region"]:
        """Regions of inputs that no rule ties to each other."""
        groups = [{name} for name in self.names]
        for rule in self.rules:
            tied = [group for group in groups if group & rule.names]
            groups = [group for group in groups if group not in tied] + [set().union(*tied)]
        return [self.over(group) for group in groups]

    def over(self, names: Set[str]) -> "Region":
        """That of some inputs, with the rules that concern no others."""
        axes = [axis for axis in self.axes if axis.name in names]
        return Region(axes, [rule for rule in self.rules if rule.names <= names], self.held)


def first_of_each(values: np.ndarray) -> np.ndarray:
    """The position at which each different value or row first stands, in rising order."""
    return np.sort(np.unique(values, axis=0, return_index=True)[1])


def distinct(settings: np.ndarray) -> np.ndarray:
    return settings[first_of_each(settings)]
