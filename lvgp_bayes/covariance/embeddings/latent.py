"""A learned point for each level (eq. 5)."""

import numpy as np

from lvgp_bayes.covariance.layout import Layout, Parameter
from lvgp_bayes.covariance.points import Axes, Features, Form

# θ holds the points as they are. The prior is that of their scale.
Z = Parameter("z", ("LogNormal", -2, 1.2), by="level", starts=(-0.5, 0.5))


def _axes(layout: Layout, features: Features, j: int, latent_dim: int) -> list[Axes]:
    segment = layout.add(Z, features.level_counts[j], min(latent_dim, features.known[j] - 1), factor=j)
    return [Axes(features.levels(j)[:, None], np.arange(segment.shape[1]), segment.indices, root=False)]


FORM = Form("a {axes}-D map", _axes, maps=True)
