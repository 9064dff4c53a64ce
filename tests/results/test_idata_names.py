"""ArviZ takes the draws whatever the columns are called."""

import numpy as np

import lvgp_bayes as lv
from lvgp_bayes import _compat
from lvgp_bayes.models import recipe_of
from lvgp_bayes.results import Fit, Result
from lvgp_bayes.results.trace import Trace

NAMES = ["method", "metric", "tolerance", "drop", "hdi", "indexers", "self", "variable", "summary", "ci_bound"]


def test_a_factor_may_have_a_name_that_arviz_uses():
    rng = np.random.default_rng(0)
    table = {name: rng.permutation(list("ab" * 20)) for name in [*NAMES, "method_level"]} | {"y": rng.normal(size=40)}
    process = recipe_of(lv.LVGP(table, "y")).process
    trace = Trace(process, rng.normal(size=(2, 8, process.covariance.size)), np.zeros((2, 8, 11)))
    idata = Fit(Result(trace, {"model": "LVGP", "method": "nuts"})).idata
    labels = _compat.arviz().summary(idata, var_names="aligned", filter_vars="like").index
    assert sorted(labels) == sorted(f"aligned_{name}[{level}, z1]" for name in list(table)[:-1] for level in "ab")
    assert idata["posterior"]["aligned_drop"].dims == ("chain", "draw", "drop_level", "axis_drop")
