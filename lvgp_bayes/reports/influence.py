"""How much each input, and each pair of them, moves a fit's predictions. It only ranks, so it is rough and quick."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from lvgp_bayes.answers.averages import as_rows
from lvgp_bayes.answers.columns import Columns
from lvgp_bayes.inference.parallel import one_thread
from lvgp_bayes.results import Fit, inside
from lvgp_bayes.tables import InputDependencies

# Each input is changed in between these many rows, as the budget of predictions allows.
_MOST_ROWS = 200
_FEWEST_ROWS = 40
_PREDICTIONS = 4000
_DRAWS = 16
# Interactions are sought among this many of the strongest inputs.
_PAIRED_INPUTS = 6
# An interaction this small beside the greatest single change is not worth a figure.
_NEGLIGIBLE = 0.02


class Influence(NamedTuple):
    """`sway` has by input, the greatest first, the root mean square change when it alone takes another row's value.

    `pair` names the inputs that interact most, if any do, and `levels` has the codes of those that are factors, in
    the order of their part in it.
    """

    sway: dict[str, float]
    pair: tuple[str, str] | None
    levels: dict[str, list[int]]


def influence(fit: Fit) -> Influence:
    result = inside(fit)
    rng = np.random.default_rng(0)
    names = result.schema.names
    numeric = len(result.schema.numeric)
    settings = np.hstack([result.table.rows.x, result.table.rows.codes])
    source = [] if result.schema.source is None else [numeric + result.schema.source]
    settings[:, source] = result.schema.source_level
    count = int(np.clip(_PREDICTIONS // len(names), _FEWEST_ROWS, _MOST_ROWS))
    own, other = (settings[rng.permutation(np.resize(rng.permutation(len(settings)), count))] for _ in range(2))
    columns = Columns(result)
    predictor = result.predictor((), _DRAWS)

    def predict(swaps: list[tuple[int, ...]]) -> np.ndarray:
        marks = [np.isin(range(len(names)), swap) for swap in swaps]
        points = np.array([columns.mixtures.kept(np.where(moved, other, own), moved) for moved in marks])
        with one_thread():
            batches = predictor.batches(as_rows(points, numeric), False)
            return np.concatenate([mixture.moments()[0] for _, mixture in batches]).reshape(len(swaps), count)

    base, *single = predict([(), *((j,) for j in range(len(names)))])
    sway = np.sqrt(np.mean((np.array(single) - base) ** 2, axis=1))
    order = [j for j in np.argsort(-sway, kind="stable").tolist() if j not in source] or source
    ranked = {names[j]: float(sway[j]) for j in order}
    pairs = _free(columns, list(combinations(order[:_PAIRED_INPUTS], 2)))
    if not pairs:
        return Influence(ranked, None, {})
    # f(a', b') − f(a', b) − f(a, b') + f(a, b) is zero wherever the two inputs' effects add up.
    squares = (predict(list(pairs)) - [single[i] + single[j] - base for i, j in pairs]) ** 2
    best = int(squares.mean(axis=1).argmax())
    if not squares[best].mean() ** 0.5 > _NEGLIGIBLE * sway.max():
        return Influence(ranked, None, {})
    levels = {}
    for j in pairs[best]:
        if j >= numeric:
            codes = np.r_[own[:, j], other[:, j]].astype(int)
            size = result.schema.level_counts[j - numeric]
            parts = np.bincount(codes, np.tile(squares[best], 2), size)
            levels[names[j]] = np.argsort(-parts, kind="stable").tolist()
    return Influence(ranked, (names[pairs[best][0]], names[pairs[best][1]]), levels)


def _free(columns: Columns, pairs: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """The pairs that the table varies apart. A dose that is 0 without its additive has no interaction to show."""
    dependencies = InputDependencies(columns)
    places = [set(columns.places(columns.find(name))) for name in columns.schema.names]
    names = columns.schema.names
    return [
        (i, j)
        for i, j in pairs
        if not any({names[i], names[j]} <= set(one.weights) for one in columns.mixtures.sums)
        and not any(tie.firm and places[j] & set(tie.places) for tie in dependencies.ties(sorted(places[i])))
    ]
