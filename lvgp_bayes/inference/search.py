"""Racing many starts of L-BFGS-B down a ladder of nuggets."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from lvgp_bayes.common import DataError
from lvgp_bayes.common.sizes import SMALL_TABLE
from lvgp_bayes.inference import parallel
from lvgp_bayes.inference.search_box import SearchBox
from lvgp_bayes.inference.settings import Run

# Each round's floor under the diagonal, its iterations, and the share of all starts that run in it.
Round = tuple[float, int, float]
RACE: tuple[Round, ...] = ((1e-2, 20, 1), (1e-4, 30, 3 / 4), (1e-6, 40, 1 / 2), (1e-8, 60, 1 / 4), (0, 500, 1 / 8))
FULL: tuple[Round, ...] = tuple((floor, 500, 1) for floor, _, _ in RACE)
# A share of 0 leaves only the best start in a round.
ROUGH: tuple[Round, ...] = (*RACE[:3], (1e-8, 60, 0), (0, 300, 0))
DEFAULT_STARTS = 32


@dataclass(frozen=True, eq=False)
class Start:
    """Where one start stands. `value` is the log density under the floor of its last round."""

    vector: np.ndarray
    value: float = -math.inf
    rounds: int = 0
    evaluations: int = 0


def advance(space: SearchBox, start: Start, rounds: tuple[Round, ...]) -> Start:
    """Run one start through some rounds. With its arguments bound, this is the task that a worker gets."""
    for floor, iterations, _ in rounds:
        box, nugget = space.stage(floor)
        loss = _Loss(space, nugget, np.clip(start.vector, *box.T))
        if len(box):
            options = {"maxiter": iterations, "maxcor": 20, "ftol": 1e-9}
            minimize(loss, loss.best, jac=True, method="L-BFGS-B", bounds=Bounds(*box.T), options=options)
        else:
            loss(loss.best)
        start = Start(loss.best, loss.value, start.rounds + 1, start.evaluations + loss.calls)
    return start


def advance_each(space: SearchBox, starts: Sequence[Start], rounds: tuple[Round, ...]) -> list[Start]:
    return [advance(space, start, rounds) for start in starts]


class _Loss:
    """The negative log density. It remembers the best point, which a failed line search would not return."""

    def __init__(self, space: SearchBox, nugget: float | None, start: np.ndarray) -> None:
        self.density = space.density
        self.nugget = nugget
        self.best = start
        self.value = -math.inf
        self.calls = 0

    def __call__(self, vector: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = self.density(vector, self.nugget)
        self.calls += 1
        if value > self.value:
            self.best = vector.copy()
            self.value = value
        # L-BFGS-B stops at an infinite loss, and backs away from a large one.
        return (-value if value > -math.inf else 1e3 + min(-self.value, 1e10)), -gradient


def race(
    space: SearchBox, vectors: np.ndarray, rounds: tuple[Round, ...], run: Run, *, warm: Sequence[np.ndarray] = ()
) -> tuple[SearchBox, list[Start]]:
    """The space of the last round, and every start, in the order given, as it stood when it finished or was dropped.

    The `warm` vectors are near an optimum already, so they come last and join the last of the `rounds`.
    """
    process = space.process
    joins = len(rounds) - 1
    rows = len(process.y)
    sizes = [len(process.y)] * len(rounds)
    fields = [min(len(vectors), max(2, math.ceil(share * len(vectors)))) if share else 1 for _, _, share in rounds]
    if process.structure.approximate or (rows > SMALL_TABLE and rounds is not FULL):
        # The field is thinned on some of the rows, and only the best two see them all.
        few = max(SMALL_TABLE, 5 * process.n_parameters * process.structure.approximate)
        sizes = [min(few, rows)] * joins + [rows] * 2
        rounds = (*rounds[:-1], (0, 40, 0), rounds[-1])
        fields = [*fields[:-1], min(2, fields[-1]), 1]
    growth = 1 if process.structure.approximate else 2.5
    work = [
        min(iterations, 150) * (size / rows) ** growth for (_, iterations, _), size in zip(rounds, sizes, strict=True)
    ]
    total = float(np.dot(fields, work))
    n_jobs = parallel.workers(run.cores, total * seconds_per_call(space, vectors[0]))
    starts = [Start(vector) for vector in vectors]
    running = list(range(len(vectors)))
    with parallel.progress(1.001 * total, "Searching", run.progressbar) as bar:
        for number, (this, field, size) in enumerate(zip(rounds, fields, sizes, strict=True)):
            running = sorted(running, key=lambda i: -starts[i].value)[:field]
            if process.structure.approximate or size != len(space.process.y):
                guide = space.density.theta(warm[0] if len(warm) and number <= joins else starts[running[0]].vector)
                space = space.on(process.near(guide).thinned(size))
            if number == joins:
                running += range(len(starts), len(starts) + len(warm))
                starts += [Start(vector, rounds=joins) for vector in warm]
            tasks = [partial(advance, space, starts[i], (this,)) for i in running]
            done = partial(_tick, bar, work[number] * field / len(tasks))
            for i, result in zip(running, parallel.run(tasks, n_jobs, done), strict=True):
                starts[i] = result
    check_some_finite([starts[i] for i in running])
    return space, starts


def check_some_finite(starts: Sequence[Start]) -> None:
    if all(start.value == -math.inf for start in starts):
        raise DataError("The covariance matrix is singular from every start. Raise `nugget`, or use noise='estimate'.")


def _tick(bar: Any, amount: float, _: Start) -> None:
    bar.update(amount)


def best_first(starts: Sequence[Start]) -> list[Start]:
    return sorted(starts, key=lambda start: (-start.rounds, -start.value))


def seconds_per_call(space: SearchBox, vector: np.ndarray) -> float:
    """A rough cost, which only decides whether workers are worth starting."""
    with parallel.one_thread():
        space.density(vector, 1e-2)
        before = time.thread_time()
        space.density(vector, 1e-2)
    return time.thread_time() - before
