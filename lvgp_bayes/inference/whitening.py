"""Coordinates in which a posterior is near a standard normal, so that NUTS takes long steps from its first."""

from collections.abc import Callable

import numpy as np

Density = Callable[[np.ndarray], tuple[float, np.ndarray]]
_STEP = 1e-3


class Whitened:
    """A density in z, where the position is `centre` + `root` z."""

    def __init__(self, density: Density, centre: np.ndarray, root: np.ndarray) -> None:
        self.density, self.centre, self.root = density, centre, root

    def __call__(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = self.density(self.centre + np.dot(self.root, z))
        return value, np.dot(gradient, self.root)

    def position(self, z: np.ndarray) -> np.ndarray:
        return self.centre + z @ self.root.T


def curvature(density: Density, position: np.ndarray) -> np.ndarray:
    """Minus the Hessian, by differences of gradients."""
    here = density(position)[1]
    rows = np.array([here - density(position + step)[1] for step in _STEP * np.eye(len(position))]) / _STEP
    return (rows + rows.T) / 2


def root_of(precision: np.ndarray, widest: np.ndarray) -> np.ndarray:
    """A square root of the covariance that a precision implies, in no direction wider than the sds `widest`."""
    values, vectors = np.linalg.eigh(precision * np.outer(widest, widest))
    return widest[:, None] * (vectors / np.sqrt(np.abs(values).clip(1))) @ vectors.T
