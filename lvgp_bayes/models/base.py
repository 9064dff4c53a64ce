"""What every model does: build its PyMC model, fit it, and sample it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, ClassVar, Self

import numpy as np

from lvgp_bayes import _compat
from lvgp_bayes.covariance import kernels
from lvgp_bayes.covariance.priors import Prior
from lvgp_bayes.covariance.process import Process
from lvgp_bayes.covariance.structure import NUGGET, Structure
from lvgp_bayes.covariance.vecchia import MOST_EXACT
from lvgp_bayes.data import limits
from lvgp_bayes.data.columns import BLANK, Factor
from lvgp_bayes.data.errors import DataError, FitWarning, warn
from lvgp_bayes.data.response import Response
from lvgp_bayes.data.table import Table, make_table
from lvgp_bayes.results import describe
from lvgp_bayes.results.fit import Fit
from lvgp_bayes.results.member import Member

DRAWS, MOST_DRAWS, TUNE = 300, 10_000, 200


class Model:
    """The base of LVGP and the baselines. `lv.LVGP` describes the arguments."""

    _wanted = Structure()
    _USES_FACTORS: ClassVar[bool] = True

    def __init__(
        self,
        data: Any,
        response: Any,
        *,
        inputs: Any = None,
        categorical: Any = None,
        kernel: str = "gaussian",
        noise: float | str = "estimate",
        transform: str | None = None,
        combine: bool | Sequence[str] = False,
        priors: Mapping[str, Prior] | None = None,
        missing: str = "error",
        blank_as_level: bool = False,
        nugget: float = NUGGET,
        approximate: bool | str = "auto",
    ) -> None:
        limits.one_of("kernel", kernel, kernels.NAMES)
        if transform not in (None, "log"):
            raise DataError(f"transform must be None or 'log', not {transform!r}.")
        if not isinstance(nugget, int | float) or not 1e-14 <= nugget <= 1:
            raise DataError(f"nugget is a share of σ², and must lie between 1e-14 and 1, not {nugget!r}.")
        table = make_table(
            data, response, inputs=inputs, categorical=categorical, noise=noise, combine=combine,
            missing=missing, blank_as_level=blank_as_level, use_factors=self._USES_FACTORS,
        )  # fmt: skip
        estimated = table.schema.noise == "estimate"
        if not isinstance(approximate, bool) and approximate != "auto":
            raise DataError(f"approximate must be 'auto', True or False, not {approximate!r}.")
        large = len(table) > MOST_EXACT if approximate == "auto" else bool(approximate)
        structure = replace(
            self._wanted, kernel=kernel, estimate_noise=estimated, nugget=float(nugget), approximate=large
        )
        self._process = _process(table, structure, transform, priors)

    @classmethod
    def _of(cls, process: Process) -> Self:
        model = cls.__new__(cls)
        model._process = process
        return model

    def _with_data(self, data: Any) -> Self:
        """The same model on other rows, which have the columns of `fit.data`."""
        old, schema = self._process, self._process.schema
        factors = [
            part
            for factor in (*schema.factors, *schema.constant)
            if isinstance(factor, Factor)
            for part in factor.columns
        ]
        table = make_table(
            data,
            schema.response,
            inputs=schema.inputs + [column.name for column in schema.constant],
            categorical=[factor.name for factor in factors],
            noise=schema.noise_column or schema.noise,
            combine=[part.name for factor in schema.factors for part in factor.parts],
            blank_as_level=any(BLANK in factor.levels for factor in factors),
        )
        # Other rows may make an input constant, which takes its parameters and their priors away.
        usable = _process(table, old.structure, old.response.transform, None).priors
        priors = {
            key: prior
            for key, prior in old.priors.items()
            if key in usable or key.partition("[")[2][:-1] in [f.name for f in table.schema.factors]
        }
        return self._of(_process(table, old.structure, old.response.transform, priors))

    def __repr__(self) -> str:
        title = f"{type(self).__name__} on {len(self._process.y)} rows, with {self._process.n_parameters} parameters"
        return "\n".join([title, *describe.model(self._process, priors=True)])

    def to_pymc(self, *, priors: bool = True) -> Any:
        """A new `pm.Model`, with the response observed in the user's units.

        With `priors`, it is the model that `sample` and `fit(method="map")` use, and μ is integrated out. Without,
        its free variables are flat and its log density is eq. 4, which the MLE maximises.
        """
        _compat.pymc()
        from lvgp_bayes.covariance.op import register_with_numba
        from lvgp_bayes.inference import graph

        register_with_numba()
        return graph.build(self._process, priors=priors)

    def fit(
        self,
        method: str = "mle",
        *,
        starts: int | None = None,
        search: str = "race",
        bounds: str | Mapping[str, tuple[float, float]] | None = None,
        cores: int | None = None,
        random_seed: Any = 0,
        progressbar: bool = True,
    ) -> Fit:
        """Find a point estimate from many starts, and finish the best with `pm.find_MAP`.

        Parameters
        ----------
        method : {"mle", "map"}
            The maximum of the likelihood, or of the posterior density.
        starts : int, optional
            By default 32 for a race, and 200 for the paper's search.
        search : {"race", "paper"}
            A race drops the worst starts after each round. The paper's search spreads its starts over
            the whole of its bounds, and runs each to the end.
        bounds : "paper" or dict, optional
            Bounds of an MLE, for inputs scaled to [0, 1]. A race has ``{"log10_phi": (-8, 3), "z": (-2, 2)}``,
            and the paper's lower bound of log10_phi is −3.
        cores : int, optional
            Worker processes. By default a long job uses all cores, or the active joblib backend.
            The result does not depend on it.
        random_seed : int, numpy.random.Generator or None
        progressbar : bool
        """
        return _announce(self._fit(method, starts, search, bounds, cores, limits.seed_of(random_seed), progressbar))

    def _fit(
        self,
        method: str = "mle",
        starts: int | None = None,
        search: str = "race",
        bounds: Any = None,
        cores: int | None = None,
        random_seed: int = 0,
        progressbar: bool = False,
        initial: Sequence[np.ndarray] = (),
    ) -> Fit:
        """As `fit`, without its warnings. Each θ of `initial`, with anchored maps, is a further start."""
        from lvgp_bayes.inference import optimum, space
        from lvgp_bayes.inference.search import DEFAULT_STARTS

        if method == "nuts":
            raise DataError("fit() finds a point estimate, by 'mle' or 'map'. For NUTS, call sample().")
        priors = limits.one_of("method", method, ("mle", "map")) == "map"
        full = limits.one_of("search", search, ("race", "paper")) == "paper"
        starts = (200 if full else DEFAULT_STARTS) if starts is None else limits.whole_number("starts", starts)
        if priors and bounds is not None:
            raise DataError("bounds apply to method='mle'. A MAP estimate is held in by its priors.")
        box = space.check_bounds(bounds, space.PAPER_BOUNDS if full else space.WIDE_BOUNDS)
        self._check_memory(starts, cores)
        found = optimum.estimate(
            self._process, priors=priors, starts=starts, full=full, bounds=box,
            seed=random_seed, cores=cores, progressbar=progressbar, initial=initial,
        )  # fmt: skip
        log_scales = None if found.log_scales is None else found.log_scales[None, None]
        member = Member(
            found.process, found.theta[None, None], log_scales, starts=found.starts, on_bound=found.on_bound
        )
        settings = {
            "starts": starts,
            "search": search,
            "bounds": None if priors else {k: list(v) for k, v in box.items()},
            "random_seed": random_seed,
        }
        return Fit([member], {"model": type(self).__name__, "method": method, "settings": settings})

    def sample(
        self,
        draws: int | None = None,
        *,
        tune: int = TUNE,
        chains: int = 4,
        target_accept: float = 0.9,
        max_treedepth: int = 6,
        nuts_sampler: str = "nutpie",
        cores: int | None = None,
        random_seed: Any = 0,
        progressbar: bool = True,
    ) -> Fit:
        """Sample the posterior with NUTS. A run that has not converged warns, and says what to try.

        Parameters
        ----------
        draws : int, optional
            Draws a chain. By default each chain takes 300, and up to 15,000 while the chains are still converging.
        tune, chains, target_accept, max_treedepth
            As in PyMC.
        nuts_sampler : {"nutpie", "pymc"}
            PyMC's own sampler gives the same posterior, much more slowly.
        cores, random_seed, progressbar
            As in `fit`.
        """
        seed = limits.seed_of(random_seed)
        return _announce(
            self._sample(draws, tune, chains, target_accept, max_treedepth, nuts_sampler, cores, seed, progressbar)
        )

    def _sample(
        self,
        draws: int | None = None,
        tune: int = TUNE,
        chains: int = 4,
        target_accept: float = 0.9,
        max_treedepth: int = 6,
        nuts_sampler: str = "nutpie",
        cores: int | None = None,
        random_seed: int = 0,
        progressbar: bool = False,
        initial: Sequence[np.ndarray] = (),
    ) -> Fit:
        """As `sample`, without its warnings. Each θ of `initial` is a start of the pilot search."""
        from lvgp_bayes.inference.chain import Settings
        from lvgp_bayes.inference.nuts import Chains
        from lvgp_bayes.models import sampling

        settings = Settings(
            DRAWS if draws is None else limits.whole_number("draws", draws, 2),
            limits.whole_number("tune", tune, 10),
            limits.probability("target_accept", target_accept),
            limits.whole_number("max_treedepth", max_treedepth),
        )
        chains = limits.whole_number("chains", chains)
        limits.one_of("nuts_sampler", nuts_sampler, ("nutpie", "pymc"))
        self._check_memory(chains * settings.draws, cores)
        running = Chains(
            self._process,
            chains,
            sampler=nuts_sampler,
            seed=random_seed,
            cores=cores,
            progressbar=progressbar,
            initial=initial,
        )
        running.advance(settings)
        # A draw costs the cube of the rows, so past 200 the same work buys fewer.
        most = int(np.clip(MOST_DRAWS * (200 / len(self._process.y)) ** 3, 3 * DRAWS, MOST_DRAWS))
        if draws is None:
            member = sampling.converge(running, settings, most, spare=most // 2)
        else:
            member = sampling.member_of(running)
        asked = asdict(settings) | {"chains": chains, "nuts_sampler": nuts_sampler, "random_seed": random_seed}
        if draws is None:
            asked["draws"] = None
        return Fit([member], {"model": type(self).__name__, "method": "nuts", "settings": asked})

    def _check_memory(self, vectors: int, cores: int | None) -> None:
        process = self._process
        if cores is not None:
            limits.whole_number("cores", cores)
        needed = process.working_bytes + 32 * vectors * process.covariance.size
        limits.check_memory(
            f"Fitting {len(process.y):,} rows", needed, "Use approximate=True (--approximate), or fewer rows or draws."
        )


def _process(table: Table, structure: Structure, transform: str | None, priors: Mapping[str, Prior] | None) -> Process:
    if structure.form in ("indicator", "hypersphere", "latent"):
        counts = table.schema.level_counts
        size = sum(
            m * min(structure.latent_dim, m - 1) if structure.form == "latent" else math.comb(m, 2) for m in counts
        )
        limits.check_size(
            "Parameters of the factors", size, limits.MAX_PARAMETERS, "Use lv.LVGP with a small latent_dim."
        )
    y = table.frame()[table.schema.response]
    return Process(table, structure, Response.learn(y, transform), priors)


def _announce(fit: Fit) -> Fit:
    for text in fit.diagnostics["warnings"]:
        warn(text, FitWarning)
    return fit
