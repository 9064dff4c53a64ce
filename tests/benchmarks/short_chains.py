"""`lv.auto`'s default chains beside `draws=500`, on ten simulators: short_chains.py [FIRST LAST]

Each has 50 runs, exact or with a noise of 5% of its sd, and is scored on 500 more. Its last two inputs are factors,
whose four levels stand for shuffled values. The formulas are well-known test functions, on inputs from 0 to 1.
"""

import sys
import warnings

import measuring
import numpy as np
import pandas as pd
from numpy import cos, exp, pi, sin
from scipy.stats import qmc

import lvgp_bayes as lv


def branin(a, b, c, d):
    x, y = 15 * a - 5, 15 * c
    return (y - 5.1 * x**2 / (4 * pi**2) + 5 * x / pi - 6) ** 2 + 10 * (1 - 1 / (8 * pi)) * cos(x) + 10 + 30 * b * d


def robot_arm(a, b, c, d, e):
    return np.abs(1 + (0.2 + a) * exp(3j * b) + (0.2 + d) * exp(3j * (b + c)) + 0.5 * exp(3j * (b + c + e)))


def cantilever(a, b, c, d):
    width, thickness = 2 + 2 * c, 2 + 2 * d
    return np.hypot((800 + 400 * a) / thickness**2, (400 + 200 * b) / width**2) / (width * thickness)


def spill(a, b, c, d):
    time, diffusion = 5 + 25 * a, 0.02 + 0.1 * c
    return (7 + 6 * d) / np.sqrt(diffusion * time) * exp(-((2.5 * b) ** 2) / (4 * diffusion * time))


SIMULATORS = {
    "branin": branin,
    "robot arm": robot_arm,
    "cantilever": cantilever,
    "spill": spill,
    "friedman": lambda a, b, c, d, e: 10 * sin(pi * a * d) + 20 * (b - 0.5) ** 2 + 10 * c + 5 * e,
    "ishigami": lambda a, b, c: sin(2 * pi * a - pi) * (1 + 0.1 * (2 * pi * c - pi) ** 4) + 7 * sin(2 * pi * b) ** 2,
    "buckling": lambda a, b, c, d: (1 + 2 * c) * (1 + a) ** 4 / ((1 + b) * (0.5 + 1.5 * d)) ** 2,
    "park": lambda a, b, c, d: 2 / 3 * exp(a + c) - d * sin(b) + b,
    "gramacy-lee": lambda a, b, c, d: exp(sin((0.9 * (a + 0.48)) ** 10)) + b * c + d,
    "dette": lambda a, b, c: (
        4 * (b - 2 + 8 * a - 8 * a**2) ** 2 + (3 - 4 * a) ** 2 + 16 * (c + 1) ** 0.5 * (2 * c - 1) ** 2
    ),
}


def table(simulator, rows, rng):
    unit = qmc.LatinHypercube(simulator.__code__.co_argcount, seed=rng).random(rows)
    levels = (4 * unit[:, -2:]).astype(int)
    unit[:, -2:] = np.array([0.6, 0.05, 0.95, 0.3])[levels]
    found = pd.DataFrame(unit[:, :-2]).add_prefix("x")
    return found.assign(s=levels[:, 0].astype(str), t=levels[:, 1].astype(str), y=simulator(*unit.T))


def one(name, noise, replicate):
    rng = np.random.default_rng([replicate, list(SIMULATORS).index(name)])
    train, test = (table(SIMULATORS[name], rows, rng) for rows in (50, 500))
    sd = noise * test["y"].std()
    train["y"] += rng.normal(0, sd, len(train))
    y = test.pop("y") + rng.normal(0, sd, len(test))
    found = []
    for draws in (None, 500):
        fit, seconds = measuring.timed(lambda: lv.auto(train, "y", draws=draws, cores=1, progressbar=False))  # noqa: B023
        mean, _, lower, upper = fit.predict(test).to_numpy().T
        interval = upper - lower + 40 * ((lower - y).clip(0) + (y - upper).clip(0))
        found.append([np.sqrt(np.mean((mean - y) ** 2)), interval.mean(), seconds])
    ratios = dict(zip(["error", "interval", "time"], np.divide(*found), strict=True))
    print(name, noise, replicate, *np.round(list(ratios.values()), 2), flush=True)
    return ratios


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    replicates = range(*map(int, sys.argv[1:] or (0, 2)))
    cases = [(name, noise, r) for r in replicates for name in SIMULATORS for noise in (0, 0.05)]
    index = pd.MultiIndex.from_tuples(cases, names=["simulator", "noise", "replicate"])
    logs = np.log(pd.DataFrame([one(*case) for case in cases], index))
    for by in (["noise", "simulator"], "noise"):
        print(np.exp(logs.groupby(by).mean()).round(2))
