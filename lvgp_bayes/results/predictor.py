"""Predicting coded rows from the draws of a fit, in bounded memory."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from lvgp_bayes.common.checks import check_memory
from lvgp_bayes.likelihoods import Response
from lvgp_bayes.results.mixture import Mixture, Part
from lvgp_bayes.results.trace import Trace
from lvgp_bayes.results.unseen import extend
from lvgp_bayes.solvers import Conditional
from lvgp_bayes.tables import Label, Rows

# Neighbouring NUTS draws are alike, so more than this many add time and little else.
MOST_DRAWS = 500
_MOST_LOCAL_DRAWS = 20
_BATCH_CELLS = 2_000_000
_CACHE_CELLS = 30_000_000


class Component(NamedTuple):
    """One draw of the parameters. `response` maps the process to the response without noise, at the usual scatter.

    That is for the predictor's source. `conditional.expected(rows)` is exact for each row, of any source.
    """

    weight: float
    response: Response
    conditional: Conditional


class Predictor:
    """Takes rows as `Schema.encode` gives them, with the same `unseen` labels. `most` limits the draws used.

    Each draw is conditioned on the training rows when it is first needed. `source` is the code of the one that its
    components' `response` is for, by default the main one.
    """

    def __init__(
        self, trace: Trace, unseen: Sequence[Sequence[Label]] = (), most: int = MOST_DRAWS, source: int | None = None
    ) -> None:
        self._source = source
        self._trace, self._process = trace, trace.process
        self._covariance, draws = extend(trace, unseen)
        chosen = trace.thinned(min(most, _MOST_LOCAL_DRAWS) if self._process.structure.approximate else most)
        self._draws = draws[chosen]
        self.weights = np.full(len(chosen), 1 / len(chosen))
        self._kept: dict[int, Component] = {}
        rows = len(self._process.y)
        self._room = max(1, _CACHE_CELLS // (rows * (rows + self._covariance.features.width)))

    def __getitem__(self, at: int) -> Component:
        if at in self._kept:
            return self._kept[at]
        conditional = self._trace.condition(self._covariance, self._draws[at])
        component = Component(self.weights[at], conditional.usually_expected(self._source), conditional)
        if len(self._kept) < self._room:
            self._kept[at] = component
        return component

    def __iter__(self) -> Iterator[Component]:
        return (self[at] for at in range(len(self.weights)))

    @cached_property
    def _unlimited(self) -> Response:
        return self._process.observation.unlimited_at(self._draws)

    def responses(self, rows: Rows) -> list[Response]:
        """That of each part of the rows' `mixture`. It acts on all the part's draws at once."""
        return [self._process.observation.of_rows(self._unlimited, rows)]

    def mixture(self, rows: Rows, include_noise: bool) -> Mixture:
        """For rows few enough to hold draws × rows numbers; otherwise use `batches`."""
        rows = self._process.observation.standardise(rows, include_noise)
        (response,) = self.responses(rows)
        mean, variance, scatter = np.zeros((3, len(self.weights), len(rows)))
        for i, (_, _, conditional) in enumerate(self):
            mean[i], variance[i] = conditional.moments(rows)
            if include_noise:
                variance[i] += conditional.noise_of(rows)
            elif not response.linear:
                scatter[i] = conditional.scatter_of(rows)
        size = rows.size if include_noise else None
        return Mixture([Part(response, self.weights, mean, np.sqrt(variance), size, scatter)])

    def of_quantile(self, rows: Rows, level: float) -> Mixture:
        """What is known of the true quantile of each row's measurements, whose noise must be normal.

        At each draw, it lies a fixed number of the noise's sds from the process.
        """
        parts = []
        for noisy, exact in zip(self.mixture(rows, True).parts, self.mixture(rows, False).parts, strict=True):
            noise = np.sqrt((noisy.sd**2 - exact.sd**2).clip(0))
            parts.append(noisy._replace(mean=noisy.mean + ndtri(level) * noise, sd=exact.sd))
        return Mixture(parts)

    def batches(self, rows: Rows, include_noise: bool) -> Iterator[tuple[slice, Mixture]]:
        process = self._process
        widest = max(len(self.weights), self._covariance.features.width, min(len(process.y), 2000))
        if process.structure.approximate:
            # Each batch solves each neighbourhood anew, and splits itself.
            widest = max(len(self.weights), len(process.schema.inputs))
        if not (include_noise or process.observation.is_linear):
            widest = max(widest, 8 * len(self.weights))  # Each cell then holds a small table.
        step = max(1, _BATCH_CELLS // widest)
        for start in range(0, len(rows), step):
            chosen = slice(start, start + step)
            yield chosen, self.mixture(rows[chosen], include_noise)

    def sample(self, rows: Rows, draws: int, rng: np.random.Generator, include_noise: bool) -> np.ndarray:
        """Joint draws (draws, rows) in the user's units."""
        needed = 8 * len(rows) * (4 * len(rows) + 3 * draws)
        check_memory(f"Drawing {draws:,} joint draws of {len(rows):,} rows", needed, "Ask for fewer, or use predict().")
        result = np.empty((draws, len(rows)))
        if not len(rows):
            return result
        # Systematic sampling gives each component its share of the draws with the least noise.
        edges = np.cumsum(self.weights)
        chosen = rng.permutation(np.searchsorted(edges[:-1], (np.arange(draws) + rng.random()) / draws))
        for component in np.unique(chosen):
            conditional = self[component].conditional
            scaled = conditional.observation.standardise(rows, include_noise)
            at = chosen == component
            signal = conditional.sample(scaled, int(at.sum()), rng)
            if include_noise:
                signal += np.sqrt(conditional.noise_of(scaled)) * rng.standard_normal(signal.shape)
                result[at] = conditional.response_of(rows).draw(signal, rows.size, rng)
            else:
                result[at] = conditional.expected(scaled).inverse(signal)
        return result
