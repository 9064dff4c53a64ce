"""Sobol indices of functions drawn from a fit."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import qmc

from lvgp_bayes.answers import joint
from lvgp_bayes.answers.averages import apportioned
from lvgp_bayes.answers.input_distribution import InputDistribution
from lvgp_bayes.common import checks
from lvgp_bayes.inference.parallel import one_thread
from lvgp_bayes.results import Component, Fit, inside
from lvgp_bayes.tables import Rows

COLUMNS = ["main", "main_lower", "main_upper", "total", "total_lower", "total_upper"]
# A space of factors with no more combinations than this is summed over in full.
_LISTED = 600
# Points of the integrals for a drawn function. They are few, since its cost is cubic in them.
_POINTS_OF_DRAW = 128
# The fewest points for the mean function of one draw of the parameters.
_POINTS_OF_MEAN = 1024
# The points that the mean functions of all those draws share.
_POINTS_IN_ALL = 16_384
_DESIGNS = 8
# The codes that each factor takes.
Levels = list[np.ndarray]


def sobol(
    fit: Fit,
    *,
    scatter: Mapping[str, Any] | None = None,
    at: Mapping[str, Any] | None = None,
    source: Any = None,
    prob: float = 0.95,
    draws: int = 400,
    random_seed: Any = 0,
) -> pd.DataFrame:
    """The share of the response's variance that each input accounts for, alone and with its interactions.

    Inputs are taken as independent. By default numbers are uniform on their training ranges, and the levels that have
    rows are equally likely. The response is without noise and in the user's units.
    Each draw is a whole function from the fit, so the intervals hold the doubt about the function and, for a
    posterior, about its parameters.

    Parameters
    ----------
    fit : Fit
    scatter : dict, optional
        How some inputs vary, as in `lv.failure_rate`. An sd is about the value in `at`.
    at : dict, or one row of a table, optional
        A setting. Its inputs are held there, unless they scatter.
    source : level, optional
        For a fit with sources, the one to describe. By default it is the one with the fewest rows.
    prob : float
        The probability of the equal-tailed intervals.
    draws : int
        About how many functions to draw.
    random_seed : int, numpy.random.Generator or None

    Returns
    -------
    DataFrame
        A row an input: the medians `main` and `total`, each with its `_lower` and `_upper`.

    Examples
    --------
    >>> fit = lv.LVGP(lv.problems["beam"].sample(30), "y", noise=0).fit(starts=4)
    >>> list(lv.sobol(fit).index)
    ['length', 'height', 'section']
    """
    fitted = inside(fit)
    tail = (1 - checks.probability("prob", prob)) / 2
    draws = checks.whole_number("draws", draws, 2)
    schema = fitted.schema
    rng = np.random.default_rng(checks.seed_of(random_seed))
    names = schema.names
    main = schema.source_code(source)
    inputs = InputDistribution(fitted, main, scatter, at)
    # Large tables and many inputs get more functions from each of fewer parameter draws.
    affordable = int(np.clip(1e8 / (len(names) * (len(fitted.table.rows) + 300) ** 2), 20, 100))
    predictor = fitted.predictor((), min(affordable, draws), main)
    weights = predictor.weights
    counts = apportioned(draws, weights / weights.sum())
    listed = not schema.numeric and inputs.is_even and math.prod(map(len, inputs.levels)) <= _LISTED
    shares = []
    with one_thread():
        for component, count in zip(predictor, counts, strict=True):
            if count and listed:
                shares.append(_summed(inputs.levels, component, count, rng))
            elif count:
                shares.append(_integrated(len(names), inputs, component, count, len(weights), rng))
    found = np.quantile(np.concatenate(shares, axis=-1).clip(0, 1), [0.5, tail, 1 - tail], axis=-1)
    # A main index cannot exceed its total, though an estimate of it can, and the total's is the more precise.
    found[:, 0] = found.min(axis=1)
    table = pd.DataFrame(found.T.reshape(len(names), 6), pd.Index(names, name="input"), COLUMNS)
    table.attrs = {"prob": float(prob), "response": schema.response}
    if schema.source is not None:
        table.attrs["source"] = schema.factors[schema.source].levels[main]
        return table.drop(schema.factors[schema.source].name)
    return table


def _summed(levels: Levels, component: Component, count: int, rng: np.random.Generator) -> np.ndarray:
    """The indices (main and total, inputs, count) from the analysis of variance of every combination of levels."""
    sizes = [len(one) for one in levels]
    codes = np.array(list(itertools.product(*levels)))
    y = component.response.inverse(
        component.conditional.sample(Rows.noiseless(np.empty((len(codes), 0)), codes), count, rng)
    )
    by_level = [np.moveaxis(y.reshape(count, *sizes), j + 1, 1).reshape(count, m, -1) for j, m in enumerate(sizes)]
    main = [table.mean(axis=2).var(axis=1) for table in by_level]
    total = [table.var(axis=1).mean(axis=1) for table in by_level]
    return np.array([main, total]) / y.var(axis=1)


def _integrated(
    d: int, inputs: InputDistribution, component: Component, count: int, n_components: int, rng: np.random.Generator
) -> np.ndarray:
    """The indices (main and total, inputs, count) by quasi-Monte Carlo, with the mean function as control variate."""
    _, response, conditional = component

    def mean_function(unit: np.ndarray) -> np.ndarray:
        rows = inputs.rows(unit)
        return response.inverse(joint.beside(conditional, rows, rows[:0])[0])

    a, b = _design(d, max(_POINTS_OF_MEAN, _POINTS_IN_ALL >> math.ceil(math.log2(n_components))), rng)
    at_a = mean_function(a)
    at_b = mean_function(b)
    precise = [_variances(at_a, at_b, mean_function(_swap(a, b, i))) for i in range(d)]
    shares = []
    for part in np.array_split(np.arange(count), min(count, math.ceil(_DESIGNS / n_components))):
        a, b = _design(d, _POINTS_OF_DRAW, rng)
        at_a = mean_function(a)
        at_b = mean_function(b)
        found = np.empty((3, d, len(part)))
        for i in range(d):
            # An input's indices need the function at these three sets only, so each input has draws of its own.
            swapped = _swap(a, b, i)
            drawn = response.inverse(conditional.sample(inputs.rows(np.vstack([a, b, swapped])), len(part), rng))
            rough = _variances(*np.split(drawn, 3, axis=1))
            corrected = rough + (precise[i] - _variances(at_a, at_b, mean_function(swapped)))[:, None]
            found[:, i] = np.where(corrected[2] > 0, corrected, rough)
        shares.append(found[:2] / found[2])
    return np.concatenate(shares, axis=-1)


def _variances(a: np.ndarray, b: np.ndarray, swapped: np.ndarray) -> np.ndarray:
    """Saltelli's estimate of the main variance, Jansen's of the total, and the whole variance."""
    both = np.concatenate([a, b], axis=-1)
    main = ((b - both.mean(axis=-1, keepdims=True)) * (swapped - a)).mean(axis=-1)
    return np.array([main, 0.5 * ((swapped - a) ** 2).mean(axis=-1), both.var(axis=-1)])


def _design(d: int, points: int, rng: np.random.Generator) -> list[np.ndarray]:
    return np.split(qmc.Sobol(2 * d, rng=rng).random(points), 2, axis=1)


def _swap(a: np.ndarray, b: np.ndarray, i: int) -> np.ndarray:
    return np.where(np.arange(a.shape[1]) == i, b, a)
