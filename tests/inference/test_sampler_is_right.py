"""The sampler against the truth, and against other samplers."""

import numpy as np
import pandas as pd
import pytest
import quietly
from oracles import small_table
from scipy import stats

import lvgp_bayes as lv
from lvgp_bayes import _compat
from lvgp_bayes.inference.process import Process
from lvgp_bayes.likelihoods import Identity

pytestmark = pytest.mark.slow
PRIORS = {
    "mu": lv.Prior("Normal", mu=0, sigma=1),
    "sigma2": lv.Prior("LogNormal", mu=0, sigma=1),
    "phi": lv.Prior("LogNormal", mu=1, sigma=1),
    "latent_scale": lv.Prior("LogNormal", mu=-1, sigma=0.7),
    "noise_variance": lv.Prior("Gamma", alpha=2, beta=20),
}
NAMES = ["mu", "sigma2", "phi", "noise_variance", "latent_scale_t", "distance_t"]


def quantities(posterior):
    """(chains, draws, 11): five parameters and the six distances between four levels."""
    return np.concatenate([np.atleast_3d(posterior[name].values) for name in NAMES], axis=-1)


def least_p_value(priors, tables):
    """Of the truths' ranks among the draws, with a Bonferroni correction. The truths always come from `PRIORS`."""
    rng, x, t = np.random.default_rng(0), np.linspace(0, 1, 12), np.arange(12) % 4
    ranks = []
    for seed in range(tables):
        mu, sigma2, phi, scale = rng.normal(), rng.lognormal(0, 1), rng.lognormal(1, 1), rng.lognormal(-1, 0.7)
        noise, z = rng.gamma(2, 1 / 20), scale * rng.normal(size=(4, 2))
        between = np.linalg.norm(z[:, None] - z, axis=-1)
        k = sigma2 * np.exp(-phi * np.subtract.outer(x, x) ** 2 - between[t][:, t] ** 2) + noise * np.eye(12)
        table = pd.DataFrame({"x": x, "t": t, "y": rng.multivariate_normal(np.full(12, mu), k)})
        # Standardising y would make the prior depend on the data.
        process = lv.LVGP(table, "y", categorical="t")._process
        model = Process.of(process.table, process.structure, Identity(0, 1), priors)
        fit = quietly.sampled(
            model, 196, tune=100, chains=1, random_seed=seed, initial=[np.full(process.covariance.size, -1.0)]
        )
        truth = np.r_[mu, sigma2, phi, noise, scale, between[np.triu_indices(4, 1)]]
        ranks.append((quantities(fit.idata["posterior"])[0, ::4] < truth).sum(axis=0))
    p_values = [stats.chisquare(np.bincount(column // 10, minlength=5)).pvalue for column in np.transpose(ranks)]
    return min(p_values) * len(p_values)


def test_simulation_based_calibration():
    assert least_p_value(PRIORS, 120) > 0.01


def test_calibration_rejects_a_sampler_that_forgets_a_jacobian():
    # The density of log σ² without its Jacobian is that of a prior whose mu is lower by 1.
    assert least_p_value(PRIORS | {"sigma2": lv.Prior("LogNormal", mu=-1, sigma=1)}, 60) < 0.01


def agree(ours, theirs):
    az = _compat.arviz()
    a, b = (quantities(draws) for draws in (ours, theirs))
    for k in range(a.shape[-1]):
        # Under agreement, each quartile of the pooled draws splits both samples alike.
        for cut in np.quantile(np.r_[a[..., k].ravel(), b[..., k].ravel()], [0.25, 0.5, 0.75]):
            error = 0.5 * sum(1 / float(az.ess(draws[..., k])) for draws in (a, b)) ** 0.5
            assert abs((a[..., k] < cut).mean() - (b[..., k] < cut).mean()) < 4 * error < 0.25


@pytest.fixture(scope="module")
def case():
    table = small_table(16).rename(columns={"alloy": "t"})[["heat", "t", "y"]]
    table["y"] = stats.zscore(table["y"])
    table["heat"] = (table["heat"] - table["heat"].min()) / np.ptp(table["heat"])
    model = lv.LVGP(table, "y", priors=PRIORS)
    return table, model, model.sample(1500, chains=2, cores=1).idata["posterior"]


def test_agreement_with_the_model_written_by_hand(case):
    table, _, ours = case
    pm = _compat.pymc()
    codes, (first, second) = pd.factorize(table["t"], sort=True)[0], np.triu_indices(4, 1)
    with pm.Model():
        sigma2, phi = pm.LogNormal("sigma2", 0, 1), pm.LogNormal("phi", 1, 1)
        z = pm.LogNormal("latent_scale_t", -1, 0.7) * pm.Normal("points", shape=(4, 2), initval=np.eye(4, 2))
        between = ((z[:, None] - z[None]) ** 2).sum(axis=-1)
        pm.Deterministic("distance_t", between[first, second] ** 0.5)
        k = sigma2 * pm.math.exp(
            -phi * np.subtract.outer(*[table["heat"].to_numpy()] * 2) ** 2 - between[codes][:, codes]
        )
        noise = pm.Gamma("noise_variance", 2, 20)
        pm.MvNormal("y", pm.Normal("mu", 0, 1) * np.ones(16), k + noise * np.eye(16), observed=table["y"].to_numpy())
        trace = pm.sample(
            700, tune=400, chains=2, cores=1, random_seed=0, progressbar=False, compute_convergence_checks=False
        )
    agree(ours, trace["posterior"])


def test_agreement_with_pymcs_own_sampler(case):
    _, model, ours = case
    agree(
        ours,
        quietly.sampled(model, 200, tune=120, chains=2, max_treedepth=5, nuts_sampler="pymc", cores=1).idata[
            "posterior"
        ],
    )
