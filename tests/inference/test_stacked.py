"""The likelihood of a stack of points is the PyMC model's, and is used only where it can be."""

import numpy as np
import pandas as pd
import pytest
from oracles import INPUTS, small_table

import lvgp_bayes as lv
from lvgp_bayes.inference import graph
from lvgp_bayes.inference.profile import Profile
from lvgp_bayes.inference.stacked import Stacked, stackable

TABLE = small_table(24)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (lv.LVGP, {}),
        (lv.LVGP, {"kernel": "matern32", "noise": 0, "latent_dim": 3, "transform": "log"}),
        (lv.LVGP, {"kernel": "matern52", "latent_dim": 1, "limits": (0, None)}),
        (lv.UnrestrictedGP, {}),
        (lv.MultiplicativeGP, {}),
        (lv.ExchangeableGP, {}),
    ],
)
def test_it_equals_the_models_own_density(kind, options):
    model = kind(TABLE, "y", inputs=INPUTS, **options)
    process, profile = model._process, Profile(model._process)
    assert stackable(process)
    vectors = np.random.default_rng(0).normal(-0.5, 0.5, (3, len(profile.free)))
    found = Stacked(profile)(vectors)
    with graph.interpreted():
        graphed = model.to_pymc(priors=False)
        logp, dlogp = graphed.compile_logp(), graphed.compile_dlogp()
    for vector, value, gradient in zip(vectors, found.value, found.gradient, strict=True):
        theta, evaluation = profile.complete(vector)
        point = graph.as_point(graphed, np.append(theta[profile.in_model], evaluation.mu))
        assert value + process.log_jacobian == pytest.approx(logp(point), abs=1e-6)
        np.testing.assert_allclose(gradient, dlogp(point)[1:-1], atol=1e-6)


def test_its_information_is_the_textbooks():
    process = lv.LVGP(TABLE, "y", inputs=INPUTS)._process
    profile, rows, n = Profile(process), process.covariance.features(process.rows), len(TABLE)
    vector = np.random.default_rng(0).normal(-0.5, 0.5, len(profile.free))

    def k(vector):
        theta = profile.theta(vector)
        return process.covariance.cross(theta, rows, rows) + np.diag(process.noise_variances(theta))

    # P is K⁻¹ with the mean projected out, and the same step then takes out the scale.
    p = np.linalg.inv(k(vector))
    p -= np.outer(p.sum(axis=0), p.sum(axis=0)) / p.sum()
    alpha, square = p @ process.y, process.y @ p @ process.y
    moves = np.array([(k(vector + h) - k(vector - h)) @ alpha / 2e-6 for h in 1e-6 * np.eye(len(vector))])
    expected = 0.5 * n / square * moves @ (p - np.outer(alpha, alpha) / square) @ moves.T
    np.testing.assert_allclose(Stacked(profile)(vector[None]).information[0], expected, atol=1e-5)


def test_a_singular_point_leaves_the_rest_of_a_long_stack_alone():
    profile = Profile(lv.LVGP(small_table(60), "y", inputs=INPUTS, noise=0)._process)
    vectors = np.random.default_rng(0).normal(0.5, 0.5, (40, len(profile.free)))
    vectors[17, :2] = -60
    found = Stacked(profile)(vectors, nugget=-1e-12)
    expected = [profile(vector, -1e-12)[0] for vector in vectors]
    assert np.flatnonzero(np.isinf(expected)).tolist() == [17]
    np.testing.assert_allclose(found.value, expected, rtol=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {"kernel": "power_exponential"},
        {"noise": "sd"},
        {"transform": "power"},
        {"family": "student_t"},
        {"approximate": True},
        {"main_effects": True},
        {"shared": True},
        {"blocks": "coat"},
        {"source": "coat"},
        {"ordered": {"coat": ["bare", "oil", "wax"]}},
        {"descriptors": {"coat": pd.DataFrame({"grip": [1.0, 4.0, 2.0]}, index=["bare", "oil", "wax"])}},
    ],
    ids=lambda options: next(iter(options)),
)
def test_any_other_model_is_left_to_the_general_search(options):
    assert not stackable(lv.LVGP(TABLE, "y", inputs=INPUTS, **options)._process)
