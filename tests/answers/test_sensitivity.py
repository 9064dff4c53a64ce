import itertools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import quietly
from scipy.stats import qmc

import lvgp_bayes as lv


def shares(y):
    """Main and total indices (2, inputs, draws) of functions on a full grid (draws, ...), by their definition."""
    axes = tuple(range(1, y.ndim))
    whole = y.var(axis=axes)
    main = [y.mean(axis=tuple(a for a in axes if a != i)).var(axis=1) for i in axes]
    rest = [y.mean(axis=i).reshape(len(y), -1).var(axis=1) for i in axes]
    return np.array([main / whole, 1 - rest / whole])


def quantiles(found):
    return np.quantile(found, [0.5, 0.025, 0.975], axis=-1).T.reshape(-1, 6)


def test_a_closed_form():
    # Var(u) = 1/3, so with slopes 1, 2, 3: Var E[y | u] = 4/3, the interaction has 2/9, and v has 1/3.
    u, v, idle = 2 * qmc.LatinHypercube(3, rng=0).random(45).T - 1
    u[:2], v[2:4] = (-1, 1), (-1, 1)
    table = pd.DataFrame({"u": u, "v": v, "idle": idle, "slope": ["1a", "2a", "3a"] * 15})
    table["y"] = u * np.tile([1, 2, 3], 15) + v
    found = lv.sobol(quietly.fitted(lv.LVGP(table, "y", noise=0), starts=4, cores=1))
    expected = np.repeat([[12, 14], [3, 3], [0, 0], [0, 2]], 3, axis=1) / 17
    np.testing.assert_allclose(found, expected, atol=0.004)


@pytest.mark.parametrize("name", ["noisy_fit", "averaged_fit"])
def test_intervals_against_whole_functions_on_a_grid(request, name):
    fit = request.getfixturevalue(name)
    grid = pd.DataFrame(itertools.product(10 + (np.arange(40) + 0.5) / 4, "abc"), columns=["x", "alloy"])
    expected = quantiles(shares(fit.sample_predictions(grid, draws=40000, include_noise=False).reshape(-1, 40, 3)))
    # Even a point estimate is in doubt about the function.
    assert expected[0, 2] - expected[0, 1] > 0.2
    error = lv.sobol(fit, draws=16000).to_numpy() - expected
    assert np.abs(error[:, [0, 3]]).max() < 0.035
    # The error of the integrals may widen an interval, and must not narrow it.
    widening = np.hstack([-error[:, [1, 4]], error[:, [2, 5]]])
    assert -0.02 < widening.min() <= widening.max() < 0.06


def test_factors_alone_are_summed_in_full():
    grid = pd.DataFrame(itertools.product("abc", "defg"), columns=["p", "q"])
    runs = grid.assign(y=np.outer([1, 2, 4], [1, 1.5, 2, 2.2]).ravel())[1:]
    fit = quietly.fitted(lv.LVGP(runs, "y", noise=0.4), "map", starts=2, cores=1)
    expected = quantiles(shares(fit.sample_predictions(grid, draws=20_000, include_noise=False).reshape(-1, 3, 4)))
    np.testing.assert_allclose(lv.sobol(fit, draws=20_000), expected, atol=0.006)


def test_the_plot_shows_the_table(noisy_fit):
    table = lv.sobol(noisy_fit, prob=0.8).rename(index={"x": "$x_$"})
    figure = lv.plot_sobol(table[::-1])
    figure.canvas.draw()
    ordered, (ax,) = table.sort_values("total", ascending=False), figure.axes
    np.testing.assert_allclose([bar.get_width() for bar in ax.patches], [*ordered["main"], *ordered["total"]])
    np.testing.assert_allclose(np.array(ax.collections[1].get_segments())[..., 0], ordered.iloc[:, 4:])
    assert "80%" in ax.texts[0].get_text()
    plt.close(figure)
    with pytest.raises(lv.DataError, match=r"table that lv\.sobol returns"):
        lv.plot_sobol(noisy_fit.data)
