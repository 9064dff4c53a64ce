"""A model and a way to fit it. Every fit and refit goes through here, and none of it warns."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from lvgp_bayes.common import DataError, FitWarning, checks, warn
from lvgp_bayes.covariance import Structure
from lvgp_bayes.density import Process
from lvgp_bayes.families import TRANSFORMS, Family, learn
from lvgp_bayes.inference import DRAWS, Run, Sampler, optimum, space
from lvgp_bayes.results import Fit, Member, inside
from lvgp_bayes.tables import Table, make_table

MOST_DRAWS = 10_000


def make_process(table: Table, structure: Structure, transform: str | None, priors: Any = None) -> Process:
    if TRANSFORMS[transform].parameters and table.sd.any():
        raise DataError("Known noise sds are those of y, and would not hold for a power of it. Leave one of them out.")
    response = learn(table, TRANSFORMS[transform], structure.approximate)
    if isinstance(response, Family):  # It brings its own noise.
        structure = replace(structure, estimate_noise=False)
    return Process(table, structure, response, priors)


def announce(fit: Fit) -> Fit:
    for text in inside(fit).warnings:
        warn(text, FitWarning)
    return fit


@dataclass(frozen=True, eq=False)
class Recipe:
    """`model` is the name of a class. `fit` is a finished result on the process's own rows, if there is one.

    A `rough` fit need only be good enough for a quick score on held-out rows.
    """

    model: str
    process: Process
    method: str = "mle"
    settings: Mapping[str, Any] = field(default_factory=dict)
    fit: Fit | None = None
    rough: bool = False

    @classmethod
    def of(cls, fit: Fit) -> "Recipe":
        """How `fit` was made. It works on a loaded fit too."""
        result = inside(fit)
        settings = {key: value for key, value in result.record.get("settings", {}).items() if key != "random_seed"}
        return cls(result.record["model"], result.process, result.method, settings, fit)

    @property
    def table(self) -> Table:
        return self.process.table

    def on(self, data: Any) -> "Recipe":
        """The same on other rows, which have the columns of `fit.data`."""
        old = self.process
        table = make_table(data, old.schema.response, old.schema.roles)
        if self.method == "auto":
            from lvgp_bayes.models.auto import process_of

            return replace(self, process=process_of(table, self.settings.get("wild", "drop")), fit=None)
        transform = old.response.transform
        # Other rows may make an input constant, which takes its parameters and their priors away.
        usable, factors = make_process(table, old.structure, transform).priors, [f.name for f in table.schema.factors]
        priors = {key: one for key, one in old.priors.items() if key in usable or key.partition("[")[2][:-1] in factors}
        return replace(self, process=make_process(table, old.structure, transform, priors), fit=None)

    def run(self, run: Run, initial: Sequence[np.ndarray] = ()) -> Fit:
        """Each θ of `initial`, with anchored maps, is a further start of the search."""
        if self.method == "auto":
            from lvgp_bayes.models.auto import sample

            return sample(self, run)
        member, settings = (self._sample if self.method == "nuts" else self._estimate)(run, initial, **self.settings)
        settings["random_seed"] = run.random_seed
        return Fit([member], {"model": self.model, "method": self.method, "settings": settings})

    def _estimate(
        self, run: Run, initial: Sequence[np.ndarray], starts: Any = None, search: str = "race", bounds: Any = None
    ) -> tuple[Member, dict[str, Any]]:
        priors, full = self.method == "map", checks.one_of("search", search, ("race", "paper")) == "paper"
        usual = optimum.default_starts(self.process, priors=priors, full=full)
        starts = usual if starts is None else checks.whole_number("starts", starts)
        if priors and bounds is not None:
            raise DataError("bounds apply to method='mle'. A MAP estimate is held in by its priors.")
        box = space.check_bounds(bounds, space.PAPER_BOUNDS if full else space.WIDE_BOUNDS)
        self.check_memory(starts or 0)
        found = optimum.estimate(
            self.process, run, priors=priors, starts=starts, full=full, bounds=box, initial=initial, rough=self.rough
        )
        scales = None if found.log_scales is None else found.log_scales[None, None]
        member = Member(found.process, found.theta[None, None], scales, starts=found.starts, on_bound=found.on_bound)
        return member, {
            "starts": starts,
            "search": search,
            "bounds": None if priors else {k: list(box[k]) for k in box},
        }

    def _sample(self, run: Run, initial: Sequence[np.ndarray], **given: Any) -> tuple[Member, dict[str, Any]]:
        from lvgp_bayes.inference.nuts import Chains
        from lvgp_bayes.models import sampling

        settings = Sampler(**given)
        self.check_memory(settings.chains * settings.stretch)
        chains = Chains(self.process, settings, run, initial)
        chains.advance(settings)
        if settings.draws:
            return sampling.member_of(chains), asdict(settings)
        # A draw costs the cube of the rows, so past 200 the same work buys fewer.
        most = int(np.clip(MOST_DRAWS * (200 / len(self.table)) ** 3, 3 * DRAWS, MOST_DRAWS))
        return sampling.converge(chains, settings, most, spare=most // 2), asdict(settings)

    def check_memory(self, vectors: int) -> None:
        needed = self.process.working_bytes + 32 * vectors * self.process.covariance.size
        advice = "Use approximate=True (--approximate), or fewer rows or draws."
        checks.check_memory(f"Fitting {len(self.table):,} rows", needed, advice)
