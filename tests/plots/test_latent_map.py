"""The latent map, judged by what is on the figure."""

import io
import re
from itertools import combinations

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.patches import Ellipse, Polygon
from matplotlib.path import Path
from oracles import area, contains
from plots.made_fits import fit_of, scattered, table, theta_of, with_map
from scipy.linalg import orthogonal_procrustes
from scipy.spatial.distance import pdist

import lvgp_bayes as lv
from lvgp_bayes.plots.regions import apart, ellipse

POINTS = np.array([[0, 0], [0.9, 0.1], [0.3, 0.6], [-0.4, 0.3], [0.5, -0.5]])
TURN = np.array([[0.6, 0.8], [0.8, -0.6]])
RNG = np.random.default_rng(0)


def markers(figure, name, levels="abcde", panel=0):
    found = {line.get_gid(): line.get_xydata()[0] for line in figure.axes[panel].lines}
    return np.array([found[f"{name}: {level}"] for level in levels])


def labels(figure):
    return [text for text in figure.axes[0].texts if text.get_gid() == "level"]


def small_print(figure):
    return " ".join(" ".join(text.get_text() for text in figure.axes[0].texts).split())


def assert_labels_apart(figure, count):
    figure.canvas.draw()
    boxes, panel = [text.get_window_extent() for text in labels(figure) if text.get_visible()], figure.axes[0].bbox
    assert len(boxes) == count
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(panel.contains(*box.p0) and panel.contains(*box.p1) for box in boxes)


@pytest.fixture(scope="module")
def post():
    return with_map(scattered(POINTS))


@pytest.mark.parametrize(
    "points",
    [np.c_[np.linspace(0, 1, 20) ** 2, np.zeros(20)], np.zeros((12, 2)), RNG.normal(size=(73, 2)) ** 3],
    ids=["line", "coincident", "crowd"],
)
def test_labels_never_collide(points):
    figure = lv.plot_latent(with_map(points, [f"solvent {i}" for i in range(len(points))]), responses=False)
    assert_labels_apart(figure, len(points))


def test_labels_are_placed_again_after_a_resize_and_counted_if_they_cannot_be():
    figure = lv.plot_latent(
        with_map(RNG.normal(size=(30, 2)), [f"a level's name, {i}" for i in range(30)]), responses=False
    )
    figure.set_size_inches(3.5, 3)
    figure.set_dpi(170)
    assert_labels_apart(figure, 30)
    figure.set_layout_engine("none")
    figure.set_size_inches(1.5, 1.4)
    figure.canvas.draw()
    shown = sum(text.get_visible() for text in labels(figure))
    assert_labels_apart(figure, shown)
    assert f"{30 - shown} labels do not fit" in small_print(figure)


def test_long_names_are_given_whole_in_a_key_inside_the_figure():
    names = [f"CC(C)C1=CC(C(C)C)=C(C(=C1)C(C)C)C2=C(P(C3CCCCC3)C4CCCCC4)C(OC)=CC=C2O{'C' * i}" for i in range(1, 6)]
    figure = lv.plot_latent(with_map(POINTS, names))
    assert_labels_apart(figure, 5)
    for text, name in zip(labels(figure), names, strict=True):
        assert text.get_text() + name in small_print(figure).replace(" ", "")
    box = figure.get_tightbbox()
    assert (box.p0 >= 0).all()
    assert (box.p1 <= figure.get_size_inches()).all()


@pytest.mark.parametrize("kind", ["png", "pdf", "svg"])
def test_text_is_never_read_as_mathematics(kind):
    data = table([r"$\bad{$", "_b", "<c>"]).rename(columns={"kind": "$^$"})
    fit = with_map(POINTS[:3], data=data)
    figure = lv.plot_latent({"_first": fit, "$_$": fit})
    figure.savefig(io.BytesIO(), format=kind)
    assert figure.legends[0].get_texts()[0].get_text() == "_first"


