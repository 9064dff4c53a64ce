"""Ties between two inputs. Each is tested against shuffling one of them, so that a sparse design makes none."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.special import gammaln, logsumexp

from lvgp_bayes.tables.inputs import Inputs

# The chance of a false tie that each test allows for one input, over all its levels and all the other inputs.
CHANCE = 0.002
# The same for patterns that are telling in themselves: whole nesting, and a control with a value of its own.
_CHANCE_OF_PATTERN = 0.01
# The same over the whole table, for a pattern that is only called likely. Few counts of rows come near to such a
# Bonferroni bound, so that fewer than one random table in twenty shows one.
_CHANCE_OF_LIKELY = 0.25
# Values are equal if they differ by this share of their range.
_SAME = 1e-9
# A value within this share of its range from some rows is among them.
NEAR = 0.1


class Tie(NamedTuple):
    """`broken` marks the settings (..., inputs) that go against it, and `words` says why for one of those.

    A `firm` tie says what cannot exist, such as a dose without an additive. Any other only says where the table has
    no rows. If one input's value restricts another's, `given` is the place of the first.
    """

    places: tuple[int, ...]
    given: int | None
    firm: bool
    broken: Callable[[np.ndarray], np.ndarray]
    words: Callable[[np.ndarray], str]


def _log_choose(n: np.ndarray | float, k: np.ndarray | float) -> np.ndarray:
    return np.where(n >= k, gammaln(n + 1) - gammaln(k + 1) - gammaln(np.maximum(n - k, 0) + 1), -np.inf)


def _log_chance_alike(totals: np.ndarray, size: float) -> float:
    """That so many random rows share one value, where `totals` counts the rows of each value."""
    return float(logsumexp(_log_choose(totals, size)) - _log_choose(totals.sum(), size))


class Pair:
    """What input `a` says of input `b`, from the pairs of values that occur.

    Pair k is (`a_values[i[k]]`, `b_values[j[k]]`). It occurs in `rows[k]` rows, which count as `units[k]` independent
    ones. `partners` and `b_partners` count the values of the other input that each value meets.
    """

    def __init__(self, inputs: Inputs, runs: np.ndarray, a: int, b: int) -> None:
        self.inputs = inputs
        self.a = a
        self.b = b
        self.a_is_number = a < inputs.n_numeric
        self.b_is_number = b < inputs.n_numeric
        self.limit = np.log(CHANCE / (len(inputs.names) - 1))
        # A complex number holds a pair, and sorts faster than a row of two.
        pairs, self.rows = np.unique(inputs.training[:, a] + 1j * inputs.training[:, b], return_counts=True)
        self.a_values, self.i = np.unique(pairs.real, return_inverse=True)
        self.b_values, self.j = np.unique(pairs.imag, return_inverse=True)
        self.partners = np.bincount(self.i)
        self.b_partners = np.bincount(self.j)
        # Repeats, and crossing with further inputs, multiply a sparse design's rows and add no evidence.
        counts = self._count(runs)
        divisors = range(1, int(np.median(counts)) + 1)
        self.units = counts / max(m for m in divisors if (counts % m == 0).mean() >= 0.8)

    def _count(self, settings: np.ndarray) -> np.ndarray:
        return np.unique(settings[:, self.a] + 1j * settings[:, self.b], return_counts=True)[1]

    def ties(self) -> Iterator[Tie]:
        if pins := self.pins():
            yield self._pinned(pins)
        if self.b_is_number:
            yield from self._ranges()
        elif not self.a_is_number:
            yield from self._gaps()

    def _evidence(self, level: int) -> tuple[np.ndarray, float]:
        """How many rows each pair counts as, and the log chance below which a level's pattern is no accident."""
        others = self.rows[self.i != level]
        # Beside levels that are crossed evenly and in full, a gap was planned.
        crossed = len(others) == (len(self.a_values) - 1) * len(self.b_values)
        if crossed and len(others) > 2 and others.max() <= 1.25 * others.min():
            return self.rows, np.log(_CHANCE_OF_PATTERN)
        return self.units, self.limit - np.log(len(self.a_values))

    def is_nested(self) -> bool:
        return not self.b_is_number and len(self.pins()) == len(self.a_values)

    def pins(self, *, likely: bool = False) -> dict[float, float]:
        """The values of `a` with which `b` never varies, and its value there. `likely` asks for less evidence."""
        lone = np.flatnonzero(self.partners[self.i] == 1)
        whole = len(lone) == len(self.i)
        if whole and not self.a_is_number:
            totals = np.bincount(self.j, self.rows)
            if sum(_log_chance_alike(totals, size) for size in self.rows) < np.log(_CHANCE_OF_PATTERN):
                return dict(zip(self.a_values[self.i], self.b_values[self.j], strict=True))
        pairs = [pair for pair in lone.tolist() if self._is_pinned(pair, whole) or (likely and self._is_likely(pair))]
        return {self.a_values[self.i[pair]]: self.b_values[self.j[pair]] for pair in pairs}

    def _is_zero_at_level(self, pair: int) -> bool:
        return (
            self.b_is_number and not self.a_is_number and self.inputs.text(self.b, self.b_values[self.j[pair]]) == "0"
        )

    def _log_chance(self, pair: int, counts: np.ndarray) -> float:
        """That shuffling `b` would give one value to all the rows of this pair."""
        return _log_chance_alike(np.bincount(self.j, counts), counts[pair])

    def _is_likely(self, pair: int) -> bool:
        distinct = self._count(self.inputs.distinct)
        # A control often has one row. It alone has none of something that the others have in set amounts.
        alone_at_zero = self.j[pair] == 0 and self.b_partners[0] == 1 and self._is_zero_at_level(pair)
        if alone_at_zero and len(self.b_values) - 1 < distinct.sum() - distinct[pair]:
            return True
        tests = sum(len(part.levels) for part in self.inputs.parts) * (len(self.inputs.names) - 1)
        return bool(self._log_chance(pair, distinct) < np.log(_CHANCE_OF_LIKELY / tests))

    def _is_pinned(self, pair: int, whole: bool) -> bool:
        if self.rows[pair] < 2:
            return False
        i = self.i[pair]
        j = self.j[pair]
        count = len(self.b_values)
        zero = self._is_zero_at_level(pair)
        at_end = zero or not self.b_is_number or j in (0, count - 1)
        # Only the end of a range, such as no dose or no heating, can switch another input off.
        if self.a_is_number and not (at_end and i in (0, len(self.a_values) - 1)):
            return False
        counts, limit = self._evidence(i)
        if self.b_partners[j] == 1 and at_end:
            # These two values occur only with each other. That marks a control, if it has enough rows.
            control = zero or (not self.a_is_number and count <= 3) or self.rows[pair] >= 2 * np.median(self.rows)
            if control and (zero or self.rows[pair] >= 0.1 * self.rows.sum()):
                counts = self.rows
                limit = np.log(_CHANCE_OF_PATTERN)
        elif self.a_is_number and whole:
            return False
        return self._log_chance(pair, counts) < limit

    def _islands(self) -> np.ndarray:
        """The pairs of levels (a, b) from groups that share no row, so that no chain of comparisons links them."""
        m = len(self.a_values)
        count = len(self.b_values)
        links = coo_array((self.rows, (self.i, m + self.j)), shape=(m + count, m + count))
        of_a, of_b = np.split(connected_components(links, directed=False)[1], [m])
        sizes = np.array([np.bincount(of_a), np.bincount(of_b)])
        units = np.bincount(of_a[self.i], self.units)
        chance = _log_choose(m, sizes[0]) + _log_choose(count, sizes[1]) - _log_choose(units.sum() + 1e-9, units)
        # Groups that are each a full grid come from a design, and need no test of chance.
        planned = (sizes > 1).all() and sizes.prod(axis=0).sum() == len(self.i)
        apart = planned | (chance < self.limit)
        return (of_a[:, None] != of_b) & (apart[of_a, None] | apart[of_b])

    def _pinned(self, pins: dict[float, float]) -> Tie:
        a = self.a
        b = self.b
        names = self.inputs.names
        text = self.inputs.text
        keys, values = np.array(sorted(pins.items())).T
        nested = len(pins) == len(self.a_values) and not self.b_is_number

        def nearest(settings: np.ndarray) -> np.ndarray:
            return np.searchsorted(keys, settings[..., a] - _SAME).clip(max=len(keys) - 1)

        def broken(settings: np.ndarray) -> np.ndarray:
            at = nearest(settings)
            return (np.abs(keys[at] - settings[..., a]) <= _SAME) & (np.abs(values[at] - settings[..., b]) > _SAME)

        def words(setting: np.ndarray) -> str:
            if nested:
                return f"{names[a]!r} is nested in {names[b]!r}"
            return f"{names[b]!r} is always {text(b, values[nearest(setting)])} where {self._where(setting)}"

        return Tie((a, b), a, True, broken, words)

    def _where(self, setting: np.ndarray) -> str:
        return f"{self.inputs.names[self.a]!r} is {self.inputs.text(self.a, setting[self.a])}"

    def _gaps(self) -> Iterator[Tie]:
        """The levels of `b` that a level of `a` never meets."""
        a = self.a
        b = self.b
        count = len(self.b_values)
        # The last row and column stand for unseen levels.
        empty = np.zeros((len(self.a_values) + 1, count + 1), bool)
        empty[:-1, :-1] = self._islands()
        for level in np.flatnonzero(self.partners < count).tolist():
            (counts, limit) = self._evidence(level)
            own = self.i == level
            totals = np.bincount(self.j, counts)
            size = counts[own].sum()
            absent = np.setdiff1d(np.arange(count), self.j[own])
            absent = absent[np.argsort(-totals[absent], kind="stable")]
            # The chance of missing the commonest one, two, … of them, times the number of such sets.
            chance = _log_choose(totals.sum() - np.cumsum(totals[absent]) + 1e-9, size) - _log_choose(
                totals.sum(), size
            )
            chance += _log_choose(count, np.arange(1.0, len(absent) + 1))
            if chance.min() < limit:
                empty[level, absent[: chance.argmin() + 1]] = True

        def broken(settings: np.ndarray) -> np.ndarray:
            return empty[
                settings[..., a].astype(int).clip(max=len(empty) - 1), settings[..., b].astype(int).clip(max=count)
            ]

        def words(setting: np.ndarray) -> str:
            return f"{self.inputs.names[b]!r} is never {self.inputs.text(b, setting[b])} where {self._where(setting)}"

        if empty.any():
            yield Tie((a, b), a, False, broken, words)

    def _ranges(self) -> Iterator[Tie]:
        """The part of its range that `b` keeps to, at each level of a factor or in each quarter of a number's rows."""
        a = self.a
        b = self.b
        text = self.inputs.text
        of_a = self.a_values[self.i]
        of_b = self.b_values[self.j]
        edges = np.unique(np.quantile(of_a, [0.25, 0.5, 0.75])) if self.a_is_number else self.a_values + 0.5
        groups = np.searchsorted(edges, of_a)
        ends = np.tile([-np.inf, np.inf], (len(edges) + 1, 1))
        for group in np.unique(groups):
            own = groups == group
            low, high = of_b[own].min(), of_b[own].max()
            if low <= NEAR and high >= 1 - NEAR:
                continue
            counts, limit = (self.units, self.limit - np.log(len(ends))) if self.a_is_number else self._evidence(group)
            size = counts[own].sum()
            within = counts[(of_b >= low) & (of_b <= high)].sum()
            # The chance that so many random rows fall in one stretch, times the places where it could start.
            chance = _log_choose(within + 1e-9, size) - _log_choose(counts.sum(), size)
            if chance + np.log(counts.sum() - within + 1) < limit:
                ends[group] = low, high

        def broken(settings: np.ndarray) -> np.ndarray:
            own = ends[np.searchsorted(edges, settings[..., a])]
            return (settings[..., b] < own[..., 0] - NEAR) | (settings[..., b] > own[..., 1] + NEAR)

        def span(column: int, low: float, high: float) -> str:
            return " to ".join(dict.fromkeys([text(column, low), text(column, high)]))

        def words(setting: np.ndarray) -> str:
            group = np.searchsorted(edges, setting[a])
            where = self._where(setting)
            own = of_a[groups == group]
            if self.a_is_number:
                where = f"{self.inputs.names[a]!r} is {span(a, own.min(), own.max())}"
            return f"{self.inputs.names[b]!r} is only {span(b, *ends[group])} where {where}"

        if np.isfinite(ends).any():
            yield Tie((a, b), a, False, broken, words)
