"""A member as ArviZ data."""

from typing import Any

import xarray as xr

from lvgp_bayes import _compat
from lvgp_bayes.results import tables
from lvgp_bayes.results.member import Member

_SAMPLE = ("chain", "draw")


def inference_data(member: Member) -> Any:
    return _compat.inference_data(groups_of(member))


def groups_of(member: Member) -> dict[str, xr.Dataset]:
    naming, shape, known = member.process.naming, member.theta.shape[:2], tables.coords(member)

    def dataset(variables: dict[str, tuple[tuple[str, ...], Any]], lead: tuple[str, ...] = _SAMPLE) -> xr.Dataset:
        data = xr.Dataset({name: ((*lead, *dims), values.copy()) for name, (dims, values) in variables.items()})
        return data.assign_coords({dim: known[str(dim)] for dim in data.dims})

    posterior = {"mu": ((), member.by_draw["mu"].reshape(shape)), **tables.identified(member)}
    anchored = {}
    for block in member.process.maps:
        assert block.factor is not None
        posterior[naming.name(block, "aligned")] = (
            naming.dims(block),
            member.aligned[block.factor].reshape(*shape, *block.shape),
        )
        anchored[naming.name(block)] = (naming.dims(block), member.values(block))
    groups = {
        "posterior": dataset(posterior),
        "log_likelihood": dataset({naming.response: (("row",), member.by_draw["pointwise"].reshape(*shape, -1))}),
        "observed_data": dataset({naming.response: (("row",), member.process.table.y)}, ()),
    }
    if anchored:
        # Apart from the posterior, because their fixed zeros break R-hat and density plots.
        groups["anchored"] = dataset(anchored)
    if member.stats:
        groups["sample_stats"] = dataset({name: ((), values) for name, values in member.stats.items()})
    return groups
