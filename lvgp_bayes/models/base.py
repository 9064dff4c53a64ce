"""What every model does: build its PyMC model, fit it, and sample it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

from lvgp_bayes import _compat
from lvgp_bayes.common import DataError, checks, warn
from lvgp_bayes.common.kernels import KERNELS
from lvgp_bayes.common.sizes import MOST_EXACT
from lvgp_bayes.covariance import NUGGET, Structure
from lvgp_bayes.inference import TUNE, Run, make_process
from lvgp_bayes.likelihoods import TRANSFORMS, suggest_a_family, suggest_a_log
from lvgp_bayes.models.recipe import Recipe, announce
from lvgp_bayes.results import Fit, describe, from_pymc
from lvgp_bayes.tables import Roles, make_table, takes, wild_words


class Model:
    """The base of LVGP and the baselines. `lv.LVGP` describes the arguments."""

    _wanted = Structure()
    _USES_FACTORS: ClassVar[bool] = True

    @takes(Roles)
    def __init__(
        self,
        data: Any,
        response: Any,
        *,
        kernel: str = "gaussian",
        transform: str | None = None,
        priors: Mapping[str, Any] | None = None,
        nugget: float = NUGGET,
        approximate: bool | str = "auto",
        **roles: Any,
    ) -> None:
        checks.one_of("kernel", kernel, KERNELS)
        if transform not in list(TRANSFORMS):
            raise DataError(f"transform must be {' or '.join(map(repr, TRANSFORMS))}, not {transform!r}.")
        if not isinstance(nugget, int | float) or not 1e-14 <= nugget <= 1:
            raise DataError(f"nugget is a share of σ², and must lie between 1e-14 and 1, not {nugget!r}.")
        table = make_table(data, response, Roles(**roles), use_factors=self._USES_FACTORS)
        if not isinstance(approximate, bool) and approximate != "auto":
            raise DataError(f"approximate must be 'auto', True or False, not {approximate!r}.")
        large = len(table) > MOST_EXACT if approximate == "auto" else bool(approximate)
        structure = replace(self._wanted, kernel=kernel, nugget=float(nugget), approximate=large)
        self._process = make_process(table, structure, transform, priors)
        if transform is None:
            suggest_a_family(table)
            suggest_a_log(table)
        if (wild := self._process.response.wild(table)).any():
            warn(f"{wild_words(table, wild)} It is fitted as it stands: correct it or leave it out, unless it is real.")

    def __repr__(self) -> str:
        title = f"{type(self).__name__} on {len(self._process.y)} rows, with {self._process.n_parameters} parameters"
        return "\n".join([title, *describe.model(self._process, priors=True)])

    def to_pymc(self, *, priors: bool = True) -> Any:
        """A new `pm.Model`, with the response observed in the user's units.

        With `priors`, it is the model that `sample` and `fit(method="map")` use, and μ is integrated out. Without,
        its free variables are flat and its log density is eq. 4, which the MLE maximises.

        The process is integrated out, so `pm.sample_posterior_predictive` draws a new one from its prior, and
        `pm.compute_log_likelihood` sees the table as one row. `from_trace` makes a fit of its draws.
        """
        _compat.pymc()
        from lvgp_bayes.inference import graph

        return graph.for_users(self._process, priors=priors)

    def from_trace(self, idata: Any) -> Fit:
        """The fit whose draws are those that `pm.sample` took from `to_pymc()`. They are judged as `sample`'s are.

        Parameters
        ----------
        idata : InferenceData or DataTree
            It must hold the model's free variables, and may have been thinned or cut. It is not changed.
        """
        return announce(Fit(from_pymc.result(self._process, idata, type(self).__name__, "nuts")))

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
            By default, the MLE of a plain model takes 8 to 56, until several have found its best optimum. Any other
            race takes 32, and the paper's search 200.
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
        if method == "nuts":
            raise DataError("fit() finds a point estimate, by 'mle' or 'map'. For NUTS, call sample().")
        checks.one_of("method", method, ("mle", "map"))
        recipe = recipe_of(self, method, starts=starts, search=search, bounds=bounds)
        return announce(recipe.run(Run(cores, random_seed, progressbar)))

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
        recipe = recipe_of(
            self, "nuts", draws=draws, tune=tune, chains=chains, target_accept=target_accept,
            max_treedepth=max_treedepth, nuts_sampler=nuts_sampler,
        )  # fmt: skip
        return announce(recipe.run(Run(cores, random_seed, progressbar)))


def recipe_of(model: Model, method: str = "mle", **settings: Any) -> Recipe:
    """The one way into a model for the rest of the package."""
    return Recipe(type(model).__name__, model._process, method, settings)
