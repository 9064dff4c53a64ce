"""A response whose noise is not normal, so that the process behind it is integrated out approximately."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from lvgp_bayes.likelihoods.response import Response
from lvgp_bayes.tables import Table

# The trapezoid rule after a sinh, which is exact to many digits on normal and on exponential tails alike.
_STEPS = np.linspace(-3.6, 3.6, 37)
NODES = 1.3 * np.sinh(_STEPS)
WIDTHS = 1.3 * 0.2 * np.cosh(_STEPS)


@dataclass(frozen=True)
class Family(Response):
    """p(y | f, size), where f is the standardised process and `inverse(f)` is the mean for a size of 1.

    `size` is each row's trials or exposure. `psi` is the entry of θ for its parameter, or its entries for several.
    """

    psi: Any = 0.0

    transform: ClassVar[str | None] = None
    conjugate: ClassVar[bool] = False
    own_noise: ClassVar[float] = 1.0
    # Whether log p is concave in f, and the role that gives its rows' sizes.
    concave: ClassVar[bool] = True
    sized_by: ClassVar[str | None] = None

    @classmethod
    def of(cls, table: Table) -> Self:
        """Itself for a table's responses, which it checks."""
        raise NotImplementedError

    def at(self, values: np.ndarray, y: np.ndarray) -> Self:
        if not self.parameters:
            return self
        return replace(self, psi=values if values.ndim > 1 else float(values[0]))

    def terms(self, f: np.ndarray, y: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """log p less `constant`, its derivative in f, and minus its second derivative."""
        raise NotImplementedError

    def constant(self, y: np.ndarray, size: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def weight(self, f: np.ndarray, y: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The positive curvature W of the normal that stands in for p, and the derivative of log W in f."""
        raise NotImplementedError

    def by_psi(self, f: np.ndarray, y: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The derivatives in `psi` of log p, of its derivative in f, and of log W. Several have a row each."""
        raise NotImplementedError

    def safe_curvature(self, f: np.ndarray, y: np.ndarray, size: np.ndarray) -> np.ndarray:
        """For a family that is not concave: that of a parabola which touches log p at f, and lies under it."""
        raise NotImplementedError

    def tilted(
        self,
        y: np.ndarray,
        size: np.ndarray,
        cavity: tuple[np.ndarray, np.ndarray],
        near: np.ndarray,
        width: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The log mass, mean and variance of N(f; `cavity`'s mean and variance) p(y | f), given roughly where it is."""
        nodes, widths = (one.reshape(-1, *[1] * np.ndim(near)) for one in (NODES, WIDTHS))
        f = near + width * nodes
        log = self.terms(f, y, size)[0] - 0.5 * (f - cavity[0]) ** 2 / cavity[1]
        top = log.max(axis=0)
        weights = np.exp(log - top) * widths
        total = weights.sum(axis=0)
        first = (weights * nodes).sum(axis=0) / total
        second = (weights * nodes**2).sum(axis=0) / total
        mass = top + np.log(total * width / np.sqrt(2 * np.pi * cavity[1])) + self.constant(y, size)
        return mass, near + width * first, width**2 * (second - first**2)
