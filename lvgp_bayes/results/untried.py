"""Where a point estimate puts the levels that have descriptors and no rows. A posterior has its prior for that."""

import numpy as np

from lvgp_bayes.covariance import Covariance, Described


def placed(covariance: Covariance, theta: np.ndarray) -> tuple[Covariance, np.ndarray]:
    """θ with those levels' own points regressed on their descriptors, and a covariance that holds the doubt of that."""
    informed = dict(covariance.shape.informed)
    theta = theta.copy()
    for segment in covariance.with_role("z"):
        known = informed.get(segment.factor)  # type: ignore[arg-type]
        if isinstance(known, Described) and segment.factor is not None and not known.has_rows.all():
            points, squares, _ = known.regress(theta[segment.indices[known.has_rows]])
            theta[segment.indices[~known.has_rows]] = points[~known.has_rows]
            informed[segment.factor] = Described(known.descriptors, known.has_rows, ~known.has_rows * np.sqrt(squares))
    return covariance if informed == covariance.shape.informed else covariance.reshaped(informed=informed), theta
