"""The predicted response along one input, level by level."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from lvgp_bayes.common import DataError, checks, listing
from lvgp_bayes.plots import mapping, style
from lvgp_bayes.results import Fit, inside
from lvgp_bayes.tables import Factor, Numeric, Schema, Table

_STEPS = 60


@dataclass(frozen=True)
class _Effect:
    """One panel: by level of `by`, the predictions along an input, with the `held` inputs fixed."""

    table: Table
    along: Numeric | Factor
    by: Factor | None
    held: dict[str, Any]
    curves: dict[str, pd.DataFrame]


def plot_effect(
    fit: Fit | Mapping[str, Fit],
    input: str | None = None,
    *,
    by: str | None = None,
    at: Mapping[str, Any] | None = None,
    levels: Sequence[Any] | None = None,
    prob: float = 0.95,
    include_noise: bool = False,
    ax: Any = None,
) -> Figure:
    """Draw the predicted response along one input, with a band for each level of a factor.

    The training rows are dots where the model has no other input. Otherwise they are ticks on the axis, since their
    responses belong to other values of those inputs.

    Parameters
    ----------
    fit : Fit, or dict of name to Fit
        Each fit has a panel, and all have one scale.
    input : str, optional
        It may be left out if the model has one numeric input. A factor gets an interval at each level.
    by : str, optional
        By default the first factor that is neither `input` nor in `at`.
    at : dict, optional
        Values of the other inputs. By default a number is at its median, and a factor at its commonest level.
    levels : list, optional
        The levels of `by` to draw.
    prob, include_noise
        As in `Fit.predict`, but by default the band is that of the response without noise.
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
    named, prob = style.named_fits([fit]), checks.probability("prob", prob)
    if at is not None and (not isinstance(at, Mapping) or any(np.ndim(value) for value in at.values())):
        raise DataError("at must be a dict with one value for each input, such as {'height': 1.5}.")
    fixed = {str(name): value for name, value in (at or {}).items()}
    effects = [_effect(one, input, by, fixed, levels, prob, include_noise) for one in named.values()]
    groups = list(dict.fromkeys(level for effect in effects for level in effect.curves))
    colour = dict(zip(groups, style.colours(len(groups)), strict=True))
    band = f"Mean and {style.percent(prob)} interval, {'with' if include_noise else 'without'} noise"
    notes = [style.lines_of(band + _held_text(effect.held), 72) for effect in effects]
    figure, axes = style.panels(len(effects), 5.4 if len(effects) == 1 else 4.2, 3.3 + 0.12 * len(notes[0]), ax)
    for panel, name, effect, lines in zip(axes, named, effects, notes, strict=True):
        (_draw_curves if isinstance(effect.along, Numeric) else _draw_levels)(panel, effect, colour)
        days = " (days)" if effect.along.kind == "duration" else ""
        title = style.plain(name) if isinstance(fit, Mapping) else ""
        style.tidy(panel, style.plain(effect.along.name + days), style.plain(effect.table.schema.response), title)
        style.footnote(panel, lines)
    if ax is None:
        ends = [end for panel in axes for end in panel.get_ylim()]
        for panel in axes:
            panel.set_ylim(min(ends), max(ends))
    if grouping := next((effect.by for effect in effects if effect.by), None):
        handles = [Line2D([], [], color=colour[g], lw=2, label=style.wrapped(g, 70)) for g in groups if g]
        style.legend(figure, axes, handles, own=ax is None, title=style.plain(grouping.name))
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


