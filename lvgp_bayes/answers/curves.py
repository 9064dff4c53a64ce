"""Means and intervals at many settings, each averaged over the inputs that it leaves out, for drawing."""

import numpy as np
import pandas as pd

from lvgp_bayes.answers.averages import as_rows, average, distinct
from lvgp_bayes.answers.columns import Columns
from lvgp_bayes.answers.support import spread
from lvgp_bayes.results import MOST_DRAWS
from lvgp_bayes.results.mixture import Mixture, Part
from lvgp_bayes.tables import Rows

_DRAWS = 1200
# The interval of a measurement at any of the table's rows is found from a sample of this many.
_ROWS = 100
# It takes as many draws of the parameters as this many predictions allow.
_PREDICTIONS = 100_000


def bands(columns: Columns, cells: np.ndarray, prob: float, noise: float | None) -> tuple[pd.DataFrame, list[str]]:
    """`mean`, `lower`, `upper` and the share `outside` the table by cell, or NaN where it cannot exist, and notes.

    With the known sd of the `noise`, which may be 0, the interval is that of one measurement at any of the rows.
    """
    settings, kept, shares, notes = spread(columns, cells, columns.usual)
    single = not np.isnan(cells).any()
    if single:
        table = _predicted(columns, settings, prob, noise, MOST_DRAWS)
    else:
        table = average(columns, settings, _DRAWS, np.random.default_rng(0), joint=False).table(prob)
    if noise is not None and not single:
        some = settings[:, np.random.default_rng(0).permutation(settings.shape[1])[:_ROWS]]
        most = int(np.clip(_PREDICTIONS // some[..., 0].size, 20, MOST_DRAWS))
        table = _predicted(columns, some, prob, noise, most).assign(mean=table["mean"])
    table = table[["mean", "lower", "upper"]].assign(outside=shares)
    return table.set_axis(np.flatnonzero(kept)).reindex(range(len(cells))), notes


def _predicted(columns: Columns, settings: np.ndarray, prob: float, noise: float | None, most: int) -> pd.DataFrame:
    """Each cell's mixture over its rows and the draws of the parameters."""
    settings, weights = distinct(settings)
    rows = as_rows(columns.joined(settings.swapaxes(0, 1))[0], columns.n_numeric)
    rows = Rows(rows.x, rows.codes, np.full(len(rows), noise or 0.0))
    predictor = columns.fit.predictor((), most)
    batches = [one.parts for _, one in predictor.batches(rows, noise is not None)]
    # Each of the table's rows gives all the cells.
    responses = [predictor.responses(rows[at]) for at in np.split(np.arange(len(rows)), len(weights))]
    parts = []
    for k, pieces in enumerate(zip(*batches, strict=True)):
        every = np.concatenate([(piece.mean, piece.sd, piece.scatter) for piece in pieces], axis=-1)
        size = None if noise is None else np.ones(every.shape[-1] // len(weights))
        split = np.split(every, len(weights), axis=-1)
        for weight, own, (mean, sd, scatter) in zip(weights, responses, split, strict=True):
            parts.append(Part(own[k], weight * pieces[0].weights, mean, sd, size, scatter))
    mixture = Mixture(parts)
    tail = (1 - prob) / 2
    return pd.DataFrame(
        {"mean": mixture.moments()[0], "lower": mixture.quantile(tail), "upper": mixture.quantile(1 - tail)}
    )
