"""Priors as plain data, with their densities on the unconstrained scale that θ uses."""

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import betaln

from lvgp_bayes import _compat
from lvgp_bayes.common import DataError, listing
from lvgp_bayes.common.checks import one_of
from lvgp_bayes.covariance import Segment

NORMAL, GAMMA, BETA = range(3)
_ARGUMENTS = {
    "Normal": ("mu", "sigma"),
    "LogNormal": ("mu", "sigma"),
    "Gamma": ("alpha", "beta"),
    "InverseGamma": ("alpha", "beta"),
    "HalfNormal": ("sigma",),
    "Exponential": ("lam",),
    "HalfCauchy": ("beta",),
    "HalfStudentT": ("nu", "sigma"),
    "Weibull": ("alpha", "beta"),
    "BetaPrime": ("alpha", "beta", "scale"),
    "Beta": ("alpha", "beta"),
}


class Prior:
    """A prior, by the name and arguments of its PyMC distribution.

    Priors hold for inputs scaled to [0, 1] and a standardised response. Wherever one is asked for, PyMC's own
    distribution of these families will do, as in ``pm.LogNormal.dist(-3, 1)``.

    Parameters
    ----------
    family : str
        "LogNormal", "Gamma", "InverseGamma", "HalfNormal", "Exponential", "HalfCauchy", "HalfStudentT", "Weibull" or
        "BetaPrime" for a positive parameter; "Beta" for one that lies in an interval, stretched over it; "Normal"
        for μ.
    **arguments : float
        As in PyMC: `mu` and `sigma`; `alpha` and `beta`; `sigma`; `lam`; `beta`; or `nu` and `sigma`. BetaPrime, which
        PyMC lacks, is `scale` × u / (1 − u) for u ~ Beta(`alpha`, `beta`): a small `alpha` lets a variance vanish.

    Examples
    --------
    >>> lv.Prior("LogNormal", mu=-3, sigma=1)
    LogNormal(mu=-3, sigma=1)
    """

    def __init__(self, family: str, **arguments: float) -> None:
        wanted = _ARGUMENTS[one_of("A prior's family", family, _ARGUMENTS)]
        if set(arguments) != set(wanted):
            raise DataError(f"A {family} prior takes {listing(wanted)}, not {listing(arguments) or 'nothing'}.")
        for name, value in arguments.items():
            if not isinstance(value, numbers.Real) or not math.isfinite(value) or (name != "mu" and value <= 0):
                kind = "finite" if name == "mu" else "positive"
                raise DataError(f"{name} of a {family} prior must be a {kind} number, not {value!r}.")
        self._family = family
        self._values = tuple(float(arguments[name]) for name in wanted)

    @property
    def family(self) -> str:
        """The name of the distribution."""
        return self._family

    @property
    def arguments(self) -> dict[str, float]:
        """Its arguments by name."""
        return dict(zip(_ARGUMENTS[self._family], self._values, strict=True))

    def __repr__(self) -> str:
        return f"{self.family}({', '.join(f'{name}={value:g}' for name, value in self.arguments.items())})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Prior) and (self.family, self.arguments) == (other.family, other.arguments)

    def __hash__(self) -> int:
        return hash((self._family, self._values))


def coefficients(prior: Prior) -> tuple[int, float, float, float, float, float]:
    """(form, a, b, shift, power, log of the density's constant), for the parameter's log (or logit) t.

    power × (t − shift) is standard normal, the log of a Gamma(a, 1), or the logit of a Beta(a, b).
    """
    values = list(prior.arguments.values())
    first, last = values[0], values[-1]
    log_last = math.log(last)
    if prior.family == "HalfStudentT":  # Its square over ν σ² is a BetaPrime(1/2, ν/2).
        return BETA, 0.5, first / 2, log_last + math.log(first) / 2, 2, math.log(2) - betaln(0.5, first / 2)
    form, a, b, shift, power = {
        "LogNormal": (NORMAL, 0, 0, first, 1 / last),
        "Gamma": (GAMMA, first, 0, -log_last, 1),
        "InverseGamma": (GAMMA, first, 0, log_last, -1),
        "HalfNormal": (GAMMA, 0.5, 0, log_last + math.log(2) / 2, 2),
        "Exponential": (GAMMA, 1, 0, -log_last, 1),
        "HalfCauchy": (BETA, 0.5, 0.5, log_last, 2),
        "Weibull": (GAMMA, 1, 0, log_last, first),
        "BetaPrime": (BETA, first, values[-2] if len(values) > 1 else 0, log_last, 1),
        "Beta": (BETA, first, last, 0, 1),
    }[prior.family]
    total = math.log(2 * math.pi) / 2 if form == NORMAL else math.lgamma(a) if form == GAMMA else betaln(a, b)
    return form, a, b, shift, power, math.log(abs(power)) - total


