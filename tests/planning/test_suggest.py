import numpy as np
import pandas as pd
import pytest
import quietly
from scipy import integrate, stats

import lvgp_bayes as lv
from lvgp_bayes.likelihoods.log_ei import log_lognormal_gain, log_normal_gain
from lvgp_bayes.results import Result
from lvgp_bayes.results.fit import Fit, inside
from lvgp_bayes.results.trace import Trace

DRAWS = 200_000
STRATEGIES = ["ei", "thompson", "explore"]
ADDED = ["mean", "sd", "lower", "upper", "score"]


def grid(points):
    return pd.DataFrame({"x": np.tile(np.linspace(10, 20, points), 3), "alloy": np.repeat(list("abc"), points)})


def best_run(fit, sign):
    """The run whose median response, averaged over the parameter draws, is best."""
    typical = 0
    for m, weight in zip(
        getattr(inside(fit), "traces", [inside(fit).trace]), getattr(inside(fit), "weights", [1]), strict=True
    ):
        cells = list(np.ndindex(m.theta.shape[:2]))
        for chain, draw in cells:
            at = np.s_[chain : chain + 1, draw : draw + 1]
            one = Fit(
                Result(Trace(m.process, m.theta[at], m.log_scales[at] if m.has_priors else None), inside(fit).record)
            )
            # An interval of next to no probability closes on the median.
            typical += weight / len(cells) * one.predict(fit.data, prob=1e-9, include_noise=False)["lower"]
    return fit.data.iloc[[np.argmax(sign * typical)]][["x", "alloy"]]


