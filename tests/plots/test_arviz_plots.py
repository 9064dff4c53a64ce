"""The plots that go through ArviZ, and ArviZ's own functions on `idata`."""

import warnings

import numpy as np
import pytest
import quietly
from matplotlib.collections import LineCollection
from plots.made_fits import fit_of, scattered, table, theta_of, with_map
from scipy.spatial.distance import pdist

import lvgp_bayes as lv
from lvgp_bayes import _compat

POINTS = np.array([[0, 0], [0.9, 0.1], [0.2, 0.3], [-0.7, 0.3]])
PAIRS = ["a – b", "a – c", "a – d", "b – c", "b – d", "c – d"]


def rows(ax):
    return [text.get_text() for text in ax.get_yticklabels()]


def bars(ax, label):
    """The ends of the horizontal lines in a row, widest first."""
    lines = [line.get_xydata() for line in ax.lines if line.get_linestyle() == "-"]
    lines += [segment for c in ax.collections if isinstance(c, LineCollection) for segment in c.get_segments()]
    return sorted(tuple(xy[:, 0]) for xy in lines if len(xy) == 2 and rows(ax)[round(xy[0, 1])] == label)


def marks(ax, name):
    (line,) = (line for line in ax.lines if line.get_gid() == name)
    return {rows(ax)[round(y)]: x for x, y in line.get_xydata()}


@pytest.fixture(scope="module")
def draws():
    return scattered(POINTS) * np.random.default_rng(1).lognormal(0, 0.4, (400, 1, 1))


def test_distances_have_equal_tailed_intervals_and_the_mle_marked(draws):
    mle = with_map(POINTS[::-1], list("dcba"))
    ax = lv.plot_distances(with_map(draws), mle, prob=0.9).axes[0]
    distances = np.array([pdist(points) for points in draws])
    assert rows(ax) == [PAIRS[i] for i in np.argsort(np.median(distances, axis=0))]
    for pair, values in zip(PAIRS, distances.T, strict=True):
        np.testing.assert_allclose(bars(ax, pair), np.quantile(values, [[0.05, 0.95], [0.25, 0.75]]))
    assert marks(ax, "MLE") == pytest.approx(dict(zip(PAIRS, pdist(POINTS), strict=True)))


def test_correlations_have_a_row_a_model(draws):
    model = lv.ExchangeableGP(table(list("abc")), "y")
    fits = {"LV": with_map(draws), "half": with_map(draws / 2), "EC": fit_of(model, theta_of(model, theta=-1.0))}
    ax = lv.plot_correlations(fits).axes[0]
    for scale in (1, 2):
        tau = np.exp(-((draws[:, 0] - draws[:, 1]) ** 2).sum(axis=1) / scale**2)
        assert any(np.allclose(bar, np.quantile(tau, [0.025, 0.975])) for bar in bars(ax, "a – b"))
    assert marks(ax, "EC") == pytest.approx(dict.fromkeys(["a – b", "a – c", "b – c"], np.exp(-2 / np.e)))
    assert marks(lv.plot_distances(fits).axes[0], "EC")["a – b"] == pytest.approx(np.sqrt(2 / np.e))


def test_many_pairs_are_all_drawn_as_a_heat_map():
    rng = np.random.default_rng(0)
    points = rng.normal(0, 0.1, (20, 2)) + np.arange(20)[:, None] % 2
    sizes = rng.lognormal(0, 0.2, 100)
    fit = with_map(points, list(range(20)))
    (ax,) = lv.plot_distances(with_map(sizes[:, None, None] * points, list(range(20))), fit).axes
    order = np.array(rows(ax), int)
    assert np.count_nonzero(np.diff(order % 2)) == 1, "The two clusters stand apart."
    shown = {image.get_gid(): image.get_array() for image in ax.images}
    above = np.triu_indices(20, 1)
    true = pdist(points[order])
    np.testing.assert_allclose(shown["MLE: latent distance"].T[above], true)
    np.testing.assert_allclose(shown["posterior: latent distance"].T[above], np.median(sizes) * true)
    width = np.ptp(np.quantile(sizes, [0.025, 0.975]))
    np.testing.assert_allclose(shown["posterior: width of the 95% interval"][above], width * true)
    assert ax.images[0].get_clim() == ax.images[1].get_clim()
    assert rows(lv.plot_distances(fit, levels=[3.0, 17]).axes[0]) == ["3 – 17"]
    for levels, message in [([3], "at least two"), ([3, 99], "no level 99")]:
        with pytest.raises(lv.DataError, match=message):
            lv.plot_distances(fit, levels=levels)


