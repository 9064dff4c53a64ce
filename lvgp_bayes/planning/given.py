"""Settings that the user gives to be judged, and not to be chosen from."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.answers.scatter import Scatter
from lvgp_bayes.common import fold
from lvgp_bayes.planning.choices import main_fit
from lvgp_bayes.planning.coding import Coder
from lvgp_bayes.planning.goals import Goal
from lvgp_bayes.planning.space.region import Region
from lvgp_bayes.results.possible import warn_of_impossible
from lvgp_bayes.tables import as_frame, find_column


def coder_for(
    goals: Sequence[Goal], settings: pd.DataFrame, space: Region | None, unseen: str
) -> tuple[Coder, pd.DataFrame]:
    """A coder with room for their levels, and their inputs under the fits' names. It warns of any that cannot be."""
    fits = [goal.fit for goal in goals if goal.fit]
    main = main_fit(goals)
    formulas = space.formulas if space else []
    labels = [fit.encode(settings, False, unseen)[1] for fit in fits]
    names = dict.fromkeys([*main.schema.inputs, *(name for formula in formulas for name in formula.axes)])
    warn_of_impossible(main, settings, space)
    inputs = pd.DataFrame({name: settings[find_column(settings, name)] for name in names}, settings.index)
    return Coder(fits, labels, formulas), inputs


def as_table(settings: Any) -> pd.DataFrame:
    """One setting may also be a dict of single values, or a table's row."""
    if isinstance(settings, pd.Series):
        return settings.to_frame().T.infer_objects()
    if isinstance(settings, Mapping) and not any(map(np.ndim, settings.values())):
        return pd.DataFrame([dict(settings)])
    return as_frame(settings)


def without(table: pd.DataFrame, scatter: Scatter) -> pd.DataFrame:
    """Without the inputs that cannot be set."""
    replaced = set(map(fold, scatter.typical))
    return table[[name for name in table.columns if fold(name) not in replaced]]
