"""Descriptors, order and sources against their formulas, written out from a fit's public parameters."""

import numpy as np
import oracles
import pandas as pd
import pytest
from informed_tables import GRADES, LIGANDS, fused, graded, screen
from scipy.optimize import approx_fprime

import lvgp_bayes as lv
from lvgp_bayes.results import Result, Trace


def fit_at_random(model):
    theta = np.random.default_rng(1).normal(-0.7, 0.6, model._process.covariance.size)
    return lv.Fit(Result(Trace(model._process, theta[None, None]), {"model": "LVGP", "method": "mle"}))


def same(a, b, column):
    return np.equal.outer(a[column].to_numpy(object), b[column].to_numpy(object))


def gaps(values, a, b, column):
    return np.subtract.outer(*(t[column].map(values).to_numpy(float) for t in (a, b))) ** 2


def test_a_described_level_is_placed_by_its_standardised_descriptors_and_its_own_point():
    table, known = screen(), LIGANDS[:7][["size", "maker"]]
    fit = fit_at_random(lv.LVGP(table, "y", descriptors={"ligand": known}))
    params, phi = fit.params, fit.params["descriptor_phi"]["ligand"]
    d = oracles.latent_distance(params, table, table)
    d += phi["size"] * gaps(known["size"], table, table, "ligand") / known["size"].var(ddof=0) / 2
    makers = table.assign(maker=table["ligand"].map(known["maker"]))
    d += phi["maker"] * 2 * ~same(makers, makers, "maker") / pd.get_dummies(known["maker"]).var(ddof=0).sum() / 2
    k = params["sigma2"] * np.exp(-d) + params["noise_variance"] * np.eye(len(table))
    assert fit.log_likelihood == pytest.approx(oracles.eq4(k, table["y"], params["mu"]))


def test_ordered_levels_lie_on_a_line_and_one_without_rows_halves_its_gap():
    table, new = graded(), pd.DataFrame({"grade": list(GRADES), "x": 0.3})
    fit = fit_at_random(lv.LVGP(table, "y", ordered={"grade": list(GRADES)}))
    params = fit.params
    first, middle, last = params["step_phi"]["grade"][["poor – fair", "fair – fine", "fine – best"]] ** 0.5 / 3
    place = dict(zip(GRADES, np.cumsum([0, first, middle / 2, middle / 2, last]), strict=True))

    def k(a, b):
        return params["sigma2"] * np.exp(-oracles.numeric_distance(params["phi"], a, b) - gaps(place, a, b, "grade"))

    noisy = k(table, table) + params["noise_variance"] * np.eye(len(table))
    mean, joint = oracles.kriging(noisy, k(new, table), k(new, new), table["y"])
    found = fit.predict(new, include_noise=False)
    np.testing.assert_allclose(found[["mean", "sd"]].T, [mean, np.sqrt(joint.diagonal())], rtol=1e-6)
    np.testing.assert_allclose(fit.latent()["z1"], list(place.values()), atol=1e-9)


