"""All that a report knows of one response: what matters to it, and how well it is predicted."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lvgp_bayes.inference import Run
from lvgp_bayes.planning.space.region import Region
from lvgp_bayes.plots.selection import posteriors_first
from lvgp_bayes.reports import facts, pictures
from lvgp_bayes.reports.accuracy import cross_validated
from lvgp_bayes.reports.answer import Answer, answer
from lvgp_bayes.reports.charts import Along, Chart, Scale, chart
from lvgp_bayes.reports.influence import influence
from lvgp_bayes.reports.means import Means
from lvgp_bayes.reports.pictures import Picture
from lvgp_bayes.reports.verdicts import Verdict, verdicts
from lvgp_bayes.reports.words import label
from lvgp_bayes.results import Fit, describe, inside
from lvgp_bayes.results.findings import noise_findings
from lvgp_bayes.results.trace import Trace
from lvgp_bayes.tables import Factor
from lvgp_bayes.validation.checking import PROB

# The averages and the maps use this many of a posterior's draws of its parameters, which keeps a report quick.
_DRAWS = 32


class EffectChart(NamedTuple):
    name: str
    along: Along
    scale: Scale
    chart: Chart


class Evidence:
    """`fits` share their response and rows. The first posterior, or else the first fit, leads: it gives the answers.

    What only the page shows is worked out when it is first asked for, so a workbook does not pay for it.
    """

    def __init__(self, fits: Mapping[str, Fit], folds: int, groups: Any, space: Region | None, run: Run) -> None:
        self.fits = {name: fits[name] for name in posteriors_first(fits)}
        self.leader, self.fit = next(iter(self.fits.items()))
        self.response = inside(self.fit).schema.response
        self.checked = cross_validated(self.fits, folds, run, groups)
        self.verdicts: dict[str, list[Verdict]] = {
            name: verdicts(fit, self.checked.scores.get(name)) for name, fit in self.fits.items()
        }
        self.influence = influence(self.fit)
        self._means = Means(_thinned(self.fit), run.random_seed, space)

    @cached_property
    def answer(self) -> Answer:
        return answer(self._means, self.influence)

    @property
    def effects(self) -> list[EffectChart]:
        """The averages along each of the answer's inputs, all on one scale."""
        cells = {one.name: one.cells for one in self.answer.inputs if one.cells}
        tables = {name: own.found.table(PROB)[["mean", "lower", "upper"]].to_numpy().T for name, own in cells.items()}
        scale = Scale.holding(np.concatenate([[], *(table.ravel() for table in tables.values())]), may_log=False)
        found = []
        for name, table in tables.items():
            column = self._means.columns.find(name)
            values = cells[name].labels
            labels = [label(column, value) for value in values]
            if isinstance(column, Factor):
                along = Along.levels([column.levels.index(value) for value in values], labels)
            else:
                along = Along.numbers(column.numbers(values.to_series(name=name)), labels)
            found.append(EffectChart(name, along, scale, chart(along, scale, *table)))
        return found

    @property
    def effect_notes(self) -> list[str]:
        """Where the averages leave the table, or keep to what can occur."""
        return list(dict.fromkeys(note for one in self.answer.inputs if one.cells for note in one.cells.notes))

    @property
    def interaction(self) -> Picture | None:
        return pictures.interaction(self.answer)

    @cached_property
    def maps(self) -> list[Picture]:
        return list(pictures.maps({name: _thinned(fit) for name, fit in self.fits.items()}, self.influence))

    @property
    def residuals(self) -> list[Picture]:
        return list(pictures.residuals(self.fit))

    @property
    def noise(self) -> list[str]:
        return [f"The noise {text}." for text in noise_findings(inside(self.fit).trace)]

    @property
    def by_group(self) -> list[dict[str, Any]]:
        """The coverage and the spread of the errors, at each level and along each number."""
        return list(inside(self.fit).by_group.reset_index().to_dict("records"))

    @property
    def accuracy(self) -> list[Picture]:
        return pictures.accuracy(self.checked)

    @property
    def known(self) -> list[str]:
        return facts.known(self.fit)

    @property
    def models(self) -> dict[str, dict[str, str]]:
        return {name: facts.model(fit) for name, fit in self.fits.items()}

    def estimates(self, name: str) -> str:
        return describe.render(self.fits[name].summary().table)


def _thinned(fit: Fit) -> Fit:
    def thin(trace: Trace) -> Trace:
        kept = trace.thinned(_DRAWS)
        stats = {name: values.ravel()[None, kept] for name, values in trace.stats.items()}
        return replace(trace, theta=trace.draws[None, kept], stats=stats)

    return Fit(inside(fit).changed(thin)) if inside(fit).n_draws > _DRAWS else fit
