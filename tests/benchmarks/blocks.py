"""How often the intervals of `lv.auto`'s contrasts hold the truth in field trials: blocks.py [TRIALS]."""

import sys
from pathlib import Path

import measuring
import numpy as np
import pandas as pd

import lvgp_bayes as lv

sys.path.insert(0, str(Path(__file__).parents[1]))
from split_plots import classical_width, trial


def contrasts(split, effect, seed):
    table, truth = trial(np.random.default_rng([seed, split, int(10 * effect)]), split=split, effect=effect)
    fit = lv.auto(table, "y", blocks="block", cores=1, random_seed=seed, progressbar=False)
    for factor, values in truth.items():
        found = lv.effects(fit, factor, versus=table[factor].iloc[0])[1:]
        held = (found["lower"] <= values[1:] - values[0]) & (values[1:] - values[0] <= found["upper"])
        widths = (found["upper"] - found["lower"]).mean(), classical_width(table, factor, split=split)
        yield "split plot" if split else "randomised blocks", "real" if effect else "none", factor, held.mean(), *widths


if __name__ == "__main__":
    seeds = range(int(sys.argv[1]) if sys.argv[1:] else 40)
    rows = [row for split in (True, False) for effect in (0.8, 0) for s in seeds for row in contrasts(split, effect, s)]
    columns = ["design", "differences", "factor", "coverage", "width", "classical"]
    means = pd.DataFrame(rows, columns=columns).groupby(columns[:3], sort=False).mean()
    measuring.show(means.assign(ratio=means["width"] / means["classical"]))