def test_each_source_has_its_units_scale_offset_and_noise():
    table = fused(sources=("test", "model", "twin"))
    new = pd.DataFrame({"x": [0.1, 0.5, 0.9], "source": ["test", "model", "twin"]})
    fit = fit_at_random(lv.LVGP(table, "y", source="source"))
    params, y = fit.params, table["y"]
    # The test and its twin look alike, and share their units. The parameters are in those.
    shared, apart = y[table["source"] != "model"], y[table["source"] == "model"]
    centre = {"test": shared.mean(), "twin": shared.mean(), "model": apart.mean()}
    unit = {"test": 1, "twin": 1, "model": apart.std(ddof=0) / shared.std(ddof=0)}
    stretch = 1 + 0.15 * np.sinh(np.log(params["source_stretch"]["source"]))
    scale = {"test": 1, "twin": stretch["twin"], "model": -stretch["model"]}
    ratio = {"model": 1, **params["source_noise"]["source"]}

    def of(values, rows):
        return rows["source"].map(values).to_numpy(float)

    def k(a, b):
        signal = params["sigma2"] * np.exp(-oracles.numeric_distance(params["phi"], a, b))
        signal += params["effect_variance"]["source"] * same(a, b, "source")
        near = np.exp(-sum(gaps(axis, a, b, "source") for _, axis in params["z"]["source"].items()))
        return signal * near * np.outer(of(scale, a), of(scale, b))

    noise = {name: params["noise_variance"] * one / ratio["test"] for name, one in ratio.items()}
    noisy, scaled = k(table, table) + np.diag(of(noise, table)), (y - of(centre, table)) / of(unit, table)
    expected = oracles.eq4(noisy, scaled, params["mu"] - centre["test"]) - np.log(of(unit, table)).sum()
    assert fit.log_likelihood == pytest.approx(expected)
    mean, joint = oracles.kriging(noisy, k(new, table), k(new, new), scaled)
    found = fit.predict(new)
    np.testing.assert_allclose(found["mean"], of(centre, new) + of(unit, new) * mean, rtol=1e-6)
    np.testing.assert_allclose(found["sd"], of(unit, new) * np.sqrt(joint.diagonal() + of(noise, new)), rtol=1e-6)


def test_a_main_source_with_units_of_its_own_has_a_scale_and_the_variances_are_its_own():
    table = fused(sources=("test", "model"))
    fit = fit_at_random(lv.LVGP(table, "y", source="source"))
    params, y, dear = fit.params, table["y"], table["source"] == "test"
    stretch = 1 + 0.15 * np.sinh(np.log(params["source_stretch"]["source"]["model"]))
    scale = np.where(dear, 1, -stretch / params["source_scale"])
    unit = np.where(dear, 1, y[~dear].std(ddof=0) / y[dear].std(ddof=0))
    signal = params["sigma2"] * np.exp(-oracles.numeric_distance(params["phi"], table, table))
    signal += params["effect_variance"]["source"] * same(table, table, "source")
    signal *= np.exp(-sum(gaps(axis, table, table, "source") for _, axis in params["z"]["source"].items()))
    noise = params["noise_variance"] * np.where(dear, 1, 1 / params["source_noise"]["source"]["test"])
    scaled = (y - y.groupby(dear).transform("mean")) / unit
    expected = oracles.eq4(signal * np.outer(scale, scale) + np.diag(noise), scaled, params["mu"] - y[dear].mean())
    assert fit.log_likelihood == pytest.approx(expected - np.log(unit).sum())


@pytest.mark.parametrize("options", [{"transform": "power"}, {"noise": 0.1}, {"family": "poisson"}])
def test_the_compiled_and_the_plain_gradient_are_the_likelihoods(options):
    table = fused(sources=("test", "model", "twin"))
    if "noise" in options:  # The test then has units of its own, and so a scale.
        table.loc[table["source"] == "twin", "y"] += 40
    table = table.assign(ligand=screen(37)["ligand"], grade=graded(37)["grade"].sample(frac=1, random_state=0).array)
    table["y"] = table["y"].round() if "family" in options else table["y"]
    known = {"descriptors": {"ligand": LIGANDS.mask(np.eye(9, 3) > 0)}, "ordered": {"grade": list(GRADES)}}
    terms = dict.fromkeys(["curves", "distinct", "main_effects", "interactions"], True)
    process = lv.LVGP(table, "y", source="source", **known, **terms, **options)._process
    theta = np.random.default_rng(2).normal(-0.7, 0.4, process.covariance.size)
    compiled, plain = (one.likelihood(priors=True) for one in (process, process.uncompiled()))
    assert compiled(theta).value == pytest.approx(plain(theta).value)
    np.testing.assert_allclose(compiled(theta).gradient, plain(theta).gradient, rtol=1e-5, atol=1e-6)
    forward, backward = (approx_fprime(theta, lambda at: compiled(at).value, step) for step in (1e-4, -1e-4))
    np.testing.assert_allclose(plain(theta).gradient, (forward + backward) / 2, rtol=1e-3, atol=1e-3)
