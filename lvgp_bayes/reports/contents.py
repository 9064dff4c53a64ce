"""Working out what a report says, whether it becomes a page or a workbook."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lvgp_bayes.common import DataError, checks, listing, quiet, warn
from lvgp_bayes.inference import Run
from lvgp_bayes.planning.choices import Choices
from lvgp_bayes.planning.goals import Goal, read_goals
from lvgp_bayes.planning.space.region import Region
from lvgp_bayes.plots.selection import posteriors_first
from lvgp_bayes.reports.decision import Decision, decide
from lvgp_bayes.reports.evidence import Evidence
from lvgp_bayes.reports.robust import Robust
from lvgp_bayes.reports.verdicts import Verdict
from lvgp_bayes.reports.what_if import WhatIf, what_if
from lvgp_bayes.reports.words import series
from lvgp_bayes.results import Fit, inside
from lvgp_bayes.tables import Numeric, grade_numbers


@dataclass(frozen=True)
class Contents:
    """`leading` is the evidence that answers for each response. `verdicts` are those that stand on the first screen.

    There is one what-if table, unless the fits' inputs differ too much to share one.
    """

    title: str
    evidence: list[Evidence]
    leading: list[Evidence]
    decision: Decision | None
    tables: list[WhatIf]
    verdicts: list[Verdict]


def gather(
    fits: Mapping[str, Fit],
    *,
    title: str | None,
    maximize: bool | None,
    goals: Any,
    space: Region | None,
    by: str | None,
    robust: Robust | None,
    folds: int,
    groups: Any,
    run: Run,
) -> Contents:
    """Everything that can be refused is, before the cross-validation starts."""
    sets = _by_rows(fits)
    leaders: dict[str, Fit] = {}
    for name in posteriors_first(fits):
        leaders.setdefault(inside(fits[name]).schema.response, fits[name])
    leaders = {name: leaders[name] for name in dict.fromkeys(inside(fit).schema.response for fit in fits.values())}
    remarks = []
    if maximize is not None and not goals and len(leaders) > 1:
        text = f"One direction was given for {listing(leaders)}, and was not used. Give each its goal (--goal)."
        warn(text)
        remarks.append(Verdict("caution", text))
        maximize = None
    is_decision = bool(goals) or maximize is not None
    problems = _problems(list(leaders.values()), goals if is_decision else None, maximize, space)
    if by is not None:
        if not is_decision:
            raise DataError("`by` compares the best setting at each level of an input, so it needs a goal.")
        by = checks.one_of("by", str(by), list(problems[0][1].columns))
    if robust and not is_decision:
        raise DataError("`scatter` and `max_failure_rate` ask for a robust setting, so they need a goal.")

    evidence = [Evidence(one, folds, groups, space, run) for one in sets]
    leading = [next(one for one in evidence if one.fit is fit) for fit in leaders.values()]
    ranked = {one.response: one.influence for one in leading}
    decision = None
    # The page itself says what was assumed of the space, and when no setting is sure to meet the limits.
    with quiet():
        if is_decision:
            decision = decide(list(leaders.values()), *problems[0], space, ranked, by, robust, run.random_seed)
            remarks += _beyond_the_table(decision, problems[0][1])
        settings = decision.settings if decision else None
        tables = [what_if(wanted, choices, ranked, settings) for wanted, choices in problems]
    title = title or f"{'What to set for' if decision else 'What matters to'} {series(list(leaders))}"
    return Contents(title, evidence, leading, decision, tables, remarks + _on_top(leading, evidence))


def _by_rows(named: Mapping[str, Fit]) -> list[dict[str, Fit]]:
    """Only fits of the same response and rows can share folds and maps."""
    groups: dict[tuple[str, bytes], dict[str, Fit]] = {}
    for name, fit in named.items():
        groups.setdefault((inside(fit).schema.response, inside(fit).table.y.tobytes()), {})[name] = fit
    return list(groups.values())


def _problems(
    fits: Sequence[Fit], goals: Any, maximize: bool | None, space: Region | None
) -> list[tuple[list[Goal], Choices]]:
    """The responses and the settings of each what-if table."""
    is_asked = bool(goals) or maximize is not None
    try:
        wanted = read_goals(fits, goals, maximize, None, space) if is_asked else _without_demands(fits, space)
        with quiet():
            return [(wanted, Choices(wanted, None, space, None, "error"))]
    except DataError:
        if is_asked or space is not None or len(fits) == 1:
            raise
    return [problem for fit in fits for problem in _problems([fit], None, None, None)]


def _without_demands(fits: Sequence[Fit], space: Region | None) -> list[Goal]:
    """`read_goals` checks the fits, but wants some aim. It gets one, which is then dropped."""
    found = read_goals(fits, {inside(fits[0]).schema.response: "max"}, space=space)
    return [replace(goal, sign=0.0) for goal in found]


def _beyond_the_table(decision: Decision, choices: Choices) -> list[Verdict]:
    outside = []
    for name in decision.recipe:
        column = choices.columns[name]
        if isinstance(column, Numeric):
            value = column.numbers(decision.settings[name][:1])[0]
            is_new = not np.isclose(value, np.clip(value, column.low, column.high), rtol=1e-6, atol=0)
        else:
            is_new = bool(column.encode([decision.settings[name][:1]])[1])
        outside += [f"{name} {decision.recipe[name]}"] * is_new
    texts = [decision.parts.caution] if decision.parts and decision.parts.caution else []
    if outside:
        texts.append(f"The setting lies outside all the runs so far ({series(outside)}). Confirm it with a run.")
    for one in decision.responses:
        table = one.goal.fit and one.goal.fit.table
        if table and table.side.any() and not table.y.min() <= one.mean[0] <= table.y.max():
            texts.append(f"The expected {one.name} lies beyond all the readings and bounds, so it is partly a guess.")
    return [Verdict("caution", text) for text in texts]


def _on_top(leading: Sequence[Evidence], evidence: Sequence[Evidence]) -> list[Verdict]:
    found = []
    for one in leading:
        found += [(one.response, verdict) for verdict in one.verdicts[one.leader] if verdict.is_prominent]
        schema = inside(one.fit).schema
        if schema.source is not None:
            source = schema.factors[schema.source].levels[schema.source_level]
            found.append((one.response, Verdict("note", f"The answers are for the source {source}.")))
        if schema.grades:
            numbers = grade_numbers(schema.grades)
            counted = [f"{grade} as {value:g}" for grade, value in zip(schema.grades.levels, numbers, strict=True)]
            if list(numbers) != list(schema.grades.levels):
                found.append((one.response, Verdict("note", f"An average grade counts {series(counted)}.")))
        if sum(len(other.fits) for other in evidence if other.response == one.response) > 1:
            text = f"The answers are those of the fit “{one.leader}”. The evidence has the others too."
            found.append((one.response, Verdict("note", text)))
    return merged(found, len(leading))


def merged(found: Iterable[tuple[str, Verdict]], count: int) -> list[Verdict]:
    """Each verdict once, after the names that it concerns, unless it concerns all `count` of them."""
    names: dict[Verdict, list[str]] = {}
    for name, verdict in found:
        names.setdefault(verdict, []).append(name)
    return [
        verdict if len(own) == count else verdict._replace(text=f"{series(own)}: {verdict.text}")
        for verdict, own in names.items()
    ]