def test_the_axes_are_equal_and_show_the_fits_own_table(post):
    for fit, name in [(post, "posterior"), (with_map(POINTS), "MLE")]:
        figure = lv.plot_latent(fit, frame="aligned", effects=False)
        figure.canvas.draw()
        step = np.diff(figure.axes[0].transData.transform([[0, 0], [1, 1]]), axis=0)[0]
        assert step[0] == pytest.approx(step[1])
        np.testing.assert_allclose(markers(figure, name), fit.latent()[["z1", "z2"]], atol=1e-12)


def test_the_aligned_frame_matches_levels_by_name_and_never_rescales(post):
    order = [3, 0, 4, 1]
    levels = ["abcde"[i] for i in order]
    own = 2 * POINTS[order] @ TURN + 3
    figure = lv.plot_latent(with_map(own, levels), post, frame="aligned", effects=False)
    target, own = markers(figure, "posterior", levels), own - own.mean(axis=0)
    expected = own @ orthogonal_procrustes(own, target - target.mean(axis=0))[0] + target.mean(axis=0)
    np.testing.assert_allclose(markers(figure, "MLE", levels), expected, atol=1e-10)


def rms_distance(points):
    return np.sqrt(np.mean(pdist(points) ** 2))


def test_the_shape_frame_divides_out_the_size_and_states_it():
    sizes = np.random.default_rng(1).lognormal(0, 0.5, 400)
    fit = with_map(scattered(POINTS, 0.01) * sizes[:, None, None])
    order = [3, 0, 4, 1]
    levels = ["abcde"[i] for i in order]
    figure = lv.plot_latent(fit, with_map(20 * POINTS[order] @ TURN, levels), effects=False)
    # Only the size was in doubt, so the ellipses are as small as the scatter about it.
    assert max(patch.width for patch in figure.axes[0].patches) < 0.08
    assert max(patch.height for patch in lv.plot_latent(fit, frame="aligned", effects=False).axes[0].patches) > 1
    np.testing.assert_allclose(pdist(markers(figure, "posterior")), np.median(sizes) * pdist(POINTS), rtol=0.01)
    np.testing.assert_allclose(markers(figure, "MLE", levels), markers(figure, "posterior", levels), atol=0.01)
    stated = re.search(r"posterior (\S+) \(95%: (\S+) to (\S+)\); MLE (\d+)", small_print(figure)).groups()
    expected = [*rms_distance(POINTS) * np.quantile(sizes, [0.5, 0.025, 0.975]), 20 * rms_distance(POINTS[order])]
    np.testing.assert_allclose(np.array(stated, float), expected, rtol=0.04)


def test_the_size_stays_where_there_is_no_shape_or_no_posterior(post):
    two = with_map(np.random.default_rng(0).lognormal(0, 0.5, (400, 1, 1)) * [[0.0], [1.0]])
    ends = [line.get_xdata() for line in lv.plot_latent(two, effects=False).axes[0].lines if not line.get_gid()]
    assert np.ptp(ends, axis=1).min() > 1
    three = with_map(np.random.default_rng(0).normal(size=(400, 3, 2)))
    assert "shape alone" not in small_print(lv.plot_latent(three, effects=False))
    assert "whatever the rows say" in small_print(lv.plot_latent(three, frame="shape", effects=False))
    estimates = {"small": with_map(POINTS), "large": with_map(3 * POINTS)}
    for frame, times in [(None, 3), ("shape", 1)]:
        figure = lv.plot_latent(estimates, frame=frame, effects=False)
        np.testing.assert_allclose(pdist(markers(figure, "large")), times * pdist(POINTS))
    # Rounding error is no shape.
    figure = lv.plot_latent(post, with_map(1e-7 * POINTS), effects=False)
    assert pdist(markers(figure, "MLE")).max() < 1e-6


def test_a_mark_lies_inside_its_own_region():
    """The last level is on either side of the others, and its mean between the two."""
    points = np.tile([[-3.0, 0], [3, 0], [0, 3], [0, -2], [0.8, 0]], (400, 1, 1))
    points[::2, -1, 0] *= -1
    fit = with_map(points + 0.03 * np.random.default_rng(0).normal(size=points.shape))
    figure = lv.plot_latent(fit, region="density", prob=0.8, effects=False)
    for mark in markers(figure, "posterior"):
        assert any(Path(patch.get_xy()).contains_point(mark) for patch in figure.axes[0].patches)
    skewed = with_map(np.random.default_rng(0).lognormal(0, 2, (400, 1, 1)) * [[0.0], [1.0]])
    interval, mark = lv.plot_latent(skewed, prob=0.5, effects=False).axes[0].lines[:2]
    assert interval.get_xdata()[0] < mark.get_xdata()[0] < interval.get_xdata()[1]


