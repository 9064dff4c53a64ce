"""What the benchmarks share. Import it first: it pins BLAS to one thread."""

import os
import time
import warnings

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
warnings.simplefilter("ignore")

SIX = ["math1", "math2", "beam", "borehole", "otl", "piston"]


def timed(work):
    """The result of `work()`, and its CPU seconds."""
    before = time.process_time()
    result = work()
    return result, time.process_time() - before


def rrmse(y, mean):
    return float(((y - mean) ** 2).mean() ** 0.5 / y.std())


def scores(fit, test, response="y"):
    found = fit.predict(test)
    return {
        "rrmse": rrmse(test[response], found["mean"]),
        "coverage": test[response].between(found["lower"], found["upper"]).mean(),
    }


def show(table):
    print(table.to_string(float_format="{:.3g}".format), flush=True)
