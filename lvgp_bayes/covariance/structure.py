"""A model's covariance: its structure as plain data, and the sum of terms built from that."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pkgutil import resolve_name

import numpy as np

from lvgp_bayes.common import DataError
from lvgp_bayes.common.kernels import KERNELS
from lvgp_bayes.covariance import terms
from lvgp_bayes.covariance.embeddings import FORMS
from lvgp_bayes.covariance.layout import Block, Layout, Parameter, variance
from lvgp_bayes.covariance.points import Axes, Embedding, Features
from lvgp_bayes.tables import Rows

NUGGET = 1e-10
SIGMA2, PHI = variance("sigma2", "LogNormal", 1.5, 1.5), Parameter("phi", ("LogNormal", -2, 2.5), by="input")
SHARED = variance("shared_sigma2", "LogNormal", -1, 2), replace(PHI, role="shared_phi")
EFFECT, TREND = variance("effect_variance", "LogNormal", -3, 2), variance("trend_variance", "LogNormal", -1, 2)
# Nearly flat in the logarithm, so that the rows decide between a measurement's noise and a simulator's none.
NOISE = variance("noise_variance", "Gamma", 0.25, 2, signal=False)


@dataclass(frozen=True)
class Structure:
    """`form` is a key of `FORMS`, and `kernel` one of `KERNELS`.

    `nugget` times the signal's variance is always on the diagonal. The order of θ follows from these fields, so
    saved fits depend on it.
    """

    form: str = "latent"
    kernel: str = "gaussian"
    latent_dim: int = 2
    additive: bool = False
    shared: bool = False
    main_effects: bool = False
    trend: bool = False
    estimate_noise: bool = True
    nugget: float = NUGGET
    approximate: bool = False
    # Without it there is no kernel, and the other terms are the whole model.
    joint: bool = True


class Covariance:
    """K = Σ σ² k(D) over the main and shared terms + main effects + trend + noise, for standardised responses."""

    def __init__(
        self, structure: Structure, n_numeric: int, level_counts: Sequence[int], unseen: Sequence[int] = ()
    ) -> None:
        self.structure, self.known = structure, tuple(level_counts)
        self.form = FORMS[structure.form]
        self.kernel = resolve_name(f"lvgp_bayes.covariance.kernels.{KERNELS[structure.kernel]}")
        self.features = Features(n_numeric, level_counts, unseen)
        layout, factors = Layout(), list(range(len(level_counts)))
        self._by_factor = structure.additive and bool(factors)
        groups = [([j], j) for j in factors] if self._by_factor else [(factors, None)]
        self.terms = [self._term(layout, SIGMA2, PHI, *group) for group in groups if structure.joint]
        if structure.shared and n_numeric and factors:
            self.terms.append(self._term(layout, *SHARED, [], None))
        linear = [(layout.add(EFFECT, factor=j), self.features.levels(j)) for j in factors if structure.main_effects]
        if structure.trend and n_numeric:
            linear.append((layout.add(TREND), np.arange(n_numeric)))
        if linear:
            self.terms.append(terms.Linear(linear))
        self.noise_at = layout.add(NOISE).start if structure.estimate_noise else None
        self.blocks, self.size = tuple(layout.blocks), layout.size
        self.signal_at = [block.start for block in self.blocks if block.parameter.signal]
        self.variance_at = [block.start for block in self.blocks if block.parameter.variance]

    def _term(
        self, layout: Layout, size: Parameter, phi: Parameter, factors: list[int], owner: int | None
    ) -> terms.Term:
        block, numeric = layout.add(size, factor=owner), np.arange(self.features.n_numeric)
        groups = [Axes(numeric, numeric, layout.add(phi, len(numeric), factor=owner).indices)]
        groups += [
            axes for j in factors for axes in self.form.axes(layout, self.features, j, self.structure.latent_dim)
        ]
        term = self.kernel(layout, Embedding(self.features, groups), block)
        return self.form.multiply(layout, term, self.features, factors) if self.form.multiply and factors else term

    def with_role(self, *roles: str) -> list[Block]:
        return [block for block in self.blocks if block.role in roles]

    def nugget(self, theta: np.ndarray, share: float | None = None) -> float:
        return (self.structure.nugget if share is None else share) * sum([math.exp(theta[i]) for i in self.signal_at])

    def noise(self, theta: np.ndarray, nugget: float | None = None) -> float:
        """The variance that every row has on the diagonal: the nugget, and the noise if it is estimated."""
        return self.nugget(theta, nugget) + (0 if self.noise_at is None else math.exp(theta[self.noise_at]))

    def forward(
        self, theta: np.ndarray, rows: np.ndarray, known: np.ndarray | None, nugget: float | None = None
    ) -> tuple[np.ndarray, terms.Backward]:
        """As a term's `forward`, with the noise and any `known` variances added. The caller may overwrite K."""
        parts = [term.forward(theta, rows) for term in self.terms]
        k = parts[0][0].copy(order="F") if len(parts) == 1 else parts[0][0] + parts[1][0]
        for other, _ in parts[2:]:
            k += other
        added = self.noise(theta, nugget)
        k.T.ravel()[:: len(k) + 1] += added if known is None else added + known

        def backward(w: np.ndarray, gradient: np.ndarray) -> None:
            for _, term_backward in parts:
                term_backward(w, gradient)
            half_trace = 0.5 * float(w.trace())
            for i in self.signal_at:
                gradient[i] += half_trace * (self.structure.nugget if nugget is None else nugget) * math.exp(theta[i])
            if self.noise_at is not None:
                gradient[self.noise_at] += half_trace * math.exp(theta[self.noise_at])

        return k, backward

    def cross(self, theta: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """The signal's covariance between two sets of rows."""
        k = self.terms[0].cross(theta, a, b)
        for term in self.terms[1:]:
            k += term.cross(theta, a, b)
        return k

    def diagonal(self, theta: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return np.sum([term.diagonal(theta, rows) for term in self.terms], axis=0)

    def points(self, theta: np.ndarray, rows: Rows) -> np.ndarray:
        """Coordinates in which close rows are highly correlated. Rounded, so that ties break alike on any machine."""
        chunks = (self.features(rows[first : first + 4096]) for first in range(0, max(len(rows), 1), 4096))
        return np.vstack([np.hstack([term.points(theta, chunk) for term in self.terms]) for chunk in chunks]).round(9)

    def level_correlations(self, draws: np.ndarray, factor: int) -> np.ndarray:
        """τ (draws, levels, levels) of the term that holds a factor, between rows that differ only in it."""
        if not self.structure.joint:
            raise DataError("A linear model has no correlations between levels, and no map. See lv.effects.")
        m = self.known[factor]
        codes = np.zeros((m, len(self.known)), int)
        codes[:, factor] = np.arange(m)
        rows = self.features(Rows(np.full((m, self.features.n_numeric), 0.5), codes, np.zeros(m)))
        term = self.terms[factor if self._by_factor else 0]
        tables = np.array([term.cross(theta, rows, rows) for theta in draws])
        sd = np.sqrt(np.diagonal(tables, axis1=1, axis2=2))
        return tables / sd[:, :, None] / sd[:, None, :]
