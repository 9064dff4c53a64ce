"""Other backends, threads, logs, and folders that cannot be written."""

import importlib.util
import io
import resource
import sys
import threading
import traceback
import warnings
from functools import partial

import joblib
import numpy as np
import pandas as pd
import pytest
import quietly
from threadpoolctl import threadpool_info, threadpool_limits

import lvgp_bayes as lv
from lvgp_bayes.common import quiet, warn
from lvgp_bayes.inference import parallel, progress


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")  # That is how this backend starts its workers.
@pytest.mark.parametrize("backend", ["multiprocessing", "threading", "sequential"])
def test_every_backend_of_joblib_gives_the_same_fit(backend, runs, kept):
    seen = []
    with joblib.parallel_config(backend=backend, n_jobs=2):
        fit = quietly.fitted(lv.LVGP(runs, "y"), starts=2)
        assert parallel.run([partial(abs, -i) for i in range(11)], 2, seen.append) == seen == list(range(11))
    pd.testing.assert_frame_equal(fit.starts, lv.load(kept / "mle.nc").starts, check_exact=True)


def overlapping(context, inside=lambda: None):
    """Run two tasks in threads: the first enters `context` first, and leaves it while the second is inside."""
    entered, both, left = threading.Event(), threading.Event(), threading.Event()

    def first():
        with context():
            entered.set()
            assert both.wait(30)
        left.set()

    def second():
        assert entered.wait(30)
        with context():
            both.set()
            assert left.wait(30)
            return inside()

    return first, second


def test_threads_leave_no_warning_silenced():
    with joblib.parallel_config(backend="threading"):
        for context in (quiet, partial(warnings.catch_warnings, action="ignore")):
            parallel.run(overlapping(context), 2)
            with pytest.raises(lv.DataWarning):  # Warnings are errors here.
                warn("Later")
        with quiet(), pytest.raises(lv.DataWarning):
            parallel.run([partial(warn, "In another thread")], 2)


def test_blas_keeps_to_one_thread_until_the_last_task_has_ended():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2, "blas"), joblib.parallel_config(backend="threading"):
        before = threads()
        assert parallel.run(overlapping(parallel.one_thread, threads), 2)[1] == {1}
        assert threads() == before


def test_a_log_gets_a_few_lines_and_a_terminal_a_bar(monkeypatch):
    now = [1000.0]
    monkeypatch.setattr(progress, "time", type("Clock", (), {"monotonic": lambda: now[0]}))
    monkeypatch.setattr(progress._Lines, "last_line", 0.0)
    monkeypatch.setattr(sys, "stderr", log := io.StringIO())
    for show, steps in ((False, 400), (True, 1), (True, 400)):
        with progress.progress(steps, "Searching", show) as bar:
            for _ in range(steps):
                now[0] += 1
                bar.update()
    assert log.getvalue().splitlines() == [
        "Searching: 0% after 00:02, about 06:38 left",
        "Searching: 25% after 01:40, about 05:00 left",
        "Searching: 50% after 03:20, about 03:20 left",
        "Searching: 75% after 05:00, about 01:40 left",
    ]
    monkeypatch.setattr(log, "isatty", lambda: True, raising=False)
    monkeypatch.setattr(progress, "_DELAY", 0)
    with progress.progress(4, "Searching", True):
        assert "\rSearching:   0%|" in log.getvalue()


def test_a_cache_that_is_damaged_or_cannot_be_written_only_costs_time(tmp_path, monkeypatch):
    def compiled(power):
        """As a new process would see it."""
        source = f"from lvgp_bayes.common.compiling import compiled\n@compiled\ndef f(x):\n    return x ** {power}\n"
        if not path.exists() or path.read_text() != source:
            path.write_text(source)
        module = importlib.util.module_from_spec(spec := importlib.util.spec_from_file_location("powers", path))
        monkeypatch.setitem(sys.modules, "powers", module)
        spec.loader.exec_module(module)
        return module.f(2.0), bool(module.f.stats.cache_hits)

    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    path = tmp_path / "powers.py"
    assert compiled(2) == (4, False)
    for suffix in ("nbi", "nbc"):
        next(tmp_path.rglob(f"*.{suffix}")).write_bytes(b"")
        assert [compiled(2), compiled(2)] == [(4, False), (4, True)]
    # There is room for the index and not for the code, which leaves the square's code on the disk.
    limit = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4000, limit[1]))
    try:
        found = compiled(10)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limit)
    assert found == compiled(10) == (1024, False)


@pytest.mark.parametrize("step", [1, 2])
def test_ctrl_c_in_find_map_is_ctrl_c(monkeypatch, step):
    from lvgp_bayes.inference.op import LogLikelihood

    evaluate, calls = LogLikelihood.evaluate, []

    def interrupted(*arguments):
        # PyMC also evaluates the start before it optimises.
        calls.extend([1] * any("scipy/optimize" in frame.filename for frame in traceback.extract_stack()))
        if len(calls) == step:
            raise KeyboardInterrupt
        return evaluate(*arguments)

    monkeypatch.setattr(LogLikelihood, "evaluate", interrupted)
    with pytest.raises(KeyboardInterrupt):
        quietly.fitted(lv.LVGP(lv.problems["beam"].sample(18), "y"), starts=1, cores=1)


def test_numpys_booleans_are_booleans():
    oats = lv.example("oats")
    assert all(
        str(lv.LVGP(oats, "yield", combine=np.bool_(on))) == str(lv.LVGP(oats, "yield", combine=on))
        for on in (False, True)
    )
