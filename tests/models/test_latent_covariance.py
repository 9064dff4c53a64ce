import numpy as np
import pandas as pd
import pytensor
import pytest
from scipy import stats

import lvgp_bayes as lv
from lvgp_bayes import _compat

pm = _compat.pymc()
RUNS = pd.DataFrame({"x": [10, 14, 20, 12, 18, 11], "alloy": list("abcabc"), "oven": [7, 7, 7, 9, 9, 9]})
INPUTS = list(RUNS)
POINT = {
    "k_phi": np.array([1.7]),
    "k_latent_scale_alloy": 0.6,
    "k_points_alloy": np.array([[0.1, -0.4], [1.2, 0.3], [-0.5, 0.9]]),
    "k_latent_scale_oven": 0.3,
    "k_points_oven": np.array([[0.8], [-1.1]]),
}
KERNELS = {
    "gaussian": lambda r: np.exp(-(r**2)),
    "matern32": lambda r: (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r),
    "matern52": lambda r: (1 + 5**0.5 * r + 5 * r**2 / 3) * np.exp(-(5**0.5) * r),
}


@pytest.fixture(autouse=True)
def no_compiler():
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield


def distances():
    alloy, oven = 0.6 * POINT["k_points_alloy"][[0, 1, 2] * 2], 0.3 * POINT["k_points_oven"][[0, 0, 0, 1, 1, 1]]
    points = np.column_stack([1.7**0.5 * RUNS["x"] / 10, alloy, oven])
    return np.linalg.norm(points[:, None] - points, axis=2)


@pytest.mark.parametrize("kernel", KERNELS)
def test_the_matrix_is_equation_6(kernel):
    with pm.Model() as model:
        cov = lv.LatentCovariance("k", RUNS, INPUTS, categorical=["oven"], kernel=kernel)
        X = pm.Data("X", cov.encode(RUNS))
    at = {model[name]: value for name, value in POINT.items()}
    expected = KERNELS[kernel](distances())
    np.testing.assert_allclose((2 * cov)(X, cov.encode(RUNS[:1:-1])).eval(at), 2 * expected[:, :1:-1], atol=1e-9)
    np.testing.assert_allclose(cov(X, diag=True).eval(), np.ones(6))


def test_the_log_density_in_a_marginal_gp():
    y, priors = np.arange(6.0) / 5, {"latent_scale[oven]": lv.Prior("HalfNormal", sigma=2)}
    priors |= {"phi": lv.Prior("Exponential", lam=1), "latent_scale": lv.Prior("LogNormal", mu=0, sigma=1)}
    with pm.Model() as model:
        cov = lv.LatentCovariance("k", RUNS, INPUTS, categorical=["oven"], priors=priors)
        pm.gp.Marginal(cov_func=cov).marginal_likelihood("y", X=cov.encode(RUNS), y=y, sigma=0.2, jitter=0)
    point = {(k if "points" in k else f"{k}_log__"): v if "points" in k else np.log(v) for k, v in POINT.items()}
    expected = stats.multivariate_normal.logpdf(y, cov=np.exp(-(distances() ** 2)) + 0.04 * np.eye(6))
    expected += stats.norm.logpdf(POINT["k_points_alloy"]).sum() + stats.norm.logpdf(POINT["k_points_oven"]).sum()
    expected += stats.expon.logpdf(1.7) + stats.lognorm.logpdf(0.6, 1) + stats.halfnorm.logpdf(0.3, scale=2)
    assert model.compile_logp(jacobian=False)(point) == pytest.approx(expected)
    assert np.ptp(model.initial_point()["k_points_alloy"], axis=0).min() > 0


def test_draws_are_labelled_and_the_map_is_aligned():
    with pm.Model():
        cov = lv.LatentCovariance("k", RUNS, "alloy")
        prior = pm.sample_prior_predictive(20, random_seed=0)["prior"]
    assert list(prior["k_pair_alloy"].values) == ["a – b", "a – c", "b – c"]
    z = prior["k_z_alloy"].values[0, 0]
    assert prior["k_distance_alloy"].values[0, 0, 1] == pytest.approx(np.linalg.norm(z[0] - z[2]))
    turned = np.array([z @ stats.ortho_group.rvs(2, random_state=i) + i for i in range(10)])
    table = cov.latent({"posterior": {"k_z_alloy": turned[None]}})
    assert table[["sd_z1", "sd_z2"]].to_numpy().max() < 1e-9
    assert np.linalg.norm(table.loc["a"] - table.loc["c"]) == pytest.approx(np.linalg.norm(z[0] - z[2]))


def test_misuse():
    with pytest.raises(lv.DataError, match=r"inside `with pm\.Model"):
        lv.LatentCovariance("k", RUNS, INPUTS)
    with pm.Model():
        cov = lv.LatentCovariance("k", RUNS, ["x", "oven"], categorical=["oven"])
    for raw in (RUNS[["x", "oven"]], RUNS[["x", "oven"]].to_numpy(), np.zeros((3, 5))):
        with pytest.raises(lv.DataError, match="encode"):
            cov(raw)
    with pytest.raises(lv.DataError, match="has not seen 8"):
        cov.encode({"x": 12, "oven": 8})
