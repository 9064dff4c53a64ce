"""Small tables whose truth is known: ligands with descriptors, grades in order, and several sources."""

import numpy as np
import pandas as pd

_RNG = np.random.default_rng(5)
# Only `size` matters.
LIGANDS = pd.DataFrame(
    {"size": np.linspace(0, 1, 9)[[0, 8, 1, 7, 3, 5, 4, 2, 6]], "junk": _RNG.random(9), "maker": list("abcabcabc")},
    [f"L{k}" for k in range(9)],
)
GRADES = {"poor": 0.0, "fair": 0.1, "good": 0.5, "fine": 0.9, "best": 1.0}


def screen_truth(table):
    return (1 + 3 * LIGANDS["size"][table["ligand"]].to_numpy()) * (1 + table["x"].to_numpy())


def screen(rows=35, seed=0):
    """L7 and L8 have no rows."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"ligand": np.resize(LIGANDS.index[:7], rows), "x": rng.random(rows)})
    return table.assign(y=screen_truth(table) + 0.05 * rng.standard_normal(rows))


def graded(rows=32, seed=0):
    """ "good" has no rows."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"grade": np.resize(["poor", "fair", "fine", "best"], rows), "x": rng.random(rows)})
    return table.assign(y=table["grade"].map(GRADES) * (1 + table["x"]) + 0.02 * rng.standard_normal(rows))


def curve(x):
    return 3 + np.sin(9 * x) + x


def fused(seed=0, sources=("test", "model", "junk")):
    """Five dear tests; a model that runs against them in other units; one in their own units; and pure noise."""
    rng = np.random.default_rng(seed)
    makers = {
        "test": (5, lambda x: curve(x) + 0.02 * rng.standard_normal(len(x))),
        "model": (20, lambda x: 900 - 100 * curve(x) + rng.standard_normal(len(x))),
        "twin": (12, lambda x: curve(x) + 0.3 * x + 0.1 * rng.standard_normal(len(x))),
        "junk": (15, lambda x: 50 + 4 * rng.standard_normal(len(x))),
    }
    parts = []
    for name in sources:
        rows, make = makers[name]
        x = (np.arange(rows) + rng.uniform(0.2, 0.8, rows)) / rows
        parts.append(pd.DataFrame({"x": x, "source": name, "y": make(x)}))
    return pd.concat(parts, ignore_index=True)
