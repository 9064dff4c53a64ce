"""The MLE of a `stackable` model: waves of starts, until the best optimum has been found several times."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from lvgp_bayes.inference import parallel, search
from lvgp_bayes.inference.fisher_scoring import FisherScoring
from lvgp_bayes.inference.search import Round, Start, best_first
from lvgp_bayes.inference.search_box import SearchBox
from lvgp_bayes.inference.settings import Run


class Kind(NamedTuple):
    """A kind of start: its first `floor`, a multiplier of its distances, and its share of log φ's range."""

    floor: float
    reach: float = 1.0
    spread: float = 1.0


# A high floor smooths poor optima away, but leads all starts to one, which is not always the best. So they differ.
_NEAR = (0.6, 1 / 3)
KINDS = (
    Kind(1e-4), Kind(1e-2, *_NEAR), Kind(0, *_NEAR), Kind(1e-4), Kind(1e-4, *_NEAR), Kind(1e-2, 2, 2 / 3), Kind(0),
    Kind(1e-4),
)  # fmt: skip
_FLOORS = (1e-2, 1e-4, 1e-6)
# The starts in each wave. The waves of one stage may run side by side, and the search may stop after any stage.
_STAGES = ((8,), (16,), (16, 16))
_WIDEST = 16
# Past this many rows a start is dear, and the last stage is left to those who ask for more starts.
_MANY_ROWS = 128
# The best optimum is confirmed once this many starts have ended this close to it.
_ENOUGH = 5
_SAME = 0.25
# A log φ at which the correlation fades within a quarter of an input's range.
_ROUGH = math.log(30)


def run_waves(space: SearchBox, count: int | None, run: Run, warm: Sequence[np.ndarray] = ()) -> list[Start]:
    """Every start as it stood when it finished or was dropped: `count` of them, or as many as it takes, then `warm`."""
    stages: Sequence[Sequence[int]] = _STAGES[:-1] if len(space.process.y) > _MANY_ROWS else _STAGES
    if count is not None:
        stages = [[min(_WIDEST, count - first) for first in range(0, count, _WIDEST)]]
    rng = np.random.default_rng(run.random_seed)
    starts = list[Start]()
    with parallel.progress(sum(map(sum, stages)), "Searching", run.progressbar) as bar:
        for sizes in stages:
            waves = [_draw(space, rng, size) for size in sizes]
            waves[-1] += [(Start(vector), 0.0) for vector in warm]
            rival = best_first(starts)[0].value if starts else -math.inf
            tasks = [partial(_wave, space, wave, rival) for wave in waves]
            # One wave gains nothing from local workers. A start takes about as long as 100 gradients.
            seconds = 100 * sum(sizes) * search.seconds_per_call(space, waves[0][0][0].vector) if sizes[1:] else 0
            n_jobs = parallel.workers(run.cores and min(run.cores, len(tasks)), seconds)
            for wave in parallel.run(tasks, n_jobs, lambda wave: bar.update(min(len(wave), bar.total - bar.n))):
                starts += wave
            if len(warm) or confirmed(starts):
                break
    search.check_some_finite(starts)
    return starts


def confirmed(starts: Sequence[Start]) -> bool:
    return len(_at_best(starts)) >= _ENOUGH


def _at_best(starts: Sequence[Start]) -> list[Start]:
    best, *others = best_first(starts)
    return [best, *(one for one in others if one.rounds == best.rounds and one.value > best.value - _SAME)]


def _draw(space: SearchBox, rng: np.random.Generator, count: int) -> list[tuple[Start, float]]:
    """Starts, each with its first floor."""
    floor, reach, spread = np.resize(KINDS, (count, 3)).T[..., None]
    thetas = np.array([space.density.theta(vector) for vector in space.starts(rng, count, whole_box=False)])
    for segment in space.process.covariance.segments[1:]:
        at = segment.indices.ravel()
        middle = np.mean(segment.parameter.starts)
        if segment.role == "z":
            thetas[:, at] *= reach
        elif segment.role == "noise_variance":
            # From a large noise, a start is apt to end by taking the whole response for noise.
            thetas[:, at] = np.log(np.maximum(floor, 1e-4))
        else:
            thetas[:, at] = middle + spread * (thetas[:, at] - middle) + 2 * np.log(reach)
    return [(Start(space.vector(theta)), first) for theta, first in zip(thetas, floor[:, 0], strict=True)]


def _wave(space: SearchBox, wave: Sequence[tuple[Start, float]], rival: float) -> list[Start]:
    """The task that a worker gets."""
    scoring = FisherScoring(space)
    starts = [start for start, _ in wave]
    for floor in _FLOORS:
        if joined := [i for i, (_, first) in enumerate(wave) if first >= floor > space.process.structure.nugget]:
            for i, start in zip(joined, scoring.climb([starts[i] for i in joined], floor, 15, 0.1), strict=True):
                starts[i] = start
    return scoring.climb([replace(start, rounds=len(_FLOORS)) for start in starts], 0, 150, 0.01, rival)


def advance(space: SearchBox, starts: Sequence[Start], rounds: Sequence[Round]) -> list[Start]:
    """As `search.advance_each`, in half the steps."""
    scoring = FisherScoring(space)
    starts = list(starts)
    for floor, steps, _ in rounds:
        starts = scoring.climb(starts, floor, steps // 2, 0.1 if floor else 0.01)
    return starts


def roughened(space: SearchBox, starts: Sequence[Start]) -> list[Start]:
    """Try whether what the best start takes for noise is a rough function of one number, such as a year.

    Starts are smooth in most inputs, so all of them can miss such an optimum and agree on another.
    """
    process = space.process
    best = best_first(starts)[0]
    theta = space.density.theta(best.vector)
    phi = [at for segment in process.covariance.with_role("phi") for at in segment.indices if theta[at] < _ROUGH]
    if process.noise_at is None or theta[process.noise_at] < math.log(_FLOORS[1]) or not phi:
        return list(starts)
    theta[process.noise_at] -= 1
    scoring = FisherScoring(space)
    roughest = sorted(phi, key=lambda at: -theta[at])[:_WIDEST]
    vectors = [space.vector(np.where(np.arange(len(theta)) == at, _ROUGH, theta)) for at in roughest]
    glances = scoring.climb([Start(vector) for vector in vectors], 0, 4, 0.01)
    (top,) = scoring.climb([max(glances, key=lambda start: start.value)], 0, 150, 0.01, best.value)
    if top.value < best.value + _SAME:
        return list(starts)
    top = replace(top, rounds=best.rounds, evaluations=best.evaluations + top.evaluations)
    return [top if start is best else start for start in starts]


def polish(space: SearchBox, starts: Sequence[Start]) -> list[Start]:
    """Take the best two further, so that `pm.find_MAP`, whose steps cost more and gain less, needs few."""
    best = _at_best(starts)[:2]
    polished = dict(zip(best, FisherScoring(space).climb(best, 0, 100, 2e-4), strict=True))
    return [replace(polished.get(start, start), rounds=start.rounds) for start in starts]
