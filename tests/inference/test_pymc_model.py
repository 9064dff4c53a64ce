"""The PyMC model is the model: plain PyMC works on it, and the shortcuts equal its density."""

import numpy as np
import oracles
import pytest
import quietly
from oracles import INPUTS, small_table
from scipy import stats
from scipy.optimize import approx_fprime
from scipy.spatial.distance import pdist

import lvgp_bayes as lv
from lvgp_bayes import _compat
from lvgp_bayes.inference.frame import Framed
from lvgp_bayes.inference.posterior import Posterior
from lvgp_bayes.inference.profile import Profile

pm = _compat.pymc()
from lvgp_bayes.inference import graph  # noqa: E402

TABLE = small_table(24)
EVERY_FAMILY = {
    "mu": lv.Prior("Normal", mu=0.5, sigma=0.7),
    "phi": lv.Prior("InverseGamma", alpha=3, beta=2),
    "sigma2": lv.Prior("HalfCauchy", beta=2),
    "latent_scale": lv.Prior("HalfNormal", sigma=0.5),
    "latent_scale[coat]": lv.Prior("Exponential", lam=3),
    "power": lv.Prior("Beta", alpha=2, beta=3),
}

LEARNED = dict.fromkeys(["curves", "distinct", "warp", "lack_of_fit", "interactions", "main_effects"], True)
SPARSE = {"curve_variance": lv.Prior("BetaPrime", alpha=0.2, beta=1.5, scale=0.3)}


@pytest.fixture(autouse=True)
def no_compiling(request):
    if "as_users_run_it" in request.node.name:
        yield
    else:
        with graph.interpreted():
            yield


def own_density(model, vector):
    point = graph.as_point(model, vector)
    return model.compile_logp()(point), model.compile_dlogp()(point)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (lv.LVGP, {}),
        (lv.LVGP, {"kernel": "power_exponential", "priors": EVERY_FAMILY, "transform": "log"}),
        (lv.LVGP, {"shared": True, "main_effects": True, "trend": True, "noise": "sd"}),
        (lv.AdditiveGP, {"form": "hypersphere"}),
        (lv.LVGP, {"kernel": "adaptive", "transform": "power", "blocks": "coat", "priors": SPARSE, **LEARNED}),
    ],
)
def test_the_shortcuts_equal_the_models_own_density(kind, options):
    model, rng = kind(TABLE, "y", inputs=INPUTS, **options), np.random.default_rng(0)
    process = model._process
    posterior = Posterior(process)
    vector = rng.normal(-0.5, 0.5, posterior.size)
    value, gradient = own_density(model.to_pymc(), vector)
    assert posterior(vector)[0] + process.log_jacobian == pytest.approx(value, abs=1e-6)
    np.testing.assert_allclose(posterior(vector)[1], gradient, atol=1e-6)

    profile = Profile(process)
    vector = rng.normal(-0.5, 0.5, len(profile.free))
    theta, evaluation = profile.complete(vector)
    flat = np.append(theta[profile.in_model], evaluation.mu)
    value, gradient = own_density(model.to_pymc(priors=False), flat)
    joined = own_density(graph.build_joined(process, profile.in_model), flat)
    np.testing.assert_allclose(np.append(*joined), np.append(value, gradient), atol=1e-9)
    assert profile(vector)[0] + process.log_jacobian == pytest.approx(value, abs=1e-6)
    np.testing.assert_allclose(profile(vector)[1], gradient[int(profile.profiled) : -1], atol=1e-6)
    # What was profiled out stands at its maximum.
    assert gradient[-1] == pytest.approx(0, abs=1e-6)
    variances = np.isin(np.flatnonzero(profile.in_model), process.covariance.variance_at)
    assert not profile.profiled or gradient[:-1][variances].sum() == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("latent_dim", [1, 2, 3])
def test_the_samplers_frame_is_the_models_density_with_the_symmetries_integrated_out(latent_dim):
    process = lv.LVGP(TABLE, "y", inputs=["heat", "alloy"], latent_dim=latent_dim)._process
    posterior, rng, at = Posterior(process), np.random.default_rng(0), process.maps[0].indices
    framed = Framed(posterior, rng.normal(size=posterior.size))
    vector = rng.normal(size=posterior.size)
    np.testing.assert_allclose(pdist(framed.vector(framed.position(vector))[at]), pdist(vector[at]))

    position = rng.normal(size=framed.size)
    np.testing.assert_allclose(
        framed(position)[1], approx_fprime(position, lambda p: framed(p)[0]), rtol=1e-4, atol=1e-3
    )

    def offset(position):
        """The log volume that the Gram matrix of the contrasts, which is Wishart, gives to the frame's coordinates."""
        diagonal = np.cumsum([3, 3, 2])[:latent_dim] + 1
        radii = np.logaddexp(0, position[diagonal[:-1]])
        chi = sum(stats.chi.logpdf(r, latent_dim - k) - stats.norm.logpdf(r) for k, r in enumerate(radii))
        softplus = stats.logistic.logcdf(position[diagonal[:-1]]).sum()
        return framed(position)[0] - posterior(framed.vector(position))[0] - chi - softplus

    assert offset(position) == pytest.approx(offset(rng.normal(size=framed.size)))


