"""A model's covariance: its structure as plain data, and the sum of terms built from that."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pkgutil import resolve_name
from typing import Any

import numpy as np

from lvgp_bayes.common import DataError
from lvgp_bayes.common.kernels import KERNELS
from lvgp_bayes.covariance import terms
from lvgp_bayes.covariance.descriptors import descriptors_of
from lvgp_bayes.covariance.embeddings import FORMS
from lvgp_bayes.covariance.embeddings.described import Described
from lvgp_bayes.covariance.embeddings.ordered import Ordered
from lvgp_bayes.covariance.groups import Grouping, Groups, block_groupings, interactions, repeated_settings
from lvgp_bayes.covariance.kernels.gaussian import Gaussian
from lvgp_bayes.covariance.layout import Block, Layout, Parameter, variance
from lvgp_bayes.covariance.points import Axes, Embedding, Features, Form
from lvgp_bayes.covariance.sources import Source, Sources, mixing
from lvgp_bayes.covariance.warp import Warp, Warped, warpable
from lvgp_bayes.tables import Rows, Table

NUGGET = 1e-10
SIGMA2, PHI = variance("sigma2", "LogNormal", 1.5, 1.5), Parameter("phi", ("LogNormal", -2, 2.5), by="input")
SHARED = variance("shared_sigma2", "LogNormal", -1, 2), replace(PHI, role="shared_phi")
EFFECT, TREND = variance("effect_variance", "LogNormal", -3, 2), variance("trend_variance", "LogNormal", -1, 2)
SLOPE, CURVE = (
    variance(f"{name}_variance", "LogNormal", mu, 2, by="input") for name, mu in (("slope", -1), ("curve", -3))
)
CURVE_PHI = Parameter("curve_phi", ("LogNormal", 1.5, 1), by="input", starts=(0, 2))
SETTING = variance("setting_variance", "LogNormal", -5, 2.5)
INTERACTION = variance("interaction_variance", "LogNormal", -5, 2.5, by="interaction")
# A stratum that does not vary must be able to vanish, or it would widen every contrast.
BLOCK = variance("block_variance", "BetaPrime", 0.25, 1, 0.2, by="block_term")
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
    curves: bool = False
    interactions: bool = False
    warp: bool = False
    lack_of_fit: bool = False


@dataclass(frozen=True)
class Shape:
    """What a covariance needs to know of a table. `unseen` counts each factor's further levels that have no rows."""

    n_numeric: int
    level_counts: Sequence[int]
    unseen: Sequence[int] = ()
    warped: Sequence[Warped] = ()
    n_blocks: int = 0
    block_terms: Sequence[Grouping] = ()
    repeats: Grouping | None = None
    interactions: Sequence[Grouping] = ()
    informed: Mapping[int, Described | Ordered] = field(default_factory=dict)
    source: Source | None = None
    # Whether predictions leave out the random effects that jump with a number's value.
    smooth: bool = False

    @classmethod
    def of(cls, table: Table, structure: Structure) -> "Shape":
        schema, warped = table.schema, warpable(table) if structure.warp else ()
        blocks, repeats = block_groupings(table), repeated_settings(table) if structure.lack_of_fit else None
        pairs = interactions(table) if structure.interactions else ()
        informed: dict[int, Described | Ordered] = {}
        source = None
        for j, factor in enumerate(schema.factors):
            if factor.name in (schema.roles.descriptors or ()):
                informed[j] = Described(descriptors_of(table, j), table.counts(j) > 0)
            elif factor.name in (schema.roles.ordered or ()):
                informed[j] = Ordered(factor.levels, table.counts(j) > 0)
            elif j == schema.source:
                source = Source.of(table, j)
        return cls(
            len(schema.numeric), schema.level_counts, (), warped, len(schema.blocks), blocks, repeats, pairs, informed,
            source,
        )  # fmt: skip


