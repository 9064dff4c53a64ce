"""A kernel, an embedding and a transform can each be added as docs/architecture.md says."""

import sys

import numpy as np
import oracles
import pytest
import quietly

import lvgp_bayes as lv
from lvgp_bayes.common.kernels import KERNELS
from lvgp_bayes.covariance import Structure
from lvgp_bayes.covariance.embeddings import FORMS
from lvgp_bayes.covariance.layout import Parameter
from lvgp_bayes.covariance.points import Axes, Form
from lvgp_bayes.covariance.terms import Stationary
from lvgp_bayes.families import TRANSFORMS, Response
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
