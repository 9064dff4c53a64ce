"""Ties between the inputs of a table: settings that its rows avoid more than chance explains.

A firm tie says what cannot exist: an input has one value wherever another has a certain level. Any other tie only
says where the table has no rows.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.special import betainc

from lvgp_bayes.answers.columns import Columns
from lvgp_bayes.answers.pairs import CHANCE, NEAR, Pair, Tie
from lvgp_bayes.common import listing
from lvgp_bayes.tables import Factor


class Ties:
    """Finds ties when they are first asked for, since a wide table has many pairs of inputs."""

    def __init__(self, columns: Columns) -> None:
        distinct = np.unique(columns.training, axis=0)
        # Equal rows arise by chance on a grid that they nearly fill. Elsewhere they are repeats of one run.
        grid = sum(np.log(len(np.unique(values))) for values in distinct.T)
        self.columns, self._runs = columns, columns.training if np.log(2 * len(distinct)) > grid else distinct
        self._pairs: dict[tuple[int, int], list[Tie]] = {}
        self._wider = [*_combinations(columns), *_relations(columns)]

    def of(self, places: Iterable[int]) -> list[Tie]:
        """The ties that involve any of these inputs."""
        wanted, every = set(map(int, places)), range(len(self.columns.names))
        # What a factor says of a number comes first, as it reads best.
        pairs = sorted({pair for a in wanted for b in every if a != b for pair in ((a, b), (b, a))}, reverse=True)
        for pair in pairs:
            if pair not in self._pairs:
                self._pairs[pair] = list(Pair(self.columns, self._runs, *pair).ties())
        wider = [tie for tie in self._wider if wanted & set(tie.places)]
        return [tie for pair in pairs for tie in self._pairs[pair]] + wider


def _combinations(columns: Columns) -> Iterator[Tie]:
    """A combined factor has only the combinations that it has seen."""

    def tie(factor: Factor) -> Tie:
        places, sizes = columns.places(factor), [len(part.levels) for part in factor.parts]
        steps = np.cumprod([1.0, *sizes[:-1]])
        seen = np.array(factor.combinations) @ steps
        words = f"{factor.name!r} has only some of the combinations of its parts"
        return Tie(tuple(places), None, True, lambda rows: ~np.isin(rows[..., places] @ steps, seen), lambda _: words)

    return (tie(factor) for factor in columns.schema.factors if factor.parts and not columns.open)


def _relations(columns: Columns) -> Iterator[Tie]:
    """Numbers that the others nearly determine, as in a mixture, or beside a number's own square."""
    count = columns.n_numeric
    x = np.unique(columns.training[:, :count], axis=0) if count > 1 else np.empty((0, count))

    def terms(settings: np.ndarray, others: list[int], degree: int) -> np.ndarray:
        powers = [settings[..., others] ** k for k in range(1, degree + 1)]
        return np.concatenate([np.ones((*settings.shape[:-1], 1)), *powers], axis=-1)

    def tie(place: int, degree: int) -> Tie | None:
        others = [k for k in range(count) if k != place]
        design = terms(x, others, degree)
        if (free := len(x) - design.shape[1]) < 2:
            return None
        slopes = np.linalg.lstsq(design, x[:, place], rcond=1e-9)[0]
        left = x[:, place] - design @ slopes
        share = min(left.var() / x[:, place].var(), 1)
        # The F test of the regression.
        if share * len(x) / free > 0.1 or betainc(free / 2, (design.shape[1] - 1) / 2, share) > CHANCE / count:
            return None
        sway = np.abs(slopes[1:]).reshape(degree, -1).sum(axis=0)
        used = [k for k, size in zip(others, sway, strict=True) if size > 0.1 * sway.max()]
        reach = 1.5 * np.abs(left).max() + 0.1 * NEAR
        words = f"{columns.names[place]!r} follows closely from {listing(columns.names[k] for k in used)}"

        def broken(settings: np.ndarray) -> np.ndarray:
            return np.abs(settings[..., place] - terms(settings, others, degree) @ slopes) > reach

        return Tie((place, *used), None, False, broken, lambda _: words)

    for place in range(count):
        if found := tie(place, 1) or tie(place, 2):
            yield found
