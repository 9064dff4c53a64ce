"""First runs. Each group of inputs that rules tie together is filled alone, and the groups are then paired off."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.common import DataError, checks, fold, listing, warn
from lvgp_bayes.inference.parallel import one_thread
from lvgp_bayes.planning.space.axes import Axis, Levels, Span
from lvgp_bayes.planning.space.region import Region
from lvgp_bayes.planning.space.space import region_of

MAX_COUNT = 1000
# The cost of unbalanced levels, which outweighs any gain in spread.
_BALANCE = 30.0
# The cost of a repeated run, which outweighs both.
_REPEAT = 1e4
# A larger design gets fewer passes of improvement, whose cost grows much faster than its runs.
_MOST_POLISHED = 200


def design(space: Any, count: int, *, response: str | Sequence[str] | None = "y", random_seed: Any = 0) -> pd.DataFrame:
    """The first runs of an experiment, in random order.

    They meet the space's rules, spread over its ranges, and use each level, and each pair of levels of two inputs,
    as evenly as they can.

    Parameters
    ----------
    space : Space, or the name of its file
    count : int
        The number of runs, at most 1,000. No run is repeated unless the space has too few, or a level that a rule
        ties to one amount, such as a control, has too few for its share.
    response : str, list of str or None
        The empty columns in which to write the results.
    random_seed : int, numpy.random.Generator or None

    Examples
    --------
    >>> runs = lv.design(lv.Space({"temp": lv.Range(30, 110, step=5), "salt": ["K", "Li"]}), 6, response="yield")
    >>> list(runs), runs["salt"].value_counts().tolist()
    (['temp', 'salt', 'yield'], [3, 3])
    """
    region = region_of(space)
    rng = np.random.default_rng(checks.seed_of(random_seed))
    checks.check_size("Runs in a design", checks.whole_number("count", count), MAX_COUNT, "Ask for fewer.")
    empty = _responses(response, region.names)
    parts = region.parts()
    sizes = [math.inf if part.listed is None else len(part.listed) for part in parts]
    with one_thread():
        filled = [_filled(part, count, math.prod(sizes[:i] + sizes[i + 1 :]), rng) for i, part in enumerate(parts)]
        orders = _paired([_Likeness(part, own) for part, own in zip(parts, filled, strict=True)], rng)
    frames = [part.frame(own[order]) for part, own, order in zip(parts, filled, orders, strict=True)]
    runs = pd.concat(frames, axis="columns")[region.names].iloc[rng.permutation(count)].reset_index(drop=True)
    if repeats := runs.duplicated().sum():
        warn(f"The space, or a level in it, has few settings, so {repeats} of the {count} runs repeat another.")
    if short := [a.name for a in region.axes if isinstance(a, Levels) and runs[a.name].nunique(False) < a.size]:
        warn(f"Some levels of {listing(short)} get no run, since there are too few runs or a rule forbids them.")
    return runs.assign(**dict.fromkeys(empty, np.nan))


def _responses(response: Any, inputs: list[str]) -> list[str]:
    taken = set(map(fold, inputs))
    if isinstance(response, str) and response == "y" and "y" in taken:
        response = "response"
    names = [] if response is None else [str(name) for name in np.atleast_1d(response)]
    if clash := [name for name in names if fold(name) in taken]:
        raise DataError(f"The response {listing(clash)} is also an input of the space. Give it another name.")
    return names


def _is_stepwise(axis: Axis, count: int) -> bool:
    """Whether its values are few enough to balance as levels are."""
    return not isinstance(axis, Span) or axis.size <= max(count // 2, 2)


def _copies(pool: np.ndarray, labels: np.ndarray, count: int, others: float) -> np.ndarray:
    """How often each setting may occur. A level with few, such as a control at dose 0, needs copies for its share.

    Copies are different runs as long as the `others`, the settings of the other inputs, tell them apart. Beyond
    that only a level that pins a number is repeated, and only if the design is not meant to hold every run.
    """
    needed = np.ones(len(pool))
    for codes in pool[:, labels].T:
        _, level, sizes = np.unique(codes, return_inverse=True, return_counts=True)
        needed = np.maximum(needed, np.ceil(count / len(sizes) / sizes)[level])
    return np.minimum(needed, others) if labels.all() or count >= len(pool) * others else needed


def _filled(part: Region, count: int, others: float, rng: np.random.Generator) -> np.ndarray:
    """`count` settings that cover a region, beside `others` settings of the other inputs."""
    if not part.rules:
        (axis,) = part.axes
        if isinstance(axis, Levels) or (axis.size <= count and not axis.log):
            size = int(axis.size)
            extra = (
                rng.permutation(size) if isinstance(axis, Levels) else np.linspace(0, size - 1, count % size).round()
            )
            return axis.at(np.r_[np.tile(np.arange(size), count // size), extra[: count % size]])[:, None]
        # The ends are included, so that the table shows the whole range.
        first, last = axis.unit(np.array([axis.low, axis.high]))
        unit = np.linspace(first, last, count) if count > 1 else np.array([0.5])
        return axis.around(axis.from_unit(unit))[0][:, None]
    pool = part.draw(2048, rng) if part.listed is None else rng.permutation(part.listed)[:4096]
    unit = part.unit(pool)
    stepwise = np.array([_is_stepwise(axis, count) for axis in part.axes])
    labels = np.array([isinstance(axis, Levels) for axis in part.axes])
    # Rules may leave only a corner of a range.
    unit /= np.where(labels, 1, np.maximum(np.ptp(unit, axis=0), 1e-9))
    apart = count ** (-2 / max((~labels).sum(), 1))

    copies = _copies(pool, labels, count, others)

    def crowding(i: int) -> np.ndarray:
        gaps = np.where(labels, 0.5 * (unit != unit[i]), np.abs(unit - unit[i]))
        same = (gaps[:, stepwise] == 0) @ np.where(labels, 1, 0.1)[stepwise]
        squares = (gaps**2).sum(axis=1)
        # Runs repel each other in the whole region, and along each number alone.
        alone = np.exp(-count * gaps[:, ~stepwise]).sum(axis=1) / max((~stepwise).sum(), 1)
        repulsion = (apart / (squares + 0.2 * apart)) ** 2 + 3 * alone
        return _BALANCE * same * (1 + same) + np.where((squares == 0) & (copies > 1), 0, repulsion)

    chosen: list[int] = []
    total = 1e-9 * rng.random(len(pool))
    for step in range(count * (6 if count <= _MOST_POLISHED else 2)):
        if len(chosen) == count:
            total -= crowding(chosen.pop(0))
        repeats = np.bincount(np.array(chosen, int), minlength=len(pool)) // copies
        chosen.append(int((total + _REPEAT * repeats).argmin()) if step else int(rng.integers(len(pool))))
        total += crowding(chosen[-1])
    return pool[chosen]


class _Likeness:
    """How alike each two of some settings are: the levels `shared`, how `near` they lie, and if they are the `same`."""

    def __init__(self, part: Region, settings: np.ndarray) -> None:
        count = len(settings)
        # Summed over inputs and squared, `shared` counts the pairs of levels that two runs share, and correlations.
        self.shared = np.zeros((count, count), np.float32)
        self.near = np.ones((count, count), np.float32)
        self.same = np.ones((count, count), bool)
        for axis, unit in zip(part.axes, part.unit(settings).T, strict=True):
            equal = np.equal.outer(unit, unit)
            self.same &= equal
            if _is_stepwise(axis, count):
                self.shared += equal - equal.mean()
            if not isinstance(axis, Levels) and not equal.all():
                self.shared += 0.05 * np.outer(*[(unit - unit.mean()) / unit.std()] * 2)
            near = equal if isinstance(axis, Levels) else np.exp(-4 * np.abs(np.subtract.outer(unit, unit)))
            self.near *= (1 + 2 * near) / (1 + 2 * near.mean())

    def at(self, order: np.ndarray) -> np.ndarray:
        return np.array([one[np.ix_(order, order)] for one in (self.shared, np.log(self.near), ~self.same)], float)


def _paired(parts: list[_Likeness], rng: np.random.Generator) -> list[np.ndarray]:
    """An order for each part's settings, such that few runs are alike in several parts at once."""
    count = len(parts[0].same)
    best: tuple[float, list[np.ndarray]] = (np.inf, [])
    for _ in range(int(np.clip(600 / (count * len(parts)), 1, 8))):
        orders: list[np.ndarray] = []
        total = np.zeros((3, count, count))
        for part in parts:
            orders.append(_greedy(part, total, rng) if orders else rng.permutation(count))
            total += part.at(orders[-1])
        for _ in range(3 if count <= _MOST_POLISHED else 0):
            for i, part in enumerate(parts):
                total -= part.at(orders[i])
                orders[i] = orders[i][_swapped(_multiplicative(part.at(orders[i])), _rest(total), rng)]
                total += part.at(orders[i])
        cost = (_BALANCE * total[0] ** 2 / 2 + (_multiplicative(total)[1:] * [[[1]], [[_REPEAT]]]).sum(axis=0)).sum()
        best = min(best, (cost, orders), key=lambda pair: pair[0])
    return best[1]


