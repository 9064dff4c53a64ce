"""What a report without cross-validation costs beside its `auto` fits, in CPU time: python report_time.py 10x100 …

Each argument is levels × rows. The table is a formulation with five inputs, and up to three responses.
"""

import argparse
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import lvgp_bayes as lv

INPUTS = ["resin", "hardener", "temperature", "filler", "time"]


def formulation(levels, rows):
    rng = np.random.default_rng(0)
    resin = np.resize(np.arange(levels), rows)
    quality = rng.uniform(0, 10, levels)[resin]
    hardener = rng.integers(3, size=rows)
    temperature = rng.choice(np.arange(60, 141, 5), rows)
    filler = rng.uniform(0, 30, rows).round(1)
    minutes = rng.choice(np.arange(20, 121, 10), rows)
    noise = rng.standard_normal((3, rows))
    cure = ((temperature - 110 + 2 * quality) / 18) ** 2
    inputs = [[f"R{k}" for k in resin], [f"H{k}" for k in hardener], temperature, filler, minutes]
    return pd.DataFrame(dict(zip(INPUTS, inputs, strict=True))).assign(
        strength=50 + quality - cure + 0.5 * filler - 0.014 * filler**2 + hardener + noise[0],
        viscosity=np.exp(6.8 + 0.04 * filler + 0.05 * quality - 0.008 * temperature + 0.06 * noise[1]),
        shrinkage=1.8 - 0.15 * quality - 0.03 * filler + 0.012 * temperature + 0.003 * minutes + 0.12 * noise[2],
    )


def measure(levels, rows, responses, folder):
    goals = dict(list({"strength": "max", "viscosity": "<= 1100", "shrinkage": "<= 1.8"}.items())[:responses])
    data = formulation(levels, rows)
    start = time.process_time()
    fits = [lv.auto(data, name, inputs=INPUTS, cores=1, progressbar=False) for name in goals]
    fitted = time.process_time()
    lv.report(fits, folder / "report.html", goals=goals, folds=0, cores=1, progressbar=False)
    return fitted - start, time.process_time() - fitted, (folder / "report.html").stat().st_size


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", default=["10x100", "100x300", "10x1000", "100x1000"])
    parser.add_argument("--responses", type=int, default=3, choices=[1, 2, 3])
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as name:
        measure(3, 30, 1, Path(name))  # Imports and compilation are paid once, and would flatter the report.
        for size in given.sizes:
            auto, report, length = measure(*map(int, size.split("x")), given.responses, Path(name))
            print(
                f"{size}: auto {auto:.1f} s, report {report:.1f} s, ratio {report / auto:.1f}, {length / 1e6:.1f} MB",
                flush=True,
            )
