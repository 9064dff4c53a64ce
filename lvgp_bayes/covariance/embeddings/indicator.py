"""Unrestricted correlations as in eq. 11: an axis for each pair l ≤ l' ≤ m − 1, on which l and l' are raised."""

import math
from dataclasses import replace

import numpy as np

from lvgp_bayes.covariance.layout import LN10, Layout, Parameter
from lvgp_bayes.covariance.points import Axes, Features, Form


def _pairs(m: int) -> tuple[np.ndarray, ...]:
    return np.triu_indices(m - 1)


PAIR_PHI = Parameter("pair_phi", ("LogNormal", -4.5, 1.5), by="pair", pairs=_pairs)


def _axes(layout: Layout, features: Features, j: int, _: int) -> list[Axes]:
    first, second = _pairs(features.level_counts[j])
    # Two levels differ on about as many axes as there are pairs to the half.
    shift = -1 - math.log10(len(first)) / 2
    segment = layout.add(replace(PAIR_PHI, starts=((shift - 2) * LN10, (shift + 1) * LN10)), len(first), factor=j)
    pairs = np.r_[np.arange(len(first)), np.flatnonzero(first != second)]
    return [Axes(features.levels(j)[np.r_[first, second[first != second]]], pairs, segment.indices[pairs])]


FORM = Form("unrestricted correlations (eq. 11)", _axes, open=False)
