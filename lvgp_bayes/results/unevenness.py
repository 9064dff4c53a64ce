"""Whether a fit's intervals are right at each level and along each number, and not only on average.

Each training row is predicted from the others. Its error is the normal score of its place in that prediction, which
is standard normal under a right model of any family.
"""

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc, ndtri

from lvgp_bayes.common import listing
from lvgp_bayes.results.left_out import LeftOut
from lvgp_bayes.results.mixture import within_jump
from lvgp_bayes.results.trace import Trace
from lvgp_bayes.tables import Numeric, Table

PROB = 0.95
_STRETCHES = 5
# The chance that an even table is called uneven, and the least ratio of spreads that is worth a word.
_CHANCE = 0.002
_LEAST_RATIO = 2.0
# A level needs so many rows to show its spread.
_LEAST_ROWS = 4
# Counts must vary this many times more than their family allows.
_LEAST_DISPERSION = 1.5


def errors(table: Table, left_out: LeftOut) -> np.ndarray:
    """By row, in the user's order."""
    # In the canonical order, so that the user's changes no random place.
    places = within_jump(*(values[table.order] for values in (table.y, left_out.below, left_out.cdf)))
    return table.restore(ndtri(places.clip(1e-9, 1 - 1e-9)))


def groups_of(table: Table) -> dict[str, pd.Categorical]:
    """By input, each row's level, or the fifth of a number that it lies in. A row that leaves it blank has none."""
    found = {}
    for column, x in zip(table.schema.numeric, table.x.T, strict=True):
        blank = table.unknown_rows(column.name)
        given = x[~blank]
        fifths = np.quantile(given, np.linspace(0, 1, _STRETCHES + 1)[1:], method="inverted_cdf")
        ends = np.unique(given if len(np.unique(given)) <= _STRETCHES else fifths)
        codes = np.where(blank, -1, np.searchsorted(ends, x))
        found[column.name] = _named(codes, [_stretch(column, x[codes == k]) for k in range(len(ends))])
    for factor, codes in zip(table.schema.factors, table.codes.T, strict=True):
        given = np.where(table.unknown_rows(factor.name), -1, codes)
        found[factor.name] = _named(given, [str(level) for level in factor.levels])
    return found


def _stretch(column: Numeric, x: np.ndarray) -> str:
    ends = column.values(np.array([x.min(), x.max()]))
    return " to ".join(dict.fromkeys(f"{end:.4g}" if column.kind == "number" else str(end) for end in ends))


def _named(codes: np.ndarray, labels: list[str]) -> pd.Categorical:
    distinct = [label if labels.count(label) == 1 else f"{label} ({k + 1})" for k, label in enumerate(labels)]
    return pd.Categorical.from_codes(codes, pd.Index(distinct))


def by_group(table: Table, left_out: LeftOut) -> pd.DataFrame:
    """By input and group: its `rows`, the `coverage` of 95% intervals, and the errors' `spread`, which should be 1.

    `chance` is that of spreads so different within the input if all were alike, by Levene's test.
    """
    z = errors(table, left_out)
    parts = {}
    every = pd.DataFrame({"size": np.abs(z), "square": z**2, "inside": np.abs(z) <= ndtri((1 + PROB) / 2)})
    for name, groups in groups_of(table).items():
        rows = every[groups.notna()]
        each = rows.groupby(groups.dropna(), observed=True)
        counts = each.size()
        means = each.mean()
        within = ((rows["size"] - each["size"].transform("mean")) ** 2).sum()
        between = (counts * (means["size"] - rows["size"].mean()) ** 2).sum()
        first = len(counts) - 1
        second = len(rows) - len(counts)
        chance = fdtrc(first, second, between * second / (within * first)) if first * second * within else 1.0
        own = {"rows": counts, "coverage": means["inside"], "spread": means["square"] ** 0.5, "chance": chance}
        parts[name] = pd.DataFrame(own).set_axis(counts.index.astype(object))
    return pd.concat(parts, names=["input", "group"])


def uneven_inputs(groups: pd.DataFrame) -> list[str]:
    """Those whose groups differ in spread beyond chance and by enough to matter, the clearest first."""
    each = groups[groups["rows"] >= _LEAST_ROWS].groupby("input", sort=False)
    chance = each["chance"].first() * groups.index.get_level_values("input").nunique()
    clear = (chance < _CHANCE) & (each["spread"].max() > _LEAST_RATIO * each["spread"].min())
    return list(chance[clear].sort_values().index)


def lacks_uneven_noise(trace: Trace) -> bool:
    """Whether it has one noise, which is a fair part of its errors. A simulator's errors are not noise."""
    if not trace.process.observation.has_one_noise:
        return False
    errors_variance = np.median(trace.conditional(-1).leave_one_out()[1] ** 2)
    return bool(trace.process.noise_variances(trace.draws[-1]).mean() > errors_variance / 3)


def advice(trace: Trace, groups: pd.DataFrame) -> list[str]:
    """A sentence, if some inputs' groups are uneven."""
    if not (uneven := uneven_inputs(groups)):
        return []
    own = groups.loc[uneven[0]]
    spread = own["spread"][own["rows"] >= _LEAST_ROWS]
    found = (
        f"The errors differ in spread with {listing(uneven)}: where {uneven[0]} is {spread.idxmax()}, they are "
        f"{spread.max() / spread.min():.1f} times those where it is {spread.idxmin()}. So intervals and probabilities "
        "are right only on average."
    )
    if lacks_uneven_noise(trace):
        found += f" The fit has one noise for all rows: pass noise_by={uneven!r} (--noise-by), or use lv.auto."
    return [found]


def overdispersion(trace: Trace, left_out: LeftOut) -> list[str]:
    """A sentence, if counts or shares scatter more than a family that has no spread of its own allows."""
    table, response = trace.process.table, trace.process.response
    squares = float((errors(table, left_out) ** 2).sum())
    if squares < _LEAST_DISPERSION * len(table) or chdtrc(len(table), squares) > _CHANCE:
        return []
    return [
        f"The rows are overdispersed: they vary at least {squares / len(table):.1f} times as much as family="
        f"{response.family!r} allows, so intervals are too narrow. {response.dispersion_advice}"
    ]
