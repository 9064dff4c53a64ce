"""A trace as ArviZ data."""

from typing import Any

import xarray as xr

from lvgp_bayes import _compat
from lvgp_bayes.results import tables
from lvgp_bayes.results.trace import Trace

_SAMPLE = ("chain", "draw")


def inference_data(trace: Trace) -> Any:
    return _compat.inference_data(groups_of(trace))


def groups_of(trace: Trace) -> dict[str, xr.Dataset]:
    naming, shape, known = trace.process.naming, trace.theta.shape[:2], tables.coords(trace)

    def dataset(variables: dict[str, tuple[tuple[str, ...], Any]], lead: tuple[str, ...] = _SAMPLE) -> xr.Dataset:
        data = xr.Dataset({name: ((*lead, *dims), values.copy()) for name, (dims, values) in variables.items()})
        return data.assign_coords({dim: known[str(dim)] for dim in data.dims})

    posterior = {"mu": ((), trace.by_draw["mu"].reshape(shape)), **tables.identified(trace)}
    anchored = {}
    for segment in trace.process.maps:
        assert segment.factor is not None
        posterior[naming.name(segment, "aligned")] = (
            naming.dims(segment),
            trace.aligned[segment.factor].reshape(*shape, *segment.shape),
        )
        anchored[naming.name(segment)] = (naming.dims(segment), trace.values(segment))
    groups = {
        "posterior": dataset(posterior),
        "log_likelihood": dataset({naming.response: (("row",), trace.by_draw["pointwise"].reshape(*shape, -1))}),
        "observed_data": dataset({naming.response: (("row",), trace.process.table.y)}, ()),
    }
    if anchored:
        # Apart from the posterior, because their fixed zeros break R-hat and density plots.
        groups["anchored"] = dataset(anchored)
    if trace.stats:
        groups["sample_stats"] = dataset({name: ((), values) for name, values in trace.stats.items()})
    return groups
