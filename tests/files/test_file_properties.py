"""Seeded property tests. LVGP_FUZZ=30 makes them thirty times as long, with a fresh seed."""

import contextlib
import io
import os

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from quietly import read_lines

from lvgp_bayes.common.errors import DataError
from lvgp_bayes.files.read import read_table
from lvgp_bayes.files.write import write_table

# Random files give the reader plenty to announce.
pytestmark = pytest.mark.filterwarnings("ignore::lvgp_bayes.common.errors.DataWarning")

SCALE = int(os.environ.get("LVGP_FUZZ", "1"))


def examples(count):
    # Each example overwrites the fixture's one file.
    checks = [HealthCheck.function_scoped_fixture, HealthCheck.too_slow]
    return settings(
        max_examples=count * SCALE, derandomize=SCALE == 1, database=None, deadline=None, suppress_health_check=checks
    )


CELLS = st.sampled_from(
    [
        *["", "", " ", "x", "y", "A", "NA", "-", "Total", "# c", "kg", "TRUE", "a b c", "'=", '"', '""', "\n", "é"],
        *["0", "1", "2", "007", "1.5", "1,5", "1,234", "1.234", "1 234", "5%", "$5", "1e999", "inf", "−1", "９" * 20],
    ]
)
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "header": st.booleans(),
        "names": st.just(["x", "y"]),
        "text": st.just(["y"]),
        "numeric": st.just(["x"]),
        "expected": st.just(["x", "y"]),
        "decimal": st.sampled_from(".,"),
    },
)
LABELS = st.text("ab1e0.,;|\t\n\r \"'=+-@#é鋼", min_size=1, max_size=6).map(str.strip).filter(bool)


@examples(150)
@given(st.lists(st.lists(CELLS, max_size=4), max_size=7), st.sampled_from(",;\t |"), OPTIONS)
def test_any_cells_give_a_table_or_a_data_error(saved, rows, delimiter, options):
    with contextlib.suppress(DataError):
        table = read_lines(saved("\n".join(delimiter.join(row) for row in rows)), **options)
        assert table.size
        assert table.columns.is_unique
        assert table.index.is_unique


@examples(100)
@given(st.binary(max_size=60) | st.text('ax1,;.\t\n\r "\0\x1a\x85\ufeff=é', max_size=40).map(str.encode))
def test_any_bytes_give_a_table_or_a_data_error(saved, content):
    with contextlib.suppress(DataError):
        assert read_table(saved(content)).size


@pytest.mark.parametrize(("writer", "count"), [("to_parquet", 60), ("to_excel", 4)])
def test_damaged_files_give_a_table_or_a_data_error(saved, writer, count):
    frame = pd.DataFrame({"a": ["x", "y"], "b": [1.5, 2], "c": pd.Categorical(["u", "v"])})
    getattr(frame, writer)(whole := io.BytesIO())

    @examples(count)
    @given(st.dictionaries(st.integers(4, whole.tell() - 1), st.integers(0, 255), min_size=1, max_size=3))
    def check(changes):
        content = bytes(changes.get(position, byte) for position, byte in enumerate(whole.getvalue()))
        with contextlib.suppress(DataError):
            assert read_table(saved(content)).size

    check()


@examples(50)
@given(
    st.lists(st.tuples(LABELS, st.floats(allow_nan=False), st.integers(-(10**17), 10**17)), min_size=1, max_size=5),
    st.sampled_from(["t.csv", "t.tsv", "t.parquet"]),
)
def test_write_then_read(tmp_path, rows, name):
    frame = pd.DataFrame(rows, columns=["label", "x", "n"])
    write_table(frame, tmp_path / name)
    assert_frame_equal(read_table(tmp_path / name, text=["label"]), frame, check_exact=True)


@examples(60)
@given(
    st.lists(
        st.tuples(st.sampled_from(["é", "b, c", "d;e", "07x"]), st.integers(-(10**8), 10**8)), min_size=1, max_size=5
    ),
    st.sampled_from(",;\t"),
    st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", "\u00a0")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["", "Runs, March\n\n", "Runs\n"]),
    st.booleans(),
)
def test_the_way_of_saving_changes_nothing(saved, rows, delimiter, marks, encoding, ending, title, index):
    frame = pd.DataFrame([(label, cents / 100) for label, cents in rows], columns=["alloy", "cost"])
    notation = str.maketrans({".": marks[0], ",": marks[1]})
    written = frame.assign(cost=[f"{cost:,.2f}".translate(notation) for cost in frame["cost"]])
    content = title + written.to_csv(sep=delimiter, index=index, lineterminator="\n")
    assert_frame_equal(read_table(saved(content.replace("\n", ending).encode(encoding))), frame, check_exact=True)
