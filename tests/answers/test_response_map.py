"""The response map, against predictions and draws that are asked for row by row."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from plots.made_fits import fit_of, scattered, table, theta_of, with_map
from scipy.spatial.distance import pdist

import lvgp_bayes as lv

POINTS = np.array([[0, 0], [0.9, 0.1], [0.3, 0.6], [-0.4, 0.3]])
LEVELS = list("abcd")


def crossed(rows, levels=LEVELS):
    return pd.concat([rows.assign(kind=level) for level in levels], ignore_index=True)


def centred_means(fit, rows, levels=LEVELS):
    means = fit.predict(crossed(rows, levels), include_noise=False)["mean"].to_numpy().reshape(len(levels), -1)
    return means - means.mean(axis=0)


def flat(variable):
    return variable.to_numpy().reshape(-1, *variable.shape[2:])


def known(data, **options):
    """A fit that takes its rows as nearly exact."""
    model = lv.LVGP(data, "y", noise=0.01, **options)
    maps = (
        {"z": np.random.default_rng(0).normal(0, 0.5, (data["kind"].nunique(), 2))}
        if data["kind"].nunique() > 2
        else {}
    )
    return fit_of(model, theta_of(model, **maps))


@pytest.mark.parametrize("count", [12, 300], ids=["every row drawn", "rows in groups"])
@pytest.mark.parametrize("transform", [None, "log"])
def test_a_position_is_the_centred_responses_times_the_loading(count, transform):
    fit = with_map(POINTS, transform=transform)
    rows = pd.DataFrame({"x": np.random.default_rng(1).random(count).round(3)}, index=np.arange(count)[::-1])
    found = lv.response_map(fit, over=rows)
    assert found["position"].dims == ("chain", "draw", "level", "axis")
    assert list(found["row"]) == list(rows.index)
    assert list(found["pair"][:2]) == ["a – b", "a – c"]

    loading = found["loading"].to_numpy()
    _, lengths, directions = np.linalg.svd(centred_means(fit, rows))
    np.testing.assert_allclose(np.abs(directions[:2] @ loading) * np.sqrt(count), np.eye(2), atol=1e-6)
    np.testing.assert_allclose(found["share"], lengths[:2] ** 2 / (lengths**2).sum())

    draws = np.asarray(fit.sample_predictions(crossed(rows), draws=2000, include_noise=False)).reshape(2000, 4, count)
    expected = (draws - draws.mean(axis=1, keepdims=True)) @ loading
    sd = expected.std(axis=0)
    assert (np.abs(flat(found["position"]).mean(axis=0) - expected.mean(axis=0)) < 0.12 * sd).all()
    np.testing.assert_allclose(flat(found["position"]).std(axis=0), sd, rtol=0.08)
    distances = np.array([pdist(one) for one in draws]) / np.sqrt(count)
    np.testing.assert_allclose(flat(found["distance"]).mean(axis=0), distances.mean(axis=0), rtol=0.02)


def test_a_posterior_keeps_its_chains_and_no_result_depends_on_the_order_of_rows():
    data = table(LEVELS)
    found, shuffled = (
        lv.response_map(with_map(scattered(POINTS, draws=20), data=one), draws=99)
        for one in (data, data.sample(frac=1, random_state=0))
    )
    assert (found.sizes["chain"], found.sizes["draw"]) == (2, 50)
    np.testing.assert_allclose(shuffled["position"], found["position"], atol=1e-9)
    np.testing.assert_allclose(shuffled["loading"].sel(row=data.index), found["loading"], atol=1e-9)


@pytest.mark.parametrize("name", ["v1-baseline", "v2-binomial", "v2-limits", "v2-auto"])
def test_every_kind_of_fit_is_mapped_by_its_own_predictions(name):
    fit = lv.load(Path(__file__).parents[1] / "fixtures" / f"{name}.nc")
    found = lv.response_map(fit, "alloy")
    means = [fit.predict(fit.data.assign(alloy=level), include_noise=False)["mean"] for level in found["level"].values]
    expected = (means - np.mean(means, axis=0)) @ found["loading"].to_numpy()
    draws = flat(found["position"])
    assert (np.abs(draws.mean(axis=0) - expected) < 0.2 * draws.std(axis=0)).all()


def test_the_axes_are_put_in_words():
    data = crossed(pd.DataFrame({"heat": np.tile(np.linspace(0, 1, 5), 2), "idle": np.repeat([0.0, 1.0], 5)}))
    shift = np.repeat([-3, -3, 3, 3], 10)
    slope = np.repeat([-2, 2, -2, 2], 10)
    found = lv.response_map(known(data.assign(y=shift + slope * (data["heat"] - 0.5))))
    assert list(found["meaning"]) == ["higher everywhere", "gains more from heat"]
    # The root mean square of heat − 0.5 is √(1/8).
    expected = np.column_stack([shift, slope / np.sqrt(8)])[::10]
    np.testing.assert_allclose(flat(found["position"]).mean(axis=0), expected, atol=0.03)
    bent = lv.response_map(known(data.assign(y=shift * np.sin(np.pi * data["heat"]))))
    assert bent["meaning"][0].item().endswith("most at middling heat")


def test_there_is_one_axis_with_no_other_input_or_two_levels():
    data = pd.DataFrame({"kind": LEVELS * 2, "y": [1.0, 2, 4, 9] * 2})
    found = lv.response_map(known(data))
    assert list(found["meaning"]) == ["higher"]
    np.testing.assert_allclose(flat(found["position"]).mean(axis=0), [[-3], [-2], [0], [5]], atol=0.01)
    np.testing.assert_allclose(flat(found["distance"]).mean(axis=0), [1, 3, 8, 2, 7, 5], atol=0.01)
    assert lv.response_map(with_map(POINTS[:2, :1])).sizes["axis"] == 1
    assert lv.response_map(with_map(POINTS), axes=9).sizes["axis"] == 3


def test_it_keeps_to_settings_that_can_occur():
    data = pd.DataFrame({"kind": np.repeat(["a", "b", "none"], 12), "dose": [1.0, 2, 3] * 8 + [0.0] * 12})
    fit = known(data.assign(y=data["dose"] * np.repeat([1, 2, 0], 12)), categorical=[])
    with pytest.warns(lv.DataWarning, match="'dose' is always 0 where 'kind' is 'none'"):
        found = lv.response_map(fit)
    # The control is at dose 0, and the others at doses 1, 2 and 3.
    np.testing.assert_allclose(flat(found["distance"]).mean(axis=0), np.sqrt(14 / 3) * np.array([1, 1, 2]), rtol=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"factor": "x"}, "'x' is a number"),
        ({"factor": "alloy"}, "no input 'alloy'"),
        ({"over": {"w": [1]}}, "'x'"),
        ({"over": pd.DataFrame({"x": []})}, "no rows"),
        ({"draws": 1}, "draws must be"),
        ({"axes": 0}, "axes must be"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(lv.DataError, match=message):
        lv.response_map(with_map(POINTS), **options)


def test_the_factor_must_be_clear():
    data = table(LEVELS).assign(other=list("pqr") * 4)
    for model, message in [(lv.LVGP(data, "y"), "Say which factor"), (lv.LVGP(data[["x", "y"]], "y"), "no factors")]:
        with pytest.raises(lv.DataError, match=message):
            lv.response_map(fit_of(model, theta_of(model)))
