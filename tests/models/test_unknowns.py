"""Calibration: inputs that a source leaves blank."""

import numpy as np
import pandas as pd
import pytest
import quietly
from scipy.optimize import approx_fprime
from scipy.special import logsumexp

import lvgp_bayes as lv
from lvgp_bayes.results import Result, Trace, inside

pytestmark = pytest.mark.filterwarnings("ignore::lvgp_bayes.FitWarning")
LAWS = {"a": 0.0, "b": 1.0, "c": -1.0}


def truth(table):
    return 5 + np.sin(4 * table["x"]) + 0.2 * table["k"] * table["x"] + table["law"].map(LAWS) * np.cos(7 * table["x"])


def calibration():
    """In the field, k is 8 and the law is c."""
    rng = np.random.default_rng(0)
    model = pd.DataFrame({"x": rng.random(36), "k": rng.uniform(2, 10, 36), "law": list(LAWS) * 12, "by": "model"})
    field = pd.DataFrame({"x": np.linspace(0, 1, 9), "k": 8.0, "law": "c", "by": "field"})
    field = field.assign(y=truth(field) + 0.02 * rng.standard_normal(9)).drop(columns=["k", "law"])
    return pd.concat([model.assign(y=truth(model)), field], ignore_index=True)


TABLE = calibration()
FIELD = TABLE["by"] == "field"
NEW = pd.DataFrame({"x": [0.2, 0.45, 0.8], "by": "field"})


@pytest.fixture(scope="module")
def quick():
    return quietly.fitted(lv.LVGP(TABLE, "y", source="by"), "map", starts=4, cores=1)


@pytest.fixture(scope="module", params=["mle", "map", "nuts", "auto"])
def fit(request, quick):
    if request.param == "auto":
        return lv.auto(TABLE, "y", source="by", cores=1)
    model = lv.LVGP(TABLE, "y", source="by")
    if request.param == "nuts":
        return quietly.sampled(model, 30, 40, 2, cores=1, max_treedepth=4)
    return quick if request.param == "map" else quietly.fitted(model, starts=8, cores=1)


def test_a_number_and_a_factor_are_found_and_new_rows_leave_them_out(fit):
    found = fit.unknowns().loc["field"]
    assert found.loc["k", "mean"] == pytest.approx(8, abs=1.3)
    assert found.loc["law = c", "probability"] > 0.95
    assert found["probability"].sum() == pytest.approx(1)
    if "lower" in found:
        assert found.loc["k", "lower"] < 8 < found.loc["k", "upper"]
    np.testing.assert_allclose(fit.predict(NEW)["mean"], truth(NEW.assign(k=8, law="c")), atol=0.08)
    assert "can hide an unknown" in fit.summary()


def test_field_tests_are_the_main_source_however_often_they_are_repeated():
    repeated = pd.concat([TABLE, *[TABLE[FIELD].assign(y=TABLE["y"] + shift / 100) for shift in (-2, -1, 1, 2)]])
    fit = quietly.fitted(lv.LVGP(repeated.reset_index(drop=True), "y", source="by"), "map", starts=2, cores=1)
    assert fit.sources()["rows"].to_dict() == {"field": 45, "model": 36}
    assert lv.best(fit, maximize=True)["by"].item() == "field"
    assert inside(fit).by_group["rows"].groupby("input").sum().to_dict() == {"x": 81, "by": 81, "k": 36, "law": 36}


def test_a_saved_fit_keeps_its_unknowns_and_its_blanks(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = lv.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.unknowns(), fit.unknowns())
    pd.testing.assert_frame_equal(loaded.predict(TABLE), fit.predict(TABLE))
    assert loaded.data[["k", "law"]].isna().eq(FIELD, axis=0).all(axis=None)


def test_the_likelihood_and_the_chances_are_those_of_tables_with_the_blanks_filled_in():
    model = lv.LVGP(TABLE, "y", source="by", curves=True)
    process = model._process
    theta = np.random.default_rng(1).normal(-0.5, 0.4, process.covariance.size)
    fit = lv.Fit(Result(Trace(process, theta[None, None], np.zeros((1, 1, 2))), {"model": "LVGP", "method": "map"}))
    found = fit.unknowns().loc["field"]
    shared = np.concatenate([one.indices.ravel() for one in process.covariance.segments if "unknown" not in one.role])
    values = []
    for law in LAWS:
        whole = lv.LVGP(TABLE.fillna({"k": found.loc["k", "mean"], "law": law}), "y", source="by", curves=True)
        values.append(whole._process.likelihood(priors=True)(theta[shared]).value)
    assert process.likelihood(priors=True)(theta).value == pytest.approx(logsumexp(values) - np.log(3))
    np.testing.assert_allclose(found["probability"][1:], np.exp(values - logsumexp(values)), rtol=1e-6)

    # Draws that differ only in their random number take each level as often as its chance.
    thetas = np.tile(theta, (200, 1))
    picks = (np.arange(200) + 0.5) / 200
    thetas[:, process.covariance.pick_at] = np.log(picks / (1 - picks))
    trace = Trace(process, thetas[None], np.zeros((1, 200, 2)))
    taken = np.bincount([trace.conditional(i).covariance.shape.assumed[0] for i in range(200)], minlength=3)
    np.testing.assert_allclose(taken / 200, found["probability"][1:], atol=0.006)


