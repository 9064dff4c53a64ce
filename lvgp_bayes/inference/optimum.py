"""Point estimates: search from many starts, and let `pm.find_MAP` finish the best."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from lvgp_bayes import _compat
from lvgp_bayes.covariance import Interval, anchor
from lvgp_bayes.inference import Process, parallel, search, waves
from lvgp_bayes.inference.profile import Profile
from lvgp_bayes.inference.rescue import rescue
from lvgp_bayes.inference.search import Start
from lvgp_bayes.inference.search_box import UNBOUNDED, SearchBox
from lvgp_bayes.inference.settings import Run
from lvgp_bayes.inference.stacked import stackable

_ROUGH_STARTS = 4
_LEAST_GAIN = 1e-6


class Estimate(NamedTuple):
    """`process` is the one given, with an approximation's final neighbours."""

    process: Process
    theta: np.ndarray
    log_scales: np.ndarray | None
    starts: dict[str, np.ndarray]
    on_bound: tuple[int, ...]


def default_starts(process: Process, *, priors: bool, full: bool) -> int | None:
    """None leaves the number to the search."""
    return 200 if full else None if _in_waves(process, priors, full) else search.DEFAULT_STARTS


def _in_waves(process: Process, priors: bool, full: bool) -> bool:
    return not (priors or full) and stackable(process)


def estimate(
    process: Process,
    run: Run,
    *,
    priors: bool,
    starts: int | None,
    full: bool,
    bounds: Mapping[str, Interval],
    initial: Sequence[np.ndarray] = (),
    rough: bool = False,
) -> Estimate:
    """With `full`, starts fill the whole box and none is dropped. Each θ of `initial` is a further start.

    A warm start is there to be quick, so it skips `pm.find_MAP`. So does a `rough` search, which also stops sooner.
    """
    quick = rough or len(initial) > 0
    if _in_waves(process, priors, full):
        space, raced = _waves(process, run, starts or (_ROUGH_STARTS if rough else None), bounds, initial, quick)
    else:
        space, raced = _race(process, run, priors, starts or search.DEFAULT_STARTS, full, bounds, initial, rough)
        process = space.process
    density = space.density
    winner = search.best_first(raced)[0]
    # SciPy's tolerance is a share of the log density, whose size depends on the response's units.
    ftol = _LEAST_GAIN / max(abs(winner.value + process.log_jacobian), 1)
    finish = (lambda process, start, box, free=None: start) if quick else partial(_find_map, ftol=ftol)
    with parallel.one_thread():
        if isinstance(density, Profile):
            theta, on_bound = _finish_mle(density, space, winner.vector, finish)
            log_scales = None
        else:
            best = finish(process, winner.vector, np.tile(UNBOUNDED, (density.size, 1)))
            theta = density.theta(best)
            log_scales = best[process.covariance.size :]
            on_bound = ()
    record = {
        "log_density": np.array([start.value for start in raced]) + process.log_jacobian,
        "finished": np.array([start.rounds == winner.rounds for start in raced]),
        "rounds": np.array([start.rounds for start in raced]),
        "evaluations": np.array([start.evaluations for start in raced]),
    }
    return Estimate(process, theta, log_scales, record, on_bound)


def _waves(
    process: Process, run: Run, starts: int | None, bounds: Mapping[str, Interval], initial: Sequence[np.ndarray],
    quick: bool,
) -> tuple[SearchBox, list[Start]]:  # fmt: skip
    space = SearchBox(Profile(process.uncompiled()), bounds)
    found = waves.run_waves(space, starts, run, warm=[space.vector(theta) for theta in initial])
    with parallel.one_thread():
        if not (quick or waves.confirmed(found)):
            found = _rescued(space, found, waves.advance)
        return space, waves.polish(space, found if quick else waves.roughened(space, found))


def _race(
    process: Process, run: Run, priors: bool, starts: int, full: bool, bounds: Mapping[str, Interval],
    initial: Sequence[np.ndarray], rough: bool,
) -> tuple[SearchBox, list[Start]]:  # fmt: skip
    if priors:
        from lvgp_bayes.inference.posterior import Posterior
    space = SearchBox(Posterior(process) if priors else Profile(process), bounds)
    rounds = search.FULL if full else search.ROUGH if rough else search.RACE
    vectors = space.starts(np.random.default_rng(run.random_seed), starts, whole_box=full and not priors)
    space, found = search.race(space, vectors, rounds, run, warm=[space.vector(theta) for theta in initial])
    if priors or full or rough or len(initial):
        return space, found
    with parallel.one_thread():
        return space, _rescued(space, found, search.advance_each)


def _rescued(space: SearchBox, starts: list[Start], climb: Callable[..., list[Start]]) -> list[Start]:
    assert isinstance(space.density, Profile)
    process = space.process
    best = search.best_first(starts)[0]
    noise = process.noise_variances(space.density.complete(best.vector)[0]).max() + process.response.own_noise
    return [rescue(space, best, noise, climb) if start is best else start for start in starts]


def _finish_mle(
    density: Profile, space: SearchBox, vector: np.ndarray, finish: Callable[..., np.ndarray]
) -> tuple[np.ndarray, tuple[int, ...]]:
    process = density.process
    theta, evaluation = density.complete(vector)
    box = space.limits.copy()
    box[process.covariance.variance_at] += evaluation.log_scale
    flat = np.append(theta[density.in_model], evaluation.mu)
    theta[density.in_model] = finish(
        process, flat, np.vstack([box[density.in_model], [-np.inf, np.inf]]), density.in_model
    )[:-1]
    on_bound = np.flatnonzero(np.abs(box - theta[:, None]).min(axis=1) < 1e-3)
    for segment in process.maps:
        # The search leaves the signs free: at a bound of zero an axis would have no gradient to leave it by.
        theta[segment.indices] = anchor(theta[segment.indices])
    return theta, tuple(on_bound.tolist())


def _find_map(
    process: Process, start: np.ndarray, box: np.ndarray, free: np.ndarray | None = None, *, ftol: float
) -> np.ndarray:
    """An MLE gives `free`, the entries of θ that anchoring leaves to it."""
    from lvgp_bayes.inference import graph

    with graph.interpreted(rewritten=free is None):
        model = graph.build(process, priors=True, derived=False) if free is None else graph.build_joined(process, free)
        options = {"maxiter": 50, "maxls": 10, "ftol": ftol}
        return _compat.find_map(model, graph.as_point(model, start), box.tolist(), options)