@pytest.mark.parametrize("z", [8, 0.5, -1, -4.9, -5.1, -40, -999, -1001, -1e5])
@pytest.mark.parametrize("sd", [1e-9, 1e-5, 1e-3, 0.3, 2])
def test_log_improvement_against_quadrature(z, sd):
    def log_integral(gain):
        # t is how far the standard normal passes −z, and the density at −z is taken out so that nothing underflows.
        unit = 1 / max(-z, 1)
        area = integrate.quad(lambda u: gain(u * unit) / unit / sd * np.exp(z * u * unit - (u * unit) ** 2 / 2), 0, 60)
        return np.log(area[0] * unit**2 * sd) + stats.norm.logpdf(z)

    gap, spread = np.array([z * sd]), np.array([sd])
    assert log_normal_gain(gap, spread)[0] == pytest.approx(log_integral(lambda t: sd * t), rel=1e-12, abs=1e-6)
    found = log_lognormal_gain(gap + sd**2 / 2, np.zeros(1), spread)[0]
    assert found == pytest.approx(log_integral(lambda t: np.expm1(sd * t)), rel=1e-12, abs=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_expected_improvement_against_draws(any_fit, options, sign):
    draws = any_fit.sample_predictions(pd.concat([options, best_run(any_fit, sign)]), draws=DRAWS, include_noise=False)
    for best, bar in ((4.2, 4.2), (None, draws[:, -1:])):
        gains = (sign * (draws[:, :-1] - bar)).clip(0)
        found = lv.expected_improvement(any_fit, options, maximize=sign > 0, best=best)
        assert (np.abs(found - gains.mean(axis=0)) < 4 * gains.std(axis=0) / DRAWS**0.5 + 2e-5).all()
        assert found.max() > 1e-4 or best is None


def test_log_improvement_ranks_hopeless_rows(exact_fit, options):
    assert (lv.expected_improvement(exact_fit, options, maximize=True, best=1e3) == 0).all()
    logs = lv.expected_improvement(exact_fit, options, maximize=True, best=1e3, log=True)
    assert np.isfinite(logs).all()
    assert logs.idxmax() == exact_fit.predict(options)["sd"].idxmax()


def test_the_best_run_cannot_improve_on_itself(noisy_fit):
    assert lv.expected_improvement(noisy_fit, best_run(noisy_fit, 1), maximize=True).iloc[0] < 1e-6


@pytest.mark.parametrize("name", ["noisy_fit", "averaged_fit"])
def test_each_pick_adds_most_to_the_batch(request, name):
    fit, table = request.getfixturevalue(name), grid(12)[lambda t: t["x"].between(10.1, 19.9)]
    batch = lv.suggest(fit, maximize=True, count=3, candidates=table)
    draws = fit.sample_predictions(pd.concat([table, best_run(fit, 1)]), draws=50_000, include_noise=False)
    draws, bar = pd.DataFrame(draws[:, :-1], columns=table.index), draws[:, -1]
    for label, score in batch["score"].items():
        gains = draws.sub(bar, axis=0).clip(lower=0).mean()
        assert np.exp(score) == pytest.approx(gains[label], rel=0.1)
        assert gains[label] > 0.9 * gains.max()
        bar = np.maximum(bar, draws[label])


def test_exploration_takes_the_largest_sd_that_is_left(averaged_fit):
    table = grid(12)[lambda t: t["x"].between(10.1, 19.9)].reset_index(drop=True)
    covariance = np.cov(averaged_fit.sample_predictions(table, draws=50_000, include_noise=False).T)
    for at, score in lv.suggest(
        averaged_fit, maximize=True, count=3, candidates=table, strategy="explore"
    ).score.items():
        assert score == pytest.approx(covariance[at, at] ** 0.5, rel=0.03)
        assert score == pytest.approx(covariance.diagonal().max() ** 0.5, rel=0.03)
        covariance = covariance - np.outer(covariance[at], covariance[at]) / covariance[at, at]


def test_thompson_picks_as_often_as_a_row_is_best(noisy_fit, options):
    picks = [
        lv.suggest(noisy_fit, maximize=True, candidates=options, strategy="thompson", random_seed=seed).index[0]
        for seed in range(120)
    ]
    shares = pd.Series(picks).value_counts(normalize=True).reindex(options.index, fill_value=0)
    np.testing.assert_allclose(shares, lv.probability_best(noisy_fit, options, maximize=True), atol=0.13)


@pytest.mark.parametrize("maximize", [True, False])
def test_the_search_matches_a_fine_grid(noisy_fit, maximize):
    found = lv.suggest(noisy_fit, maximize=maximize)
    logs = lv.expected_improvement(noisy_fit, grid(2001), maximize=maximize, log=True)
    assert found["score"][0] > logs.max() - 0.01
    assert found["score"][0] == pytest.approx(lv.expected_improvement(noisy_fit, found, maximize=maximize, log=True)[0])


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("name", ["exact_fit", "logged_posterior"])
def test_a_batch_is_new_distinct_and_described_as_by_predict(request, name, strategy):
    fit = request.getfixturevalue(name)
    batch = lv.suggest(fit, maximize=True, count=2, strategy=strategy)
    assert list(batch) == ["x", "alloy", *ADDED]
    assert batch["x"].between(10, 20).all()
    assert pd.concat([fit.data, batch]).sort_values("x").groupby("alloy", observed=True)["x"].diff().min() > 0.015
    pd.testing.assert_frame_equal(batch[ADDED[:4]], fit.predict(batch))


def test_the_seed_fixes_the_result(noisy_fit):
    ask = {"maximize": True, "strategy": "thompson", "candidates": grid(9), "count": 2}
    first, again, other = (lv.suggest(noisy_fit, random_seed=seed, **ask) for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


def test_candidates_keep_their_columns_and_index(noisy_fit, options):
    table = options.assign(price=range(6), score="kept")
    batch = lv.suggest(noisy_fit, maximize=True, count=6, candidates=pd.concat([table, table]))
    pd.testing.assert_frame_equal(batch[list(table)].sort_index(), table)
    assert list(batch)[-2:] == ["upper", "score_"]


def test_runs_are_repeated_last_and_only_with_noise(exact_fit, noisy_fit, options):
    table = pd.concat([noisy_fit.data.drop(columns="y"), options.loc[["y"]]])
    assert lv.suggest(noisy_fit, maximize=True, count=2, candidates=table).index[0] == "y"
    with pytest.raises(lv.DataError, match="asked for: 2, and settings to choose from: 1"):
        lv.suggest(exact_fit, maximize=True, count=2, candidates=table)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_fixed_inputs(noisy_fit, options, strategy):
    ask = {"maximize": True, "strategy": strategy, "count": 2}
    assert set(lv.suggest(noisy_fit, fixed={"alloy": "c"}, **ask)["alloy"]) == {"c"}
    held = lv.suggest(noisy_fit, fixed={"x": "12.3"}, **ask)
    assert list(held["x"]) == [12.3, 12.3]
    assert held["alloy"].is_unique
    assert set(lv.suggest(noisy_fit, fixed={"alloy": "a"}, candidates=options, **ask).index) == {"v", "y"}
    assert set(lv.suggest(noisy_fit, fixed={"alloy": "a"}, candidates=options[["x"]], **ask)["alloy"]) == {"a"}


def test_an_unseen_level(logged_posterior, options):
    ask = {"maximize": True, "strategy": "explore"}
    with pytest.raises(lv.DataError, match="has not seen 'new'"):
        lv.suggest(logged_posterior, fixed={"alloy": "new"}, **ask)
    assert lv.suggest(logged_posterior, fixed={"alloy": "new"}, unseen="prior", **ask)["alloy"][0] == "new"
    table = options.assign(alloy=[*"aaaaa", "new"])
    assert lv.suggest(logged_posterior, candidates=table, unseen="prior", **ask).index[0] == "z"


@pytest.mark.filterwarnings("ignore:This fit estimates:lvgp_bayes.FitWarning")
def test_combined_factors_dates_blanks_and_a_column_of_noise():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "day": pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.permutation(90)[:18], "D"),
            "base": ["p", "p", "q"] * 6,
            "salt": ["r", None, "r"] * 6,
            "site": "north",
            "error": 0.1,
            "y": rng.standard_normal(18),
        }
    )
    with pytest.warns(lv.DataWarning, match="site"):
        fit = quietly.fitted(
            lv.LVGP(table, "y", combine=True, noise="error", blank_as_level=True), "map", starts=2, cores=1
        )
    batch = lv.suggest(fit, maximize=True, count=4, strategy="explore")
    assert batch["day"].between(table["day"].min(), table["day"].max()).all()
    assert (batch["day"] == batch["day"].dt.normalize()).all()
    assert set(batch["site"]) == {"north"}
    pd.testing.assert_frame_equal(batch[ADDED[:4]], fit.predict(batch, include_noise=False))
    assert set(lv.suggest(fit, maximize=True, count=2, fixed={"base": "q"})["salt"]) == {"r"}
    held = lv.suggest(fit, maximize=False, count=3, fixed={"day": "2024-02-02"})
    assert sorted(held["base"]) == ["p", "p", "q"]
    assert held["salt"].isna().sum() == 1
    with pytest.warns(lv.DataWarning, match="site"):
        updated = lv.update(fit, held.drop(columns="site").assign(y=[0.1, 0.2, 0.3], error=0.2))
    assert inside(updated).schema.factors == inside(fit).schema.factors
    assert (updated.data["day"][-3:] == pd.Timestamp("2024-02-02")).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"count": 0}, "count must be"),
        ({"strategy": "ucb"}, "strategy must be one of"),
        ({"fixed": {"y": 1}}, "An input in `fixed`"),
        ({"fixed": {"x": [1, 2]}}, "one value an input"),
        ({"fixed": {"x": "warm"}}, "finite numbers"),
        ({"fixed": {"x": None}}, "`fixed` has no value for 'x'"),
        ({"fixed": {"x": 11}, "count": 4}, "to choose from: 3"),
        ({"fixed": {"x": 11}, "candidates": {"x": [12], "alloy": ["a"]}}, "No candidate has the fixed values"),
        ({"candidates": {"x": [], "alloy": []}}, "no rows"),
        ({"candidates": {"x": [12]}}, "no column 'alloy'"),
    ],
)
def test_bad_input(noisy_fit, options, message):
    with pytest.raises(lv.DataError, match=message):
        lv.suggest(noisy_fit, maximize=True, **options)
