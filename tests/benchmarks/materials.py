"""The paper's materials example through the command line: shear modulus from M, A and X, on ten random splits.

    python tests/benchmarks/materials.py FOLDER_WITH_M2AX_CSV [options of lvgp fit]

The table is from Balachandran et al., Sci. Rep. 6, 19660 (2016).
"""

import io
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

SPLITS, TRAINING_ROWS, TARGET = 10, 200, 0.5


def lvgp(*arguments):
    command = [sys.executable, "-m", "lvgp_bayes", *map(str, arguments)]
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout


def rrmse(table, seed, options):
    shuffled = table.iloc[np.random.default_rng(seed).permutation(len(table))]
    with tempfile.TemporaryDirectory() as folder:
        train, test, fit = (Path(folder, name) for name in ("train.csv", "test.csv", "fit.nc"))
        shuffled[:TRAINING_ROWS].to_csv(train, index=False)
        shuffled[TRAINING_ROWS:].to_csv(test, index=False)
        lvgp("fit", train, "--response", "shear_modulus", "--inputs", "M,A,X", "--quiet", "-o", fit, *options)
        rows = pd.read_csv(io.StringIO(lvgp("predict", fit, test)))
    y = rows["shear_modulus"]
    return np.sqrt(np.sum((rows["mean"] - y) ** 2) / np.sum((y - y.mean()) ** 2))


def main(folder, *options):
    table, errors = pd.read_csv(Path(folder, "m2ax.csv")), []
    for seed in range(SPLITS):
        errors.append(rrmse(table, seed, options))
        print(f"split {seed}: RRMSE {errors[-1]:.3f}", flush=True)
    print(f"median RRMSE {np.median(errors):.3f} (target: under {TARGET})")
    return int(np.median(errors) >= TARGET)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[1:] else __doc__)
