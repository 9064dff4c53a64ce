"""The names, dims and units under which parameters appear in a PyMC model and in ArviZ."""

import re
from typing import Any

import numpy as np

from lvgp_bayes.covariance import Covariance, Segment
from lvgp_bayes.tables import Schema

_PREFIXES = "points aligned distance correlation axis pair index descriptor step scaled noisier powered"
_RESERVED = ("chain", "draw", "sample", "row", "input")
# What ArviZ calls dims of its own, and the keywords of xarray that it passes a dim's name beside.
_NOT_A_DIM = re.compile(
    "method|tolerance|drop|indexers|missing_dims|self|metric|hdi|variable|summary|ci_bound|quantile|column"
    "|plot|plot_axis|prob|diagnostic|component_group|kwarg|__.*|.*_dim"
)
# Kept clear in every model, so that a column's variables have the same names in all of them.
_ROLES = "mu z latent_scale sigma2 phi noise_variance shared_sigma2 shared_phi effect_variance trend_variance"
_MORE_ROLES = "pair_phi level_theta theta angle power beta gamma"


class Naming:
    """A factor's dim has its name, and its variables end in it: `z_alloy` has the dims `alloy` and `axis_alloy`.

    A name that ArviZ cannot take for a dim gets a suffix there: `z_method` has the dim `method_level`.
    """

    def __init__(self, schema: Schema, covariance: Covariance, scale: float) -> None:
        self.schema = schema
        self.covariance = covariance
        self.scale = scale
        roles = {*_ROLES.split(), *_MORE_ROLES.split(), *(segment.role for segment in covariance.segments)}
        taken = {
            *_RESERVED,
            *(str(b.parameter.by) for b in covariance.segments if b.labels),
            *roles,
            *(f"raw_{role}" for role in roles),
        }
        self.keys = [_claim(factor.name, taken, roles) for factor in schema.factors]
        self.response = _claim(schema.response, taken, roles)
        self._dims = [_claim(f"{key}_level", taken, roles) if _NOT_A_DIM.fullmatch(key) else key for key in self.keys]

    def name(self, segment: Segment, prefix: str | None = None) -> str:
        prefix = prefix or segment.role
        return prefix if segment.factor is None else f"{prefix}_{self.keys[segment.factor]}"

    def dims(self, segment: Segment) -> tuple[str, ...]:
        if segment.parameter.by == "input":
            return ("input",)
        if segment.labels:
            return (self.name(segment, str(segment.parameter.by)),)
        if segment.factor is None or not segment.shape:
            return ()
        if segment.parameter.by == "level":
            return (self._dims[segment.factor], self.name(segment, "axis"))[: len(segment.shape)]
        return (self.name(segment, "index"),)

    def pair_indices(self, factor: int) -> tuple[np.ndarray, np.ndarray]:
        """The pairs of levels that are reported: all, or past 100 levels each level with the next five."""
        m = self.covariance.known[factor]
        first, second = np.triu_indices(m, 1)
        kept = (second - first <= 5) | (m <= 100)
        return first[kept], second[kept]

    def pairs(self, factor: int) -> list[str]:
        levels = [repr(level) if "–" in str(level) else str(level) for level in self.schema.factors[factor].levels]
        return [f"{levels[a]} – {levels[b]}" for a, b in zip(*self.pair_indices(factor), strict=True)]

    def levels(self, factor: int) -> list[Any]:
        levels = self.schema.factors[factor].levels
        # A coordinate needs one type, which a blank level among numbers would break.
        return [str(level) for level in levels] if any(isinstance(level, str) for level in levels) else list(levels)

    def coords(self) -> dict[str, list[Any]]:
        coords: dict[str, list[Any]] = {dim: self.levels(j) for j, dim in enumerate(self._dims)}
        if self.schema.numeric:
            coords["input"] = [column.name for column in self.schema.numeric]
        for segment in self.covariance.segments:
            if segment.labels:
                coords[self.dims(segment)[0]] = list(segment.labels)
            elif segment.role == "z":
                coords[self.dims(segment)[-1]] = [f"z{k + 1}" for k in range(segment.shape[1])]
            elif segment.parameter.by == "pair" and segment.factor is not None:
                levels = self.levels(segment.factor)
                kind = segment.parameter
                coords[self.dims(segment)[-1]] = [
                    kind.label(levels, *at) for at in np.transpose(kind.pairs(len(levels)))
                ]
        return coords

    def unit(self, segment: Segment) -> np.ndarray | float:
        """What a segment's standardised values are multiplied by to be in the user's units."""
        if segment.parameter.is_phi:
            return self.schema.spans**-2.0
        return self.scale**2 if segment.parameter.variance else 1.0


def _claim(name: str, taken: set[str], roles: set[str]) -> str:
    # PyMC and netCDF refuse slashes, "::" nests a PyMC model, and a trailing "__" marks a transformed variable.
    base = re.sub(r"_+$", "_", re.sub(r"/|:(?=:)|^:|:$|\x00", "_", name)) or "column"
    key = base
    count = 1
    while (family := {key, *(f"{raw}{p}_{key}" for p in (*roles, *_PREFIXES.split()) for raw in ("", "raw_"))}) & taken:
        count += 1
        key = f"{base}_{count}"
    taken |= family
    return key
