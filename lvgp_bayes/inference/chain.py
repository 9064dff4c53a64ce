"""One NUTS chain, by nutpie or by PyMC. This is the task that a worker gets."""

import math
import sys
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from typing import Any

import numpy as np

from lvgp_bayes import _compat
from lvgp_bayes.inference import Process
from lvgp_bayes.inference.progress import Gauge
from lvgp_bayes.inference.settings import STATS, Sampler
from lvgp_bayes.inference.trajectory import Density


def run_chain(density: Density, start: np.ndarray, settings: Sampler, seed: int, gauge: Gauge) -> dict[str, np.ndarray]:
    """Run nutpie on a Python log density: the draws under "position", and its statistics."""
    draws, stats = _nutpie(density, start, settings, seed, gauge)
    found = {name: np.array(stats.column(own).to_pylist()) for own, name in STATS.items()}
    found["position"] = np.array(draws.column("position").to_pylist())
    return {name: values[-settings.stretch :] for name, values in found.items()}


def warm_up(
    density: Density, start: np.ndarray, settings: Sampler, seed: int, gauge: Callable[[float], None]
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """The positions and gradients of nutpie's tuning once it has settled, its step size, and its steps a draw."""
    draws, stats = _nutpie(density, start, settings, seed, gauge, store_gradient=True)
    late = slice(settings.tune // 3, None)
    return (
        np.array(draws.column("position").to_pylist()[late]),
        np.array(stats.column("gradient").to_pylist()[late]),
        stats.column("step_size_bar").to_pylist()[-1],
        float(np.mean(stats.column("n_steps").to_pylist()[late])),
    )


def _nutpie(
    density: Density, start: np.ndarray, settings: Sampler, seed: int, gauge: Callable[[float], None], **options: Any
) -> tuple[Any, Any]:
    """Arrow tables of the draws and of their statistics, which begin with those of the tuning."""
    _compat.arviz()
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    failures: list[BaseException] = []
    done = 0

    def logp(position: np.ndarray) -> tuple[float, np.ndarray]:
        # An exception would panic nutpie. A singular matrix gives −inf, which it counts as a divergence.
        if not failures:
            try:
                return density(position)
            except OverflowError:  # Where Numba is switched off, `math.exp` raises and does not give inf.
                pass
            except Exception as error:
                failures.append(error)
        return -math.inf, np.zeros(len(position))

    def record(position: np.ndarray) -> dict[str, np.ndarray]:
        nonlocal done
        done += 1
        gauge(done / (settings.tune + settings.stretch))
        return {"position": position.copy()}

    size = len(start)
    # nutpie asks again where a gradient is exactly zero, as it can be where levels coincide.
    nudges = np.random.default_rng(seed)
    starts = (start + 1e-6 * attempt * nudges.standard_normal(size) for attempt in count())
    model = from_pyfunc(
        size,
        lambda: logp,
        lambda *_: record,
        [np.dtype(float)],
        [(size,)],
        ["position"],
        make_initial_point_fn=lambda _: next(starts),
    )
    # Blocking, nutpie would swallow Ctrl-C and return the draws so far as if they were all.
    sampler: Any = nutpie.sample(
        model, draws=settings.stretch, tune=settings.tune, chains=1, cores=1, seed=seed, save_warmup=False,
        progress_bar=False, blocking=False, target_accept=settings.target_accept, maxdepth=settings.max_treedepth,
        return_raw_trace=True,  # ArviZ data would cost a short chain as much as its draws.
        **options,
    )  # fmt: skip
    try:
        trace = None
        while trace is None and not failures:
            with suppress(TimeoutError):
                trace = sampler.wait(timeout=0.2)
        if trace is None or failures:
            raise failures[0]
    except BaseException as error:
        failures.append(error)  # Ends the tree that is being built.
        with suppress(Exception):
            sampler.cancel()
        raise failures[0] from None
    (draws,), (stats,) = trace.get_arrow_trace()
    return draws, stats


def run_pymc_chain(
    process: Process, start: np.ndarray, settings: Sampler, seed: int, gauge: Gauge
) -> dict[str, np.ndarray]:
    """As `run_chain`, by PyMC's own NUTS on the model's graph."""
    pm = _compat.pymc()
    from lvgp_bayes.inference import graph

    steps = iter(range(1, sys.maxsize))
    with graph.interpreted(), graph.build(process, priors=True, derived=False) as model, np.errstate(all="ignore"):
        trace = pm.sample(
            settings.stretch, tune=settings.tune, chains=1, cores=1, random_seed=seed,
            initvals=graph.as_point(model, start),
            step=pm.NUTS(target_accept=settings.target_accept, max_treedepth=settings.max_treedepth),
            progressbar=False, quiet=True, compute_convergence_checks=False,
            callback=lambda **_: gauge(next(steps) / (settings.tune + settings.stretch)),
        )  # fmt: skip
    if next(steps) <= settings.tune + settings.stretch:  # It swallows Ctrl-C and returns the draws so far.
        raise KeyboardInterrupt
    position = np.hstack([trace["posterior"][rv.name].values[0].reshape(settings.stretch, -1) for rv in model.free_RVs])
    return {"position": position, **{name: trace["sample_stats"][name].values[0] for name in STATS.values()}}
