"""The sampler against the truth, and against other samplers."""

import numpy as np
import pandas as pd
import pytest
import quietly
from oracles import small_table
from scipy import stats
from scipy.linalg import helmert
from scipy.optimize import approx_fprime
from scipy.spatial.distance import pdist

import lvgp_bayes as lv
from lvgp_bayes import _compat
from lvgp_bayes.inference import folds, trajectory
from lvgp_bayes.inference.chain import run_chain
from lvgp_bayes.inference.frame import Framed
from lvgp_bayes.inference.posterior import Posterior
from lvgp_bayes.inference.process import Process
from lvgp_bayes.inference.settings import Sampler
from lvgp_bayes.inference.whitening import Whitened
from lvgp_bayes.likelihoods import Identity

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


@pytest.mark.slow
def test_simulation_based_calibration():
    assert least_p_value(PRIORS, 120) > 0.01


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
def test_agreement_with_pymcs_own_sampler(case):
    _, model, ours = case
    agree(
        ours,
        quietly.sampled(model, 200, tune=120, chains=2, max_treedepth=5, nuts_sampler="pymc", cores=1).idata[
            "posterior"
        ],
    )


class Springs:
    """A density of six centred points that can be drawn from exactly: normal contrasts, with a weight of at most 1."""

    def __init__(self, axes):
        table = pd.DataFrame({"t": list("abcdef") * 2, "y": np.sin(np.arange(12))})
        self.process = lv.LVGP(table, "y", latent_dim=axes)._process
        self.at, self.size = self.process.maps[0].indices, Posterior(self.process).size

    def log_weight(self, points):
        squares = ((points[..., [0, 1, 2, 3], :] - points[..., [5, 2, 4, 4], :]) ** 2).sum(axis=-1)
        return -squares @ [0.5, 0.3, 0.2, 0.1]

    def __call__(self, vector):
        return self.log_weight(vector[self.at]) - 0.5 * (vector**2).sum(), None

    def draws(self, count, rng):
        points = rng.standard_normal((120 * count, *self.at.shape))
        points = points[np.log(rng.random(len(points))) < self.log_weight(points)][:count]
        vectors = np.zeros((count, self.size))
        vectors[:, self.at] = points - points.mean(axis=1, keepdims=True)
        return vectors


def drift_under_folds(axes):
    """The largest z-score of the change that folds make to exact draws' distances, by pair and by rank."""
    springs, rng = Springs(axes), np.random.default_rng(0)
    before = springs.draws(2500, rng)
    fold = folds.Folds(springs, springs.draws(5, rng))
    after = np.array([fold(vector, springs(vector)[0], [12], rng)[0] for vector in before])
    np.testing.assert_allclose(after[:, springs.at].mean(axis=1), 0, atol=1e-9)
    old, new = (np.array([pdist(points) for points in vectors[:, springs.at]]) for vectors in (before, after))
    changes = np.hstack([new - old, np.sort(new) - np.sort(old)])
    assert (np.abs(changes) > 0.1).mean() > 0.5
    return np.abs(stats.ttest_1samp(changes, 0).statistic).max()


@pytest.mark.parametrize("axes", [1, 2, 3])
def test_folds_leave_a_density_unchanged(axes):
    assert drift_under_folds(axes) < 3.8


def test_that_test_rejects_folds_whose_groups_follow_the_present_map(monkeypatch):
    folded = folds._folded

    def peeking(vector, at, _, uniforms):
        return folded(vector, at, np.linalg.norm(vector[at][:, None] - vector[at], axis=-1).argsort(axis=1), uniforms)

    monkeypatch.setattr(folds, "_folded", peeking)
    assert drift_under_folds(2) > 3.8


@pytest.mark.parametrize("axes", [1, 2, 3])
def test_a_fold_undoes_itself_and_keeps_volumes(axes):
    at, rng = np.arange(7 * axes).reshape(7, axes), np.random.default_rng(0)
    contrasts = np.kron(helmert(7), np.eye(axes))
    for _ in range(20):
        choices = np.argsort(rng.random((7, 7)), axis=1), rng.random(4 + 2 * axes)

        def fold(x, choices=choices):
            return contrasts @ folds._folded(contrasts.T @ x, at, *choices)

        x = rng.standard_normal(6 * axes)
        np.testing.assert_allclose(fold(fold(x)), x, atol=1e-9)
        assert abs(np.linalg.det(approx_fprime(x, fold))) == pytest.approx(1, abs=1e-4)


def drift_under_nuts(max_depth):
    """The least p-value of exact draws of two skewed variables, after steps so long that their weights matter."""
    shapes, rng = np.array([2.0, 6.0]), np.random.default_rng(0)

    def density(x):
        return float(shapes @ x - np.exp(x).sum()), shapes - np.exp(x)

    after = []
    for x in np.log(rng.gamma(shapes, size=(2500, 2))):
        point = trajectory.Point(x, *density(x))
        for _ in range(2):
            with np.errstate(over="ignore"):
                point = trajectory.transition(density, point, 0.5, max_depth, rng)[0]
        after.append((*point.position, np.abs(point.position - x).max()))
    *columns, moved = np.transpose(after)
    assert (moved > 0).mean() > 0.9
    return min(stats.kstest(np.exp(x), stats.gamma(a).cdf).pvalue for x, a in zip(columns, shapes, strict=True))


@pytest.mark.parametrize("max_depth", [1, 6])
def test_a_transition_of_nuts_leaves_a_density_unchanged(max_depth):
    assert drift_under_nuts(max_depth) > 0.005


def test_that_test_rejects_a_transition_that_ignores_the_energy(monkeypatch):
    joined = trajectory._joined
    monkeypatch.setattr(trajectory, "_joined", lambda near, far, _: joined(near, far, True))
    assert drift_under_nuts(6) < 0.005


def test_whitened_nuts_moves_alike_in_a_map_and_its_mirror_image():
    posterior, rng = Posterior(lv.LVGP(small_table(24), "y")._process), np.random.default_rng(0)
    framed = Framed(posterior, rng.normal(size=posterior.size))
    mixing = rng.normal(size=(framed.size, framed.size))
    whitened = Whitened(framed, rng.normal(size=(60, framed.size)) @ mixing, rng.normal(size=(60, framed.size)))
    white = rng.normal(-0.2, 0.2, framed.size)
    value, gradient = whitened(white)
    np.testing.assert_allclose(gradient, approx_fprime(white, lambda x: whitened(x)[0]), rtol=1e-4, atol=1e-3)
    np.testing.assert_allclose(whitened.white(whitened.position(white)), white)
    assert framed.mirrored.max() == len(posterior.process.maps) == 2
    for number in (1, 2):
        mirrored = np.where(framed.mirrored == number, -white, white)
        assert whitened(mirrored)[0] == pytest.approx(value)
        vector, own = framed.leave(whitened.position(mirrored), value)
        assert own == pytest.approx(posterior(vector)[0])
        assert framed(framed.position(vector))[0] == pytest.approx(value)


def test_a_chain_starts_where_the_gradient_is_zero():
    settings = Sampler(draws=400, tune=100, chains=1)
    found = run_chain(lambda x: (-0.5 * x @ x, -x), np.zeros(3), settings, 0, lambda _: None)
    np.testing.assert_allclose(found["position"].std(axis=0), 1, atol=0.2)
