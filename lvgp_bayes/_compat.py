"""Every difference between the two stacks: PyMC 5 with ArviZ 0.23, and PyMC 6 with ArviZ 1.

The branches for the old stack go when Python 3.11 does. Nothing heavy is imported until it is needed.
"""

import sys
import threading
import warnings
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np

from lvgp_bayes._caches import make_room

# The dependency markers tie the stack to the Python version.
OLD_STACK = sys.version_info < (3, 12)
_importing = threading.Lock()


@cache
def arviz() -> ModuleType:
    """Import ArviZ. PyMC 5 and nutpie import it too, so call this before importing them."""
    make_room()
    with _importing, warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing a major refactor", FutureWarning)
        try:
            import arviz
        except FileNotFoundError:  # Workers that start together race to write 0.23's stamp of the day.
            import arviz
    return arviz


def pymc() -> ModuleType:
    make_room()
    if OLD_STACK:
        arviz()
    import pymc

    return pymc


def differentiable_op() -> type:
    """The base class of an Op that defines `pullback`, which PyTensor 2 calls `L_op`."""
    from pytensor.graph.op import Op

    return type("Op", (Op,), {"L_op": lambda self, *args: self.pullback(*args)}) if OLD_STACK else Op


def find_map(model: Any, start: dict[str, np.ndarray], bounds: Any, options: dict[str, Any]) -> np.ndarray:
    """The optimum of `pm.find_MAP`, flat in the order of the model's free variables."""
    from scipy.optimize import minimize

    pm = pymc()
    if OLD_STACK:
        stopped = []

        def minimise(fun: Any, x0: np.ndarray, jac: Any, **_: Any) -> Any:
            try:
                return minimize(fun, x0, jac=jac, method="L-BFGS-B", bounds=bounds, options=options)
            except KeyboardInterrupt as stop:  # PyMC would swallow it, or in the first step fail for want of a point.
                stopped.append(stop)
                return {"x": x0}

        how = {"return_raw": True, "progressbar": False, "maxeval": sys.maxsize, "seed": 0}
        result = pm.find_MAP(start, method=minimise, model=model, **how)[1]
        if stopped:
            raise stopped[0]
        return np.asarray(result.x)
    with warnings.catch_warnings():
        # At an optimum that is already found, the line search often ends on rounding error.
        warnings.filterwarnings("ignore", "The optimizer did not converge")
        found = pm.find_MAP(
            "L-BFGS-B", initvals=start, model=model, jitter=False, return_inferencedata=True, progressbar=False,
            random_seed=0, bounds=bounds, **options,
        )  # fmt: skip
    return np.asarray(found["fit"]["mean_vector"].values)


def inference_data(groups: dict[str, Any]) -> Any:
    """ArviZ's container for these xarray Datasets."""
    if OLD_STACK:
        return arviz().InferenceData(**groups)
    import xarray as xr

    return xr.DataTree.from_dict(groups)


def datasets(data: Any) -> dict[str, Any]:
    """The inverse of `inference_data`. Anything but ArviZ's containers has none."""
    if hasattr(data, "children"):
        return {name: node.to_dataset() for name, node in data.children.items()}
    return {name: data[name] for name in data.groups()} if hasattr(data, "add_groups") else {}


def power_scale(draws: np.ndarray, log_density: np.ndarray) -> np.ndarray:
    """ArviZ's sensitivity of each quantity (chains, draws, quantities) to a power of a density (chains, draws)."""
    import xarray as xr

    groups = {
        "posterior": xr.Dataset({"q": (("chain", "draw", "k"), draws)}),
        "log_prior": xr.Dataset({"density": (("chain", "draw"), log_density)}),
    }
    sensitivity = arviz().psens if OLD_STACK else arviz().psense
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "DataTree.ds is deprecated", FutureWarning)  # ArviZ's own use of xarray.
        return np.asarray(sensitivity(inference_data(groups))["q"].values)
