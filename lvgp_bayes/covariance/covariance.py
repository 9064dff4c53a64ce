"""A model's covariance: the sum of the terms that its structure asks for."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import product
from pkgutil import resolve_name
from typing import Any

import numpy as np

from lvgp_bayes.common import DataError
from lvgp_bayes.common.kernels import KERNELS
from lvgp_bayes.covariance import terms
from lvgp_bayes.covariance.embeddings import FORMS
from lvgp_bayes.covariance.embeddings.ordered import Ordered
from lvgp_bayes.covariance.groups import Grouping, Groups
from lvgp_bayes.covariance.kernels.gaussian import Gaussian
from lvgp_bayes.covariance.layout import Layout, Parameter, Segment, variance
from lvgp_bayes.covariance.points import Axes, Embedding, Features, Form
from lvgp_bayes.covariance.shape import Shape
from lvgp_bayes.covariance.sources import SourceMixing
from lvgp_bayes.covariance.structure import Structure
from lvgp_bayes.covariance.unknowns import PICK, UnknownNumbers
from lvgp_bayes.covariance.warp import Warp
from lvgp_bayes.tables import Rows

SIGMA2 = variance("sigma2", "LogNormal", 1.5, 1.5)
PHI = Parameter("phi", ("LogNormal", -2, 2.5), by="input")
SHARED_SIGMA2 = variance("shared_sigma2", "LogNormal", -1, 2)
SHARED_PHI = replace(PHI, role="shared_phi")
EFFECT = variance("effect_variance", "LogNormal", -3, 2)
TREND = variance("trend_variance", "LogNormal", -1, 2)
SLOPE = variance("slope_variance", "LogNormal", -1, 2, by="input")
CURVE = variance("curve_variance", "LogNormal", -3, 2, by="input")
CURVE_PHI = Parameter("curve_phi", ("LogNormal", 1.5, 1), by="input", starts=(0, 2))
SETTING = variance("setting_variance", "LogNormal", -5, 2.5)
INTERACTION = variance("interaction_variance", "LogNormal", -5, 2.5, by="interaction")
# A stratum that does not vary must be able to vanish, or it would widen every contrast.
BLOCK = variance("block_variance", "BetaPrime", 0.25, 1, 0.2, by="block_term")


class Covariance:
    """K = (Σ σ² k(D) over the kernel terms + slopes + random effects) × the sources' multipliers + the nugget.

    It is that of the standardised signal. θ also has room for the parameters of the `noise` and of the `response`,
    which K does not use.
    """

    def __init__(
        self, structure: Structure, shape: Shape, noise: Sequence[Segment] = (), response: Sequence[Segment] = ()
    ) -> None:
        self.structure, self.shape = structure, shape
        self._observed = noise, response
        self.known = tuple(shape.level_counts)
        self.form = FORMS[structure.form]
        self.kernel = resolve_name(f"lvgp_bayes.covariance.kernels.{KERNELS[structure.kernel]}")
        tables = {j: one.columns(shape.unseen[j] if shape.unseen else 0) for j, one in shape.informed.items()}
        fills = [(*one[:3], level) for one, level in zip(shape.unknown_factors, shape.assumed, strict=False)]
        self.features = Features(shape.n_numeric, shape.level_counts, shape.unseen, shape.n_blocks, tables, fills)
        # By factor, the axes that place its levels.
        self.axes: dict[int, list[Axes]] = {}
        self._by_factor = structure.additive and bool(self.known)

        layout = Layout()
        self.terms = self._kernel_terms(layout)
        effects = [layout.add(EFFECT, factor=j) for j in range(len(self.known)) if structure.main_effects]
        # Beside curves, levels' effects are random effects: the same sum, in a form that is quicker with many levels.
        linear = self._linear_columns(layout, [] if structure.curves else effects)
        self.curves = self._curves(layout) if structure.curves else []
        self.terms += self.curves
        if linear:
            self.terms.append(terms.Linear(linear, shape.n_numeric))
        grouped = self._groupings(layout, effects if structure.curves else [])
        self.groups = Groups(self.features, *zip(*grouped, strict=True)) if grouped else None
        kept = [(one, at) for one, at in grouped if not shape.smooth or min(one.columns) >= shape.n_numeric]
        self._predicted = Groups(self.features, *zip(*kept, strict=True)) if kept else None
        self.sources = shape.source and SourceMixing(layout, self.features, shape.source, structure.latent_dim)

        noise = [layout.place(segment) for segment in noise]
        self.warp = Warp(layout, shape.warped)
        self.unknowns = UnknownNumbers(layout, self.features, shape.unknown_numbers)
        self.pick_at = layout.add(PICK).start if shape.unknown_factors else None
        response = [layout.place(segment) for segment in response]
        self.segments = tuple(layout.segments)
        self.size = layout.size
        # These count from the end of θ, so that they still hold where unseen levels lengthen it.
        self.noise_part = _positions(noise) - self.size
        self.response_part = _positions(response) - self.size
        self.signal_at = _positions([one for one in self.segments if one.parameter.signal]).tolist()
        self.variance_at = _positions([one for one in self.segments if one.parameter.variance]).tolist()

    def reshaped(self, **changes: Any) -> "Covariance":
        return Covariance(self.structure, replace(self.shape, **changes), *self._observed)

    def wider(self, unseen: Sequence[int]) -> "Covariance":
        return self.reshaped(unseen=unseen)

    @cached_property
    def alternatives(self) -> list["Covariance"]:
        """Itself at each combination of the unknown factors' levels. There are none if no level is in doubt."""
        if self.shape.assumed or not self.shape.unknown_factors:
            return []
        each = [range(self.known[one.column]) for one in self.shape.unknown_factors]
        return [self.reshaped(assumed=levels) for levels in product(*each)]

    def _moved(self, theta: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return self.unknowns(theta, self.warp(theta, rows)[0])[0]

    def _kernel_terms(self, layout: Layout) -> list[terms.Term]:
        factors = list(range(len(self.known)))
        if not self.structure.joint:
            found = []
        elif self._by_factor:
            found = [self._term(layout, SIGMA2, PHI, [j], j) for j in factors]
        else:
            found = [self._term(layout, SIGMA2, PHI, factors, None)]
        if self.structure.shared and self.shape.n_numeric and factors:
            found.append(self._term(layout, SHARED_SIGMA2, SHARED_PHI, [], None))
        return found

    def _linear_columns(self, layout: Layout, effects: Sequence[Segment]) -> list[tuple[Segment, np.ndarray]]:
        """The features that have normal coefficients, each with the segment of their variance."""
        structure, shape = self.structure, self.shape
        numeric = np.arange(shape.n_numeric)
        found = [(segment, self.features.levels(j)) for j, segment in enumerate(effects)]
        if structure.main_effects:
            for j, known in shape.informed.items():
                found += known.effects(layout, self.features, j)
        elif shape.source:
            found.append((layout.add(EFFECT, factor=shape.source.factor), self.features.levels(shape.source.factor)))
        if structure.trend and len(numeric):
            found.append((layout.add(TREND), numeric))
        if structure.curves and len(numeric):
            found.append((layout.add(SLOPE, len(numeric)), numeric))
        return found

    def _curves(self, layout: Layout) -> list[terms.Term]:
        numeric = np.arange(self.shape.n_numeric)
        variances = layout.add(CURVE, len(numeric)).indices
        phis = layout.add(CURVE_PHI, len(numeric)).indices
        axes = [Axes(numeric[[i]], numeric[:1], phis[[i]]) for i in numeric]
        return [Gaussian(layout, Embedding(self.features, [axes[i]]), variances[i]) for i in numeric]

    def _groupings(self, layout: Layout, effects: Sequence[Segment]) -> list[tuple[Grouping, int]]:
        """The random effects, each with the position of its variance."""
        shape = self.shape
        found = [(Grouping("", (shape.n_numeric + j,)), segment.start) for j, segment in enumerate(effects)]
        if shape.repeats:
            found.append((shape.repeats, layout.add(SETTING).start))
        for parameter, wanted in ((INTERACTION, shape.interactions), (BLOCK, shape.block_terms)):
            segment = layout.add(parameter, len(wanted), labels=tuple(one.name for one in wanted))
            found += zip(wanted, segment.indices.tolist(), strict=True)
        return found

    def _term(
        self, layout: Layout, size: Parameter, phi: Parameter, factors: list[int], owner: int | None
    ) -> terms.Term:
        segment = layout.add(size, factor=owner)
        numeric = np.arange(self.features.n_numeric)
        groups = [Axes(numeric, numeric, layout.add(phi, len(numeric), factor=owner).indices)]
        plain = []
        for j in factors:
            known = self.shape.informed.get(j)
            own: Form | None = self.form
            self.axes[j] = known.axes(layout, self.features, j) if known else []
            if isinstance(known, Ordered) or (self.shape.source and j == self.shape.source.factor):
                own = self.form.beside
            elif known and not self.form.maps:
                own = FORMS["exchangeable"]  # A parameter for each level would leave nothing to the descriptors.
            self.axes[j] += own.axes(layout, self.features, j, self.structure.latent_dim) if own else []
            groups += self.axes[j]
            if own is self.form:
                plain.append(j)
        term = self.kernel(layout, Embedding(self.features, groups), segment.start)
        return self.form.multiply(layout, term, self.features, plain) if self.form.multiply and plain else term

    def with_role(self, *roles: str) -> list[Segment]:
        return [segment for segment in self.segments if segment.role in roles]

    def nugget(self, theta: np.ndarray, share: float | None = None) -> float:
        return (self.structure.nugget if share is None else share) * sum([math.exp(theta[i]) for i in self.signal_at])

    def forward(
        self, theta: np.ndarray, rows: np.ndarray, diagonal: np.ndarray | float = 0.0, nugget: float | None = None
    ) -> tuple[np.ndarray, terms.Backward]:
        """As a term's `forward`, with the nugget and a `diagonal` added. The caller may overwrite K."""
        warped, by_power = self.warp(theta, rows)
        warped, by_position = self.unknowns(theta, warped)
        parts = [term.forward(theta, warped) for term in self.terms]
        parts += [self.groups.forward(theta, rows)] if self.groups else []
        k = parts[0][0].copy(order="F") if len(parts) == 1 else parts[0][0] + parts[1][0]
        for other, _ in parts[2:]:
            k += other
        if self.sources:
            k, mixed_backward = self.sources.forward(theta, rows, k)
        k.T.ravel()[:: len(k) + 1] += self.nugget(theta, nugget) + diagonal

        def backward(w: np.ndarray, gradient: np.ndarray) -> np.ndarray | float:
            half_trace = 0.5 * float(w.trace())
            if self.sources:
                w = mixed_backward(w, gradient)
            by_input = sum([term_backward(w, gradient) for _, term_backward in parts])
            for mover, slopes in ((self.warp, by_power), (self.unknowns, by_position)):
                if len(mover.at):
                    gradient[mover.at] += (np.asarray(by_input)[:, mover.columns] * slopes).sum(axis=0)
            for i in self.signal_at:
                gradient[i] += half_trace * (self.structure.nugget if nugget is None else nugget) * math.exp(theta[i])
            return 0.0

        return k, backward

    def cross(self, theta: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """The signal's covariance between two sets of rows."""
        k = self._predicted.cross(theta, a, b) if self._predicted else np.zeros((len(a), len(b)))
        a = self._moved(theta, a)
        b = self._moved(theta, b)
        for term in self.terms:
            k += term.cross(theta, a, b)
        return k * self.sources.between(theta, a, b) if self.sources else k

    def diagonal(self, theta: np.ndarray, rows: np.ndarray) -> np.ndarray:
        warped = self._moved(theta, rows)
        grouped = self._predicted.diagonal(theta, rows) if self._predicted else 0.0
        total = np.sum([term.diagonal(theta, warped) for term in self.terms], axis=0) + grouped
        return total * self.sources.diagonal(theta, rows) if self.sources else total

    def points(self, theta: np.ndarray, rows: Rows) -> np.ndarray:
        """Coordinates in which close rows are highly correlated. Rounded, so that ties break alike on any machine."""
        chunks = (self.features(rows[first : first + 4096]) for first in range(0, max(len(rows), 1), 4096))
        return np.vstack([self._points(theta, chunk) for chunk in chunks]).round(9)

    def _points(self, theta: np.ndarray, rows: np.ndarray) -> np.ndarray:
        warped = self._moved(theta, rows)
        parts = [term.points(theta, warped) for term in self.terms if term not in self.curves]
        if self.groups:
            # A few random coordinates for each group draw its rows together.
            spots = np.random.default_rng(0).standard_normal((1024, 2))
            for at, one in zip(self.groups.at, self.groups.groupings, strict=True):
                if len(one.columns) == 1 and one.slope is None and one.columns[0] >= self.features.n_numeric:
                    codes = self.features.settings(rows)[:, one.columns[0]].astype(int) % len(spots)
                    parts.append(spots[codes] * 0.5 * math.exp(0.5 * min(theta[at] - theta[0], 0)))
        if self.sources:
            parts.append(rows[:, self.sources.columns] @ theta[self.sources.point_at])
        return np.hstack(parts)

    def level_rows(self, factor: int) -> np.ndarray:
        """The features of a row for each level, which differ in nothing else."""
        m = self.known[factor]
        codes = np.zeros((m, len(self.known)), int)
        codes[:, factor] = np.arange(m)
        return self.features(Rows(np.full((m, self.features.n_numeric), 0.5), codes, np.zeros(m)))

    def places(self, draws: np.ndarray, factor: int, axes: Sequence[Axes]) -> np.ndarray:
        """A factor's levels on some of its `axes`, as (draws, levels, coordinates)."""
        rows = self.level_rows(factor)
        embedding = Embedding(self.features, axes)
        return np.array([rows @ embedding(theta)[:, :-1] for theta in draws])

    def level_correlations(self, draws: np.ndarray, factor: int) -> np.ndarray:
        """τ (draws, levels, levels) of the term that holds a factor, between rows that differ only in it."""
        if not self.structure.joint:
            raise DataError("A linear model has no correlations between levels, and no map. See lv.effects.")
        rows = self.level_rows(factor)
        term = self.terms[factor if self._by_factor else 0]
        tables = np.array([term.cross(theta, rows, rows) for theta in draws])
        sd = np.sqrt(np.diagonal(tables, axis1=1, axis2=2))
        return tables / sd[:, :, None] / sd[:, None, :]


def _positions(segments: Sequence[Segment]) -> np.ndarray:
    return np.array([i for segment in segments for i in segment.indices.flat], np.int64)
