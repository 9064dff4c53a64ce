"""What a fit found of the things that the user knew: which descriptors matter, and how the sources compare."""

import numpy as np
import pandas as pd

from lvgp_bayes.common import DataError, listing
from lvgp_bayes.common.intervals import equal_tailed
from lvgp_bayes.covariance import Described
from lvgp_bayes.results.tables import level_index
from lvgp_bayes.results.trace import Trace

OWN = "(own part)"
_DRAWS = 400


def described(trace: Trace) -> dict[int, Described]:
    return {j: one for j, one in trace.process.covariance.shape.informed.items() if isinstance(one, Described)}


def descriptors(trace: Trace, factor: str | None, prob: float) -> pd.DataFrame:
    schema = trace.process.schema
    known = described(trace)
    names = [schema.factors[j].name for j in known]
    if not known:
        raise DataError("The model has no descriptors. Give them as descriptors={factor: table} (--descriptors).")
    if (factor is None and len(known) > 1) or (factor is not None and str(factor) not in names):
        raise DataError(f"Name one of the factors that have descriptors: {listing(names)}.")
    j = next(iter(known)) if factor is None else schema.factor_index(factor)
    columns: dict[str, np.ndarray] = {}
    for name, parts in _spreads(trace, j, known[j]).items():
        shares = parts / parts.sum(axis=1, keepdims=True).clip(1e-300)
        columns[name] = shares.mean(axis=0)
        if len(shares) > 1:
            columns[f"{name}_lower"], columns[f"{name}_upper"] = equal_tailed(shares, prob)
    table = pd.DataFrame(columns, pd.Index([*known[j].labels, OWN], name="descriptor"))
    order = np.argsort(-table.filter(["map", "effect"]).sum(axis=1).to_numpy()[:-1], kind="stable")
    table = table.iloc[[*order, -1]]
    table.attrs = {"prob": prob, "columns": {one.label: list(one.names) for one in known[j].descriptors}}
    return table


def _spreads(trace: Trace, j: int, known: Described) -> dict[str, np.ndarray]:
    """The variance over the levels with rows (draws, descriptors and the own part), of their places and effects."""
    covariance = trace.process.covariance
    draws = trace.draws[trace.thinned(_DRAWS)]
    columns, owner = known.columns(0)
    each = np.bincount(owner, columns[known.has_rows].var(axis=0), len(known.labels))
    segments = {segment.role: segment for segment in covariance.segments if segment.factor == j}
    found = {}

    def sizes(role: str) -> np.ndarray:
        return segments[role].natural(draws) * each if role in segments else np.empty((len(draws), 0))

    if j in covariance.axes:
        points = covariance.places(draws, j, covariance.axes[j][1:])[:, known.has_rows]
        found["map"] = np.column_stack([sizes("descriptor_phi"), points.var(axis=1).sum(axis=1)])
        if len(draws) == 1 and "z" in segments:
            z = segments["z"].natural(draws[0])[known.has_rows]
            explained = known.regress(z)[2] * z.var(axis=0).sum()
            found["map"] += np.r_[explained, -explained.sum()]
    if "effect_variance" in segments:
        found["effect"] = np.column_stack([sizes("descriptor_variance"), segments["effect_variance"].natural(draws)])
    return found


def sources(trace: Trace, prob: float) -> pd.DataFrame:
    process = trace.process
    if (j := process.schema.source) is None:
        raise DataError("The model has no sources. Name the column that holds two or more as source= (--source).")
    found, main = trace.sources, process.schema.source_level
    table = pd.DataFrame({"rows": process.table.counts(j)}, level_index(trace, j))
    for name in ("mean", "sd", "noise") if process.observation.sources else ("mean", "sd"):
        table[name] = np.median(getattr(found, name), axis=0)
    table["correlation"] = np.median(found.correlation[:, main], axis=0)
    if len(found.mean) > 1:
        table["lower"], table["upper"] = equal_tailed(found.correlation[:, main], prob)
    table.attrs = {"prob": prob, "source": table.index[main]}
    return table
