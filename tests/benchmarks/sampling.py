"""The CPU seconds of a default `sample()` beside another checkout's: sampling.py CHECKOUT TABLE.csv RESPONSE [SEED]."""

import os
import subprocess
import sys

import measuring
import pandas as pd

if sys.argv[1] == "-":
    import lvgp_bayes as lv

    model = lv.LVGP(pd.read_csv(sys.argv[2]), sys.argv[3])
    model.sample(2, tune=10, chains=1, cores=1, progressbar=False)
    seed = int(sys.argv[4]) if sys.argv[4:] else 0
    fit, seconds = measuring.timed(lambda: model.sample(cores=1, random_seed=seed, progressbar=False))
    found = fit.diagnostics
    print(f"{seconds:.0f} s, R-hat {found['r_hat']:.3f}, ESS {found['ess']:.0f}, converged {found['converged']}")
else:
    for name, path in (("this", {}), ("other", {"PYTHONPATH": sys.argv[1]})):
        print(name, end=": ", flush=True)
        subprocess.run([sys.executable, __file__, "-", *sys.argv[2:]], env=os.environ | path, check=True)
