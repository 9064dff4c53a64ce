"""What ties a table's inputs together: the settings that its rows avoid more than chance explains.

This is the one place that looks for them. Planning keeps new runs to them, and averages keep to the firm ones.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np
from scipy.special import betainc

from lvgp_bayes.common import listing
from lvgp_bayes.tables.columns import Factor
from lvgp_bayes.tables.constant_sums import Sum, constant_sums
from lvgp_bayes.tables.input_pairs import CHANCE, NEAR, Pair, Tie
from lvgp_bayes.tables.inputs import Inputs
from lvgp_bayes.tables.table import Table

# A number follows from the others if they leave no more than this share of its variance unexplained.
_UNEXPLAINED = 0.1


class InputDependencies:
    """The dependencies of a table. Each is sought when first asked for, since a wide table has many pairs of inputs.

    `sums`, `nested` and `settled` speak in the user's names and units. `ties` has these and looser patterns as
    tests of the scaled settings of `inputs`, each with words for a message.
    """

    def __init__(self, table: Table | Inputs) -> None:
        self.inputs = table if isinstance(table, Inputs) else Inputs(table)
        distinct = self.inputs.distinct
        # Equal rows arise by chance on a grid that they nearly fill. Elsewhere they are repeats of one run.
        log_grid_size = sum(np.log(len(np.unique(values))) for values in distinct.T)
        self._runs = self.inputs.training if np.log(2 * len(distinct)) > log_grid_size else distinct
        # The stand-ins of unknowns would tie those inputs to the source.
        self._unknown = {self.inputs.names.index(one.name) for one in self.inputs.schema.unknowns}
        self._pair_ties: dict[tuple[int, int], list[Tie]] = {}

    @cached_property
    def sums(self) -> list[Sum]:
        """The sums and differences of numbers that are constant to rounding, as a mixture's shares are."""
        numeric = [(j, c) for j, c in enumerate(self.inputs.schema.numeric) if j not in self._unknown]
        return list(constant_sums({c.name: self.inputs.unscaled[:, j] for j, c in numeric if c.kind == "number"}))

    @cached_property
    def nested(self) -> list[tuple[str, str]]:
        """The factors (inner, outer) such that each level of the first occurs with one level of the second.

        Lots within mills give ("lot", "mill"). Two names for the same grouping give both orders.
        """
        names = self.inputs.names
        factors = [j for j in range(self.inputs.n_numeric, len(names)) if j not in self._unknown]
        return [(names[a], names[b]) for a in factors for b in factors if a != b and self._pair(a, b).is_nested()]

    def settled(self, factor: str, other: str) -> dict[int, float]:
        """The codes of the levels of `factor` at which `other` never varies, and its number or code at each.

        This includes patterns that are likely but too weak for a firm tie. An impossible run wastes an experiment,
        whereas a false alarm would change an average.
        """
        a, b = self.inputs.names.index(factor), self.inputs.names.index(other)
        if {a, b} & self._unknown:
            return {}
        levels, values = self.inputs.unscaled[:, [a, b]].T
        return {int(level): float(values[levels == level][0]) for level in self._pair(a, b).pins(likely=True)}

    def ties(self, places: Iterable[int]) -> list[Tie]:
        """The ties that involve any of the inputs at these places."""
        wanted = set(map(int, places)) - self._unknown
        every = set(range(len(self.inputs.names))) - self._unknown
        # What a factor says of a number comes first, as it reads best.
        pairs = sorted({pair for a in wanted for b in every if a != b for pair in ((a, b), (b, a))}, reverse=True)
        for pair in pairs:
            if pair not in self._pair_ties:
                self._pair_ties[pair] = list(self._pair(*pair).ties())
        wider = list(self._combinations)
        if any(place < self.inputs.n_numeric for place in wanted):
            wider += self._among_numbers
        found = [tie for pair in pairs for tie in self._pair_ties[pair]]
        return found + [tie for tie in wider if wanted & set(tie.places)]

    def _pair(self, a: int, b: int) -> Pair:
        return Pair(self.inputs, self._runs, a, b)

    @cached_property
    def _combinations(self) -> list[Tie]:
        combined = [factor for factor in self.inputs.schema.factors if factor.parts]
        return [] if self.inputs.open else [_combination_tie(self.inputs, factor) for factor in combined]

    @cached_property
    def _among_numbers(self) -> list[Tie]:
        summed = [_sum_tie(self.inputs, found) for found in self.sums]
        explained = {place for tie in summed for place in tie.places}
        rest = [place for place in range(self.inputs.n_numeric) if place not in explained | self._unknown]
        return [*summed, *_regression_ties(self.inputs, rest)]


def _combination_tie(inputs: Inputs, factor: Factor) -> Tie:
    """A combined factor has only the combinations that it has seen."""
    places = inputs.places(factor)
    strides = np.cumprod([1.0, *(len(part.levels) for part in factor.parts[:-1])])
    seen = np.array(factor.combinations) @ strides
    words = f"{factor.name!r} has only some of the combinations of its parts"
    return Tie(tuple(places), None, True, lambda rows: ~np.isin(rows[..., places] @ strides, seen), lambda _: words)


def _sum_tie(inputs: Inputs, found: Sum) -> Tie:
    numeric = inputs.schema.numeric
    places = tuple(inputs.names.index(name) for name in found.weights)
    first, *others = found.weights
    words = f"{first!r} follows closely from {listing(others)}, as {found}"

    def broken(settings: np.ndarray) -> np.ndarray:
        return found.broken(
            {numeric[j].name: numeric[j].low + settings[..., j] * (numeric[j].high - numeric[j].low) for j in places}
        )

    return Tie(places, None, False, broken, lambda _: words)


def _regression_ties(inputs: Inputs, places: list[int]) -> Iterator[Tie]:
    """Those of these numbers that the others nearly determine, as a width does an area."""
    count = inputs.n_numeric
    x = np.unique(inputs.training[:, :count], axis=0) if count > 1 else np.empty((0, count))

    def terms(settings: np.ndarray, others: list[int], degree: int) -> np.ndarray:
        powers = [settings[..., others] ** k for k in range(1, degree + 1)]
        return np.concatenate([np.ones((*settings.shape[:-1], 1)), *powers], axis=-1)

    def tie(place: int, degree: int) -> Tie | None:
        others = [k for k in range(count) if k != place]
        design = terms(x, others, degree)
        if (free := len(x) - design.shape[1]) < 2:
            return None
        slopes = np.linalg.lstsq(design, x[:, place], rcond=1e-9)[0]
        residuals = x[:, place] - design @ slopes
        share = min(residuals.var() / x[:, place].var(), 1)
        p_value = betainc(free / 2, (design.shape[1] - 1) / 2, share)  # The F test of the regression.
        if share * len(x) / free > _UNEXPLAINED or p_value > CHANCE / count:
            return None
        sizes = np.abs(slopes[1:]).reshape(degree, -1).sum(axis=0)
        used = [k for k, size in zip(others, sizes, strict=True) if size > 0.1 * sizes.max()]
        tolerance = 1.5 * np.abs(residuals).max() + 0.1 * NEAR
        words = f"{inputs.names[place]!r} follows closely from {listing(inputs.names[k] for k in used)}"

        def broken(settings: np.ndarray) -> np.ndarray:
            return np.abs(settings[..., place] - terms(settings, others, degree) @ slopes) > tolerance

        return Tie((place, *used), None, False, broken, lambda _: words)

    for place in places:
        if found := tie(place, 1) or tie(place, 2):
            yield found
