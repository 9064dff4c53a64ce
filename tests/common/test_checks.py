"""The checks of options that every room shares."""

import numpy as np
import pytest

import lvgp_bayes as lv
from lvgp_bayes.common import checks


@pytest.mark.parametrize("value", [True, 0, 2.0, "3", None])
def test_a_count_is_a_positive_whole_number(value):
    with pytest.raises(lv.DataError, match="starts must be a whole number of at least 1"):
        checks.whole_number("starts", value)


def test_a_generator_gives_a_seed_that_its_state_decides():
    seeds = [checks.seed_of(np.random.default_rng(seed)) for seed in (1, 1, 2)]
    assert seeds[0] == seeds[1] != seeds[2]
