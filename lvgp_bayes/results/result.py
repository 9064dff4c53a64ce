"""The inside of a `Fit`, which the package works with."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import pandas as pd

from lvgp_bayes.common import DataError, checks
from lvgp_bayes.results import diagnostics
from lvgp_bayes.results.member import Member
from lvgp_bayes.tables import Label, Rows, refuse_missing

_METHODS = {"mle": "maximum likelihood", "map": "the posterior's mode", "nuts": "NUTS", "auto": "lv.auto"}


class Result:
    """Weighted members, of which the first leads, on one table.

    `record` is plain data: the "model" and "method", the call's "settings", and any "notes" for the summary.
    """

    def __init__(self, members: Sequence[Member], record: dict[str, Any]) -> None:
        self.members, self.record, self.method = tuple(members), record, str(record["method"])
        self.lead, self.is_posterior = members[0], bool(members[0].stats)
        self.process, self.table, self.schema = self.lead.process, self.lead.process.table, self.lead.process.schema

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
    def convergence(self) -> diagnostics.Convergence:
        return diagnostics.convergence(self.lead)

    @property
    def is_brief(self) -> bool:
        """Whether it has `auto`'s short chains, which are meant to settle predictions and not every parameter."""
        return self.method == "auto" and self.record.get("settings", {}).get("draws", 0) is None

    @cached_property
    def disagreement(self) -> float:
        return diagnostics.disagreement(self.lead)

    @property
    def warnings(self) -> list[str]:
        if self.is_brief:
            return diagnostics.brief_problems(self.disagreement)
        if self.is_posterior:
            return diagnostics.sampling_problems(self.convergence, averaged=len(self.members) > 1)
        return diagnostics.estimate_problems(self.lead)

    def encode(
        self, frame: pd.DataFrame, include_noise: bool, unseen: str, may_drop: bool = False
    ) -> tuple[Rows, list[list[Label]]]:
        """Coded rows, and the unseen labels that a `Predictor` must make room for."""
        allow = checks.one_of("unseen", unseen, ("error", "prior")) == "prior"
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
