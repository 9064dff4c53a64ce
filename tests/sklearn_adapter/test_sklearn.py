import numpy as np
import pandas as pd
import pytest
import quietly
from sklearn.compose import ColumnTransformer
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency, parametrize_with_checks

import lvgp_bayes as lv
from lvgp_bayes.sklearn import LVGPClassifier, LVGPRegressor

# The tables are small so that the tests are quick, and a point estimate warns of that.
pytestmark = pytest.mark.filterwarnings("ignore::lvgp_bayes.FitWarning")


@pytest.fixture(scope="module")
def table():
    x, level = np.linspace(0, 1, 24), np.tile([0, 1, 2], 8)
    return pd.DataFrame({"x": x, "alloy": np.array(list("abc"))[level]}), np.sin(3 * x) + np.array([0, 2, 1])[level]


@pytest.mark.slow
@parametrize_with_checks([LVGPClassifier(starts=1)])
def test_classifier_checks(estimator, check, monkeypatch):
    monkeypatch.setenv("SCIPY_ARRAY_API", "1")
    check(estimator)


@parametrize_with_checks([LVGPRegressor(starts=1)])
def test_estimator_checks(estimator, check, monkeypatch):
    # Without it, the check of array API dispatch skips itself.
    monkeypatch.setenv("SCIPY_ARRAY_API", "1")
    check(estimator)


def test_column_names_are_checked():
    check_dataframe_column_names_consistency("LVGPRegressor", LVGPRegressor(starts=1))


@pytest.mark.slow
def test_it_is_the_same_fit_from_any_container(table):
    X, y = table
    new = X.assign(x=X["x"] + 0.01)
    expected = quietly.fitted(lv.LVGP(X, y, noise=0.1), starts=2).predict(new)[["mean", "sd"]].to_numpy().T
    for convert, categorical in [
        (lambda t: t, None),
        (lambda t: t.to_numpy().tolist(), None),
        (lambda t: t.assign(alloy=t["alloy"].map(ord)).to_numpy(), [1]),
    ]:
        model = LVGPRegressor(noise=0.1, starts=2, categorical=categorical).fit(convert(X), y)
        np.testing.assert_allclose(model.predict(convert(new), return_std=True), expected)


@pytest.mark.slow
def test_pipeline_cross_validation_and_grid_search(table):
    X, y = table
    scale = ColumnTransformer([("scale", StandardScaler(), ["x"])], remainder="passthrough")
    pipeline, folds = make_pipeline(scale, LVGPRegressor(starts=2)), KFold(2, shuffle=True, random_state=0)
    assert cross_val_score(pipeline, X, y, cv=folds).min() > 0.95
    search = GridSearchCV(LVGPRegressor(starts=2), {"noise": [3.0, 0.01]}, cv=folds).fit(X, y)
    assert search.best_params_ == {"noise": 0.01}


def test_a_posterior_takes_new_levels(table):
    model = LVGPRegressor(method="nuts", draws=8, tune=12, chains=1, noise=0.1, unseen="prior").fit(*table)
    _, sd = model.predict(pd.DataFrame({"x": [0.5, 0.5], "alloy": ["a", "new"]}), return_std=True)
    assert sd[1] > 2 * sd[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "best"}, "method must be one of"),
        ({"unseen": "prior"}, "needs a posterior"),
        ({"categorical": [2]}, "no column at position 2"),
        ({"categorical": [True]}, "needs 2 entries"),
    ],
)
def test_bad_options(table, options, message):
    with pytest.raises(lv.DataError, match=message):
        LVGPRegressor(**options).fit(*table)
