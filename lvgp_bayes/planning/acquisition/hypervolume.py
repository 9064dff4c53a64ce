"""What a run is worth under a target, limits or several aims: the hypervolume that it adds, if it meets the limits.

The expected gain is ∫ P(the run reaches z) dz over the merits z that no rival reaches. The fits are independent, so
that probability is a product of normal intervals, and the integral is taken along rays from a reference point.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr
from scipy.stats import qmc

from lvgp_bayes.answers import joint
from lvgp_bayes.planning.acquisition.single_aim import ends
from lvgp_bayes.planning.coding import Coded
from lvgp_bayes.planning.goals import Goal, demanding
from lvgp_bayes.planning.monte_carlo import log_sum, normal_shocks
from lvgp_bayes.results import Predictor
from lvgp_bayes.tables import Rows

# Simulated outcomes of the runs that a new one must beat.
_OUTCOMES = 256
# Points z of the integral for each outcome.
_POINTS = 4
# Rows that are scored at once, which bounds the memory.
_CHUNK = 1024
# How far the reference point lies beyond the worst of the front, as a share of its extent.
_MARGIN = 0.2


class Box(NamedTuple):
    """For each aim: the merit from which volume counts, and the distance from there to the best run."""

    reference: np.ndarray
    extent: np.ndarray


def undominated(merits: np.ndarray) -> np.ndarray:
    """The positions of rows (rows, aims) that no other row beats in one aim and matches in all. Ties count once."""
    left = np.lexsort(-merits.T[::-1])
    found = []
    while len(left):
        found.append(left[0])
        left = left[(merits[left] > merits[left[0]]).any(axis=1)]
    return np.array(found, int)


def box_of(merits: np.ndarray, feasible: np.ndarray) -> Box:
    """From the predicted merits (runs, aims) of the runs so far."""
    own = merits
    if merits.shape[1] > 1 and feasible.any():
        own = merits[feasible][undominated(merits[feasible])]
    extent = np.maximum(np.ptp(own, axis=0), np.maximum(merits.std(axis=0), 1e-12 * np.abs(own).max(axis=0) + 1e-150))
    reference = own.min(axis=0) - _MARGIN * extent
    return Box(reference, own.max(axis=0) - reference)


class _Simulated:
    """One response at the rivals: a draw of the parameters for each outcome, and `y` (outcomes, rivals)."""

    def __init__(self, predictor: Predictor, rivals: Rows, rng: np.random.Generator) -> None:
        self.predictor = predictor
        self.rivals = rivals
        self.ends = ends(predictor[0].response)
        edges = np.cumsum(predictor.weights / predictor.weights.sum())[:-1]
        draws = rng.permutation(np.searchsorted(edges, (np.arange(_OUTCOMES) + 0.5) / _OUTCOMES))
        self.outcomes = {int(i): np.flatnonzero(draws == i) for i in np.unique(draws)}
        self.shocks = rng.permutation(normal_shocks(_OUTCOMES, len(rivals), int(rng.integers(2**31))))
        self.y = np.empty((_OUTCOMES, len(rivals)))
        self.white: dict[int, np.ndarray] = {}
        for i, at in self.outcomes.items():
            _, response, conditional = predictor[i]
            centre, _, covariance = joint.beside(conditional, rivals, rivals)
            self.white[i] = joint.whitener(covariance, joint.resolution(conditional))
            self.y[at] = response.inverse(centre + self.shocks[at] @ (covariance @ self.white[i]).T)

    def between(self, low: np.ndarray, high: np.ndarray) -> Callable[[Rows], np.ndarray]:
        """The log probability (outcomes, points, rows) that a row's response lies in each point's interval."""
        bounds = np.array([low, high])
        for i, at in self.outcomes.items():
            response = self.predictor[i].response
            own = bounds[:, at]
            least, most = ends(response)
            below = np.array([own[0] <= least, own[1] < least])
            above = np.array([own[0] > most, own[1] >= most])
            with np.errstate(all="ignore"):
                bounds[:, at] = np.select([below, above], [-np.inf, np.inf], response.forward(own))

        def log_probability(rows: Rows) -> np.ndarray:
            result = np.empty((*low.shape, len(rows)))
            for i, at in self.outcomes.items():
                mean, variance, cross = joint.beside(self.predictor[i].conditional, rows, self.rivals)
                loadings = cross @ self.white[i]
                sd = np.sqrt(np.maximum(variance - (loadings**2).sum(axis=1), 1e-20))
                result[at] = _log_interval(bounds[:, at, :, None], (mean + self.shocks[at] @ loadings.T)[:, None], sd)
            return result

        return log_probability


class _Known:
    """The same for a known formula, whose rows hold its values."""

    ends = np.array([-np.inf, np.inf])

    def __init__(self, rivals: Rows, spread: float) -> None:
        self.y = np.tile(rivals.x.T, (_OUTCOMES, 1))
        # Not zero, so that rows outside an interval are still ranked by how far.
        self.sd = np.array(1e-14 * spread)

    def between(self, low: np.ndarray, high: np.ndarray) -> Callable[[Rows], np.ndarray]:
        return lambda rows: _log_interval(np.array([low, high])[..., None], rows.x[:, 0], self.sd)


@np.errstate(all="ignore")
def _log_interval(bounds: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    if np.isposinf(bounds[1]).all():
        return log_ndtr((mean - bounds[0]) / sd)
    if np.isneginf(bounds[0]).all():
        return log_ndtr((bounds[1] - mean) / sd)
    low, high = (bounds - mean) / sd
    # Reflected into the lower tail, where the two terms do not cancel.
    low, high = np.minimum(low, -high), log_ndtr(np.minimum(high, -low))
    return np.where(bounds[0] < bounds[1], high + np.log(-np.expm1(np.fmin(log_ndtr(low) - high, 0))), -np.inf)


def log_volume(
    goals: Sequence[Goal], predictors: Sequence[Predictor], rivals: Coded, box: Box, rng: np.random.Generator
) -> Callable[[Coded], np.ndarray]:
    """With one aim it is the expected improvement, and with none, the chance of being first to meet the limits."""
    used = demanding(goals)
    aims = [k for k in used if goals[k].aims]
    simulated: dict[int, _Simulated | _Known] = {
        k: _Simulated(predictors[k], rivals.of(k), rng) if goals[k].fit else _Known(rivals.of(k), goals[k].spread)
        for k in used
    }
    feasible = np.ones((_OUTCOMES, len(rivals)), bool)
    for k in used:
        low, high = goals[k].allowed(rng.random(feasible.shape))
        feasible &= (low <= simulated[k].y) & (simulated[k].y <= high)
    points = 2 * _POINTS if len(aims) > 1 else _POINTS
    unit = qmc.Sobol(len(aims) + len(used), rng=rng).random(_OUTCOMES * points).reshape(_OUTCOMES, points, -1)
    log_weights = np.log(np.where(feasible.any(axis=1), 1e-6, 1))[:, None] + np.zeros(points)
    if aims:
        merits = np.stack([goals[k].merit(simulated[k].y) for k in aims], axis=-1)
        tops = [0 if goals[k].target is not None else goals[k].merit(simulated[k].ends).max() for k in aims]
        reached, top = ((one - box.reference) / box.extent for one in (merits, np.array(tops)))
        z, log_weights = _beyond(np.where(feasible[..., None], reached, 0), top, unit[..., : len(aims)])
        z = box.reference + box.extent * z
        log_weights = log_weights + np.log(box.extent).sum()
    parts = []
    for i, k in enumerate(used):
        low, high = goals[k].allowed(unit[..., len(aims) + i])
        if k in aims:
            least, most = goals[k].reaching(z[..., aims.index(k)])
            low, high = np.maximum(low, least), np.minimum(high, most)
        parts.append(simulated[k].between(low, high))

    def score(rows: Coded) -> np.ndarray:
        found = np.empty(len(rows))
        for start in range(0, len(rows), _CHUNK):
            at = slice(start, start + _CHUNK)
            total = sum((part(rows.of(k)[at]) for k, part in zip(used, parts, strict=True)), log_weights[..., None])
            found[at] = log_sum(total.reshape(log_weights.size, -1)) - math.log(log_weights.size)
        return found

    return score


def _beyond(reached: np.ndarray, top: np.ndarray, unit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points (outcomes, points, aims) beyond what the rivals have `reached` and below `top`, and their log volumes."""
    aims = len(top)
    rays = np.diff(np.sort(unit[..., 1:], axis=-1), axis=-1, prepend=0, append=1).clip(1e-9)
    front = (reached[:, None] / rays[:, :, None]).min(axis=-1).max(axis=-1, initial=0)
    # Gains of any size matter, so depths are spread evenly on a log scale.
    decades = math.log(1e5 if aims == 1 else 1e3)
    depth = np.clip((top / rays).min(axis=-1) - front, 1e-9, 4) * np.exp(-decades * unit[..., 0])
    volume = np.log(depth * decades) + (aims - 1) * np.log(front + depth) - math.lgamma(aims)
    return (front + depth)[..., None] * rays, volume
