"""An axis for each level (eq. 12), with a θ for each or one for all."""

import numpy as np

from lvgp_bayes.covariance.layout import LN10, Layout, Parameter
from lvgp_bayes.covariance.points import Axes, Features, Form

LEVEL_THETA = Parameter("level_theta", ("LogNormal", -2.5, 1.5), by="level", starts=(-3 * LN10, 0))
THETA = Parameter("theta", ("LogNormal", -2.5, 2), starts=(-3 * LN10, 0))


def _each(layout: Layout, features: Features, j: int, _: int) -> list[Axes]:
    m = features.level_counts[j]
    return [Axes(features.levels(j), np.arange(m), layout.add(LEVEL_THETA, m, factor=j).indices)]


def _all(layout: Layout, features: Features, j: int, _: int) -> list[Axes]:
    return [Axes(features.levels(j), np.arange(features.level_counts[j]), layout.add(THETA, factor=j).indices)]


BY_LEVEL = Form("multiplicative correlations", _each)
EXCHANGEABLE = Form("one correlation for all pairs", _all)
