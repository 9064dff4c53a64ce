"""Fits that average several models, as `lv.auto` saved them in format 1."""

from pathlib import Path

import numpy as np
import pytest
from oracles import small_table

import lvgp_bayes as lv
from lvgp_bayes.results import Result, Trace, inside

pytestmark = pytest.mark.filterwarnings("ignore::lvgp_bayes.DataWarning")
NEW = small_table(4, seed=1)


@pytest.fixture(scope="module")
def fit():
    return lv.load(Path(__file__).parents[1] / "fixtures" / "v1-auto.nc")


def test_the_summary_says_which_models_are_averaged(fit):
    weights = inside(fit).weights
    assert len(weights) >= 3
    assert sum(weights) == pytest.approx(1)
    for words in ("leave-one-out", f"{weights[0]:.0%}"):
        assert words in fit.summary()


def test_its_predictions_are_the_weighted_mixture(fit):
    alone = [
        lv.Fit(Result(Trace(m.process, m.theta, m.log_scales, stats=m.stats), inside(fit).record))
        for m in inside(fit).traces
    ]
    weights, found = inside(fit).weights, fit.predict(NEW)
    draws = [one.sample_predictions(NEW, draws=20000) for one in alone]
    for column, level in (("lower", 0.025), ("upper", 0.975)):
        below = np.dot(weights, [(d < found[column].to_numpy()).mean(axis=0) for d in draws])
        np.testing.assert_allclose(below, level, atol=0.006)
    np.testing.assert_allclose(found["mean"], np.dot(weights, [d.mean(axis=0) for d in draws]), rtol=0.01)


@pytest.mark.filterwarnings("ignore::lvgp_bayes.FitWarning")
def test_an_update_is_a_fit_of_todays_auto(fit):
    updated = lv.update(fit, NEW, cores=1)
    assert (updated.method, len(updated.data), type(inside(updated))) == ("auto", len(fit.data) + 4, Result)


def test_it_is_saved_again_whole(fit, tmp_path):
    fit.save(tmp_path / "again.nc")
    assert lv.load(tmp_path / "again.nc").predict(NEW).equals(fit.predict(NEW))
