"""Other tools, each fitted to a table of one of the paper's problems. A fit returns its prediction function."""

import numpy as np
import pandas as pd


class Scaled:
    """Numeric inputs in [0, 1], then level codes; and a standardised response."""

    def __init__(self, train):
        self.factors = list(train.select_dtypes("category"))
        numeric = train.drop(columns=["y", *self.factors])
        self.low, self.span, self.p = numeric.min(), numeric.max() - numeric.min(), numeric.shape[1]
        self.counts = [len(train[name].cat.categories) for name in self.factors]
        self.centre, self.scale = train["y"].mean(), train["y"].std(ddof=0)
        self.y = ((train["y"] - self.centre) / self.scale).to_numpy()

    def __call__(self, rows):
        return np.column_stack(
            [(rows[self.low.index] - self.low) / self.span, *(rows[f].cat.codes for f in self.factors)]
        )

    def back(self, mean):
        return self.centre + self.scale * np.ravel(mean)


def one_hot(train):
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel

    coded = Scaled(train)

    def inputs(rows):
        return np.hstack([coded(rows)[:, : coded.p], pd.get_dummies(rows[coded.factors])])

    kernel = ConstantKernel() * RBF(np.ones(coded.p + sum(coded.counts))) + WhiteKernel(1e-2, (1e-10, 1))
    gp = GaussianProcessRegressor(kernel, n_restarts_optimizer=4, random_state=0).fit(inputs(train), coded.y)
    return lambda rows: coded.back(gp.predict(inputs(rows)))


def botorch(train):
    import torch
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import MixedSingleTaskGP
    from gpytorch.mlls import ExactMarginalLogLikelihood

    torch.set_num_threads(1)
    coded = Scaled(train)
    categories = list(range(coded.p, coded.p + len(coded.counts)))
    gp = MixedSingleTaskGP(torch.tensor(coded(train)), torch.tensor(coded.y)[:, None], cat_dims=categories)
    fit_gpytorch_mll(ExactMarginalLogLikelihood(gp.likelihood, gp))
    return lambda rows: coded.back(gp.posterior(torch.tensor(coded(rows))).mean.detach().numpy())


def smt(train):
    from smt.applications.mixed_integer import MixedIntegerKrigingModel
    from smt.design_space import CategoricalVariable, DesignSpace, FloatVariable
    from smt.surrogate_models import KRG, MixIntKernelType

    coded = Scaled(train)
    levels = [CategoricalVariable([str(k) for k in range(m)]) for m in coded.counts]
    space = DesignSpace([*(FloatVariable(-0.1, 1.1) for _ in range(coded.p)), *levels])
    kriging = KRG(
        design_space=space, categorical_kernel=MixIntKernelType.HOMO_HSPHERE, hyper_opt="Cobyla", print_global=False
    )
    gp = MixedIntegerKrigingModel(surrogate=kriging)
    gp.set_training_values(coded(train), coded.y)
    gp.train()
    return lambda rows: coded.back(gp.predict_values(coded(rows)))


PEERS = {"sklearn": one_hot, "botorch": botorch, "smt": smt}


def plain_pymc(train):
    """The default LVGP of one factor as a plain PyMC graph, sampled with `pm.sample`'s defaults on one core."""
    import pymc as pm

    coded = Scaled(train)
    x, codes, m = coded(train)[:, : coded.p], coded(train)[:, -1].astype(int), coded.counts[0]
    with pm.Model():
        sigma2, phi = pm.LogNormal("sigma2", 1.5, 1.5), pm.LogNormal("phi", -2, 2.5, shape=coded.p)
        z = pm.LogNormal("scale", -2, 1.2) * pm.Normal("points", shape=(m, 2))
        between = ((z[:, None] - z[None]) ** 2).sum(axis=-1)
        pm.Deterministic(f"distance_{coded.factors[0]}", between[np.triu_indices(m, 1)] ** 0.5)
        k = sigma2 * pm.math.exp(-((x[:, None] - x) ** 2 * phi).sum(axis=-1) - between[codes][:, codes])
        noise = pm.Gamma("noise_variance", 0.25, 2) + 1e-10 * sigma2
        pm.MvNormal("y", pm.Normal("mu", 0, 2) * np.ones(len(x)), k + noise * np.eye(len(x)), observed=coded.y)
        return pm.sample(cores=1, random_seed=0, progressbar=False)
