"""The default search beside the paper's 200 full starts, with the same bounds and nugget.

python tests/benchmarks/search.py [DESIGNS]
"""

import sys
from functools import partial

import pandas as pd
from measuring import SIX, show, timed

import lvgp_bayes as lv

lv.LVGP(lv.problems["math1"].sample(), "y").fit(starts=1)  # Imports and compiles, outside the timings.
rows = []
for seed in range(int(sys.argv[1]) if sys.argv[1:] else 5):
    for name in SIX:
        model = lv.LVGP(lv.problems[name].sample(random_seed=seed), "y", noise=0)
        fit = partial(model.fit, bounds="paper", cores=1, random_seed=seed, progressbar=False)
        (race, quick), (paper, slow) = timed(fit), timed(partial(fit, search="paper"))
        rows.append(
            {"problem": name, "short_by": paper.log_likelihood - race.log_likelihood, "time_ratio": quick / slow}
        )
        print(seed, rows[-1], file=sys.stderr, flush=True)
table = pd.DataFrame(rows)
show(table.groupby("problem").max())
print(f"within 0.5: {(table.short_by < 0.5).sum()} of {len(table)}; median time ratio {table.time_ratio.median():.3f}")
