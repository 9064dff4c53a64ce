"""Which settings a what-if table holds: round steps about one setting, the finest for the inputs that matter most."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from lvgp_bayes.planning.space.axes import Axis, Levels, Span
from lvgp_bayes.planning.space.region import Region
from lvgp_bayes.planning.space.rules import Comparison, Condition, Joined
from lvgp_bayes.tables.digits import tidy

# A curve gains nothing from more values than this. A share that makes up a mixture's sum may need more.
_MOST_VALUES = 45
_MOST_BALANCING_VALUES = 250
# A factor opens with this many levels at most, and gets the rest as the budget allows.
_FIRST_LEVELS = 8
# Inputs that rules tie together are crossed, and then tested. Moves between those left cost their square.
_MOST_TRIED = 400_000
_MOST_TIED = 3000


def choose_settings(
    region: Region, start: np.ndarray, weights: Mapping[str, float], orders: Mapping[str, Sequence[int]], budget: int
) -> list[tuple[Region, np.ndarray]]:
    """Each part of the region with its allowed settings. All their combinations number at most `budget`.

    `weights` says how much each input matters, and `orders` which levels of a factor to offer first.
    """
    parts = region.parts()
    part_of = {name: k for k, part in enumerate(parts) for name in part.names}
    ladders = _ladders(region, start, orders)
    rungs = dict.fromkeys(region.names, 0)
    found = [_own(region, part, start)[None] for part in parts]

    def worth(name: str) -> tuple[bool, float]:
        """Every input gets a control first. Then a step is worth the error that it removes, for its cost."""
        now, then = (len(values) for values in ladders[name][rungs[name] : rungs[name] + 2])
        if not rungs[name]:
            return True, weights[name]
        # A level that is not offered cannot be read off a curve, as a value between two steps can.
        is_factor = isinstance(region.axes[region.names.index(name)], Levels)
        gain = (then - now) / len(ladders[name][-1]) if is_factor else 1 / now - 1 / then
        return False, weights[name] * gain / math.log(then / now)

    climbing = [name for name in region.names if len(ladders[name]) > 1]
    while climbing:
        name = max(climbing, key=worth)
        k = part_of[name]
        allowed = _allowed(parts[k], [ladders[one][rungs[one] + (one == name)] for one in parts[k].names])
        others = math.prod(len(settings) for i, settings in enumerate(found) if i != k)
        if allowed is None or len(allowed) * others > budget:
            climbing.remove(name)
            continue
        rungs[name] += 1
        found[k] = np.unique(np.vstack([allowed, _own(region, parts[k], start)]), axis=0)
        if rungs[name] + 1 == len(ladders[name]):
            climbing.remove(name)
    return list(zip(parts, found, strict=True))


def summed(region: Region) -> list[frozenset[str]]:
    """The groups of inputs that an equality ties, as a mixture's sum does its shares."""
    return [names for rule in region.rules for names in _equalities(rule.condition)]


def _equalities(condition: Condition) -> list[frozenset[str]]:
    """Those that always hold."""
    if isinstance(condition, Joined) and (not condition.either or len(condition.parts) == 1):
        return [names for part in condition.parts for names in _equalities(part)]
    return [condition.names] if isinstance(condition, Comparison) and condition.sign == "==" else []


def _own(region: Region, part: Region, setting: np.ndarray) -> np.ndarray:
    return setting[[region.names.index(name) for name in part.names]]


def _allowed(part: Region, values: Sequence[np.ndarray]) -> np.ndarray | None:
    """The combinations of these values that meet the rules, or None if they are too many."""
    if math.prod(map(len, values)) > _MOST_TRIED:
        return None
    settings = np.empty((1, 0))
    for own in values:
        settings = np.column_stack([np.repeat(settings, len(own), axis=0), np.tile(own, len(settings))])
    settings = settings[part.meets(settings, 1e-9).all(axis=1)]
    return None if part.rules and len(settings) > _MOST_TIED else settings


def _ladders(region: Region, start: np.ndarray, orders: Mapping[str, Sequence[int]]) -> dict[str, list[np.ndarray]]:
    """For each input, ever longer lists of values. The first holds it at the start."""
    needed = _needed(region, start)
    shares = _share_ladders(region, start)
    ladders = {}
    for j, axis in enumerate(region.axes):
        ladder = [start[[j]]]
        if j not in region.free:
            options = []
        elif isinstance(axis, Levels):
            options = _level_ladder([int(start[j]), *orders.get(axis.name, ()), *range(int(axis.size))])
        elif axis.name in shares:
            options = shares[axis.name]
        else:
            options = [np.union1d(values, needed[:, j]) for values in _number_ladder(axis, start[j])]
        for values in options:
            if len(values) > len(ladder[-1]):
                ladder.append(values)
        ladders[axis.name] = ladder
    return ladders


