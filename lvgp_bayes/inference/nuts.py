"""NUTS chains, started from a pilot search and run as independent tasks."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from lvgp_bayes.density import Process
from lvgp_bayes.density.posterior import Posterior
from lvgp_bayes.inference import parallel, search
from lvgp_bayes.inference.chain import run_chain, run_pymc_chain
from lvgp_bayes.inference.frame import Framed
from lvgp_bayes.inference.settings import Run, Sampler
from lvgp_bayes.inference.space import WIDE_BOUNDS, Space

_PILOT = ((1e-2, 25, 1), (1e-4, 40, 1 / 2), (1e-6, 60, 1 / 4), (0, 60, 1 / 8))
# Chains start at different optima, so that R-hat can see them, but not at ones this far below the best.
_NEGLIGIBLE = 8.0


class Chains:
    """Chains of one posterior, which `advance` lengthens. Each θ of `initial` joins the pilot's starts."""

    def __init__(self, process: Process, settings: Sampler, run: Run, initial: Sequence[np.ndarray] = ()) -> None:
        self.sampler, self.run = settings.nuts_sampler, run
        self._rng = np.random.default_rng(run.random_seed)
        space = Space(Posterior(process), WIDE_BOUNDS)
        vectors = space.starts(self._rng, 8 if len(initial) else search.DEFAULT_STARTS, whole_box=False)
        space, raced = search.race(space, vectors, _PILOT, run, warm=[space.vector(theta) for theta in initial])
        assert isinstance(space.density, Posterior)
        self.posterior = space.density
        best, *others = search.best_first(raced)
        good = [best, *(s for s in others if s.rounds == best.rounds and s.value > best.value - _NEGLIGIBLE)]
        self.mode = self.posterior.theta(best.vector)
        self._seconds = search.seconds_per_call(space, best.vector)
        self._last = [good[i % len(good)].vector for i in range(settings.chains)]
        if self.sampler == "nutpie":
            with parallel.one_thread():
                self._framed = Framed(self.posterior, best.vector)
            self._last = [self._framed.position(vector) for vector in self._last]
        self._runs: list[dict[str, np.ndarray]] = []

    def advance(self, settings: Sampler, label: str = "Sampling") -> None:
        """Tune each chain where it stands, and add draws to it."""
        count = len(self._last)
        seeds = self._rng.integers(2**31, size=count).tolist()
        one = (
            partial(run_chain, self._framed)
            if self.sampler == "nutpie"
            else partial(run_pymc_chain, self.posterior.process)
        )
        n_jobs = parallel.workers(self.run.cores, 30 * self._seconds * count * (settings.tune + settings.stretch))
        with parallel.gauges(count, label, self.run.progressbar) as gauges:
            tasks = [
                partial(one, start, settings, seed, gauge)
                for start, seed, gauge in zip(self._last, seeds, gauges, strict=True)
            ]
            chains = parallel.run(tasks, n_jobs)
        self._last = [chain["position"][-1] for chain in chains]
        self._runs.append({name: np.array([chain[name] for chain in chains]) for name in chains[0]})

    def draws(self) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
        """θ, the maps' log scales, and the sampler's statistics, each as (chains, draws, ...)."""
        stats = {name: np.concatenate([run[name] for run in self._runs], axis=1) for name in self._runs[0]}
        vectors = stats.pop("position")
        if self.sampler == "nutpie":
            vectors = self._framed.vector(vectors)
        stats = {
            name: values.astype(np.int64) if values.dtype.kind == "u" else values for name, values in stats.items()
        }
        return self.posterior.theta(vectors), vectors[..., self.posterior.process.covariance.size :], stats
