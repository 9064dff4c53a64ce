"""Do the ellipses of both maps hold the true levels where the model is right, and do they shrink as rows are added?

    python tests/benchmarks/ellipses.py [--tables 100] [--large-tables 20] [--wide-tables 20]

Tables are drawn from the default priors in plain NumPy. The priors are stated for a standardised response, so the
model is built with its standardisation switched off: the posterior is then that of the very prior behind the table.
"""

import argparse

import numpy as np
import pandas as pd
import quietly
import response_maps
from oracles import area, contains
from scipy.linalg import orthogonal_procrustes
from scipy.spatial.distance import cdist, pdist

import lvgp_bayes as lv
from lvgp_bayes.covariance import anchors
from lvgp_bayes.covariance.structure import NUGGET
from lvgp_bayes.inference.process import Process
from lvgp_bayes.likelihoods import Identity
from lvgp_bayes.plots.frames import gather
from lvgp_bayes.plots.regions import ellipse

FRAMES = ("shape", "aligned")
PROBS = (0.5, 0.8, 0.95)
CHAINS = {"draws": 200, "tune": 100, "chains": 2, "max_treedepth": 6}

DEFAULTS = lv.LVGP(lv.problems["beam"].sample(30), "y")._process.priors


def draw(name, rng, size=None):
    prior = DEFAULTS[name]
    a = prior.arguments
    return {
        "Normal": lambda: rng.normal(a["mu"], a["sigma"], size),
        "LogNormal": lambda: rng.lognormal(a["mu"], a["sigma"], size),
        "Gamma": lambda: rng.gamma(a["alpha"], 1 / a["beta"], size),
        "InverseGamma": lambda: a["beta"] / rng.gamma(a["alpha"], 1, size),
        "HalfNormal": lambda: np.abs(rng.normal(0, a["sigma"], size)),
        "Exponential": lambda: rng.exponential(1 / a["lam"], size),
        "HalfCauchy": lambda: a["beta"] * np.abs(rng.standard_cauchy(size)),
    }[prior.family]()


def prior_maps(rng, count, levels):
    return draw("latent_scale", rng, (count, 1, 1)) * rng.standard_normal((count, levels, 2))


def simulate(rng, levels, rows_a_level):
    """A table, the map behind it, and each level's true response (levels, rows) in its rows."""
    (points,) = prior_maps(rng, 1, levels)
    mu, sigma2, phi, noise = (draw(name, rng) for name in ("mu", "sigma2", "phi", "noise_variance"))
    codes = np.repeat(np.arange(levels), rows_a_level)
    x = rng.random(len(codes))
    x = (x - x.min()) / np.ptp(x)
    inputs = np.column_stack([np.sqrt(phi) * x, points[codes]])
    k = sigma2 * np.exp(-((inputs[:, None] - inputs) ** 2).sum(axis=-1)) + (noise + NUGGET * sigma2) * np.eye(len(x))
    y = mu + np.linalg.cholesky(k) @ rng.standard_normal(len(x))
    # The rest of the same function: the signal at every level in every row, given y.
    grid = np.column_stack([np.tile(inputs[:, 0], levels), np.repeat(points, len(x), axis=0)])
    cross = sigma2 * np.exp(-cdist(grid, inputs, "sqeuclidean"))
    weights = np.linalg.solve(k, cross.T).T
    left = sigma2 * (np.exp(-cdist(grid, grid, "sqeuclidean")) + 1e-9 * np.eye(len(grid))) - weights @ cross.T
    signal = mu + weights @ (y - mu) + np.linalg.cholesky(left) @ rng.standard_normal(len(grid))
    return pd.DataFrame({"x": x, "level": pd.Categorical(codes), "y": y}), points, signal.reshape(levels, -1)


def one_table(seed, levels, rows_a_level):
    """By map, the share of the true levels in their ellipses of each probability; the 95% areas; the worst R-hat."""
    data, truth, signal = simulate(np.random.default_rng([rows_a_level, seed]), levels, rows_a_level)
    usual = lv.LVGP(data, "y")._process
    model = Process.of(usual.table, usual.structure, Identity(0.0, 1.0))
    post = quietly.sampled(model, **CHAINS, cores=1, random_seed=seed)
    draws = {frame: gather({"posterior": post}, "level", frame).maps[0].points for frame in FRAMES}
    held = []
    for frame in FRAMES:
        # The truth is treated as each draw is: centred, perhaps resized, then turned or reflected onto the mean map.
        true = truth - truth.mean(axis=0)
        if frame == "shape":
            true *= np.linalg.norm(pdist(draws[frame][0])) / np.linalg.norm(pdist(true))
        true = true @ orthogonal_procrustes(true, draws[frame].mean(axis=0))[0]
        held.append(
            [np.mean([contains(ellipse(draws[frame][:, i], prob), true[i]) for i in range(levels)]) for prob in PROBS]
        )
    found = lv.response_map(post)
    held.append([response_maps.held(found, signal, prob) for prob in PROBS])
    areas = [area(ellipse(level, 0.95)) for level in draws["aligned"].swapaxes(0, 1)]
    return held, areas, post.diagnostics["r_hat"]


def prior_area(levels):
    maps = prior_maps(np.random.default_rng(0), 20_000, levels)
    aligned = anchors.align(maps, anchors.consensus(maps))
    return np.median([area(ellipse(level, 0.95)) for level in aligned.swapaxes(0, 1)])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--tables", type=int, default=100, help="tables of 4 levels with 5 rows each")
    parser.add_argument("--large-tables", type=int, default=20, help="tables of 4 levels with 20 rows each")
    parser.add_argument("--wide-tables", type=int, default=20, help="tables of 14 levels with 6 rows each")
    options = parser.parse_args()
    for levels, rows, count in [(4, 5, options.tables), (4, 20, options.large_tables), (14, 6, options.wide_tables)]:
        if count < 2:
            continue
        results = [one_table(seed, levels, rows) for seed in range(count)]
        held, areas, r_hat = map(np.array, zip(*results, strict=True))
        print(f"\n{count} tables of {levels} levels with {rows} rows each; R-hat over 1.05 in {(r_hat > 1.05).sum()}")
        # A table's levels succeed and fail together, so the standard error is taken over tables.
        errors = held.std(axis=0, ddof=1) / np.sqrt(count)
        for frame, means, own in zip([*FRAMES, "response map"], held.mean(axis=0), errors, strict=True):
            cells = [
                f"{mean:.1%} ± {error:.1%} in the {p:.0%}" for p, mean, error in zip(PROBS, means, own, strict=True)
            ]
            print(f"  {frame}: {', '.join(cells)}")
        print(f"  median aligned area: {np.median(areas) / prior_area(levels):.2%} of the prior's", flush=True)


if __name__ == "__main__":
    main()
