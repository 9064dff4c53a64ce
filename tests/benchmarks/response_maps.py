"""Do the response map's ellipses hold the true levels, and stay together where no level differs? What does it cost?

    python tests/benchmarks/response_maps.py coverage [--tables 20]
    python tests/benchmarks/response_maps.py null [--tables 20]
    python tests/benchmarks/response_maps.py suzuki
    python tests/benchmarks/response_maps.py cost [--data DATA_FOLDER]

The simulated tables come from formulas that are none of the package's models.
"""

import argparse
from pathlib import Path

import measuring
import numpy as np
import pandas as pd
from oracles import contains

import lvgp_bayes as lv
from lvgp_bayes.plots.regions import apart, ellipse, interval

FITS = {
    "auto": lambda data: lv.auto(data, "y", cores=1),
    "sample": lambda data: lv.LVGP(data, "y").sample(
        200, tune=150, chains=2, max_treedepth=6, cores=1, progressbar=False
    ),
    "MLE": lambda data: lv.LVGP(data, "y").fit(starts=8, cores=1),
}
# The kind of response, the levels, the rows of each, and the fits.
CASES = [
    ("slopes", 2, 15, ["auto"]),
    ("shifts", 6, 8, FITS),
    ("slopes", 6, 8, FITS),
    ("growth", 6, 8, ["auto", "sample"]),
    ("pass/fail", 6, 20, ["auto"]),
    ("slopes", 14, 6, ["auto", "sample"]),
    ("slopes", 50, 4, ["auto"]),
]


def simulate(kind, levels, rows_a_level, seed, differences=1.0):
    """A table, and each level's true mean response (levels, rows) in its rows."""
    rng = np.random.default_rng([levels, seed])
    codes = np.repeat(np.arange(levels), rows_a_level)
    u, v = rng.random((2, len(codes)))
    shift, slope, bend = differences * rng.standard_normal((3, levels, 1))
    signal = np.sin(4 * u) + v + 0.7 * shift
    if kind != "shifts":
        signal = signal + 1.5 * slope * (u - 0.5) + 0.3 * bend * np.cos(5 * v)
    own = signal[codes, np.arange(len(codes))]
    noise = 0.3 * rng.standard_normal(len(codes))
    if kind == "growth":
        y, truth = np.exp(0.6 * (own + noise)), np.exp(0.6 * signal + (0.6 * 0.3) ** 2 / 2)
    elif kind == "pass/fail":
        y, truth = rng.logistic(size=len(own)) < 1.5 * (own - 1), 1 / (1 + np.exp(-1.5 * (signal - 1)))
    else:
        y, truth = own + noise, signal
    return pd.DataFrame({"u": u, "v": v, "level": pd.Categorical(codes), "y": y}), truth


def positions(found):
    return found["position"].to_numpy().reshape(-1, found.sizes["level"], found.sizes["axis"])


def held(found, truth, prob=0.95):
    """The share of the true levels that lie in their regions."""
    true = (truth - truth.mean(axis=0))[:, found["row"]] @ found["loading"].to_numpy()
    draws = positions(found)
    if found.sizes["axis"] == 1:
        low, high = interval(draws, prob)
        return np.mean((low <= true) & (true <= high))
    return np.mean([contains(ellipse(draws[:, i], prob), point) for i, point in enumerate(true)])


def study(tables, differences):
    for kind, levels, rows_a_level, methods in CASES:
        if kind == "shifts" and not differences:
            continue
        for method in methods:
            scores = []
            for seed in range(tables // 2 if levels > 20 else 4 * tables if levels == 2 else tables):
                data, truth = simulate(kind, levels, rows_a_level, seed, differences)
                found = lv.response_map(FITS[method](data))
                scores.append([held(found, truth), apart(positions(found), 0.95).mean()])
            # A table's levels succeed and fail together, so the standard error is taken over tables.
            (inside, pairs), (error, _) = np.mean(scores, axis=0), np.std(scores, axis=0, ddof=1) / len(scores) ** 0.5
            print(
                f"{kind}, {levels} levels of {rows_a_level} rows, {method}, {len(scores)} tables: "
                f"{inside:.1%} ± {error:.1%} inside, {pairs:.2%} of pairs apart",
                flush=True,
            )


def suzuki(seeds=3):
    runs = lv.example("suzuki").drop(columns="turnover")
    for seed in range(seeds):
        options = {"cores": 1, "random_seed": seed}
        fits = {
            "sample": lv.LVGP(runs, "yield", limits=(0, 100)).sample(progressbar=False, **options),
            "auto": lv.auto(runs, "yield", limits=(0, 100), **options),
            "auto without limits": lv.auto(runs, "yield", **options),
        }
        counts = {name: int(apart(positions(lv.response_map(fit)), 0.95).sum()) for name, fit in fits.items()}
        print(f"Seed {seed}, pairs apart of 28: {counts}", flush=True)


def cost(folder):
    tables = {f"{n} levels": (simulate("slopes", n, 200 // n, 0)[0], "y", "level") for n in (4, 10, 50)}
    if folder:
        m2ax = pd.read_csv(folder / "m2ax.csv")[["M", "A", "X", "shear_modulus"]].sample(200, random_state=0)
        tables |= {f"M2AX, {factor}": (m2ax, "shear_modulus", factor) for factor in "MA"}
    # The first fit loads compiled code, which is no part of its cost.
    lv.response_map(FITS["auto"](simulate("slopes", 4, 30, 0)[0]))
    for name, (data, response, factor) in tables.items():
        fit, fitting = measuring.timed(lambda: lv.auto(data, response, cores=1))  # noqa: B023
        _, mapping = measuring.timed(lambda: lv.response_map(fit, factor))  # noqa: B023
        print(f"{name}: auto {fitting:.2f} s, map {mapping:.2f} s, ratio {mapping / fitting:.2f}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("job", choices=["coverage", "null", "suzuki", "cost"])
    parser.add_argument(
        "--tables", type=int, default=20, help="tables a case: half as many of 50 levels, and 4 times of 2"
    )
    parser.add_argument("--data", type=Path, help="a folder that holds m2ax.csv")
    options = parser.parse_args()
    if options.job == "suzuki":
        suzuki()
    elif options.job == "cost":
        cost(options.data)
    else:
        study(options.tables, differences=float(options.job == "coverage"))


if __name__ == "__main__":
    main()
