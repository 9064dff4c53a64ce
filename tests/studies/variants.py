"""Refit the first replicates of some studies with other settings, to trace our disagreements with the paper.

python tests/studies/variants.py [PROBLEM ...] [--replicates N] [--data DIR]
"""

import argparse
import warnings

import numpy as np
import quietly

import lvgp_bayes as lv
from lvgp_bayes.studies import experiments
from lvgp_bayes.validation.scores import rrmse

# Each variant's changes: to the model's options, or to its search, or which level is "last".
VARIANTS = {
    "ours": {},
    "paper's bounds": {"bounds": "paper"},
    "paper's bounds, nugget 1e-6": {"bounds": "paper", "nugget": 1e-6},
    "paper's bounds, nugget 1e-4": {"bounds": "paper", "nugget": 1e-4},
    "circle last": {"last": "circle"},
    "200 starts": {"search": "paper"},
}
CASES = {
    "math2": (["LV", "Add_UC"], list(VARIANTS)[:4]),
    "otl": (["LV", "Add_UC"], list(VARIANTS)[:4]),
    "beam": (["UC"], ["ours", "200 starts", "circle last"]),
    "materials": (["UC"], ["ours", "200 starts"]),
}


def error(job, materials, bounds=None, search="race", last=None, **options):
    train, test = experiments.tables(job, 0, materials)
    if last:
        order = sorted(train["section"].cat.categories, key=lambda level: level == last)
        train["section"] = train["section"].cat.reorder_categories(order)
    model = experiments.MODELS[job.model](train, "y", **{"noise": 0 if materials is None else "estimate"} | options)
    fit = quietly.fitted(model, search=search, bounds=bounds, cores=1, random_seed=job.replicate)
    return rrmse(test["y"], fit.predict(test)["mean"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=["math2", "otl", "beam"], help=", ".join(CASES))
    parser.add_argument("--replicates", type=int, default=3)
    parser.add_argument("--data", help="the folder that holds m2ax.csv")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", lv.DataWarning)
    for problem in arguments.problems:
        materials = experiments.read_materials(arguments.data or ".") if problem == "materials" else None
        models, variants = CASES[problem]
        for variant in variants:
            for model in models:
                jobs = [experiments.Job(problem, model, 1 + i) for i in range(arguments.replicates)]
                errors = [error(job, materials, **VARIANTS[variant]) for job in jobs]
                print(f"{problem:10} {variant:28} {model:8} {np.median(errors):.2g}", flush=True)
