"""Do the ellipses of the latent map hold the true levels, and do they shrink as rows are added?

    python tests/benchmarks/ellipses.py [--tables 100] [--large-tables 20]

Tables are drawn from the default priors in plain NumPy. The priors are stated for a standardised response, so the
model is built with its standardisation switched off: the posterior is then that of the very prior behind the table.
"""

import argparse

import numpy as np
import pandas as pd
import quietly
from oracles import area, contains
from scipy.linalg import orthogonal_procrustes

import lvgp_bayes as lv
from lvgp_bayes.covariance import anchors
from lvgp_bayes.covariance.structure import NUGGET
from lvgp_bayes.density.process import Process
from lvgp_bayes.families import Identity
from lvgp_bayes.plots.regions import ellipse
from lvgp_bayes.results.fit import inside

LEVELS = list("abcd")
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


def prior_maps(rng, count):
    return draw("latent_scale", rng, (count, 1, 1)) * rng.standard_normal((count, len(LEVELS), 2))


def simulate(rng, rows_a_level):
    """A table, and the map behind it."""
    (points,) = prior_maps(rng, 1)
    mu, sigma2, phi, noise = (draw(name, rng) for name in ("mu", "sigma2", "phi", "noise_variance"))
    codes = np.repeat(np.arange(len(LEVELS)), rows_a_level)
    x = rng.random(len(codes))
    x = (x - x.min()) / np.ptp(x)
    inputs = np.column_stack([np.sqrt(phi) * x, points[codes]])
    k = sigma2 * np.exp(-((inputs[:, None] - inputs) ** 2).sum(axis=-1)) + (noise + NUGGET * sigma2) * np.eye(len(x))
    y = mu + np.linalg.cholesky(k) @ rng.standard_normal(len(x))
    return pd.DataFrame({"x": x, "level": np.array(LEVELS)[codes], "y": y}), points


def one_table(seed, rows_a_level):
    """The share of the true levels inside their ellipse, by probability; the 95% areas; and the largest R-hat."""
    data, truth = simulate(np.random.default_rng([rows_a_level, seed]), rows_a_level)
    usual = lv.LVGP(data, "y")._process
    model = Process(usual.table, usual.structure, Identity(0.0, 1.0))
    post = quietly.sampled(model, **CHAINS, cores=1, random_seed=seed)
    draws = inside(post).lead.aligned[0]
    # The truth is aligned as each draw is: centred, then turned or reflected onto the mean map.
    truth = truth - truth.mean(axis=0)
    truth = truth @ orthogonal_procrustes(truth, draws.mean(axis=0))[0]
    regions = {prob: [ellipse(level, prob) for level in draws.swapaxes(0, 1)] for prob in PROBS}
    held = [np.mean([contains(r, point) for r, point in zip(regions[p], truth, strict=True)]) for p in PROBS]
    return held, [area(region) for region in regions[0.95]], post.diagnostics["r_hat"]


def prior_area():
    maps = prior_maps(np.random.default_rng(0), 20_000)
    aligned = anchors.align(maps, anchors.consensus(maps))
    return np.median([area(ellipse(level, 0.95)) for level in aligned.swapaxes(0, 1)])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--tables", type=int, default=100, help="tables with 5 rows a level")
    parser.add_argument("--large-tables", type=int, default=20, help="tables with 20 rows a level")
    options, before = parser.parse_args(), prior_area()
    print(f"Median area of the prior's 95% ellipses: {before:.3g}")
    for rows_a_level, count in [(5, options.tables), (20, options.large_tables)]:
        if count < 2:
            continue
        results = [one_table(seed, rows_a_level) for seed in range(count)]
        inside, areas, r_hat = map(np.array, zip(*results, strict=True))
        print(f"\n{count} tables with {rows_a_level} rows a level; R-hat over 1.05 in {(r_hat > 1.05).sum()}")
        # A table's levels succeed and fail together, so the standard error is taken over tables.
        for prob, shares in zip(PROBS, inside.T, strict=True):
            print(f"  in the {prob:.0%} ellipse: {shares.mean():.1%} ± {shares.std(ddof=1) / np.sqrt(count):.1%}")
        print(f"  median area: {np.median(areas):.3g}, or {np.median(areas) / before:.2%} of the prior's", flush=True)


if __name__ == "__main__":
    main()
