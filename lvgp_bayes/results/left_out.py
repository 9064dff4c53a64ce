"""Each training row predicted from the others, by weighting the draws and with no refit."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from lvgp_bayes.results.predictor import MOST_DRAWS
from lvgp_bayes.results.trace import Trace


class LeftOut(NamedTuple):
    """By row, in the user's order: the mean, the ends of y's stretch of the cdf, and the share of draws that count."""

    mean: np.ndarray
    below: np.ndarray
    cdf: np.ndarray
    share: np.ndarray


def left_out(trace: Trace, most: int = 2 * MOST_DRAWS) -> LeftOut:
    observation = trace.process.observation
    y = observation.raw
    chosen = trace.thinned(most)
    mean, sd = np.array([trace.conditional(i).leave_one_out() for i in chosen]).swapaxes(0, 1)
    predictive = observation.predictive(trace.draws[chosen], mean, sd)
    # p(θ | the other rows) is p(θ | all rows) / p(y_i | the other rows, θ), up to a constant.
    weights = softmax(-predictive.log_score(y, observation.side), axis=0)
    share = 1 / (weights**2).sum(axis=0) / len(chosen)
    # Truncation at √S times the mean weight keeps their variance finite (Ionides 2008).
    weights = np.minimum(weights, len(chosen) ** -0.5)
    each = predictive.moments()[0], *predictive.span(y, observation.side)
    found = [np.average(one, axis=0, weights=weights) for one in each]
    return LeftOut(*trace.process.table.restore(np.array([*found, share])))
