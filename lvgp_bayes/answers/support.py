"""The settings that an average runs over: kept to those that can exist, with notes where they leave the table."""

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from lvgp_bayes.answers.columns import Columns
from lvgp_bayes.common import listing
from lvgp_bayes.tables import InputDependencies, Sum, Tie

# An average with this share of its settings outside the table gets a note.
OUTSIDE = 0.1
# A number within this share of its range beyond either end still counts as inside the table.
_MARGIN = 0.02
# Cells are compared on the rows that all of them can take, if at least this share of the rows is such.
_COMMON = 0.2
# An average runs over a sample of at most this many rows.
_MOST_ROWS = 5000
# The sample is smaller where the settings of all cells would hold more numbers than this.
_MOST_NUMBERS = 20_000_000
# Weights get a note if this share of them would have to move.
_MISPLACED = 0.3
# The most ties that one note names.
_MOST_CAUSES = 3


class Spread(NamedTuple):
    """`settings` (kept cells, rows, inputs), which cells were `kept`, and the `shares` of each outside the table."""

    settings: np.ndarray
    kept: np.ndarray
    shares: np.ndarray
    notes: list[str]


def spread(columns: Columns, cells: np.ndarray, background: np.ndarray, *, keep_all: bool = False) -> Spread:
    """Complete each cell (cells, inputs) with each background row. Cells that cannot exist go, unless `keep_all`."""
    held = source_note(columns) if background is columns.usual and np.isnan(cells[:, columns.source]).any() else []
    if background is columns.usual:
        held += _weights_note(columns, np.isnan(cells).any(axis=0))
    background = sampled(background if np.isnan(cells).any() else background[:1], _MOST_NUMBERS // cells.size)
    dependencies = InputDependencies(columns)
    fixed = ~np.isnan(cells)
    background, notes = columns.within.rows(background, fixed.any(axis=0))
    near = dependencies.ties(np.flatnonzero(fixed.any(axis=0)))
    near += [tie for tie in columns.within.ties if fixed[:, tie.places].any()]
    settings = np.where(fixed[:, None], cells[:, None], background)
    _give_way(columns, settings, fixed)
    kept = np.ones(len(cells), bool)
    firm = [tie for tie in near if tie.firm]
    within = [(tie, fixed[:, tie.places].all(axis=1) & tie.broken(settings[:, 0])) for tie in firm]
    overfull = _overfull(columns, settings, fixed)
    absent = _any([marks for _, marks in (*within, *overfull)], len(cells))
    if not keep_all and absent.any() and not absent.all():
        why = causes((tie, settings[marks.argmax(), 0]) for tie, marks in within if marks.any())
        sums = [f"the table has {one}" for one, marks in overfull if marks.any()]
        notes.append(f"Settings that cannot occur are left out, since {'; '.join(filter(None, [why, *sums]))}.")
        kept = ~absent
        settings = settings[~absent]
        fixed = fixed[~absent]
    if repairs := _repair(dependencies, firm, settings, fixed):
        _give_way(columns, settings, fixed)
    notes += repairs + [note for own in np.unique(fixed, axis=0) for note in columns.mixtures.notes(own)]
    marked = [(tie, tie.broken(settings) & fixed[:, tie.places].any(axis=1)[:, None]) for tie in near]
    shares = _any([marks for _, marks in marked], settings.shape[:2]).mean(axis=1)
    return Spread(settings, kept, shares, held + notes + outside(marked, settings))


def _give_way(columns: Columns, settings: np.ndarray, fixed: np.ndarray) -> None:
    """Restore the sums of mixtures, in place."""
    for own in np.unique(fixed, axis=0) if columns.mixtures.sums else ():
        alike = (fixed == own).all(axis=1)
        settings[alike] = columns.mixtures.kept(settings[alike], own)


def _overfull(columns: Columns, settings: np.ndarray, fixed: np.ndarray) -> list[tuple[Sum, np.ndarray]]:
    """For each mixture, the cells whose own shares leave no way to make up its total."""
    found = []
    for own in np.unique(fixed, axis=0) if columns.mixtures.sums else ():
        for one, marks in columns.mixtures.impossible(settings, own):
            found.append((one, marks.all(axis=1) & (fixed == own).all(axis=1)))
    return found


def source_note(columns: Columns) -> list[str]:
    if columns.source is None:
        return []
    level = columns.text(columns.source, columns.schema.source_level)
    schema = columns.schema
    blank = [one.name for one in schema.unknowns if schema.source_code(one.source) == schema.source_level]
    unknown = f" It leaves {listing(blank)} blank, which therefore has no effect in it." * bool(blank)
    fewest = "settings" if schema.unknowns else "rows"
    return [
        f"The averages are for the source {level}, which has the fewest {fewest}.{unknown} `over` can give another."
    ]


def _weights_note(columns: Columns, averaged: np.ndarray) -> list[str]:
    """A note, if the trials or the exposure lie at other settings of the `averaged` inputs than the rows do."""
    size = columns.fit.table.rows.size
    name = columns.schema.size_column
    if not name or not averaged.any() or len(columns.usual) != len(size):
        return []
    setting = np.unique(columns.usual[:, averaged], axis=0, return_inverse=True)[1].ravel()
    if np.abs(np.bincount(setting, size / size.sum() - 1 / len(size))).sum() / 2 < _MISPLACED:
        return []
    return [
        f"The averages weigh all rows alike, though {name!r} runs from {size.min():g} to {size.max():g}. To weigh "
        f"them by it, give over=fit.data.sample(2000, replace=True, weights={name!r})."
    ]


def sampled(rows: np.ndarray, most: int) -> np.ndarray:
    """All the rows, or a fixed random sample of a long table's."""
    most = int(np.clip(most, 100, _MOST_ROWS))
    return rows if len(rows) <= most else rows[np.sort(np.random.default_rng(0).permutation(len(rows))[:most])]


def beyond_range(unit: np.ndarray) -> np.ndarray:
    """Which numbers lie outside the table, on the scale in which its range is 0 to 1."""
    return (unit < -_MARGIN) | (unit > 1 + _MARGIN)


def outside(marked: Sequence[tuple[Tie, np.ndarray]], settings: np.ndarray) -> list[str]:
    """A note, if much of some cell's settings (cells, rows, inputs) is marked as breaking a tie."""
    marked = sorted((pair for pair in marked if pair[1].any()), key=lambda pair: -pair[1].mean())
    if not marked or (share := np.any([marks for _, marks in marked], axis=0).mean(axis=1).max()) < OUTSIDE:
        return []
    worst = [marks.sum(axis=1).argmax() for _, marks in marked]
    why = causes((tie, settings[i, marks[i].argmax()]) for (tie, marks), i in zip(marked, worst, strict=True))
    what = "Some settings lie" if settings.shape[1] == 1 else f"Up to {share:.0%} of an average lies"
    return [f"{what} where the table has no rows, and the model can only guess: {why}."]


def causes(broken: Iterable[tuple[Tie, np.ndarray]]) -> str:
    """Words for the first few of these ties, each given with a setting that breaks it. Two inputs get one mention."""
    words: dict[frozenset[int], str] = {}
    for tie, setting in broken:
        if frozenset(tie.places) not in words:
            words[frozenset(tie.places)] = tie.words(setting)
    return "; ".join(list(words.values())[:_MOST_CAUSES]) + "; and more" * (len(words) > _MOST_CAUSES)


def _any(marks: Sequence[np.ndarray], shape: int | tuple[int, ...]) -> np.ndarray:
    return reduce(np.logical_or, marks, np.zeros(shape, bool))


def _broken(ties: Sequence[Tie], settings: np.ndarray) -> np.ndarray:
    return _any([tie.broken(settings) for tie in ties], settings.shape[:-1])


def _repair(dependencies: InputDependencies, firm: Sequence[Tie], settings: np.ndarray, fixed: np.ndarray) -> list[str]:
    """Give settings that cannot exist the tied inputs of some that can, in place. Other inputs stay balanced."""
    # A tie among the inputs that a cell sets cannot be met by changing the other inputs.
    binding = [
        [tie for tie in firm if own[list(tie.places)].any() and not own[list(tie.places)].all()] for own in fixed
    ]
    why: dict[Tie, np.ndarray] = {}
    stuck = np.zeros(settings.shape[1], bool)
    for rows, own, those in zip(settings, fixed, binding, strict=True):
        for tie in those:
            if (marks := tie.broken(rows)).any():
                why.setdefault(tie, rows[marks.argmax()].copy())
                stuck |= marks & (tie.given is None or not own[tie.given])
    if not why:
        return []
    before = settings.copy()
    tied = {k for tie in why for k in tie.places}
    for rows, own, those in zip(settings, fixed, binding, strict=True):
        if stuck.any() and 1 - stuck.mean() >= _COMMON:
            shared = {k for k in tied if not own[k]}
            _borrow(dependencies, rows, stuck, rows[~stuck], own, shared)
        if (marks := _broken(those, rows)).any():
            donors = rows[~marks]
            if not len(donors):
                donors = np.where(own, rows[0], dependencies.inputs.training)
                donors = donors[~_broken(those, donors)]
            moved = {k for tie in those if tie.broken(rows).any() for k in tie.places if not own[k]}
            _borrow(dependencies, rows, marks, donors, own, moved)
    if np.array_equal(before, settings):
        return []
    note = (
        f"The averages keep to settings that can occur, since {causes((tie, why[tie]) for tie in firm if tie in why)}."
    )
    differing = [k for k in sorted(tied) if not fixed[:, k].any() and np.ptp(settings[..., k], axis=0).any()]
    if differing:
        note += f" So a difference includes the effect of {listing(dependencies.inputs.names[k] for k in differing)}."
    return [note]


def _borrow(
    dependencies: InputDependencies,
    rows: np.ndarray,
    marks: np.ndarray,
    donors: np.ndarray,
    own: np.ndarray,
    places: set[int],
) -> None:
    """Copy the inputs at `places` from donors to the marked rows, with any inputs that are firmly tied to those."""
    if not len(donors) or not places:
        return
    count = int(marks.sum())
    donors = donors[np.lexsort(donors[:, sorted(places)].T)]
    # Evenly through the donors, to keep their proportions, and shuffled, since both are sorted.
    given = donors[np.random.default_rng(0).permutation(((np.arange(count) + 0.5) * len(donors) / count).astype(int))]
    repaired = rows[marks]
    moved: set[int] = set()
    while places := places - moved:
        moved |= places
        repaired[:, list(places)] = given[:, list(places)]
        broken = [
            tie for tie in dependencies.ties(moved) if tie.firm and (tie.broken(repaired) & ~tie.broken(given)).any()
        ]
        places = {k for tie in broken for k in tie.places if not own[k]}
    rows[marks] = repaired
