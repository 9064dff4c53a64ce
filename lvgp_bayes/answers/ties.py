"""Ties between the inputs of a table: settings that its rows avoid more than chance explains.

A firm tie says what cannot exist: an input has one value wherever another has a certain level. Any other tie only
says where the table has no rows. Each is tested against shuffling one of its columns, so sparseness makes none.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, gammaln, logsumexp

from lvgp_bayes.answers.columns import Columns
from lvgp_bayes.common import listing
from lvgp_bayes.tables import Factor

# The chance of a false tie that each test allows for one input, over all its levels and all the other inputs.
_CHANCE = 0.002
# The same for patterns that are telling in themselves: whole nesting, and a control with a value of its own.
_CHANCE_OF_PATTERN = 0.01
# Shares of a number's range: values this close are equal, and a value this near to some rows is among them.
_SAME, _NEAR = 1e-9, 0.1


class Tie(NamedTuple):
    """`broken` marks the settings (..., inputs) that go against it, and `words` says why for one of those.

    A tie of the form "where this, that" has the place of "this" as `given`.
    """

    places: tuple[int, ...]
    given: int | None
    firm: bool
    broken: Callable[[np.ndarray], np.ndarray]
    words: Callable[[np.ndarray], str]


class Ties:
    """Finds ties when they are first asked for, since a wide table has many pairs of inputs."""

    def __init__(self, columns: Columns) -> None:
        self.columns, self._distinct = columns, np.unique(columns.training, axis=0)
        self._pairs: dict[tuple[int, int], list[Tie]] = {}
        self._wider = [*_combinations(columns), *_relations(columns)]

    def of(self, places: Iterable[int]) -> list[Tie]:
        """The ties that involve any of these inputs."""
        wanted, every = set(map(int, places)), range(len(self.columns.names))
        # What a factor says of a number comes first, as it reads best.
        pairs = sorted({pair for a in wanted for b in every if a != b for pair in ((a, b), (b, a))}, reverse=True)
        for pair in pairs:
            if pair not in self._pairs:
                self._pairs[pair] = list(_Pair(self.columns, self._distinct, *pair).ties())
        wider = [tie for tie in self._wider if wanted & set(tie.places)]
        return [tie for pair in pairs for tie in self._pairs[pair]] + wider


def _log_choose(n: np.ndarray | float, k: np.ndarray | float) -> np.ndarray:
    return np.where(n >= k, gammaln(n + 1) - gammaln(k + 1) - gammaln(np.maximum(n - k, 0) + 1), -np.inf)


def _log_chance_alike(totals: np.ndarray, size: float) -> float:
    """That so many random rows share one value, where `totals` counts the rows of each value."""
    return float(logsumexp(_log_choose(totals, size)) - _log_choose(totals.sum(), size))


class _Pair:
    """What input `a` says of input `b`, from the table of the pairs of values that occur."""

    def __init__(self, columns: Columns, distinct: np.ndarray, a: int, b: int) -> None:
        self.columns, self.a, self.b = columns, a, b
        self.a_is_number, self.b_is_number = a < columns.n_numeric, b < columns.n_numeric
        self.limit = np.log(_CHANCE / (len(columns.names) - 1))
        pairs, self.rows = np.unique(columns.training[:, a] + 1j * columns.training[:, b], return_counts=True)
        self.a_values, self.i = np.unique(pairs.real, return_inverse=True)
        self.b_values, self.j = np.unique(pairs.imag, return_inverse=True)
        self.partners, self.b_partners = np.bincount(self.i), np.bincount(self.j)
        # Repeats, and crossing with further inputs, multiply a sparse design's rows and add no evidence.
        settings = np.unique(distinct[:, a] + 1j * distinct[:, b], return_counts=True)[1]
        self.units = settings / settings.min()

    def ties(self) -> Iterator[Tie]:
        if pins := self._pins():
            yield self._pinned(pins)
        if self.b_is_number:
            yield from self._ranges()
        elif not self.a_is_number:
            yield from self._gaps()

    def _evidence(self, level: int) -> np.ndarray:
        """How many rows each pair counts as. Beside levels that are nearly all crossed, a gap is no accident."""
        others = np.delete(self.partners, level)
        return self.rows if others.mean() >= 0.75 * len(self.b_values) else self.units

    def _pins(self) -> dict[float, float]:
        """The values of `a` with which `b` never varies, and its value there."""
        lone = np.flatnonzero(self.partners[self.i] == 1)
        totals, whole = np.bincount(self.j, self.rows), len(lone) == len(self.i)
        if whole and not self.a_is_number:
            chance = sum(_log_chance_alike(totals, size) for size in self.rows)
            # Repeats of one run a level would make any sparse design look nested.
            varied = len(self.columns.names) == 2 or not self.b_is_number or len(self.b_values) < len(self.i)
            if chance < np.log(_CHANCE_OF_PATTERN) and (varied or self._varies_within()):
                return dict(zip(self.a_values[self.i], self.b_values[self.j], strict=True))
        pins = {}
        for pair in lone[self.rows[lone] > 1]:
            i, j = self.i[pair], self.j[pair]
            at_end = [
                not is_number or k in (0, len(values) - 1) or self.columns.text(place, values[k]) == "0"
                for is_number, k, values, place in (
                    (self.a_is_number, i, self.a_values, self.a),
                    (self.b_is_number, j, self.b_values, self.b),
                )
            ]
            # Points that are crossed with a factor give each value of one number a single value of another.
            crossed = self.a_is_number and self.b_is_number and whole and self.rows[pair] < 2 * np.median(self.rows)
            if self.b_partners[j] == 1 and all(at_end) and not crossed:
                found = _log_chance_alike(totals, self.rows[pair]) < np.log(_CHANCE_OF_PATTERN)
            elif self.a_is_number and (whole or not all(at_end)):
                found = False
            else:
                counts = self._evidence(i)
                chance = _log_chance_alike(np.bincount(self.j, counts), counts[pair])
                found = chance + np.log(len(self.a_values)) < self.limit
            if found:
                pins[self.a_values[i]] = self.b_values[j]
        return pins

    def _varies_within(self) -> bool:
        return len(np.unique(self.columns.training, axis=0)) > len(self.i)

    def _pinned(self, pins: dict[float, float]) -> Tie:
        a, b, names, text = self.a, self.b, self.columns.names, self.columns.text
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
        return f"{self.columns.names[self.a]!r} is {self.columns.text(self.a, setting[self.a])}"

    def _gaps(self) -> Iterator[Tie]:
        """The levels of `b` that a level of `a` never meets."""
        a, b, count = self.a, self.b, len(self.b_values)
        # The last row and column stand for unseen levels.
        empty = np.zeros((len(self.a_values) + 1, count + 1), bool)
        for level in np.flatnonzero(self.partners < count):
            counts, own = self._evidence(level), self.i == level
            totals, size = np.bincount(self.j, counts), counts[own].sum()
            absent = np.setdiff1d(np.arange(count), self.j[own])
            absent = absent[np.argsort(-totals[absent], kind="stable")]
            # The chance of missing the commonest one, two, … of them, times the number of such sets.
            chance = _log_choose(totals.sum() - np.cumsum(totals[absent]) + 1e-9, size) - _log_choose(
                totals.sum(), size
            )
            chance += _log_choose(count, np.arange(1.0, len(absent) + 1))
            if chance.min() + np.log(len(self.a_values)) < self.limit:
                empty[level, absent[: chance.argmin() + 1]] = True

        def broken(settings: np.ndarray) -> np.ndarray:
            return empty[
                settings[..., a].astype(int).clip(max=len(empty) - 1), settings[..., b].astype(int).clip(max=count)
            ]

        def words(setting: np.ndarray) -> str:
            return f"{self.columns.names[b]!r} is never {self.columns.text(b, setting[b])} where {self._where(setting)}"

        if empty.any():
            yield Tie((a, b), a, False, broken, words)

    def _ranges(self) -> Iterator[Tie]:
        """The part of its range that `b` keeps to, at each level of a factor or in each quarter of a number's rows."""
        a, b, text = self.a, self.b, self.columns.text
        of_a, of_b = self.a_values[self.i], self.b_values[self.j]
        edges = np.unique(np.quantile(of_a, [0.25, 0.5, 0.75])) if self.a_is_number else self.a_values + 0.5
        groups = np.searchsorted(edges, of_a)
        ends = np.tile([-np.inf, np.inf], (len(edges) + 1, 1))
        for group in np.unique(groups):
            own = groups == group
            low, high = of_b[own].min(), of_b[own].max()
            if low <= _NEAR and high >= 1 - _NEAR:
                continue
            counts = self.units if self.a_is_number else self._evidence(group)
            size, within = counts[own].sum(), counts[(of_b >= low) & (of_b <= high)].sum()
            # So many random rows in one stretch, times the number of places where it could start.
            chance = _log_choose(within + 1e-9, size) - _log_choose(counts.sum(), size)
            if chance + np.log((counts.sum() - within + 1) * len(ends)) < self.limit:
                ends[group] = low, high

        def broken(settings: np.ndarray) -> np.ndarray:
            own = ends[np.searchsorted(edges, settings[..., a])]
            return (settings[..., b] < own[..., 0] - _NEAR) | (settings[..., b] > own[..., 1] + _NEAR)

        def words(setting: np.ndarray) -> str:
            group = np.searchsorted(edges, setting[a])
            where, own = self._where(setting), of_a[groups == group]
            if self.a_is_number:
                where = f"{self.columns.names[a]!r} is {text(a, own.min())} to {text(a, own.max())}"
            low, high = (text(b, end) for end in ends[group])
            return f"{self.columns.names[b]!r} is only {low if low == high else f'{low} to {high}'} where {where}"

        if np.isfinite(ends).any():
            yield Tie((a, b), a, False, broken, words)


