"""The what-if panel: how it is drawn at its starting setting, and the data from which the page's script redraws it."""

import json
import math
from typing import Any

import numpy as np

from lvgp_bayes.reports.charts import Along, Chart, Scale, chart
from lvgp_bayes.reports.predictions import Predicted, chance_of_all
from lvgp_bayes.reports.what_if import Control, WhatIf
from lvgp_bayes.reports.words import chance


class Panel:
    """Each response keeps one scale at all settings, so that a curve's movement shows a real change."""

    def __init__(self, table: WhatIf) -> None:
        self.table = table
        self.responses = [_rounded(one) for one in table.responses]
        self.scales = [_scale(one, table.start) for one in table.responses]
        self.alongs = [_along(control) for control in table.controls]
        self.chance = chance_of_all(table.responses)

    def chart(self, j: int, k: int) -> Chart:
        """Response k along control j."""
        rows = self.table.along(self.table.controls[j], self.table.start)
        one = self.responses[k]
        mean = np.where(rows < 0, np.nan, one.mean[rows])
        return chart(self.alongs[j], self.scales[k], mean, one.lower[rows], one.upper[rows])

    def forbidden(self, k: int) -> list[tuple[float, float]]:
        return beyond_limits(self.responses[k], self.scales[k])

    @property
    def data(self) -> str:
        table = self.table
        controls = [
            {
                "name": control.axis.name,
                "labels": control.labels,
                "places": along.places,
                "factor": control.is_factor,
                "size": table.sizes[control.part],
                "stride": table.stride(control),
                "at": control.at.tolist(),
                "moves": control.moves.tolist(),
            }
            for control, along in zip(table.controls, self.alongs, strict=True)
        ]
        responses = [
            {part: _listed(getattr(one, part)) for part in ("mean", "lower", "upper")}
            | {"chance": _percents(one.chance), "decimals": given.decimals, "known": one.is_known}
            | scale._asdict()
            for one, given, scale in zip(self.responses, table.responses, self.scales, strict=True)
        ]
        found = {"start": table.start, "controls": controls, "responses": responses, "chance": _percents(self.chance)}
        return json.dumps(found | {"chances": [chance(percent / 100) for percent in range(101)]}, separators=(",", ":"))


def beyond_limits(response: Predicted, scale: Scale) -> list[tuple[float, float]]:
    """The stretches of a scale, each a start and a length, that break the response's limits."""
    low, high = scale.place(np.array([response.goal.low, response.goal.high])).tolist()
    return [(start, length) for start, length in ((-10, low + 10), (high, 110 - high)) if length > 0]


def scale_at(response: Predicted, row: int) -> Scale:
    """One that holds a single prediction's interval and the limits."""
    ends = np.array([response.lower[row], response.upper[row], response.goal.low, response.goal.high])
    # The response's own spread gives a sense of size, so that a hair's breadth does not look like a wide margin.
    room = response.goal.spread / 4
    return Scale.holding(np.r_[ends - room, ends + room], may_log=False)


def _scale(response: Predicted, start: int) -> Scale:
    """One that holds every mean, the limits, and the interval at the start. A wider band may leave the box."""
    ends = [response.lower[start], response.upper[start], response.goal.low, response.goal.high]
    is_share = response.goal.fit is not None and response.goal.fit.process.response.discrete
    return Scale.holding(np.r_[response.mean, ends], may_log=not is_share)


def _along(control: Control) -> Along:
    if control.is_factor:
        return Along.levels(control.values.astype(int).tolist(), control.labels)
    return Along.numbers(np.log(control.values) if control.axis.log else control.values, control.labels)


def _rounded(one: Predicted) -> Predicted:
    """With the digits that are shown, which keeps the page small."""
    mean, lower, upper = np.round([one.mean, one.lower, one.upper], one.decimals) + 0.0
    return Predicted(one.goal, mean, lower, upper, one.chance)


def _listed(values: np.ndarray) -> list[Any]:
    """JSON has no infinity."""
    return [value if math.isfinite(value) else None for value in values.tolist()]


def _percents(chances: np.ndarray | None) -> list[int] | None:
    return None if chances is None else np.round(100 * chances).astype(int).tolist()
