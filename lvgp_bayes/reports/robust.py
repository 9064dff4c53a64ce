"""What a robust setting's parts are like: the columns of `lv.best` under scatter, laid out for a reader."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lvgp_bayes.answers.scatter import Scatter
from lvgp_bayes.planning.goals import Goal
from lvgp_bayes.reports.predictions import Predicted


class Robust(NamedTuple):
    """The options of `lv.best` that ask for a robust setting."""

    scatter: Mapping[str, Any] | None
    max_failure_rate: float | None


class Parts(NamedTuple):
    """By setting: `responses` describe single parts, and `chance` is that of a failure rate which is low enough."""

    scatter: list[str]
    responses: list[Predicted]
    rate: np.ndarray | None
    rate_upper: np.ndarray | None
    chance: np.ndarray | None
    caution: str

    @classmethod
    def of(cls, found: pd.DataFrame, goals: Sequence[Goal], scatter: Scatter) -> "Parts":
        """`found` has rows of `lv.best`."""
        names = found.attrs["added"]
        added = dict(zip(names, found.iloc[:, -len(names) :].to_numpy(float).T, strict=True))
        several = sum(goal.fit is not None for goal in goals) > 1
        responses = []
        for goal in goals:
            own = [f"{goal.name}_" * several + part for part in ("mean", "lower", "upper")]
            mean, lower, upper = (added[name if goal.fit else goal.name] for name in own)
            responses.append(Predicted(goal, mean, lower, upper, None))
        words = [f"{name} {one}." for name, one in scatter.sources.items()]
        rates = added.get("failure_rate"), added.get("failure_rate_upper")
        return cls(words, responses, *rates, added.get("probability"), found.attrs.get("caution", ""))
