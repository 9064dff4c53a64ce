"""Responses that are only bounds."""

import numpy as np
import oracles
import pandas as pd
import pytest
import quietly
from evenly import scores, slopes
from scipy import stats

import lvgp_bayes as lv
from lvgp_bayes.plots.survival import kaplan_meier
from lvgp_bayes.results import Result, Trace

pytestmark = pytest.mark.filterwarnings("ignore::lvgp_bayes.FitWarning")
SITES = pd.DataFrame({"site": np.repeat(["clean", "dirty"], 30)})
TRUE = np.exp(np.repeat([-0.5, 1.5], 30) + scores(np.random.default_rng(3), 30, 2))
CELLS = SITES.assign(y=[f"{value:.3f}" if value >= 1 else "<1" for value in TRUE])
LIVES = SITES.assign(y=TRUE.clip(max=6), running=TRUE > 6)
CLEAN = {"site": ["clean"]}


def both_sides(rows=14):
    table = oracles.small_table(rows)[["heat", "alloy", "y"]]
    y = np.exp((table["y"] - table["y"].mean()) / table["y"].std())
    low, high = y.quantile([0.2, 0.75])
    return table.assign(y=y.clip(low, high), mark=np.select([y < low, y > high], ["left", "right"], ""))


def test_the_likelihood_is_a_density_times_an_orthant_probability():
    table = both_sides()
    with pytest.warns(lv.DataWarning, match="can go below 0"):
        process = lv.LVGP(table, "y", censored="mark")._process
    theta = np.random.default_rng(0).normal(-0.7, 0.5, process.covariance.size)
    fit = lv.Fit(Result(Trace(process, theta[None, None]), {"model": "LVGP", "method": "mle"}))
    found, y = fit.params, table["y"].to_numpy()
    k = oracles.lvgp(found, table, table) + found["noise_variance"] * np.eye(14)
    side = table["mark"].map({"left": -1, "right": 1, "": 0}).to_numpy()
    exact, rest = side == 0, side != 0

    def log_likelihood(mu):
        gain = np.linalg.solve(k[exact][:, exact], k[exact][:, rest]).T
        beyond = side[rest] * (mu + gain @ (y[exact] - mu) - y[rest])
        spread = (k[rest][:, rest] - gain @ k[exact][:, rest]) * np.outer(side[rest], side[rest])
        return oracles.eq4(k[exact][:, exact], y[exact], mu) + stats.multivariate_normal(cov=spread, seed=0).logcdf(
            beyond
        )

    assert fit.log_likelihood == pytest.approx(log_likelihood(found["mu"]), abs=0.02)
    assert all(log_likelihood(found["mu"] + step) < fit.log_likelihood for step in (-0.2, 0.2))


@pytest.mark.parametrize("priors", [False, True])
def test_the_gradient_is_that_of_the_value(priors):
    process = lv.LVGP(both_sides(30), "y", censored="mark", transform="power", noise_by=True)._process
    theta = np.random.default_rng(0).normal(-0.7, 0.5, process.covariance.size)
    compiled, plain = (one.likelihood(priors=priors) for one in (process, process.uncompiled()))
    np.testing.assert_allclose(np.hstack(compiled(theta)), np.hstack(plain(theta)), atol=1e-7)
    np.testing.assert_allclose(plain(theta).gradient, slopes(lambda at: compiled(at).value, theta, 1e-3), atol=5e-3)


@pytest.mark.parametrize("method", ["mle", "map", "nuts", "auto"])
def test_readings_under_a_detection_limit(method, tmp_path):
    model = lv.LVGP(CELLS, "y", transform="log")
    if method == "auto":
        fit = lv.auto(CELLS, "y", cores=1)
    elif method == "nuts":
        fit = quietly.sampled(model, 25, 30, 1, cores=1, max_treedepth=3)
    else:
        fit = quietly.fitted(model, method, starts=2, cores=1)
    fit.save(tmp_path / "fit.nc")
    assert lv.probability_above(lv.load(tmp_path / "fit.nc"), CLEAN, 1).item() == pytest.approx(
        stats.norm.sf(0.5), abs=0.07
    )
    assert (fit.data["y_censored"] == "left").tolist() == list(TRUE < 1)


@pytest.fixture(scope="module")
def lives():
    return quietly.fitted(lv.LinearModel(LIVES, "y", censored="running", transform="log"), "map", starts=2, cores=1)


