"""Fisher scoring on a stack of starts, damped as by Levenberg and Marquardt.

A likelihood with little noise is a narrow, curved valley, whose shape L-BFGS-B takes hundreds of gradients to learn.
The information matrix gives that shape at once.
"""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from lvgp_bayes.inference.profile import Profile
from lvgp_bayes.inference.search import Start
from lvgp_bayes.inference.search_box import SearchBox
from lvgp_bayes.inference.stacked import Quadratic, Stacked

# A start is dropped if `_HOPE` times its gain of the last `_RECENT` steps would still leave it `_BEHIND`.
_RECENT = 8
_HOPE = 8
_BEHIND = 2.0


class FisherScoring:
    """Climbs in a `SearchBox` whose process is `stackable`."""

    def __init__(self, space: SearchBox) -> None:
        assert isinstance(space.density, Profile)
        self.space = space
        self.density = Stacked(space.density)
        process = space.process
        free = space.density.free
        # For each map, its levels' features and its axes' places in the vector. Axis k is free from level k + 1 on.
        self._maps = []
        for segment in process.maps:
            assert segment.factor is not None
            first, last = process.covariance.features.levels(segment.factor)[[1, -1]]
            axes = [np.searchsorted(free, segment.indices[k + 1 :, k]) for k in range(segment.shape[1])]
            self._maps.append((slice(first, last + 1), axes))
        member = np.array([np.isin(free, segment.indices) for segment in process.maps], float).reshape(-1, len(free))
        # A product with this averages over each map, and gives 0 for the other parameters, which are logs.
        self._by_map = member.T @ (member / member.sum(axis=1, keepdims=True))
        self._logs = ~member.any(axis=0)

    def climb(
        self, starts: Sequence[Start], floor: float, steps: int, tolerance: float, rival: float | None = None
    ) -> list[Start]:
        """Run each start under a `floor` until two steps in a row gain and promise less than `tolerance`.

        Given a `rival` value, starts that will reach neither it nor the best of these are dropped. Theirs are the only
        `rounds` that do not go up.
        """
        box, nugget = self.space.stage(floor)
        x = np.clip([start.vector for start in starts], *box.T)
        here = self.density(x, nugget)
        count = len(x)
        value = here.value
        gradient = here.gradient
        curvature = np.zeros_like(here.information)
        running = np.flatnonzero(value > -math.inf)
        curvature[running] = self._curvature(here, running)
        damping = np.full(count, 3.0)
        length = np.ones(count)
        secants = np.zeros((2, 2, *x.shape))
        calm = np.zeros(count, int)
        spent = np.ones(count, int)
        dropped = np.zeros(count, bool)
        past: deque[np.ndarray] = deque(maxlen=_RECENT + 1)
        for _ in range(steps):
            if not len(now := running):
                break
            trial, promised = self._step(x[now], gradient[now], curvature[now], damping[now], length[now], box)
            there = self.density(trial, nugget)
            gain = there.value - value[now]
            better = gain > 0
            kept = gain / np.maximum(promised, 1e-12)
            change = np.where(kept > 0.6, 1 / 3, np.where(kept > 0.25, 1, np.where(better, 2, 4)))
            damping[now] = np.maximum(damping[now] * change, np.where(better, 1e-4, 0.1))
            # Damping alone is slow to shorten a step along the directions of high curvature.
            length[now] = np.where(better, 1, 0.4 * length[now])
            if len(moved := now[better]):
                secants[0][:, moved] = secants[1][:, moved]
                secants[1][:, moved] = trial[better] - x[moved], gradient[moved] - there.gradient[better]
                curvature[moved] = _corrected(self._curvature(there, better), secants[:, :, moved])
                x[moved] = trial[better]
                value[moved] = there.value[better]
                gradient[moved] = there.gradient[better]
            spent[now] += 1
            calm[now] = (calm[now] + 1) * (np.maximum(gain, np.abs(promised)) < tolerance)
            running = now[calm[now] < 2]
            past.append(value.copy())
            if rival is not None and len(past) > _RECENT:
                hoped = value[running] + _HOPE * (value[running] - past[0][running])
                dropped[running] = hoped < max(rival, value.max()) - _BEHIND
                running = running[~dropped[running]]
        return [
            Start(x[i], float(value[i]), start.rounds + (not dropped[i]), start.evaluations + int(spent[i]))
            for i, start in enumerate(starts)
        ]

    def _step(
        self, x: np.ndarray, gradient: np.ndarray, curvature: np.ndarray, damping: np.ndarray, length: np.ndarray,
        box: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:  # fmt: skip
        """The next points to try, and the gains that the quadratic promises there."""
        low, high = box.T
        free = np.where(gradient < 0, x > low, x < high)
        system = curvature * (free[:, None] & free[:, :, None])
        # A map's steps are measured against its own size, which ranges over orders of magnitude.
        size = (x * x) @ self._by_map + 1e-6
        diagonal = np.einsum("sii->si", system)
        diagonal += damping[:, None] * np.where(self._logs, 1, 2 / size) + 1e-12 * diagonal
        step = np.linalg.solve(system, (gradient * free)[..., None])[..., 0] * length[:, None]
        step = np.minimum(np.maximum(step, low - x), high - x)
        promised = np.vecdot(step, gradient - 0.5 * np.matvec(curvature, step))
        # The valley is straight in log φ and the log of a map's size, so that part of the step multiplies.
        growth = np.minimum(np.maximum((x * step) @ self._by_map / size, -1), 1)
        return np.minimum(np.maximum((x + step - growth * x) * np.exp(growth), low), high), promised

    def _curvature(self, here: Quadratic, chosen: np.ndarray) -> np.ndarray:
        """The information, plus what K's second derivatives add where it has none: at φ or a map's axis near zero."""
        curvature = here.information[chosen]
        diagonal = np.einsum("sii->si", curvature)
        diagonal += 0.2 * np.abs(here.gradient[chosen]) * self._logs
        for levels, axes in self._maps:
            values, vectors = np.linalg.eigh(here.bending[chosen, levels, levels])
            downward = (vectors * (-0.7 * np.minimum(values, 0))[:, None]) @ vectors.mT
            for k, at in enumerate(axes):
                curvature[:, at[:, None], at] += downward[:, k:, k:]
        return curvature


def _corrected(curvature: np.ndarray, secants: np.ndarray) -> np.ndarray:
    """BFGS updates by some steps and the falls in the gradient over them, kept positive by Powell's damping."""
    for step, fall in secants:
        expected = np.matvec(curvature, step)
        assumed = np.vecdot(step, expected)[:, None] + 1e-100
        seen = np.vecdot(step, fall)[:, None]
        used = np.maximum(seen, 0.2 * assumed)
        fall = fall + (expected - fall) * ((used - seen) / np.maximum(assumed - seen, 1e-100))
        curvature += np.stack([fall / used, expected / -assumed], axis=2) @ np.stack([fall, expected], axis=1)
    return curvature
