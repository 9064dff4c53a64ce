"""The maps that several fits give one factor, brought into one frame."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lvgp_bayes.common import DataError, listing
from lvgp_bayes.covariance import anchors
from lvgp_bayes.results import Fit, Member, inside
from lvgp_bayes.results.maps import correlations, drawn, has_map
from lvgp_bayes.tables import label_of


@dataclass(frozen=True, eq=False)
class Map:
    """One fit's `points` (draws, levels, axes). An estimate has one draw."""

    name: str
    levels: list[str]
    points: np.ndarray

    @property
    def mean(self) -> np.ndarray:
        return self.points.mean(axis=0)

    @property
    def uncertain(self) -> bool:
        return len(self.points) > 1


def factor_names(fit: Fit) -> list[str]:
    return [factor.name for factor in inside(fit).schema.factors]


def level_names(fit: Fit, factor: str) -> list[str]:
    """As text, by which the levels of different fits are matched."""
    return [str(level) for level in inside(fit).schema.factors[inside(fit).schema.factor_index(factor)].levels]


def choose_factors(fits: Mapping[str, Fit], wanted: Any) -> list[str]:
    """The factors that the user named, or all that any fit has."""
    known = list(dict.fromkeys(name for fit in fits.values() for name in factor_names(fit)))
    if not known:
        raise DataError("There are no levels to draw: the model has no factors. Name number-coded ones in categorical.")
    if wanted is None:
        return known
    names = [str(name) for name in (wanted if np.iterable(wanted) and not isinstance(wanted, str) else [wanted])]
    unknown = [name for name in names if name not in known]
    if unknown or not names:
        raise DataError(f"There is no factor {listing(unknown) or 'given'}. The factors are {listing(known, 30)}.")
    return list(dict.fromkeys(names))


def known_levels(wanted: Any, known: list[str]) -> list[str]:
    """The levels that the user named. A number matches by value."""
    given = list(wanted) if np.iterable(wanted) and not isinstance(wanted, str) else [wanted]
    names = [str(level) if str(level) in known else str(label_of(level, "number")) for level in given]
    unknown = [level for level, name in zip(given, names, strict=True) if name not in known]
    if unknown or not names:
        raise DataError(f"There is no level {listing(unknown) or 'given'}. The levels are {listing(known, 40)}.")
    return list(dict.fromkeys(names))


def paired_levels(fits: Mapping[str, Fit], factors: list[str], wanted: Any) -> dict[str, list[str]]:
    """By factor, the levels that any fit has, or those that the user named if they make a pair."""
    known = {
        f: list(dict.fromkeys(name for fit in fits.values() if f in factor_names(fit) for name in level_names(fit, f)))
        for f in factors
    }
    if wanted is None:
        return known
    names = known_levels(wanted, [level for levels in known.values() for level in levels])
    kept = {factor: [level for level in levels if level in names] for factor, levels in known.items()}
    if all(len(levels) < 2 for levels in kept.values()):
        raise DataError(f"levels must name at least two levels of one factor, not {listing(names)}.")
    return {factor: levels for factor, levels in kept.items() if len(levels) > 1}