def log_density(prior: Prior, raw: np.ndarray) -> np.ndarray:
    """The log density of the parameter's log (or logit)."""
    form, a, b, shift, power, constant = coefficients(prior)
    x = power * (raw - shift)
    if form == NORMAL:
        return constant - x**2 / 2
    return constant + a * x - (np.exp(x) if form == GAMMA else (a + b) * np.logaddexp(0, x))


def draw(prior: Prior, rng: np.random.Generator, size: Any) -> np.ndarray:
    """Draws of the parameter's log (or logit)."""

    def log_gamma(shape: float) -> np.ndarray:
        # Gamma(a) is Gamma(a + 1) × U^(1/a), whose log cannot underflow at small a.
        return np.log(rng.gamma(shape + 1, size=size)) - rng.exponential(1 / shape, size)

    form, a, b, shift, power, _ = coefficients(prior)
    if form == NORMAL:
        return shift + rng.standard_normal(size) / power
    return shift + (log_gamma(a) - (log_gamma(b) if form == BETA else 0)) / power


MU = Prior("Normal", mu=0, sigma=2)
# On a grid, noise looks like interactions between levels, and that left tail would let the maps absorb it.
_NOISE_ON_A_GRID = Prior("LogNormal", mu=-3, sigma=1.2)


def role_of(segment: Segment) -> str:
    return "latent_scale" if segment.role == "z" else segment.role


def defaults(segments: Sequence[Segment], *, on_a_grid: bool = False) -> dict[str, Prior]:
    found = {}
    for segment in segments:
        family, *values = segment.parameter.prior
        found[role_of(segment)] = Prior(family, **dict(zip(_ARGUMENTS[family], values, strict=True)))
    return found | ({"noise_variance": _NOISE_ON_A_GRID} if on_a_grid and "noise_variance" in found else {})


def resolve(
    usual: dict[str, Prior], given: Any, segments: Sequence[Segment], factors: Sequence[str]
) -> dict[str, Prior]:
    """The usual priors with those given, which have the key "role" or "role[factor]"."""
    given = {} if given is None else given
    if not isinstance(given, Mapping):
        raise DataError("priors must be a dict such as {'phi': lv.Prior('LogNormal', mu=0, sigma=1)}.")
    keys = {role: role for role in usual}
    keys |= {f"{role_of(b)}[{factors[b.factor]}]": role_of(b) for b in segments if b.factor is not None}
    chosen = dict(usual)
    for key, prior in given.items():
        family = usual[keys[one_of("The name of a prior", key, keys)]].family
        families = [family] if family in ("Normal", "Beta") else list(_ARGUMENTS)[1:-1]
        if hasattr(prior, "owner"):  # A PyTensor variable, so its maker has imported PyMC already.
            prior = _from_pymc(key, prior)
        if not isinstance(prior, Prior) or prior.family not in families:
            raise DataError(
                f"The prior of {key!r} must be an lv.Prior or a PyMC distribution of the family "
                f"{listing(families, 20)}, not {prior!r}."
            )
        chosen[key] = prior
    return chosen


def _from_pymc(key: str, variable: Any) -> Any:
    """The `Prior` of a PyMC distribution. A variable of another kind is returned as it is."""
    pm = _compat.pymc()
    from pytensor.graph.traversal import ancestors

    op = getattr(variable.owner, "op", None)
    family = next((name for name in _ARGUMENTS if isinstance(op, getattr(pm, name, ()))), None)
    if op is None or family is None:
        return variable
    parameters = op.dist_params(variable.owner)
    if variable.ndim or any(one.owner and hasattr(one.owner.op, "dist_params") for one in ancestors(parameters)):
        raise DataError(
            f"The prior of {key!r} must be one {family} with plain numbers for its arguments. It holds for each entry "
            "of the parameter. For a hierarchy of your own, see lv.LatentCovariance."
        )
    values = [float(one.eval(mode="FAST_COMPILE")) for one in parameters]
    if family in ("Gamma", "Exponential"):  # PyMC keeps the scale, which is one over the rate.
        values[-1] = float(f"{1 / values[-1]:.15g}") if values[-1] else math.inf
    # A HalfNormal's first parameter is its location, which PyMC holds at zero.
    return Prior(family, **dict(zip(_ARGUMENTS[family], values[-len(_ARGUMENTS[family]) :], strict=True)))
