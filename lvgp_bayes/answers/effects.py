"""The response at each level, averaged over the other inputs: which is best, by how much, and how surely."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.answers.averages import Averages, average
from lvgp_bayes.answers.columns import Columns
from lvgp_bayes.answers.noise_sd import average_sd
from lvgp_bayes.answers.options import direction
from lvgp_bayes.answers.support import spread
from lvgp_bayes.answers.sweeps import Sweep, crossed, level_code, sweep_of
from lvgp_bayes.common import DataError, checks, listing, warn
from lvgp_bayes.results import Fit, inside
from lvgp_bayes.tables import Factor, Numeric, label_of

# Joint draws are slow, so more cells than this get them only where they are compared.
_MOST_JOINT = 60


def effects(
    fit: Fit,
    inputs: str | Sequence[str] | None = None,
    *,
    of: str = "mean",
    values: Any = None,
    versus: Any = None,
    maximize: bool | None = None,
    over: Any = None,
    space: Any = None,
    prob: float = 0.95,
    draws: int = 4000,
    random_seed: Any = 0,
) -> pd.DataFrame:
    """The true response at each level of some inputs, averaged over the others, in the user's units.

    Every level is averaged over the same rows, so in a balanced trial these are the estimated marginal means. Where
    that would need settings that cannot exist, such as a dose of no additive, each level keeps to those that can. A
    `DataWarning` then names the cause, as it does where an average rests on settings far from the table's.
    When a share of a mixture is set, the other shares give way in proportion.

    Parameters
    ----------
    fit : Fit
    inputs : str or list of str, optional
        Several give each combination of their levels. By default each input is taken in turn.
    of : {"mean", "sd"}
        With "sd", it is the noise's sd at each level, and ``maximize=False`` adds the chance of being the steadiest.
    values : list, or dict of input to list, optional
        The values or levels to take. By default a number takes its own values if it has at most 8, and otherwise 5
        even steps over its range.
    versus : level, or dict of input to level, optional
        Give differences from this level, at the same values of the other `inputs`. Its own row is zero.
    maximize : bool, optional
        Whether a larger response is better. It adds the probability that each row is the best.
    over : DataFrame, or anything that converts to one, optional
        Rows that supply the other inputs. By default they are the fit's own.
    space : Space, optional
        The levels, values and averages keep to it.
    prob : float
        The probability of the equal-tailed intervals.
    draws : int
        Joint draws. More of them also bring in more of a posterior's draws and of a long table's rows.
    random_seed : int, numpy.random.Generator or None

    Returns
    -------
    DataFrame
        `mean`, `sd`, `lower` and `upper` by level; `probability_positive` with `versus`; and `probability_best` with
        `maximize`. Without `inputs`, the index is the input and the level. `attrs["notes"]` has any warnings.

    Examples
    --------
    >>> fit = lv.LVGP(lv.problems["beam"].sample(40), "y", noise=0, transform="log").fit("map", starts=4)
    >>> list(lv.effects(fit, "section", maximize=False))
    ['mean', 'sd', 'lower', 'upper', 'probability_best']
    >>> bool(lv.effects(fit, "length", values=[12, 18], versus=12).loc[18, "lower"] > 0)
    True
    """
    columns = Columns(inside(fit), space=space)
    prob = checks.probability("prob", prob)
    draws = checks.whole_number("draws", draws, 2)
    seed = checks.seed_of(random_seed)
    checks.one_of("of", of, ("mean", "sd"))
    sign = None if maximize is None else direction(maximize)
    names = columns.schema.names if inputs is None else inputs
    chosen = [columns.find(name) for name in (names if pd.api.types.is_list_like(names) else [names])]
    places = [place for column in chosen for place in columns.places(column)]
    if not places or len(set(places)) < len(places):
        raise DataError(f"Name one or more different inputs, not {inputs!r}.")
    grids = _values(chosen, values)
    reference = _reference(chosen, versus, inputs is None)
    if inputs is None and reference:
        chosen = [column for column in chosen if column.name in reference]
        inputs = list(reference)
    axes = [sweep_of(columns, column, grids.get(column.name), reference.get(column.name)) for column in chosen]
    groups = [[axis] for axis in axes] if inputs is None else [axes]
    tables = []
    notes = []
    for group in groups:
        cells, index = crossed(group)
        settings, kept, _, said = spread(columns, cells, columns.background(over, cells))
        joint = kept.sum() <= _MOST_JOINT or sign is not None or bool(reference)
        if of == "sd":
            found, more = average_sd(columns, settings, np.random.default_rng(seed))
            said += more
        else:
            found = average(columns, settings, draws, np.random.default_rng(seed), joint=joint, share=1 / len(groups))
        if reference:
            table = _differences(found, index[kept], _partners(columns, group, reference, cells[kept]), prob, said)
        else:
            table = found.table(prob).set_axis(index[kept])
        if sign is not None:
            table["probability_best"] = found.best(sign)
        tables.append(table)
        notes += [note for note in said if note not in notes]
    table = tables[0]
    if inputs is None:
        pairs = [(axis.column.name, label) for axis, one in zip(axes, tables, strict=True) for label in one.index]
        table = pd.concat(tables, ignore_index=True).set_axis(_stacked(pairs))
    for note in notes:
        warn(note)
    table.attrs = {"prob": prob, "response": columns.schema.response, "notes": notes}
    return table


def _stacked(pairs: Sequence[tuple[str, Any]]) -> pd.MultiIndex:
    # Python holds True equal to 1, so one index cannot keep both.
    labels = pd.Index([str(label) if isinstance(label, bool) else label for _, label in pairs], dtype=object)
    return pd.MultiIndex.from_arrays([[name for name, _ in pairs], labels], names=["input", "level"])


def _by_name(chosen: Sequence[Numeric | Factor], given: Mapping[Any, Any], option: str) -> dict[str, Any]:
    names = [column.name for column in chosen]
    return {checks.one_of(f"An input in `{option}`", str(name), names): value for name, value in given.items()}


def _values(chosen: Sequence[Numeric | Factor], values: Any) -> dict[str, list[Any]]:
    if values is None:
        return {}
    if not isinstance(values, Mapping):
        owners = [column for column in chosen if isinstance(column, Numeric)] or chosen
        if len(owners) > 1:
            raise DataError(f"`values` must say which input it is for, such as {{{owners[0].name!r}: [...]}}.")
        values = {owners[0].name: values}
    lists = {name: list(one) if pd.api.types.is_list_like(one) else [one] for name, one in values.items()}
    if not all(one and not any(map(pd.api.types.is_list_like, one)) for one in lists.values()):
        raise DataError("`values` must give each of its inputs a flat list of one or more values.")
    return _by_name(chosen, lists, "values")


def _reference(chosen: Sequence[Numeric | Factor], versus: Any, any_input: bool) -> dict[str, Any]:
    """The reference level by input. A bare level belongs to the one input that can have it."""
    if versus is None:
        return {}
    if isinstance(versus, tuple) and len(versus) == len(chosen) and not any_input:
        versus = {column.name: level for column, level in zip(chosen, versus, strict=True)}
    levels = list(versus.values()) if isinstance(versus, Mapping) else [versus]
    if not levels or any(level is None or pd.api.types.is_list_like(level) for level in levels):
        raise DataError(f"`versus` must be one level, or a dict with one level an input, not {versus!r}.")
    if isinstance(versus, Mapping):
        return _by_name(chosen, versus, "versus")
    factors = [column for column in chosen if isinstance(column, Factor)]
    owners = [factor.name for factor in factors if level_code(factor, versus) is not None]
    if not owners and (len(chosen) == 1 or not isinstance(label_of(versus, "number"), str)):
        owners = [column.name for column in chosen if isinstance(column, Numeric) or len(chosen) == 1]
    if not owners:
        known = listing([level for factor in factors for level in factor.levels], 40) or "none"
        raise DataError(f"There is no level {versus!r} to compare with. The levels are {known}.")
    if len(owners) > 1:
        raise DataError(f"{versus!r} could be a level of any of {listing(owners)}. Say which input `versus` is for.")
    return {owners[0]: versus}


def _partners(columns: Columns, axes: Sequence[Sweep], reference: Mapping[str, Any], cells: np.ndarray) -> np.ndarray:
    """The position of each cell's reference, or −1 where that cannot exist."""
    wanted = cells
    for axis in axes:
        if axis.column.name in reference:
            setting = sweep_of(columns, axis.column, [reference[axis.column.name]]).settings
            nearest = axis.settings[np.nansum(np.abs(axis.settings - setting), axis=1).argmin()]
            wanted = np.where(np.isnan(nearest), wanted, nearest)
    position = {tuple(cell): i for i, cell in enumerate(np.nan_to_num(cells))}
    partners = np.array([position.get(tuple(cell), -1) for cell in np.nan_to_num(wanted)])
    # A control that exists at one setting only, such as no additive at dose 0, is the reference of every cell.
    places = [place for axis in axes if axis.column.name in reference for place in columns.places(axis.column)]
    controls = np.flatnonzero((cells[:, places] == wanted[0, places]).all(axis=1))
    if not len(controls):
        raise DataError(f"The reference, {dict(reference)}, cannot occur with these values of the inputs.")
    return np.full(len(cells), controls[0]) if len(controls) == 1 else partners


def _differences(found: Averages, index: pd.Index, partners: np.ndarray, prob: float, notes: list[str]) -> pd.DataFrame:
    gaps = Averages(found.mean - found.mean[partners], found.draws - found.draws[:, partners])
    table = gaps.table(prob).assign(probability_positive=(gaps.draws > 0).mean(axis=0)).set_axis(index)
    if (alone := partners < 0).any():
        table[alone] = np.nan
        notes.append(f"There is no difference for {listing(index[alone])}: the reference cannot occur there.")
    return table