def affordable_draws(fit: Fit, factor: str) -> np.ndarray:
    """As many draws of θ as leave room for a table of all pairs of levels for each."""
    return inside(fit).lead.draws[inside(fit).lead.thinned(max(50, 20_000_000 // len(level_names(fit, factor)) ** 2))]


def correlation_draws(fit: Fit, factor: str) -> np.ndarray:
    """τ (draws, levels, levels)."""
    return correlations(inside(fit).lead, inside(fit).schema.factor_index(factor), affordable_draws(fit, factor))


def classical_scaling(squared: np.ndarray, axes: int) -> tuple[np.ndarray, float]:
    """Points (levels, axes) for these squared distances, and the share of the eigenvalues that they keep."""
    values, vectors = np.linalg.eigh(-0.5 * anchors.centre(anchors.centre(squared).T))
    kept, total = values[::-1][:axes].clip(0), np.abs(values).sum()
    return vectors[:, ::-1][:, :axes] * np.sqrt(kept), float(kept.sum() / total) if total > 1e-12 else 1.0


def gather(fits: Mapping[str, Fit], factor: str, frame: str) -> tuple[list[Map], list[str]]:
    """The maps in one frame, with the one that sets it first, and notes on what they leave out."""
    having = {name: fit for name, fit in fits.items() if factor in factor_names(fit)}
    notes = [f"{name} is not shown: it has no such factor." for name in fits if name not in having]
    maps = []
    for name, fit in having.items():
        member, j = inside(fit).lead, inside(fit).schema.factor_index(factor)
        if has_map(member, j):
            points, kept = drawn(member, j)
            maps.append(Map(name, level_names(fit, factor), points))
            notes += _remarks(name if len(fits) > 1 else "", member, j, kept)
    maps.sort(key=lambda one: not one.uncertain)
    latent, axes = {one.name for one in maps}, max((one.points.shape[-1] for one in maps), default=2)
    for name, fit in having.items():
        if name in latent:
            continue
        tau = np.median(correlation_draws(fit, factor), axis=0)
        if not (tau > 0).all():
            notes.append(f"{name} is not shown: some of its correlations are not positive.")
            continue
        # Eq. 5 makes −log τ a squared distance.
        points, share = classical_scaling(-np.log(tau), min(axes, len(tau) - 1))
        maps.append(Map(name, level_names(fit, factor), points[None]))
        if share < 0.95:
            notes.append(f"{name}: the map keeps {share:.0%} of its spread.")
    if not maps:
        raise DataError(f"There is no map of {factor!r} to draw. {' '.join(notes)} Use lv.plot_correlations.")
    axes = max(one.points.shape[-1] for one in maps)
    maps = [replace(m, points=np.pad(m.points, [(0, 0), (0, 0), (0, axes - m.points.shape[-1])])) for m in maps]
    if frame == "anchored":
        return [_anchored(one, maps[0].levels[: axes + 1], factor) for one in maps], notes
    first = maps[0]
    if axes > 2 and not first.uncertain:
        # On principal axes, as a posterior is, the first two show the most.
        centred = anchors.centre(first.points)
        first = replace(first, points=centred @ np.linalg.svd(centred[0])[2].T)
    return [first, *(_aligned(one, first, factor) for one in maps[1:])], notes


def _remarks(name: str, member: Member, j: int, kept: float) -> list[str]:
    schema, found = member.process.schema, []
    if j == schema.source:
        main, r = schema.factors[j].levels[schema.source_level], member.sources.correlation[:, schema.source_level]
        found.append("Sources 0 apart can stand in for each other, and those 1 apart are unrelated.")
        if against := [one for one, own in zip(schema.factors[j].levels, r.T, strict=True) if np.median(own) < -0.3]:
            found.append(f"Running against {main!r}: {listing(against)}.")
    if untried := [
        one for one, rows in zip(schema.factors[j].levels, member.process.table.counts(j), strict=True) if not rows
    ]:
        found.append(f"Placed without rows: {listing(untried)}.")
    found += [f"The map keeps {kept:.0%} of the levels' spread."] * (kept < 0.95)
    return [f"{name}: {text}" if name else text for text in found]


def _aligned(one: Map, reference: Map, factor: str) -> Map:
    """Move all draws by the one rigid motion that best lays their mean on the reference's, over the shared levels."""
    shared = [level for level in one.levels if level in reference.levels]
    if len(shared) < 2:
        raise DataError(
            f"{one.name} and {reference.name} share fewer than two levels of {factor!r}, so their maps cannot be "
            "aligned. Plot them one at a time."
        )
    source, target = (m.mean[[m.levels.index(level) for level in shared]] for m in (one, reference))
    left, _, right = np.linalg.svd(anchors.centre(source).T @ anchors.centre(target))
    return replace(one, points=(one.points - source.mean(axis=0)) @ left @ right + target.mean(axis=0))


def _anchored(one: Map, leading: list[str], factor: str) -> Map:
    if absent := [level for level in leading if level not in one.levels]:
        raise DataError(f"{one.name} lacks {listing(absent)}, which anchors {factor!r}. Use frame='aligned'.")
    levels = leading + [level for level in one.levels if level not in leading]
    points = anchors.anchor(one.points[:, [one.levels.index(level) for level in levels]])
    padding = [(0, 0), (0, 0), (0, one.points.shape[-1] - points.shape[-1])]
    return Map(one.name, levels, np.pad(points, padding))
