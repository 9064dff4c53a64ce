"""The models that the paper compares LVGP with. They take its arguments, less those of maps and further terms."""

from dataclasses import replace
from typing import Any

from lvgp_bayes.common import DataError
from lvgp_bayes.common.checks import one_of
from lvgp_bayes.covariance import Structure
from lvgp_bayes.models.base import Model
from lvgp_bayes.tables import takes


class _Unrestricted(Model):
    def __init__(self, data: Any, response: Any, *, form: str = "indicator", **options: Any) -> None:
        self._wanted = replace(self._wanted, form=one_of("form", form, ("indicator", "hypersphere")))
        super().__init__(data, response, **options)


class UnrestrictedGP(_Unrestricted):
    """UC: a correlation of its own for each pair of levels (eq. 8; with `combine=True`, eq. 7).

    Parameters
    ----------
    form : {"indicator", "hypersphere"}
        "indicator" is the paper's eq. 11, which reaches only some correlation matrices and depends on which level
        is last. "hypersphere" reaches them all, those with negative entries too.

    Examples
    --------
    >>> lv.UnrestrictedGP(lv.problems["beam"].sample(100), "y", noise=0).fit(starts=4).correlations().shape
    (15, 1)
    """


class AdditiveGP(_Unrestricted):
    """Add_UC: a sum of GPs, one for each factor, each with its own σ², φ and unrestricted correlations (eq. 13).

    `form` is as in `lv.UnrestrictedGP`. In `params`, "sigma2" and "phi" are dicts by factor.

    Examples
    --------
    >>> list(lv.AdditiveGP(lv.problems["borehole"].sample(120), "y").fit(starts=2).params["sigma2"])
    ['r_w', 'H_l']
    """

    _wanted = Structure(additive=True)


class MultiplicativeGP(Model):
    """MC: two different levels have the correlation exp(−θ_l − θ_l') (eq. 12).

    Examples
    --------
    >>> len(lv.MultiplicativeGP(lv.problems["beam"].sample(60), "y").fit().params["level_theta"]["section"])
    6
    """

    _wanted = Structure(form="multiplicative")


class ExchangeableGP(Model):
    """EC: all pairs of a factor's levels have one correlation, exp(−2θ).

    Examples
    --------
    >>> list(lv.ExchangeableGP(lv.problems["beam"].sample(60), "y").fit().params["theta"])
    ['section']
    """

    _wanted = Structure(form="exchangeable")


class NumericGP(Model):
    """A GP in the numeric inputs alone, which leaves factors out (the paper's BNGP and Quant_only).

    It still keeps any sources apart.

    Examples
    --------
    >>> list(lv.NumericGP(lv.problems["beam"].sample(60), "y").fit().params["phi"].index)
    ['length', 'height']
    """

    _USES_FACTORS = False


class LinearModel(Model):
    """A slope for each number and an effect for each level, with no curvature and no interaction.

    The slopes, and each factor's effects, are normal with a variance that is estimated, so they are shrunken as in
    ridge regression or a mixed model.

    Examples
    --------
    >>> list(lv.LinearModel(lv.problems["beam"].sample(60), "y").fit().params["effect_variance"])
    ['section']
    """

    _wanted = Structure(joint=False, main_effects=True, trend=True)

    @takes(Model)
    def __init__(self, data: Any, response: Any, **options: Any) -> None:
        if "kernel" in options:
            raise DataError("A linear model has no kernel.")
        super().__init__(data, response, **options)
