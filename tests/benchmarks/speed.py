"""Speed, as ratios measured side by side. Run it on an idle machine.

python tests/benchmarks/speed.py gradient|peers|sampler|startup|cores|growth

`peers` times those of scikit-learn, BoTorch and SMT that are installed.
"""

import importlib.util
import os
import subprocess
import sys
import tempfile
import time
import timeit
from functools import partial

import numpy as np
import pandas as pd
from measuring import SIX, rrmse, show, timed
from peers import PEERS, plain_pymc
from scipy.linalg import lapack

import lvgp_bayes as lv
from lvgp_bayes.inference.frame import Framed
from lvgp_bayes.inference.parallel import one_thread
from lvgp_bayes.inference.posterior import Posterior
from lvgp_bayes.inference.profile import Profile
from lvgp_bayes.inference.stacked import Stacked, stackable


def best_times(calls, number, rounds=15):
    """CPU seconds a call. Interleaved, so that a drifting machine affects all alike."""
    timers = [timeit.Timer(call, timer=time.process_time) for call in calls]
    with one_thread():
        return np.min([[timer.timeit(number) for timer in timers] for _ in range(rounds)], axis=0) / number


def gradient():
    rows, rng = {}, np.random.default_rng(0)
    for n in (40, 100, 400, 1000):
        process = lv.LVGP(lv.problems["piston"].sample(n, design="hypercube"), "y")._process
        profile, posterior = Profile(process), Posterior(process)
        framed = Framed(posterior, rng.normal(size=posterior.size))
        points = rng.random((n, 5))
        k = np.asfortranarray(np.exp(-((points[:, None] - points) ** 2).sum(axis=-1)) + 0.1 * np.eye(n))
        calls = [
            lambda k=k: lapack.dpotri(lapack.dpotrf(k, lower=1, clean=0)[0], lower=1, overwrite_c=1),
            partial(profile, rng.normal(-0.5, 0.5, len(profile.free))),
            partial(framed, rng.normal(-0.5, 0.5, framed.size)),
        ]
        if stackable(process):  # A first wave has eight starts. Each gets its information matrix too.
            calls.append(partial(Stacked(profile), rng.normal(-0.5, 0.5, (8, len(profile.free)))))
        limit, race, nuts, *wave = best_times(calls, max(1, 100_000 // n**2))
        wave = wave[0] / 8 if wave else np.nan
        rows[n] = {"lapack_us": limit * 1e6, "wave": wave / limit, "race": race / limit, "nuts": nuts / limit}
    show(pd.DataFrame(rows).T)


def peers():
    installed = {name: fit for name, fit in PEERS.items() if importlib.util.find_spec(name)}
    fits = {"ours": lambda train: lv.LVGP(train, "y").fit(cores=1, progressbar=False), **installed}
    for fit in fits.values():  # Imports and compiles, outside the timings.
        fit(lv.problems["math1"].sample(15))
    fits["ours"](lv.problems["math1"].sample())
    rows = []
    for name in SIX:
        train, test = lv.problems[name].sample(), lv.problems[name].sample(500, random_seed=1, design="uniform")
        for who, fit in fits.items():
            result, seconds = timed(partial(fit, train))
            mean = result.predict(test)["mean"] if who == "ours" else result(test)
            rows.append({"problem": name, "who": who, "seconds": seconds, "rrmse": rrmse(test["y"], mean)})
            print(rows[-1], file=sys.stderr, flush=True)
    table = pd.DataFrame(rows).pivot_table(index="problem", columns="who")
    show(table)
    print("their time over ours, geometric mean:")
    show(np.exp(np.log(table["seconds"].div(table["seconds", "ours"], axis=0)).mean()))


def sampler():
    from lvgp_bayes._compat import arviz

    az, rows = arviz(), {}
    train = lv.problems["beam"].sample(30)
    model = lv.LVGP(train, "y")
    model.sample(10, tune=10, chains=1, progressbar=False)
    runs = {"ours": lambda: model.sample(cores=1, progressbar=False).idata, "plain": partial(plain_pymc, train)}
    for who, run in runs.items():
        before = time.perf_counter()
        idata = run()
        seconds, names = time.perf_counter() - before, ["phi", "sigma2", "noise_variance", "distance_section"]
        ess, r_hat = (np.hstack([f(idata, var_names=names)[name].values for name in names]) for f in (az.ess, az.rhat))
        divergent = float(idata["sample_stats"]["diverging"].mean())
        rows[who] = {
            "seconds": seconds,
            "ess": ess.min(),
            "r_hat": r_hat.max(),
            "divergent": divergent,
            "ess_a_second": ess.min() / seconds,
        }
    show(pd.DataFrame(rows).T)


def startup():
    fit = "import lvgp_bayes as lv; lv.LVGP(lv.problems['beam'].sample(30), 'y').fit(progressbar=False)"
    # The least that any program pays to call pm.find_MAP.
    least = """import pymc as pm, pytensor
with pm.Model(), pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
    pm.Normal("x")
    pm.find_MAP(progressbar=False)"""
    programs = {"import pymc": "import pymc", "find_MAP of one normal": least, "first fit": fit}

    def cold(code, bytecode):
        """CPU seconds. Python's own bytecode is kept, as it is once a package is installed."""
        with tempfile.TemporaryDirectory() as empty:
            caches = {"NUMBA_CACHE_DIR": empty, "PYTENSOR_FLAGS": f"base_compiledir={empty}"}
            caches |= {"PYTHONPYCACHEPREFIX": bytecode, "PYTHONDONTWRITEBYTECODE": ""}
            before = sum(os.times()[2:4])
            subprocess.run([sys.executable, "-W", "ignore", "-c", code], env=os.environ | caches, check=True)
            return sum(os.times()[2:4]) - before

    with tempfile.TemporaryDirectory() as kept:
        seconds = np.min([[cold(code, kept) for code in programs.values()] for _ in range(6)], axis=0)
    show(pd.DataFrame({"seconds": seconds, "ratio": seconds / seconds[0]}, list(programs)))


def cores():
    model = lv.LVGP(lv.problems["piston"].sample(), "y")
    jobs = {
        "starts": partial(model.fit, search="paper", starts=640),
        "chains": partial(model.sample, 1600),
        "folds": partial(lv.compare, {"LV": model}, folds=50),
    }
    model.sample(10, tune=10, chains=2, cores=2, progressbar=False)  # Starts the workers.
    for name, job in jobs.items():
        two, one = (timeit.timeit(partial(job, cores=n, progressbar=False), number=1) for n in (2, 1))
        print(f"{name}: one core {one:.1f} s, two {two:.1f} s, {one / two:.2f} times faster", flush=True)


def growth():
    """The cost of one gradient, beside that at 100 rows with one factor of 5 levels."""
    rng, sizes = (
        np.random.default_rng(0),
        [(100, 5, 1), (200, 5, 1), (400, 5, 1), (800, 5, 1), (100, 50, 1), (100, 5, 10)],
    )
    calls, memory = [], []
    for n, levels, factors in sizes:
        table = pd.DataFrame(rng.random((n, 4)), columns=list("abcy"))
        table = table.assign(**{f"t{j}": pd.Categorical(rng.permutation(n) % levels) for j in range(factors)})
        process = lv.LVGP(table, "y")._process
        density = Profile(process)
        calls.append(partial(density, rng.normal(-0.5, 0.5, len(density.free))))
        memory.append(process.working_bytes / 1e6)
    times = best_times(calls, 3)
    show(pd.DataFrame(sizes, columns=["rows", "levels", "factors"]).assign(time=times / times[0], reserved_mb=memory))


if __name__ == "__main__":
    {job.__name__: job for job in (gradient, peers, sampler, startup, cores, growth)}[sys.argv[1]]()