def _needed(region: Region, start: np.ndarray) -> np.ndarray:
    """The start, and the nearest allowed setting at each level: a level may need a value that no step reaches."""
    tied = {name for rule in region.rules for name in rule.names}
    moved = [start]
    for j in region.free:
        if isinstance(axis := region.axes[j], Levels) and axis.name in tied:
            moved += [np.where(np.arange(len(start)) == j, code, start) for code in range(int(axis.size))]
    return np.vstack([start, region.repaired(np.array(moved[1:]).reshape(-1, len(start)))])


def _level_ladder(order: Sequence[int]) -> list[np.ndarray]:
    codes = np.array(list(dict.fromkeys(order)), float)
    counts = [_FIRST_LEVELS]
    while counts[-1] < len(codes):
        counts.append(counts[-1] * 3 // 2)
    return [np.sort(codes[:count]) for count in counts]


def _round_steps(widest: float, finest: float) -> Iterator[float]:
    """Those of 5, 2, 1, 0.5 and so on that lie between the two."""
    for power in range(math.floor(math.log10(widest)), math.floor(math.log10(finest)) - 1, -1):
        yield from (step for step in (float(f"{digit}e{power}") for digit in (5, 2, 1)) if finest <= step <= widest)


def _stepped(start: float, step: float, low: float, high: float) -> np.ndarray:
    counts = np.arange(math.ceil((low - start) / step - 1e-9), math.floor((high - start) / step + 1e-9) + 1)
    values = start + counts * step
    # Rounding error must not turn a share of 0 into 1e-17.
    values = tidy(np.where(np.abs(values) < 1e-9 * step, 0, values), 13).clip(low, high)
    return np.where(counts == 0, start, values)


def _number_ladder(axis: Axis, start: float) -> Iterator[np.ndarray]:
    """Whole steps from the start, so that "10 less" is on the list, and the range's ends."""
    ends = [axis.low, start, axis.high]
    if start in (axis.low, axis.high):
        ends.append(axis.around(axis.from_unit(np.array([0.5])))[0][0])
    yield np.unique(ends)
    width = axis.high - axis.low
    if isinstance(axis, Span) and not axis.log:
        ladder = [_stepped(start, step, axis.low, axis.high) for step in _round_steps(width / 2, width / _MOST_VALUES)]
    else:
        here = axis.unit(np.array([start]))[0]
        ladder = [axis.from_unit(_stepped(here, 1 / count, 0, 1)) for count in (4, 8, 16, 32)]
    for values in ladder:
        nearest = axis.around(values)[0]
        if isinstance(axis, Span) and not (axis.exact or axis.log):
            nearest = values
        yield np.union1d(np.where(np.isclose(values, start, 0, 1e-9 * width), start, nearest), ends[:3])
    if axis.size <= _MOST_VALUES:
        yield axis.at(np.arange(axis.size))


def _share_ladders(region: Region, start: np.ndarray) -> dict[str, list[np.ndarray]]:
    """Shares of a sum take steps that divide each other, so that one can give up what another gains."""
    ladders = {}
    for names in summed(region):
        shares = [j for j in region.free if region.names[j] in names and not isinstance(region.axes[j], Levels)]
        widths = {j: region.axes[j].high - region.axes[j].low for j in shares}
        if not shares:
            continue
        widest = max(shares, key=widths.__getitem__)
        steps: list[float] = []
        finest = max(min(widths.values()) / _MOST_VALUES, widths[widest] / _MOST_BALANCING_VALUES)
        for step in _round_steps(widths[widest] / 2, finest):
            if not steps or round(steps[-1] / step, 6) % 1 == 0:
                steps.append(step)
        for j in shares:
            axis = region.axes[j]
            # The widest share can make up for a step of the narrowest.
            coarsest = min(widths.values()) / 2 if j == widest else widths[j] / 2
            own = [step for step in steps if step <= coarsest] or steps[-1:]
            ladder = [_stepped(start[j], step, axis.low, axis.high) for step in own]
            ladders[axis.name] = [values[axis.holds(values) | (values == start[j])] for values in ladder]
            if axis.size <= _MOST_VALUES:
                ladders[axis.name].append(axis.at(np.arange(axis.size)))
    return ladders
