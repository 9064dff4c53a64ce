"""The latent maps that several fits give one factor, brought into one frame."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from lvgp_bayes.common import DataError, listing
from lvgp_bayes.covariance import anchors
from lvgp_bayes.plots.selection import having_factor, level_names
from lvgp_bayes.results import Fit, Trace, inside
from lvgp_bayes.results.maps import correlations, drawn, has_map

# A map this small is a single point, whose rounding error must not be magnified into a shape.
_COLLAPSED = 1e-3
# Once they are given one size, fewer levels stand apart even in draws from the prior.
FEWEST_FOR_SHAPE = 4


@dataclass(frozen=True, eq=False)
class Map:
    """One fit's `points` (draws, levels, axes), and the `sizes` of its draws before any were rescaled."""

    name: str
    levels: list[str]
    points: np.ndarray
    sizes: np.ndarray = field(default_factory=lambda: np.empty(0))

    @property
    def mean(self) -> np.ndarray:
        return self.points.mean(axis=0)

    @property
    def uncertain(self) -> bool:
        return len(self.points) > 1

    def of(self, levels: list[str]) -> np.ndarray:
        """The draws of these levels."""
        return self.points[:, [self.levels.index(level) for level in levels]]


class Gathered(NamedTuple):
    """`maps` in one `frame`, with the one that sets it first, and `notes` on what they leave out."""

    maps: list[Map]
    frame: str
    notes: list[str]


