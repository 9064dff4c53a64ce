"""A warning where the scatter takes parts to settings that the table says little about."""

from collections.abc import Sequence

import pandas as pd

from lvgp_bayes.answers.support import OUTSIDE, beyond_range
from lvgp_bayes.common import listing, warn
from lvgp_bayes.planning.robust.importance import Sample
from lvgp_bayes.planning.robust.production import Production, Rates
from lvgp_bayes.results.possible import sums_of
from lvgp_bayes.tables import Numeric

# Where the failures lie hardly matters if they are rarer than this.
_NEGLIGIBLE = 1e-9


def shares_outside(
    production: Production, setting: pd.DataFrame, sample: Sample, rates: Rates | None = None
) -> dict[tuple[Numeric, str], float]:
    """For each number that scatters, the shares of the "parts" and of the "failures" beyond its range in a table."""
    parts = production.scatter.parts(setting, sample.z)
    masses = {"parts": sample.weights}
    if rates and rates.mean > _NEGLIGIBLE:
        masses["failures"] = rates.failing * sample.weights
    found: dict[tuple[Numeric, str], float] = {}
    for column in (column for fit in production.coder.fits for column in fit.schema.numeric):
        if column.name in production.scatter.sources:
            unit = (column.numbers(parts[column.name]) - column.low) / (column.high - column.low)
            outside = beyond_range(unit)
            found |= {(column, what): float(mass[outside].sum() / mass.sum()) for what, mass in masses.items()}
    return found


def warn_of_leaving(production: Production, shares: Sequence[dict[tuple[Numeric, str], float]]) -> str:
    """`shares` has those of each setting. Any warning is also returned."""
    notes: dict[str, str] = {}
    for key in dict.fromkeys(key for own in shares for key in own):
        column, what = key
        if (share := max(own.get(key, 0) for own in shares)) >= OUTSIDE:
            amount = f"{'up to ' * (len(shares) > 1)}{share:.0%} of the {what}"
            notes.setdefault(column.name, f"{amount} have {column.name!r} outside {' to '.join(column.ends)}")
    scattered = set(production.scatter.sources)
    for fit in production.coder.fits:
        notes |= {c.name: f"{c.name!r} never varied" for c in fit.schema.constant if c.name in scattered}
        for found in sums_of(fit) if scattered else ():
            if names := [name for name in found.weights if name in scattered]:
                notes[str(found)] = f"scatter in {listing(names)} breaks the sum {found}"
    if not notes:
        return ""
    text = f"The scatter leaves the table, where the model can only guess: {'; '.join(notes.values())}."
    warn(text)
    return text
