import io
import os
import signal
import subprocess
import sys
import uuid
from contextlib import suppress

import numpy as np
import pandas as pd
import psutil
import pytest
import quietly
from click.testing import CliRunner

import lvgp_bayes as lv
from lvgp_bayes.cli import guard, main


@pytest.fixture(autouse=True)
def _in_a_new_folder(request, monkeypatch):
    if request.path.parent.name in ("cli", "reports"):
        monkeypatch.chdir(request.getfixturevalue("tmp_path"))


@pytest.fixture(autouse=True)
def _with_no_earlier_outputs(tmp_path_factory, monkeypatch):
    """One test's outputs must not vouch for another's files."""
    folder = tmp_path_factory.getbasetemp() / "outputs" / uuid.uuid4().hex
    monkeypatch.setattr(guard, "_records", lambda: folder)


class Lvgp:
    """The command, run in this process."""

    def run(self, *arguments):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert "Unexpected" not in result.stderr, result.stderr
        return result

    def __call__(self, *arguments):
        result = self.run(*arguments)
        assert result.exit_code == 0, result.stderr
        return result

    def table(self, *arguments):
        return pd.read_csv(io.StringIO(self(*arguments).stdout))

    def error(self, *arguments):
        result = self.run(*arguments)
        assert result.exit_code != 0
        assert result.stdout == ""
        (message,) = [line for line in result.stderr.splitlines() if line.startswith("Error: ")]
        return message


@pytest.fixture(scope="session")
def lvgp():
    return Lvgp()


@pytest.fixture
def spawn():
    """Start Python in a process group of its own, as a shell starts a job. It is ended with the test."""
    started = []

    def start(*arguments, **options):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "stdin": subprocess.DEVNULL, **options}
        # A test run in the background ignores Ctrl-C, and a child would inherit that. A handler is not inherited.
        handler = signal.signal(signal.SIGINT, signal.default_int_handler)
        started.append(subprocess.Popen([sys.executable, *map(str, arguments)], start_new_session=True, **options))
        signal.signal(signal.SIGINT, handler)
        return started[-1]

    if os.name != "posix":
        pytest.skip("these tests use POSIX signals and limits")
    yield start
    for process in started:
        with process:
            if process.poll() is None:
                for member in [*psutil.Process(process.pid).children(recursive=True), process]:
                    with suppress(psutil.NoSuchProcess):
                        member.kill()


@pytest.fixture(scope="session")
def runs():
    rng = np.random.default_rng(0)
    alloy = np.resize(["Stähl", "cast iron", "Ti-6Al"], 36)
    load = rng.uniform(900, 2500, 36).round(1)
    y = 5 + np.sin(load / 400) * np.resize([1.0, 1.3, -0.8], 36) + 0.05 * rng.normal(size=36)
    return pd.DataFrame({"alloy": alloy, "load": load, "y": y.round(3)})


@pytest.fixture(scope="session")
def kept(tmp_path_factory, runs):
    """A folder with runs.csv, and its fits mle.nc and posterior.nc."""
    folder = tmp_path_factory.mktemp("kept")
    runs.to_csv(folder / "runs.csv", index=False)
    model = lv.LVGP(runs, "y")
    quietly.fitted(model, starts=2, cores=1).save(folder / "mle.nc")
    quietly.sampled(model, 30, tune=30, chains=2, max_treedepth=4, cores=1).save(folder / "posterior.nc")
    return folder
