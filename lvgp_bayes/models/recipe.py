"""A model and a way to fit it. Every fit and refit goes through here, and none of it warns."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from lvgp_bayes.common import DataError, FitWarning, checks, warn
from lvgp_bayes.inference import DRAWS, Process, Run, Sampler, make_process, optimum, search_box
from lvgp_bayes.models.auto_model import process_of
from lvgp_bayes.results import Fit, Result, Trace, inside
from lvgp_bayes.results.findings import findings
from lvgp_bayes.tables import Table, make_table

_LONGEST_CHAIN = 10_000


def announce(fit: Fit) -> Fit:
    for text in inside(fit).warnings + inside(fit).misfits:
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
            return replace(self, process=process_of(table, self.settings.get("wild", "drop")), fit=None)
        transform = old.response.transform
        # Other rows may make an input constant, which takes its parameters and their priors away.
        usable = make_process(table, old.structure, transform).priors
        factors = [f.name for f in table.schema.factors]
        priors = {key: one for key, one in old.priors.items() if key in usable or key.partition("[")[2][:-1] in factors}
        return replace(self, process=make_process(table, old.structure, transform, priors), fit=None)

    def run(self, run: Run, initial: Sequence[np.ndarray] = ()) -> Fit:
        """Each θ of `initial`, with anchored maps, is a further start of the search."""
        method: Any = {"nuts": self._sample, "auto": self._sample_briefly}.get(self.method, self._estimate)
        trace, settings = method(run, initial, **self.settings)
        record = {"model": self.model, "method": self.method, "settings": settings | {"random_seed": run.random_seed}}
        if self.method == "auto":
            record["notes"] = findings(trace)
        return Fit(Result(trace, record))

    def _estimate(
        self, run: Run, initial: Sequence[np.ndarray], starts: Any = None, search: str = "race", bounds: Any = None
    ) -> tuple[Trace, dict[str, Any]]:
        priors = self.method == "map"
        full = checks.one_of("search", search, ("race", "paper")) == "paper"
        usual = optimum.default_starts(self.process, priors=priors, full=full)
        starts = usual if starts is None else checks.whole_number("starts", starts)
        if priors and bounds is not None:
            raise DataError("bounds apply to method='mle'. A MAP estimate is held in by its priors.")
        box = search_box.check_bounds(bounds, search_box.PAPER_BOUNDS if full else search_box.WIDE_BOUNDS)
        self.check_memory(starts or 0)
        found = optimum.estimate(
            self.process, run, priors=priors, starts=starts, full=full, bounds=box, initial=initial, rough=self.rough
        )
        scales = None if found.log_scales is None else found.log_scales[None, None]
        trace = Trace(found.process, found.theta[None, None], scales, starts=found.starts, on_bound=found.on_bound)
        return trace, {
            "starts": starts,
            "search": search,
            "bounds": None if priors else {k: list(box[k]) for k in box},
        }

    def _sample(self, run: Run, initial: Sequence[np.ndarray], **given: Any) -> tuple[Trace, dict[str, Any]]:
        from lvgp_bayes.inference.nuts import Chains
        from lvgp_bayes.models import sampling

        settings = Sampler(**given)
        self.check_memory(settings.chains * settings.stretch)
        chains = Chains(self.process, settings, run, initial)
        if settings.draws:
            return sampling.draw(chains, settings), asdict(settings)
        chains.advance(settings)
        # A draw costs the cube of the rows, so past 200 the same work buys fewer.
        most = int(np.clip(_LONGEST_CHAIN * (200 / len(self.table)) ** 3, 3 * DRAWS, _LONGEST_CHAIN))
        return sampling.converge(chains, settings, most, spare=most // 2), asdict(settings)

    def _sample_briefly(
        self, run: Run, initial: Sequence[np.ndarray], draws: int | None = None, wild: str = "drop", **_: Any
    ) -> tuple[Trace, dict[str, Any]]:
        from lvgp_bayes.models.short_chains import sample_to_length, sample_until_settled

        self.check_memory(4 * (draws or DRAWS))
        trace = sample_to_length(self.process, run, draws) if draws else sample_until_settled(self.process, run)
        return trace, {"draws": draws, "wild": wild}

    def check_memory(self, vectors: int) -> None:
        needed = self.process.working_bytes + 32 * vectors * self.process.covariance.size
        advice = "Use approximate=True (--approximate), or fewer rows or draws."
        checks.check_memory(f"Fitting {len(self.table):,} rows", needed, advice)
