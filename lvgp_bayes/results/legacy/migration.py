"""From formats 1 and 2 to format 3. Those files leave out what rules found in the table, so `rules` finds it again."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lvgp_bayes.results.legacy import rules
from lvgp_bayes.tables import Table

_BY_FACTOR = ("descriptor_phi", "step_phi", "z", "theta", "level_theta", "pair_phi")
_KERNEL_SHAPES = ("roughness", "power", "beta", "gamma")
# What follows the main terms. Within a group, a factor's parameters lie together.
_LATER = (
    ("shared_sigma2", "shared_phi"),
    ("effect_variance",),
    ("descriptor_variance", "rank_variance", "step_variance"),
    ("trend_variance", "slope_variance", "curve_variance", "curve_phi"),
    ("setting_variance", "interaction_variance", "block_variance"),
    ("z", "source_stretch", "source_noise"),
    ("noise_variance", "input_power", "response_power", "response_knee", "dispersion_alpha", "noise_scale2"),
)


def table_arrays(arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Format 1 has no blocks, trials or exposures, and neither format has censored rows."""
    rows = len(arrays["y"])
    return {"groups": np.empty((rows, 0), int), "size": np.ones(rows), "side": np.zeros(rows, int), **arrays}


def migrated(
    header: Mapping[str, Any], arrays: Mapping[str, np.ndarray], table: Table
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The header's models, and their arrays."""
    members = header["members"]
    models = [_model(member, table) for member in members]
    found = {"record": header["record"], "model": models[0]}
    if len(members) > 1:
        found |= {"others": models[1:], "weights": [member["weight"] for member in members]}
    renamed = {}
    for name, values in arrays.items():
        owner, _, rest = name.partition("_")
        if owner.startswith("member"):
            number = int(owner.removeprefix("member"))
            renamed[f"other{number - 1}_{rest}" if number else rest] = values
    return found, renamed


def _model(member: Mapping[str, Any], table: Table) -> dict[str, Any]:
    structure = {"additive": False} | member["structure"]
    response = dict(member["response"])
    family, estimated = member.get("family", "normal"), structure.pop("estimate_noise")
    sourced = table.schema.source is not None
    observation = {
        "family": family,
        "transform": response.pop("transform"),
        "response": response,
        "estimate_noise": estimated,
        "patterns": {"source": rules.noisier_sources(table)} if sourced and estimated else {},
        "sharing": rules.sharing_units(table) if sourced and family == "normal" else None,
    }
    return {
        "structure": structure,
        "shape": rules.shape(table, structure),
        "observation": observation,
        "priors": member["priors"],
        "parameters": None,
        "on_bound": member["on_bound"],
    }


def in_old_order(parameters: Sequence[dict[str, Any]], additive: bool) -> list[dict[str, Any]]:
    """A model's parameters in the order that θ had. An `additive` model has a main term for each factor."""
    sources = {one["factor"] for one in parameters if one["role"] == "source_stretch"}

    def place(parameter: Mapping[str, Any]) -> tuple[int, ...]:
        role, factor = parameter["role"], parameter["factor"] or 0
        term = factor if additive else 0
        if role in ("sigma2", "phi"):
            return 0, term, 0, role == "phi"
        if role in _BY_FACTOR and not (role == "z" and factor in sources):
            return 0, term, 1, factor, _BY_FACTOR.index(role)
        if role in _KERNEL_SHAPES:
            return 0, 0, 2, _KERNEL_SHAPES.index(role)
        if role == "angle":
            return 0, term, 3, factor
        group = next(k for k, roles in enumerate(_LATER) if role in roles)
        return 1, group, factor, _LATER[group].index(role)

    return sorted(parameters, key=place)
