"""The panel of effects beside a latent map."""

import itertools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from plots.made_fits import fit_of, theta_of, with_map

import lvgp_bayes as lv
from lvgp_bayes.plots.level_effects import groups


def one_way(means):
    """Levels that share one point of the map, and differ by their main effects alone."""
    data = pd.DataFrame({"kind": np.repeat(list(means), 4), "y": np.repeat(list(means.values()), 4)})
    model = lv.LVGP(data.assign(y=data["y"] + np.resize([-1, 1], len(data))), "y", main_effects=True, noise=1)
    return fit_of(model, theta_of(model, effect_variance=5.0))


def small_print(ax):
    return " ".join(" ".join(text.get_text() for text in ax.texts).split())


def test_effects_stand_beside_the_map_with_letters_for_levels_that_are_alike():
    # A difference has a standard error of 0.71, so 1 cannot be told from 0, and 2 can.
    figure = lv.plot_latent(one_way({"p": 10.0, "q": 20.0, "r": 11.0, "s": 12.0}))
    (ax,), beside = figure.axes, figure.axes[0].child_axes[0]
    assert [text.get_text() for text in beside.get_yticklabels()] == list("qsrp")
    assert [text.get_text() for text in beside.texts] == ["a", "b", "bc", "c"]
    assert "(s and r; r and p)" in small_print(ax)
    points = [line.get_xdata()[0] for line in beside.lines if line.get_gid()]
    np.testing.assert_allclose(points, [20, 12, 11, 10], atol=0.01)
    np.testing.assert_allclose(beside.lines[0].get_xdata(), [19.02, 20.98], atol=0.1)
    figure.canvas.draw()
    box = beside.get_tightbbox()
    assert ax.bbox.x1 < box.x0 < box.x1 <= figure.bbox.x1
    picture = np.asarray(figure.canvas.buffer_rgba())[::-1]
    for artist in (beside, *(text for text in ax.texts if text.get_text())):
        (left, bottom), (right, top) = artist.get_window_extent().get_points().astype(int)
        assert picture[bottom:top, left:right, :3].min() < 200


def test_clear_differences_and_long_chains_get_words_of_their_own():
    assert "All pairs of levels can be told apart" in small_print(lv.plot_latent(one_way({"p": 0.0, "q": 9.0})).axes[0])
    ax = lv.plot_latent(one_way({f"v{i}": float(i) for i in range(30)})).axes[0]
    assert [text.get_text() for text in ax.child_axes[0].texts] == ["H"] * 2 + [""] * 26 + ["L"] * 2


def test_two_levels_share_a_group_just_if_they_are_alike():
    rng = np.random.default_rng(0)
    for _ in range(20):
        alike = np.triu(rng.random((7, 7)) < 0.5)
        alike = alike | alike.T | np.eye(7, dtype=bool)
        shared = {pair for group in groups(alike) for pair in itertools.product(group, group)}
        assert shared == set(map(tuple, np.argwhere(alike)))


@pytest.mark.parametrize(("own", "effects", "count"), [(True, None, 0), (True, True, 1), (False, False, 0)])
def test_the_users_axes_get_the_panel_only_on_request(own, effects, count):
    ax = plt.subplots()[1] if own else None
    (drawn,) = lv.plot_latent(with_map(np.eye(3)[:, :2]), ax=ax, effects=effects).axes
    assert len(drawn.child_axes) == count


def test_a_figure_that_is_made_narrow_keeps_its_map():
    figure = lv.plot_latent(with_map(np.eye(3)[:, :2]))
    figure.set_size_inches(3.5, 3)
    figure.canvas.draw()
    assert not figure.axes[0].child_axes[0].get_visible()
    assert figure.axes[0].bbox.width > 0.6 * figure.bbox.width
