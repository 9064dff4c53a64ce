"""What a run is worth, given the runs already picked for the batch. Each score is a function of coded rows."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import logsumexp, ndtri
from scipy.stats import qmc

from lvgp_bayes.answers import joint
from lvgp_bayes.families.gain import Normal
from lvgp_bayes.results import Predictor
from lvgp_bayes.tables import Rows

Score = Callable[[Rows], np.ndarray]
# Imagined outcomes of a batch's earlier runs, shared out among the parameter draws.
_OUTCOMES = 512
# The most rows of one joint draw, and how many of the best drawn so far a further draw agrees with.
_DRAWN, _REMEMBERED = 2000, 400


def log_improvement(predictor: Predictor, sign: float, rivals: Rows, best: float | None, seed: int = 0) -> Score:
    """log E[max(f(x) − max(f(rivals), best), 0)], for the response without noise.

    With one rival, or only the number `best`, it is exact. Otherwise it averages over outcomes of the rivals.
    """
    count = len(predictor.weights)
    exact = len(rivals) + (best is not None) == 1
    each = 1 if exact else 2 ** math.ceil(math.log2(max(_OUTCOMES / count, 1)))
    if not exact:
        spread = qmc.Sobol(len(rivals), rng=seed).random_base2(math.ceil(math.log2(count * each)))
        shocks = ndtri(spread[: count * each].clip(1e-12, 1 - 1e-12)).reshape(count, each, -1)
    at_rivals = [c.conditional.joint(rivals) for c in predictor] if len(rivals) else []

    def ranked(new: Normal, old: Normal) -> tuple[Normal, Normal]:
        return (new, old) if sign > 0 else (old, new)

    def score(rows: Rows) -> np.ndarray:
        total = np.full(len(rows), -np.inf)
        for i, (weight, response, conditional) in enumerate(predictor):
            mean, variance, cross = joint.beside(conditional, rows, rivals)
            bar = np.array(-sign * np.inf) if best is None else response.forward(np.array(best))
            if not len(rivals):
                value = response.log_gain(*ranked((mean, variance), (bar, np.zeros(()))))
            elif exact:
                value = response.log_gain(*ranked((mean, variance), (at_rivals[i][0], at_rivals[i][1][0])), cross[:, 0])
            else:
                centre, covariance = at_rivals[i]
                white = joint.whitener(covariance, joint.resolution(conditional))
                outcomes, loadings = centre + shocks[i] @ (covariance @ white).T, cross @ white
                bars = sign * np.maximum((sign * outcomes).max(axis=1, keepdims=True), sign * bar)
                given = mean + shocks[i] @ loadings.T, (variance - (loadings**2).sum(axis=1)).clip(0)
                value = logsumexp(response.log_gain(*ranked(given, (bars, np.zeros(())))), axis=0) - math.log(each)
            total = np.logaddexp(total, math.log(weight) + value)
        return total

    return score


def doubt(predictor: Predictor, picked: Rows) -> Score:
    """The sd of the response without noise, less what a linear regression on its values at `picked` explains."""
    k, weights = len(picked), predictor.weights

    def score(rows: Rows) -> np.ndarray:
        rows = picked.stack(rows)
        means, variance, cross = np.empty((len(weights), len(rows))), np.zeros(len(rows)), np.zeros((len(rows), k))
        for i, (weight, response, conditional) in enumerate(predictor):
            means[i], spread, shared = response.covariances(*joint.beside(conditional, rows, picked))
            variance += weight * spread
            cross += weight * shared
        means -= weights @ means
        variance += weights @ means**2
        cross += (weights * means.T) @ means[:, :k]
        sd = np.sqrt(variance[:k]).clip(1e-150)
        explained = ((cross / sd) @ joint.whitener(cross[:k] / np.outer(sd, sd))) ** 2
        return np.sqrt((variance - explained.sum(axis=1)).clip(0))[k:]

    return score


class Thompson:
    """One function from the posterior, times `sign`, drawn at the rows where it is asked for."""

    def __init__(self, predictor: Predictor, sign: float, rng: np.random.Generator) -> None:
        weights = predictor.weights / predictor.weights.sum()
        _, self.response, self.conditional = predictor[rng.choice(len(weights), p=weights)]
        self.sign, self.rng = sign, rng
        self._drawn: tuple[Rows, np.ndarray] | None = None

    def __call__(self, rows: Rows) -> np.ndarray:
        chosen = np.arange(len(rows))
        if len(rows) > _DRAWN:
            # Only rows with some hope of being the best are worth the cubic cost.
            mean, variance, _ = joint.beside(self.conditional, rows, rows[:0])
            behind = (self.sign * mean).max() - self.sign * mean
            chosen = np.argsort(behind / np.sqrt(variance + 1e-300), kind="stable")[:_DRAWN]
        scores = np.full(len(rows), -np.inf)
        scores[chosen] = self.sign * self.response.inverse(self._draw(rows[chosen]))
        return scores

    def _draw(self, rows: Rows) -> np.ndarray:
        if self._drawn is None:
            values = self.conditional.sample(rows, 1, self.rng)[0]
        else:
            # Matheron's rule bends a fresh draw through the values that were drawn before.
            before, known = self._drawn
            k, rows = len(before), before.stack(rows)
            values = self.conditional.sample(rows, 1, self.rng)[0]
            cross = joint.beside(self.conditional, rows, before)[2]
            white = joint.whitener(cross[:k], joint.resolution(self.conditional))
            values += cross @ (white @ (white.T @ (known - values[:k])))
        kept = np.argsort(-self.sign * values, kind="stable")[:_REMEMBERED]
        new = values if self._drawn is None else values[len(self._drawn[0]) :]
        self._drawn = rows[kept], values[kept]
        return new
