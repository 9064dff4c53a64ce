"""The names, dims and units under which parameters appear in a PyMC model and in ArviZ."""

import re
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from lvgp_bayes.covariance.layout import VARIANCES, Block
from lvgp_bayes.covariance.priors import DEFAULTS
from lvgp_bayes.covariance.structure import Covariance
from lvgp_bayes.data.response import Response
from lvgp_bayes.data.schema import Schema

_ROLES = (*DEFAULTS, "z")
_PREFIXES = (*_ROLES, "points", "aligned", "distance", "correlation", "axis", "pair", "index")
_RESERVED = {"chain", "draw", "sample", "row", "input", *_ROLES, *(f"raw_{role}" for role in _ROLES)}


class Naming:
    """A factor's dim has its name, and its variables end in it: `z_alloy` has the dims `alloy` and `axis_alloy`."""

    def __init__(self, schema: Schema, covariance: Covariance, response: Response) -> None:
        self.schema, self.covariance, self.scale = schema, covariance, response.scale
        taken = set(_RESERVED)
        self.keys = [_claim(factor.name, taken) for factor in schema.factors]
        self.response = _claim(schema.response, taken)

    def name(self, block: Block, prefix: str | None = None) -> str:
        prefix = prefix or block.role
        return prefix if block.factor is None else f"{prefix}_{self.keys[block.factor]}"

    def dims(self, block: Block) -> tuple[str, ...]:
        if block.role in ("phi", "shared_phi"):
            return ("input",)
        if block.factor is None or not block.shape:
            return ()
        key = self.keys[block.factor]
        return {"z": (key, f"axis_{key}"), "level_theta": (key,)}.get(block.role, (f"index_{key}",))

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
        coords: dict[str, list[Any]] = {key: self.levels(j) for j, key in enumerate(self.keys)}
        if self.schema.numeric:
            coords["input"] = [column.name for column in self.schema.numeric]
        for block in self.covariance.with_role("z", "pair_phi", "angle"):
            assert block.factor is not None
            levels = self.levels(block.factor)
            if block.role == "z":
                labels = [f"z{k + 1}" for k in range(block.shape[1])]
            elif block.role == "pair_phi":
                labels = [f"{a}, {b}" for a, b in combinations_with_replacement(levels[:-1], 2)]
            else:
                labels = [f"{level}, {k + 1}" for i, level in enumerate(levels) for k in range(i)]
            coords[self.dims(block)[-1]] = labels
        return coords

    def unit(self, block: Block) -> np.ndarray | float:
        """What a block's standardised values are multiplied by to be in the user's units."""
        if block.role in ("phi", "shared_phi"):
            return self.schema.spans**-2.0
        return self.scale**2 if block.role in VARIANCES else 1.0


def _claim(name: str, taken: set[str]) -> str:
    # PyMC and netCDF refuse slashes, "::" nests a PyMC model, and a trailing "__" marks a transformed variable.
    base = re.sub(r"_+$", "_", re.sub(r"/|:(?=:)|^:|:$|\x00", "_", name)) or "column"
    key, count = base, 1
    while (family := {key, *(f"{raw}{p}_{key}" for p in _PREFIXES for raw in ("", "raw_"))}) & taken:
        count += 1
        key = f"{base}_{count}"
    taken |= family
    return key
