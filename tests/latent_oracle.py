"""The same model written in plain PyMC, with `pm.gp.Latent` and no approximation."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit

import lvgp_bayes as lv
from lvgp_bayes import _compat

FAMILIES = ("bernoulli", "binomial", "poisson", "negative_binomial", "student_t", "ordinal", "censored")
ROWS, TRIALS = 24, 6
PRIORS = {"sigma2": lv.Prior("LogNormal", mu=0.5, sigma=0.7), "phi": lv.Prior("LogNormal", mu=1, sigma=0.5)}


def gaps(family, draws):
    """The worst gaps over the rows, in posterior sds, in the mean and 90% interval of the response without noise."""
    pm, rng, x = _compat.pymc(), np.random.default_rng(0), np.linspace(0, 1, ROWS)
    truth = 1.5 * np.sin(5 * x)
    y = {
        "bernoulli": rng.binomial(1, expit(truth)),
        "binomial": rng.binomial(TRIALS, expit(truth)),
        "poisson": rng.poisson(np.exp(truth)),
        "negative_binomial": rng.negative_binomial(3, 3 / (3 + np.exp(1 + truth))),
        "student_t": truth + 0.3 * rng.standard_t(4, ROWS),
        "ordinal": 1 + np.digitize(truth + rng.logistic(size=ROWS), [-1, 0, 1.5]),
        "censored": (truth + 0.5 * rng.standard_normal(ROWS)).clip(max=1),
    }[family]
    with pm.Model():
        kernel = pm.LogNormal("sigma2", 0.5, 0.7) * pm.gp.cov.ExpQuad(1, (2 * pm.LogNormal("phi", 1, 0.5)) ** -0.5)
        # The constant is μ's prior.
        f = pm.gp.Latent(cov_func=kernel + pm.gp.cov.Constant(4.0)).prior("f", x[:, None])
        if family == "student_t":
            mean = y.mean() + y.std() * f
            pm.StudentT("y", nu=4, mu=mean, sigma=y.std() * pm.LogNormal("scale2", -3, 2) ** 0.5, observed=y)
        elif family == "censored":
            mean = y.mean() + y.std() * f
            noise = pm.Normal.dist(mean, y.std() * pm.LogNormal("noise", -1.5, 0.7) ** 0.5)
            pm.Censored("y", noise, lower=None, upper=1, observed=y)
        elif family == "ordinal":
            above = (y[:, None] > np.arange(1, 4)).mean(axis=0)
            middle = np.abs(above - 0.5).argmin()
            cuts = pm.math.concatenate([[0], pm.LogNormal("widths", 0.4, 0.9, shape=2).cumsum()])
            cuts = cuts - cuts[middle] - logit(above[middle])
            pm.OrderedLogistic("y", eta=f, cutpoints=cuts, observed=y - 1, compute_p=False)
            mean = 1 + pm.math.sigmoid(f[:, None] - cuts).sum(axis=1)
        elif family == "poisson":
            pm.Poisson("y", mean := y.mean() * pm.math.exp(0.7 * f), observed=y)
        elif family == "negative_binomial":
            mean = y.mean() * pm.math.exp(0.7 * f)
            pm.NegativeBinomial("y", mu=mean, alpha=pm.LogNormal("alpha", 1.5, 1.5), observed=y)
        else:
            trials = TRIALS if family == "binomial" else 1
            pm.Binomial("y", trials, mean := pm.math.sigmoid(logit(y.mean() / trials) + f), observed=y)
        pm.Deterministic("mean", mean)
        how = {"chains": 2, "cores": 1, "progressbar": False, "random_seed": 0}
        idata = pm.sample(2 * draws, tune=400, target_accept=0.9, nuts_sampler="nutpie", **how)
    exact, runs = idata["posterior"]["mean"].to_numpy().reshape(-1, ROWS), pd.DataFrame({"x": x, "y": y})
    options = {"family": family, "priors": PRIORS, "trials": TRIALS if family == "binomial" else None}
    if family == "censored":
        runs["running"] = y == 1
        options = {
            "censored": "running",
            "priors": PRIORS | {"noise_variance": lv.Prior("LogNormal", mu=-1.5, sigma=0.7)},
        }
    model = lv.NumericGP(runs, "y", **options)
    found = model.sample(draws // 4, tune=100, **how).predict(runs, prob=0.9, include_noise=False)
    expected = {"mean": exact.mean(axis=0), "lower": np.quantile(exact, 0.05, 0), "upper": np.quantile(exact, 0.95, 0)}
    return {name: float((np.abs(found[name] - one) / exact.std(axis=0)).max()) for name, one in expected.items()}
