"""Small fits that the tests of decisions share."""

import numpy as np
import pandas as pd
import pytest
import quietly

import lvgp_bayes as lv
from lvgp_bayes.inference import Process
from lvgp_bayes.results.fit import Fit, inside
from lvgp_bayes.results.legacy import Averaged, Root


def _table(noise):
    rng = np.random.default_rng(3)
    table = pd.DataFrame({"x": rng.permutation(np.linspace(10, 20, 15)), "alloy": ["a", "b", "c"] * 5})
    signal = 4 + np.sin(0.7 * table["x"]) * table["alloy"].map({"a": 1, "b": 1.2, "c": -0.6})
    return table.assign(y=signal + noise * rng.standard_normal(15))


@pytest.fixture(scope="session")
def exact_fit():
    return quietly.fitted(lv.LVGP(_table(0), "y", noise=0), starts=4, cores=1)


@pytest.fixture(scope="session")
def noisy_fit():
    return quietly.fitted(lv.LVGP(_table(0.25), "y", noise=0.25), "map", starts=4, cores=1)


@pytest.fixture(scope="session")
def logged_posterior():
    return quietly.sampled(lv.LVGP(_table(0.25), "y", transform="log"), 12, 40, 1, max_treedepth=4, cores=1)


@pytest.fixture(scope="session")
def averaged_fit(logged_posterior):
    """Models with different transforms, as saved fits of format 1 can have."""
    plain, logged = quietly.sampled(lv.LVGP(_table(0.25), "y"), 12, 40, 1, max_treedepth=4, cores=1), logged_posterior
    table, structure = inside(plain).table, inside(plain).process.structure
    rooted = quietly.sampled(
        Process.of(table, structure, Root.learn(table.responses)), 12, 40, 1, max_treedepth=4, cores=1
    )
    traces = [inside(one).trace for one in (plain, logged, rooted)]
    return Fit(Averaged(traces, [0.5, 0.25, 0.25], inside(plain).record))


@pytest.fixture(params=["exact_fit", "noisy_fit", "logged_posterior", "averaged_fit"])
def any_fit(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def options():
    return pd.DataFrame({"x": [10.3, 11.5, 12.6, 15.2, 16.0, 19.6], "alloy": list("babcab")}, index=list("uvwxyz"))
