"""What a run is worth, given the runs already picked for the batch. Each score is a function of coded rows."""

import math
from collections.abc import Callable

import numpy as np

from lvgp_bayes.answers import joint
from lvgp_bayes.likelihoods import Response
from lvgp_bayes.likelihoods.log_ei import Normal, log_normal_gain, sd_of_difference
from lvgp_bayes.planning.monte_carlo import log_sum, normal_shocks
from lvgp_bayes.results import Predictor
from lvgp_bayes.tables import Rows

Score = Callable[[Rows], np.ndarray]
# Simulated outcomes of a batch's earlier runs, shared out among the parameter draws.
_OUTCOMES = 384
# The most rows of one joint draw, whose cost is cubic in them.
_DRAWN = 2000
# A further draw is made to agree with this many of the best rows drawn so far.
_REMEMBERED = 400


def log_improvement(
    predictor: Predictor, sign: float, rivals: Rows, best: float | None, seed: int = 0, *, quick: bool = False
) -> Score:
    """log E[max(f(x) − max(f(rivals), best), 0)], for the response without noise.

    With one rival, or only the number `best`, it is exact unless `quick`. Otherwise it averages over their outcomes.
    """
    count = len(predictor.weights)
    exact = len(rivals) + (best is not None) == 1
    each = 1 if exact else 2 ** round(math.log2(max(_OUTCOMES / count, 1)))
    shocks = normal_shocks(count * each, len(rivals), seed).reshape(count, each, -1) if not exact else np.empty(0)
    at_rivals: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def gain(response: Response, new: Normal, old: Normal, covariance: np.ndarray | float = 0.0) -> np.ndarray:
        if quick:
            return _quick_gain(response, sign, new, old, covariance)
        return response.log_gain(*((new, old) if sign > 0 else (old, new)), covariance)

    def score(rows: Rows) -> np.ndarray:
        total = np.full(len(rows), -np.inf)
        k = len(rivals)
        both = rivals.stack(rows) if k else rows
        for i, (weight, response, conditional) in enumerate(predictor):
            found = joint.beside(conditional, both, rivals)
            (centre, _, covariance), (mean, variance, cross) = ([one[at] for one in found] for at in np.s_[:k, k:])
            bar = np.array(-sign * np.inf) if best is None else response.forward(np.array(float(best)))
            if not k:
                value = gain(response, (mean, variance), (bar, np.zeros(())))
            elif exact:
                value = gain(response, (mean, variance), (centre, covariance[0]), cross[:, 0])
            else:
                if i not in at_rivals:
                    white = joint.whitener(covariance, joint.resolution(conditional))
                    outcomes = centre + shocks[i] @ (covariance @ white).T
                    at_rivals[i] = white, sign * np.maximum((sign * outcomes).max(axis=1, keepdims=True), sign * bar)
                loadings = cross @ at_rivals[i][0]
                given = mean + shocks[i] @ loadings.T, (variance - (loadings**2).sum(axis=1)).clip(0)
                value = log_sum(gain(response, given, (at_rivals[i][1], np.zeros(())))) - math.log(each)
            total = np.logaddexp(total, math.log(weight) + value)
        return total

    return score


def log_improvement_on(predictor: Predictor, sign: float, best: float, rows: Rows) -> np.ndarray:
    """`log_improvement` over any number, also one that the response cannot reach, or cannot fail to."""
    total = np.full(len(rows), -np.inf)
    for weight, response, conditional in predictor:
        worst, top = np.sort(sign * ends(response))
        if sign * best >= top:
            continue
        mean, variance, _ = joint.beside(conditional, rows, rows[:0])
        if sign * best <= worst:
            value = np.log(np.maximum(sign * (response.moments(mean, np.sqrt(variance))[0] - best), 0))
        else:
            new = (mean, variance)
            old = (response.forward(np.array(best)), np.zeros(()))
            value = response.log_gain(*((new, old) if sign > 0 else (old, new)))
        total = np.logaddexp(total, math.log(weight) + value)
    return total


def _quick_gain(
    response: Response, sign: float, new: Normal, old: Normal, covariance: np.ndarray | float
) -> np.ndarray:
    """As `Response.log_gain`, with the slope at one step, E[D²] / E[D] over D > 0. That is exact for a parabola."""
    gap = sign * (new[0] - old[0])
    sd = sd_of_difference(new, old, covariance)
    step = np.maximum((gap + np.sqrt(gap**2 + 6.3 * sd**2)) / 2, 1e-3)
    start = old[0] + sign * (covariance - old[1]) / sd**2 * (step - gap) if np.any(old[1]) else old[0]
    start = np.clip(start, old[0] - 3 * np.sqrt(old[1].clip(0)), old[0] + 3 * np.sqrt(old[1].clip(0)))
    with np.errstate(invalid="ignore"):
        slope = sign * (response.inverse(start + sign * step) - response.inverse(start)) / step
    # The response is flat beyond its limit, so there the gain of the underlying process ranks the rows.
    return log_normal_gain(gap, sd) + np.log(np.fmin(np.fmax(slope, 1e-200), 1e200))


def ends(response: Response) -> np.ndarray:
    """The least and the greatest value of the response without noise, at one draw."""
    return response.inverse(np.array([-np.inf, np.inf]))


def doubt(predictor: Predictor, picked: Rows) -> Score:
    """The sd of the response without noise, less what a linear regression on its values at `picked` explains."""
    k = len(picked)
    weights = predictor.weights

    def score(rows: Rows) -> np.ndarray:
        rows = picked.stack(rows)
        means = np.empty((len(weights), len(rows)))
        variance = np.zeros(len(rows))
        cross = np.zeros((len(rows), k))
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
        self.sign = sign
        self.rng = rng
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
            k = len(before)
            rows = before.stack(rows)
            values = self.conditional.sample(rows, 1, self.rng)[0]
            cross = joint.beside(self.conditional, rows, before)[2]
            white = joint.whitener(cross[:k], joint.resolution(self.conditional))
            values += cross @ (white @ (white.T @ (known - values[:k])))
        kept = np.argsort(-self.sign * values, kind="stable")[:_REMEMBERED]
        new = values if self._drawn is None else values[len(self._drawn[0]) :]
        self._drawn = rows[kept], values[kept]
        return new
