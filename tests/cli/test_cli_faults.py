"""Interruptions, full disks, damage and limits, with real processes. Timeouts only keep a run from hanging."""

import os
import select
import shutil
import signal
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import psutil
import pytest

import lvgp_bayes as lv

LVGP = ("-m", "lvgp_bayes")
PATIENCE = 120
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full and Linux's limits")


def read_until(process, word):
    seen = b""
    while word not in seen:
        assert select.select([process.stderr], [], [], PATIENCE)[0], seen
        seen += (more := os.read(process.stderr.fileno(), 4096))
        assert more, seen
    return seen


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


SEARCH, SAMPLE = "--search paper --starts 20000", "--method nuts --draws 500000 --chains 2"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "word", "cores", "stop"),
    [
        (SEARCH, b"Searching", 1, signal.SIGINT),
        (SEARCH, b"Searching", 2, signal.SIGINT),
        (SAMPLE, b"Sampling", 1, signal.SIGINT),
        (SAMPLE, b"Sampling", 2, signal.SIGINT),
        (SEARCH, b"Searching", 2, signal.SIGTERM),
    ],
)
def test_an_interruption_leaves_no_worker_and_no_output(spawn, kept, flags, word, cores, stop):
    process = spawn(
        *LVGP, "fit", kept / "runs.csv", "--response", "y", "-o", "fit.nc", "--cores", cores, *flags.split()
    )
    before = read_until(process, word)
    workers = psutil.Process(process.pid).children(recursive=True)
    assert len(workers) >= 2 * (cores - 1)
    # A terminal sends Ctrl-C to the whole job, and `kill` goes to one process.
    (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
    output, errors = process.communicate(timeout=PATIENCE)
    assert (process.returncode, output) == (128 + stop, b"")
    lines = [line for line in (before + errors).decode().splitlines() if line.strip() and "% after" not in line]
    assert lines == ["Error: Interrupted. Unfinished work was not saved."]
    deadline = time.monotonic() + 10
    while any(map(alive, workers)) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not any(map(alive, workers))
    assert not list(Path().iterdir())


SAVE = """
import resource, signal, sys
import lvgp_bayes as lv
fit = lv.load(sys.argv[1])
sys.dont_write_bytecode = True
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))
try:
    fit.save("fit.nc")
except lv.DataError as error:
    import os
    print(error, os.listdir(), flush=True)
# With the default action, the kernel kills the process in the middle of the write.
signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
fit.save("fit.nc")
"""


def test_a_full_disk_or_a_kill_during_a_save_leaves_the_old_fit(spawn, kept):
    shutil.copy(kept / "mle.nc", "fit.nc")
    process = spawn("-c", SAVE, kept / "posterior.nc")
    assert process.communicate()[0] == b"Cannot write fit.nc: File too large. ['fit.nc']\n"
    assert process.returncode == -signal.SIGXFSZ
    assert Path("fit.nc").read_bytes() == (kept / "mle.nc").read_bytes()


@linux_only
def test_a_full_or_closed_output_gives_one_message(spawn, kept, lvgp):
    command = ("predict", kept / "mle.nc", kept / "runs.csv")
    assert "No space left on device" in lvgp.error(*command, "-o", "/dev/full")
    with open("/dev/full", "wb") as full:
        process = spawn(*LVGP, *command, stdout=full)
        assert process.communicate()[1] == b"Error: Cannot write the output: No space left on device.\n"
    piped = spawn(*LVGP, *command)
    piped.stdout.close()
    assert piped.stderr.read() == b"Error: The output was closed before all of it was written.\n"
    assert (process.returncode, piped.wait()) == (1, 1)


def test_a_fit_that_cannot_be_read_gives_its_cause(lvgp, kept):
    whole, table = (kept / "mle.nc").read_bytes(), kept / "runs.csv"
    Path("cut.nc").write_bytes(whole[: len(whole) // 2])
    shutil.copy(kept / "mle.nc", "newer.nc")
    with h5py.File("newer.nc", "r+") as file:
        file.attrs["format_version"] = 99
    for path, cause in [
        ("cut.nc", "damaged"),
        ("newer.nc", "Upgrade"),
        (table, "not a saved fit"),
        ("no.nc", "No such"),
    ]:
        assert cause in lvgp.error("predict", path, table)


FLIP = """
import pathlib, sys
import numpy as np
import lvgp_bayes as lv
whole, rng = pathlib.Path(sys.argv[1]).read_bytes(), np.random.default_rng(0)
good, refused = lv.load(sys.argv[1]), 0
for at in rng.choice(np.flatnonzero(np.frombuffer(whole, np.uint8)), 150):
    damaged = bytearray(whole)
    damaged[at] ^= 1 << rng.integers(8)
    pathlib.Path("flipped.nc").write_bytes(damaged)
    try:
        fit = lv.load("flipped.nc")
    except lv.DataError:
        refused += 1
    else:
        assert fit.predict(good.data).equals(good.predict(good.data))
assert refused > 30
"""


def test_a_flipped_bit_is_refused_or_harmless(spawn, kept):
    process = spawn("-c", FLIP, kept / "mle.nc")
    assert process.communicate(timeout=PATIENCE) == (b"", b"")
    assert process.returncode == 0


CAPPED = """
import resource, sys
import psutil
import lvgp_bayes.cli.tables, lvgp_bayes.models.registry
from lvgp_bayes.cli import main
cap = psutil.Process().memory_info().vms + 3 * 2**30
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
for job in sys.argv[1:]:
    try:
        main(["fit", *job.split(), "--response", "y", "-o", "fit.nc"])
    except SystemExit as end:
        assert end.code == 1
"""


@linux_only
def test_limits_refuse_under_a_cap_on_memory_and_time(spawn):
    def write(name, header, rows):
        Path(name).write_text("\n".join([header, *rows]))

    write("long.csv", "x,y", (f"{i}.5,{i % 7}.5" for i in range(200_001)))
    write("wide.csv", ",".join(f"x{j}" for j in range(501)) + ",y", [",".join([f"{i}.5"] * 502) for i in range(4)])
    write("levels.csv", "f,y", (f"L{i % 1001},{i % 7}.5" for i in range(2002)))
    write("pairs.csv", "f,y", (f"L{i % 900},{i % 7}.5" for i in range(1800)))
    write("heavy.csv", "x,y", (f"{i}.5,{i % 7}.5" for i in range(30_000)))
    with open("huge.csv", "wb") as file:
        file.truncate(2**33)
    jobs = {
        "long.csv": "the limit is 200,000",
        "wide.csv": "the limit is 500",
        "levels.csv": "the limit is 1,000",
        "pairs.csv --model uc": "the limit is 10,000",
        "heavy.csv --exact": "GB of memory",
        "huge.csv": "512 MiB",
    }
    process = spawn("-c", CAPPED, *jobs)
    lines = process.communicate(timeout=PATIENCE)[1].decode().splitlines()
    assert process.returncode == 0, lines
    assert [cause for cause, line in zip(jobs.values(), lines, strict=True) if cause not in line] == [], lines
    assert not Path("fit.nc").exists()


@pytest.mark.slow
@linux_only
def test_a_million_rows_are_predicted_in_bounded_memory(spawn, kept):
    Path("many.csv").write_bytes(b"alloy,load\n" + b"cast iron,1500.5\nTi-6Al,1000\n" * 500_000)
    script = "from lvgp_bayes.cli import main; main(standalone_mode=False); print(open('/proc/self/status').read())"
    output, errors = spawn("-c", script, "predict", kept / "mle.nc", "many.csv", "-o", "out.csv").communicate()
    assert errors == b""
    assert int(output.split(b"VmHWM:")[1].split()[0]) < 2**20  # KiB
    lines = Path("out.csv").read_text().splitlines()
    expected = lv.load(kept / "mle.nc").predict({"alloy": "Ti-6Al", "load": 1000})
    assert len(lines) == 1_000_001
    np.testing.assert_allclose(np.array(lines[-1].split(",")[2:], float), expected.iloc[0], rtol=1e-8)