def affordable_draws(fit: Fit, factor: str) -> np.ndarray:
    """As many draws of θ as leave room for a table of all pairs of levels for each."""
    trace = inside(fit).trace
    return trace.draws[trace.thinned(max(50, 20_000_000 // len(level_names(fit, factor)) ** 2))]


def correlation_draws(fit: Fit, factor: str) -> np.ndarray:
    """τ (draws, levels, levels)."""
    return correlations(inside(fit).trace, inside(fit).schema.factor_index(factor), affordable_draws(fit, factor))


def classical_scaling(squared: np.ndarray, axes: int) -> tuple[np.ndarray, float]:
    """Points (levels, axes) for these squared distances, and the share of the eigenvalues that they keep."""
    values, vectors = np.linalg.eigh(-0.5 * anchors.centre(anchors.centre(squared).T))
    kept = values[::-1][:axes].clip(0)
    total = np.abs(values).sum()
    return vectors[:, ::-1][:, :axes] * np.sqrt(kept), float(kept.sum() / total) if total > 1e-12 else 1.0


def gather(fits: Mapping[str, Fit], factor: str, frame: str | None) -> Gathered:
    """The fits' latent maps in one frame. By default that is "shape" where the size is in doubt and means little."""
    maps, notes = _own_maps(fits, factor)
    first = maps[0]
    axes = first.points.shape[-1]
    if frame is None:
        schema = inside(fits[first.name]).schema
        # The distances between sources have a fixed scale.
        has_shape = len(first.levels) >= FEWEST_FOR_SHAPE and schema.factor_index(factor) != schema.source
        frame = "shape" if first.uncertain and has_shape else "aligned"
    if frame == "anchored":
        return Gathered([_anchored(one, first.levels[: axes + 1], factor) for one in maps], frame, notes)
    if frame == "shape":
        size = float(np.median(sizes(first.points)))
        maps = [_resized(one, first, size, factor) for one in maps]
        first = maps[0]
    if axes > 2 and not first.uncertain:
        # On principal axes, as a posterior is, the first two show the most.
        centred = anchors.centre(first.points)
        first = replace(first, points=centred @ np.linalg.svd(centred[0])[2].T)
    return Gathered([first, *(_aligned(one, first, factor) for one in maps[1:])], frame, notes)


def _own_maps(fits: Mapping[str, Fit], factor: str) -> tuple[list[Map], list[str]]:
    """Each fit's map in its own frame, with posteriors first and baselines last, and notes on what they leave out."""
    having, notes = having_factor(fits, factor)
    maps = []
    for name, fit in having.items():
        trace = inside(fit).trace
        index = inside(fit).schema.factor_index(factor)
        if has_map(trace, index):
            points, kept = drawn(trace, index)
            maps.append(Map(name, level_names(fit, factor), points))
            notes += _remarks(name if len(fits) > 1 else "", trace, index, kept)
    maps.sort(key=lambda one: not one.uncertain)
    axes = max((one.points.shape[-1] for one in maps), default=2)
    for name in [name for name in having if name not in {one.name for one in maps}]:
        try:
            tau = np.median(correlation_draws(having[name], factor), axis=0)
        except DataError as error:
            notes.append(f"{name} is not shown. {error}")
            continue
        if not (tau > 0).all():
            notes.append(f"{name} is not shown: some of its correlations are not positive.")
            continue
        # Eq. 5 makes −log τ a squared distance.
        points, share = classical_scaling(-np.log(tau), min(axes, len(tau) - 1))
        maps.append(Map(name, level_names(having[name], factor), points[None]))
        if share < 0.95:
            notes.append(f"{name}: the map keeps {share:.0%} of its spread.")
    if not maps:
        raise DataError(
            f"There is no map of {factor!r} to draw. {' '.join(notes)} "
            "Use lv.plot_response_map or lv.plot_correlations."
        )
    axes = max(one.points.shape[-1] for one in maps)
    return [replace(one, points=_padded(one.points, axes), sizes=sizes(one.points)) for one in maps], notes


def _padded(points: np.ndarray, axes: int) -> np.ndarray:
    return np.pad(points, [(0, 0), (0, 0), (0, axes - points.shape[-1])])


def sizes(points: np.ndarray) -> np.ndarray:
    """By draw, the root mean square distance between two levels."""
    return np.sqrt(2 * points.var(axis=1, ddof=1).sum(axis=-1))


def _resized(one: Map, reference: Map, size: float, factor: str) -> Map:
    """Give each draw the `size` of the reference. A map with other levels matches it over those that they share."""
    shared = _shared_levels(one, reference, factor)
    wanted = size * np.median(sizes(reference.of(shared)) / sizes(reference.points).clip(_COLLAPSED))
    own = sizes(one.of(shared))
    points = anchors.centre(one.points) * np.where(own > _COLLAPSED, wanted / own.clip(_COLLAPSED), 1)[:, None, None]
    if one.uncertain:
        # The mean shape is turned as the fit's own mean map is, so that the figure agrees with `Fit.latent`.
        points = anchors.align(points, anchors.align(anchors.consensus(points), anchors.centre(one.mean)))
    return replace(one, points=points)


def _shared_levels(one: Map, reference: Map, factor: str) -> list[str]:
    shared = [level for level in one.levels if level in reference.levels]
    if len(shared) < 2:
        raise DataError(
            f"{one.name} and {reference.name} share fewer than two levels of {factor!r}, so their maps cannot be "
            "aligned. Plot them one at a time."
        )
    return shared


def _remarks(name: str, trace: Trace, factor: int, kept: float) -> list[str]:
    schema = trace.process.schema
    levels = schema.factors[factor].levels
    found = []
    if factor == schema.source:
        found.append("Sources 0 apart can stand in for each other, and those 1 apart are unrelated.")
        with_main = np.median(trace.sources.correlation[:, schema.source_level], axis=0)
        against = [level for level, correlation in zip(levels, with_main, strict=True) if correlation < -0.3]
        if against:
            found.append(f"Running against {levels[schema.source_level]!r}: {listing(against)}.")
    untried = [level for level, rows in zip(levels, trace.process.table.counts(factor), strict=True) if not rows]
    if untried:
        found.append(f"Placed without rows: {listing(untried)}.")
    if kept < 0.95:
        found.append(f"The map keeps {kept:.0%} of the levels' spread.")
    return [f"{name}: {text}" if name else text for text in found]


def _aligned(one: Map, reference: Map, factor: str) -> Map:
    """Move all draws by the one rigid motion that best lays their mean on the reference's, over the shared levels."""
    shared = _shared_levels(one, reference, factor)
    source = one.of(shared).mean(axis=0)
    target = reference.of(shared).mean(axis=0)
    left, _, right = np.linalg.svd(anchors.centre(source).T @ anchors.centre(target))
    return replace(one, points=(one.points - source.mean(axis=0)) @ left @ right + target.mean(axis=0))


def _anchored(one: Map, leading: list[str], factor: str) -> Map:
    if absent := [level for level in leading if level not in one.levels]:
        raise DataError(f"{one.name} lacks {listing(absent)}, which anchors {factor!r}. Use frame='aligned'.")
    levels = leading + [level for level in one.levels if level not in leading]
    return replace(one, levels=levels, points=_padded(anchors.anchor(one.of(levels)), one.points.shape[-1]))
