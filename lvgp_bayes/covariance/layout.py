"""Where each named parameter sits in the flat vector θ."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

# Roles that θ holds as the logit of a position in an interval. Latent points are held as they are, the rest as logs.
INTERVALS = {"power": (1.0, 2.0), "beta": (0.0, 1.0), "gamma": (0.0, 1.0), "angle": (0.0, math.pi)}
SIGNAL_VARIANCES = ("sigma2", "shared_sigma2", "effect_variance", "trend_variance")
VARIANCES = (*SIGNAL_VARIANCES, "noise_variance")


@dataclass(frozen=True)
class Block:
    """A run of θ with one role. `factor` is the position of the factor that it belongs to."""

    role: str
    start: int
    shape: tuple[int, ...]
    factor: int | None = None

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def indices(self) -> np.ndarray:
        return np.arange(self.start, self.start + self.size).reshape(self.shape)

    def natural(self, theta: np.ndarray) -> np.ndarray:
        """The block's values from θ (..., parameters), with the log or logit undone."""
        raw = theta[..., self.indices]
        if self.role in INTERVALS:
            low, high = INTERVALS[self.role]
            return low + (high - low) * expit(raw)
        return raw if self.role == "z" else np.exp(raw)


class Layout:
    """Hands out consecutive blocks."""

    def __init__(self) -> None:
        self.blocks: list[Block] = []
        self.size = 0

    def add(self, role: str, *shape: int, factor: int | None = None) -> Block:
        block = Block(role, self.size, shape, factor)
        if block.size:
            self.blocks.append(block)
            self.size += block.size
        return block
