"""A trace as ArviZ data."""

from typing import Any

import numpy as np
import xarray as xr

from lvgp_bayes import _compat
from lvgp_bayes.covariance import anchors
from lvgp_bayes.results import prior, tables
from lvgp_bayes.results.trace import Trace

_SAMPLE = ("chain", "draw")
_PRIOR_DRAWS = 500


def inference_data(trace: Trace) -> Any:
    return _compat.inference_data(groups_of(trace))


def groups_of(trace: Trace) -> dict[str, xr.Dataset]:
    naming = trace.process.naming
    shape = trace.theta.shape[:2]
    known = tables.coords(trace)

    def dataset(variables: tables.Variables, lead: tuple[str, ...] = _SAMPLE) -> xr.Dataset:
        data = xr.Dataset({name: ((*lead, *dims), values.copy()) for name, (dims, values) in variables.items()})
        counts = {dim: np.arange(data.sizes[dim]) for dim in lead}
        return data.assign_coords({dim: (known | counts)[str(dim)] for dim in data.dims})

    groups = {
        "posterior": dataset(tables.with_mean(trace) | tables.aligned(trace)),
        "log_likelihood": dataset({naming.response: (("row",), trace.by_draw["pointwise"].reshape(*shape, -1))}),
        "observed_data": dataset({naming.response: (("row",), trace.process.table.y)}, ()),
    }
    if maps := trace.process.maps:
        # Apart from the posterior, because their fixed zeros break R-hat and density plots.
        groups["anchored"] = dataset({naming.name(one): (naming.dims(one), trace.values(one)) for one in maps})
    if trace.stats:
        groups["sample_stats"] = dataset({name: ((), values) for name, values in trace.stats.items()})
    if trace.has_priors:
        groups["prior"] = dataset(_prior(trace))
        groups["log_prior"] = dataset(prior.log_densities(trace))
    return groups


def _prior(trace: Trace) -> tables.Variables:
    """Draws of the posterior's variables from the prior. Their maps are aligned to the posterior's mean map."""
    naming = trace.process.naming
    drawn, mu = prior.draws(trace.process, _PRIOR_DRAWS, np.random.default_rng(0))
    found = {"mu": ((), mu), **tables.identified(drawn)}
    for segment in trace.process.maps:
        assert segment.factor is not None
        points = anchors.align(segment.natural(drawn.theta), trace.aligned[segment.factor].mean(axis=0))
        found[naming.name(segment, "aligned")] = (naming.dims(segment), points)
    return found
