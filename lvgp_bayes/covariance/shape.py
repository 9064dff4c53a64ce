"""What a covariance needs to know of a table. Rules find it once, and a saved fit keeps what they found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lvgp_bayes.covariance.descriptors import Descriptor, descriptors_of
from lvgp_bayes.covariance.embeddings.described import Described
from lvgp_bayes.covariance.embeddings.ordered import Ordered
from lvgp_bayes.covariance.groups import Grouping, block_curves, block_groupings, interactions, repeated_settings
from lvgp_bayes.covariance.sources import SourceLevels
from lvgp_bayes.covariance.structure import Structure
from lvgp_bayes.covariance.unknowns import Blank, blanks_of
from lvgp_bayes.covariance.warp import Warped, warpable
from lvgp_bayes.tables import Table


@dataclass(frozen=True)
class Shape:
    """`unseen` counts each factor's further levels that have no rows."""

    n_numeric: int
    level_counts: Sequence[int]
    unseen: Sequence[int] = ()
    warped: Sequence[Warped] = ()
    n_blocks: int = 0
    block_terms: Sequence[Grouping] = ()
    repeats: Grouping | None = None
    interactions: Sequence[Grouping] = ()
    informed: Mapping[int, Described | Ordered] = field(default_factory=dict)
    source: SourceLevels | None = None
    # Whether predictions leave out the random effects that jump with a number's value.
    smooth: bool = False
    unknown_numbers: Sequence[Blank] = ()
    unknown_factors: Sequence[Blank] = ()
    # The level that each unknown factor is taken to have, once that is chosen.
    assumed: Sequence[int] = ()

    @classmethod
    def of(cls, table: Table, structure: Structure, own_units: bool = False) -> "Shape":
        """`own_units` says that the main source shares its units with no other."""
        schema = table.schema
        informed: dict[int, Described | Ordered] = {}
        for j, factor in enumerate(schema.factors):
            if factor.name in (schema.roles.descriptors or ()):
                informed[j] = Described(descriptors_of(table, j), table.counts(j) > 0)
            elif factor.name in (schema.roles.ordered or ()):
                informed[j] = Ordered(factor.levels, table.counts(j) > 0)
        numbers, factors = blanks_of(schema)
        # An unknown number moves, and powers and random effects are worked out for numbers that stand still.
        moving = {one.column for one in numbers}

        def still(groupings: Sequence[Grouping]) -> list[Grouping]:
            return [one for one in groupings if not moving & {*one.columns, one.slope}]

        return cls(
            len(schema.numeric),
            schema.level_counts,
            warped=[one for one in warpable(table) if one.column not in moving] if structure.warp else (),
            n_blocks=len(schema.blocks),
            block_terms=still(block_groupings(table) + (block_curves(table) if structure.curves else [])),
            repeats=repeated_settings(table, moving) if structure.lack_of_fit else None,
            interactions=still(interactions(table)) if structure.interactions else (),
            informed=informed,
            source=None if schema.source is None else SourceLevels.of(table, schema.source, own_units),
            unknown_numbers=numbers,
            unknown_factors=factors,
        )

    def plain(self) -> dict[str, Any]:
        """What the rules found, for JSON."""
        return {
            "warped": self.warped,
            "block_terms": self.block_terms,
            "repeats": self.repeats,
            "interactions": self.interactions,
            "described": [
                [j, [[one.names, one.values.tolist()] for one in known.descriptors]]
                for j, known in self.informed.items()
                if isinstance(known, Described)
            ],
            "ordered": [j for j, known in self.informed.items() if isinstance(known, Ordered)],
            "source_signs": self.source and self.source.signs.tolist(),
            "source_prior": self.source and self.source.main_prior,
        }

    @classmethod
    def from_plain(cls, table: Table, plain: Mapping[str, Any]) -> "Shape":
        """The inverse of `plain`, which runs no rule."""
        schema = table.schema
        informed: dict[int, Described | Ordered] = {}
        for j, saved in plain["described"]:
            descriptors = [Descriptor(tuple(names), np.array(values, float)) for names, values in saved]
            informed[j] = Described(descriptors, table.counts(j) > 0)
        for j in plain["ordered"]:
            informed[j] = Ordered(schema.factors[j].levels, table.counts(j) > 0)
        numbers, factors = blanks_of(schema)
        source = None
        if (j := schema.source) is not None:
            labels = [str(level) for level in schema.factors[j].levels]
            signs = np.array(plain["source_signs"])
            source = SourceLevels(j, schema.source_level, labels, table.counts(j), signs, plain.get("source_prior"))
        return cls(
            len(schema.numeric),
            schema.level_counts,
            warped=[Warped(*one) for one in plain["warped"]],
            n_blocks=len(schema.blocks),
            block_terms=[_grouping(*one) for one in plain["block_terms"]],
            repeats=plain["repeats"] and _grouping(*plain["repeats"]),
            interactions=[_grouping(*one) for one in plain["interactions"]],
            informed=dict(sorted(informed.items())),
            source=source,
            unknown_numbers=numbers,
            unknown_factors=factors,
        )


def _grouping(name: str, columns: Sequence[int], *rest: Any) -> Grouping:
    return Grouping(name, tuple(columns), *rest)
