"""A chain that nutpie tunes, and that then tries some folds of its maps before each draw of NUTS."""

import math
from typing import NamedTuple

import numpy as np

from lvgp_bayes.inference import chain
from lvgp_bayes.inference.folds import Folds
from lvgp_bayes.inference.frame import Framed
from lvgp_bayes.inference.progress import Gauge
from lvgp_bayes.inference.settings import Sampler
from lvgp_bayes.inference.trajectory import Point, Tuning, transition


class Tuned(NamedTuple):
    """All that a chain learned while it was tuned for `target_accept`. `steps` is a trajectory's mean length."""

    target_accept: float
    tuning: Tuning
    folds: Folds
    steps: float


def run_folding_chain(
    framed: Framed, tuned: Tuned | None, efforts: np.ndarray, start: np.ndarray, settings: Sampler, seed: int,
    gauge: Gauge,
) -> tuple[dict[str, np.ndarray], Tuned]:  # fmt: skip
    """As `run_chain`, and its tuning. This is the task that a worker gets."""
    spent = 0.0

    def density(position: np.ndarray) -> tuple[float, np.ndarray]:
        try:
            return framed(position)
        except OverflowError:  # Where Numba is switched off, `math.exp` raises and does not give inf.
            return -math.inf, np.zeros(len(position))

    if tuned is None or tuned.target_accept != settings.target_accept:
        spent = settings.tune / (settings.tune + settings.stretch)
        tuning, positions, steps = chain.tune(framed, start, settings, seed, lambda done: gauge(spent * done))
        folds = Folds(framed.posterior, framed.vector(positions))
        tuned = Tuned(settings.target_accept, tuning, folds, steps)
        start = positions[-1]
    rng = np.random.default_rng(seed)
    point = Point(start, *density(start))
    tries = [math.ceil(effort * tuned.steps) for effort in efforts]
    draws = []
    with np.errstate(all="ignore"):
        for done in range(1, settings.stretch + 1):
            vector, accepted = tuned.folds(*framed.leave(point.position, point.value), tries, rng)
            if accepted:
                position = framed.position(vector)
                point = Point(position, *density(position))
            point, stats = transition(density, point, tuned.tuning, settings.max_treedepth, rng)
            draws.append({"position": point.position, **stats, "folds_tried": sum(tries), "folds_accepted": accepted})
            gauge(spent + (1 - spent) * done / settings.stretch)
    return {name: np.array([draw[name] for draw in draws]) for name in draws[0]}, tuned
