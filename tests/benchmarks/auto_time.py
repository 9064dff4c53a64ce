"""CPU seconds of `lv.auto` beside another checkout's and BoTorch's: auto_time.py CHECKOUT BOTORCH_PYTHON TABLE.csv ...

Each table has the response "y", and its factors as text.
"""

import os
import subprocess
import sys
from pathlib import Path

import measuring
import numpy as np
import pandas as pd


def fit(tool, table):
    if tool == "botorch":
        import peers

        return peers.botorch(table.astype(dict.fromkeys(table.select_dtypes(exclude="number"), "category")))
    import lvgp_bayes as lv

    return lv.auto(table, "y", cores=1, progressbar=False)


if sys.argv[1] == "-":
    tables = [pd.read_csv(path) for path in sys.argv[3:]]
    fit(sys.argv[2], min(tables, key=len))  # Imports and compiled code are not counted.
    print(*(measuring.timed(lambda table=table: fit(sys.argv[2], table))[1] for table in tables))
else:
    paths, seconds = sys.argv[3:], {}
    tools = {"this": (sys.executable, {}), "other": (sys.executable, {"PYTHONPATH": sys.argv[1]})}
    for tool, (python, path) in (tools | {"botorch": (sys.argv[2], {})}).items():
        output = subprocess.check_output([python, __file__, "-", tool, *paths], env=os.environ | path, text=True)
        seconds[tool] = np.array(output.split(), float)
    table = pd.DataFrame(seconds, [Path(path).stem for path in paths])
    table.loc["geometric mean"], table.loc["total"] = np.exp(np.log(table).mean()), table.sum()
    measuring.show(table.assign(of_other=table["this"] / table["other"], of_botorch=table["this"] / table["botorch"]))