@pytest.mark.parametrize("options", [{"transform": "power"}, {"family": "poisson"}])
def test_the_compiled_and_the_plain_gradient_are_the_likelihoods(options):
    # Two sources leave the same number blank, and each has a value of its own.
    table = TABLE.assign(by=TABLE["by"].mask(TABLE.index > 40, "rig"), y=TABLE["y"].round())
    terms = dict.fromkeys(["curves", "main_effects", "interactions", "warp"], True)
    process = lv.LVGP(table, "y", source="by", **terms, **options)._process
    theta = np.random.default_rng(2).normal(-0.7, 0.4, process.covariance.size)
    compiled, plain = (one.likelihood(priors=True) for one in (process, process.uncompiled()))
    assert compiled(theta).value == pytest.approx(plain(theta).value)
    np.testing.assert_allclose(compiled(theta).gradient, plain(theta).gradient, rtol=1e-5, atol=1e-6)
    forward, backward = (approx_fprime(theta, lambda at: compiled(at).value, step) for step in (1e-4, -1e-4))
    np.testing.assert_allclose(plain(theta).gradient, (forward + backward) / 2, rtol=1e-3, atol=1e-3)


def test_a_cheap_source_that_lacks_an_input_is_used():
    rng = np.random.default_rng(0)
    dear = pd.DataFrame({"angle": (np.arange(8) + rng.random(8)) / 8, "speed": rng.random(8), "by": "tunnel"})
    cheap = pd.DataFrame({"angle": np.linspace(0, 1, 30), "by": "panel"})
    table = pd.concat([dear, cheap], ignore_index=True).eval("y = sin(11 * angle)")
    table["y"] = np.where(table["by"] == "panel", 0.8 * table["y"], table["y"] + 0.5 * table["speed"])
    new = pd.DataFrame({"angle": rng.random(50), "speed": rng.random(50), "by": "tunnel"})
    found = lv.auto(table, "y", source="by", cores=1).predict(new)["mean"]
    assert np.sqrt(np.mean((found - new.eval("sin(11 * angle) + 0.5 * speed")) ** 2)) < 0.1


def test_only_an_input_that_is_blank_in_all_of_a_sources_rows_is_an_unknown(quick):
    with pytest.raises(lv.DataError, match="missing in 'k'"):
        lv.LVGP(TABLE.assign(k=TABLE["k"].mask(TABLE.index == 40, 5)), "y", source="by")
    with pytest.raises(lv.DataError, match="missing in 'k'"):
        lv.LVGP(TABLE, "y")
    with_level = lv.LVGP(TABLE, "y", source="by", categorical="law", blank_as_level=True)
    assert [one.name for one in with_level._process.schema.unknowns] == ["k"]
    with pytest.raises(lv.DataError, match="cannot take 'k'"):
        lv.LVGP(TABLE, "y", source="by", noise_by="k")
    with pytest.raises(lv.DataError, match="missing in 'k'"):
        quick.predict(NEW.assign(by=["field", "model", "field"], law="a"))
    with pytest.warns(lv.DataWarning, match="'k' is an unknown of the source 'field'"):
        pd.testing.assert_frame_equal(quick.predict(NEW.assign(k=3)), quick.predict(NEW))


@pytest.mark.parametrize("law", LAWS)
def test_no_level_of_an_unknown_makes_a_source_seem_to_run_against_the_other(law):
    field = pd.DataFrame({"x": np.linspace(0, 1, 14), "by": "field"})
    table = pd.concat([TABLE[~FIELD], field.assign(y=truth(field.assign(k=8, law=law)))], ignore_index=True)
    assert lv.LVGP(table, "y", source="by")._process.covariance.shape.source.signs.tolist() == [1, 1]


@pytest.mark.slow
def test_updates_and_folds_keep_the_unknowns(quick):
    more = NEW.assign(y=truth(NEW.assign(k=8, law="c")))
    updated = lv.update(quick, more, cores=1)
    assert updated.data["k"].isna().sum() == 12
    assert updated.unknowns().loc[("field", "k"), "mean"] == pytest.approx(8, abs=1)
    with pytest.raises(lv.DataError, match="Leave it blank"):
        lv.update(quick, more.assign(k=8))
    scores = lv.compare({"fit": quick}, folds=2, cores=1)
    assert scores.attrs["rows"] == 9
    assert scores["rrmse"].item() < 0.3


def test_answers_and_plans_show_no_stand_in(quick):
    with pytest.warns(lv.DataWarning, match="leaves 'k', 'law' blank") as said:
        flat = lv.effects(quick, "k", values=[3, 9])["mean"]
    assert len(said) == 1
    assert flat[3] == pytest.approx(flat[9])
    runs = lv.suggest(quick, maximize=True, count=2)
    assert runs[["k", "law"]].isna().all(axis=None)
    assert runs.attrs["space"].count("left blank") == 2
    np.testing.assert_allclose(runs["mean"], quick.predict(runs[["x", "by"]])["mean"])
    runs = lv.suggest(quick, maximize=True, count=2, costs={"model": 1, "field": 3}, pending=NEW)
    assert (runs["k"].isna() == (runs["by"] == "field")).all()
    assert inside(quick).table.counts(0).tolist() == [12, 12, 12]
