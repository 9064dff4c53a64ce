"""A member's parameters as labelled tables."""

from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.common import DataError
from lvgp_bayes.covariance import Block, anchors
from lvgp_bayes.results import maps
from lvgp_bayes.results.member import Member


def level_index(member: Member, factor: int) -> pd.Index:
    described = member.process.schema.factors[factor]
    return pd.Index(list(described.levels), name=described.name)


def _map_frame(member: Member, factor: int, points: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(points, level_index(member, factor), [f"z{k + 1}" for k in range(points.shape[1])])


def _estimate(member: Member, block: Block) -> Any:
    if block.role == "z":
        assert block.factor is not None
        single = len(member.draws) == 1
        points = member.values(block)[0, 0] if single else anchors.anchor(member.aligned[block.factor].mean(axis=0))
        return _map_frame(member, block.factor, points)
    median, naming = np.median(member.values(block), axis=(0, 1)), member.process.naming
    return pd.Series(median, naming.coords()[naming.dims(block)[0]], name=block.role) if block.shape else float(median)


def params(member: Member) -> dict[str, Any]:
    process = member.process
    found: dict[str, Any] = {
        "mu": float(np.mean(member.by_draw["mu"])),
        "phi": pd.Series(dtype=float, name="phi"),
        "z": {},
    }
    for block in process.covariance.blocks:
        if block.factor is None:
            found[block.role] = _estimate(member, block)
        else:
            if not isinstance(found.get(block.role), dict):
                found[block.role] = {}
            found[block.role][process.schema.factors[block.factor].name] = _estimate(member, block)
    noise = np.median(member.noise_variance()) + process.table.sd**2
    by_row = process.schema.noise_column is not None
    found["noise_variance"] = (
        pd.Series(noise, process.table.index, name="noise_variance") if by_row else float(noise[0])
    )
    return found


def latent(member: Member, factor: int) -> pd.DataFrame:
    if not maps.has_map(member, factor):
        raise DataError("Only an LVGP has a latent map. For this model, see correlations() and lv.plot_latent.")
    draws = maps.drawn(member, factor).points
    if len(draws) == 1:
        return _map_frame(member, factor, draws[0])
    table = _map_frame(member, factor, draws.mean(axis=0))
    spread = _map_frame(member, factor, draws.std(axis=0, ddof=1)).add_prefix("sd_")
    if draws.shape[-1] > 1:
        spread["corr_z1_z2"] = [np.corrcoef(draws[:, i, :2].T)[0, 1] for i in range(draws.shape[1])]
    return table.join(spread)


def correlations(member: Member, factor: int, prob: float) -> pd.DataFrame:
    levels = level_index(member, factor)
    first, second = np.triu_indices(len(levels), 1)
    chosen = member.thinned(max(50, 50_000_000 // len(levels) ** 2))
    draws = maps.correlations(member, factor, member.draws[chosen])[:, first, second]
    table = pd.DataFrame({"correlation": np.median(draws, axis=0)})
    if len(draws) > 1:
        table["lower"], table["upper"] = np.quantile(draws, [(1 - prob) / 2, (1 + prob) / 2], axis=0)
    return table.set_axis(pd.MultiIndex.from_arrays([levels[first], levels[second]], names=["level", "other"]))


def identified(member: Member) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
    """By variable name, the dims and draws of all that no frame affects: φ, variances, distances between levels."""
    naming, found = member.process.naming, {}
    for block in member.process.covariance.blocks:
        if block.role != "z":
            found[naming.name(block)] = (naming.dims(block), member.values(block))
            continue
        assert block.factor is not None
        points = block.natural(member.theta)
        first, second = naming.pair_indices(block.factor)
        distances = np.linalg.norm(points[..., first, :] - points[..., second, :], axis=-1)
        found[naming.name(block, "distance")] = ((naming.name(block, "pair"),), distances)
        if member.log_scales is not None:
            found[naming.name(block, "latent_scale")] = (
                (),
                np.exp(member.log_scales[..., member.process.maps.index(block)]),
            )
    return found


def coords(member: Member) -> dict[str, Any]:
    naming = member.process.naming
    pairs = {naming.name(b, "pair"): naming.pairs(b.factor) for b in member.process.maps if b.factor is not None}
    chains, draws = member.theta.shape[:2]
    return (
        naming.coords()
        | pairs
        | {"chain": np.arange(chains), "draw": np.arange(draws), "row": member.process.table.row_labels}
    )


def flat(member: Member) -> tuple[list[str], np.ndarray]:
    """The labels and draws (chains, draws, quantities) of `identified`."""
    labels, columns, known = [], [], coords(member)
    for name, (dims, values) in identified(member).items():
        labels += [f"{name}[{label}]" for label in known[dims[0]]] if dims else [name]
        columns.append(values.reshape(*values.shape[:2], -1))
    return labels, np.concatenate(columns, axis=-1)
