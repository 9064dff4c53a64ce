"""How good `lv.best` and `lv.failure_rate` are, on three problems whose truth is known.

    python tests/benchmarks/decisions.py results.csv [--seeds 20]

Each seed of a problem gets one noisy design and one `lv.auto` fit, which all the measures share. The file is added to
as the study goes, and a second call takes up where the first stopped.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, stats

import lvgp_bayes as lv

QUIET = {"progressbar": False, "cores": 1}
RATES = 10.0 ** -np.arange(1, 7)
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(40)


class Problem(NamedTuple):
    """Its numbers run from 0 to 1, and the first two scatter. With `log`, the noise multiplies the response.

    The response is to be least. The robust choice makes a known `cost` least while the response keeps under `limit`.
    """

    truth: Callable
    numbers: int
    runs: int
    noise: float
    log: bool
    cost: str
    limit: float


def bowl(x, level):
    centre = np.array([0.65, 0.5, 0.75])[level]
    return 10 + np.array([0, 0.4, 1])[level] + 9 * (x[0] - centre) ** 2 + 6 * (x[1] - 0.6) ** 2 + x[0] * x[1]


def beam(x, level):
    """The stress in a beam of some height and width, whose own weight adds to the load."""
    height, width = 1 + x[0], 1 + x[1]
    return np.array([100, 112, 130])[level] * (1 / (height**2 * width) + 0.06 * height * width)


def waves(x, level):
    phase = np.array([0, 0.3, -0.4])[level]
    return 5 + np.sin(5 * x[0] + phase) + 0.7 * np.cos(4 * x[1]) + 2 * (x[2] - 0.4) ** 2 + 0.5 * x[0] * x[2] + level / 5


PROBLEMS = {
    "bowl": Problem(bowl, 2, 36, 0.3, False, "a + b", 12.3),
    "beam": Problem(beam, 2, 36, 0.05, True, "a + b", 60),
    "waves": Problem(waves, 3, 54, 0.2, False, "a + b", 5.2),
}
SCATTER = {"a": 0.04, "b": 0.04}


def expected(problem, runs):
    x = [runs[name].to_numpy(float) for name in "abc"[: problem.numbers]]
    return problem.truth(x, runs["kind"].map("PQR".index).to_numpy(int)) * np.exp(problem.log * problem.noise**2 / 2)


def true_rate(problem, setting, limit, shares):
    """By Gauss–Hermite quadrature over the two numbers that scatter, with the noise in closed form."""
    x = [setting["a"] + SCATTER["a"] * NODES[:, None], setting["b"] + SCATTER["b"] * NODES, setting.get("c")]
    total = 0
    for label, share in shares.items():
        y = problem.truth(x, "PQR".index(label))
        gap = np.log(y / limit) if problem.log else y - limit
        total += share * WEIGHTS @ stats.norm.cdf(gap / problem.noise) @ WEIGHTS / WEIGHTS.sum() ** 2
    return total


def space_of(problem):
    inputs = {name: lv.Range(0, 1) for name in "abc"[: problem.numbers]}
    return lv.Space(inputs | {"kind": list("PQR")}, formulas={"cost": problem.cost})


def fitted(problem, count, seed):
    runs = lv.design(space_of(problem), count, response=None, random_seed=seed)
    noise = problem.noise * np.random.default_rng(seed).standard_normal(count)
    mean = expected(problem, runs)
    runs["y"] = mean * np.exp(noise - problem.noise**2 / 2) if problem.log else mean + noise
    start = time.process_time()
    return lv.auto(runs, "y", random_seed=seed, **QUIET), time.process_time() - start


def least(problem):
    bounds = [(0, 1)] * problem.numbers
    found = [optimize.differential_evolution(problem.truth, bounds, args=(k,), rng=0, tol=1e-8) for k in range(3)]
    return min(one.fun for one in found) * np.exp(problem.log * problem.noise**2 / 2)


def campaign(name, seed, optimum):
    problem = PROBLEMS[name]
    space = space_of(problem)
    fit, _ = fitted(problem, problem.runs, seed)
    best = lv.best(fit, maximize=False, space=space, random_seed=seed)
    row = {"problem": name, "seed": seed, "regret": expected(problem, best)[0] - optimum}
    row["reading_regret"] = expected(problem, fit.data.nsmallest(1, "y"))[0] - optimum
    row["shortfall_upper"] = best["shortfall_upper"].iloc[0]
    rng = np.random.default_rng([seed, 1])
    shares = {"P": 0.6, "Q": 0.3, "R": 0.1}
    # Three of the six rates for each seed, each at a setting of its own.
    for rate in RATES[seed % 2 :: 2]:
        setting = dict(zip("abc", rng.uniform(0.25, 0.75, problem.numbers), strict=False))
        limit = optimize.brentq(lambda y: true_rate(problem, setting, y, shares) - rate, 1, 500)  # noqa: B023
        found = lv.failure_rate(fit, setting, goals={"y": f"<= {limit}"}, scatter=SCATTER | {"kind": shares}).iloc[0]
        row[f"held_{rate:.0e}"] = float(found["lower"] <= rate <= found["upper"])
    goals = {"cost": "min", "y": f"<= {problem.limit}"}
    robust = lv.best(fit, goals=goals, space=space, scatter=SCATTER, max_failure_rate=0.01, random_seed=seed).iloc[0]
    return row | {"robust_rate": true_rate(problem, robust, problem.limit, {robust["kind"]: 1})}


def seconds(name):
    """CPU time on 100 rows, over that of the fit, which is run twice so that none of it is compiling."""
    problem = PROBLEMS[name]
    fitted(problem, 100, 1)
    fit, fitting = fitted(problem, 100, 0)
    limit = {"y": f"<= {problem.limit}"}
    setting = {"a": 0.5, "b": 0.5, "c": 0.5, "kind": "P"}
    calls = {
        "best": lambda: lv.best(fit, maximize=False),
        "failure_rate": lambda: lv.failure_rate(fit, setting, goals=limit, scatter=SCATTER),
        "robust best": lambda: lv.best(fit, goals=limit | {"cost": "min"}, space=space_of(problem), scatter=SCATTER),
    }
    found = {"fit (s)": fitting}
    for label, call in calls.items():
        start = time.process_time()
        call()
        found[label] = (time.process_time() - start) / fitting
    return found


def summary(rows):
    held = rows.filter(like="held_")
    return pd.Series(
        {
            "campaigns": len(rows),
            "regret over the best reading's": rows["regret"].mean() / rows["reading_regret"].mean(),
            "shortfall under its bound": (rows["regret"] <= rows["shortfall_upper"]).mean(),
            "intervals that hold the rate": np.nanmean(held),
            **{f"  at {name[5:]}": held[name].mean() for name in sorted(held)},
            "robust settings that fail at most 2%": (rows["robust_rate"] <= 0.02).mean(),
            "  their median rate": rows["robust_rate"].median(),
        }
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path)
    parser.add_argument("--seeds", type=int, default=20)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    rows = pd.read_csv(options.results).to_dict("records") if options.results.exists() else []
    optima = {name: least(problem) for name, problem in PROBLEMS.items()}
    for seed in range(options.seeds):
        for name in PROBLEMS:
            if not any((row["problem"], row["seed"]) == (name, seed) for row in rows):
                rows.append(campaign(name, seed, optima[name]))
                pd.DataFrame(rows).to_csv(options.results, index=False)
    if rows:
        table = pd.DataFrame(rows)
        print(pd.DataFrame({name: summary(own) for name, own in [*table.groupby("problem"), ("all", table)]}).round(3))
    print(pd.DataFrame({name: seconds(name) for name in PROBLEMS}).round(2))


if __name__ == "__main__":
    main()
