"""Every family through the same checks, against SciPy's distributions, brute-force integrals and plain PyMC."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pytest
from latent_oracle import gaps
from scipy import optimize, special, stats

import lvgp_bayes as lv
from lvgp_bayes.cli import options
from lvgp_bayes.inference.posterior import Posterior
from lvgp_bayes.inference.profile import Profile
from lvgp_bayes.likelihoods import FAMILIES
from lvgp_bayes.models import recipe_of
from lvgp_bayes.results.mixture import Mixture, Part

pytestmark = pytest.mark.filterwarnings("ignore::lvgp_bayes.FitWarning")
QUIET = {"progressbar": False, "cores": 1}


class Case(NamedTuple):
    """`given(link, size, extra)` is SciPy's distribution, where `extra` is the family's parameter in its own units."""

    options: dict[str, Any]
    given: Any


CASES = {
    "normal": Case({}, lambda link, size, extra: stats.norm(link, np.sqrt(extra))),
    "student_t": Case({}, lambda link, size, extra: stats.t(4, link, np.sqrt(extra))),
    "bernoulli": Case({}, lambda link, size, extra: stats.bernoulli(special.expit(link))),
    "binomial": Case({"trials": "n"}, lambda link, size, extra: stats.binom(size.astype(int), special.expit(link))),
    "poisson": Case({"exposure": "n"}, lambda link, size, extra: stats.poisson(size * np.exp(link))),
    "negative_binomial": Case(
        {"exposure": "n"}, lambda link, size, extra: stats.nbinom(extra, extra / (extra + size * np.exp(link)))
    ),
}
LATENT = [name for name in CASES if name != "normal"]


def table(name, rows=48, seed=0):
    rng = np.random.default_rng(seed)
    runs = pd.DataFrame({"x": rng.random(rows), "level": np.resize(list("abc"), rows), "n": rng.integers(2, 12, rows)})
    link = 3 * (runs["x"] - 0.5) + runs["level"].map({"a": -1.2, "b": 0, "c": 1.2})
    given = CASES[name].given(link.to_numpy(), runs["n"].to_numpy(), 3.0 if "binomial" in name else 0.1)
    runs["y"] = given.rvs(random_state=rng)
    return runs if CASES[name].options else runs.drop(columns="n")


def model(name, **more):
    return lv.LVGP(table(name), "y", family=name, **CASES[name].options, **more)


@cache
def fitted(name):
    return model(name).fit("map", starts=2, **QUIET)


def log_p(given, y):
    return given.logpmf(y) if hasattr(given.dist, "pmf") else given.logpdf(y)


def test_no_family_is_left_out():
    assert [*CASES, "ordinal"] == list(FAMILIES) == list(options.FAMILIES)


@pytest.mark.parametrize("name", CASES)
def test_a_fit_gives_every_answer(name, tmp_path):
    fit, new = fitted(name), table(name, 9, seed=1)
    found = fit.predict(new)
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(lv.load(tmp_path / "fit.nc").predict(new), found)
    draws = fit.sample_predictions(new, draws=20_000)
    assert (np.abs(draws.mean(axis=0) - found["mean"]) < 4 * found["sd"] / 20_000**0.5).all()
    np.testing.assert_allclose(draws.std(axis=0), found["sd"], rtol=0.12)
    assert ((draws >= found["lower"].to_numpy()) & (draws <= found["upper"].to_numpy())).mean(axis=0).min() > 0.94
    np.testing.assert_allclose(lv.probability_above(fit, new, 0.5), (draws > 0.5).mean(axis=0), atol=0.015)
    assert lv.effects(fit, "level", maximize=False)["probability_best"].idxmax() == "a"
    assert lv.slopes(fit)["mean"].iloc[0] > 0
    true = fit.sample_predictions(new, draws=20_000, include_noise=False)
    gain = (true - (best := np.median(true))).clip(0).mean(axis=0)
    found = lv.expected_improvement(fit, new, maximize=True, best=best)
    np.testing.assert_allclose(found, gain, atol=0.02 * gain.max())
    assert lv.suggest(fit, maximize=True, count=2, candidates=new)["level"].iloc[0] != "a"
    assert np.isfinite(lv.sobol(fit)).all(axis=None)
    assert len(lv.update(fit, new, **QUIET).data) == 57
    assert np.isfinite(fit.idata["log_likelihood"]["y"]).all()
    assert np.isfinite(lv.compare({"fit": fit}, test=new, **QUIET)["lpd"]).all()


@pytest.mark.parametrize("name", LATENT)
@pytest.mark.parametrize("density", [Profile, Posterior])
def test_the_gradient_is_that_of_the_value(name, density):
    target = density(recipe_of(model(name, main_effects=True)).process)
    vector = np.random.default_rng(0).normal(-0.5, 0.5, len(target.free) if density is Profile else target.size)
    steps = 1e-4 * np.eye(len(vector))
    expected = [(target(vector + step)[0] - target(vector - step)[0]) / 2e-4 for step in steps]
    np.testing.assert_allclose(target(vector)[1], expected, atol=2e-4)


@pytest.mark.parametrize("name", LATENT)
def test_the_likelihood_is_laplaces(name):
    """By a general optimiser and finite differences of SciPy's log probability."""
    process = recipe_of(model(name)).process
    theta, mu, response = np.random.default_rng(0).normal(-0.5, 0.5, process.covariance.size), 0.2, process.response
    features = process.covariance.features(process.rows)
    k = process.covariance.cross(theta, features, features) + process.covariance.nugget(theta) * np.eye(48)
    root, extra = (
        response.scale * np.linalg.cholesky(k),
        np.exp(theta[-1]) * response.scale ** (2 * (name == "student_t")),
    )

    def log(link):
        return log_p(CASES[name].given(link, process.rows.size, extra), process.observation.raw)

    def loss(v):
        link = response.centre + response.scale * mu + root @ v
        return v @ v / 2 - log(link).sum(), v - root.T @ (log(link + 1e-5) - log(link - 1e-5)) / 2e-5

    best = optimize.minimize(loss, np.zeros(48), jac=True, method="L-BFGS-B", options={"ftol": 1e-13})
    link = response.centre + response.scale * mu + root @ best.x
    curvature = (2 * log(link) - log(link + 1e-3) - log(link - 1e-3)) / 1e-6
    if name == "student_t":  # Only the positive term of its curvature is used.
        curvature = 20 * extra / (4 * extra + (process.observation.raw - link) ** 2) ** 2
    expected = -best.fun - np.linalg.slogdet(np.eye(48) + root.T * curvature @ root)[1] / 2
    likelihood = process.likelihood(priors=False)
    found = likelihood(theta, mu)
    assert found.value + process.log_jacobian == pytest.approx(expected, abs=1e-4)
    assert found.d_mu == pytest.approx((likelihood(theta, 0.2001).value - likelihood(theta, 0.1999).value) / 2e-4, 1e-3)


