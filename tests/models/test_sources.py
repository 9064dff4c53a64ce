"""`source=`: cheap and dear rows, and responses that are stacked."""

import numpy as np
import pandas as pd
import pytest
import quietly
from informed_tables import curve, fused

import lvgp_bayes as lv

pytestmark = pytest.mark.filterwarnings("ignore::lvgp_bayes.FitWarning")
TABLE = fused()
NEW = pd.DataFrame({"x": np.linspace(0.05, 0.95, 30), "source": "test"})


def error(fit):
    return np.sqrt(np.mean((fit.predict(NEW, include_noise=False)["mean"] - curve(NEW["x"])) ** 2))


@pytest.fixture(scope="module")
def quick():
    return quietly.fitted(lv.LVGP(TABLE, "y", source="source"), "map", starts=4, cores=1)


@pytest.fixture(scope="module", params=["mle", "map", "nuts", "auto"])
def fit(request, quick):
    if request.param == "auto":
        return lv.auto(TABLE, "y", source="source", cores=1)
    model = lv.LVGP(TABLE, "y", source="source")
    if request.param == "nuts":
        return quietly.sampled(model, 30, 40, 2, cores=1, max_treedepth=4)
    return quick if request.param == "map" else quietly.fitted(model, starts=8, cores=1)


def test_a_source_that_runs_against_the_test_stands_in_for_it_and_junk_does_not(fit):
    # The curve has an sd of 0.7, which five rows alone cannot follow.
    assert error(fit) < 0.12
    table = fit.sources()
    assert table["rows"].to_dict() == {"junk": 15, "model": 20, "test": 5}
    assert table.loc["model", "correlation"] < -0.9
    assert abs(table.loc["junk", "correlation"]) < 0.5
    np.testing.assert_allclose(table["mean"], [50, 900 - 100 * 3.7, 3.7], rtol=0.06)
    assert table.loc["model", "noise"] == pytest.approx(1, rel=0.7)
    assert fit.correlations().loc[("model", "test"), "correlation"] == table.loc["model", "correlation"]
    z = fit.latent()[["z1", "z2"]]
    assert np.linalg.norm(z.loc["test"] - z.loc["model"]) < 0.4 < 0.8 < np.linalg.norm(z.loc["test"] - z.loc["junk"])


def test_a_saved_fit_keeps_its_sources(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(lv.load(tmp_path / "fit.nc").predict(TABLE), fit.predict(TABLE))


def test_another_sources_units_change_nothing(quick):
    other = TABLE.assign(y=TABLE["y"].mask(TABLE["source"] == "model", -1000 - 30 * TABLE["y"]))
    found = quietly.fitted(lv.LVGP(other, "y", source="source"), "map", starts=4, cores=1)
    np.testing.assert_allclose(found.predict(NEW), quick.predict(NEW), rtol=0.02)


def test_averages_never_mix_sources(quick):
    values = [0.2, 0.5]
    with pytest.warns(lv.DataWarning, match="for the source 'test'"):
        found = lv.effects(quick, "x", values=values)
    np.testing.assert_allclose(found["mean"], curve(np.array(values)), atol=0.15)
    other = lv.effects(quick, "x", values=values, over={"source": ["model"]})
    np.testing.assert_allclose(other["mean"], 900 - 100 * curve(np.array(values)), atol=5)
    assert list(lv.sobol(quick, source="model", draws=10).index) == ["x"]
    with pytest.raises(lv.DataError, match="no source 'lab'"):
        lv.sobol(quick, source="lab")


@pytest.mark.slow
def test_one_source_is_scored_at_a_time(quick):
    dear, cheap = (lv.compare({"fit": quick}, folds=2, source=source, cores=1) for source in (None, "model"))
    assert (dear.attrs["rows"], cheap.attrs["rows"]) == (5, 20)
    assert "Only the source 'test' is scored" in dear.attrs["note"]
    with pytest.warns(lv.DataWarning, match="only the test rows of 'test'"):
        assert lv.compare({"fit": quick}, test=fused(1), cores=1).attrs["rows"] == 5
    with pytest.raises(lv.DataError, match="holds out whole sources"):
        lv.compare({"fit": quick}, groups="source")


@pytest.mark.slow
def test_sources_go_with_blocks_counts_known_noise_and_the_approximation():
    table = fused(sources=("test", "model"))
    for options in ({"blocks": "day"}, {"noise": "sd"}, {"approximate": True}):
        extra = {"day": np.arange(25) % 3, "sd": np.where(table["source"] == "test", 0.02, 1)}
        model = lv.LVGP(table.assign(**extra), "y", inputs=["x", "source"], source="source", **options)
        assert error(quietly.fitted(model, "map", starts=2, cores=1)) < 0.12
    counts = fused(sources=("test", "twin"))
    counts["y"] = np.exp(counts["y"] + (counts["source"] == "twin")).round()
    fit = quietly.fitted(lv.LVGP(counts, "y", source="source", family="poisson"), "map", starts=2, cores=1)
    assert np.log(fit.predict(NEW)["mean"] / np.exp(curve(NEW["x"]))).abs().mean() < 0.2


def test_a_new_source_joins_by_update_and_cannot_be_guessed(quick):
    updated = lv.update(quick, fused(sources=("twin",)), cores=1)
    assert updated.sources().loc["twin", "correlation"] > 0.9
    with pytest.raises(lv.DataError, match="'lab'"):
        quick.predict(NEW.assign(source="lab"))


def test_replicates_have_their_own_sources_noise(quick):
    spread = lv.posterior_predictive(quick)["posterior_predictive"]["y"].std(("chain", "draw")).to_numpy()
    found, noise = pd.Series(spread).groupby(TABLE["source"].to_numpy()).median(), quick.sources()["noise"]
    # A replicate adds the doubt about the signal, which is at most the noise again.
    assert (found / noise).between(0.9, 1.55).all()


@pytest.mark.parametrize(
    ("few", "unit"), [([0.01, 0.3, 0.7], 1), (np.linspace(0.84, 0.96, 5), 1), (np.linspace(0.84, 0.96, 5), 1e-3)]
)
@pytest.mark.slow
def test_a_few_tests_that_read_alike_do_not_set_their_sources_scale(few, unit):
    def dear(x):
        return unit * (np.sin(9 * x) + 3 * (x - 0.5) ** 2 + x)

    many, rng = np.linspace(0, 1, 40), np.random.default_rng(0)
    y = np.r_[np.sin(9 * many) + rng.normal(0, 0.01, 40), dear(np.array(few)) + rng.normal(0, 0.01 * unit, len(few))]
    table = pd.DataFrame({"x": np.r_[many, few], "by": ["model"] * 40 + ["test"] * len(few), "y": y})
    found = lv.auto(table, "y", source="by", cores=1).predict({"x": many, "by": "test"})
    assert np.mean((found["lower"] <= dear(many)) & (dear(many) <= found["upper"])) > 0.7
    assert (found["upper"] - found["lower"]).mean() < 10 * unit
