"""Keeping averages to a space: its ranges and rules, as ties between a fit's inputs."""

from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.common import DataError, listing
from lvgp_bayes.results.possible import Demand, demands_of
from lvgp_bayes.tables import Factor, Inputs, Tie


class Within:
    """`ties` has the space's demands, and `ends` the ranges that it gives, by name. Without a space there are none."""

    def __init__(self, inputs: Inputs, space: Any) -> None:
        self.inputs = inputs
        demands = demands_of(space)
        known = inputs.schema.by_name
        if stray := sorted({name for demand in demands for name in demand.names if name not in known}):
            raise DataError(f"The space has {listing(stray)}, and the fit's inputs are {listing(known, 30)}.")
        # An input that never varied is not modelled, so nothing is averaged over it.
        demands = [demand for demand in demands if demand.names <= set(inputs.names)]
        self.ties = [self._tie(demand) for demand in demands]
        self.ends = {name: demand.ends for demand in demands for name in demand.names if demand.ends}

    def _tie(self, demand: Demand) -> Tie:
        places = tuple(sorted(map(self.inputs.names.index, demand.names)))

        def broken(settings: np.ndarray) -> np.ndarray:
            flat = settings.reshape(-1, settings.shape[-1])
            frame = pd.DataFrame({self.inputs.names[j]: self._column(j, flat[:, j]) for j in places})
            return demand.broken(frame).reshape(settings.shape[:-1])

        return Tie(places, None, True, broken, lambda _: f"the space has {demand.words}")

    def _column(self, place: int, values: np.ndarray) -> Any:
        column = self.inputs.every[place]
        if isinstance(column, Factor):
            return column.decode(values.astype(int))[column.name]
        span = column.high - column.low
        # Scaling leaves a value off by 1e-11 of the range, which would break a rule such as "dose == 0".
        digits = 9 - int(np.floor(np.log10(span)))
        return column.values(np.round(column.low + values * span, digits))

    def rows(self, rows: np.ndarray, fixed: np.ndarray) -> tuple[np.ndarray, list[str]]:
        """Those that keep to the demands on inputs which are not `fixed`, and a note if some do not."""
        marks = [(tie, tie.broken(rows)) for tie in self.ties if not fixed[list(tie.places)].any()]
        if not (marks := [(tie, own) for tie, own in marks if own.any()]):
            return rows, []
        outside = np.any([own for _, own in marks], axis=0)
        why = "; ".join(tie.words(rows[0]) for tie, _ in marks[:3])
        if outside.all():
            raise DataError(f"No row to average over lies in the space, since {why}. Give over=lv.design(space, 50).")
        return rows[~outside], [f"The averages leave out {outside.sum()} of {len(rows)} rows, since {why}."]
