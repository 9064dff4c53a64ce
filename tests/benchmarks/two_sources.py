"""What it costs to find the least band gap of 192 perovskites, with a dear calculation alone and with a cheap one too.

    python tests/benchmarks/two_sources.py DATA_FOLDER RESULTS.csv --seeds 20

A campaign ends when the dear calculation has been run on the best compound. All its runs count, the first ones too.
Each is appended to the results when it ends, and a second call carries on from there.
"""

import argparse
import warnings
from pathlib import Path

import pandas as pd
from real_tables import starting_rows
from threadpoolctl import threadpool_limits

import lvgp_bayes as lv

FACTORS, COSTS = ["organic", "cation", "anion"], {"gga": 1, "hse06": 10}
FIRST_DEAR, MOST_CHEAP, CAP = 4, 4, 500


def campaign(table, seed, fused):
    """The numbers of cheap and dear runs. The model is fitted again after each dear run, and after 4 cheap ones."""
    best = (table["bandgap_hse06"] == table["bandgap_hse06"].min()).to_numpy()

    def run(runs):
        results = [table.at[row, f"bandgap_{method}"] for row, method in runs["method"].items()]
        return runs[[*FACTORS, "method"]].assign(y=results)

    # Both begin with the same dear runs. The cheap ones cover every level.
    first = table.loc[starting_rows(table, FACTORS, best, seed)]
    done = run(pd.concat([first[:FIRST_DEAR].assign(method="hse06"), first[: len(first) * fused].assign(method="gga")]))
    while done["method"].map(COSTS).sum() < CAP and not best[done.index[done["method"] == "hse06"]].any():
        quiet = {"cores": 1, "random_seed": 1000 * seed + len(done), "progressbar": False}
        ask = {"maximize": False, "candidates": table[FACTORS], "unseen": "prior", "random_seed": quiet["random_seed"]}
        if fused:
            batch = lv.suggest(lv.auto(done, "y", source="method", **quiet), costs=COSTS, count=MOST_CHEAP, **ask)
            cheap = (batch["method"] == "gga").cummin().sum()
            batch = batch[: max(cheap, 1)]
        else:
            batch = lv.suggest(lv.auto(done, "y", inputs=FACTORS, **quiet), **ask).assign(method="hse06")
        done = pd.concat([done, run(batch)])
    return [(done["method"] == method).sum() for method in COSTS]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("results", type=Path)
    parser.add_argument("--seeds", type=int, default=20)
    options = parser.parse_args()
    if not options.results.exists():
        options.results.write_text("sources,seed,gga,hse06\n")
    finished = set(pd.read_csv(options.results)[["sources", "seed"]].itertuples(index=False, name=None))
    warnings.simplefilter("ignore")  # Four rows earn every warning that there is.
    table = pd.read_csv(options.data / "hoip_gaps.csv")
    for seed in range(options.seeds):
        for sources in (name for name in ("both", "dear") if (name, seed) not in finished):
            with threadpool_limits(1):
                runs = campaign(table, seed, sources == "both")
            with options.results.open("a") as file:
                print(sources, seed, *runs, sep=",", file=file)
    results = pd.read_csv(options.results).assign(cost=lambda runs: runs[list(COSTS)] @ pd.Series(COSTS))
    print(results.groupby("sources")[[*COSTS, "cost"]].agg(["mean", "sem"]).round(1))
    costs = results.pivot(index="seed", columns="sources", values="cost").dropna()
    print(f"on {len(costs)} seeds: ratio {costs['both'].mean() / costs['dear'].mean():.2f}")


if __name__ == "__main__":
    main()
