"""What is wanted of each response."""

import math
import numbers
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lvgp_bayes.answers.options import direction, finite
from lvgp_bayes.common import DataError, checks, fold, listing
from lvgp_bayes.planning.space.region import Region
from lvgp_bayes.planning.space.rules import ROUNDING
from lvgp_bayes.results import Fit, Predictor, Result, inside
from lvgp_bayes.results.mixture import Mixture
from lvgp_bayes.tables import Rows

MAX_FITS = 12
_DIRECTIONS = {"max": 1.0, "maximize": 1.0, "maximise": 1.0, "min": -1.0, "minimize": -1.0, "minimise": -1.0}
_FORMS = "'max', 'min', '== 50', '<= 2.2' or '>= 0.9'"


@dataclass(frozen=True)
class Goal:
    """A response's aim, which is a `sign` or a `target`, and its limits. All concern the response without noise.

    A known formula has no `fit`. `spread` is the sd of its values in the table, or a formula's in the space.
    `outcome` is the result, 0 or 1, that a run of a pass/fail response must have.
    """

    name: str
    fit: Result | None
    spread: float
    sign: float = 0.0
    target: float | None = None
    low: float = -math.inf
    high: float = math.inf
    outcome: int | None = None

    @property
    def aims(self) -> bool:
        return bool(self.sign) or self.target is not None

    @property
    def limits(self) -> bool:
        return self.low > -math.inf or self.high < math.inf or self.outcome is not None

    def merit(self, y: np.ndarray) -> np.ndarray:
        """Larger is better."""
        return self.sign * y if self.target is None else -np.abs(y - self.target)

    def reaching(self, merit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The interval of responses that have at least this merit."""
        if self.target is not None:
            return self.target + merit, self.target - merit
        return (merit, np.full_like(merit, np.inf)) if self.sign > 0 else (np.full_like(merit, -np.inf), -merit)

    def allowed(self, luck: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The interval within its limits. A run passes if its probability exceeds a uniform number, its `luck`."""
        low = np.maximum(self.low, luck) if self.outcome == 1 else np.full_like(luck, self.low)
        high = np.minimum(self.high, luck) if self.outcome == 0 else np.full_like(luck, self.high)
        return low, high

    def chance(self, predictor: Predictor, rows: Rows) -> np.ndarray:
        """The probability that each row meets the limits."""
        return np.concatenate([self.chance_in(mixture) for _, mixture in predictor.batches(rows, False)])

    def chance_in(self, mixture: Mixture) -> np.ndarray:
        found = np.ones(mixture.parts[0].mean.shape[1])
        if self.low > -math.inf:  # A response that lies on its own limit meets a goal at that limit.
            found = mixture.above(np.array(np.nextafter(self.low, -np.inf)))
        if self.high < math.inf:
            found += mixture.cdf(np.array(self.high)) - 1
        if self.outcome is not None:
            found *= np.abs(1 - self.outcome - mixture.moments()[0])
        return found.clip(0, 1)

    @property
    def usual_size(self) -> float:
        """The trials or exposure of the table's typical row."""
        return float(np.quantile(self.fit.table.size, 0.5, method="lower")) if self.fit else 1.0

    def as_measured(self, rows: Rows) -> Rows:
        """With the known noise and the trials or exposure of the table's typical row."""
        if self.fit is None:
            return rows
        table = self.fit.table
        sd = np.full(len(rows), np.sqrt(np.mean(table.rows.sd**2)))
        return replace(rows, sd=sd, size=np.full(len(rows), self.usual_size))

    def limits_in_words(self) -> str:
        bounds = [(">=", self.low), ("<=", self.high), ("==", math.inf if self.outcome is None else self.outcome)]
        return " and ".join(f"{self.name} {sign} {value:g}" for sign, value in bounds if math.isfinite(value))


def demanding(goals: Sequence[Goal]) -> list[int]:
    """The positions of the goals that have an aim or a limit."""
    return [k for k, goal in enumerate(goals) if goal.aims or goal.limits]


def idle_goals(fits: Any, space: Region | None) -> list[Goal]:
    """One that asks for nothing, for each fit and then for each formula of the space."""
    results = _results(fits)
    found = {fit.schema.response: Goal(fit.schema.response, fit, _spread(fit.table.per_unit)) for fit in results}
    for formula in space.formulas if space else ():
        assert space is not None
        if fold(formula.name) in map(fold, found):
            raise DataError(f"{formula.name!r} has both a fit and a formula. Leave one of them out.")
        values = formula.of(space.frame(space.draw(64, np.random.default_rng(0))))
        found[formula.name] = Goal(formula.name, None, _spread(values))
    return list(found.values())


def read_goals(
    fits: Any, goals: Any, maximize: Any = None, target: Any = None, space: Region | None = None
) -> list[Goal]:
    """A goal for each fit, and then for each formula of the space.

    `maximize` or `target` is that of the one fit which `goals` leaves out.
    """
    found = {goal.name: goal for goal in idle_goals(fits, space)}
    fitted = [goal for goal in found.values() if goal.fit]
    if goals is not None and not isinstance(goals, Mapping):
        raise DataError(f"`goals` must be a dict by response, such as {{{next(iter(found))!r}: 'max'}}.")
    for key, wanted in (goals or {}).items():
        name = _response(str(key), found)
        for one in wanted if isinstance(wanted, list | tuple) else [wanted]:
            for part in re.split(r"\s+and\s+|,\s*(?=[<>≤≥=m])", one) if isinstance(one, str) else [one]:
                found[name] = _with(found[name], part)
    if maximize is not None and target is not None:
        raise DataError("Give one of `maximize` and `target`, not both.")
    if maximize is not None or target is not None:
        idle = [one for one in found.values() if one.fit and not one.aims and (len(fitted) == 1 or not one.limits)]
        if len(idle) != 1:
            raise DataError(
                f"It is not clear which response is meant. Give each its goal in `goals` (--goal): {_FORMS}."
            )
        aim = ("max" if direction(maximize) > 0 else "min") if target is None else finite("target", target)
        found[idle[0].name] = _with(idle[0], aim)
    if not demanding(list(found.values())):
        raise DataError("Say what is wanted: maximize=True or False, a `target`, or `goals`.")
    return list(found.values())


def _spread(values: np.ndarray) -> float:
    return float(np.std(values) or np.abs(values).max() or 1) if len(values) else 1.0


def _results(fits: Any) -> list[Result]:
    fits = list(fits.values()) if isinstance(fits, Mapping) else fits
    results = [
        inside(fit) for fit in (fits if isinstance(fits, Sequence) and not isinstance(fits, str | Fit) else [fits])
    ]
    checks.check_size("Fits", len(results), MAX_FITS, "Plan for fewer responses at once.")
    names = [fit.schema.response for fit in results]
    if not names or len(set(names)) < len(names):
        raise DataError(f"Give one fit for each response. These are fits of {listing(names) or 'nothing'}.")
    for fit in results:
        if leaked := [name for name in names if name in fit.schema.by_name]:
            raise DataError(
                f"The fit of {fit.schema.response!r} has the response {leaked[0]!r} as an input, and a run cannot set "
                "that. Fit it again, choosing the inputs with `inputs`."
            )
    return results


def _response(key: str, found: Mapping[str, Goal]) -> str:
    names = [key] if key in found else [name for name in found if fold(name) == fold(key)]
    if len(names) != 1:
        is_input = any(key in goal.fit.schema.by_name for goal in found.values() if goal.fit)
        advice = " A limit on an input belongs in the space." * is_input
        raise DataError(f"There is a goal for {key!r}, and the fits' responses are {listing(found)}.{advice}")
    return names[0]


def _with(goal: Goal, wanted: Any) -> Goal:
    """The goal with one more demand."""
    text = str(wanted).strip().replace("≤", "<=").replace("≥", ">=").replace("−", "-")
    sign, value = re.fullmatch(r"([<>=]=?)?\s*(.*)", text, re.DOTALL).groups("==")  # type: ignore[union-attr]
    outcome = _outcome(goal.fit, sign[0], value.strip("'\""))
    if outcome is not None:
        return replace(goal, outcome=outcome)
    if sign[0] == "=" and goal.aims:
        raise DataError(f"{goal.name!r} has two aims. It can be maximised, minimised or aimed at a value, and limited.")
    if sign[0] == "=" and value.lower() in _DIRECTIONS:
        return replace(goal, sign=_DIRECTIONS[value.lower()])
    try:
        number = finite("A goal", float(value) if isinstance(wanted, str | numbers.Real) else None)
    except ValueError:
        outcomes = goal.fit.schema.outcomes if goal.fit else None
        labels = f", or one of {listing(outcomes.levels)}" if outcomes else ""
        raise DataError(
            f"Cannot read the goal {wanted!r} of {goal.name!r}. Write one such as {_FORMS}{labels}."
        ) from None
    if goal.fit:
        process = goal.fit.process
        process.observation.response_at(goal.fit.trace.draws[0], process.rows).check(f"{goal.name} {sign} …", number)
    elif sign[0] != "=":  # So that 0.1 + 0.2 is at most 0.3, as it is in a rule.
        number += ROUNDING * max(abs(number), goal.spread) * (1 if sign[0] == "<" else -1)
    if sign[0] == "=":
        goal = replace(goal, target=number)
    elif sign[0] == ">":
        goal = replace(goal, low=max(goal.low, number))
    else:
        goal = replace(goal, high=min(goal.high, number))
    if goal.low >= goal.high:
        raise DataError(f"No value of {goal.name!r} lies above {goal.low:g} and below {goal.high:g}.")
    return goal


def _outcome(fit: Result | None, sign: str, value: str) -> int | None:
    """The result that a demand names, as "== yes" and ">= 1" do, if the response is pass/fail."""
    if fit is None or not fit.process.response.binary:
        return None
    names = {"0": 0, "0.0": 0, "false": 0, "1": 1, "1.0": 1, "true": 1}
    names |= {fold(str(label)): i for i, label in enumerate(fit.schema.outcomes.levels)} if fit.schema.outcomes else {}
    found = names.get(fold(value))
    return found if (sign, found) not in ((">", 0), ("<", 1)) else None
