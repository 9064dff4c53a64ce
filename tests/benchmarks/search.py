"""The default MLE beside scikit-learn's GP, and beside the paper's 200 full starts.

    python tests/benchmarks/search.py time [--designs N]
    python tests/benchmarks/search.py optimum [--designs N] [--problems NAME ...] [--noise 0] [--keep FILE.json]

`optimum` gives both searches the paper's bounds. --keep saves the 200-start results for a later call.
"""

import argparse
import json
import sys
from functools import partial
from itertools import product
from pathlib import Path

from measuring import SIX, rrmse, show, timed  # isort: skip

import numpy as np
import pandas as pd
from peers import one_hot

import lvgp_bayes as lv


def default_fit(train):
    return lv.LVGP(train, "y").fit(cores=1, progressbar=False)


def time(options):
    for fit in (default_fit, one_hot):  # Imports, outside the timings.
        fit(lv.problems["math1"].sample())
    rows = []
    for seed, name in product(range(options.designs), options.problems):
        problem = lv.problems[name]
        train, test = problem.sample(random_seed=seed), problem.sample(500, random_seed=1000, design="uniform")
        (fit, ours), (predict, theirs) = timed(partial(default_fit, train)), timed(partial(one_hot, train))
        errors = rrmse(test["y"], fit.predict(test)["mean"]), rrmse(test["y"], predict(test))
        rows.append((name, ours, theirs, ours / theirs, fit.starts["evaluations"].sum(), *errors))
    names = ["problem", "seconds", "their_seconds", "ratio", "gradients", "rrmse", "their_rrmse"]
    logs = np.log(pd.DataFrame(rows, columns=names).set_index("problem"))
    print(f"geometric means; the worst single ratio is {np.exp(logs['ratio'].max()):.2f}")
    show(np.exp(pd.concat([logs.groupby("problem", sort=False).mean(), logs.mean().to_frame("all").T])))


def optimum(options):
    kept = json.loads(options.keep.read_text()) if options.keep and options.keep.exists() else {}
    rows = []
    for seed, name in product(range(options.designs), options.problems):
        model = lv.LVGP(lv.problems[name].sample(random_seed=seed), "y", noise=options.noise)
        fit = partial(model.fit, bounds="paper", cores=1, random_seed=seed, progressbar=False)
        if (key := f"{name} {seed} {options.noise}") not in kept:
            kept[key] = fit(search="paper").log_likelihood
            if options.keep:
                options.keep.write_text(json.dumps(kept))
        rows.append({"problem": name, "short_by": kept[key] - fit().log_likelihood})
        print(seed, rows[-1], file=sys.stderr, flush=True)
    table = pd.DataFrame(rows).eval("within = short_by < 0.5").eval("ahead = short_by < -0.5")
    show(table.groupby("problem", sort=False).agg({"within": "sum", "ahead": "sum", "short_by": "max"}))
    print(f"within 0.5: {table['within'].sum()} of {len(table)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("job", choices=["time", "optimum"])
    parser.add_argument("--designs", type=int, default=5)
    parser.add_argument("--problems", nargs="+", choices=SIX, default=SIX)
    parser.add_argument("--noise", type=float, default=None)
    parser.add_argument("--keep", type=Path)
    options = parser.parse_args()
    options.noise = "estimate" if options.noise is None else options.noise
    {"time": time, "optimum": optimum}[options.job](options)
