"""A column called mean is a mean, and stays of the order of the data."""

import numpy as np
import pandas as pd
import pytest
import quietly
from evenly import grid, scores
from scipy import special

import lvgp_bayes as lv
from lvgp_bayes.sklearn import LVGPRegressor

COSTS = grid(site=["A", "B"], x=np.linspace(0, 1, 30))
COSTS["y"] = np.exp(
    COSTS["x"] + (COSTS["site"] == "B") + np.repeat([0.4, 0.9], 30) * scores(np.random.default_rng(0), 30, 2)
)
COSTS["day"] = np.resize(list("pqrst"), 60)
NEW = grid(site=["A", "B"], x=[0.1, 0.9])


@pytest.mark.parametrize(
    "options",
    [
        {"transform": "log"},
        {"transform": "log", "noise_by": "site"},
        {"transform": "power", "noise_by": "site"},
        {"transform": "log", "blocks": "day"},
        {"limits": (0, None)},
        {"transform": "power", "limits": (0, COSTS["y"].max())},
        {"transform": "log", "source": "site"},
    ],
    ids=str,
)
def test_the_response_without_noise_is_the_mean_of_measurements(options):
    fit = quietly.fitted(lv.LinearModel(COSTS, "y", inputs=["site", "x"], **options), "map", starts=1, cores=1)
    found, measured = fit.predict(NEW, include_noise=False), fit.sample_predictions(NEW, draws=200_000)
    np.testing.assert_allclose(found["mean"], measured.mean(axis=0), rtol=0.015)
    true = fit.sample_predictions(NEW, draws=100_000, include_noise=False)
    expected = np.c_[true.mean(axis=0), true.std(axis=0), np.quantile(true, [0.025, 0.975], axis=0).T]
    np.testing.assert_allclose(found, expected, rtol=0.025)
    np.testing.assert_allclose(lv.probability_above(fit, NEW, found["upper"], include_noise=False), 0.025, atol=0.002)
    over = NEW[NEW["site"] == "B"]
    assert lv.effects(fit, "site", over=over[["x"]])["mean"]["B"] == pytest.approx(found["mean"][over.index].mean())


@pytest.mark.filterwarnings("ignore::lvgp_bayes.FitWarning")
def test_the_regressor_has_one_mean():
    regressor = LVGPRegressor(response_transform="log", starts=2, noise_by=[0]).fit(COSTS[["site", "x"]], COSTS["y"])
    np.testing.assert_allclose(regressor.predict(NEW), regressor.predict(NEW, return_std=True)[0])


@pytest.mark.parametrize("seed", [0, 2])
@pytest.mark.slow
def test_counts_that_are_mostly_zero_have_means_of_their_order(seed):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"x": rng.uniform(1, 10, 30), "line": list("ABC") * 10})
    table["y"] = np.where(rng.random(30) < 0.2, rng.gamma(2, 5, 30), 0).round()
    new = grid(x=np.linspace(1.5, 9.5, 9), line=list("ABC"))
    found = lv.auto(table, "y", family="poisson", cores=1)
    assert found.predict(new)["mean"].max() < 2 * table["y"].max()
    estimate = quietly.fitted(lv.LVGP(table, "y", family="poisson"), starts=2, cores=1)
    assert all(fit.predict(new)[["mean", "sd"]].max(axis=None) < 30 * table["y"].max() for fit in (found, estimate))


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_auto_allows_for_overdispersion_and_other_fits_warn_of_it(family):
    rng = np.random.default_rng(0)
    trays = pd.DataFrame({"soak": np.repeat(list("ABC"), 10), "tray": [f"T{i}" for i in range(30)]})
    trays["y"] = rng.binomial(100, special.expit(np.repeat([-1, 0, 1], 10) + scores(rng, 10, 3)))
    options = {"inputs": "soak", "family": family, "trials" if family == "binomial" else "exposure": 100}
    spread = (trays["y"] / 100).groupby(trays["soak"]).var()
    fit = lv.auto(trays, "y", **options, cores=1)
    assert 0.7 < lv.effects(fit, "soak", versus="A")["sd"]["C"] / ((spread["A"] + spread["C"]) / 10) ** 0.5 < 1.8
    assert "is overdispersed" in fit.summary()
    with pytest.warns(lv.FitWarning, match="overdispersed"):
        lv.LinearModel(trays, "y", **options).fit(starts=1)
    assert not lv.LinearModel(trays, "y", **options, blocks="tray").fit(starts=1).diagnostics["warnings"]


def test_a_hit_within_the_limits_and_a_round_bound_are_not_wild():
    screen = grid(ligand=list("ABCDEFGH"), base=list("abcde")).assign(y=np.random.default_rng(0).uniform(1, 20, 40))
    screen.loc[7, "y"] = 99
    lv.LVGP(screen, "y", limits=(0, 100))
    # Any other warning, such as that of a wild value, would still be an error.
    with pytest.warns(lv.DataWarning, match="can go below 0"):
        lv.LVGP(screen.assign(running=screen["y"] == 99), "y", censored="running")
    with pytest.warns(lv.DataWarning, match="99 in row 7"):
        lv.LVGP(screen, "y", limits=(0, None))
