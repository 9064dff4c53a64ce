"""What every transform of the response does. A transform gives g, its inverse and its slope; quadrature the rest."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import softmax

from lvgp_bayes.common import DataError
from lvgp_bayes.covariance import Layout, Parameter, Segment
from lvgp_bayes.likelihoods.log_ei import Normal, log_normal_gain, sd_of_difference
from lvgp_bayes.likelihoods.predictive import Predictive
from lvgp_bayes.tables import Table, wild_rows

_HERMITE = np.polynomial.hermite_e.hermegauss(16)
_LEGENDRE = np.polynomial.legendre.leggauss(16)

# From the log density of standardised responses and its derivative in them, to that of the user's responses (less the
# Jacobian of the transform that nothing has been learned of) and its gradient in the transform's entries of θ.
PullBack = Callable[[float, np.ndarray], tuple[float, np.ndarray]]
# From the transform's entries of θ to the standardised responses.
Standardiser = Callable[[np.ndarray], tuple[np.ndarray, PullBack]]


class LearnedPower(NamedTuple):
    """Draws of a power, and of its knee as a share of the `largest` response. `source` is "" if it is that of all."""

    source: str
    power: np.ndarray
    knee: np.ndarray
    largest: float


@dataclass(frozen=True)
class Response:
    """The process models (g(y) − centre) / scale, where g is increasing."""

    centre: float
    scale: float
    # The user's name for it.
    transform: ClassVar[str | None]
    # Whether a row, once transformed, is the process plus normal noise and nothing else.
    conjugate: ClassVar[bool] = True
    # The rough variance of any other noise, on the process's scale.
    own_noise: ClassVar[float] = 0.0
    # What it learns with the covariance's parameters.
    parameters: ClassVar[tuple[Parameter, ...]] = ()
    # What follows the response's name in a summary and in a report, and what follows an sd.
    note: ClassVar[str] = ""
    long_note: ClassVar[str] = ""
    on_scale: ClassVar[str] = ""
    # The user's name for its distribution, and whether its values are whole numbers, or just 0 and 1.
    family: ClassVar[str] = "normal"
    discrete: ClassVar[bool] = False
    binary: ClassVar[bool] = False
    # Its noise, where that is not normal, and what the response without noise is called.
    noise_words: ClassVar[str] = ""
    mean_words: ClassVar[str] = "{}"
    # What to do if rows scatter more than it allows, where its mean settles its spread.
    dispersion_advice: ClassVar[str] = ""

    # Whether `inverse` is a straight line.
    linear: ClassVar[bool] = False
    # Whether it has no closed form for `forward`, so that a table must stand in.
    tabulated: ClassVar[bool] = False

    def g(self, y: np.ndarray) -> np.ndarray:
        return y

    def g_inverse(self, f: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def log_slope(self, y: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def check(self, name: str, value: float) -> None:
        """Refuse an option whose value the response cannot take."""

    def check_rows(self, y: pd.Series, size: np.ndarray) -> None:
        """Refuse responses that its distribution cannot give."""

    @classmethod
    def wild(cls, table: Table) -> np.ndarray:
        """Which rows' responses are no measurements."""
        return wild_rows(table)

    @classmethod
    def learn(cls, y: pd.Series) -> Self:
        # Sorted, so that the sums do not depend on the order of the rows.
        values = np.sort(cls(0.0, 1.0).g(y.to_numpy()))
        with np.errstate(over="ignore"):
            scale = float(values.std())
        if not 1e-140 < scale < 1e140:
            raise DataError(f"The spread of {y.name!r} is too extreme for its variance to be stored. Change its units.")
        return cls(float(values.mean()), scale)

    def segments(self) -> list[Segment]:
        """Its entries of θ."""
        layout = Layout()
        return [layout.add(parameter) for parameter in self.parameters]

    def standardiser(
        self, training: np.ndarray, y: np.ndarray, exact: np.ndarray, sources: np.ndarray | None, compiles: bool
    ) -> Standardiser:
        """For a transform that has parameters: `forward` of y with its derivatives, given the `training` responses.

        Only the `exact` rows have a density, and so a Jacobian. `sources` are those of y, if the table has any.
        """
        raise NotImplementedError

    def at(self, values: np.ndarray, y: np.ndarray) -> "Response":
        """Itself at these entries of θ, for the training responses `y`. With (draws, entries) it acts on each draw."""
        return self

    def powers(self, values: np.ndarray, y: np.ndarray) -> list[LearnedPower]:
        """What a summary says of it, from its entries of θ (draws, entries) and the training responses."""
        return []

    def placed(self, sources: np.ndarray) -> Self:
        """Itself, for training responses of these sources."""
        return self

    def take(self, chosen: Any) -> "Response":
        """Where it differs along the last axis, by source or by row: itself for the `chosen` of those."""
        return self

    def forward(self, y: np.ndarray) -> np.ndarray:
        return (self.g(y) - self.centre) / self.scale

    def inverse(self, f: np.ndarray) -> np.ndarray:
        return self.g_inverse(self.centre + self.scale * f)

    def working(self, y: np.ndarray, size: np.ndarray) -> np.ndarray:
        """A finite value of the process that each response points to."""
        return self.forward(y)

    def predictive(self, mean: np.ndarray, sd: np.ndarray, size: np.ndarray | None = None) -> Predictive:
        """y's distribution where the process is N(mean, sd²): measured on rows of this `size`, or without noise.

        A normal noise is part of the process, and so of `sd`.
        """
        return Predictive(self, mean, sd)

    def draw(self, f: np.ndarray, size: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Measurements, given the process with any normal noise."""
        return self.inverse(f)

    def log_jacobian(self, y: np.ndarray) -> np.ndarray:
        return self.log_slope(y) - np.log(self.scale)

    def moments(self, mean: np.ndarray, sd: np.ndarray) -> Normal:
        """The mean and variance of y where the process is N(mean, sd²)."""
        middle = self.inverse(mean)
        first = np.zeros(())
        second = np.zeros(())
        for node, weight in zip(_HERMITE[0], _HERMITE[1] / _HERMITE[1].sum(), strict=True):
            gap = self.inverse(mean + node * sd) - middle
            first = first + weight * gap
            second = second + weight * gap**2
        return middle + first, (second - first**2).clip(0)

    def mean(self, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
        """The first of `moments`."""
        return self.moments(mean, sd)[0]

    def expected(self, f: np.ndarray, scatter: np.ndarray) -> np.ndarray:
        """`mean` at known values of the process, or a cheaper approximation. Averages of draws need millions."""
        return self.mean(f, scatter)

    def straightened(self, y: np.ndarray) -> np.ndarray:
        """An increasing function of y that is close to linear in the process, also once some scatter is averaged."""
        return self.forward(y)

    def quick_mean(self, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
        """`mean`, or a cheaper and rougher one. A search for the next run needs millions."""
        return self.mean(mean, sd)

    def covariances(self, mean: np.ndarray, variance: np.ndarray, cross: np.ndarray) -> tuple[np.ndarray, ...]:
        """y's mean, variance and covariance with the first rows, taking g to keep the process's correlations."""
        expected, spread = self.moments(mean, np.sqrt(variance))
        stretch = np.sqrt(spread / variance.clip(1e-24))
        return expected, spread, cross * np.outer(stretch, stretch[: cross.shape[1]])

    def log_gain(self, high: Normal, low: Normal, covariance: np.ndarray | float = 0.0) -> np.ndarray:
        """log E[max(high − low, 0)] in the user's units: that of the process, D, times a mean slope over D > 0."""
        sd = sd_of_difference(high, low, covariance)
        z = (high[0] - low[0]) / sd
        first = np.maximum(z - 5, 0)
        last = np.where(z > 0, z + 5, 25 / (np.hypot(z, 5) + np.abs(z)))
        t = first + np.multiply.outer((1 + _LEGENDRE[0]) / 2, last - first)
        weights = softmax(np.log(np.moveaxis(t, 0, -1) * _LEGENDRE[1]) - 0.5 * np.moveaxis(t - z, 0, -1) ** 2, axis=-1)
        # Given D, both are normal with one sd. A D near rounding error would give no slope.
        loading = (high[1] - covariance) / sd
        middle = high[0] + loading * (t - z)
        left = np.sqrt(np.maximum(high[1] - loading**2, 0))
        step = np.maximum(sd * t, 1e-6)
        slopes = (self.quick_mean(middle, left) - self.quick_mean(middle - step, left)) / step
        # Beyond a limit there is no slope, and the process's own gain still ranks the rows.
        slope = np.maximum((weights * np.moveaxis(slopes, 0, -1)).sum(axis=-1), 1e-200)
        return log_normal_gain(high[0] - low[0], sd) + np.log(slope)
