"""What `pm.sample` drew from a process's PyMC model, as a trace of our own. PyMC is imported only when it is read."""

from typing import Any

import numpy as np
import xarray as xr

from lvgp_bayes import _compat
from lvgp_bayes.common import DataError, FitWarning, listing, warn
from lvgp_bayes.inference import Process
from lvgp_bayes.inference.settings import STATS
from lvgp_bayes.results.findings import findings
from lvgp_bayes.results.result import Result
from lvgp_bayes.results.trace import Trace

# Rounding error moves the log density of a table without noise by far less than this.
_SAME_DENSITY = 0.1


def result(process: Process, idata: Any, model: str, method: str) -> Result:
    found = trace(process, idata)
    chains, draws = found.theta.shape[:2]
    if draws < 2:
        raise DataError("The trace has one draw in each chain, and a posterior needs more. For the mode, use fit().")
    if method == "auto":
        return Result(found, {"model": model, "method": method, "settings": {"draws": draws}, "notes": findings(found)})
    return Result(found, {"model": model, "method": method, "settings": {"draws": draws, "chains": chains}})


def trace(process: Process, idata: Any) -> Trace:
    from lvgp_bayes.inference.posterior import Posterior

    groups = _compat.datasets(idata)
    draws = groups.get("posterior", xr.Dataset())
    vectors = _vectors(process, draws)
    observed = groups.get("observed_data", {}).get(process.naming.response)
    if observed is not None and not np.array_equal(observed, process.table.y):
        raise DataError("The trace was sampled on other rows than this model has.")
    stats = _stats(groups.get("sample_stats", xr.Dataset()), draws)
    posterior = Posterior(process)
    if "lp" in stats:
        chosen = np.linspace(0, vectors.shape[1] - 1, 8).astype(int)
        ours = np.array([posterior(vector)[0] for vector in vectors[0, chosen]]) + process.log_jacobian
        if not np.allclose(ours, stats["lp"][0, chosen], rtol=0, atol=_SAME_DENSITY):
            warn(
                "The trace's log density is not this model's, so it was sampled with other inputs, options or priors, "
                "or with terms of your own. Its draws are used with this model's kernel and rows, which is right only "
                "if nothing but the priors differed.",
                FitWarning,
            )
    return Trace(process, posterior.theta(vectors), vectors[..., process.covariance.size :], stats)


def _vectors(process: Process, posterior: xr.Dataset) -> np.ndarray:
    """The draws of the free variables, joined: (chains, draws, `Posterior.size`)."""
    _compat.pymc()
    from lvgp_bayes.inference import graph

    model = graph.build(process, priors=True, derived=False)
    names = [variable.name for variable in model.free_RVs]
    if absent := [name for name in names if name not in posterior]:
        raise DataError(
            f"The trace has no draws of {listing(absent)}. It must be all that pm.sample returned on this model's "
            "to_pymc(), with its priors."
        )
    parts = []
    for name in names:
        dims = model.named_vars_to_dims.get(name, ())
        draws = posterior[name]
        labels = {dim: [str(label) for label in draws[dim].values] for dim in draws.dims if dim in model.coords}
        wanted = {dim: [str(label) for label in model.coords[dim]] for dim in dims}
        if labels != wanted or set(draws.dims) != {"chain", "draw", *dims} or not draws.size:
            raise DataError(f"The trace's {name!r} has other inputs or levels than this model, or no chains and draws.")
        if not np.isfinite(draws).all():
            raise DataError(f"The trace's {name!r} has draws that are missing or infinite.")
        values = draws.transpose("chain", "draw", *dims).values
        parts.append(values.reshape(*values.shape[:2], -1))
    return np.concatenate(parts, axis=-1, dtype=float)


def _stats(given: xr.Dataset, draws: xr.Dataset) -> dict[str, np.ndarray]:
    """The sampler's statistics at these draws, under ArviZ's names or nutpie's. Some samplers cannot diverge."""
    found = {"diverging": np.zeros((draws.sizes["chain"], draws.sizes["draw"]), bool)}
    if not all(dim in given.dims and np.isin(draws[dim], given[dim]).all() for dim in ("chain", "draw")):
        return found
    given = given.sel(chain=draws["chain"], draw=draws["draw"])
    for own, name in STATS.items():
        values = given.get(name, given.get(own))
        if values is not None and set(values.dims) == {"chain", "draw"}:
            found[name] = values.transpose("chain", "draw").values.copy()
    return found
