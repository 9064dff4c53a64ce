import copy
import pickle
import warnings
from contextlib import suppress
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import quietly
from quietly import make_table

import lvgp_bayes as lv
from lvgp_bayes.tables.frames import as_frame


def sample(seed=0, rows=24):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"x": rng.integers(1, 800, rows) / 8, "f": np.resize(["b", "L10", "L2"], rows)})
    frame["on"] = rng.permutation(np.resize([True, False], rows))
    y = np.sin(frame["x"] / 20) * np.resize([1, 2, -1], rows) + frame["on"] + 0.1 * rng.normal(size=rows)
    return frame.assign(y=np.round(y * 64) / 64)


@pytest.fixture(scope="module")
def fit():
    return quietly.fitted(lv.LVGP(sample(), "y"), starts=2)


KINDS = {
    "nullable": lambda f: f.convert_dtypes(),
    "arrow": lambda f: f.convert_dtypes(dtype_backend="pyarrow"),
    "arrow dictionary": lambda f: f.astype({"f": pd.ArrowDtype(pa.dictionary(pa.int32(), pa.string()))}),
    "arrow table": pa.Table.from_pandas,
    "objects": lambda f: f.astype(object),
    "single precision": lambda f: f.astype({"x": "float32", "y": "Float32"}),
    "decimals": lambda f: f.assign(x=f["x"].map(Decimal)),
    "sparse": lambda f: f.astype({"x": "Sparse[float]"}),
    "category": lambda f: f.assign(f=pd.Categorical(f["f"], ["unused", "L2", "L10", "b"])),
    "repeated index": lambda f: f.set_axis(["r"] * len(f)),
    "date index": lambda f: f.set_axis(pd.date_range("2020", periods=len(f))),
    "two-level index": lambda f: f.set_index([f["f"], f["on"]]),
    "index with a gap": lambda f: f.set_axis(pd.Index([None, *range(len(f) - 1)], dtype="Int64")),
    "polars": pl.from_pandas,
    "polars categorical": lambda f: pl.from_pandas(f).with_columns(pl.col("f").cast(pl.Categorical)),
    "dict": lambda f: f.to_dict("list"),
    "records": lambda f: f.to_dict("records"),
    "record array": lambda f: f.to_records(index=False),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_frame_is_the_same_table(fit, kind):
    plain, given = sample(), KINDS[kind](sample())
    table = make_table(given, "y")
    assert [factor.levels for factor in table.schema.factors] == [("L2", "L10", "b"), (False, True)]
    np.testing.assert_array_equal(table.x[:, 0], plain["x"])
    np.testing.assert_array_equal(table.codes.T, [np.resize([2, 1, 0], 24), plain["on"]])
    np.testing.assert_array_equal(table.y, plain["y"])
    assert len(set(table.row_labels)) == 24
    found = fit.predict(given)
    np.testing.assert_array_equal(found, fit.predict(plain))
    if isinstance(given, pd.DataFrame):
        assert found.index.equals(given.index)
        pd.testing.assert_frame_equal(given, KINDS[kind](sample()))


@pytest.mark.parametrize("kind", [kind for kind in KINDS if "index" in kind])
def test_a_fit_on_any_index_is_saved(kind, tmp_path):
    one = quietly.fitted(lv.LVGP(KINDS[kind](sample()), "y"), starts=1)
    one.save(tmp_path / "fit.nc")
    np.testing.assert_array_equal(lv.load(tmp_path / "fit.nc").predict(sample()), one.predict(sample()))


def test_arrays():
    frame = sample()
    table = make_table(frame[["x", "f"]].to_numpy(), frame["y"].to_numpy())
    assert table.schema.inputs == ["0", "1"]
    np.testing.assert_array_equal(table.x[:, 0], frame["x"])
    with pytest.raises(lv.DataError, match=r"'y' \(row 3\)"):
        make_table(frame[["x"]], np.ma.masked_array(frame["y"], np.arange(24) == 3))


@pytest.mark.parametrize("convert", [np.asarray, list, lambda y: y.astype("Float64"), lambda y: y.to_numpy("float32")])
def test_a_response_given_as_values_is_not_also_an_input(convert):
    frame = sample().rename(columns={"y": "result"}).assign(result=lambda f: f["result"] / 10)
    assert make_table(frame, convert(frame["result"])).schema.inputs == ["x", "f", "on"]


def test_a_response_that_does_not_fit_its_table():
    frame = sample()
    with pytest.warns(lv.DataWarning, match="named after 'y'"):
        make_table(frame, np.exp(frame["y"]))
    with pytest.raises(lv.DataError, match="index differs"):
        make_table(frame[["x"]], frame["y"].sort_values())
    with pytest.raises(lv.DataError, match="each of 24 rows"):
        make_table(frame, [1, 2])


DAYS = pd.to_timedelta(sample()["x"], "D")
WHEN = pd.Timestamp("2021-03-01") + DAYS


@pytest.mark.parametrize(
    "times",
    [
        DAYS,
        WHEN,
        WHEN.astype("datetime64[s]"),
        WHEN.astype(object),
        WHEN.astype("timestamp[us][pyarrow]"),
        WHEN.dt.tz_localize("UTC").dt.tz_convert("Europe/Oslo"),
    ],
)
def test_times_are_numbers_of_days(times):
    table, plain = make_table(sample().assign(x=times), "y"), make_table(sample(), "y")
    np.testing.assert_allclose(table.x - table.x[0], plain.x - plain.x[0], atol=1e-9)
    np.testing.assert_array_equal(table.schema.encode(table.frame())[0].x, table.schema.scale(table.x))
    with pytest.raises(lv.DataError, match="it holds numbers"):
        table.schema.encode(sample())


def test_many_iso_dates_in_text_are_times_and_a_few_are_labels():
    with pytest.warns(lv.DataWarning, match="holds dates"):
        table = make_table(sample().assign(x=WHEN.astype(str)), "y")
    np.testing.assert_array_equal(table.x, make_table(sample().assign(x=WHEN), "y").x)
    with pytest.raises(lv.DataError, match="3 April or 4 March"):
        table.schema.encode(sample()[:1].assign(x="03/04/2021"))
    assert not make_table(sample().assign(x=["2021-03-01", "2021-04-01"] * 12), "y", inputs="x").schema.numeric


@pytest.mark.parametrize("seed", range(3))
def test_no_fit_depends_on_units_offsets_names_or_the_order_of_rows(seed):
    rng, frame, new = np.random.default_rng(seed), sample(seed), sample(seed + 10, 6)
    a, c = 10.0 ** rng.uniform(-9, 9, 2)
    b, d = rng.uniform(-100, 100, 2) * [a, c]

    def changed(table):
        table = table.assign(x=a * table["x"] + b, y=c * table["y"] + d)
        return table.set_axis(["mu", "chain", "a/b $_<", "draw"], axis="columns")

    expected = quietly.fitted(lv.LVGP(frame, "y"), starts=2).predict(new)
    found = quietly.fitted(lv.LVGP(changed(frame).iloc[rng.permutation(24)], "draw"), starts=2).predict(
        changed(new).iloc[:, ::-1]
    )
    np.testing.assert_allclose((found - [d, 0, d, d]) / c, expected, atol=1e-4)


def test_a_prediction_does_not_depend_on_the_other_rows(fit):
    new = sample(5, 6)
    alone = [fit.predict(row).iloc[0] for _, row in new.iterrows()]
    np.testing.assert_allclose(alone, fit.predict(new), rtol=1e-9)
    assert fit.predict(new[:0]).shape == (0, 4)


def test_models_and_fits_are_pickled_and_copied(fit):
    model = lv.LVGP(sample(), "y")
    for clone in (copy.copy, copy.deepcopy, lambda thing: pickle.loads(pickle.dumps(thing))):
        pd.testing.assert_frame_equal(clone(fit).predict(sample()), fit.predict(sample()))
        assert quietly.fitted(clone(model), starts=2).log_likelihood == fit.log_likelihood


@pytest.mark.parametrize(
    ("trained", "given"),
    [
        ([10, 2, 0.3], ["10.0", " 2", "3e-1"]),
        ([10, 2, 0.3], [10.0, Decimal(2), 0.1 + 0.2]),
        (np.float32([10, 2, 0.3]), [10, 2, 0.3]),
        (pd.Categorical(np.float32([10, 2, 0.3])), [10, 2, 0.3]),
    ],
)
def test_number_codes_match_by_value_and_sort_as_numbers(trained, given):
    data = pd.DataFrame({"f": trained, "y": [1, 2, 3]})
    schema = make_table(data, "y", categorical="f").schema
    assert schema.factors[0].levels == (0.3, 2, 10)
    assert schema.encode(pd.DataFrame({"f": given}))[0].codes.ravel().tolist() == [2, 1, 0]


def test_labels_and_names_match_up_to_case_and_spaces_where_that_is_unambiguous():
    with pytest.warns(lv.DataWarning) as caught:
        schema = make_table({"Metal": ["Co", "CO", "Na", "Fe", "Fe "], "y": range(5)}, "y").schema
    assert len(caught) == 2
    assert schema.factors[0].levels == ("CO", "Co", "Fe", "Na")
    with pytest.warns(lv.DataWarning, match="Took the"):
        assert schema.encode(as_frame({" metal": ["fe", "Co"]}))[0].codes.ravel().tolist() == [2, 1]
    for label, message in [("co", "could be any of"), ("NA", "has not seen 'NA'")]:
        with pytest.raises(lv.DataError, match=message):
            schema.encode(as_frame({"Metal": label}))


def test_inputs_given_as_a_set_keep_the_tables_order():
    frame = pd.DataFrame(np.random.default_rng(0).random((9, 9)), columns=list("hgfedcbay"))
    assert make_table(frame, "y", inputs=set("abcdefgh")).schema.inputs == list("hgfedcba")


CELLS = [None, np.nan, pd.NA, pd.NaT, "", " ", "a", "NA", "007", "1,5", "1e999", "2021-13-45", np.inf, 1e308, -1e308]
CELLS += [0, 1, 2.5, True, 10**400, 1j, b"x", (1,), [1], {}, Decimal("NaN"), pd.Timestamp("2020"), pd.Timedelta(1, "D")]


def test_any_cell_gives_a_table_or_a_data_error():
    rng, schema, accepted = np.random.default_rng(0), make_table(sample(), "y").schema, 0
    for _ in range(400):
        frame = sample(rows=8).astype(object)
        column, cells = rng.integers(4), rng.integers(len(CELLS), size=2)
        for row in range(rng.choice([1, 2, 8])):
            frame.iat[row, column] = CELLS[cells[row % 2]]
        options = {"categorical": [None, "x"][rng.integers(2)], "blank_as_level": bool(rng.integers(2))}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", lv.DataWarning)
            with suppress(lv.DataError):
                assert np.isfinite(make_table(frame, "y", missing="drop", **options).rows.x).all()
                accepted += 1
            with suppress(lv.DataError):
                assert np.isfinite(schema.encode(frame)[0].x).all()
                accepted += 1
    assert 100 < accepted < 700
