"""What descriptors that are random numbers, or a source that is pure noise, cost `lv.auto` in error and time.

python tests/benchmarks/useless.py DATA_FOLDER [--splits 8]
"""

import argparse
from functools import partial
from pathlib import Path

from measuring import scores, show, timed  # isort: skip

import numpy as np
import pandas as pd
from real_tables import load

import lvgp_bayes as lv

ROWS, DESCRIPTORS = 60, 20


def tables(folder):
    yield "suzuki", lv.example("suzuki").drop(columns="turnover").rename(columns={"yield": "y"}), ["catalyst"]
    for name in ("m2ax", "arylation"):
        yield name, *load(folder, name)[:2]


def variants(train, others, factors, rng):
    """By name, a table and `auto`'s options. The noise has the response's mean and sd, and twice as many rows."""
    yield "plain", train, {}
    levels = {name: train[name].unique() for name in factors}
    random = {name: pd.DataFrame(rng.normal(size=(len(own), DESCRIPTORS)), own) for name, own in levels.items()}
    yield "descriptors", train, {"descriptors": random}
    noise = others.sample(2 * ROWS, replace=True, random_state=rng)
    noise = noise.assign(y=rng.normal(train["y"].mean(), train["y"].std(), len(noise)), method="noise")
    yield "source", pd.concat([train.assign(method="real"), noise], ignore_index=True), {"source": "method"}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--splits", type=int, default=8)
    options, rows = parser.parse_args(), []
    auto = partial(lv.auto, response="y", cores=1, progressbar=False)
    auto(lv.problems["beam"].sample(18))  # Imports, outside the timings.
    for name, table, factors in tables(options.data):
        for split in range(options.splits):
            rng = np.random.default_rng(split)
            shuffled = table.sample(frac=1, random_state=rng)
            train, test = shuffled[:ROWS], shuffled[ROWS:][:500]
            test = test[np.all([test[factor].isin(train[factor]) for factor in factors], axis=0)]
            for variant, data, keywords in variants(train, test, factors, rng):
                fit, seconds = timed(partial(auto, data, random_seed=split, **keywords))
                # The same rows without the option set the time to beat.
                plain = timed(partial(auto, data, random_seed=split))[1] if keywords and split < 2 else np.nan
                rows.append((name, variant, scores(fit, test.assign(method="real"))["rrmse"], seconds / plain))
    logs = np.log(pd.DataFrame(rows, columns=["table", "variant", "error", "time"]).set_index(["variant", "table"]))
    means = logs.groupby(["variant", "table"]).mean()
    means["error"] -= means.loc["plain", "error"]
    show(np.exp(means.drop("plain")))


if __name__ == "__main__":
    main()
