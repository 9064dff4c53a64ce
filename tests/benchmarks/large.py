"""Large tables.

python tests/benchmarks/large.py real|forced|scaling|predict [DATA_FOLDER]
"""

import resource
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import rrmse, scores, show, timed
from scipy.linalg import cho_factor, cho_solve, solve_triangular

import lvgp_bayes as lv
from lvgp_bayes.results.fit import inside

DATA = Path(sys.argv[2]) if sys.argv[2:] else Path(__file__).parents[3] / "shared" / "data"
QUIET = {"cores": 1, "progressbar": False}
DOYLE = ["base", "ligand", "aryl_halide", "additive"]


def peak_gb():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def split(file, response, inputs):
    table = lv.read_table(DATA / file)[[*inputs, response]].rename(columns={response: "y"})
    table = table.dropna(subset="y").sample(frac=1, random_state=0)
    return table[500:], table[:500]


def noisy_piston(rows, seed=0):
    table = lv.problems["piston"].sample(rows, random_seed=seed, design="uniform")
    return table.assign(y=table["y"] + 0.1 * table["y"].std() * np.random.default_rng(seed).standard_normal(rows))


def real():
    for file, response, inputs in [
        ("abo3.csv", "formation_energy", ["A", "B"]),
        ("doyle_buchwald_hartwig.csv", "yield", DOYLE),
    ]:
        train, test = split(file, response, inputs)
        fit, seconds = timed(lambda train=train: lv.LVGP(train, "y", blank_as_level=True).fit(**QUIET))
        print(fit, scores(fit, test), f"{seconds:.0f} s; inducing points: {inducing(fit, test):.3f}", flush=True)


def inducing(fit, test, count=300):
    """The RRMSE of the rival approximation, FITC on `count` inducing rows, at the fit's parameters."""
    process, theta = inside(fit).process, inside(fit).trace.draws[0]
    covariance = process.covariance
    rows, new = covariance.features(process.rows), covariance.features(process.schema.encode(test)[0])
    # Greedy choice by largest remaining variance, which is a pivoted Cholesky factorisation.
    left, factor, chosen = covariance.diagonal(theta, rows), np.zeros((0, len(rows))), []
    while len(chosen) < count and left.max() > 1e3 * covariance.nugget(theta):
        chosen.append(i := int(left.argmax()))
        factor = np.vstack(
            [factor, (covariance.cross(theta, rows[[i]], rows)[0] - factor[:, i] @ factor) / left[i] ** 0.5]
        )
        left = left - factor[-1] ** 2
    weighted = factor / (left.clip(0) + covariance.noise(theta))
    weights = cho_solve(cho_factor(np.eye(len(chosen)) + weighted @ factor.T), weighted @ process.y)
    mean = weights @ solve_triangular(factor[:, chosen].T, covariance.cross(theta, rows[chosen], new), lower=True)
    return rrmse(test["y"], process.response.inverse(mean))


def forced():
    train, test = split("doyle_buchwald_hartwig.csv", "yield", DOYLE)
    rows = {}
    for approximate in (True, False):
        model = lv.LVGP(train[:2000], "y", blank_as_level=True, approximate=approximate)
        fit, seconds = timed(lambda model=model: model.fit(**QUIET))
        rows["approximate" if approximate else "exact"] = {
            **scores(fit, test),
            "seconds": seconds,
            "inducing": inducing(fit, test),
        }
        show(pd.DataFrame(rows).T)


def scaling():
    lv.LVGP(noisy_piston(100), "y").fit(starts=1, **QUIET)
    rows = {}
    for n in (5_000, 50_000):
        fit, seconds = timed(lambda n=n: lv.LVGP(noisy_piston(n), "y").fit(**QUIET))
        rows[n] = {**scores(fit, noisy_piston(1000, 1)), "seconds": seconds, "peak_gb": peak_gb()}
    show(pd.DataFrame(rows).T)


def predict():
    fit = lv.LVGP(noisy_piston(100), "y").fit(**QUIET)
    for n in (100_000, 1_000_000):
        new = noisy_piston(n, 1)
        before = peak_gb()
        _, seconds = timed(lambda new=new: fit.predict(new))
        print(f"{n:,} rows: {seconds:.1f} s; peak memory {before:.2f} GB before, {peak_gb():.2f} GB after")


if __name__ == "__main__":
    {job.__name__: job for job in (real, forced, scaling, predict)}[sys.argv[1]]()