def _effect(fit: Fit, input: Any, by: Any, at: dict[str, Any], levels: Any, prob: float, noise: bool) -> _Effect:
    schema, table = inside(fit).schema, inside(fit).table
    along, group = _roles(schema, input, by, at)
    commonest = np.array([[np.bincount(codes).argmax() for codes in table.codes.T]], int)
    typical = schema.decode(np.median(table.x, axis=0, keepdims=True), commonest)
    varied = _names(along) + (_names(group) if group else [])
    held = {name: typical[name].iloc[0] for name in typical if name not in varied} | at
    if isinstance(along, Factor):
        grid = pd.DataFrame(along.decode(np.arange(len(along.levels))))
    else:
        grid = pd.DataFrame({along.name: along.values(np.linspace(along.low, along.high, _STEPS))})
    if group is None and levels is not None:
        raise DataError("levels chooses among the levels of `by`, and no factor is left to draw by.")
    every = [str(level) for level in group.levels] if group else [""]
    kept = every if levels is None else mapping.known_levels(levels, every)
    rows = grid.iloc[np.tile(np.arange(len(grid)), len(kept))].reset_index(drop=True)
    columns = group.decode(np.repeat([every.index(level) for level in kept], len(grid))) if group else {}
    new = pd.DataFrame({**rows, **columns, **held})
    predicted = fit.predict(new, prob=prob, include_noise=noise)
    curves = {level: predicted.iloc[i * len(grid) : (i + 1) * len(grid)] for i, level in enumerate(kept)}
    return _Effect(table, along, group, held, curves)


def _held_text(held: Mapping[str, Any]) -> str:
    values = {name: f"{value:.5g}" if isinstance(value, float) else value for name, value in held.items()}
    parts = [f"{name}\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}{value}" for name, value in values.items()]
    return f", at {', '.join(parts)}." if parts else "."


def _rows_of(effect: _Effect, level: str) -> np.ndarray:
    """Which training rows have this level."""
    if effect.by is None:
        return np.ones(len(effect.table), bool)
    frame = effect.table.frame()
    codes, _ = effect.by.encode([frame[name] for name in _names(effect.by)])
    return codes == [str(known) for known in effect.by.levels].index(level)


def _draw_curves(ax: Axes, effect: _Effect, colour: Mapping[str, Any]) -> None:
    along, table = effect.along, effect.table
    assert isinstance(along, Numeric)
    grid, seen = np.linspace(along.low, along.high, _STEPS), table.x[:, table.schema.numeric.index(along)]
    if along.kind == "date":
        grid, seen = along.values(grid), along.values(seen)
        ax.xaxis.set_major_locator(locator := AutoDateLocator(maxticks=7))
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    fill = 0.18 * min(1, 5 / len(effect.curves))
    for level, curve in effect.curves.items():
        ax.fill_between(grid, curve["lower"], curve["upper"], color=colour[level], alpha=fill, lw=0)
        ax.plot(grid, curve["mean"].to_numpy(), color=colour[level], lw=1.5, gid=level)
        rows = _rows_of(effect, level)
        if set(effect.held) & set(table.schema.inputs):
            ax.plot(seen[rows], np.full(rows.sum(), 0.015), "|", c=colour[level], transform=ax.get_xaxis_transform())
        else:
            ax.plot(seen[rows], table.y[rows], "o", ms=4.5, mfc=colour[level], mec="white", mew=0.5, zorder=3)
    ax.margins(x=0.02)
    if along.kind != "date":
        _space_ticks(ax, whole=bool((seen % 1 == 0).all()))


def _space_ticks(ax: Axes, *, whole: bool) -> None:
    # Matplotlib counts on short labels, so years and other long numbers would run together.
    ax.locator_params("x", integer=whole)
    if max(map(len, ax.xaxis.get_major_formatter().format_ticks(list(ax.get_xticks())))) > 4:
        ax.locator_params("x", nbins=5)


def _draw_levels(ax: Axes, effect: _Effect, colour: Mapping[str, Any]) -> None:
    assert isinstance(effect.along, Factor)
    labels, count = [style.wrapped(level, 24) for level in effect.along.levels], len(effect.curves)
    for k, (level, curve) in enumerate(effect.curves.items()):
        x = np.arange(len(labels)) + 0.6 * ((k + 0.5) / count - 0.5)
        ax.vlines(x, curve["lower"], curve["upper"], color=colour[level], lw=1.2)
        ax.plot(x, curve["mean"].to_numpy(), "o", ms=4.5, color=colour[level], gid=level)
    ax.set_xticks(range(len(labels)), labels, rotation=90 if len(labels) * max(map(len, labels)) > 45 else 0)
    ax.set_xlim(-0.6, len(labels) - 0.4)
