"""NUTS chains, started from a pilot search and run as independent tasks."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from lvgp_bayes.inference import Process, parallel, pilot, search
from lvgp_bayes.inference.chain import run_chain, run_pymc_chain
from lvgp_bayes.inference.folding_chain import Tuned, run_folding_chain
from lvgp_bayes.inference.folds import first_efforts, foldable
from lvgp_bayes.inference.frame import Framed
from lvgp_bayes.inference.posterior import Posterior
from lvgp_bayes.inference.progress import gauges
from lvgp_bayes.inference.settings import Run, Sampler


class Chains:
    """Chains of one posterior, which `advance` lengthens. Each θ of `initial` joins the pilot's starts."""

    def __init__(
        self, process: Process, settings: Sampler, run: Run, initial: Sequence[np.ndarray] = (), *, quick: bool = False
    ) -> None:
        self.sampler = settings.nuts_sampler
        self.run = run
        self._rng = np.random.default_rng(run.random_seed)
        how = process, settings.chains, self._rng, run
        space, self._last = pilot.from_no_maps(*how) if quick else pilot.at_modes(*how, initial)
        assert isinstance(space.density, Posterior)
        self.posterior = space.density
        self._seconds = search.seconds_per_call(space, self._last[0])
        if self.sampler == "nutpie":
            with parallel.one_thread():
                self._framed = Framed(self.posterior, self._last[0])
            self._last = [self._framed.start(vector) for vector in self._last]
        self._runs: list[dict[str, np.ndarray]] = []
        # Chains that fold their maps keep their tuning from one stretch to the next.
        self.folding = self.sampler == "nutpie" and not quick and bool(foldable(process))
        self.efforts = first_efforts(process)
        self._tuned: list[Tuned | None] = [None] * settings.chains

    def advance(self, settings: Sampler, label: str = "Sampling") -> None:
        """Add draws to each chain, which is tuned where it stands unless it has a tuning for these settings."""
        count = len(self._last)
        seeds = self._rng.integers(2**31, size=count).tolist()
        n_jobs = parallel.workers(
            self.run.cores,
            2 ** (settings.max_treedepth - 1) * self._seconds * count * (settings.tune + settings.stretch),
        )
        with gauges(count, label, self.run.progressbar) as each:
            tasks = [partial(self._task(i), self._last[i], settings, seeds[i], each[i]) for i in range(count)]
            chains = parallel.run(tasks, n_jobs)
        if self.folding:
            self._tuned = [tuned for _, tuned in chains]
            chains = [chain for chain, _ in chains]
        self._last = [chain["position"][-1] for chain in chains]
        self._runs.append({name: np.array([chain[name] for chain in chains]) for name in chains[0]})

    def _task(self, chain: int) -> Callable[..., Any]:
        if self.folding:
            return partial(run_folding_chain, self._framed, self._tuned[chain], self.efforts)
        if self.sampler == "nutpie":
            return partial(run_chain, self._framed)
        return partial(run_pymc_chain, self.posterior.process)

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

    @property
    def theta(self) -> np.ndarray:
        """Where the first of nutpie's chains stands."""
        return self.posterior.theta(self._framed.vector(self._last[0]))

    def change_priors(self, process: Process) -> None:
        """Go on with the same model under other priors."""
        self.posterior = self._framed.posterior = Posterior(process)
