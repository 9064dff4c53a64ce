"""Priors as plain data, with their densities on the unconstrained scale that θ uses."""

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import betaln

from lvgp_bayes.covariance.layout import INTERVALS
from lvgp_bayes.data.errors import DataError, listing
from lvgp_bayes.data.limits import one_of

NORMAL, GAMMA, BETA = range(3)
_ARGUMENTS = {
    "Normal": ("mu", "sigma"),
    "LogNormal": ("mu", "sigma"),
    "Gamma": ("alpha", "beta"),
    "InverseGamma": ("alpha", "beta"),
    "HalfNormal": ("sigma",),
    "Exponential": ("lam",),
    "HalfCauchy": ("beta",),
    "Beta": ("alpha", "beta"),
}


class Prior:
    """A prior, by the name and arguments of its PyMC distribution.

    Priors hold for inputs scaled to [0, 1] and a standardised response.

    Parameters
    ----------
    family : str
        "LogNormal", "Gamma", "InverseGamma", "HalfNormal", "Exponential" or "HalfCauchy" for a positive
        parameter; "Beta" for one that lies in an interval, stretched over it; "Normal" for μ.
    **arguments : float
        As in PyMC: `mu` and `sigma`; `alpha` and `beta`; `sigma`; `lam`; or `beta`.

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
        self._family, self._values = family, tuple(float(arguments[name]) for name in wanted)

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
        return isinstance(other, Prior) and (self._family, self._values) == (other._family, other._values)

    def __hash__(self) -> int:
        return hash((self._family, self._values))

    def _coefficients(self) -> tuple[int, float, float, float, float, float]:
        """(form, a, b, shift, power, log of the density's constant), for the parameter's log (or logit) t.

        power × (t − shift) is standard normal, the log of a Gamma(a, 1), or the logit of a Beta(a, b).
        """
        first, last = self._values[0], self._values[-1]
        log_last = math.log(last)
        form, a, b, shift, power = {
            "LogNormal": (NORMAL, 0, 0, first, 1 / last),
            "Gamma": (GAMMA, first, 0, -log_last, 1),
            "InverseGamma": (GAMMA, first, 0, log_last, -1),
            "HalfNormal": (GAMMA, 0.5, 0, log_last + math.log(2) / 2, 2),
            "Exponential": (GAMMA, 1, 0, -log_last, 1),
            "HalfCauchy": (BETA, 0.5, 0.5, log_last, 2),
            "Beta": (BETA, first, last, 0, 1),
        }[self._family]
        total = math.log(2 * math.pi) / 2 if form == NORMAL else math.lgamma(a) if form == GAMMA else betaln(a, b)
        return form, a, b, shift, power, math.log(abs(power)) - total

    def _draw(self, rng: np.random.Generator, size: Any) -> np.ndarray:
        """Draws of the parameter's log (or logit)."""

        def log_gamma(shape: float) -> np.ndarray:
            # Gamma(a) is Gamma(a + 1) × U^(1/a), whose log cannot underflow at small a.
            return np.log(rng.gamma(shape + 1, size=size)) - rng.exponential(1 / shape, size)

        form, a, b, shift, power, _ = self._coefficients()
        if form == NORMAL:
            return shift + rng.standard_normal(size) / power
        return shift + (log_gamma(a) - (log_gamma(b) if form == BETA else 0)) / power


DEFAULTS = {
    "mu": Prior("Normal", mu=0, sigma=2),
    "sigma2": Prior("LogNormal", mu=1.5, sigma=1.5),
    "phi": Prior("LogNormal", mu=-2, sigma=2.5),
    "latent_scale": Prior("LogNormal", mu=-2, sigma=1.2),
    # Nearly flat in the logarithm, so that the rows decide between a measurement's noise and a simulator's none.
    "noise_variance": Prior("Gamma", alpha=0.25, beta=2),
    "shared_sigma2": Prior("LogNormal", mu=-1, sigma=2),
    "shared_phi": Prior("LogNormal", mu=-2, sigma=2.5),
    "effect_variance": Prior("LogNormal", mu=-3, sigma=2),
    "trend_variance": Prior("LogNormal", mu=-1, sigma=2),
    "pair_phi": Prior("LogNormal", mu=-4.5, sigma=1.5),
    "level_theta": Prior("LogNormal", mu=-2.5, sigma=1.5),
    "theta": Prior("LogNormal", mu=-2.5, sigma=2),
    "angle": Prior("Beta", alpha=1.5, beta=4),
    "power": Prior("Beta", alpha=1, beta=0.5),
    "beta": Prior("Beta", alpha=1.5, beta=1.5),
    "gamma": Prior("Beta", alpha=2, beta=0.5),
}
# On a grid, noise looks like interactions between levels, and that left tail would let the maps absorb it.
_NOISE_ON_A_GRID = Prior("LogNormal", mu=-3, sigma=1.2)


def resolve(
    needed: Sequence[tuple[str, str | None]], given: Mapping[str, Any] | None, *, on_a_grid: bool = False
) -> dict[str, Prior]:
    """A prior for each (role, factor name), under the key "role" or "role[factor]"."""
    given = {} if given is None else given
    if not isinstance(given, Mapping):
        raise DataError("priors must be a dict such as {'phi': lv.Prior('LogNormal', mu=0, sigma=1)}.")
    keys = {role: role for role, _ in needed} | {f"{role}[{name}]": role for role, name in needed if name is not None}
    for key, prior in given.items():
        role = keys[one_of("The name of a prior", key, keys)]
        families = ["Normal"] if role == "mu" else ["Beta"] if role in INTERVALS else list(_ARGUMENTS)[1:-1]
        if not isinstance(prior, Prior) or prior.family not in families:
            raise DataError(
                f"The prior of {key!r} must be an lv.Prior of the family {listing(families)}, not {prior!r}."
            )
    defaults = DEFAULTS | ({"noise_variance": _NOISE_ON_A_GRID} if on_a_grid else {})
    return {role: defaults[role] for role, _ in needed} | dict(given)
