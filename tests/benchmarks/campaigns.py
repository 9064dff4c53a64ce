"""Whole campaigns in batches of 4, by `lv.auto` with `lv.suggest` and by BayBE, each with its defaults.

    python tests/benchmarks/campaigns.py DATA_FOLDER RESULTS.csv --tool lvgp --seeds 20
    OTHER_PYTHON tests/benchmarks/campaigns.py DATA_FOLDER RESULTS.csv --tool baybe --seeds 20

BayBE is no dependency, so it may have an environment of its own. A seed fixes the first runs and the noise, which both
tools share. Each campaign is appended to the results when it ends, and a second call carries on from there. With
--seeds 0 it only prints the summary, and --timing prints the seconds of one fit and batch on each problem.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from real_tables import TABLES, load, starting_rows
from threadpoolctl import threadpool_limits

BATCH = 4


class Lookup:
    """A real table. The score is the number of further runs, in whole batches, that it takes to reach its top 1%."""

    batches, measure = 15, "runs"

    def __init__(self, folder, name):
        self.table, self.factors, self.top = load(folder, name)
        self.candidates, self.goals = self.table.drop(columns="y"), {"y": "max"}

    def start(self, seed):
        return self.table.loc[starting_rows(self.table, self.factors, self.top, seed)]

    def run(self, batch, rng):
        keys = list(self.candidates)
        return self.table.loc[batch[keys].merge(self.candidates.reset_index(), on=keys)["index"]]

    def finished(self, done):
        return self.top[done.index].any()

    def score(self, done, first):
        return len(done) - first


class Formula:
    """A known function with noise, on ranges of 0 to 1 and any factors."""

    batches, candidates, step = 3, None, None

    def start(self, seed):
        rng = np.random.default_rng(seed)
        rows = pd.DataFrame(self.spread(rng, 9), columns=self.numbers)
        return self.run(rows.assign(**{name: np.resize(levels, 9) for name, levels in self.factors.items()}), rng)

    def run(self, batch, rng):
        batch = batch[[*self.numbers, *self.factors]].astype(dict.fromkeys(self.factors, str))
        truth = self.truth(batch)
        return batch.join(truth + self.noise * rng.standard_normal(truth.shape))

    def finished(self, done):
        return False


class Mixture(Formula):
    """Four shares that sum to 1, with a + b at most 0.7. The score is the best run's true shortfall."""

    numbers, factors, goals, measure, noise = list("abcd"), {}, {"y": "max"}, "regret", 0.1
    rules = ("a + b + c + d == 1", "a + b <= 0.7")

    def spread(self, rng, count):
        shares = rng.dirichlet(np.ones(4), 10 * count)
        return shares[shares[:, :2].sum(axis=1) <= 0.7][:count]

    def truth(self, rows):
        a, b, c, d = rows[self.numbers].to_numpy().T
        assert np.allclose(a + b + c + d, 1, atol=1e-4)
        assert (a + b <= 0.7001).all()
        blend = 3 * a + 2 * b + c + 2 * d + 14 * a * b - 6 * a * d + 5 * b * c + 40 * a * b * c + 6 * c * d * (c - d)
        return pd.DataFrame({"y": blend}, rows.index)

    def score(self, done, first):
        grid = np.indices([101] * 3).reshape(3, -1).T
        grid = grid[(grid.sum(axis=1) <= 100) & (grid[:, :2].sum(axis=1) <= 70)]
        grid = pd.DataFrame(np.c_[grid, 100 - grid.sum(axis=1)] / 100, columns=self.numbers)
        return self.truth(grid)["y"].max() - self.truth(done)["y"].max()


class TwoGoals(Formula):
    """The functions of Branin and Currin, both minimised, with a factor that trades one for the other.

    The score is the area that the runs' true values dominate, below 18 and 6, the problem's usual reference point.
    """

    numbers, factors, goals, measure = ["u", "v"], {"kind": list("PQR")}, {"f": "min", "g": "min"}, "hypervolume"
    noise, rules, step = np.array([0.5, 0.05]), (), 0.04

    def spread(self, rng, count):
        return rng.integers(26, size=(count, 2)) / 25

    def truth(self, rows):
        u, v = rows[self.numbers].to_numpy().T
        x, y, kind = 15 * u - 5, 15 * v, rows["kind"].to_numpy()
        f = (y - 5.1 * x**2 / (4 * np.pi**2) + 5 * x / np.pi - 6) ** 2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x) + 10
        g = (
            -np.expm1(-0.5 / np.maximum(v, 1e-9))
            * np.polyval([2300, 1900, 2092, 60], u)
            / np.polyval([100, 500, 4, 20], u)
        )
        cases = [kind == "P", kind == "Q"]
        return pd.DataFrame(
            {"f": f + np.select(cases, [0, 4], 8 * u + 2), "g": g * np.select(cases, [1, 0.8], 1.1)}, rows.index
        )

    def score(self, done, first):
        f, g = self.truth(done).clip(upper=[18, 6]).sort_values("f").to_numpy().T
        return float(np.diff(f, append=18) @ (6 - np.minimum.accumulate(g)))


