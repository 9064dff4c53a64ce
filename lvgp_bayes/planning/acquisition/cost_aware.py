"""What a run is worth for its cost: the gain at the source that counts, times the share that it reveals."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from lvgp_bayes.answers import joint
from lvgp_bayes.planning.coding import Coded, Coder
from lvgp_bayes.planning.sources import SourceCosts
from lvgp_bayes.results import Predictor, Result
from lvgp_bayes.tables import Rows

Score = Callable[[Coded], np.ndarray]
# The share that a run reveals takes a joint covariance, so it is found for few rows at a time.
_CHUNK = 96
# For the same reason it takes few draws of the parameters.
_DRAWS = 12


class CostAware:
    """`used` are the positions of the fits that have a goal."""

    def __init__(self, sources: SourceCosts, coder: Coder, used: Sequence[int]) -> None:
        self.sources = sources
        self.coder = coder
        fused = [k for k, fit in enumerate(coder.fits) if fit.schema.source is not None]
        self._fits = [k for k in fused if k in used] or fused
        self._predictors = coder.predictors(_DRAWS)

    def per_cost(self, gain: Score, running: Coded) -> Score:
        """From the log gain at the source that counts. A run that cannot be the best of those scored gets −inf."""
        name = self.sources.name
        counted = self.sources.counted

        def score(rows: Coded) -> np.ndarray:
            twins = self.coder.at_level(rows, name, counted)
            values = np.full(len(rows), -np.inf)
            costs = sum(cost * self.coder.is_at(rows, name, label) for label, cost in self.sources.costs.items())
            bounds = gain(twins) - np.log(costs)
            own = self.coder.is_at(rows, name, counted)
            values[own] = bounds[own]
            left = np.flatnonzero(~own)[np.argsort(-bounds[~own], kind="stable")]
            while len(left) and bounds[left[0]] >= values.max():
                at = left[:_CHUNK]
                left = left[_CHUNK:]
                shares = [
                    _share(self.coder.fits[k], self._predictors[k], rows.of(k)[at], twins.of(k)[at], running.of(k))
                    for k in self._fits
                ]
                values[at] = bounds[at] + np.log(np.mean(shares, axis=0).clip(1e-300))
            return values

        return score


def _share(fit: Result, predictor: Predictor, rows: Rows, twins: Rows, running: Rows) -> np.ndarray:
    """The variance at each twin that a reading of its row removes, over what a reading of the twin itself would."""
    process = fit.process
    k = len(running)
    n = len(rows)
    every = running.stack(twins).stack(rows)
    sources = process.observation.sources_of(fit.table.rows)
    # Where each row has its own known noise, a new run has its source's usual one.
    known = np.sqrt(np.bincount(sources, fit.table.rows.sd**2) / np.bincount(sources))
    readings = process.observation.standardise(
        replace(every, sd=known[process.observation.sources_of(every).clip(max=len(known) - 1)])
    )
    removed = np.zeros((2, n))
    twin = np.arange(n)
    own = n + np.arange(n)
    for weight, _, conditional in predictor:
        covariance = conditional.joint(every)[1]
        noise = conditional.noise_of(readings) + 1e-6 * covariance.diagonal().clip(0) + 1e-150
        sd = np.sqrt(covariance.diagonal()[:k].clip(0) + noise[:k])
        white = joint.whitener((covariance[:k, :k] + np.diag(noise[:k])) / np.outer(sd, sd))
        loadings = covariance[k:, :k] / sd @ white
        rest = covariance[k:, k:] - loadings @ loadings.T
        readable = rest.diagonal().clip(0) + noise[k:]
        removed += weight * np.array([rest[twin, own] ** 2 / readable[own], rest[twin, twin] ** 2 / readable[twin]])
    return np.minimum(removed[0] / removed[1].clip(1e-300), 1)
