"""Where a search looks: the bounds of each parameter, and its starting points."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from lvgp_bayes.common import DataError
from lvgp_bayes.common.checks import one_of
from lvgp_bayes.common.latin_hypercube import latin_hypercube
from lvgp_bayes.covariance import LN10, Interval, Segment, anchor, anchored_mask, centre
from lvgp_bayes.inference import Process
from lvgp_bayes.inference.profile import Profile

if TYPE_CHECKING:
    from lvgp_bayes.inference.posterior import Posterior

WIDE_BOUNDS = {"log10_phi": (-8.0, 3.0), "z": (-2.0, 2.0)}
# Where priors do the bounding, this only keeps a line search from overflowing.
UNBOUNDED = (-40.0, 40.0)
PAPER_BOUNDS = {"log10_phi": (-3.0, 3.0), "z": (-2.0, 2.0)}


def check_bounds(bounds: Any, default: Mapping[str, Interval]) -> dict[str, Interval]:
    if bounds is None or isinstance(bounds, str):
        return dict(default if bounds is None else {"paper": PAPER_BOUNDS}[one_of("bounds", bounds, ["paper"])])
    try:
        given = {
            one_of("A key of bounds", key, default): (float(low), float(high)) for key, (low, high) in bounds.items()
        }
    except (AttributeError, TypeError, ValueError) as error:
        raise DataError(f"bounds must be 'paper' or a dict such as {dict(default)}. {error}") from None
    merged = {**default, **given}
    (low, high) = merged["log10_phi"]
    (z_low, z_high) = merged["z"]
    if not -30 <= low < high <= 30 or not 0 < z_high == -z_low < math.inf:
        raise DataError(
            f"Bounds must be (low, high), within ±30 for log10_phi and symmetric about 0 for z, not {given}."
        )
    return merged


def _ranges(segment: Segment, bounds: Mapping[str, Interval]) -> tuple[Interval, Interval]:
    """A segment's bounds, and the narrower range where starts do well."""
    low, high = bounds["log10_phi"]
    limits = bounds["z"] if segment.role == "z" else segment.parameter.bounds or (low * LN10, high * LN10)
    return limits, segment.parameter.starts


def _level_effects(process: Process) -> list[np.ndarray]:
    """Each factor's standardised main effects, from a ridge regression on all inputs."""
    features = process.covariance.features
    gram = 0.1 * np.eye(features.width)
    moment = np.zeros(features.width)
    for first in range(0, len(process.y), 4096):
        part = features(process.rows[first : first + 4096])
        gram += part.T @ part
        moment += part.T @ process.y[first : first + 4096]
    # Rounded, so that BLAS's rounding error does not reach the search.
    effects = np.round(np.linalg.solve(gram, moment), 6)
    return [effects[features.levels(j)] for j in range(len(features.level_counts))]


class SearchBox:
    """A density, with the box that it is searched in."""

    def __init__(self, density: "Profile | Posterior", bounds: Mapping[str, Interval]) -> None:
        self.density = density
        self.process = density.process
        self._bounds = bounds
        covariance = self.process.covariance
        ranges = np.repeat(
            [_ranges(b, bounds) for b in covariance.segments], [b.size for b in covariance.segments], axis=0
        )
        self.limits = ranges[:, 0]
        self._likely = ranges[:, 1]
        if isinstance(density, Profile):
            self._box = self.limits[density.free]
            self._noise = np.flatnonzero(density.free == self.process.noise_at)
        else:
            self._box = np.tile(UNBOUNDED, (density.size, 1))
            self._noise = np.flatnonzero(np.arange(density.size) == self.process.noise_at)

    def on(self, process: Process) -> "SearchBox":
        """The same search on a stand-in for the process."""
        return SearchBox(type(self.density)(process), self._bounds)

    def stage(self, floor: float) -> tuple[np.ndarray, float | None]:
        """The box and the nugget that keep the diagonal above `floor`, which smooths away poor optima."""
        if floor <= self.process.structure.nugget:
            return self._box, None
        if not len(self._noise):
            return self._box, floor
        # A bound, not a nugget: under a nugget the estimate would sink to where it has no gradient left.
        box = self._box.copy()
        box[self._noise, 0] = math.log(floor)
        return box, None

    def starts(self, rng: np.random.Generator, count: int, whole_box: bool) -> np.ndarray:
        """A Latin hypercube of starts. Unless it fills the `whole_box`, every fourth map follows the main effects."""
        low, high = (self.limits if whole_box else self._likely).T
        thetas = low + (high - low) * latin_hypercube(rng, count, len(low))
        if isinstance(self.density, Profile) and self.density.profiled:
            thetas[:, 0] = 0
        for segment in self.process.maps:
            thetas[:, segment.indices] *= anchored_mask(*segment.shape)
        if self.process.maps and not whole_box:
            by_factor = _level_effects(self.process)
            for segment in self.process.maps:
                points = 0.2 * thetas[::4, segment.indices]
                effects = by_factor[segment.factor or 0]
                points[..., 0] = 0.2 * points[..., 0] + effects * rng.uniform(0.1, 0.5, (len(points), 1))
                thetas[::4, segment.indices] = anchor(points)
        return np.array([self.vector(theta) for theta in thetas])

    def vector(self, theta: np.ndarray) -> np.ndarray:
        """The point of the box that stands for θ, whose maps are anchored."""
        theta = theta.copy()
        if isinstance(self.density, Profile):
            theta[self.process.covariance.variance_at] -= theta[0] * self.density.profiled
            return np.clip(theta[self.density.free], *self._box.T)
        for segment in self.process.maps:
            theta[segment.indices] = centre(theta[segment.indices])
        log_scales = np.log([theta[segment.indices].std() + 0.01 for segment in self.process.maps])
        return np.clip(self.density.vector(theta, log_scales), *self._box.T)
