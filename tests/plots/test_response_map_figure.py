"""The response map's figure, alone and under the latent map."""

from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from plots.made_fits import fit_of, scattered, table, theta_of, with_map

import lvgp_bayes as lv

POINTS = np.array([[0, 0], [0.9, 0.1], [0.3, 0.6], [-0.4, 0.3]])
LEVELS = list("abcd")


def marks(ax, name, levels=LEVELS):
    found = {line.get_gid(): line.get_xydata()[0] for line in ax.lines}
    return np.array([found[f"{name}: {level}"] for level in levels])


def caption(ax):
    return " ".join(" ".join(text.get_text() for text in ax.texts if text.get_gid() == "caption").split())


@pytest.fixture(scope="module")
def post():
    return with_map(scattered(POINTS, draws=20))


def test_other_fits_are_projected_on_the_first_posteriors_rows_and_axes(post):
    model = lv.ExchangeableGP(table(list("bcde"), 5, seed=1), "y")
    baseline = fit_of(model, theta_of(model))
    renamed = lv.LVGP(table(LEVELS).rename(columns={"y": "z"}), "z")
    fits = {"EC": baseline, "LV": post, "other": fit_of(renamed, theta_of(renamed))}
    (ax,) = lv.plot_response_map(fits).axes
    found = lv.response_map(post)
    np.testing.assert_allclose(marks(ax, "LV"), found["position"].mean(["chain", "draw"]), atol=1e-9)
    means = [baseline.predict(post.data.assign(kind=level))["mean"] for level in "bcde"]
    expected = np.array(means) @ found["loading"].to_numpy()
    expected += marks(ax, "LV", "bcd").mean(axis=0) - expected[:3].mean(axis=0)
    np.testing.assert_allclose(marks(ax, "EC", "bcde"), expected, atol=0.02)
    assert len(ax.patches) == 8
    assert "other is not on the response map. It has another response." in caption(ax)

    first_curve = ax.child_axes[0]
    dots = next(line.get_xydata() for line in first_curve.lines if line.get_marker() == "o")
    gain = np.column_stack([post.data["x"], found["loading"][:, 0] * len(post.data)])
    np.testing.assert_allclose(dots, gain[np.argsort(gain[:, 0])])
    assert found["meaning"][0].item() in ax.get_xlabel()


def test_one_call_gives_both_maps_and_a_caption_with_nothing_cut_or_overlapping(post):
    figure = lv.plot_latent(post, with_map(POINTS))
    (ax,) = figure.axes
    assert [child.get_gid() for child in ax.child_axes] == ["effects", "response map", "axis 1", "axis 2"]
    response = ax.child_axes[1]
    np.testing.assert_allclose(marks(response, "posterior"), marks(lv.plot_response_map(post).axes[0], "posterior"))
    assert all(f"({letter})" in caption(ax) for letter in "abcd")
    figure.canvas.draw()
    step = np.diff(response.transData.transform([[0, 0], [1, 1]]), axis=0)[0]
    assert step[0] == pytest.approx(step[1])
    boxes = [ax.bbox, *(child.get_tightbbox() for child in ax.child_axes)]
    boxes += [text.get_window_extent() for text in ax.texts if text.get_text() and text.get_gid() != "level"]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(figure.bbox.contains(*box.p0) and figure.bbox.contains(*box.p1) for box in boxes)


def test_the_response_map_can_be_left_out_and_the_users_axes_get_the_map_alone(post):
    assert [child.get_gid() for child in lv.plot_latent(post, responses=False).axes[0].child_axes] == ["effects"]
    figure, ax = plt.subplots()
    assert lv.plot_response_map(post, ax=ax) is figure
    assert not ax.child_axes
    assert len(ax.patches) == 4


def test_with_no_other_input_each_level_gets_a_row():
    model = lv.LVGP(pd.DataFrame({"kind": LEVELS * 2, "y": [4.0, 2, 1, 9] * 2}), "y", noise=0.01)
    (ax,) = lv.plot_response_map(fit_of(model, theta_of(model, z=POINTS))).axes
    np.testing.assert_allclose(marks(ax, "MLE")[:, 0], [0, -2, -3, 5], atol=0.01)
    assert not ax.child_axes
    assert "that are apart: 6 of 6" in caption(ax)
