"""Which settings the what-if table holds."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest

import lvgp_bayes as lv
from lvgp_bayes.planning.space.space import region_of
from lvgp_bayes.reports.grid import choose_settings


def chosen(space, start, budget=3000, **weights):
    region = region_of(space)
    start = region.read(pd.DataFrame([dict(zip(space.inputs, start, strict=True))]))[0]
    parts = choose_settings(region, start, dict.fromkeys(space.inputs, 1.0) | weights, {}, budget)
    rows = [np.concatenate(row) for row in itertools.product(*(allowed for _, allowed in parts))]
    settings = pd.DataFrame(rows, columns=[name for part, _ in parts for name in part.names])[space.inputs].to_numpy()
    table = region.frame(settings)
    assert (settings == start).all(axis=1).sum() == 1
    assert len(table) <= budget
    assert space.contains(table).all()
    return table


def test_the_input_that_matters_most_gets_the_finest_round_steps():
    table = chosen(lv.Space(dict.fromkeys("abc", lv.Range(0, 100))), [37.3, 50, 0], 600, b=0.3, c=0.03)
    assert table["a"].nunique() > table["b"].nunique() > table["c"].nunique() == 3
    assert {0, 27.3, 37.3, 47.3, 100} <= set(table["a"])


def test_the_weakest_of_many_inputs_are_held():
    names = [f"x{j}" for j in range(12)]
    weights = {name: 1 / (1 + j) for j, name in enumerate(names)}
    table = chosen(lv.Space(dict.fromkeys(names, lv.Range(0, 1))), [0.5] * 12, **weights)
    moving = int(math.log(3000, 3))
    assert (table.nunique() > 1).tolist() == [True] * moving + [False] * (12 - moving)


@pytest.mark.parametrize(
    ("ranges", "start"),
    [
        ([(0, 100)] * 5, [20.5, 19.5, 0, 33, 27]),
        ([(0, 2), (10, 80), (10, 80)], [0.7, 40, 59.3]),
        ([(0, 100)] * 3, [100, 0, 0]),
    ],
)
def test_every_share_of_a_mixture_can_move(ranges, start):
    names = list("abcde")[: len(start)]
    space = lv.Space({n: lv.Range(*ends) for n, ends in zip(names, ranges, strict=True)}, f"{'+'.join(names)} == 100")
    assert chosen(space, start).nunique().min() >= 3


def test_a_level_brings_the_value_that_it_needs():
    space = lv.Space({"salt": ["K", "Li"], "dose": lv.Range(0, 10)}, "if salt == 'Li' then dose == 3.14")
    assert chosen(space, ["K", 8]).query("salt == 'Li'")["dose"].tolist() == [3.14]


def test_dates_logs_and_lists_keep_to_their_own_values():
    inputs = {"day": lv.Range("2024-01-01", "2024-03-01"), "rate": lv.Range(0.001, 10, log=True), "size": [1, 2, 7]}
    table = chosen(lv.Space(inputs), [pd.Timestamp("2024-02-03"), 0.05, 2])
    assert table["day"].nunique() > 8
    assert (table["rate"].unique() < 0.1).sum() >= table["rate"].nunique() / 3
    assert set(table["size"]) == {1, 2, 7}