def test_quantiles_and_a_threshold_for_each_row(lives):
    sites = {"site": ["clean", "dirty"]}
    found = lives.quantiles(sites, [0.1, 0.5])
    np.testing.assert_allclose(np.log(found), np.add.outer([-0.5, 1.5], stats.norm.ppf([0.1, 0.5])), atol=0.12)
    np.testing.assert_allclose(lv.probability_above(lives, sites, found[0.1]), 0.9)
    with pytest.raises(lv.DataError, match="one for each of 2 rows"):
        lv.probability_above(lives, sites, [1, 2, 3])


def test_the_interval_of_a_quantile_is_that_of_normal_theory():
    fit = quietly.fitted(lv.LinearModel(SITES.assign(y=TRUE), "y", transform="log"), starts=2, cores=1)
    found = fit.quantiles(CLEAN, [0.1], interval=0.9)[0.1]
    logs = np.log(TRUE).reshape(2, 30)
    sd = np.sqrt(logs.var(axis=1).mean())
    # An estimate takes the sd as known, so all the doubt is that of the mean.
    expected = stats.norm.interval(0.9, logs[0].mean() + stats.norm.ppf(0.1) * sd, sd / 30**0.5)
    np.testing.assert_allclose(np.log(found[["lower", "upper"]]), [expected], atol=0.03)
    assert found["value"].item() == fit.quantiles(CLEAN, 0.1)[0.1].item()
    with pytest.raises(lv.DataError, match="cannot leave out the noise"):
        fit.quantiles(CLEAN, 0.1, interval=0.9, include_noise=False)


def test_lives_on_their_own_scale_draw_advice():
    with pytest.warns(lv.DataWarning, match="can go below 0. Pass transform='log'"):
        lv.LVGP(LIVES, "y", censored="running")
    lv.LVGP(LIVES.assign(y=100 + LIVES["y"]), "y", censored="running")


def test_a_censored_row_is_scored_by_its_probability(lives):
    test = LIVES[LIVES["running"]]
    expected = np.log(lv.probability_above(lives, test, 6)).mean()
    with pytest.warns(lv.DataWarning, match="same in all scored rows"):
        assert lv.compare({"fit": lives}, test=test)["lpd"].item() == pytest.approx(expected)
    assert lives.idata["log_likelihood"]["y"].values[0, 0, test.index].mean() == pytest.approx(expected, abs=0.1)
    assert lv.check(lives, cores=1).table["coverage"]["fit"] > 0.85


def test_an_update_takes_marks_or_cells(lives):
    more = lv.update(lives, {"site": ["clean", "dirty"], "y": ["<0.1", "9"], "running": [False, True]}, cores=1)
    assert more.data["running"].tolist()[-2:] == ["left", "right"]
    plain = quietly.fitted(lv.LinearModel(SITES.assign(y=TRUE), "y"), starts=1, cores=1)
    assert lv.update(plain, {"site": ["dirty"], "y": [">40"]}, cores=1).data["y_censored"].sum() == 1


def test_survival_is_drawn_beside_kaplan_meier(lives):
    values, chances = kaplan_meier(np.array([1.0, 2, 3, 4]), np.array([0, 1, 0, 0]))
    np.testing.assert_allclose([values, chances], [[0, 1, 2, 3, 4], [1, 0.75, 0.75, 0.375, 0]])
    np.testing.assert_allclose(kaplan_meier(np.array([1.0, 2, 3, 4]), np.array([0, -1, 0, 0]))[1], [0.5, 0.5, 0.25, 0])
    x, drawn = lv.plot_survival(lives).axes[0].lines[0].get_data()
    np.testing.assert_allclose(drawn, lv.probability_above(lives, {"site": ["clean"] * len(x)}, x))


@pytest.mark.parametrize("name", ["running", "flag"])
def test_a_mark_that_is_used_as_an_input_is_noticed(name):
    with pytest.warns(lv.DataWarning, match=f"'{name}' looks like a mark of censoring"):
        lv.LVGP(LIVES.rename(columns={"running": name}), "y")


@pytest.mark.parametrize(
    ("changes", "options", "words"),
    [
        ({"running": True}, {}, "Every row of 'y' is censored"),
        ({"running": ["maybe"] + [False] * 59}, {}, "'maybe' in row 0"),
        ({"running": [None, True] + [False] * 58}, {}, "running"),
        ({"y": ["<1", *TRUE[1:]], "running": [True] + [False] * 59}, {}, "disagree"),
        ({}, {"family": "student_t"}, "censored values"),
        ({}, {"approximate": True}, "approximate"),
        ({}, {"source": "site"}, "source"),
        ({}, {"inputs": ["site", "running"]}, "another role"),
    ],
)
def test_bad_censoring_is_refused(changes, options, words):
    with pytest.raises(lv.DataError, match=words):
        lv.LVGP(LIVES.assign(**changes), "y", censored="running", **options)
