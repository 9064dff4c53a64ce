"""The plots of calibration, effects and scores."""

import itertools

import numpy as np
import pandas as pd
import pytest
from plots.made_fits import fit_of, scattered, table, theta_of, with_map
from scipy.special import softmax
from scipy.stats import norm

import lvgp_bayes as lv
from lvgp_bayes.plots.calibration import _left_out, draw_calibration
from lvgp_bayes.results.fit import inside
from lvgp_bayes.results.legacy import Averaged

POINTS = np.array([[0, 0], [0.9, 0.1], [0.2, 0.3]])


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def curve(ax, level):
    return next(line for line in ax.lines if line.get_gid() == level).get_xydata()


def plain_leave_one_out(data, noise, mu_variance, mu_mean=0.0):
    """Each row's standard score and sd given the others, and the log density of all, at σ² = φ = 1 and POINTS."""
    y = ((data["y"] - data["y"].mean()) / data["y"].std(ddof=0)).to_numpy() - mu_mean
    inputs = np.c_[data["x"] / np.ptp(data["x"]), POINTS[data["kind"].cat.codes]]
    k = np.exp(-((inputs[:, None] - inputs) ** 2).sum(axis=-1)) + noise * np.eye(len(y)) + mu_variance
    score, sd = np.empty((2, len(y)))
    for i in range(len(y)):
        rest = np.arange(len(y)) != i
        weights = np.linalg.solve(k[rest][:, rest], k[rest, i])
        sd[i] = np.sqrt(k[i, i] - weights @ k[rest, i])
        score[i] = (y[i] - weights @ y[rest]) / sd[i]
    return score, sd, -0.5 * (y @ np.linalg.solve(k, y) + np.linalg.slogdet(k)[1])


@pytest.fixture(scope="module")
def data():
    return table(list("abc"), 4).sample(frac=1, random_state=0)


def test_leave_one_out_of_an_estimate_is_kriging_without_the_row(data):
    fit = with_map(POINTS, data=data)
    expected = norm.cdf(plain_leave_one_out(data, np.exp(-3), 1e6)[0])
    np.testing.assert_allclose(_left_out(fit).pit, expected, atol=1e-5)
    ax = lv.plot_calibration(fit).axes[0]
    assert "12 rows, by leave-one-out" in ax.get_title()
    assert "hides overconfidence" in ax.texts[0].get_text()


def test_leave_one_out_of_a_posterior_forgets_the_row(data):
    """With two possible noise variances, the posterior without each row is known exactly."""
    model, noises = lv.LVGP(data, "y"), np.array([0.25, 1.0])
    prior = model._process.priors["mu"].arguments
    score, sd, joint = map(
        np.array, zip(*(plain_leave_one_out(data, v, prior["sigma"] ** 2, prior["mu"]) for v in noises), strict=True)
    )
    counts = np.round(1000 * softmax(joint)).astype(int)
    post = fit_of(model, theta_of(model, (1000,), z=POINTS, noise_variance=np.log(np.repeat(noises, counts))))
    expected = (softmax(joint[:, None] - norm.logpdf(score) + np.log(sd), axis=0) * norm.cdf(score)).sum(axis=0)
    assert np.abs(softmax(joint) @ norm.cdf(score) - expected).max() > 0.005
    np.testing.assert_allclose(_left_out(post).pit, expected, atol=1.5e-3)


def test_leave_one_out_averages_the_members_of_a_fit(data):
    fits = [with_map(POINTS, data=data), with_map(POINTS / 3, data=data, transform="log")]
    both = lv.Fit(Averaged([inside(one).trace for one in fits], [0.3, 0.7], inside(fits[0]).record))
    first, second = (_left_out(fit).pit for fit in fits)
    np.testing.assert_allclose(_left_out(both).pit, 0.3 * first + 0.7 * second)


def test_coverage_on_a_test_table_is_that_of_predict(data):
    post, test = with_map(scattered(POINTS, draws=20), data=data, transform="log"), table(list("abc"), 30, seed=1)
    figure = lv.plot_calibration(post, test=test, prob=0.8)
    nominal, covered = figure.axes[0].lines[1].get_data()
    for prob in (0.3, 0.8):
        predicted = post.predict(test, prob=prob)
        inside = test["y"].between(predicted["lower"], predicted["upper"]).mean()
        assert np.interp(prob, nominal, covered) == pytest.approx(inside)
    assert legend(figure)[0] == f"posterior: {inside:.0%} in the 80% interval"
    for bad, message in [
        (test.drop(columns="y"), "no column 'y'"),
        (test[:0], "no rows"),
        (test.assign(y=np.nan), "y"),
    ]:
        with pytest.raises(lv.DataError, match=message):
            lv.plot_calibration(post, test=bad)


