"""Files past the limits are refused quickly and in little memory."""

import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from lvgp_bayes.files import limits

CAPPED = """
import resource, sys
from lvgp_bayes.common.errors import DataError
from lvgp_bayes.files.read import read_table

resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
resource.setrlimit(resource.RLIMIT_CPU, (15, 15))
for path in sys.argv[1:]:
    try:
        print(read_table(path).shape)
    except DataError as error:
        print(error)
print("heavy imports:", sorted({"pymc", "arviz", "matplotlib"} & set(sys.modules)))
"""


def huge(path):
    with path.open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)


def far_cell(path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(path)


def zip_bomb(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("xl/sharedStrings.xml", "")
        archive.filelist[0].file_size = limits.MAX_UNPACKED_BYTES + 1


def repeated_label(path):
    labels = pa.DictionaryArray.from_arrays(np.zeros(20_000, "int32"), ["x" * 100_000])
    pq.write_table(pa.table({"x": labels}), path, store_schema=False)


CASES = [
    (huge, "more than the limit of 512 MiB"),
    (lambda path: path.write_text("1\n" * (limits.MAX_ROWS + 2)), "rows, and the limit is 5,000,000"),
    (lambda path: path.write_text("1," * 3_000_000), "columns, and the limit is 2,000"),
    (lambda path: path.write_text("x," * 1500 + "\n1,2" * 40_000), "cells, and the limit is 50,000,000"),
    (lambda path: path.write_text("x,y\n1," + "a" * 10**6), "line 2 has a cell of more than"),
    (far_cell, "stray cells far from the table"),
    (zip_bomb, "unpacks to more than"),
    (repeated_label, "unpacks to more than"),
    (lambda path: pq.write_table(pa.table({"x": pa.nulls(limits.MAX_ROWS + 1)}), path), "5,000,001 rows"),
    (lambda path: path.write_text("a;x;y\n" + "steel;1,5;7\n" * 200_000), "(200000, 3)"),
]


@pytest.mark.skipif(sys.platform != "linux", reason="the caps on memory and time are Linux's")
def test_limits_under_a_cap_on_memory_and_time(tmp_path):
    paths = [tmp_path / str(number) for number in range(len(CASES))]
    for path, (make, _) in zip(paths, CASES, strict=True):
        make(path)
    run = subprocess.run([sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True, timeout=120)
    assert run.returncode == 0, run.stderr
    *answers, imports = run.stdout.splitlines()
    for answer, (_, message) in zip(answers, CASES, strict=True):
        assert message in answer
    assert imports == "heavy imports: []"
