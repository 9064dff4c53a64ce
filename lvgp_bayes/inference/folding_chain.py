"""A chain that nutpie warms up, and that then tries some folds of its maps before each draw of NUTS."""

import math
from dataclasses import dataclass, replace

import numpy as np

from lvgp_bayes.inference.chain import warm_up
from lvgp_bayes.inference.folds import Folds
from lvgp_bayes.inference.frame import Framed
from lvgp_bayes.inference.progress import Gauge
from lvgp_bayes.inference.settings import LEAST_TUNE, Sampler
from lvgp_bayes.inference.trajectory import Point, transition
from lvgp_bayes.inference.whitening import Whitened

# nutpie's share of the tuning. The rest finds the step size that suits the whitened coordinates.
_WARM_UP = 3 / 4


@dataclass(frozen=True)
class Tuned:
    """All that a chain learned while it was tuned for `target_accept`. `steps` is a trajectory's mean length."""

    target_accept: float
    density: Whitened
    folds: Folds
    step_size: float
    steps: float

    def at(self, position: np.ndarray) -> Point:
        white = self.density.white(position)
        return Point(white, *self.density(white))

    def draw(
        self, point: Point, efforts: np.ndarray, max_depth: int, rng: np.random.Generator
    ) -> tuple[Point, dict[str, float]]:
        framed = self.density.framed
        tries = [math.ceil(effort * self.steps) for effort in efforts]
        vector, accepted = self.folds(*framed.leave(self.density.position(point.position), point.value), tries, rng)
        if accepted:
            point = self.at(framed.position(vector))
        point, stats = transition(self.density, point, self.step_size, max_depth, rng)
        return point, stats | {"folds_tried": sum(tries), "folds_accepted": accepted}


def run_folding_chain(
    framed: Framed, tuned: Tuned | None, efforts: np.ndarray, start: np.ndarray, settings: Sampler, seed: int,
    gauge: Gauge,
) -> tuple[dict[str, np.ndarray], Tuned]:  # fmt: skip
    """As `run_chain`, and its tuning. This is the task that a worker gets."""
    rng = np.random.default_rng(seed)
    spent = 0.0
    draws = []
    with np.errstate(all="ignore"):
        if tuned is None or tuned.target_accept != settings.target_accept:
            spent = settings.tune / (settings.tune + settings.stretch)
            brief = replace(settings, tune=max(round(_WARM_UP * settings.tune), LEAST_TUNE), draws=2)
            positions, gradients, step_size, steps = warm_up(framed, start, brief, seed, lambda x: gauge(spent * x))
            folds = Folds(framed.posterior, framed.vector(positions))
            tuned = Tuned(settings.target_accept, Whitened(framed, positions, gradients), folds, step_size, steps)
            tuned, point = _adapted(tuned, tuned.at(positions[-1]), efforts, settings, settings.tune - brief.tune, rng)
        else:
            point = tuned.at(start)
        for done in range(1, settings.stretch + 1):
            point, stats = tuned.draw(point, efforts, settings.max_treedepth, rng)
            draws.append({"position": tuned.density.position(point.position), **stats})
            gauge(spent + (1 - spent) * done / settings.stretch)
    return {name: np.array([draw[name] for draw in draws]) for name in draws[0]}, tuned


def _adapted(
    tuned: Tuned, point: Point, efforts: np.ndarray, settings: Sampler, count: int, rng: np.random.Generator
) -> tuple[Tuned, Point]:
    """Steer the step size to the target by Robbins–Monro, over `count` draws that are not kept."""
    for i in range(count):
        point, stats = tuned.draw(point, efforts, settings.max_treedepth, rng)
        # The rate of rejection grows as about the square of the step size, and one bad draw may at most halve the step.
        shortfall = (stats["acceptance_rate"] - tuned.target_accept) / (1 - tuned.target_accept)
        tuned = replace(tuned, step_size=tuned.step_size * max(math.exp(0.6 * shortfall / (i + 3)), 0.5))
    return tuned, point