def test_the_likelihood_is_pymcs_marginal_gp():
    fit = quietly.fitted(lv.LVGP(TABLE, "y", inputs=INPUTS), starts=2)
    params = fit.params
    points = np.hstack([TABLE[["heat", "load"]], *(z.loc[TABLE[f]] for f, z in params["z"].items())])
    lengths = (2 * np.r_[params["phi"], np.ones(4)]) ** -0.5
    with pm.Model() as model:
        covariance = params["sigma2"] * pm.gp.cov.ExpQuad(6, ls=lengths)
        gp = pm.gp.Marginal(mean_func=pm.gp.mean.Constant(params["mu"]), cov_func=covariance)
        gp.marginal_likelihood("y", X=points, y=TABLE["y"].to_numpy(), sigma=params["noise_variance"] ** 0.5, jitter=0)
    assert fit.log_likelihood == pytest.approx(model.compile_logp()({}), abs=1e-3)


def test_dims_carry_the_users_names():
    model = lv.LVGP(TABLE, "y", inputs=INPUTS).to_pymc()
    assert type(model) is pm.Model
    assert [rv.name for rv in model.observed_RVs] == ["y"]
    assert model.coords["alloy"] == ("brass", "bronze", "steel", "tin")
    assert model.coords["input"] == ("heat", "load")
    assert tuple(model.named_vars_to_dims["z_alloy"]) == ("alloy", "axis_alloy")


@pytest.mark.parametrize(
    "names", [("phi", "mu", "chain"), ("a/b", "a_b", "z_a_b"), ("x::y", "t__", "row"), ("", "é $", "input")]
)
def test_any_column_names_make_a_model(names):
    renamed = TABLE[["heat", "alloy", "coat", "y"]].set_axis(["heat", *names], axis=1)
    fit = quietly.fitted(lv.LVGP(renamed, names[2]), starts=2)
    assert (
        fit.log_likelihood
        == quietly.fitted(lv.LVGP(TABLE, "y", inputs=["heat", "alloy", "coat"]), starts=2).log_likelihood
    )
    assert len(lv.LVGP(renamed, names[2]).to_pymc().deterministics) == 7
    assert len(fit.idata["posterior"].data_vars) == 8


def test_prior_draws_are_anchored_and_treat_levels_alike():
    priors = {"latent_scale": lv.Prior("LogNormal", mu=0, sigma=1e-3), "sigma2": lv.Prior("Gamma", alpha=400, beta=200)}
    model = lv.LVGP(TABLE, "y", inputs=INPUTS, priors=priors).to_pymc()
    drawn = pm.sample_prior_predictive(1000, model=model, random_seed=0)
    z = drawn["prior"]["z_alloy"].values[0]
    assert not z[:, 0].any()
    assert not z[:, 1, 1].any()
    assert (z[:, [1, 2], [0, 1]] >= 0).all()
    # Two standard normal points in the plane are √π apart on average, whichever two they are.
    np.testing.assert_allclose(np.mean([pdist(one) for one in z], axis=0), np.pi**0.5, rtol=0.06)
    y = drawn["prior_predictive"]["y"].values[0]
    assert y.shape == (1000, 24)
    assert y.var(axis=0).mean() == pytest.approx(TABLE["y"].var(ddof=0) * (2**2 + 2 + 0.25 / 2), rel=0.12)


def plain_find_map(model):
    if _compat.OLD_STACK:
        return pm.find_MAP(model=model, progressbar=False)
    found = pm.find_MAP(model=model, jitter=False, return_inferencedata=True, progressbar=False)
    return {name: values.values[0, 0] for name, values in found["posterior"].data_vars.items()}


def test_plain_find_map_maximises_eq_4():
    table = small_table(40, noise=0.3)
    found = plain_find_map(lv.LVGP(table, "y", inputs=["heat", "alloy"], latent_dim=1).to_pymc(priors=False))
    fit = quietly.fitted(lv.LVGP(table, "y", inputs=["heat", "alloy"], latent_dim=1), starts=4)
    params = fit.params
    params["z"]["alloy"][:], params["phi"][:] = found["z_alloy"], found["phi"]
    k = oracles.lvgp(params | {"sigma2": found["sigma2"]}, table, table) + found["noise_variance"] * np.eye(40)
    assert oracles.eq4(k, table["y"], found["mu"]) == pytest.approx(fit.log_likelihood, abs=0.01)


@pytest.mark.slow
def test_plain_pymc_as_users_run_it():
    model = lv.LVGP(small_table(20), "y", inputs=["heat", "alloy"]).to_pymc()
    assert pdist(plain_find_map(model)["z_alloy"]).max() > 0.01
    trace = pm.sample(
        30, tune=30, chains=1, model=model, random_seed=0, progressbar=False, compute_convergence_checks=False
    )
    assert trace["posterior"]["z_alloy"].shape == (1, 30, 4, 2)
    assert trace["posterior"]["sigma2"].std() > 0