def _combinations(columns: Columns) -> Iterator[Tie]:
    """A combined factor has only the combinations that it has seen."""

    def tie(factor: Factor) -> Tie:
        places, sizes = columns.places(factor), [len(part.levels) for part in factor.parts]
        steps = np.cumprod([1.0, *sizes[:-1]])
        seen = np.array(factor.combinations) @ steps
        words = f"{factor.name!r} has only some of the combinations of its parts"
        return Tie(tuple(places), None, True, lambda rows: ~np.isin(rows[..., places] @ steps, seen), lambda _: words)

    return (tie(factor) for factor in columns.schema.factors if factor.parts and not columns.open)


def _relations(columns: Columns) -> Iterator[Tie]:
    """Numbers that the others nearly determine, as in a mixture, or beside a number's own square."""
    count = columns.n_numeric
    x = np.unique(columns.training[:, :count], axis=0) if count > 1 else np.empty((0, count))

    def terms(settings: np.ndarray, others: list[int], degree: int) -> np.ndarray:
        powers = [settings[..., others] ** k for k in range(1, degree + 1)]
        return np.concatenate([np.ones((*settings.shape[:-1], 1)), *powers], axis=-1)

    def tie(place: int, degree: int) -> Tie | None:
        others = [k for k in range(count) if k != place]
        design = terms(x, others, degree)
        if (free := len(x) - design.shape[1]) < 2:
            return None
        slopes = np.linalg.lstsq(design, x[:, place], rcond=1e-9)[0]
        left = x[:, place] - design @ slopes
        share = min(left.var() / x[:, place].var(), 1)
        # The F test of the regression.
        if share * len(x) / free > 0.1 or betainc(free / 2, (design.shape[1] - 1) / 2, share) > _CHANCE / count:
            return None
        sway = np.abs(slopes[1:]).reshape(degree, -1).sum(axis=0)
        used = [k for k, size in zip(others, sway, strict=True) if size > 0.1 * sway.max()]
        reach = 1.5 * np.abs(left).max() + 0.1 * _NEAR
        words = f"{columns.names[place]!r} follows closely from {listing(columns.names[k] for k in used)}"

        def broken(settings: np.ndarray) -> np.ndarray:
            return np.abs(settings[..., place] - terms(settings, others, degree) @ slopes) > reach

        return Tie((place, *used), None, False, broken, lambda _: words)

    for place in range(count):
        if found := tie(place, 1) or tie(place, 2):
            yield found
