"""Levels that have no rows: their parameters come from the prior, given each draw."""

import zlib
from collections.abc import Sequence

import numpy as np

from lvgp_bayes.common import DataError, listing
from lvgp_bayes.covariance import Covariance
from lvgp_bayes.inference import draw
from lvgp_bayes.results.trace import Trace
from lvgp_bayes.tables import Label


def extend(trace: Trace, unseen: Sequence[Sequence[Label]]) -> tuple[Covariance, np.ndarray]:
    """A covariance with room for each factor's `unseen` labels, and the trace's draws of θ laid out for it."""
    process, draws = trace.process, trace.draws
    if not any(unseen):
        return trace.covariance, draws
    if not process.covariance.form.open:
        raise DataError("An unrestricted covariance has no prior for a new level. Use lv.LVGP or lv.ExchangeableGP.")
    for j, labels in enumerate(unseen):
        name = process.schema.factors[j].name
        if labels and name in (*(process.schema.roles.ordered or ()), process.schema.roles.source):
            way_out = "Fit it with some rows." if j == process.schema.source else "List it in `ordered`, and fit again."
            raise DataError(f"The prior cannot place {listing(labels)} among the levels of {name!r}. {way_out}")
    wider = process.covariance.wider([len(new) for new in unseen])
    theta = np.empty((len(draws), wider.size))
    for old, new in zip(process.covariance.segments, wider.segments, strict=True):
        known = draws[:, old.indices]
        if new.size > old.size:
            assert old.factor is not None
            assert trace.log_scales is not None
            # Each label has its own random stream, so that a row's prediction ignores the other rows.
            streams = [
                np.random.default_rng([old.factor, 1, zlib.crc32(repr(label).encode())]) for label in unseen[old.factor]
            ]
            if old.role == "z":
                shape = (len(draws), old.shape[1])
                scale = np.exp(trace.log_scales.reshape(len(draws), -1)[:, [process.maps.index(old)]])
                # The data say nothing of where the known levels' centroid lies under the prior.
                middle = (
                    known.mean(axis=1)
                    + scale * np.random.default_rng([old.factor, 0]).standard_normal(shape) / len(old.indices) ** 0.5
                )
                extra = [middle + scale * rng.standard_normal(shape) for rng in streams]
            else:
                extra = [draw(process.prior(old), rng, len(draws)) for rng in streams]
            known = np.concatenate([known, np.stack(extra, axis=1)], axis=1)
        theta[:, new.indices] = known
    return wider, theta
