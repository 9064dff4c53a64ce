"""A weighted average of several models, as `lv.auto` made in format 1."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from lvgp_bayes.likelihoods import Response
from lvgp_bayes.results import diagnostics
from lvgp_bayes.results.left_out import LeftOut, left_out
from lvgp_bayes.results.mixture import Mixture
from lvgp_bayes.results.predictor import MOST_DRAWS, Component, Predictor
from lvgp_bayes.results.result import Result
from lvgp_bayes.results.trace import Trace
from lvgp_bayes.tables import Label, Rows


class Averaged(Result):
    """Predictions use all the traces. The parameters, the maps and `idata` are those of the first."""

    def __init__(self, traces: Sequence[Trace], weights: Sequence[float], record: Mapping[str, Any]) -> None:
        super().__init__(traces[0], record)
        self.traces, self.weights = list(traces), list(weights)

    def changed(self, change: Callable[[Trace], Trace]) -> Result:
        return Averaged([change(trace) for trace in self.traces], self.weights, self.record)

    def predictor(
        self, unseen: Sequence[Sequence[Label]] = (), most: int = MOST_DRAWS, source: int | None = None
    ) -> Predictor:
        """Format 1 had no sources."""
        return _AveragedPredictor(self, unseen, most)

    def left_out(self) -> LeftOut:
        return LeftOut(*np.average([left_out(trace) for trace in self.traces], axis=0, weights=self.weights))

    @property
    def n_draws(self) -> int:
        return sum(len(trace.draws) for trace in self.traces)

    @property
    def model_note(self) -> str:
        return f". An average of {len(self.traces)} variants, of which the leading one is described here"

    @property
    def warnings(self) -> list[str]:
        if self.is_brief or not self.is_posterior:
            return super().warnings
        if not (causes := diagnostics.sampling_faults(self.convergence)[0]):
            return []
        return [
            f"The leading model's sampler has not converged: {'; '.join(causes)}. Predictions pool several runs and "
            "suffer less, but for its map and parameters use lv.LVGP(...).sample() (--method nuts), which runs longer."
        ]


class _AveragedPredictor(Predictor):
    def __init__(self, result: Averaged, unseen: Sequence[Sequence[Label]], most: int) -> None:
        super().__init__(result.trace, unseen, 1)
        self._each = [
            (weight, Predictor(trace, unseen, max(1, round(most * weight))))
            for trace, weight in zip(result.traces, result.weights, strict=True)
        ]
        self.weights = np.concatenate([weight * one.weights for weight, one in self._each])
        self._owners = [(one, i) for _, one in self._each for i in range(len(one.weights))]

    def __getitem__(self, at: int) -> Component:
        predictor, i = self._owners[at]
        return predictor[i]._replace(weight=self.weights[at])

    def responses(self, rows: Rows) -> list[Response]:
        return [one.responses(rows)[0] for _, one in self._each]

    def mixture(self, rows: Rows, include_noise: bool) -> Mixture:
        parts = [(weight, one.mixture(rows, include_noise).parts[0]) for weight, one in self._each]
        return Mixture([part._replace(weights=weight * part.weights) for weight, part in parts])
