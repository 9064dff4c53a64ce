"""The paper's equations in plain NumPy and pandas, from a fit's public parameters. Nothing here uses the package."""

import itertools

import numpy as np
import pandas as pd
from scipy import stats


def small_table(rows=30, seed=0, noise=0.1):
    """Two numeric inputs in awkward units, two factors, a column of noise sds and a positive response."""
    rng = np.random.default_rng(seed)
    alloy, coat = rng.permutation(np.arange(rows) % 4), rng.permutation(np.arange(rows) % 3)
    heat, load = rng.uniform(300, 900, rows), rng.uniform(0.01, 0.03, rows)
    signal = np.sin(heat / 200) * np.array([1.0, 1.2, 2.0, 0.3])[alloy] + 40 * load * np.array([0.5, 1, 2])[coat]
    return pd.DataFrame(
        {
            "heat": heat,
            "alloy": np.array(["brass", "bronze", "steel", "tin"])[alloy],
            "load": load,
            "coat": np.array(["bare", "oil", "wax"])[coat],
            "sd": rng.uniform(0.5, 1.5, rows),
            "y": 50 + 10 * (signal + noise * rng.standard_normal(rows)),
        }
    )


INPUTS = ["heat", "alloy", "load", "coat"]


def numeric_distance(phi, a, b):
    """Σ φ_i (x_i − x_i')², the exponent of eq. 2."""
    total = np.zeros((len(a), len(b)))
    for column, value in phi.items():
        total += value * np.subtract.outer(a[column].to_numpy(float), b[column].to_numpy(float)) ** 2
    return total


def lookup(table, a, b, factor):
    return table.loc[list(a[factor]), list(b[factor])].to_numpy()


def by_pair(levels, function):
    return pd.DataFrame([[function(s, t) for t in levels] for s in levels], levels, levels)


def latent_distance(params, a, b):
    """The exponent of eq. 6."""
    total = numeric_distance(params["phi"], a, b)
    for factor, z in params["z"].items():
        total += lookup(by_pair(z.index, lambda s, t, z=z: ((z.loc[s] - z.loc[t]) ** 2).sum()), a, b, factor)
    return total


def profile(kernel, d, params):
    r = np.sqrt(d)
    if kernel == "adaptive":
        return np.exp((1 - np.sqrt(1 + 4 * params["roughness"] * d)) / (2 * params["roughness"]))
    if kernel == "matern32":
        return (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r)
    if kernel == "matern52":
        return (1 + 5**0.5 * r + 5 * d / 3) * np.exp(-(5**0.5) * r)
    return np.exp(-(r ** params["power"])) if kernel == "power_exponential" else np.exp(-d)


def lvgp(params, a, b, kernel="gaussian", train=None):
    """The covariance of an LVGP's signal. `train` gives the ranges that a trend and lifted Brownian refer to."""
    if kernel == "lifted_brownian":
        return _brownian(params, a, b, train)
    k = params["sigma2"] * profile(kernel, latent_distance(params, a, b), params)
    if "shared_sigma2" in params:
        k += params["shared_sigma2"] * profile(kernel, numeric_distance(params["shared_phi"], a, b), params)
    for factor, variance in params.get("effect_variance", {}).items():
        k += variance * np.equal.outer(a[factor].to_numpy(object), b[factor].to_numpy(object))
    for column in params["phi"].index if "trend_variance" in params else []:
        low, high = train[column].min(), train[column].max()
        k += params["trend_variance"] * np.outer(*((t[column] - (low + high) / 2) / (high - low) for t in (a, b)))
    return k


def _brownian(params, a, b, train):
    def psi(d):
        return (1 + d ** params["gamma"]) ** params["beta"]

    middle = pd.DataFrame({c: [(train[c].min() + train[c].max()) / 2] for c in params["phi"].index})
    wider = {f: pd.concat([z, z.mean().to_frame("middle").T]) for f, z in params["z"].items()}
    params, middle = params | {"z": wider}, middle.assign(**dict.fromkeys(wider, "middle"))
    lifts = psi(latent_distance(params, a, middle)) + psi(latent_distance(params, middle, b))
    return params["sigma2"] * (lifts - psi(latent_distance(params, a, b)) - 1)


def eq11(levels, pair_phi):
    """τ of the indicator form."""
    pairs = list(itertools.combinations_with_replacement(levels[:-1], 2))

    def exponent(s, t):
        return sum(phi * ((s in pair) - (t in pair)) ** 2 for pair, phi in zip(pairs, pair_phi, strict=True))

    return np.exp(-by_pair(levels, exponent))


def hypersphere(levels, angles):
    angles, rows = list(angles), []
    for i in range(len(levels)):
        own = [angles.pop(0) for _ in range(i)]
        row = [np.prod(np.sin(own[:k])) * np.cos(own[k]) for k in range(i)] + [np.prod(np.sin(own))]
        rows.append(row + [0] * (len(levels) - len(row)))
    return pd.DataFrame(np.array(rows) @ np.array(rows).T, levels, levels)


def eq12(levels, theta):
    theta = pd.Series(theta, levels)
    return by_pair(levels, lambda s, t: 1.0 if s == t else np.exp(-theta[s] - theta[t]))


def eq4(k, y, mu):
    return stats.multivariate_normal(np.full(len(y), mu), k).logpdf(y)


def kriging(k_train, k_cross, k_new, y):
    """The mean and covariance under a flat prior on μ, from the bordered system of ordinary kriging."""
    n = len(y)
    bordered = np.block([[k_train, np.ones((n, 1))], [np.ones((1, n)), np.zeros((1, 1))]])
    sides = np.vstack([k_cross.T, np.ones(len(k_cross))])
    weights = np.linalg.solve(bordered, sides)
    return weights[:n].T @ y, k_new - weights.T @ sides


def area(ellipse):
    return float(np.pi * ellipse.radii.prod())


def contains(ellipse, points):
    offsets = (points - ellipse.centre) @ ellipse.directions
    return ((offsets / ellipse.radii.clip(1e-9)) ** 2).sum(axis=-1) <= 1
