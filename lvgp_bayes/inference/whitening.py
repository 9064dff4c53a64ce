"""Coordinates in which a posterior is nearly round, which is what a dense mass matrix gives NUTS."""

import math

import numpy as np

from lvgp_bayes.inference.frame import Framed

# With more coordinates than this for each draw, correlations cannot be learned, and would only cost time.
_MOST_COORDINATES_A_DRAW = 2


class Whitened:
    """The `framed` density at position = root @ white. `root` is learned from some positions and their gradients.

    Its square Σ solves Σ cov(gradients) Σ = cov(positions), as in nutpie, and is exact for a normal posterior.
    """

    def __init__(self, framed: Framed, positions: np.ndarray, gradients: np.ndarray) -> None:
        self.framed = framed
        count, size = positions.shape
        moved = np.ptp(gradients, axis=0) > 0
        scales = np.sqrt(np.divide(positions.std(axis=0), gradients.std(axis=0), np.ones(size), where=moved))
        self._root = scales
        self._inverse = 1 / scales
        if size > _MOST_COORDINATES_A_DRAW * count:
            return
        # A fold may mirror a whole map. NUTS must move alike in both images, so their last axis correlates with no
        # other coordinate. The ridge pulls Σ towards its diagonal where the draws are few.
        kept = framed.mirrored[:, None] == framed.mirrored
        ridge = size / count * np.eye(size)
        spread = kept * np.cov((positions / scales).T) + ridge
        stiffness = kept * np.cov((gradients * scales).T) + ridge
        half = _power(stiffness, 0.5)
        inverse_half = _power(stiffness, -0.5)
        square = inverse_half @ _power(half @ spread @ half, 0.5) @ inverse_half
        self._root = scales[:, None] * _power(square, 0.5)
        self._inverse = _power(square, -0.5) / scales

    def position(self, white: np.ndarray) -> np.ndarray:
        return _times(self._root, white)

    def white(self, position: np.ndarray) -> np.ndarray:
        return _times(self._inverse, position)

    def __call__(self, white: np.ndarray) -> tuple[float, np.ndarray]:
        try:
            value, gradient = self.framed(_times(self._root, white))
        except OverflowError:  # Where Numba is switched off, `math.exp` raises and does not give inf.
            return -math.inf, np.zeros(len(white))
        return value, _times(self._root.T, gradient)


def _times(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """A matrix of one dimension stands for a diagonal one."""
    return matrix.dot(vector) if matrix.ndim == 2 else matrix * vector


def _power(symmetric: np.ndarray, power: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(symmetric)
    return (vectors * values**power) @ vectors.T
