"""Derivatives of the response in the numeric inputs."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.answers import support
from lvgp_bayes.answers.averages import as_rows, average
from lvgp_bayes.answers.columns import Columns
from lvgp_bayes.common import DataError, checks, warn
from lvgp_bayes.results import Fit, Result, inside
from lvgp_bayes.tables import InputDependencies, Tie, as_frame

# Below this share of a range, a step would be lost in rounding error.
_LEAST_STEP = 1e-5
# The usual step to each side of a central difference, as a share of the range.
_STEP = 5e-4
# A slope is called a guess where the table does not show its input changing alone by this share.
_CHANGE = 0.1


def slopes(
    fit: Fit,
    new: Any = None,
    *,
    over: Any = None,
    space: Any = None,
    prob: float = 0.95,
    draws: int = 4000,
    random_seed: Any = 0,
) -> pd.DataFrame:
    """The change in the true response for one unit of each numeric input, with the other inputs held.

    Slopes are in the user's units, and per day for dates and durations. An average leaves out the rows in which the
    input cannot change, such as a dose where there is no additive. A `DataWarning` says so, and names inputs that
    never change alone. When a share of a mixture grows, the other shares give way in proportion.

    Parameters
    ----------
    fit : Fit
    new : DataFrame, or anything that converts to one, optional
        Give the slopes at each of these rows. By default they are averaged.
    over : DataFrame, or anything that converts to one, optional
        The rows to average over. By default they are the fit's own.
    space : Space, optional
        The average keeps to it, and a row of `new` outside it gets a warning.
    prob, draws, random_seed
        As in `lv.effects`.

    Returns
    -------
    DataFrame
        `mean`, `sd`, `lower`, `upper` and `probability_positive`, by input, or by row of `new` and input.
        `attrs["notes"]` has any warnings.

    Examples
    --------
    >>> fit = lv.LVGP(lv.problems["beam"].sample(40), "y", noise=0, transform="log").fit("map", starts=4)
    >>> (lv.slopes(fit)["mean"] > 0).to_dict()
    {'length': True, 'height': False}
    """
    columns = Columns(_smooth(inside(fit)), space=space)
    prob = checks.probability("prob", prob)
    draws = checks.whole_number("draws", draws, 2)
    rng = np.random.default_rng(checks.seed_of(random_seed))
    names = columns.names[: columns.n_numeric]
    if not names:
        raise DataError("The model has no numeric input to take a slope in. For levels, see lv.effects.")
    notes: list[str] = []
    if new is None:
        rows = support.sampled(columns.background(over, np.full((1, len(columns.names)), np.nan)), 5000)
        rows, notes = columns.within.rows(rows, np.zeros(len(columns.names), bool))
        index = pd.Index(names, name="input")
    elif over is not None:
        raise DataError("Give rows as `new` for the slopes at each, or as `over` for their average, but not both.")
    else:
        if not len(frame := as_frame(new)):
            raise DataError("The table has no rows to take slopes at.")
        rows = columns.code(frame, columns.names)
        index = pd.MultiIndex.from_product([frame.index.to_flat_index(), names], names=["row", "input"])
    dependencies = InputDependencies(columns)
    tables = []
    notes += support.source_note(columns) if new is None and over is None else []
    for place, span in enumerate(columns.schema.spans):
        free, said = _free(columns, dependencies, place, rows, leave_out=new is None)
        step = _step(columns.fit.table.x[:, place])
        pairs = _sides(columns, free, place, step)
        settings = pairs[None] if new is None else pairs[:, None]
        scale = 1 / (2 * step * span)
        found = average(
            columns, settings, draws, rng, joint=new is None, coefficients=(-scale, scale), share=1 / len(names)
        )
        tables.append(found.table(prob).assign(probability_positive=(found.draws > 0).mean(axis=0)))
        notes += said + _roughness(columns, free, place)
        notes += columns.mixtures.notes(np.arange(len(columns.names)) == place)
    table = pd.concat(tables).sort_index(kind="stable").set_axis(index)
    given = rows[None] if new is None else rows[:, None]
    if new is not None or over is not None:
        ties = columns.within.ties + dependencies.ties(range(len(columns.names)))
        notes += support.outside([(tie, tie.broken(given)) for tie in ties], given)
    notes = list(dict.fromkeys(notes))
    for note in notes:
        warn(note)
    table.attrs = {"prob": prob, "response": columns.schema.response, "notes": notes}
    return table


def _smooth(fit: Result) -> Result:
    """The fit, taking a setting's lack of fit for noise. It is a jump at each setting, and so has no slope."""
    return fit.changed(lambda trace: replace(trace, smooth=True))


def _step(values: np.ndarray) -> float:
    """An input that spans orders of magnitude needs a step that is small beside its least values."""
    least = values[values > 0].min() / np.ptp(values) if values.min() >= 0 else np.inf
    return float(np.clip(0.03 * least, _LEAST_STEP, _STEP))


def _sides(columns: Columns, rows: np.ndarray, place: int, step: float) -> np.ndarray:
    """Each row, a step down and a step up: (rows, 2, inputs)."""
    moved = np.arange(rows.shape[1]) == place
    return columns.mixtures.kept(rows[:, None] + np.outer([-step, step], moved), moved, like=rows[:, None])


def _free(
    columns: Columns, dependencies: InputDependencies, place: int, rows: np.ndarray, *, leave_out: bool
) -> tuple[np.ndarray, list[str]]:
    """The rows to take an input's slope at, and notes on those where it cannot change alone."""
    name = dependencies.inputs.names[place]
    notes = []

    def holding(those: list[Tie], step: float) -> tuple[np.ndarray, str]:
        sides = _sides(columns, rows, place, step)
        marks = [(tie, own) for tie in those if (own := tie.broken(sides).all(axis=1)).any()]
        held = np.any([np.zeros(len(rows), bool), *(own for _, own in marks)], axis=0)
        return held, support.causes((tie, sides[own.argmax(), 0]) for tie, own in marks)

    near = dependencies.ties([place]) + [tie for tie in columns.within.ties if place in tie.places]
    held, why = holding([tie for tie in near if tie.firm], _STEP)
    if leave_out and held.any() and not held.all():
        notes.append(f"The slope in {name!r} leaves out {held.sum()} of {len(rows)} rows, since {why}.")
        rows = rows[~held]
    held, why = holding(near, _CHANGE)
    if held.mean() >= (support.OUTSIDE if leave_out else 1 / len(rows)):
        notes.append(f"The table does not show {name!r} changing alone, so its slope is the model's guess: {why}.")
    return rows, notes


def _roughness(columns: Columns, rows: np.ndarray, place: int) -> list[str]:
    """A note if the process has no derivative, so that the doubt about a slope grows as the step shrinks."""
    steps = np.array([_STEP, 4 * _STEP])
    middle = rows[len(rows) // 2][None]
    points, _ = columns.joined(np.vstack([_sides(columns, middle, place, step) for step in steps]))
    covariance = columns.fit.predictor((), 1)[0].conditional.joint(as_rows(points, columns.n_numeric))[1]
    fine, coarse = (covariance[i, i] + covariance[i + 1, i + 1] - 2 * covariance[i, i + 1] for i in (0, 2))
    # Below the floor, variances are rounding error.
    if fine > 1e-7 and fine / steps[0] ** 2 > 1.5 * coarse / steps[1] ** 2:
        return [
            f"The model is too rough to have a derivative in {columns.names[place]!r}, so its slope is that over "
            "a small step. Compare values with lv.effects, or use a smoother kernel."
        ]
    return []
