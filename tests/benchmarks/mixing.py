"""How fast chains mix between arrangements, what converging costs, and whether a converged run's ellipses are right.

    python tests/benchmarks/mixing.py rate|time|areas [--seeds 0,1,2] [--draws N]

`rate` gives effective draws a CPU second of the slowest distance, on 200 rows of M₂AX. `time` gives the CPU seconds of
a plain `sample()` of the Suzuki table. Both use only public names, so for a ratio run them with PYTHONPATH set to each
of two checkouts. `areas` sets each seed's converged run on the loblolly pines beside one long run.
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import timed

import lvgp_bayes as lv
from lvgp_bayes._compat import arviz

QUIET = {"cores": 1, "progressbar": False}


def report(**row):
    print(*(f"{name} {value:.4g}" for name, value in row.items()), sep=", ", flush=True)


def rate(options):
    table = pd.read_csv(options.data / "m2ax.csv")[["M", "A", "X", "shear_modulus"]]
    rows = np.random.default_rng([20261221, options.split]).permutation(len(table))[:200]
    model = lv.LVGP(table.iloc[rows], "shear_modulus")
    for seed in options.seeds:
        post, seconds = timed(partial(model.sample, options.draws or 1200, random_seed=seed, **QUIET))
        sizes = arviz().ess(post.idata, var_names=["distance_M", "distance_A"])
        least = min(float(sizes[name].min()) for name in ("distance_M", "distance_A"))
        report(seed=seed, seconds=seconds, ess=least, a_second=least / seconds, r_hat=post.diagnostics["r_hat"])


def time(options):
    model = lv.LVGP(lv.example("suzuki").drop(columns="turnover"), "yield", limits=(0, 100))
    for seed in options.seeds:
        post, seconds = timed(partial(model.sample, random_seed=seed, **QUIET))
        found = post.diagnostics
        draws = post.idata["posterior"].sizes["draw"]
        report(seed=seed, seconds=seconds, draws=draws, r_hat=found["r_hat"], converged=found["converged"])


def areas(options):
    from lvgp_bayes.plots.frames import gather
    from lvgp_bayes.plots.regions import ellipse

    def of(post, frame):
        points = gather({"posterior": post}, "Seed", frame).maps[0].points
        return np.array([ellipse(level, 0.95).radii.prod() for level in points.swapaxes(0, 1)])

    model = lv.LVGP(pd.read_csv(options.data / "wide" / "loblolly.csv"), "height", categorical="Seed")
    long = model.sample(options.draws or 8000, random_seed=1000, **QUIET)
    report(long_r_hat=long.diagnostics["r_hat"], ess=long.diagnostics["ess"])
    truth = {frame: of(long, frame) for frame in ("shape", "aligned")}
    for seed in options.seeds:
        post, seconds = timed(partial(model.sample, random_seed=seed, **QUIET))
        # The worst level's ratio, taken above 1 whichever way it errs.
        worst = {frame: np.exp(np.abs(np.log(of(post, frame) / truth[frame])).max()) for frame in truth}
        draws = post.idata["posterior"].sizes["draw"]
        report(seed=seed, seconds=seconds, draws=draws, converged=post.diagnostics["converged"], **worst)


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (rate, time, areas)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("job", choices=jobs)
    parser.add_argument("--seeds", type=lambda text: [int(one) for one in text.split(",")], default=range(10))
    parser.add_argument("--draws", type=int, help="of each chain in `rate`, and of the long run in `areas`")
    parser.add_argument("--split", type=int, default=0, help="which 200 rows `rate` takes")
    parser.add_argument("--data", type=Path, default=Path(__file__).parents[3] / "shared" / "data")
    options = parser.parse_args()
    lv.LVGP(lv.problems["beam"].sample(20), "y").sample(10, tune=10, **QUIET)  # Imports and compiles.
    jobs[options.job](options)
