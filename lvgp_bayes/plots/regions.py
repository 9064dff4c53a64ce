"""Regions that hold a given share of a level's draws."""

from typing import NamedTuple

import numpy as np

from lvgp_bayes.common.intervals import equal_tailed


class Ellipse(NamedTuple):
    """The columns of `directions` are its axes, and a radius is 0 where the draws do not vary."""

    centre: np.ndarray
    directions: np.ndarray
    radii: np.ndarray

    @property
    def flat(self) -> bool:
        return not self.radii.all()

    def outline(self) -> np.ndarray:
        turn = np.linspace(0, 2 * np.pi, 121)
        return self.centre + (np.column_stack([np.cos(turn), np.sin(turn)]) * self.radii) @ self.directions.T


def ellipse(draws: np.ndarray, prob: float) -> Ellipse:
    """The ellipse with the mean and shape of `draws` (draws, 2) that holds `prob` of them.

    Its size is a quantile of their Mahalanobis distances. The χ² quantile would be too small for the heavy tails
    that an uncertain scale gives a map.
    """
    centre = draws.mean(axis=0)
    variances, directions = np.linalg.eigh(np.cov(draws.T))
    varies = variances > max(1e-12 * variances.max(), 1e-24)
    sds = np.sqrt(np.where(varies, variances, 0))
    distances = np.linalg.norm((draws - centre) @ directions[:, varies] / sds[varies], axis=1)
    return Ellipse(centre, directions, sds * np.quantile(distances, prob))


def apart(points: np.ndarray, prob: float) -> np.ndarray:
    """For each pair of levels in `points` (draws, levels, 1 or 2), whether their intervals or ellipses do not touch."""
    if points.shape[-1] == 1:
        low, high = equal_tailed(points, prob)
    else:
        # Two convex regions are apart just if their shadows on some line are.
        turn = np.linspace(0, np.pi, 360, endpoint=False)
        lines = np.array([np.cos(turn), np.sin(turn)])
        found = [ellipse(draws, prob) for draws in points.swapaxes(0, 1)]
        centres = np.array([one.centre @ lines for one in found])
        reaches = np.array([np.linalg.norm((one.directions * one.radii).T @ lines, axis=0) for one in found])
        low = centres - reaches
        high = centres + reaches
    beyond = np.array([(own > high).any(axis=1) for own in low])
    return (beyond | beyond.T)[np.triu_indices(len(beyond), 1)]


def contours(draws: np.ndarray, prob: float) -> tuple[list[np.ndarray], np.ndarray]:
    """The closed outlines of the densest region that holds `prob` of `draws` (draws, 2), by a kernel estimate.

    With them comes a point inside: the mean, or the densest draw where the mean falls between two modes.
    """
    from contourpy import contour_generator
    from scipy.stats import gaussian_kde

    mean = draws.mean(axis=0)
    draws = draws[:: -(-len(draws) // 1500)]
    density = gaussian_kde(draws.T)
    # The grid follows the draws' own axes, or it would miss a thin, slanted cloud.
    directions = np.linalg.eigh(density.covariance)[1]
    at_draws = density(draws.T)
    height = np.quantile(at_draws, 1 - prob)
    inside = (draws[at_draws >= height] - mean) @ directions
    margin = 4 * density.factor * (draws @ directions).std(axis=0)
    sides = np.linspace(inside.min(axis=0) - margin, inside.max(axis=0) + margin, 70)
    grid = mean + np.stack(np.meshgrid(*sides.T), axis=-1) @ directions.T
    values = density(grid.reshape(-1, 2).T).reshape(grid.shape[:2])
    values[[0, -1]] = values[:, [0, -1]] = 0
    outlines = [np.asarray(line) for line in contour_generator(grid[..., 0], grid[..., 1], values).lines(height)]
    return outlines, mean if density(mean)[0] > 1.1 * height else draws[at_draws.argmax()]