def test_ellipses_are_apart_just_if_they_share_no_point():
    rng = np.random.default_rng(0)
    draws = np.einsum("dlk,lkj->dlj", rng.normal(size=(500, 12, 2)), rng.normal(0, 0.4, (12, 2, 2)))
    draws += rng.normal(0, 1.5, (12, 2))
    found = [ellipse(level, 0.95) for level in draws.swapaxes(0, 1)]
    touch = [contains(a, b.outline()).any() or contains(b, a.outline()).any() for a, b in combinations(found, 2)]
    assert 10 < sum(touch) < 56
    np.testing.assert_array_equal(apart(draws, 0.95), np.logical_not(touch))


@pytest.mark.parametrize("prob", [0.5, 0.95])
@pytest.mark.parametrize(("region", "shape", "slack"), [("ellipse", Ellipse, 0.01), ("density", Polygon, 0.03)])
def test_each_region_holds_its_share_of_heavy_tailed_draws(prob, region, shape, slack):
    fit = with_map(scattered(POINTS) * np.random.default_rng(1).lognormal(0, 0.5, (400, 1, 1)))
    ax = lv.plot_latent(fit, prob=prob, region=region, frame="aligned", effects=False).axes[0]
    by_colour = {}
    for patch in ax.patches:
        assert isinstance(patch, shape)
        by_colour.setdefault(patch.get_edgecolor(), []).append(patch)
    draws = fit.idata["posterior"]["aligned_kind"].values.reshape(-1, 5, 2)
    for patches, level in zip(by_colour.values(), draws.swapaxes(0, 1), strict=True):
        inside = sum(p.contains_points(ax.transData.transform(level), radius=0).astype(int) for p in patches) % 2
        assert inside.mean() == pytest.approx(prob, abs=slack)


def test_the_ellipse_of_normal_draws_is_the_chi_squared_one():
    covariance = np.array([[4, 1.5], [1.5, 1]])
    draws = np.random.default_rng(0).multivariate_normal([1, 2], covariance, 40_000)
    found = ellipse(draws, 0.95)
    assert area(found) == pytest.approx(np.pi * -2 * np.log(0.05) * np.sqrt(np.linalg.det(covariance)), rel=0.03)
    assert contains(found, draws).mean() == pytest.approx(0.95, abs=1e-3)


@pytest.mark.parametrize("region", ["ellipse", "density"])
def test_the_anchored_frame_pins_the_first_levels_of_the_first_fit(post, region):
    reversed_levels = with_map(POINTS[::-1] @ TURN, list("edcba"))
    figure = lv.plot_latent(post, reversed_levels, frame="anchored", region=region, show_draws=True, effects=False)
    figure.canvas.draw()
    for name in ("posterior", "MLE"):
        points = markers(figure, name)
        np.testing.assert_allclose([*points[0], points[1, 1]], 0, atol=1e-12)
    np.testing.assert_allclose(markers(figure, "MLE"), markers(figure, "posterior"), atol=0.03)
    np.testing.assert_allclose(figure.axes[0].collections[0].get_offsets(), np.zeros((400, 2)), atol=1e-12)


def test_a_baseline_is_placed_by_classical_scaling(post):
    model, theta = lv.MultiplicativeGP(table(list("abc")), "y"), np.array([0.1, 0.3, 0.6])
    fits = {"LV": post, "MC": fit_of(model, theta_of(model, level_theta=np.log(theta)))}
    figure = lv.plot_latent(fits, frame="aligned", effects=False)
    # Eq. 12: τ = exp(−θ_a − θ_b), and any three levels fit in a plane.
    np.testing.assert_allclose(pdist(markers(figure, "MC", "abc")) ** 2, [0.4, 0.7, 0.9])
    assert "keeps" not in small_print(figure)


