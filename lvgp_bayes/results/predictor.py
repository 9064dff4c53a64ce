"""Predicting coded rows from all the members of a fit, in bounded memory."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lvgp_bayes.common.checks import check_memory
from lvgp_bayes.families import Response
from lvgp_bayes.results.conditional import Conditional
from lvgp_bayes.results.member import Member
from lvgp_bayes.results.mixture import Mixture, Part
from lvgp_bayes.results.unseen import extend
from lvgp_bayes.tables import Label, Rows

# Neighbouring NUTS draws are alike, so more than this many add time and little else.
MOST_DRAWS = 500
_MOST_LOCAL_DRAWS = 20
_BATCH_CELLS = 2_000_000
_CACHE_CELLS = 30_000_000


class Component(NamedTuple):
    """One draw of one member's parameters."""

    weight: float
    response: Response
    conditional: Conditional


class Source:
    """Some of a member's draws, each conditioned on the training rows when it is first needed."""

    def __init__(self, member: Member, unseen: Sequence[Sequence[Label]], most: int) -> None:
        self.member, self.process = member, member.process
        self.covariance, draws = extend(member, unseen)
        if self.process.structure.approximate:
            most = min(most, _MOST_LOCAL_DRAWS)
        self.draws = draws[member.thinned(max(1, round(most * member.weight)))]
        self._own = member.draws[member.thinned(len(self.draws))]
        self.response = self.process.response_at(self._own)
        self.weights = np.full(len(self.draws), member.weight / len(self.draws))
        self._responses: dict[int, Response] = {}
        self._kept: dict[int, Conditional] = {}
        rows = len(self.process.y)
        self._room = max(1, int(member.weight * _CACHE_CELLS) // (rows * (rows + self.covariance.features.width)))

    def __len__(self) -> int:
        return len(self.draws)

    def __getitem__(self, i: int) -> Conditional:
        conditional = self._kept.get(i) or self.member.condition(self.covariance, self.draws[i])
        if len(self._kept) < self._room:
            self._kept[i] = conditional
        return conditional

    def response_of(self, i: int) -> Response:
        """`response` acts on all the draws at once, and this on one."""
        if i not in self._responses:
            self._responses[i] = self.process.response_at(self._own[i])
        return self._responses[i]

    def part(self, rows: Rows, include_noise: bool) -> Part:
        rows = self.process.standardise(rows, include_noise)
        mean, variance = np.empty((2, len(self), len(rows)))
        for i in range(len(self)):
            conditional = self[i]
            mean[i], variance[i] = conditional.moments(rows)
            if include_noise:
                variance[i] += conditional.noise_of(rows)
        return Part(self.response, self.weights, mean, np.sqrt(variance), rows.size if include_noise else None)


class Predictor:
    """Takes rows as `Schema.encode` gives them, with the same `unseen` labels. `most` limits the draws used."""

    def __init__(
        self, members: Sequence[Member], unseen: Sequence[Sequence[Label]] = (), most: int = MOST_DRAWS
    ) -> None:
        self.sources = [Source(member, unseen, most) for member in members]
        self.weights = np.concatenate([source.weights for source in self.sources])
        self._draws = [(source, i) for source in self.sources for i in range(len(source))]

    def __getitem__(self, at: int) -> Component:
        source, i = self._draws[at]
        return Component(source.weights[i], source.response_of(i), source[i])

    def __iter__(self) -> Iterator[Component]:
        return (self[at] for at in range(len(self._draws)))

    def mixture(self, rows: Rows, include_noise: bool) -> Mixture:
        """For rows few enough to hold draws × rows numbers; otherwise use `batches`."""
        return Mixture([source.part(rows, include_noise) for source in self.sources])

    def batches(self, rows: Rows, include_noise: bool) -> Iterator[tuple[slice, Mixture]]:
        first = self.sources[0]
        widest = max(len(self.weights), first.covariance.features.width, min(len(first.process.y), 2000))
        if first.process.structure.approximate:
            # Each batch solves each neighbourhood anew, and splits itself.
            widest = max(len(self.weights), len(first.process.schema.inputs))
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
            source, i = self._draws[component]
            conditional, scaled, at = source[i], source.process.standardise(rows, include_noise), chosen == component
            signal = conditional.sample(scaled, int(at.sum()), rng)
            if include_noise:
                signal += np.sqrt(conditional.noise_of(scaled)) * rng.standard_normal(signal.shape)
            response = source.response_of(i)
            result[at] = response.draw(signal, rows.size, rng) if include_noise else response.inverse(signal)
        return result
