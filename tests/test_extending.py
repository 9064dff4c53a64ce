"""A kernel, an embedding, a transform, a family and a kind of noise can each be added as docs/architecture.md says."""

import sys
from dataclasses import dataclass

import numpy as np
import oracles
import pytest
import quietly
from scipy import special, stats

import lvgp_bayes as lv
from lvgp_bayes.common.kernels import KERNELS
from lvgp_bayes.covariance import Structure
from lvgp_bayes.covariance.embeddings import FORMS
from lvgp_bayes.covariance.layout import Parameter
from lvgp_bayes.covariance.points import Axes, Form
from lvgp_bayes.covariance.terms import Stationary
from lvgp_bayes.likelihoods import FAMILIES, TRANSFORMS, Response
from lvgp_bayes.likelihoods.families import Poisson
from lvgp_bayes.likelihoods.families.binomial import logistic_terms
from lvgp_bayes.likelihoods.noise import PATTERNS, Pattern
from lvgp_bayes.models import Model

TABLE = oracles.small_table(20)[["heat", "alloy", "y"]]


class Cauchy(Stationary):
    def profile(self, d, log_variance, mask):
        k = np.exp(log_variance) / (1 + d) * mask
        return k, -k / (1 + d)


def in_a_row(layout, features, j, latent_dim):
    """Levels at 0, 1, 2, … times a learned step."""
    step = layout.add(Parameter("step", ("LogNormal", -2, 1)), factor=j)
    levels = features.levels(j)
    level, axis = np.tril_indices(len(levels), -1)
    return [Axes(levels[level], axis, step.indices)]


class Arcsinh(Response):
    transform = "arcsinh"

    def g(self, y):
        return np.arcsinh(y)

    def g_inverse(self, f):
        return np.sinh(f)

    def log_slope(self, y):
        return -0.5 * np.log1p(y**2)


class Geometric(Poisson):
    """The failures before a first success. The process is the log of their mean."""

    family = "geometric"

    def terms(self, f, y, size):
        return logistic_terms(self.centre + self.scale * f, y, y + 1, self.scale)

    def constant(self, y, size):
        return np.zeros_like(y)

    def weight(self, f, y, size):
        return self.terms(f, y, size)[2], self.scale * (1 - 2 * special.expit(self.centre + self.scale * f))

    def tail(self, f, y, size, side):
        above = special.expit(self.centre + self.scale * f) ** (y + 1)
        return above if side > 0 else 1 - above

    def count_moments(self, mean, sd, size):
        rate, variance = self.moments(mean, sd)
        return rate, rate + rate**2 + 2 * variance

    def draw(self, f, size, rng):
        return rng.geometric(1 / (1 + self.inverse(f))) - 1.0


@dataclass(frozen=True)
class Growing(Pattern):
    """The log of the noise's variance is a straight line in the first number."""

    @classmethod
    def of(cls, table):
        return cls()

    def lay_out(self, layout):
        return layout.add(Parameter("growth", ("LogNormal", 0, 1), bounds=(-2, 2))).indices.reshape(1), None

    def columns(self, rows):
        return rows.x[:, :1]


def through_everything(model, tmp_path):
    """The MLE, once the posterior, saving and suggesting have been seen to work too."""
    post = quietly.sampled(model, 10, 30, 1, max_treedepth=3, cores=1)
    post.save(tmp_path / "fit.nc")
    assert lv.load(tmp_path / "fit.nc").predict(TABLE).equals(post.predict(TABLE))
    fit = quietly.fitted(model, starts=2, cores=1)
    assert len(lv.suggest(fit, maximize=True, count=2, candidates=TABLE.assign(heat=TABLE["heat"] + 9))) == 2
    return fit


def eq4(fit, k, y=TABLE["y"]):
    return oracles.eq4(fit.params["sigma2"] * k + fit.params["noise_variance"] * np.eye(20), y, fit.params["mu"])