def test_the_figure_says_what_it_leaves_out(post):
    data = table(list("abcde"))
    models = [lv.ExchangeableGP(data, "y"), lv.ExchangeableGP(data, "y"), lv.NumericGP(data, "y")]
    flat, zero, numeric = (fit_of(m, theta_of(m, theta=t)) for m, t in zip(models, [0.0, 8.0, 0.0], strict=True))
    text = small_print(lv.plot_latent({"LV": post, "EC": flat, "far": zero, "GP": numeric}))
    # Five equidistant levels need four axes.
    assert "EC: the map keeps 50%" in text
    assert "far is not shown: some of its correlations are not positive" in text
    assert "GP is not shown" in text
    model = lv.LinearModel(data, "y")
    linear = fit_of(model, theta_of(model))
    assert "line is not shown. A linear model" in small_print(
        lv.plot_latent({"LV": post, "line": linear}, effects=False)
    )
    with pytest.raises(lv.DataError, match="not positive"):
        lv.plot_latent(zero)
    with pytest.raises(lv.DataError, match="no factors"):
        lv.plot_latent(numeric)


def test_one_axis_gives_a_row_a_level_in_order():
    line = np.array([[0.0], [1.0], [0.2], [0.6]])
    fits = with_map(scattered(line, 0.02)), with_map(-line)
    figure = lv.plot_latent(*fits, frame="aligned", region="density", show_draws=True)
    assert "".join(t.get_text() for t in figure.axes[0].get_yticklabels()) == "acdb"
    np.testing.assert_allclose(markers(figure, "MLE", "abcd")[:, 0], line[:, 0] - line.mean())


def test_three_axes_are_shown_principal_first():
    points = np.random.default_rng(2).normal(size=(5, 3))
    fit = with_map(points)
    first, last = lv.plot_latent(fit, effects=False), lv.plot_latent(fit, dims=("z1", "z3"), effects=False)
    drawn = np.c_[markers(first, "MLE"), markers(last, "MLE")[:, 1]]
    np.testing.assert_allclose(pdist(drawn), pdist(points))
    variances = np.linalg.eigvalsh(np.cov(points.T))
    assert f"{variances[0] / variances.sum():.0%}" in last.axes[0].get_ylabel()


def test_factors_and_the_users_own_axes():
    data = table(list("abcde"), 4).assign(other=list("pqrst") * 4)
    model = lv.LVGP(data, "y")
    fit, settings = fit_of(model, theta_of(model, z=POINTS)), dict(mpl.rcParams)
    assert [ax.get_title() for ax in lv.plot_latent(fit).axes] == ["kind", "other"]
    assert [ax.get_title() for ax in lv.plot_latent(fit, factors="other").axes] == ["other"]
    figure, axes = plt.subplots(1, 2, sharex=True, sharey=True)
    assert lv.plot_latent(with_map(5 * POINTS), ax=axes[0]) is figure
    lv.plot_latent(fit, factors=["kind"], ax=axes[1])
    assert_labels_apart(figure, 5)
    assert dict(mpl.rcParams) == settings
    with pytest.raises(lv.DataError, match="ax must be 2"):
        lv.plot_latent(fit, ax=axes[0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"factors": "alloy"}, "no factor 'alloy'.*'kind'"),
        ({"prob": 95}, "between 0 and 1"),
        ({"frame": "raw"}, "frame must be"),
        ({"region": "box"}, "region must be"),
        ({"dims": ("z1", "z3")}, "dims must be one of"),
        ({"dims": "z1"}, "two different axes"),
    ],
)
def test_bad_options_are_named(post, options, message):
    with pytest.raises(lv.DataError, match=message):
        lv.plot_latent(post, **options)


def test_bad_fits_are_named(post):
    with pytest.raises(lv.DataError, match="got a str"):
        lv.plot_latent(post, "kind")
    with pytest.raises(lv.DataError, match="got none"):
        lv.plot_latent()
    with pytest.raises(lv.DataError, match="share fewer than two levels"):
        lv.plot_latent(post, with_map(POINTS, list("avwxy")))
