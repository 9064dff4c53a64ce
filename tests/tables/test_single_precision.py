"""Numbers that were stored in fewer bits are those that were typed."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from quietly import make_table

import lvgp_bayes as lv

DOSES = [0.1, 0.3, 0.7] * 3


def runs(doses):
    return pd.DataFrame({"dose": doses, "y": np.linspace(0.5, 3, 9)})


@pytest.mark.parametrize("dtype", [np.float32, np.float16])
def test_parquet_gives_the_typed_numbers(tmp_path, dtype):
    pq.write_table(pa.table({"dose": np.array([0.1, 0.3, np.nan, 2], dtype)}), path := tmp_path / "runs.parquet")
    np.testing.assert_array_equal(lv.read_table(path)["dose"], [0.1, 0.3, np.nan, 2])
    assert lv.read_table(path, text=["dose"])["dose"].dropna().tolist() == ["0.1", "0.3", "2"]


@pytest.mark.parametrize(
    "doses",
    [
        *(pd.Series(DOSES, dtype=dtype) for dtype in ("float32", "float16", "Float32", "float[pyarrow]")),
        pd.Series(DOSES, dtype="float32").astype("category"),
        pd.Series(map(np.float32, DOSES), dtype=object),
    ],
    ids=lambda doses: str(doses.dtype),
)
def test_a_frame_gives_them_too(doses):
    assert make_table(runs(doses), "y", categorical="dose").schema.factors[0].levels == (0.1, 0.3, 0.7)
    assert make_table(runs(DOSES), "y").schema.encode(runs(doses))[0].x.max() == 1


def test_a_level_that_was_widened_elsewhere_still_matches():
    wide = np.float32(DOSES).astype(float)
    for training, new in ((wide, DOSES), (DOSES, wide)):
        schema = make_table(runs(training), "y", categorical="dose").schema
        assert schema.encode(runs(new))[0].codes.ravel().tolist() == [0, 1, 2] * 3
    with pytest.raises(lv.DataError, match="has not seen"):
        schema.encode(pd.DataFrame({"dose": [0.100000001]}))
