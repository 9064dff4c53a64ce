"""`descriptors=` and `ordered=`, from the table to the answers."""

import numpy as np
import pandas as pd
import pytest
import quietly
from informed_tables import GRADES, LIGANDS, graded, screen, screen_truth

import lvgp_bayes as lv
from lvgp_bayes.sklearn import LVGPRegressor

pytestmark = pytest.mark.filterwarnings("ignore::lvgp_bayes.FitWarning")
TABLE, KNOWN = screen(), {"descriptors": {"ligand": LIGANDS}}
NEW = pd.DataFrame({"ligand": ["L7", "L8", "L4"], "x": 0.5})
METHODS = ["mle", "map", "nuts", "auto"]


def fitted(table, method):
    if method == "auto":
        return lv.auto(table, "y", **KNOWN, cores=1)
    model = lv.LVGP(table, "y", **KNOWN)
    if method == "nuts":
        return quietly.sampled(model, 30, 40, 2, cores=1, max_treedepth=4)
    return quietly.fitted(model, method, starts=4, cores=1)


@pytest.fixture(scope="module", params=METHODS)
def fit(request):
    return fitted(TABLE, request.param)


def test_a_level_without_rows_is_predicted_less_surely_and_lies_between_its_neighbours(fit):
    found = fit.predict(NEW, include_noise=False)
    # Their truths lie 1.1 from the mean of the levels.
    np.testing.assert_allclose(found["mean"], screen_truth(NEW), atol=0.4)
    assert found["sd"].iloc[:2].min() > found["sd"].iloc[2]
    assert lv.effects(fit, "ligand", draws=200)["mean"].rank().equals(LIGANDS["size"].rank().rename("mean"))


@pytest.mark.parametrize("method", METHODS)
def test_the_map_follows_the_descriptor_that_matters(method):
    # The truth is a product. Unless it is shifted, `auto` takes its logarithm and has no use for a map.
    fit = fitted(TABLE.assign(y=TABLE["y"] - 3), method)
    assert abs(fit.latent()["z1"].corr(LIGANDS["size"])) > 0.8


def test_the_descriptor_that_matters_is_named(fit):
    table = fit.descriptors()
    assert (table.index[0], table.index[-1]) == ("size", "(own part)")
    assert table["map"].sum() == pytest.approx(1)
    assert ("map_upper" in table) == (fit.method in ("nuts", "auto"))
    assert "no rows   'L7', 'L8'" in fit.summary()


def test_a_saved_fit_keeps_its_descriptors(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(lv.load(tmp_path / "fit.nc").predict(NEW), fit.predict(NEW))


def test_a_point_estimate_owns_its_doubt_where_descriptors_say_nothing():
    fit = quietly.fitted(lv.LVGP(TABLE, "y", descriptors={"ligand": LIGANDS[["junk"]]}), starts=4, cores=1)
    found = fit.predict(NEW)
    assert ((found["lower"] < screen_truth(NEW)) & (screen_truth(NEW) < found["upper"])).all()
    assert found["sd"].iloc[:2].min() > 10 * found["sd"].iloc[2]


def test_a_new_level_joins_by_update_and_whole_levels_can_be_held_out():
    fit = quietly.fitted(lv.LVGP(TABLE, "y", **KNOWN), "map", starts=2, cores=1)
    updated = lv.update(fit, NEW[:1].assign(y=screen_truth(NEW[:1])), cores=1)
    assert "no rows   'L8'" in updated.summary()
    assert lv.compare({"fit": fit}, groups="ligand", folds=3, cores=1)["rrmse"].item() < 0.5
    with pytest.raises(lv.DataError, match="'L9'"):
        fit.predict({"ligand": ["L9"], "x": [0.5]})


def test_descriptors_go_with_blocks_and_a_family():
    rng = np.random.default_rng(0)
    counts = TABLE.assign(y=rng.poisson(TABLE["y"] ** 2), day=np.arange(35) // 7)
    fit = quietly.fitted(lv.LVGP(counts, "y", family="poisson", blocks="day", **KNOWN), "map", starts=2, cores=1)
    np.testing.assert_allclose(fit.predict(NEW)["mean"], screen_truth(NEW) ** 2, rtol=0.35)


@pytest.mark.parametrize("kind", [lv.LinearModel, lv.UnrestrictedGP, lv.AdditiveGP])
def test_the_baselines_use_descriptors_too(kind):
    fit = quietly.fitted(kind(TABLE, "y", **KNOWN), starts=2, cores=1)
    np.testing.assert_allclose(fit.predict(NEW)["mean"], screen_truth(NEW), atol=0.5)


def test_the_adapter_takes_descriptors_by_position():
    estimator = LVGPRegressor(descriptors={0: LIGANDS}, method="map", starts=2).fit(TABLE[["ligand", "x"]], TABLE["y"])
    np.testing.assert_allclose(estimator.predict(NEW), screen_truth(NEW), atol=0.4)


@pytest.mark.parametrize("method", ["mle", "auto"])
def test_an_order_is_kept_and_its_gaps_are_learned(method):
    options = {"ordered": {"grade": list(GRADES)}}
    model = lv.LVGP(graded(), "y", **options)
    fit = lv.auto(graded(), "y", **options, cores=1) if method == "auto" else quietly.fitted(model, starts=4, cores=1)
    steps = np.diff(fit.latent()["z1"])
    assert (steps > 0).all()
    assert steps[1:3].sum() > 4 * max(steps[0], steps[3])
    assert fit.predict({"grade": ["good"], "x": [0.5]})["mean"].item() == pytest.approx(0.75, abs=0.15)
    with pytest.raises(lv.DataError, match="'awful'"):
        fit.predict({"grade": ["awful"], "x": [0.5]}, unseen="prior" if method == "auto" else "error")