def test_a_new_kernel(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "lvgp_bayes.covariance.kernels.cauchy", type("cauchy", (), {"Cauchy": Cauchy}))
    monkeypatch.setitem(KERNELS, "cauchy", "cauchy:Cauchy")
    fit = through_everything(lv.LVGP(TABLE, "y", kernel="cauchy"), tmp_path)
    assert fit.log_likelihood == pytest.approx(eq4(fit, 1 / (1 + oracles.latent_distance(fit.params, TABLE, TABLE))))


def test_a_new_embedding(monkeypatch, tmp_path):
    monkeypatch.setitem(FORMS, "row", Form("levels in a row", in_a_row))
    fit = through_everything(type("RowGP", (Model,), {"_wanted": Structure(form="row")})(TABLE, "y"), tmp_path)
    rank = TABLE["alloy"].rank(method="dense").to_numpy()
    d = oracles.numeric_distance(fit.params["phi"], TABLE, TABLE)
    d += fit.params["step"]["alloy"] * np.abs(np.subtract.outer(rank, rank))
    assert fit.log_likelihood == pytest.approx(eq4(fit, np.exp(-d)))
    assert "levels in a row" in fit.summary()


def test_a_new_transform(monkeypatch, tmp_path):
    monkeypatch.setitem(TRANSFORMS, "arcsinh", Arcsinh)
    fit, y = through_everything(lv.LVGP(TABLE, "y", transform="arcsinh"), tmp_path), TABLE["y"]
    k = np.exp(-oracles.latent_distance(fit.params, TABLE, TABLE))
    assert fit.log_likelihood == pytest.approx(eq4(fit, k, np.arcsinh(y)) - 0.5 * np.log1p(y**2).sum())
    draws = fit.sample_predictions(TABLE[:3], draws=100_000)
    np.testing.assert_allclose(fit.predict(TABLE[:3])[["mean", "sd"]].T, [draws.mean(0), draws.std(0)], rtol=0.01)


def test_a_new_family(monkeypatch, tmp_path):
    monkeypatch.setitem(FAMILIES, "geometric", Geometric)
    table = TABLE.assign(y=np.random.default_rng(0).geometric(0.2, 20) - 1)
    fit = through_everything(lv.LVGP(table, "y", family="geometric"), tmp_path)
    means = fit.sample_predictions(table[:3], draws=40_000, include_noise=False)
    np.testing.assert_allclose(
        lv.probability_above(fit, table[:3], 4), stats.geom.sf(5, 1 / (1 + means)).mean(0), atol=0.005
    )
    # It is the negative binomial whose alpha is 1.
    fixed = {"dispersion_alpha": lv.Prior("LogNormal", mu=0, sigma=1e-3)}
    ours = quietly.fitted(lv.LVGP(table, "y", family="geometric"), "map", starts=4, cores=1)
    known = quietly.fitted(lv.LVGP(table, "y", family="negative_binomial", priors=fixed), "map", starts=4, cores=1)
    assert ours.log_likelihood == pytest.approx(known.log_likelihood, abs=0.01)


def test_a_new_kind_of_noise(monkeypatch, tmp_path):
    monkeypatch.setitem(PATTERNS, "growing", Growing)
    table = TABLE.assign(y=TABLE["y"] + np.random.default_rng(0).normal(size=20))
    fit = through_everything(lv.LVGP(table, "y"), tmp_path)
    ratio = fit.params["growth"] ** ((table["heat"] - table["heat"].min()) / np.ptp(table["heat"])).to_numpy()
    nugget = 1e-10 * fit.params["sigma2"]
    noise = nugget + (fit.params["noise_variance"] - nugget) * ratio / ratio.mean()
    k = fit.params["sigma2"] * np.exp(-oracles.latent_distance(fit.params, table, table)) + np.diag(noise)
    assert np.ptp(noise) > 0.1 * noise.mean()
    assert fit.log_likelihood == pytest.approx(oracles.eq4(k, table["y"], fit.params["mu"]))
    measured, true = (fit.predict(table, include_noise=noisy)["sd"] for noisy in (True, False))
    np.testing.assert_allclose(measured**2 - true**2, noise, rtol=1e-6)