class Covariance:
    """K = Σ σ² k(D) over the kernel terms + slopes + random effects + noise, for standardised responses.

    θ ends with the `further` parameters, which are the response's.
    """

    def __init__(self, structure: Structure, shape: Shape, further: Sequence[Parameter] = ()) -> None:
        self.structure, self.shape, self.known = structure, shape, tuple(shape.level_counts)
        self.form = FORMS[structure.form]
        self.kernel = resolve_name(f"lvgp_bayes.covariance.kernels.{KERNELS[structure.kernel]}")
        tables = {j: one.columns(shape.unseen[j] if shape.unseen else 0) for j, one in shape.informed.items()}
        self.features = Features(shape.n_numeric, shape.level_counts, shape.unseen, shape.n_blocks, tables)
        source = None if shape.source is None else shape.source.factor
        # By factor, the axes that place its levels.
        self.axes: dict[int, list[Axes]] = {}
        layout, factors, numeric = Layout(), list(range(len(self.known))), np.arange(shape.n_numeric)
        self._by_factor = structure.additive and bool(factors)
        groups = [([j], j) for j in factors] if self._by_factor else [(factors, None)]
        self.terms = [self._term(layout, SIGMA2, PHI, *group) for group in groups if structure.joint]
        if structure.shared and len(numeric) and factors:
            self.terms.append(self._term(layout, *SHARED, [], None))
        effects = [layout.add(EFFECT, factor=j) for j in factors if structure.main_effects]
        # Beside curves, levels' effects are the same sum in another form, which is quicker where levels are many.
        linear = [] if structure.curves else [(block, self.features.levels(j)) for j, block in enumerate(effects)]
        grouped = [(Grouping("", (len(numeric) + j,)), b.start) for j, b in enumerate(effects) if structure.curves]
        for j, known in shape.informed.items():
            linear += known.effects(layout, self.features, j) if structure.main_effects else []
        if source is not None and not structure.main_effects:
            linear.append((layout.add(EFFECT, factor=source), self.features.levels(source)))
        if structure.trend and len(numeric):
            linear.append((layout.add(TREND), numeric))
        self.curves: list[terms.Term] = []
        if structure.curves and len(numeric):
            linear.append((layout.add(SLOPE, len(numeric)), numeric))
            sizes, phis = layout.add(CURVE, len(numeric)).indices, layout.add(CURVE_PHI, len(numeric)).indices
            axes = [Axes(numeric[[i]], numeric[:1], phis[[i]]) for i in numeric]
            self.curves = [Gaussian(layout, Embedding(self.features, [axes[i]]), sizes[i]) for i in numeric]
        self.terms += self.curves + ([terms.Linear(linear, len(numeric))] if linear else [])
        if shape.repeats:
            grouped.append((shape.repeats, layout.add(SETTING).start))
        for parameter, wanted in ((INTERACTION, shape.interactions), (BLOCK, shape.block_terms)):
            block = layout.add(parameter, len(wanted), labels=tuple(one.name for one in wanted))
            grouped += zip(wanted, block.indices.tolist(), strict=True)
        self.groups = Groups(self.features, *zip(*grouped, strict=True)) if grouped else None
        kept = [(one, at) for one, at in grouped if not shape.smooth or min(one.columns) >= len(numeric)]
        self._predicted = Groups(self.features, *zip(*kept, strict=True)) if kept else None
        self.sources = shape.source and Sources(
            layout, self.features, shape.source, structure.latent_dim, structure.estimate_noise
        )
        self.noise_at = layout.add(NOISE).start if structure.estimate_noise else None
        self.warp, self.further = Warp(layout, shape.warped), [layout.add(parameter) for parameter in further]
        self.blocks, self.size = tuple(layout.blocks), layout.size
        self.signal_at = [int(i) for block in self.blocks if block.parameter.signal for i in block.indices.flat]
        self.variance_at = [int(i) for block in self.blocks if block.parameter.variance for i in block.indices.flat]

    def reshaped(self, **changes: Any) -> "Covariance":
        return Covariance(self.structure, replace(self.shape, **changes), [one.parameter for one in self.further])

    def wider(self, unseen: Sequence[int]) -> "Covariance":
        return self.reshaped(unseen=unseen)

    def _term(
        self, layout: Layout, size: Parameter, phi: Parameter, factors: list[int], owner: int | None
    ) -> terms.Term:
        block, numeric = layout.add(size, factor=owner), np.arange(self.features.n_numeric)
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
            plain += [j] * (own is self.form)
        term = self.kernel(layout, Embedding(self.features, groups), block.start)
        return self.form.multiply(layout, term, self.features, plain) if self.form.multiply and plain else term

    def with_role(self, *roles: str) -> list[Block]:
        return [block for block in self.blocks if block.role in roles]

    def nugget(self, theta: np.ndarray, share: float | None = None) -> float:
        return (self.structure.nugget if share is None else share) * sum([math.exp(theta[i]) for i in self.signal_at])

    def noise(self, theta: np.ndarray, nugget: float | None = None) -> float:
        """The variance that every row has on the diagonal: the nugget, and the noise if it is estimated."""
        return self.nugget(theta, nugget) + (0 if self.noise_at is None else math.exp(theta[self.noise_at]))

    def noises(self, theta: np.ndarray) -> np.ndarray:
        """`noise` of each source."""
        assert self.sources
        return self.nugget(theta) + (self.noise(theta) - self.nugget(theta)) * mixing(theta, self.sources.at)[1]

    def forward(
        self, theta: np.ndarray, rows: np.ndarray, known: np.ndarray | None, nugget: float | None = None
    ) -> tuple[np.ndarray, terms.Backward]:
        """As a term's `forward`, with the noise and any `known` variances added. The caller may overwrite K."""
        warped, by_power = self.warp(theta, rows)
        parts = [term.forward(theta, warped) for term in self.terms]
        parts += [self.groups.forward(theta, rows)] if self.groups else []
        k = parts[0][0].copy(order="F") if len(parts) == 1 else parts[0][0] + parts[1][0]
        for other, _ in parts[2:]:
            k += other
        added = self.noise(theta, nugget)
        if self.sources:
            k, mixed_backward = self.sources.forward(theta, rows, k, self.noise_at)
            added = self.nugget(theta, nugget)
        k.T.ravel()[:: len(k) + 1] += added if known is None else added + known

        def backward(w: np.ndarray, gradient: np.ndarray) -> np.ndarray | float:
            half_trace = 0.5 * float(w.trace())
            if self.sources:
                w = mixed_backward(w, gradient)
            elif self.noise_at is not None:
                gradient[self.noise_at] += half_trace * math.exp(theta[self.noise_at])
            by_input = sum([term_backward(w, gradient) for _, term_backward in parts])
            if len(self.warp.at):
                gradient[self.warp.at] += (np.asarray(by_input)[:, self.warp.columns] * by_power).sum(axis=0)
            for i in self.signal_at:
                gradient[i] += half_trace * (self.structure.nugget if nugget is None else nugget) * math.exp(theta[i])
            return 0.0

        return k, backward

    def cross(self, theta: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """The signal's covariance between two sets of rows."""
        k = self._predicted.cross(theta, a, b) if self._predicted else np.zeros((len(a), len(b)))
        a, b = self.warp(theta, a)[0], self.warp(theta, b)[0]
        for term in self.terms:
            k += term.cross(theta, a, b)
        return k * self.sources.between(theta, a, b) if self.sources else k

    def diagonal(self, theta: np.ndarray, rows: np.ndarray) -> np.ndarray:
        warped, grouped = self.warp(theta, rows)[0], self._predicted.diagonal(theta, rows) if self._predicted else 0.0
        total = np.sum([term.diagonal(theta, warped) for term in self.terms], axis=0) + grouped
        return total * self.sources.diagonal(theta, rows) if self.sources else total

    def points(self, theta: np.ndarray, rows: Rows) -> np.ndarray:
        """Coordinates in which close rows are highly correlated. Rounded, so that ties break alike on any machine."""
        chunks = (self.features(rows[first : first + 4096]) for first in range(0, max(len(rows), 1), 4096))
        return np.vstack([self._points(theta, chunk) for chunk in chunks]).round(9)

    def _points(self, theta: np.ndarray, rows: np.ndarray) -> np.ndarray:
        warped = self.warp(theta, rows)[0]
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
        rows, embedding = self.level_rows(factor), Embedding(self.features, axes)
        return np.array([rows @ embedding(theta)[:, :-1] for theta in draws])

    def level_correlations(self, draws: np.ndarray, factor: int) -> np.ndarray:
        """τ (draws, levels, levels) of the term that holds a factor, between rows that differ only in it."""
        if not self.structure.joint:
            raise DataError("A linear model has no correlations between levels, and no map. See lv.effects.")
        rows, term = self.level_rows(factor), self.terms[factor if self._by_factor else 0]
        tables = np.array([term.cross(theta, rows, rows) for theta in draws])
        sd = np.sqrt(np.diagonal(tables, axis1=1, axis2=2))
        return tables / sd[:, :, None] / sd[:, None, :]
