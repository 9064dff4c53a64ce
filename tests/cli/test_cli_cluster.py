"""A real Dask scheduler and worker processes, which these tests start on loopback."""

import os
import signal
import socket
import sys
import threading
import time
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
import quietly

import lvgp_bayes as lv
from lvgp_bayes.cli import cluster
from lvgp_bayes.results.fit import inside

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.slow
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
NUTS = {"tune": 30, "chains": 2, "max_treedepth": 4}


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=100, **LOOPBACK) as workers,
        distributed.Client(workers, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def executed(client):
    """A function that counts the batches of joblib tasks that the workers have run since it was last called."""

    def total(dask_scheduler):
        return sum(
            prefix.state_counts["memory"] for name, prefix in dask_scheduler.task_prefixes.items() if "run" in name
        )

    counts = [client.run_on_scheduler(total)]

    def since():
        counts.append(client.run_on_scheduler(total))
        return counts[-1] - counts[-2]

    return since


def test_python_gets_the_local_starts_chains_and_folds(client, executed, runs, kept):
    model = lv.LVGP(runs, "y")
    local = lv.compare({"LV": model}, folds=2, starts=1, cores=1, progressbar=False)
    with joblib.parallel_config(backend="dask", client=client):
        mle = quietly.fitted(model, starts=2)
        assert executed()
        posterior = quietly.sampled(model, 30, **NUTS)
        assert executed()
        scores = lv.compare({"LV": model}, folds=2, starts=1, progressbar=False)
        assert executed()
    for name, fit in {"mle": mle, "posterior": posterior}.items():
        np.testing.assert_array_equal(inside(fit).trace.theta, inside(lv.load(kept / f"{name}.nc")).trace.theta)
    pd.testing.assert_frame_equal(scores.drop(columns="seconds"), local.drop(columns="seconds"), check_exact=True)


def test_the_command_line_gets_them_too(client, executed, lvgp, kept):
    table, remote = (kept / "runs.csv", "--response", "y", "-q"), ("--scheduler", client.scheduler.address)
    sampling = "--method nuts --draws 30 --tune 30 --chains 2 --max-treedepth 4"
    for name, flags in {"mle": "--starts 2", "posterior": sampling}.items():
        lvgp("fit", *table, *flags.split(), *remote, "-o", "fit.nc")
        assert executed()
        np.testing.assert_array_equal(
            inside(lv.load("fit.nc")).trace.theta, inside(lv.load(kept / f"{name}.nc")).trace.theta
        )
    compare = ("compare", *table, "--models", "ec", "--folds", 2, "--starts", 1)
    there, here = (lvgp.table(*compare, *where).drop(columns="seconds") for where in (remote, ("--cores", 1)))
    assert executed()
    pd.testing.assert_frame_equal(there, here, check_exact=True)


def test_a_report_and_a_study_get_them_too(client, executed, lvgp, kept):
    results = []
    for where in (("--cores", 1), ("--scheduler", client.scheduler.address)):
        executed()
        lvgp("report", kept / "mle.nc", "--folds", 2, "-q", "-o", "report.html", *where)
        folds = executed()
        lvgp("reproduce", "beam", "--replicates", 1, "-q", "--out", where[0][2:], *where)
        assert bool(folds) == bool(executed()) == (where[0] == "--scheduler")
        study = pd.read_csv(f"{where[0][2:]}/beam.csv")
        results.append((Path("report.html").read_text("utf-8"), study.drop(columns="seconds", errors="ignore")))
    assert results[0][0] == results[1][0]
    pd.testing.assert_frame_equal(results[0][1], results[1][1], check_exact=True)


def test_a_search_survives_the_loss_of_a_worker(client, lvgp, kept, runs):
    before, finished, killed = set(client.nthreads()), threading.Event(), []

    def kill_a_busy_worker():
        while not (killed or finished.is_set()):
            for address in [address for address, tasks in client.processing().items() if tasks][:1]:
                (nanny,) = [one for one in client.cluster.workers.values() if one.worker_address == address]
                os.kill(nanny.pid, signal.SIGKILL)
                killed.append(address)
            time.sleep(0.005)

    killer = threading.Thread(target=kill_a_busy_worker)
    killer.start()
    try:
        lvgp(
            "fit",
            kept / "runs.csv",
            "--response",
            "y",
            "--starts",
            16,
            "-q",
            "-o",
            "fit.nc",
            "--scheduler",
            client.scheduler.address,
        )
    finally:
        finished.set()
        killer.join()
    assert before - set(client.nthreads()) == set(killed) != set()
    pd.testing.assert_frame_equal(
        lv.load("fit.nc").starts, quietly.fitted(lv.LVGP(runs, "y"), starts=16, cores=1).starts, check_exact=True
    )


def test_a_cluster_that_cannot_be_used_gives_its_cause(lvgp, kept, monkeypatch):
    fit = ("fit", kept / "runs.csv", "--response", "y", "-o", "fit.nc", "--scheduler")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert "Cannot reach a Dask scheduler" in lvgp.error(*fit, address)
        assert "--cores cannot be used" in lvgp.error(*fit, address, "--cores", 2)
        with monkeypatch.context() as patch:
            patch.setitem(sys.modules, "distributed", None)
            assert "needs Dask" in lvgp.error(*fit, address)
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 2)
    with distributed.LocalCluster(n_workers=0, **LOOPBACK) as idle:
        assert "has no workers" in lvgp.error(*fit, idle.scheduler_address)