def test_ready_made_pit_values():
    figure = draw_calibration({"_a$": np.array([0.001, 0.5, np.nan, 0.6, 1.0])})
    figure.canvas.draw()
    assert legend(figure)[0] == r"_a\$: 50% in the 95% interval"
    assert "4 held-out rows" in figure.axes[0].get_title()


@pytest.fixture(scope="module")
def wide(data):
    model = lv.LVGP(data.assign(w=np.arange(12.0) ** 2, other=list("pqrrr" * 3)[:12]), "y")
    return fit_of(model, theta_of(model, z=POINTS))


def test_effects_are_predictions_with_the_other_inputs_held(wide):
    ax = lv.plot_effect(wide, "x", by="kind", at={"w": 7, "other": "r"}, levels=["b"], prob=0.8).axes[0]
    x, mean = curve(ax, "b").T
    expected = wide.predict({"x": x, "kind": "b", "w": 7, "other": "r"}, prob=0.8, include_noise=False)
    np.testing.assert_allclose(mean, expected["mean"])
    (band,) = ax.collections
    np.testing.assert_allclose(np.unique(band.get_paths()[0].vertices[:, 1]), np.unique(expected[["lower", "upper"]]))
    assert "w = 7, other = r" in " ".join(ax.texts[0].get_text().split())


def test_the_effect_of_a_factor(wide):
    figure = lv.plot_effect(wide, "kind")
    expected = [wide.predict(wide.data.assign(kind=kind, other="q"))["mean"].mean() for kind in "abc"]
    np.testing.assert_allclose(curve(figure.axes[0], "q")[:, 1], expected)
    assert legend(figure) == list("pqr")
    dots = np.concatenate([line.get_ydata() for line in figure.axes[0].lines if line.get_alpha()])
    np.testing.assert_allclose(np.sort(dots), np.sort(wide.data["y"]))


def band_at(ax, x):
    corners = ax.collections[0].get_paths()[0].vertices
    return np.unique(corners[np.isclose(corners[:, 0], x), 1])


@pytest.mark.parametrize("include_noise", [False, True])
def test_curves_are_averaged_over_what_is_not_held(wide, include_noise):
    model = lv.LVGP(wide.data, "y", transform="power")
    post = fit_of(model, theta_of(model, (4,), z=POINTS) + np.linspace(-0.5, 0.5, 4)[:, None])
    ax = lv.plot_effect(post, "x", by="kind", at={"other": "r"}, levels=["b"], include_noise=include_noise).axes[0]
    points = curve(ax, "b")
    for x, mean in points[[0, 17]]:
        new = post.data.assign(x=x, kind="b", other="r")
        assert mean == pytest.approx(post.predict(new, include_noise=False)["mean"].mean(), rel=1e-4)
    draws = post.sample_predictions(new, draws=20_000, include_noise=include_noise)
    ends = np.quantile(draws if include_noise else draws.mean(axis=1), [0.025, 0.975])
    np.testing.assert_allclose(band_at(ax, x), ends, atol=0.06 * np.ptp(ends))
    assert "averaged over w" in " ".join(ax.texts[0].get_text().split())
    (dots,) = [line.get_xydata() for line in ax.lines if line.get_marker() == "o"]
    np.testing.assert_allclose(dots, post.data.query("kind == 'b' and other == 'r'")[["x", "y"]])


def test_eight_curves_get_bars_and_names_that_stay_apart():
    fit = with_map(np.random.default_rng(0).normal(size=(8, 2)) / 9, [f"${k}$" for k in range(8)])
    figure = lv.plot_effect(fit)
    figure.canvas.draw()
    ax = figure.axes[0]
    bars = [np.array(bars.get_segments()) for bars in ax.collections]
    assert len(np.unique(np.concatenate(bars)[..., 0])) == 32
    expected = fit.predict({"x": bars[2][:, 0, 0], "kind": "$2$"}, include_noise=False)
    np.testing.assert_allclose(bars[2][..., 1], expected[["lower", "upper"]], rtol=1e-3)
    names = [text.get_window_extent() for text in ax.texts[:-1]]
    assert len(names) == 8
    assert not any(a.overlaps(b) for a, b in itertools.combinations(names, 2))


def test_known_noise_is_in_the_band(data):
    fit = with_map(POINTS, data=data.assign(sd=np.linspace(0.1, 0.2, 12)), noise="sd")
    ax = lv.plot_effect(fit, at={"sd": 0.5}, levels=["a"], include_noise=True).axes[0]
    new = {"x": [data["x"].min()], "kind": "a", "sd": 0.5}
    np.testing.assert_allclose(band_at(ax, new["x"][0]), fit.predict(new).iloc[0, 2:])
    with pytest.raises(lv.DataError, match="noise sd"):
        lv.plot_effect(fit, include_noise=True)


