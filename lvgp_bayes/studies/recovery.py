"""How well a fitted map recovers the hidden values of a problem's levels."""

from typing import Any

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage

from lvgp_bayes.results import Fit
from lvgp_bayes.studies.problems import Problem


def recovery(problem: Problem, fit: Fit) -> list[dict[str, Any]]:
    """The measures of each factor's map."""
    rows = []
    for factor, levels in problem.levels.items():
        points = fit.latent(factor).loc[list(levels)].to_numpy()
        hidden = np.array(list(levels.values()))
        # A beam bends in proportion to 1/I.
        hidden = 1 / hidden if problem.name == "beam" else hidden
        rows.append({"factor": factor, **(on_line if hidden.ndim == 1 else in_groups)(points, hidden)})
    return rows


def on_line(points: np.ndarray, hidden: np.ndarray) -> dict[str, float]:
    """Whether the levels lie in the hidden order along the map's main axis, the size of their correlation with the
    hidden values there, and the ratio of the map's width to its length.
    """
    left, lengths, _ = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    if not lengths[0]:
        return {"in_order": 0.0, "correlation": 0.0, "width": np.nan}
    steps = np.diff(left[np.argsort(hidden), 0])
    return {
        "in_order": float((steps > 0).all() or (steps < 0).all()),
        "correlation": abs(np.corrcoef(left[:, 0], hidden)[0, 1]),
        "width": lengths[1] / lengths[0],
    }


def in_groups(points: np.ndarray, hidden: np.ndarray) -> dict[str, float]:
    """Whether cutting the map at its widest gaps gives the groups of the first hidden value, and whether each of
    those groups is in the order of the second.
    """
    groups = [hidden[:, 0] == value for value in np.unique(hidden[:, 0])]
    clusters = fcluster(linkage(points, "single"), len(groups), "maxclust")
    return {
        "in_order": min(on_line(points[group], hidden[group, 1])["in_order"] for group in groups),
        "in_groups": float(all(np.array_equal(clusters == clusters[group][0], group) for group in groups)),
    }
