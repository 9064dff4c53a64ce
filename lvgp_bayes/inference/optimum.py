"""Point estimates: race the starts, and let `pm.find_MAP` finish the best."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lvgp_bayes import _compat
from lvgp_bayes.covariance import Range, anchor
from lvgp_bayes.density import Process
from lvgp_bayes.density.profile import Profile
from lvgp_bayes.inference import parallel, search
from lvgp_bayes.inference.rescue import rescue
from lvgp_bayes.inference.settings import Run
from lvgp_bayes.inference.space import Space


class Estimate(NamedTuple):
    """`process` is the one given, with an approximation's final neighbours."""

    process: Process
    theta: np.ndarray
    log_scales: np.ndarray | None
    starts: dict[str, np.ndarray]
    on_bound: tuple[int, ...]


def estimate(
    process: Process,
    run: Run,
    *,
    priors: bool,
    starts: int,
    full: bool,
    bounds: Mapping[str, Range],
    initial: Sequence[np.ndarray] = (),
    rough: bool = False,
) -> Estimate:
    """With `full`, starts fill the whole box and none is dropped. Each θ of `initial` is a further start.

    A warm start is there to be quick, and building the model would be most of its time, so it skips `pm.find_MAP`.
    So does a `rough` search, which also runs only its best start to the end.
    """
    if priors:
        from lvgp_bayes.density.posterior import Posterior
    space, rounds = (
        Space(Posterior(process) if priors else Profile(process), bounds),
        search.FULL if full else search.ROUGH if rough else search.RACE,
    )
    vectors = space.starts(np.random.default_rng(run.random_seed), starts, whole_box=full and not priors)
    space, raced = search.race(space, vectors, rounds, run, warm=[space.vector(theta) for theta in initial])
    density, process, winner = space.density, space.process, search.best_first(raced)[0]
    best = winner.vector
    finish = (lambda process, start, box, priors: start) if rough or len(initial) else _find_map
    with parallel.one_thread():
        if isinstance(density, Profile):
            if not (full or rough or len(initial) or process.latent):
                noise = process.covariance.noise(density.complete(best)[0]) + process.rows.sd.max() ** 2
                raced[raced.index(winner)] = rescued = rescue(space, winner, noise)
                best = rescued.vector
            theta, on_bound = _finish_mle(density, space, best, finish)
            log_scales = None
        else:
            best = finish(process, best, np.tile([-40.0, 40.0], (len(best), 1)), priors=True)
            theta, log_scales, on_bound = density.theta(best), best[process.covariance.size :], ()
    record = {
        "log_density": np.array([start.value for start in raced]) + process.log_jacobian,
        "finished": np.array([start.rounds == winner.rounds for start in raced]),
        "rounds": np.array([start.rounds for start in raced]),
        "evaluations": np.array([start.evaluations for start in raced]),
    }
    return Estimate(process, theta, log_scales, record, on_bound)


def _finish_mle(
    density: Profile, space: Space, vector: np.ndarray, finish: Callable[..., np.ndarray]
) -> tuple[np.ndarray, tuple[int, ...]]:
    process = density.process
    theta, evaluation = density.complete(vector)
    box = space.limits.copy()
    box[process.covariance.variance_at] += evaluation.log_scale
    flat = np.append(theta[density.in_model], evaluation.mu)
    theta[density.in_model] = finish(
        process, flat, np.vstack([box[density.in_model], [-np.inf, np.inf]]), priors=False
    )[:-1]
    on_bound = np.flatnonzero(np.abs(box - theta[:, None]).min(axis=1) < 1e-3)
    for block in process.maps:
        # The search leaves the signs free: at a bound of zero an axis would have no gradient to leave it by.
        theta[block.indices] = anchor(theta[block.indices])
    return theta, tuple(on_bound.tolist())


def _find_map(process: Process, start: np.ndarray, box: np.ndarray, *, priors: bool) -> np.ndarray:
    from lvgp_bayes.inference import graph

    with graph.interpreted():
        model: Any = graph.build(process, priors=priors, derived=False)
        found = _compat.find_map(model, graph.as_point(model, start), box.tolist(), {"maxiter": 50, "maxls": 10})
    return found
