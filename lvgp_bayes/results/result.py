"""The inside of a `Fit`, which the package works with."""

import copy
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import pandas as pd

from lvgp_bayes.common import DataError, checks
from lvgp_bayes.common.choices import UNSEEN
from lvgp_bayes.results import convergence, diagnostics, settling, unevenness
from lvgp_bayes.results.convergence import Convergence, Verdict
from lvgp_bayes.results.left_out import LeftOut, left_out
from lvgp_bayes.results.predictor import MOST_DRAWS, Predictor
from lvgp_bayes.results.trace import Trace
from lvgp_bayes.tables import Label, Rows, refuse_missing

_METHODS = {"mle": "maximum likelihood", "map": "the posterior's mode", "nuts": "NUTS", "auto": "lv.auto"}


class Result:
    """A trace, and how it was made.

    `record` is plain data: the "model" and "method", the call's "settings", and any "notes" for the summary.
    """

    def __init__(self, trace: Trace, record: Mapping[str, Any]) -> None:
        self.trace = trace
        self.record = copy.deepcopy(dict(record))
        self.method = str(record["method"])
        self.is_posterior = bool(trace.stats)
        self.process = trace.process
        self.table, self.schema = self.process.table, self.process.schema

    def changed(self, change: Callable[[Trace], Trace]) -> "Result":
        return Result(change(self.trace), self.record)

    def predictor(
        self, unseen: Sequence[Sequence[Label]] = (), most: int = MOST_DRAWS, source: int | None = None
    ) -> Predictor:
        return Predictor(self.trace, unseen, most, source)

    def left_out(self) -> LeftOut:
        """Each training row given the others."""
        return left_out(self.trace)

    @property
    def n_draws(self) -> int:
        return len(self.trace.draws)

    @property
    def model_note(self) -> str:
        """What a reader must know besides the model's name."""
        return ""

    def __str__(self) -> str:
        method = _METHODS[self.method] + " (approximate)" * self.process.structure.approximate
        counts = f" (counting {self.schema.outcomes.levels[1]!r})" if self.schema.outcomes else ""
        return (
            f"{self.record['model']} of {self.schema.response!r}{counts} on {len(self.table)} rows, fitted by {method}"
        )

    @property
    def quantity(self) -> str:
        """What the response without noise is called, such as "probability of passed = yes"."""
        response, name = self.process.response, self.schema.counted
        return response.mean_words.format(name) if self.schema.size or response.binary else name

    @cached_property
    def convergence(self) -> Convergence:
        return convergence.of_parameters(self.trace)

    @cached_property
    def verdict(self) -> Verdict:
        """Which of the answers and the latent arrangement may be used. An estimate's may if it has no warning."""
        if not self.is_posterior:
            return Verdict(answers=not self.warnings, arrangement=not self.warnings)
        if self.is_brief:
            return Verdict(answers=not self.warnings, arrangement=False)
        return convergence.verdict(self.trace, self.convergence)

    @property
    def is_brief(self) -> bool:
        """Whether it has `auto`'s short chains, which are meant to settle predictions and not every parameter."""
        return self.method == "auto" and self.record.get("settings", {}).get("draws", 0) is None

    @cached_property
    def warnings(self) -> list[str]:
        if self.is_brief:
            return settling.problems(settling.settling(self.trace))
        if self.is_posterior:
            return diagnostics.sampling_problems(self.convergence, self.verdict)
        return diagnostics.estimate_problems(self.trace)

    @cached_property
    def by_group(self) -> pd.DataFrame:
        """The coverage and the spread of the errors, by level and along each number."""
        return unevenness.by_group(self.table, self.rough_left_out)

    @cached_property
    def rough_left_out(self) -> LeftOut:
        return left_out(self.trace, 4 if self.process.structure.approximate else 40)

    @cached_property
    def misfits(self) -> list[str]:
        """Warnings that the rows scatter in a way that the model does not allow."""
        observation = self.process.observation
        if observation.response.dispersion_advice and not observation.allows_overdispersion:
            return unevenness.overdispersion(self.trace, self.rough_left_out)
        if self.process.structure.approximate or not unevenness.lacks_uneven_noise(self.trace):
            return []
        return unevenness.advice(self.trace, self.by_group)

    def encode(
        self, frame: pd.DataFrame, include_noise: bool, unseen: str, may_drop: bool = False
    ) -> tuple[Rows, list[list[Label]]]:
        """Coded rows, and the unseen labels that a `Predictor` must make room for."""
        allow = checks.one_of("unseen", unseen, UNSEEN) == "prior"
        advice = "Pass unseen='prior' (--unseen prior) to predict a new level from the prior."
        if not self.is_posterior:
            advice = "Only a posterior can predict a new level: use sample() (--method nuts), then unseen='prior'."
            if allow:
                raise DataError(f"unseen='prior' does not work with a point estimate. {advice}")
        if not may_drop:  # The schema's advice would name an option that the caller lacks.
            refuse_missing(
                frame.index, self.schema.gaps(frame, include_noise), "Fill them in, or leave those rows out."
            )
        return self.schema.encode(frame, with_noise=include_noise, allow_unseen=allow, advice=advice)
