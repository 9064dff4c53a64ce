"""The choice of one setting to use: its goals, the settings on offer, and any scatter."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.answers.options import settings
from lvgp_bayes.answers.scatter import Scatter
from lvgp_bayes.common import DataError, checks, listing
from lvgp_bayes.planning.choices import Choices, main_fit
from lvgp_bayes.planning.given import without
from lvgp_bayes.planning.goals import Goal
from lvgp_bayes.planning.judging import SEARCH_DRAWS, Judge
from lvgp_bayes.planning.optimum import Search
from lvgp_bayes.planning.pool import Pool
from lvgp_bayes.planning.robust.optimum import RobustSearch
from lvgp_bayes.planning.robust.production import Production
from lvgp_bayes.planning.space.axes import Levels
from lvgp_bayes.planning.space.region import Region
from lvgp_bayes.tables import as_frame

# The failure rate that is allowed beside an aim, unless the user gives one.
_USUAL_RATE = 0.01
# The most values of the input `by`.
MOST_GROUPS = 100


class SettingProblem:
    """`most` is the failure rate that is allowed. It is None with no limit, or where that rate is itself the aim.

    In `choices`, an input that the scatter replaces is held, at a value that plays no part.
    """

    def __init__(
        self, goals: Sequence[Goal], candidates: Any, given: Region | None, fixed: Any, unseen: str, source: Any,
        scatter: Any, most: Any,
    ) -> None:  # fmt: skip
        aims = [goal for goal in goals if goal.aims]
        if len(aims) > 1:
            raise DataError(
                f"{listing(goal.name for goal in aims)} each have an aim, so no one setting is best. Give all but one "
                "a limit such as '<= 7', or see the trade-off with lv.pareto."
            )
        self.goals = goals
        self.aim = aims[0] if aims else None
        self.is_robust = scatter is not None or most is not None
        limited = any(goal.limits for goal in goals)
        self.most = _USUAL_RATE if self.is_robust and limited and aims else None
        if most is not None:
            self.most = checks.probability("max_failure_rate", most)
            if not limited:
                raise DataError("`max_failure_rate` needs a limit to fail, such as '<= 200', in `goals` (--goal).")
        main = main_fit(goals)
        self.scatter = Scatter(scatter, main.schema.by_name)
        held = settings(main, fixed, "fixed")
        if clash := [name for name in held if name in self.scatter.typical]:
            raise DataError(f"{listing(clash)} cannot both be fixed and be replaced by its scatter. Leave one out.")
        candidates = None if candidates is None else without(as_frame(candidates), self.scatter)
        self.choices = Choices(goals, candidates, given, held | stand_ins(self.scatter, given), unseen, source=source)
        if self.choices.region:
            self.choices.region.unset |= {name: str(self.scatter.sources[name]) for name in self.scatter.typical}

    def search(self, confidence: float, by: Any, rng: np.random.Generator) -> Search:
        pool = Pool(self.choices, self.choices.done.iloc[:0], rng)
        return Search(pool, Judge(self.goals, self.choices.coder, SEARCH_DRAWS), confidence, self._by(pool, by), rng)

    def robust_search(
        self, confidence: float, by: Any, rng: np.random.Generator, include_noise: bool = True
    ) -> RobustSearch:
        pool = Pool(self.choices, self.choices.done.iloc[:0], rng)
        production = Production(self.goals, self.choices.coder, self.scatter, include_noise)
        return RobustSearch(pool, production, self.most, confidence, self._by(pool, by), rng)

    def _by(self, pool: Pool, by: Any) -> str | None:
        if by is None:
            return None
        name = checks.one_of("by", str(by), [name for name in self.choices.columns if name not in self.scatter.typical])
        if pool.region is None:
            size = float(len(np.unique(pool.codes(pool.settings, name))))
        else:
            size = 1 if name in pool.region.held else pool.region.axes[pool.region.names.index(name)].size
        if size > MOST_GROUPS:
            raise DataError(f"`by` takes an input with at most {MOST_GROUPS} values. List some of {name!r} in a space.")
        return name


def stand_ins(scatter: Scatter, given: Region | None) -> dict[str, Any]:
    """A value that the space allows, for each input that cannot be set."""
    found = scatter.typical
    for axis in (axis for axis in (given.axes if given else ()) if axis.name in found):
        value = axis.read(pd.Series([found[axis.name]], name=axis.name))
        value = value.clip(max=axis.high) if isinstance(axis, Levels) else axis.around(value)[0]
        found[axis.name] = axis.column(value)[0]
    return found
