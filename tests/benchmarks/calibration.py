"""How often `lv.auto`'s 95% intervals hold an unknown's true value: python tests/benchmarks/calibration.py [FIRST LAST]

Each simulator has 40 runs, beside 15 noisy field rows whose last input is blank. With a discrepancy, the field also
has a smooth part of its own, with a quarter of the response's sd.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.stats import qmc

import lvgp_bayes as lv

# Each has its number of inputs, of which the last is the unknown.
SIMULATORS = {
    "decay": (2, lambda x, k: 1 + 3 * np.exp(-(0.5 + 4 * k) * x)),
    "wave": (2, lambda x, k: np.sin((4 + 4 * k) * x) + x),
    "peak": (3, lambda x, w, k: (1 + w) * np.exp(-8 * (x - 0.2 - 0.6 * k) ** 2)),
    "drag": (3, lambda x, w, k: (1 + 2 * x) ** 2 / (1 + (0.3 + 2 * k) * (0.2 + w))),
}


def one(name, discrepancy, replicate):
    inputs, simulator = SIMULATORS[name]
    rng = np.random.default_rng([replicate, inputs, ord(name[0])])
    runs, tests = (qmc.LatinHypercube(inputs, seed=rng).random(rows) for rows in (40, 15))
    tests[:, -1] = truth = rng.uniform(runs[:, -1].min(), runs[:, -1].max())
    y = simulator(*tests.T)
    own = np.sin(tests[:, :-1] @ rng.normal(0, 3, inputs - 1) + rng.uniform(0, 2 * np.pi)) * 2**0.5
    y += simulator(*runs.T).std() * (0.25 * discrepancy * own + 0.05 * rng.standard_normal(len(y)))
    tests[:, -1] = np.nan
    table = pd.DataFrame(np.vstack([runs, tests]), columns=[*"xw"[: inputs - 1], "k"])
    table = table.assign(by=["model"] * 40 + ["field"] * 15, y=np.r_[simulator(*runs.T), y])
    fit = lv.auto(table, "y", source="by", cores=1, progressbar=False, random_seed=replicate)
    mean, lower, upper = fit.unknowns().iloc[0]
    return {"held": lower <= truth <= upper, "width": upper - lower, "error": abs(mean - truth)}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    replicates = range(*map(int, sys.argv[1:] or (0, 15)))
    cases = [(name, discrepancy, r) for r in replicates for name in SIMULATORS for discrepancy in (False, True)]
    index = pd.MultiIndex.from_tuples(cases, names=["simulator", "discrepancy", "replicate"])
    found = pd.DataFrame([one(*case) for case in cases], index)
    for by in (["discrepancy", "simulator"], "discrepancy"):
        print(found.groupby(by).mean().round(2))