@pytest.mark.parametrize("name", LATENT)
def test_the_pymc_model_is_the_model(name):
    from lvgp_bayes.inference import graph

    built = model(name)
    posterior = Posterior(process := recipe_of(built).process)
    vector = np.random.default_rng(0).normal(-0.5, 0.5, posterior.size)
    with graph.interpreted():
        pymc_model = built.to_pymc()
        value = pymc_model.compile_logp()(graph.as_point(pymc_model, vector))
        simulated = graph.pm.draw(pymc_model["y"], random_seed=0)
    assert value == pytest.approx(posterior(vector)[0] + process.log_jacobian)
    assert (simulated == simulated.round()).all() == (name != "student_t")


@pytest.mark.parametrize("name", LATENT)
@pytest.mark.parametrize(("mean", "sd"), [(0.3, 0.02), (-1, 0.6), (1, 1.4), (-3, 2.5), (0, 5)])
def test_a_prediction_is_the_integral_over_the_process(name, mean, sd):
    response = recipe_of(model(name)).process.response.at(np.array([[-0.4]]), None)
    y, size = np.array([0.0, 1, 1 if name == "bernoulli" else 7]), np.full(3, 1.0 if name == "bernoulli" else 7.0)
    mixture = Mixture([Part(response, np.ones(1), np.full((1, 3), mean), np.full((1, 3), sd), size)])
    z = np.linspace(-10, 12, 4001)[:, None]
    weights, extra = stats.norm.pdf(z[:, 0]) * 22 / 4000, np.exp(-0.4) * response.scale ** (2 * (name == "student_t"))
    link = response.centre + response.scale * (mean + sd * z + np.zeros(3))
    knee = getattr(response, "knee", np.inf)  # Past it, a rate grows along its tangent.
    given = CASES[name].given(np.minimum(link, knee) + np.log1p((link - knee).clip(0)), size, extra)
    np.testing.assert_allclose(mixture.log_density(y), np.log(weights @ np.exp(log_p(given, y))), atol=2e-3)
    np.testing.assert_allclose(mixture.cdf(y), weights @ given.cdf(y), atol=1e-3)
    np.testing.assert_allclose(mixture.above(y), weights @ given.sf(y), atol=1e-3)
    middle = weights @ given.mean()
    np.testing.assert_allclose(mixture.moments()[0], middle, rtol=2e-3)
    spread = np.sqrt(weights @ (given.var() + (given.mean() - middle) ** 2))
    np.testing.assert_allclose(mixture.moments()[1], spread, rtol=2e-3)
    for level in (0.025, 0.6, 0.975):
        found = mixture.quantile(level)
        assert (weights @ given.cdf(found - 1e-6) < level + 1e-3).all()
        assert (weights @ given.cdf(found) > level - 1e-3).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["bernoulli", "negative_binomial"])
