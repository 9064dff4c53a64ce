"""The linear baseline against a mixed model written out in NumPy."""

import numpy as np
import oracles
import pandas as pd
import pytest
import quietly
from oracles import INPUTS, small_table

import lvgp_bayes as lv

TABLE, NEW = small_table(40), small_table(6, seed=1)


@pytest.fixture(scope="module")
def fit():
    return quietly.fitted(lv.LinearModel(TABLE, "y", inputs=INPUTS), starts=4, cores=1)


def test_it_is_ridge_regression_at_its_own_variances(fit):
    params, both = fit.params, pd.concat([TABLE, NEW])
    columns = [(np.ones(46), np.inf)]
    columns += [(both[c] / np.ptp(TABLE[c]), params["trend_variance"]) for c in ("heat", "load")]
    columns += [(both[f] == level, v) for f, v in params["effect_variance"].items() for level in set(TABLE[f])]
    x, prior = np.array([c for c, _ in columns], float).T, np.array([v for _, v in columns])
    beta = np.linalg.solve(x[:40].T @ x[:40] + np.diag(params["noise_variance"] / prior), x[:40].T @ TABLE["y"])
    np.testing.assert_allclose(fit.predict(NEW)["mean"], x[40:] @ beta, rtol=1e-6)


def test_its_variances_maximise_the_likelihood(fit):
    def value(trend=1.0, alloy=1.0, noise=1.0):
        params = fit.params | {"sigma2": 0, "phi": pd.Series(0.0, ["heat", "load"])}
        params["trend_variance"] *= trend
        params["effect_variance"]["alloy"] *= alloy
        k = oracles.lvgp(params, TABLE, TABLE, train=TABLE) + noise * params["noise_variance"] * np.eye(40)
        return oracles.eq4(k, TABLE["y"], params["mu"])

    assert fit.log_likelihood == pytest.approx(value())
    assert all(value(**{name: by}) < value() for name in ("trend", "alloy", "noise") for by in (0.8, 1.25))


def test_what_it_lacks_is_refused_in_words(fit):
    with pytest.raises(lv.DataError, match="no kernel"):
        lv.LinearModel(TABLE, "y", kernel="matern52")
    with pytest.raises(lv.DataError, match="no correlations between levels"):
        fit.correlations("alloy")
