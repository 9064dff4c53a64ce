"""How to search, how to sample and how to run: small frozen objects that check themselves."""

from dataclasses import dataclass
from typing import Any

from lvgp_bayes.common import checks

DRAWS = 300
TUNE = 200
LEAST_TUNE = 10
# ArviZ's name for each of nutpie's statistics.
STATS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "maxdepth_reached": "reached_max_treedepth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}


@dataclass(frozen=True)
class Run:
    """`random_seed` becomes a whole number."""

    cores: int | None = None
    random_seed: Any = 0
    progressbar: bool = False

    def __post_init__(self) -> None:
        vars(self)["random_seed"] = checks.seed_of(self.random_seed)
        if self.cores is not None:
            checks.whole_number("cores", self.cores)


@dataclass(frozen=True)
class Sampler:
    """Without `draws`, chains are lengthened until they have converged."""

    draws: int | None = None
    tune: int = TUNE
    target_accept: float = 0.9
    max_treedepth: int = 6
    chains: int = 4
    nuts_sampler: str = "nutpie"

    def __post_init__(self) -> None:
        vars(self).update(
            draws=None if self.draws is None else checks.whole_number("draws", self.draws, 2),
            tune=checks.whole_number("tune", self.tune, LEAST_TUNE),
            target_accept=checks.probability("target_accept", self.target_accept),
            max_treedepth=checks.whole_number("max_treedepth", self.max_treedepth),
            chains=checks.whole_number("chains", self.chains),
        )
        checks.one_of("nuts_sampler", self.nuts_sampler, ("nutpie", "pymc"))

    @property
    def stretch(self) -> int:
        """The draws of one stretch of a chain."""
        return self.draws or DRAWS
