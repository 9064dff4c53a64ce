"""Which responses count as wild."""

import numpy as np
import pandas as pd
import pytest
from quietly import make_table

from lvgp_bayes.tables import wild_rows

RNG = np.random.default_rng(0)
YIELDS, SIGNED, NARROW = RNG.uniform(0, 100, 40), RNG.normal(size=40), RNG.uniform(40, 60, 40)


def found(y, changes=None):
    y = pd.Series(y, dtype=float, copy=True)
    y[list(changes or {})] = list((changes or {}).values())
    table = pd.DataFrame({"x": np.linspace(0, 1, len(y)), "f": np.resize(list("abcdefghij"), len(y)), "y": y})
    return np.flatnonzero(wild_rows(make_table(table, "y"))).tolist()


@pytest.mark.parametrize(
    ("y", "changes"),
    [
        (YIELDS, {3: -999, 8: -999}), (YIELDS, {5: 1e6}), (YIELDS, {5: 9999, 6: -999}), (SIGNED, {0: 250}),
        (SIGNED, {1: 1e30, 2: 1e6}), (NARROW, {7: 523}), (YIELDS, dict.fromkeys([0, 10, 20, 30], -999)),
    ],
)  # fmt: skip
def test_stand_ins_and_slips_are_wild(y, changes):
    assert found(y, changes) == sorted(changes)


def test_a_screens_one_hit_and_a_level_of_its_own_are_not():
    assert found(np.where(YIELDS < 50, 0, YIELDS / 25 - 2), {4: 92}) == []
    assert found(NARROW, {0: 5010, 10: 5100, 20: 4990, 30: 5230}) == []


@pytest.mark.parametrize("rows", [12, 40, 200])
def test_ordinary_and_skewed_samples_are_not(rows):
    rng = np.random.default_rng(rows)
    samples = [draw for _ in range(15) for draw in (rng.normal(size=rows), rng.lognormal(0, 2, rows))]
    assert [y for y in samples if found(y)] == []
