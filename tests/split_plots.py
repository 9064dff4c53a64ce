"""Simulated field trials, and their classical analysis of variance. Nothing here uses the package."""

import numpy as np
import pandas as pd
from scipy import stats


def trial(rng, *, split, effect, blocks=6):
    """Three varieties, on whole plots if `split`, at four doses. Also the varieties' and doses' true effects."""
    varieties, doses = effect * rng.standard_normal(3), effect * np.array([0, 1.5, 2.5, 3])
    b, v, n = np.indices((blocks, 3, 4)).reshape(3, -1)
    y = 10 + varieties[v] + doses[n] + rng.normal(0, 1, blocks)[b] + rng.normal(size=len(b))
    y += split * rng.normal(0, 0.8, (blocks, 3))[b, v]
    table = pd.DataFrame({"block": [f"B{i}" for i in b], "variety": [f"V{i}" for i in v], "dose": [f"N{i}" for i in n]})
    return table.assign(y=y), {"variety": varieties, "dose": doses}


def classical_width(table, factor, *, split):
    """The width of the 95% interval for a difference of two levels, from the error stratum that it belongs to."""
    y = table["y"].to_numpy().reshape(-1, 3, 4)
    plots = y.mean(axis=2, keepdims=True)
    whole = plots - plots.mean(axis=0) - plots.mean(axis=1, keepdims=True) + y.mean()
    within = y - plots - y.mean(axis=0) + plots.mean(axis=0)
    strata = np.array([[4 * (whole**2).sum(), 2 * (len(y) - 1)], [(within**2).sum(), 9 * (len(y) - 1)]])
    squares, freedom = strata[int(factor == "dose")] if split else strata.sum(axis=0)
    return 2 * stats.t.ppf(0.975, freedom) * np.sqrt(2 * squares / freedom * table[factor].nunique() / y.size)
