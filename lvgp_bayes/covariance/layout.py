"""The kinds of parameter, and where each sits in the flat vector θ."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from lvgp_bayes.common import checks

LN10 = math.log(10)
MAX_PARAMETERS = 10_000
Interval = tuple[float, float]


def _both(levels: list[Any], a: int, b: int) -> str:
    return f"{levels[a]}, {levels[b]}"


@dataclass(frozen=True)
class Parameter:
    """All that the package needs to know of one kind of parameter. θ holds its log, unless it has an `interval`."""

    role: str
    # The default prior: its family, then its arguments in order.
    prior: tuple[Any, ...]
    # θ holds the logit of a position in this.
    interval: Interval | None = None
    # A variance of the response, and whether of its signal.
    variance: bool = False
    signal: bool = False
    # What an array of it runs over: "input", "level", "pair" with these positions and labels for m levels, or the
    # name of a dim whose labels its segment carries.
    by: str | None = None
    pairs: Callable[[int], tuple[np.ndarray, ...]] = np.triu_indices
    label: Callable[[list[Any], int, int], str] = _both
    # In θ: an MLE's bounds, by default those of φ; where starts do well; and where `update` loosens it to.
    bounds: Interval | None = None
    starts: Interval = (-2 * LN10, LN10)
    loose: Interval = (-4, 3)

    @property
    def is_phi(self) -> bool:
        """Whether it multiplies an input's squared distance, and so has that input's units."""
        return self.by == "input" and not self.variance


def variance(role: str, *prior: Any, signal: bool = True, by: str | None = None) -> Parameter:
    # A larger σ² would let the nugget, which is a share of it, pose as noise.
    bounds = (-12 * LN10, (4 + signal) * LN10)
    starts = ((signal - 2.5) * LN10, (signal - 0.5) * LN10)
    return Parameter(
        role, prior, None, True, signal, by, bounds=bounds, starts=starts, loose=(math.log(1e-3), math.inf)
    )


def shape(role: str, interval: Interval, *prior: Any) -> Parameter:
    return Parameter(role, prior, interval, bounds=(-6, 25), starts=(0.0, 3.0))


@dataclass(frozen=True)
class Segment:
    """A run of θ with one role. `factor` is the position of the factor that it belongs to."""

    parameter: Parameter
    start: int
    shape: tuple[int, ...]
    factor: int | None = None
    labels: tuple[str, ...] = ()

    @property
    def role(self) -> str:
        return self.parameter.role

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def indices(self) -> np.ndarray:
        return np.arange(self.start, self.start + self.size).reshape(self.shape)

    def natural(self, theta: np.ndarray) -> np.ndarray:
        """The segment's values from θ (..., parameters), with the log or logit undone."""
        raw = theta[..., self.indices]
        if self.parameter.interval:
            low, high = self.parameter.interval
            return low + (high - low) * expit(raw)
        return raw if self.role == "z" else np.exp(raw)


class Layout:
    """Hands out consecutive segments."""

    def __init__(self) -> None:
        self.segments: list[Segment] = []
        self.size = 0

    def add(
        self, parameter: Parameter, *shape: int, factor: int | None = None, labels: tuple[str, ...] = ()
    ) -> Segment:
        segment = Segment(parameter, self.size, shape, factor, labels)
        if segment.size:
            self.segments.append(segment)
            self.size += segment.size
        size = sum(one.size for one in self.segments if one.role == "z" or one.parameter.by == "pair")
        checks.check_size("Parameters of the factors", size, MAX_PARAMETERS, "Use lv.LVGP with a small latent_dim.")
        return segment

    def place(self, segment: Segment) -> Segment:
        """Add one like a segment that was laid out elsewhere."""
        return self.add(segment.parameter, *segment.shape, factor=segment.factor, labels=segment.labels)

    def shared(self, parameter: Parameter) -> Segment:
        """The one segment of a parameter that all terms share."""
        return next((segment for segment in self.segments if segment.role == parameter.role), None) or self.add(
            parameter
        )
