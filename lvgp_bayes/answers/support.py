"""The settings that an average runs over: kept to those that can exist, with notes where they leave the table."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from lvgp_bayes.answers.columns import Columns
from lvgp_bayes.answers.ties import Tie, Ties
from lvgp_bayes.common import listing

# An average with this share of its settings outside the table gets a note.
OUTSIDE = 0.1
# Cells are compared on the rows that all of them can take, if at least this share of the rows is such.
_COMMON = 0.2
_MOST_ROWS, _MOST_NUMBERS, _MOST_CAUSES = 5000, 20_000_000, 3


class Spread(NamedTuple):
    """`settings` (kept cells, rows, inputs), which of the cells were `kept`, and `notes` for the user."""

    settings: np.ndarray
    kept: np.ndarray
    notes: list[str]


def spread(columns: Columns, cells: np.ndarray, background: np.ndarray, *, keep_all: bool = False) -> Spread:
    """Complete each cell (cells, inputs) with each background row. Cells that cannot exist go, unless `keep_all`."""
    background = sampled(background if np.isnan(cells).any() else background[:1], _MOST_NUMBERS // cells.size)
    ties, fixed = Ties(columns), ~np.isnan(cells)
    near = ties.of(np.flatnonzero(fixed.any(axis=0)))
    settings = np.where(fixed[:, None], cells[:, None], background)
    kept, notes = np.ones(len(cells), bool), []
    within = [(tie, fixed[:, tie.places].all(axis=1) & tie.broken(settings[:, 0])) for tie in near if tie.firm]
    if (
        not keep_all
        and 0 < (absent := np.any([np.zeros(len(cells), bool), *(m for _, m in within)], axis=0)).mean() < 1
    ):
        why = causes(tie.words(settings[marks.argmax(), 0]) for tie, marks in within if marks.any())
        notes.append(f"Settings that cannot occur are left out, since {why}.")
        kept, settings, fixed = ~absent, settings[~absent], fixed[~absent]
    notes += _mend(ties, [tie for tie in near if tie.firm], settings, fixed)
    shares = [(tie, tie.broken(settings) & fixed[:, tie.places].any(axis=1)[:, None]) for tie in near]
    return Spread(settings, kept, notes + outside(shares, settings))


def sampled(rows: np.ndarray, most: int) -> np.ndarray:
    """All the rows, or a fixed random sample of a long table's."""
    most = int(np.clip(most, 100, _MOST_ROWS))
    return rows if len(rows) <= most else rows[np.sort(np.random.default_rng(0).permutation(len(rows))[:most])]


def outside(marked: Sequence[tuple[Tie, np.ndarray]], settings: np.ndarray) -> list[str]:
    """A note, if much of some cell's settings (cells, rows, inputs) is marked as breaking a tie."""
    marked = sorted((pair for pair in marked if pair[1].any()), key=lambda pair: -pair[1].mean())
    if not marked or (share := np.any([marks for _, marks in marked], axis=0).mean(axis=1).max()) < OUTSIDE:
        return []
    by_inputs: dict[frozenset[int], str] = {}
    for tie, marks in marked:
        worst = marks.sum(axis=1).argmax()
        by_inputs.setdefault(frozenset(tie.places), tie.words(settings[worst, marks[worst].argmax()]))
    what = "Some settings lie" if settings.shape[1] == 1 else f"Up to {share:.0%} of an average lies"
    return [f"{what} where the table has no rows, and the model can only guess: {causes(by_inputs.values())}."]


def causes(reasons: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(reasons))
    return "; ".join(distinct[:_MOST_CAUSES]) + "; and more" * (len(distinct) > _MOST_CAUSES)


def _broken(ties: Sequence[Tie], settings: np.ndarray) -> np.ndarray:
    return np.any([np.zeros(settings.shape[:-1], bool), *(tie.broken(settings) for tie in ties)], axis=0)


def _mend(ties: Ties, firm: Sequence[Tie], settings: np.ndarray, fixed: np.ndarray) -> list[str]:
    """Give settings that cannot exist the tied inputs of some that can, in place. Other inputs stay balanced."""
    # A tie among the inputs that a cell sets is not for the background to mend.
    binding = [
        [tie for tie in firm if own[list(tie.places)].any() and not own[list(tie.places)].all()] for own in fixed
    ]
    why: dict[frozenset[int], str] = {}
    stuck = np.zeros(settings.shape[1], bool)
    for rows, own, those in zip(settings, fixed, binding, strict=True):
        for tie in those:
            if (marks := tie.broken(rows)).any():
                why.setdefault(frozenset(tie.places), tie.words(rows[marks.argmax()]))
                stuck |= marks & (tie.given is None or not own[tie.given])
    if not why:
        return []
    before, tied = settings.copy(), set().union(*why)
    for rows, own, those in zip(settings, fixed, binding, strict=True):
        if stuck.any() and 1 - stuck.mean() >= _COMMON:
            shared = {k for tie in firm if frozenset(tie.places) in why for k in tie.places if not own[k]}
            _borrow(ties, rows, stuck, rows[~stuck], own, shared)
        if (marks := _broken(those, rows)).any():
            donors = rows[~marks]
            if not len(donors):
                donors = np.where(own, rows[0], ties.columns.training)
                donors = donors[~_broken(those, donors)]
            moved = {k for tie in those if tie.broken(rows).any() for k in tie.places if not own[k]}
            _borrow(ties, rows, marks, donors, own, moved)
    if np.array_equal(before, settings):
        return []
    note = f"The averages keep to settings that can occur, since {causes(why.values())}."
    differing = [k for k in sorted(tied) if not fixed[:, k].any() and np.ptp(settings[..., k], axis=0).any()]
    if differing:
        note += f" So a difference includes the effect of {listing(ties.columns.names[k] for k in differing)}."
    return [note]


def _borrow(
    ties: Ties, rows: np.ndarray, marks: np.ndarray, donors: np.ndarray, own: np.ndarray, places: set[int]
) -> None:
    """Copy the inputs at `places` from donors to the marked rows, with any inputs that are firmly tied to those."""
    if not len(donors):
        return
    count = int(marks.sum())
    # Evenly through the donors, to keep their proportions, and shuffled, since both are sorted.
    given = donors[np.random.default_rng(0).permutation(((np.arange(count) + 0.5) * len(donors) / count).astype(int))]
    mended, moved = rows[marks], set[int]()
    while places := places - moved:
        moved |= places
        mended[:, list(places)] = given[:, list(places)]
        broken = [tie for tie in ties.of(moved) if tie.firm and (tie.broken(mended) & ~tie.broken(given)).any()]
        places = {k for tie in broken for k in tie.places if not own[k]}
    rows[marks] = mended
