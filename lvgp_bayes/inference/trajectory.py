"""One transition of the No-U-Turn Sampler.

nutpie runs only whole chains, and `folds` must come between its draws. This is the usual multinomial form (Betancourt
2017, arXiv:1701.02434, appendix A). The mass matrix is the identity, so the density should be whitened.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Density = Callable[[np.ndarray], tuple[float, np.ndarray]]
# A trajectory has diverged when its energy has risen by this much, as in PyMC and nutpie.
_DIVERGENCE = 1000.0


class Point(NamedTuple):
    """A position, with its log density and gradient."""

    position: np.ndarray
    value: float
    gradient: np.ndarray


class _State(NamedTuple):
    point: Point
    momentum: np.ndarray
    energy: float


class _Tree(NamedTuple):
    """A run of states from `first` to `last`, of which `chosen` was drawn in proportion to exp(−energy)."""

    first: _State
    last: _State
    chosen: _State
    log_weight: float
    momentum_sum: np.ndarray

    def reversed(self) -> "_Tree":
        return _Tree(self.last, self.first, *self[2:])


def transition(
    density: Density, start: Point, step_size: float, max_depth: int, rng: np.random.Generator
) -> tuple[Point, dict[str, float]]:
    """The next point, and the statistics that ArviZ knows."""
    momentum = rng.standard_normal(len(start.position))
    state = _State(start, momentum, 0.5 * float(momentum @ momentum) - start.value)
    builder = _Builder(density, state.energy, rng)
    tree = _Tree(state, state, state, 0.0, momentum)
    step = step_size
    depth = 0
    ended = False
    while depth < max_depth and not ended:
        if rng.random() < 0.5:
            tree = tree.reversed()
            step = -step
        other = builder.build(tree.last, step, depth)
        if other is None:
            ended = True
            break
        depth += 1
        ended = _has_turned(tree, other)
        # Favouring the new half moves further, and still leaves the posterior unchanged.
        tree = _joined(tree, other, math.exp(min(other.log_weight - tree.log_weight, 0)) > rng.random())
    return tree.chosen.point, {
        "diverging": builder.diverged,
        "energy": tree.chosen.energy,
        "lp": tree.chosen.point.value,
        "tree_depth": depth,
        "reached_max_treedepth": not ended,
        "n_steps": builder.steps,
        "step_size": step_size,
        "acceptance_rate": builder.accepted / builder.steps,
    }


class _Builder:
    """Builds the subtrees of one trajectory, whose start had this `energy`, and counts their steps."""

    def __init__(self, density: Density, energy: float, rng: np.random.Generator) -> None:
        self._density = density
        self._energy = energy
        self._rng = rng
        self.steps = 0
        self.accepted = 0.0
        self.diverged = False

    def build(self, start: _State, step: float, depth: int) -> _Tree | None:
        """The 2^depth states after `start`, or None if they diverge or turn back."""
        if depth == 0:
            return self._leapfrog(start, step)
        near = self.build(start, step, depth - 1)
        far = near and self.build(near.last, step, depth - 1)
        if near is None or far is None or _has_turned(near, far):
            return None
        share = math.exp(far.log_weight - _log_sum(near.log_weight, far.log_weight))
        return _joined(near, far, share > self._rng.random())

    def _leapfrog(self, start: _State, step: float) -> _Tree | None:
        half = 0.5 * step
        momentum = start.momentum + half * start.point.gradient
        position = start.point.position + step * momentum
        point = Point(position, *self._density(position))
        momentum += half * point.gradient
        state = _State(point, momentum, 0.5 * float(momentum.dot(momentum)) - point.value)
        error = state.energy - self._energy
        self.steps += 1
        if not error < _DIVERGENCE:
            self.diverged = True
            return None
        self.accepted += math.exp(min(-error, 0))
        return _Tree(state, state, state, -error, momentum)


def _log_sum(a: float, b: float) -> float:
    return max(a, b) + math.log1p(math.exp(-abs(a - b)))


def _joined(near: _Tree, far: _Tree, take_far: bool) -> _Tree:
    chosen = far.chosen if take_far else near.chosen
    log_weight = _log_sum(near.log_weight, far.log_weight)
    return _Tree(near.first, far.last, chosen, log_weight, near.momentum_sum + far.momentum_sum)


def _has_turned(near: _Tree, far: _Tree) -> bool:
    """Whether the two together make a U-turn, or either does with the other's nearest state."""

    def turned(total: np.ndarray, first: _State, last: _State) -> bool:
        return total.dot(first.momentum) <= 0 or total.dot(last.momentum) <= 0

    if turned(near.momentum_sum + far.momentum_sum, near.first, far.last):
        return True
    return near.first is not near.last and (
        turned(near.momentum_sum + far.first.momentum, near.first, far.first)
        or turned(far.momentum_sum + near.last.momentum, near.last, far.last)
    )
