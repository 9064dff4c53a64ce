"""The response along one input, level by level, averaged over the other inputs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from lvgp_bayes.answers.columns import Columns
from lvgp_bayes.answers.curves import bands
from lvgp_bayes.answers.sweeps import sweep_of
from lvgp_bayes.common import DataError, checks, listing, warn
from lvgp_bayes.plots import selection, style
from lvgp_bayes.plots.effect_drawing import GUESSED, STEPS, Effect, draw, marker
from lvgp_bayes.results import Fit, inside
from lvgp_bayes.tables import Factor, Numeric, Schema

# An average costs a prediction for each row, so its curves share about this many points, and are interpolated.
_POINTS = 72
_FEWEST_STEPS = 13
_MOST_STEPS = 31


def plot_effect(
    fit: Fit | Mapping[str, Fit],
    input: str | None = None,
    *,
    by: str | None = None,
    at: Mapping[str, Any] | None = None,
    levels: Sequence[Any] | None = None,
    space: Any = None,
    prob: float = 0.95,
    include_noise: bool = False,
    ax: Any = None,
) -> Figure:
    """Draw the response along one input, for each level of a factor, averaged over the other inputs.

    The averages are those of `lv.effects`. Up to four curves have bands, and more have bars. The training rows are
    dots, or ticks on the axis if they have other values than those in `at`. Where an average leaves the table, the
    small print and a `DataWarning` say so.

    Parameters
    ----------
    fit : Fit, or dict of name to Fit
        Each fit has a panel, and all have one scale.
    input : str, optional
        It may be left out if the model has one numeric input. A factor gets an interval at each level.
    by : str, optional
        By default the first factor that is neither `input` nor in `at`.
    at : dict, optional
        Values at which to hold other inputs. The rest are averaged over the fit's rows.
    levels : list, optional
        The levels of `by` to draw.
    space : Space, optional
        The curves and their averages keep to it.
    prob, include_noise
        As in `Fit.predict`, but by default the band is that of the response without noise. With noise, it
        is that of one measurement at any of the rows that are averaged over.
    ax : Axes or list of Axes, optional
        One for each fit.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> fit = lv.LVGP(lv.problems["beam"].sample(60), "y", noise=0).fit(starts=4)
    >>> figure = lv.plot_effect(fit, "length", by="section", at={"height": 1.5})
    """
    named = selection.named_fits([fit])
    prob = checks.probability("prob", prob)
    if at is not None and (not isinstance(at, Mapping) or any(np.ndim(value) for value in at.values())):
        raise DataError("at must be a dict with one value for each input, such as {'height': 1.5}.")
    fixed = {str(name): value for name, value in (at or {}).items()}
    inputs = [Columns(inside(one), space=space) for one in named.values()]
    effects = [_effect(columns, input, by, fixed, levels, prob, include_noise) for columns in inputs]
    groups = list(dict.fromkeys(level for effect in effects for level in effect.curves))
    colour = dict(zip(groups, style.colours(len(groups)), strict=True))
    width = 5.4 if len(effects) == 1 else 4.2
    notes = [style.lines_of(" ".join([effect.small_print, *effect.notes]), 72) for effect in effects]
    figure, axes = style.panels(len(effects), width, 3.3 + 0.12 * max(map(len, notes)), ax)
    for panel, name, effect, lines in zip(axes, named, effects, notes, strict=True):
        draw(panel, effect, colour)
        days = " (days)" if effect.along.kind == "duration" else ""
        title = style.plain(name) if isinstance(fit, Mapping) else ""
        style.tidy(panel, style.plain(effect.along.name + days), style.plain(effect.response), title)
        style.footnote(panel, lines)
    if ax is None:
        ends = [end for panel in axes for end in panel.get_ylim()]
        for panel in axes:
            panel.set_ylim(min(ends), max(ends))
    if grouping := next((effect.by for effect in effects if effect.by), None):
        handles = [
            Line2D([], [], color=colour[g], lw=1.5, marker=marker(g, groups), ms=4.5, label=style.wrapped(g, 70))
            for g in groups
            if g
        ]
        style.legend(figure, axes, handles, own=ax is None, title=style.plain(grouping.name))
    for note in dict.fromkeys(note for effect in effects for note in effect.notes):
        warn(note)
    return figure


def _roles(schema: Schema, input: Any, by: Any, at: Mapping[str, Any]) -> tuple[Numeric | Factor, Factor | None]:
    factors = {part.name: part for factor in schema.factors for part in (factor, *factor.parts)}
    known: dict[str, Numeric | Factor] = {**{column.name: column for column in schema.numeric}, **factors}
    if input is None and len(candidates := schema.numeric or schema.factors) == 1:
        input = candidates[0].name
    if input is None or str(input) not in known:
        problem = "Name the input to draw along" if input is None else f"The model has no input {input!r}"
        raise DataError(f"{problem}. Its inputs are {listing(known, 30)}.")
    along = known[str(input)]
    if unknown := [name for name in at if name not in (*schema.inputs, schema.noise_column)]:
        raise DataError(f"at names {listing(unknown)}, and the model's inputs are {listing(schema.inputs, 30)}.")
    taken = [*at, *_names(along)]
    if by is None:
        group = next((factor for factor in schema.factors if not set(_names(factor)) & set(taken)), None)
    elif (group := factors.get(str(by))) is None:
        raise DataError(f"by must be a factor, not {by!r}. The model's factors are {listing(factors, 30) or 'none'}.")
    used = taken + (_names(group) if group else [])
    if twice := [name for name in dict.fromkeys(used) if used.count(name) > 1]:
        raise DataError(f"{listing(twice)} can be only one of input, by and at.")
    return along, group


def _names(column: Numeric | Factor) -> list[str]:
    return [part.name for part in column.columns] if isinstance(column, Factor) else [column.name]


def _effect(columns: Columns, input: Any, by: Any, at: dict[str, Any], levels: Any, prob: float, noise: bool) -> Effect:
    schema = columns.schema
    training = columns.training
    along, group = _roles(schema, input, by, at)
    if schema.source is not None and (source := schema.factors[schema.source]) not in (along, group):
        at = {source.name: source.levels[schema.source_level], **at}
    if group is None and levels is not None:
        raise DataError("levels chooses among the levels of `by`, and no factor is left to draw by.")
    every = [str(level) for level in group.levels] if group else [""]
    kept = every if levels is None else selection.known_levels(levels, every)
    held = columns.code(pd.DataFrame([at], dtype=object), at)
    by_level = sweep_of(columns, group).settings[[every.index(level) for level in kept]] if group else held
    others = [name for name in columns.names if name not in [*at, *_names(along), *(_names(group) if group else [])]]
    places = columns.places(along)
    order = columns.fit.table.order
    if isinstance(along, Factor):
        grid = np.arange(float(len(along.levels)))
        settings = sweep_of(columns, along).settings
        seen = (training[:, None, places] == settings[:, places]).all(axis=2).argmax(axis=1)
    else:
        seen = columns.fit.table.x[order, places[0]]
        steps = int(np.clip(_POINTS // len(kept), _FEWEST_STEPS, _MOST_STEPS)) if others else STEPS
        grid = np.linspace(*columns.ends(along), steps)
        if group:
            # A level with one value of this input, such as a control at dose 0, needs that value on the grid.
            own = [np.unique(seen[_matching(training, level)]) for level in by_level]
            lone = [values[0] for values in own if len(values) == 1]
            grid = np.union1d(grid[[not np.isclose(x, lone, 0, 1e-6 * np.ptp(grid)).any() for x in grid]], lone)
        settings = np.full((len(grid), len(columns.names)), np.nan)
        settings[:, places[0]] = (grid - along.low) / (along.high - along.low)
    cells = np.fmax(np.fmax(by_level[:, None], settings), held).reshape(-1, len(columns.names))
    sd = None
    if noise and schema.size:
        raise DataError("The curves are for one trial or one unit of exposure, so include_noise cannot be used.")
    if noise:
        row = columns.fit.table.frame()[:1][schema.inputs].assign(
            **{k: v for k, v in at.items() if k not in schema.inputs}
        )
        sd = float(columns.fit.encode(row, True, "error")[0].sd[0])
    found, notes = bands(columns, cells, prob, sd)
    curves = {level: found.iloc[i * len(grid) : (i + 1) * len(grid)] for i, level in enumerate(kept)}
    curves = {level: curve for level, curve in curves.items() if curve["mean"].notna().any()}
    y = np.where(columns.fit.table.unknown_rows(along.name), np.nan, columns.fit.table.per_unit)
    table = pd.DataFrame({"x": seen, "y": y[order], "match": _matching(training, held[0])})
    rows = {
        level: table[_matching(training, setting) if group else np.ones(len(table), bool)].sort_index(key=order.take)
        for level, setting in zip(kept, by_level, strict=True)
    }
    match = pd.concat(rows.values())["match"]
    words = _small_print(prob, noise, at, others, match, ticks=isinstance(along, Numeric))
    if (found["outside"] > GUESSED).any():
        guesses = "Dotted lines" if isinstance(along, Numeric) else "Open marks"
        words += f" {guesses} lie mostly outside the table."
    return Effect(columns.fit.quantity, along, group, grid, curves, rows, words, notes)


def _matching(rows: np.ndarray, setting: np.ndarray) -> np.ndarray:
    return ~(np.abs(rows - setting) > 1e-9).any(axis=1)


def _small_print(
    prob: float, noise: bool, at: Mapping[str, Any], others: Sequence[str], match: pd.Series, *, ticks: bool
) -> str:
    text = f"Mean and {style.percent(prob)} interval, {'with' if noise else 'without'} noise"
    values = {name: f"{value:.5g}" if isinstance(value, float) else value for name, value in at.items()}
    if values:
        space = "\N{NO-BREAK SPACE}"
        text += ", at " + ", ".join(f"{name}{space}={space}{value}" for name, value in values.items())
    if others:
        text += f", averaged over {', '.join(others) if len(others) <= 5 else f'the {len(others)} other inputs'}"
    sentences = [f"{text}."]
    if noise and others:
        sentences.append("The interval is for one measurement at any of the table's values of those.")
    if match.any():
        sentences.append(
            "Small marks are the rows." if match.all() else "Small marks are the rows with the values held."
        )
    if ticks and not match.all():
        sentences.append("Ticks are rows with other values.")
    return " ".join(sentences)
