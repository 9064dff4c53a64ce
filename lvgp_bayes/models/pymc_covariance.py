"""The LVGP covariance for PyMC models of the user's own. This module imports PyMC."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from lvgp_bayes import _compat
from lvgp_bayes.common import DataError, checks
from lvgp_bayes.covariance import Covariance, Shape, Structure, anchors
from lvgp_bayes.inference import Prior, defaults, resolve
from lvgp_bayes.inference.graph import standard_points
from lvgp_bayes.inference.naming import Naming
from lvgp_bayes.tables import Roles, as_frame, find_columns, make_table

if TYPE_CHECKING:
    pm: Any
else:
    pm = _compat.pymc()

# PyMC's kernels, with the length scales at which they are ours: exp(−D) is its ExpQuad at 1/√2.
_KERNELS = {"gaussian": ("ExpQuad", math.sqrt(0.5)), "matern32": ("Matern32", 1.0), "matern52": ("Matern52", 1.0)}


class LatentCovariance(pm.gp.cov.Covariance):
    """The LVGP correlation (eq. 6) as a `pm.gp.cov.Covariance`. It adds its priors to the model that it is made in.

    Multiply it by a variance, and give it rows through `encode`. Its variables are `NAME_phi`, for inputs scaled to
    [0, 1], and for each factor `NAME_latent_scale_FACTOR` and standard normal `NAME_points_FACTOR`. Their product is
    the map `NAME_z_FACTOR`, which is free to shift and turn, so judge convergence on `NAME_distance_FACTOR`.

    Parameters
    ----------
    name : str
        The start of the names of its variables and dims.
    data : DataFrame, or anything that converts to one
        It gives the levels and the numeric ranges.
    inputs : list of str
    categorical, latent_dim
        As in `LVGP`.
    kernel : {"gaussian", "matern32", "matern52"}
    priors : dict of str to lv.Prior or PyMC distribution, optional
        For "phi", "latent_scale" or "latent_scale[FACTOR]". The defaults are those of `LVGP`.

    Examples
    --------
    >>> import pymc as pm
    >>> runs = lv.problems["beam"].sample(30)
    >>> with pm.Model() as model:
    ...     cov = lv.LatentCovariance("k", runs, ["length", "height", "section"])
    ...     f = pm.gp.Latent(cov_func=4 * cov).prior("f", X=cov.encode(runs))
    ...     passed = pm.Bernoulli("passed", logit_p=f, observed=runs["y"] < 1e-5)
    >>> [variable.name for variable in model.free_RVs][:3]
    ['k_phi', 'k_latent_scale_section', 'k_points_section']
    """

    def __init__(
        self,
        name: str,
        data: Any,
        inputs: Any,
        *,
        categorical: Any = None,
        latent_dim: int = 2,
        kernel: str = "gaussian",
        priors: Mapping[str, Any] | None = None,
    ) -> None:
        model = pm.Model.get_context(error_if_none=False)
        if model is None:
            raise DataError("LatentCovariance adds priors to a model, so make it inside `with pm.Model():`.")
        if not isinstance(name, str) or not name:
            raise DataError("The first argument is a name for the covariance's variables, such as 'k'.")
        family, length = _KERNELS[checks.one_of("kernel", kernel, _KERNELS)]
        latent_dim = checks.whole_number("latent_dim", latent_dim)
        frame = as_frame(data)
        # Learning the columns takes a response, of which nothing is kept.
        stand_in = np.pi + np.arange(len(frame)) * 2**0.5
        schema = make_table(frame, stand_in, Roles(inputs=find_columns(frame, inputs), categorical=categorical)).schema
        layout = Covariance(Structure(latent_dim=latent_dim), Shape(len(schema.numeric), schema.level_counts))
        segments = layout.with_role("phi", "z")
        chosen = resolve(defaults(segments), priors, segments, [factor.name for factor in schema.factors])
        super().__init__(len(schema.numeric) + len(schema.factors))
        self._schema = schema
        self._maps = []
        naming = Naming(schema, layout, 1.0)

        def dim(suffix: str, labels: list[Any]) -> str:
            model.add_coord(f"{name}_{suffix}", labels)
            return f"{name}_{suffix}"

        if schema.numeric:
            self._phi = _variable(f"{name}_phi", chosen["phi"], dim("input", [c.name for c in schema.numeric]))
        for j, (key, segment) in enumerate(zip(naming.keys, layout.with_role("z"), strict=True)):
            prior = chosen.get(f"latent_scale[{schema.factors[j].name}]", chosen["latent_scale"])
            dims = dim(key, naming.levels(j)), dim(f"axis_{key}", [f"z{k + 1}" for k in range(segment.shape[1])])
            scale = _variable(f"{name}_latent_scale_{key}", prior)
            z = pm.Deterministic(
                f"{name}_z_{key}", scale * standard_points(f"{name}_points_{key}", segment.shape, dims), dims=dims
            )
            first, second = naming.pair_indices(j)
            distance = pt.sqrt(((z[first] - z[second]) ** 2).sum(axis=1))
            pm.Deterministic(f"{name}_distance_{key}", distance, dims=dim(f"pair_{key}", naming.pairs(j)))
            self._maps.append(z)
        self._kernel = getattr(pm.gp.cov, family)(
            len(schema.numeric) + sum(segment.shape[1] for segment in layout.with_role("z")), ls=length
        )

    def encode(self, new: Any) -> np.ndarray:
        """The `X` of some rows for `pm.gp`: numeric inputs scaled to [0, 1], then the position of each level."""
        advice = "To predict a level that has no observation, give it a row in the covariance's `data`."
        rows = self._schema.encode(as_frame(new), advice=advice)[0]
        return np.hstack([rows.x, rows.codes])

    def full(self, X: Any, Xs: Any = None) -> Any:
        """The correlations between two sets of encoded rows, or within one."""
        return self._kernel.full(self._embed(X), None if Xs is None else self._embed(Xs))

    def diag(self, X: Any) -> Any:
        """Ones, as for any correlation."""
        return pt.ones(pt.as_tensor_variable(self._checked(X)).shape[0])

    def latent(self, idata: Any, factor: str | None = None) -> pd.DataFrame:
        """A factor's map from the result of `pm.sample`: the mean of its Procrustes-aligned draws, and their sds."""
        j = self._schema.factor_index(factor)
        draws = np.asarray(idata["posterior"][self._maps[j].name])
        draws = draws.reshape(-1, *draws.shape[-2:])
        aligned = anchors.align(draws, anchors.consensus(draws))
        axes = range(1, draws.shape[-1] + 1)
        return pd.DataFrame(
            np.hstack([aligned.mean(axis=0), aligned.std(axis=0)]),
            pd.Index(self._schema.factors[j].levels, name=self._schema.factors[j].name),
            [f"{start}z{k}" for start in ("", "sd_") for k in axes],
        )

    def _embed(self, X: Any) -> Any:
        X = pt.as_tensor_variable(self._checked(X))
        p = len(self._schema.numeric)
        parts = [X[:, :p] * pt.sqrt(self._phi)] if p else []
        return pt.concatenate(parts + [z[X[:, p + j].astype("int64")] for j, z in enumerate(self._maps)], axis=1)

    def _checked(self, X: Any) -> Any:
        """Raw values in place of encoded ones would give a wrong matrix, and no error."""
        if isinstance(X, pt.TensorVariable):
            return X
        if not isinstance(X, pd.DataFrame):
            X = np.asarray(X)
            if X.dtype.kind in "fiu" and X.shape[1:] == (self.input_dim,):
                codes = X[:, len(self._schema.numeric) :]
                if ((codes % 1 == 0) & (codes >= 0) & (codes < self._schema.level_counts)).all():
                    return X.astype(float)
        raise DataError("X must be what the covariance's encode(table) returns.")


def _variable(name: str, prior: Prior, dims: str | None = None) -> Any:
    if not hasattr(pm, prior.family):
        raise DataError(f"PyMC has no {prior.family} distribution, so LatentCovariance cannot take it.")
    return getattr(pm, prior.family)(name, **prior.arguments, dims=dims)