def test_one_pair_with_awkward_names():
    figure = lv.plot_distances(with_map(scattered([[0.0], [1.0]]), [r"$\bad{", "b$"]))
    figure.canvas.draw()
    assert len(bars(figure.axes[0], rows(figure.axes[0])[0])) == 2


def test_densities_peak_at_the_aligned_coordinates():
    post = with_map(scattered(POINTS))
    figure = lv.plot_latent_density(post, with_map(POINTS))
    figure.canvas.draw()
    for ax, axis in zip(figure.axes, ["z1", "z2"], strict=True):
        peaks = [xy[xy[:, 1].argmin()] for line in ax.lines if len(xy := line.get_xydata()) > 50]
        found = {rows(figure.axes[0])[round(y)]: x for x, y in peaks}
        assert found == pytest.approx(post.latent()[axis].to_dict(), abs=0.04)
    with pytest.raises(lv.DataError, match="needs the posterior"):
        lv.plot_latent_density(with_map(POINTS))


@pytest.fixture(scope="module")
def sampled():
    data = table(list("abc"), 7)
    models = {"LV": lv.LVGP(data, "y"), "EC": lv.ExchangeableGP(data, "y")}
    return {name: quietly.sampled(model, 100, 60, 2, max_treedepth=4, cores=1).idata for name, model in models.items()}


# ArviZ 0.23 sorts its table in a way that pandas has deprecated.
@pytest.mark.filterwarnings("ignore:The inplace keyword in")
def test_arviz_summarises_and_compares_idata_as_it_is(sampled):
    az = _compat.arviz()
    assert {"distance_kind[a – b]", "aligned_kind[c, z2]", "phi[x]"} <= set(az.summary(sampled["LV"]).index)
    with warnings.catch_warnings():
        # Whether chains this short give a row a large Pareto k is a matter of chance.
        warnings.filterwarnings("ignore", "Estimated shape parameter of Pareto")
        loo = az.loo(sampled["LV"], pointwise=True)
        assert set(az.compare(sampled).index) == {"LV", "EC"}
    log_density = sampled["LV"]["log_likelihood"]["y"].values.reshape(-1, 21)
    harmonic = -np.log(np.exp(-log_density).mean(axis=0)).sum()
    assert (loo.elpd_loo if _compat.OLD_STACK else loo.elpd) == pytest.approx(harmonic, abs=1.5)


# ArviZ 1.3 still calls a method that xarray has renamed, and 0.23 a form that Matplotlib has deprecated.
@pytest.mark.filterwarnings("ignore:Passing a dict or None as alias_mapping")
@pytest.mark.filterwarnings("ignore:Dataset.to_array is deprecated:FutureWarning")
@pytest.mark.parametrize("name", ["plot_trace", "plot_rank", "plot_forest", "plot_pair"])
def test_arviz_plots_idata_as_it_is(sampled, name):
    import matplotlib.pyplot as plt

    options = {"var_names": ["aligned_kind"], "coords": {"kind": ["a"]}} if name == "plot_pair" else {}
    getattr(_compat.arviz(), name)(sampled["LV"], **options)
    assert any(ax.has_data() for ax in plt.gcf().axes)
