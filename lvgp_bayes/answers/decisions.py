"""Probabilities, contrasts and utilities. A posterior's doubt about its parameters is in all of them."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.answers.averages import as_rows, average, share_of_wins
from lvgp_bayes.answers.columns import Columns
from lvgp_bayes.answers.options import direction, finite, settings
from lvgp_bayes.answers.support import spread
from lvgp_bayes.common import DataError, checks, fold, listing, warn
from lvgp_bayes.results import Fit, Result, inside
from lvgp_bayes.tables import Label, Rows, as_frame, as_numbers, name_rows

# A contrast is averaged over a random sample of at most this many of the fit's rows.
_AVERAGED = 300


def probability_above(
    fit: Fit, new: Any, threshold: Any, *, include_noise: bool = True, unseen: str = "error"
) -> pd.Series:
    """The probability that each row's response exceeds a threshold. It is exact for each draw of the parameters.

    Parameters
    ----------
    fit : Fit
    new : DataFrame, or anything that converts to one
    threshold : float, or one for each row
        In the user's units, also for a logged response. Several are matched to the rows by position.
    include_noise, unseen
        As in `Fit.predict`. By default the question is whether one new measurement passes.

    Examples
    --------
    >>> runs = lv.problems["beam"].sample(30)
    >>> fit = lv.LVGP(runs, "y", noise=0).fit(starts=4)
    >>> int(lv.probability_above(fit, runs, runs["y"].median()).round().sum())
    15
    """
    fitted = inside(fit)
    frame = as_frame(new)
    bar = _thresholds(threshold, frame.index)
    rows, labels = fitted.encode(frame, include_noise, unseen)
    result = np.empty(len(frame))
    for chosen, mixture in fitted.predictor(labels).batches(rows, include_noise):
        result[chosen] = mixture.above(bar[chosen])
    return pd.Series(result.clip(0, 1), frame.index, name="probability_above")


def _thresholds(given: Any, index: pd.Index) -> np.ndarray:
    if np.ndim(given) == 0:
        return np.full(len(index), finite("threshold", given))
    if np.shape(given) != (len(index),):
        raise DataError(f"threshold must be one number, or one for each of {len(index)} rows, not {np.shape(given)}.")
    if isinstance(given, pd.Series) and not given.index.equals(index) and given.index.isin(index).all():
        raise DataError("The thresholds' index is in another order than the rows'. Align them, or pass a plain array.")
    return as_numbers(pd.Series(np.asarray(given), index, name="threshold"))


def probability_best(
    fit: Fit,
    new: Any,
    *,
    maximize: bool,
    over: Any = None,
    draws: int = 4000,
    include_noise: bool = False,
    unseen: str = "error",
    random_seed: Any = 0,
) -> pd.Series:
    """The probability that each row has the best response of them all. Identical rows share theirs.

    Parameters
    ----------
    fit : Fit
    new : DataFrame, or anything that converts to one
    maximize : bool
        Whether a larger response is better.
    over : DataFrame, or a list of inputs, optional
        Rows that supply the inputs which `new` leaves out, such as ``fit.data``. The candidates' averages over them
        are compared, as in `lv.effects`. Names of inputs average those over the fit's own rows.
    draws : int
        Joint draws. The Monte Carlo error of a probability is at most 0.5 / √draws.
    include_noise : bool
        False compares the true responses, and True one new measurement of each.
    unseen, random_seed
        As in `Fit.sample_predictions`.

    Examples
    --------
    >>> runs = lv.problems["beam"].sample(30)
    >>> fit = lv.LVGP(runs, "y", noise=0).fit(starts=4)
    >>> float(lv.probability_best(fit, runs.assign(length=15.0), maximize=False).sum().round(6))
    1.0
    >>> lv.probability_best(fit, {"length": [12, 18]}, maximize=False, over=runs).round().tolist()
    [1.0, 0.0]
    """
    sign = direction(maximize)
    frame = as_frame(new)
    if not len(frame):
        raise DataError("The table of candidates has no rows.")
    if over is None:
        values, group = _draws(inside(fit), frame, draws, include_noise, unseen, random_seed)
    elif include_noise:
        raise DataError("An average over rows is no measurement, so `over` cannot be used with include_noise=True.")
    else:
        values, group = _averaged(Columns(inside(fit), unseen), frame, over, draws, random_seed)
    wins = share_of_wins(sign * values)
    return pd.Series((wins / np.bincount(group))[group], frame.index, name="probability_best")


def contrast(
    fit: Fit,
    first: Any,
    second: Any,
    *,
    over: Any = None,
    prob: float = 0.95,
    draws: int = 4000,
    unseen: str = "error",
    random_seed: Any = 0,
) -> pd.Series:
    """The true response at one setting less that at another, in the user's units.

    Parameters
    ----------
    fit : Fit
    first, second : dict, or one row of a table
        Values of inputs, such as ``{"alloy": "A"}`` and ``{"alloy": "B"}``.
    over : DataFrame, or anything that converts to one, optional
        Rows that supply the inputs which a setting leaves out. The difference is averaged over them. By default they
        are the fit's own rows, or a random 300 of them. As in `lv.effects`, each side keeps to settings that can
        exist, and a `DataWarning` says where the average leaves the table.
    prob : float
        The probability of the equal-tailed interval.
    draws, unseen, random_seed
        As in `Fit.sample_predictions`.

    Returns
    -------
    Series
        `mean`, `sd`, `lower`, `upper` and `probability_positive`.

    Examples
    --------
    >>> fit = lv.LVGP(lv.problems["beam"].sample(30), "y", noise=0).fit(starts=4)
    >>> bool(lv.contrast(fit, {"length": 18}, {"length": 12})["lower"] > 0)
    True
    """
    fitted = inside(fit)
    tail = (1 - checks.probability("prob", prob)) / 2
    seed = checks.seed_of(random_seed)
    checks.whole_number("draws", draws, 2)
    pair = [settings(fitted, first, "first"), settings(fitted, second, "second")]
    columns = Columns(fitted, unseen)
    advice = _advice(fitted)
    cells = np.vstack([columns.code(pd.DataFrame([one], dtype=object), one, advice) for one in pair])
    if len(columns.usual) > _AVERAGED:
        columns.usual = columns.usual[np.random.default_rng(seed).permutation(len(columns.usual))[:_AVERAGED]]
    sides = _completed(columns, cells, columns.background(over, cells, advice))
    points, labels = columns.joined(sides)
    values, group = _sample(fitted, as_rows(points, columns.n_numeric), labels, draws, False, seed)
    difference = values @ np.bincount(group, np.repeat([1.0, -1.0], sides.shape[1])) / sides.shape[1]
    return pd.Series(
        [
            difference.mean(),
            difference.std(ddof=1),
            *np.quantile(difference, [tail, 1 - tail]),
            (difference > 0).mean(),
        ],
        ["mean", "sd", "lower", "upper", "probability_positive"],
        name="contrast",
    )


def expected_utility(
    fit: Fit,
    new: Any,
    utility: Callable[[np.ndarray], Any],
    *,
    draws: int = 4000,
    include_noise: bool = True,
    unseen: str = "error",
    random_seed: Any = 0,
) -> pd.Series:
    """The mean of the user's own function of the response, for each row.

    Parameters
    ----------
    fit : Fit
    new : DataFrame, or anything that converts to one
    utility : callable
        Takes joint draws of the response, an array (draws, rows) in the user's units, and gives an array of that
        shape. So a cost by row is an array (rows,), and a regret is ``y - y.max(axis=1, keepdims=True)``.
        Wrap a function of one number in `numpy.vectorize`.
    draws, include_noise, unseen, random_seed
        As in `Fit.sample_predictions`.

    Examples
    --------
    >>> runs = lv.problems["beam"].sample(30)
    >>> fit = lv.LVGP(runs, "y", noise=0).fit(starts=4)
    >>> cost = runs["height"].to_numpy() ** 2
    >>> lv.expected_utility(fit, runs, lambda y: 10 * (y < 1e-5) - cost).shape
    (30,)
    """
    frame = as_frame(new)
    if not callable(utility):
        raise DataError(f"utility must be a function of the response, such as lambda y: y > 3, not {utility!r}.")
    values, group = _draws(inside(fit), frame, draws, include_noise, unseen, random_seed)
    values = values[:, group]
    try:
        found = np.asarray(utility(values), dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(
            f"utility failed on an array (draws, rows) of shape {values.shape}: {error}\nWrap a function of one number "
            "in numpy.vectorize, and give a column to it as column.to_numpy()."
        ) from error
    if found.shape != values.shape:
        raise DataError(f"utility must keep the shape (draws, rows), {values.shape}, and it gave {found.shape}.")
    if (undefined := np.isnan(found).any(axis=0)).any():
        raise DataError(
            f"utility gave NaN for draws of {name_rows(frame.index, undefined)}. It must take any value that the model "
            "allows; transform='log' keeps a response positive."
        )
    return pd.Series(found.mean(axis=0), frame.index, name="expected_utility")


def _advice(fit: Result) -> str:
    if fit.is_posterior:
        return "Pass unseen='prior' to take a new level from the prior."
    return "Only a posterior can predict a new level: use sample(), then unseen='prior'."


def _completed(columns: Columns, cells: np.ndarray, background: np.ndarray) -> np.ndarray:
    found = spread(columns, cells, background, keep_all=True)
    for note in found.notes:
        warn(note)
    return found.settings


def _averaged(
    columns: Columns, frame: pd.DataFrame, over: Any, draws: int, random_seed: Any
) -> tuple[np.ndarray, np.ndarray]:
    """Joint draws (draws, settings) of the candidates' averages, and each candidate's setting."""
    draws = checks.whole_number("draws", draws)
    rng = np.random.default_rng(checks.seed_of(random_seed))
    over = [over] if isinstance(over, str) else over
    if isinstance(over, list | tuple) and over and all(isinstance(name, str) for name in over):
        averaged = {place for name in over for place in columns.places(columns.find(name))}
        names = [name for place, name in enumerate(columns.names) if place not in averaged]
        over = None
    else:
        # A column that is another input's very name stands for that input alone.
        spelt = {fold(name) for name in frame.columns if name not in columns.names}
        names = [name for name in columns.names if name in frame.columns or fold(name) in spelt]
        known = {fold(name) for name in [*columns.schema.by_name, *columns.fit.table.frame().columns]}
        if len(names) < len(columns.names) and (stray := [name for name in frame.columns if fold(name) not in known]):
            warn(f"The candidates' columns {listing(stray)} are not inputs, and are ignored. Check their spelling.")
    if not names:
        raise DataError(f"The candidates must set at least one of the inputs {listing(columns.names, 30)}.")
    cells = columns.code(frame, names, _advice(columns.fit))
    _, first, group = np.unique(np.nan_to_num(cells), axis=0, return_index=True, return_inverse=True)
    settings = _completed(columns, cells[first], columns.background(over, cells, _advice(columns.fit)))
    return average(columns, settings, draws, rng).draws, group.ravel()


def _draws(
    fit: Result, frame: pd.DataFrame, draws: int, include_noise: bool, unseen: str, random_seed: Any
) -> tuple[np.ndarray, np.ndarray]:
    """Joint draws (draws, settings), and each row's setting. Without noise, identical rows are one setting."""
    return _sample(fit, *fit.encode(frame, include_noise, unseen), draws, include_noise, random_seed)


def _sample(
    fit: Result, rows: Rows, labels: list[list[Label]], draws: int, include_noise: bool, random_seed: Any
) -> tuple[np.ndarray, np.ndarray]:
    draws = checks.whole_number("draws", draws)
    rng = np.random.default_rng(checks.seed_of(random_seed))
    group = np.arange(len(rows))
    if not include_noise:
        _, first, group = np.unique(np.hstack([rows.x, rows.codes]), axis=0, return_index=True, return_inverse=True)
        rows = Rows.noiseless(rows.x[first], rows.codes[first])  # For the population of any blocks.
    # Each parameter draw costs a Cholesky factor of rows × rows.
    most = int(np.clip(3e10 / max(len(rows), 1) ** 3, 50, 500))
    return fit.predictor(labels, most).sample(rows, draws, rng, include_noise), group.ravel()