def test_rows_are_drawn_where_nothing_is_held(data):
    figure = lv.plot_effect({"near": with_map(POINTS, data=data), "far": with_map(9 * POINTS, data=data)})
    dots = [line.get_xydata() for line in figure.axes[0].lines if line.get_marker() == "o"]
    np.testing.assert_allclose(dots[1], data.loc[data["kind"] == "b", ["x", "y"]])
    assert figure.axes[0].get_ylim() == figure.axes[1].get_ylim()


@pytest.mark.parametrize("origin", [pd.Timestamp("2024-01-01"), pd.Timedelta(0)])
def test_dates_and_durations(data, origin):
    figure = lv.plot_effect(with_map(POINTS, data=data.assign(x=origin + pd.to_timedelta(100 * data["x"], "D"))))
    figure.canvas.draw()
    assert np.ptp(curve(figure.axes[0], "a")[:, 0]) == pytest.approx(100 * np.ptp(data["x"]))


@pytest.mark.filterwarnings("ignore::lvgp_bayes.DataWarning")
@pytest.mark.parametrize("values", [[2007, 2008, 2009], [2007, 2007.7, 2009], [90_000, 97_000, 110_000]])
def test_long_tick_labels_stay_apart(data, values):
    fit = with_map(POINTS, data=data.assign(x=np.resize(np.repeat(values, 2), len(data))))
    figure = lv.plot_effect({"one": fit, "two": fit})
    figure.canvas.draw()
    labels = figure.axes[0].get_xticklabels()
    boxes = [label.get_window_extent() for label in labels]
    assert all(left.x1 < right.x0 for left, right in itertools.pairwise(boxes))
    assert values[1] % 1 or not any("." in label.get_text() for label in labels)


def test_combined_factors_can_be_drawn_whole_or_by_a_part():
    model = lv.LVGP(table(list("ab"), 6).assign(other=list("pq") * 6), "y", combine=True)
    fit = fit_of(model, theta_of(model, z=np.arange(8).reshape(4, 2) / 9))
    whole, part = lv.plot_effect(fit), lv.plot_effect(fit, by="kind", at={"other": "q"})
    np.testing.assert_allclose(curve(whole.axes[0], "b × q"), curve(part.axes[0], "b"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Name the input"),
        ({"input": "depth"}, "no input 'depth'"),
        ({"input": "x", "by": "w"}, "by must be a factor"),
        ({"input": "x", "at": {"depth": 1}}, "at names 'depth'"),
        ({"input": "x", "at": {"x": 1}}, "only one of"),
        ({"input": "x", "at": {"w": [1, 2]}}, "one value"),
        ({"input": "x", "at": {"other": "z"}}, "has not seen 'z'"),
    ],
)
def test_bad_effects_are_named(wide, options, message):
    with pytest.raises(lv.DataError, match=message):
        lv.plot_effect(wide, **options)


def test_the_comparison_draws_every_score_and_fills_a_clear_best(data):
    fits = {"$near^$": with_map(POINTS, data=data), "far": with_map(9 * POINTS, data=data)}
    scores = lv.compare(fits, test=table(list("abc"), 20, seed=1), cores=1, progressbar=False)
    figure = lv.plot_comparison(scores)
    figure.canvas.draw()
    for ax, name in zip(figure.axes, ["rrmse", "lpd", "coverage", "interval_score"], strict=True):
        dots = ax.collections[-1]
        np.testing.assert_allclose(dots.get_offsets(), np.c_[scores[name], [0, 1]])
        clear = name != "coverage" and (scores[f"{name}_diff"].abs() > 2.093 * scores[f"{name}_diff_se"]).any()
        assert list(dots.get_facecolors()[:, 0] < 1) == [clear and scores[f"{name}_diff"].iloc[i] == 0 for i in (0, 1)]


def test_the_comparison_copes_with_extreme_scores_and_refuses_other_tables(data):
    index = pd.MultiIndex.from_product([["LV"], ["mle", "map", "nuts"]])
    figure = lv.plot_comparison(pd.DataFrame({"rrmse": [9, 0.1, 0.001], "lpd": [-np.inf, -1e5, 2]}, index))
    figure.canvas.draw()
    assert [ax.get_xscale() for ax in figure.axes] == ["log", "symlog"]
    assert figure.axes[0].get_yticklabels()[2].get_text() == "LV, posterior"
    assert figure.axes[1].texts[0].get_text() == "-inf"
    with pytest.raises(lv.DataError, match=r"table of lv\.compare"):
        lv.plot_comparison(data)
