"""The map of a factor: its latent points, or the places that its descriptors, order or sources' agreement give."""

from typing import NamedTuple

import numpy as np

from lvgp_bayes.covariance import anchors
from lvgp_bayes.results.trace import Trace

_MOST_DRAWS = 1000
_MOST_NUMBERS = 20_000_000


class Drawn(NamedTuple):
    """`points` (draws, levels, axes), aligned or else anchored, and the share of the places' spread that they keep."""

    points: np.ndarray
    kept: float = 1.0


def is_derived(trace: Trace, factor: int) -> bool:
    """Whether the map is more than the factor's latent points."""
    covariance = trace.covariance
    return factor == trace.process.schema.source or (factor in covariance.shape.informed and factor in covariance.axes)


def has_map(trace: Trace, factor: int) -> bool:
    return is_derived(trace, factor) or trace.map_segment(factor) is not None


def places(trace: Trace, factor: int, draws: np.ndarray) -> np.ndarray:
    """(draws, levels, coordinates), with any number of coordinates. Sources have draws of their own."""
    if factor == trace.process.schema.source:
        return trace.sources.places
    covariance = trace.process.covariance
    # A distance that is common to all pairs shows nothing.
    return covariance.places(draws, factor, [axes for axes in covariance.axes[factor] if axes.apart is None])


def correlations(trace: Trace, factor: int, draws: np.ndarray) -> np.ndarray:
    """(draws, levels, levels), as `places`."""
    if factor == trace.process.schema.source:
        return trace.sources.correlation
    return trace.covariance.level_correlations(draws, factor)


def drawn(trace: Trace, factor: int) -> Drawn:
    if not is_derived(trace, factor):
        segment = trace.map_segment(factor)
        assert segment
        return Drawn(trace.aligned[factor] if len(trace.draws) > 1 else trace.values(segment)[0])
    levels = trace.covariance.known[factor]
    width = trace.covariance.features.width
    whole = places(trace, factor, trace.draws[trace.thinned(min(_MOST_DRAWS, _MOST_NUMBERS // (levels * width) + 20))])
    axes = max(1, min(trace.process.structure.latent_dim, levels - 1, whole.shape[-1]))
    whole = np.pad(anchors.centre(whole), [(0, 0), (0, 0), (0, max(axes - whole.shape[-1], 0))])
    points = anchors.align(whole, anchors.consensus(whole, axes))
    kept = float((points**2).sum() / total) if (total := (whole**2).sum()) > 1e-12 else 1.0
    return Drawn(points if len(points) > 1 else anchors.anchor(points), kept)