def _multiplicative(likeness: np.ndarray) -> np.ndarray:
    """From the forms that add over parts (a count, a log and a count of differences) to those that multiply."""
    return np.array([likeness[0], np.exp(likeness[1].clip(max=12)), likeness[2] == 0])


def _rest(total: np.ndarray) -> np.ndarray:
    """What each kind of likeness in one part costs, given the other parts."""
    return _multiplicative(total) * np.array([_BALANCE, 1, _REPEAT])[:, None, None]


def _greedy(part: _Likeness, total: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each run in turn takes the setting that costs least beside the runs before it."""
    count = total.shape[1]
    own = _multiplicative(part.at(np.arange(count))).astype(np.float32)
    rest = _rest(total).astype(np.float32)
    taken = np.zeros((count, 3, count), np.float32)
    order = np.empty(count, int)
    used = rng.uniform(0, 1e-3, (count,))
    for i in range(count):
        order[i] = (rest[:, i, :i].T.ravel() @ taken[:i].reshape(-1, count) + used).argmin()
        taken[i] = own[:, order[i]]
        used[order[i]] = np.inf
    return order


def _swapped(own: np.ndarray, rest: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The order of `own` with the least Σ own ∘ rest that swaps find. A swap is not undone for a while."""
    count = own.shape[1]
    order = np.arange(count)
    barred = np.zeros((count, count))
    best = order.copy()
    change = 0.0
    least = -1e-9

    def apart(matrix: np.ndarray) -> np.ndarray:
        diagonal = np.diagonal(matrix, axis1=-2, axis2=-1)
        return diagonal[..., None] + diagonal[..., None, :] - matrix - np.swapaxes(matrix, -1, -2)

    np.fill_diagonal(barred, np.inf)
    spread = apart(rest)
    for step in range(1, 40 if count > 1 else 0):
        changes = (apart(own) * spread).sum(axis=0) - 2 * apart((own @ rest).sum(axis=0))
        changes[(barred >= step) | (np.abs(changes) < 1e-7)] = np.inf
        i, j = np.unravel_index(changes.argmin(), changes.shape)
        if np.isinf(changes[i, j]):
            break
        change += changes[i, j]
        order[[i, j]] = order[[j, i]]
        own[:, [i, j]] = own[:, [j, i]]
        own[:, :, [i, j]] = own[:, :, [j, i]]
        barred[i, j] = barred[j, i] = step + rng.integers(4, 12)
        if change < least:
            best = order.copy()
            least = change - 1e-9
    return best
