"""Each source's own power of the response."""

import numpy as np
import pandas as pd
import pytest
import quietly
from scipy import stats
from scipy.optimize import approx_fprime

import lvgp_bayes as lv

pytestmark = pytest.mark.filterwarnings("ignore::lvgp_bayes.FitWarning")
NOISE = 0.05
# What each source reads where the process is f, and its rows.
SOURCES = {"test": (np.exp, 14), "rig": (lambda f: 1000 * (f + 2) ** 2, 25), "model": (lambda f: f, 30)}


def process(x):
    return 1.5 * np.sin(6 * x)


def readings():
    rng = np.random.default_rng(0)
    parts = []
    for name, (read, rows) in SOURCES.items():
        x = np.linspace(0, 1, rows)
        parts.append(pd.DataFrame({"x": x, "by": name, "y": read(process(x) + rng.normal(0, NOISE, rows))}))
    return pd.concat(parts, ignore_index=True)


TABLE = readings()
X = np.array([0.2, 0.45, 0.8])


@pytest.fixture(scope="module")
def fit():
    return lv.auto(TABLE, "y", source="by", cores=1)


def test_each_source_finds_its_own_power_and_a_signed_one_keeps_its_scale(fit):
    found = {line.split()[3]: float(line.split()[7]) for line in str(fit.summary()).splitlines() if "y of " in line}
    assert found == pytest.approx({"test": 0, "rig": 0.5}, abs=0.12)
    assert (fit.sources()["correlation"] > 0.98).all()


@pytest.mark.parametrize("source", ["rig", "model"])
@pytest.mark.slow
def test_every_answer_is_in_the_units_of_its_source(fit, source):
    read = SOURCES[source][0]
    new = pd.DataFrame({"x": X, "by": source})

    def near(found, shift=0.0):
        return ((read(process(X) + shift - 0.1) < found) & (found < read(process(X) + shift + 0.1))).all()

    assert near(fit.predict(new)["upper"], 2 * NOISE)
    assert near(fit.predict(new, include_noise=False)["mean"])
    assert near(np.asarray(fit.sample_predictions(new, draws=200)).reshape(200, -1).mean(axis=0))
    assert near(lv.effects(fit, "x", values=X, over={"by": [source]})["mean"].to_numpy())
    gain = lv.expected_improvement(fit, new[:1], maximize=True, best=read(0))
    assert read(process(0.2) - 0.1) < gain[0] + read(0) < read(process(0.2) + 0.1)
    top = lv.best(fit, maximize=True, source=source, candidates=new)
    assert read(process(0.2) - 0.1) < top["mean"].item() < read(process(0.2) + 0.1)
    # Half of the parts lie on either side of the setting, where the process crosses zero.
    for noisy in (True, False):
        how = {"goals": {"y": f">= {read(0)}"}, "scatter": {"x": 0.05}, "include_noise": noisy}
        rate = lv.failure_rate(fit, {"x": np.pi / 6, "by": source}, **how)
        assert rate["mean"].item() == pytest.approx(0.5, abs=0.06)


@pytest.mark.parametrize("noisy", [True, False])
def test_rows_of_several_sources_are_predicted_as_they_are_alone_and_after_saving(fit, noisy, tmp_path):
    fit.save(tmp_path / "fit.nc")
    alone = [fit.predict(rows, include_noise=noisy) for _, rows in TABLE[::6].groupby("by", sort=False)]
    together = lv.load(tmp_path / "fit.nc").predict(TABLE[::6], include_noise=noisy)
    pd.testing.assert_frame_equal(together, pd.concat(alone), rtol=1e-6)


def test_the_likelihood_is_that_of_scipys_powers_with_their_jacobian():
    powered = lv.LVGP(TABLE, "y", source="by", transform="power")._process
    theta = np.random.default_rng(1).uniform(-1, 1, powered.covariance.size)
    first, knee, shift, knee_shift = powered.observation.part
    theta[[knee, knee_shift]] = 1, 0
    y = TABLE["y"].copy()
    jacobian = 0.0
    for name, logit in {"test": theta[first], "rig": theta[first] + 0.2 * np.sinh(theta[shift])}.items():
        power = -1 + 3 / (1 + np.exp(-logit))
        own = y[TABLE["by"] == name].to_numpy()
        g = stats.boxcox(own, power)
        y[TABLE["by"] == name] = own.mean() + own.std() * (g - g.mean()) / g.std()
        jacobian += np.log(own ** (power - 1) * own.std() / g.std()).sum()
    # The test and the model share their units, which the plain model must find in its own rows.
    plain = lv.LVGP(TABLE.assign(y=y), "y", source="by")._process
    expected = plain.likelihood(priors=True)(np.delete(theta, powered.observation.part)).value + plain.log_jacobian
    assert powered.likelihood(priors=True)(theta).value + powered.log_jacobian == pytest.approx(expected + jacobian)


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize("rows", [69, 30])
def test_the_gradient(compiled, rows):
    whole = lv.LVGP(TABLE, "y", source="by", transform="power")._process
    likelihood = (whole if compiled else whole.uncompiled()).thinned(rows).likelihood(priors=True)
    theta = np.random.default_rng(2).uniform(-1, -0.2, whole.covariance.size)
    expected = approx_fprime(theta, lambda t: likelihood(t).value, 1e-7)
    np.testing.assert_allclose(likelihood(theta).gradient, expected, atol=3e-4)


def test_a_point_estimate_takes_them_and_replicates_keep_each_sources_units():
    fit = quietly.fitted(lv.LVGP(TABLE, "y", source="by", transform="power"), starts=4, cores=1)
    np.testing.assert_allclose(fit.predict({"x": X, "by": "test"})["mean"], np.exp(process(X)), rtol=0.1)
    replicates = lv.posterior_predictive(fit)["posterior_predictive"]["y"].mean(("chain", "draw")).to_numpy()
    sds = TABLE.groupby("by")["y"].transform("std")
    assert (np.abs(replicates - TABLE["y"]) / sds).max() < 0.4


def test_a_few_rows_that_may_be_positive_by_chance_take_no_power_beside_a_signed_source():
    few = TABLE[TABLE["by"] == "model"], TABLE[TABLE["by"] == "test"][:4]
    with pytest.raises(lv.DataError, match="needs a response of at least 0"):
        lv.LVGP(pd.concat(few), "y", source="by", transform="power")
