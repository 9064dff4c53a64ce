"""The frames in which a latent map is held: anchored, or aligned to another map."""

import numpy as np


def anchored_mask(levels: int, axes: int) -> np.ndarray:
    """Which anchored coordinates are free: level k + 1 uses the first k axes."""
    return np.tri(levels, axes, -1, dtype=bool)


def anchor(points: np.ndarray) -> np.ndarray:
    """Move maps (..., levels, axes) rigidly: level 1 to the origin, level k + 1 to a k-th coordinate ≥ 0."""
    r = np.linalg.qr(np.swapaxes(points[..., 1:, :] - points[..., :1, :], -1, -2), mode="r")
    signs = np.where(np.diagonal(r, axis1=-2, axis2=-1) < 0, -1.0, 1.0)
    rest = np.swapaxes(r * signs[..., None], -1, -2) + 0.0
    return np.concatenate([np.zeros_like(rest[..., :1, :]), rest], axis=-2)


def centre(points: np.ndarray) -> np.ndarray:
    return points - points.mean(axis=-2, keepdims=True)


def align(points: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Orthogonal Procrustes: shift, rotate and reflect maps onto `reference`. Distances are unchanged.

    Maps with more axes than the reference are projected onto the plane that matches it best.
    """
    points = centre(points)
    left, _, right = np.linalg.svd(np.swapaxes(points, -1, -2) @ centre(reference), full_matrices=False)
    return points @ (left @ right) + reference.mean(axis=0)


def consensus(draws: np.ndarray, axes: int | None = None) -> np.ndarray:
    """The generalised Procrustes mean of maps (draws, levels, axes), centred and on its first principal `axes`."""
    draws = centre(draws)
    # The mean Gram matrix is blind to each draw's frame, so the start is too.
    values, vectors = np.linalg.eigh(np.einsum("sik,sjk->ij", draws, draws, optimize=True) / len(draws))
    mean = (vectors * np.sqrt(values.clip(0)))[:, ::-1][:, : axes or draws.shape[-1]]
    for _ in range(50):
        mean, before = align(draws, mean).mean(axis=0), mean
        if np.abs(mean - before).max() <= 1e-5 * np.abs(mean).max():
            break
    mean = mean @ np.linalg.svd(mean, full_matrices=False)[2].T
    return mean * np.where(mean[0] > 0, -1.0, 1.0)
