import numpy as np
import pytest

from lvgp_bayes.common.latin_hypercube import latin_hypercube


@pytest.mark.parametrize(("rows", "columns"), [(1, 1), (5, 0), (7, 3), (200, 12)])
def test_a_seed_gives_the_design_that_it_always_has(rows, columns):
    """The published studies depend on this stream: a shuffle for each column, and then the places within cells."""
    rng = np.random.default_rng(3)
    cells = rng.permuted(np.tile(np.arange(rows), (columns, 1)), axis=1).T
    expected = (cells + rng.random((rows, columns))) / rows
    np.testing.assert_array_equal(latin_hypercube(np.random.default_rng(3), rows, columns), expected)