def test_sampling_and_the_report(name, tmp_path):
    fit = lv.auto(table(name), "y", family=name, **CASES[name].options, **QUIET)
    # Sixteen passes and fails a level need not fall in the true order, so the rows' own is the one to find.
    assert lv.effects(fit, "level")["mean"].rank().tolist() == table(name).groupby("level")["y"].mean().rank().tolist()
    assert "Laplace" in fit.summary()
    lv.report(fitted(name), tmp_path / "report.html", folds=2, **QUIET)
    assert ("Brier score" in (tmp_path / "report.html").read_text()) == (name == "bernoulli")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["bernoulli", "ordinal", "censored"])
def test_the_posterior_is_that_of_plain_pymc(name):
    """tests/benchmarks/families.py measures the other families."""
    found = gaps(name, 600)
    assert found["mean"] < 0.15
    assert max(found["lower"], found["upper"]) < 0.3


def test_a_t_shrugs_off_outliers():
    x = np.linspace(0, 1, 40)
    runs = pd.DataFrame({"x": x, "y": np.sin(4 * x) + 0.05 * np.random.default_rng(0).standard_normal(40)})
    runs.loc[[5, 18, 30], "y"] += 3
    fits = [lv.LVGP(runs, "y", family=name).fit(starts=4, **QUIET) for name in ("student_t", "normal")]
    robust, plain = (np.abs(fit.predict(runs)["mean"] - np.sin(4 * x)).max() for fit in fits)
    assert robust < 0.08 < 0.25 < plain


def test_rounding_error_is_no_gain_where_a_ts_scale_vanishes():
    posterior = Posterior(recipe_of(lv.NumericGP(table("student_t"), "y", family="student_t")).process)
    sane = posterior.likelihood(np.array([0.0, 0, -1])).value
    assert all(posterior.likelihood(np.array([-40.0, 13, scale])).value < sane for scale in range(-40, -15))


def test_a_level_that_always_passes_has_a_finite_answer():
    runs = table("bernoulli")
    runs.loc[runs["level"] == "c", "y"] = 1
    found = lv.LVGP(runs, "y", family="bernoulli").fit(starts=4, **QUIET).predict(runs, include_noise=False)
    assert np.isfinite(found).all(axis=None)
    assert found["mean"][runs["level"] == "c"].between(0.7, 0.9999).all()
