"""How many further runs each method needs to find a row in the top 1% of a real table.

    python tests/benchmarks/optimisation.py DATA_FOLDER RESULTS.csv --seeds 20

Each campaign is appended to the results when it ends, and a second call carries on from there. With --seeds 0 it
only prints the summary. A seed fixes the starting rows, which all methods share.
"""

import argparse
import time
import warnings
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd
from real_tables import TABLES, load, starting_rows
from scipy.stats import norm
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel
from threadpoolctl import threadpool_limits

import lvgp_bayes as lv
from lvgp_bayes.models.recipe import Recipe
from lvgp_bayes.models.updating import carry
from lvgp_bayes.results.fit import inside

MODELS = {"default": {}, "effects": {"main_effects": True, "kernel": "matern52"}}
METHODS = ["one-hot", *(f"{model} {method}" for model in MODELS for method in ("mle", "map", "nuts"))]
# A campaign that has found nothing after this many further runs stops, and counts as this many.
CAP = 60
# Every method sees each result at once, and estimates its parameters again after this many.
REFIT = 4
SHORT_CHAIN = {"draws": 30, "tune": 50, "chains": 1, "max_treedepth": 5}


def lvgp(table, done, seed, model, method):
    """Yields the next row; by the next call it has been appended to `done`."""
    run = {"cores": 1, "random_seed": seed, "progressbar": False}
    model = lv.LVGP(table.loc[done], "y", **MODELS[model])
    fit = model.sample(**SHORT_CHAIN, **run) if method == "nuts" else model.fit(method, starts=8, **run)
    while True:
        for waiting in range(REFIT):
            current = conditioned(fit, table.loc[done]) if waiting else fit
            yield lv.suggest(current, maximize=True, candidates=table.drop(index=done, columns="y")).index[0]
        fit = lv.update(fit, table.loc[done[-REFIT:]], **run | {"random_seed": 1000 * seed + len(done)})


def conditioned(fit, rows):
    """The fit's own parameters, on more rows."""
    old, process = inside(fit).lead, Recipe.of(fit).on(rows).process
    theta = [carry(old.process, draw, process, np.random.default_rng(0)) for draw in old.draws]
    return lv.Fit([replace(old, process=process, theta=np.reshape(theta, old.theta.shape))], inside(fit).record)


def one_hot(table, done, seed):
    """scikit-learn's GP with a length for each column and white noise. It too restarts from its last estimate."""
    x = pd.get_dummies(table.drop(columns="y")).astype(float)
    x, y = ((x - x.min()) / (x.max() - x.min())).to_numpy(), table["y"].to_numpy()
    kernel = ConstantKernel(1, (1e-2, 1e2)) * RBF(np.ones(x.shape[1]), (1e-1, 1e2)) + WhiteKernel(1e-2, (1e-6, 1))
    for step in count():
        scaled = (y[done] - y[done].mean()) / y[done].std()
        search = {"optimizer": None} if step % REFIT else {"n_restarts_optimizer": 2 if step else 7}
        gp = GaussianProcessRegressor(kernel, random_state=1000 * seed + len(done), **search)
        kernel = gp.fit(x[done], scaled).kernel_
        mean, sd = gp.predict(x, return_std=True)
        sd = np.sqrt(np.maximum(sd**2 - kernel.k2.noise_level, 1e-12))
        z = (mean - scaled.max()) / sd
        improvement = sd * (z * norm.cdf(z) + norm.pdf(z))
        improvement[done] = -1
        # Where every improvement has underflowed, z still ranks the rows.
        yield int(np.lexsort([z, improvement])[-1])


def campaign(table, factors, top, method, seed):
    done = starting_rows(table, factors, top, seed)
    chooser = one_hot(table, done, seed) if method == "one-hot" else lvgp(table, done, seed, *method.split())
    for runs in range(1, CAP + 1):
        done.append(next(chooser))
        if top[done[-1]]:
            return runs, True
    return CAP, False


def random_search(rows, winners):
    """The exact mean of min(runs, CAP) without replacement, the chance of success by then, and the uncapped mean."""
    still_looking = np.cumprod([1, *(1 - winners / (rows - np.arange(CAP)))])
    return still_looking[:-1].sum(), 1 - still_looking[-1], (rows + 1) / (winners + 1)


def summarise(results, folder):
    for name, own in results.groupby("table", sort=False):
        table, factors, top = load(folder, name)
        start = len(starting_rows(table, factors, top, 0))
        capped, found, uncapped = random_search(len(table) - start, top.sum())
        print(f"\n{name}: {len(table)} rows, {top.sum()} in the top 1%, {start} to start from")
        print(f"random search: {capped:.1f} runs with the cap, {found:.0%} found; {uncapped:.1f} without the cap")
        runs = own.pivot(index="seed", columns="method", values="runs")
        # Paired by seed, since methods may have been run on different numbers of seeds.
        gap = runs.sub(runs.get("one-hot", np.nan), axis=0)
        summary = {
            "seeds": runs.count(),
            "mean": runs.mean(),
            "se": runs.sem(),
            "median": runs.median(),
            "found": own.groupby("method")["found"].sum(),
            "of random": runs.mean() / capped,
            "less one-hot": gap.mean(),
            "its se": gap.sem(),
            "cpu seconds": own.groupby("method")["seconds"].mean(),
        }
        print(pd.DataFrame(summary).reindex([m for m in METHODS if m in runs]).round(2).to_string())


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("results", type=Path)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    options = parser.parse_args()
    if not options.results.exists():
        options.results.write_text("table,method,seed,runs,found,seconds\n")
    finished = set(pd.read_csv(options.results)[["table", "method", "seed"]].itertuples(index=False, name=None))
    # A dozen rows and one short chain earn every warning that there is.
    for category in (lv.FitWarning, lv.DataWarning, ConvergenceWarning):
        warnings.simplefilter("ignore", category)
    tables = {name: load(options.data, name) for name in TABLES}
    for seed in range(options.seeds):
        for name, method in ((n, m) for n in TABLES for m in options.methods if (n, m, seed) not in finished):
            before = time.process_time()
            with threadpool_limits(1):
                runs, found = campaign(*tables[name], method, seed)
            with options.results.open("a") as file:
                print(name, method, seed, runs, found, f"{time.process_time() - before:.1f}", sep=",", file=file)
    summarise(pd.read_csv(options.results), options.data)


if __name__ == "__main__":
    main()
