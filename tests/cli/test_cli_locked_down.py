"""A machine with no home folder and no compilation."""

import os
import subprocess
import sys

import pytest

import lvgp_bayes as lv


@pytest.mark.skipif(os.name != "posix", reason="it takes /dev/null for the home folder")
def test_sampling_needs_no_home_folder_and_no_numba(kept, tmp_path):
    environ = {key: value for key, value in os.environ.items() if not key.startswith(("XDG_", "MPL", "PYTENSOR"))}
    environ |= {"HOME": os.devnull, "TMPDIR": str(tmp_path), "NUMBA_DISABLE_JIT": "1"}
    flags = "--response y --method nuts --draws 10 --tune 20 --chains 1 --max-treedepth 3 --cores 1 -q -o fit.nc"
    command = [sys.executable, "-m", "lvgp_bayes", "fit", kept / "runs.csv", *flags.split()]
    done = subprocess.run(command, env=environ, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    assert "temporary cache" not in done.stderr
    fit = lv.load("fit.nc")
    assert (fit.predict(fit.data)["mean"] - fit.data["y"]).abs().max() < 0.2
