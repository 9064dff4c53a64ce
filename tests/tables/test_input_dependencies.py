"""Sums, nesting and settled inputs, on tables that were built with them."""

import numpy as np
import pandas as pd
import pytest
import quietly

import lvgp_bayes as lv
from lvgp_bayes.tables import InputDependencies


def dependencies(table):
    return InputDependencies(quietly.make_table(table.assign(y=np.arange(len(table)) ** 1.5), "y"))


def test_a_sum_tells_new_settings_that_break_it():
    shares = (100 * np.random.default_rng(0).dirichlet([2, 2, 2], 20)).round(1)
    (found,) = dependencies(pd.DataFrame(shares, columns=["a", "b", "c d"]).assign(heat=np.arange(20) % 7)).sums
    assert str(found) == "a + b + `c d` == 100"
    new = pd.DataFrame({"a": [20, 33.3, 20], "b": [30, 33.3, 30], "c d": [50, 33.3, 55]})
    assert found.broken(new).tolist() == [False, False, True]


def test_nesting_has_a_direction_and_crossing_is_none():
    table = pd.DataFrame({"lot": np.repeat(list("abcdef"), 4), "mill": np.repeat(["east", "west"], 12)})
    with pytest.warns(lv.DataWarning, match="name 'lot' in `blocks`"):
        assert dependencies(table.assign(oven=["p", "q"] * 12)).nested == [("lot", "mill")]


def test_a_level_settles_a_number_in_its_own_units():
    table = pd.DataFrame({"cure": ["UV"] * 6 + ["heat"] * 12, "oven": [21.5] * 6 + list(range(60, 120, 5))})
    found = dependencies(table)
    assert found.settled("cure", "oven") == {found.inputs.parts[0].levels.index("UV"): 21.5}


def test_a_control_of_one_row_guides_planning_but_changes_no_average():
    found = dependencies(pd.DataFrame({"additive": [*"AAABBB", "none"], "dose": [1, 2, 4.5] * 2 + [0]}))
    assert found.settled("additive", "dose") == {2: 0}
    assert not [tie for tie in found.ties([0, 1]) if tie.firm]