def by_lvgp(problem, done, seed):
    import lvgp_bayes as lv

    run = {"cores": 1, "random_seed": seed, "progressbar": False}
    inputs = [name for name in done if name not in problem.goals]
    fits = [lv.auto(done, name, inputs=inputs, **run) for name in problem.goals]
    if problem.candidates is not None:
        return lv.suggest(fits, goals=problem.goals, count=BATCH, candidates=problem.candidates, random_seed=seed)
    columns = {name: lv.Range(0, 1, step=problem.step) for name in problem.numbers} | problem.factors
    return lv.suggest(fits, goals=problem.goals, count=BATCH, space=lv.Space(columns, problem.rules), random_seed=seed)


def by_baybe(problem, done, seed):
    import torch
    from baybe import Campaign, constraints, objectives, parameters, searchspace, targets

    torch.set_num_threads(1)
    torch.manual_seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    if problem.candidates is not None:
        kinds = {True: parameters.CategoricalParameter, False: parameters.NumericalDiscreteParameter}
        columns = [kinds[name in problem.factors](name, c.unique().tolist()) for name, c in problem.candidates.items()]
        space = searchspace.SearchSpace.from_dataframe(problem.candidates, columns)
    else:
        columns = [parameters.NumericalContinuousParameter(name, (0, 1)) for name in problem.numbers]
        if problem.step:
            grid = np.linspace(0, 1, round(1 / problem.step) + 1).round(9).tolist()
            columns = [parameters.NumericalDiscreteParameter(name, grid) for name in problem.numbers]
        rules = []
        for rule in problem.rules:
            *names, sign, value = rule.replace("+", "").split()
            rules.append(constraints.ContinuousLinearConstraint(names, sign.replace("==", "="), rhs=float(value)))
        columns += [parameters.CategoricalParameter(*factor) for factor in problem.factors.items()]
        space = searchspace.SearchSpace.from_product(columns, rules)
    aims = [targets.NumericalTarget(name, minimize=goal == "min") for name, goal in problem.goals.items()]
    campaign = Campaign(space, aims[0].to_objective() if len(aims) == 1 else objectives.ParetoObjective(aims))
    if problem.candidates is not None or problem.step:  # As ours does. A table's row has only one result.
        campaign.allow_recommending_already_measured = False
    campaign.add_measurements(done.reset_index(drop=True))
    return campaign.recommend(BATCH)


def campaign(problem, tool, seed):
    """Its score, and the mean CPU seconds of a fit with its batch."""
    done, rng, seconds = problem.start(seed), np.random.default_rng([1, seed]), []
    first = len(done)
    while len(seconds) < problem.batches and not problem.finished(done):
        before = time.process_time()
        batch = tool(problem, done, 1000 * seed + len(done))
        seconds.append(time.process_time() - before)
        done = pd.concat([done, problem.run(batch, rng)], ignore_index=problem.candidates is None)
    return problem.score(done, first), np.mean(seconds)


def summarise(results, problems):
    for name, own in results.groupby("problem", sort=False):
        scores = own.pivot(index="seed", columns="tool", values="score")
        summary = {"seeds": scores.count(), "mean": scores.mean(), "se": scores.sem(), "median": scores.median()}
        summary["cpu seconds a batch"] = own.groupby("tool")["seconds"].median()
        print(f"\n{name}: {problems[name].measure}\n{pd.DataFrame(summary).round(3).to_string()}")
        if len(paired := scores.dropna()) and paired.shape[1] == 2:
            gap, ratio = paired["lvgp"] - paired["baybe"], paired["lvgp"].mean() / paired["baybe"].mean()
            print(f"on {len(paired)} shared seeds: ratio {ratio:.2f}, difference {gap.mean():.3f} ± {gap.sem():.3f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("results", type=Path)
    parser.add_argument("--tool", choices=["lvgp", "baybe"], default="lvgp")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--problems", nargs="+", choices=[*TABLES, "mixture", "two_goals"])
    parser.add_argument("--timing", action="store_true")
    options = parser.parse_args()
    problems = {name: Lookup(options.data, name) for name in TABLES} | {"mixture": Mixture(), "two_goals": TwoGoals()}
    names, tool = options.problems or list(problems), {"lvgp": by_lvgp, "baybe": by_baybe}[options.tool]
    # A dozen rows earn every warning that there is.
    warnings.simplefilter("ignore")
    if options.timing or options.seeds:  # Imports and compilation are not timed.
        tool(problems["m2ax"], problems["m2ax"].start(0), 0)
    if options.timing:
        for name in names:
            before = time.perf_counter()
            with threadpool_limits(1):
                tool(problems[name], problems[name].start(0), 0)
            print(f"{name}: {time.perf_counter() - before:.1f} s")
        return
    if not options.results.exists():
        options.results.write_text("problem,tool,seed,score,seconds\n")
    finished = set(pd.read_csv(options.results)[["problem", "tool", "seed"]].itertuples(index=False, name=None))
    for seed in range(options.seeds):
        for name in (name for name in names if (name, options.tool, seed) not in finished):
            with threadpool_limits(1):
                score, seconds = campaign(problems[name], tool, seed)
            with options.results.open("a") as file:
                print(name, options.tool, seed, f"{score:.5g}", f"{seconds:.2f}", sep=",", file=file)
    summarise(pd.read_csv(options.results), problems)


if __name__ == "__main__":
    main()
