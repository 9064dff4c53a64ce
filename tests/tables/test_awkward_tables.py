import warnings

import numpy as np
import pandas as pd
import pytest
import quietly
from quietly import make_table

import lvgp_bayes as lv

X = np.random.default_rng(0).random(24)
BASE = pd.DataFrame({"x": X, "f": np.resize(["a", "b", "c"], 24), "y": np.sin(3 * X) + np.resize([0, 1, 3], 24)})


def with_cell(column, row, value):
    return BASE.assign(**{column: BASE[column].astype(object).mask(BASE.index == row, value)})


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (BASE.assign(y=3.0), {}, "'y' is 3 in every row"),
        (BASE.assign(x=1, f="a"), {}, "no input that varies"),
        (BASE[:2], {}, "at least 3 complete rows, and the table has 2"),
        (BASE[:0], {}, "the table has 0"),
        (with_cell("x", 5, np.inf), {}, "'x' must hold finite numbers, and has inf in row 5"),
        (with_cell("y", 6, -np.inf), {}, "-inf in row 6"),
        (with_cell("x", 7, "failed"), {}, "'failed' in row 7"),
        (with_cell("y", 7, "failed"), {}, "'failed' in row 7"),
        (with_cell("x", 4, None), {}, r"missing in 'x' \(row 4\)"),
        (with_cell("x", 4, " "), {"blank_as_level": True}, r"missing in 'x' \(row 4\)"),
        (with_cell("f", 4, "").set_axis(range(100, 124)), {}, r"missing in 'f' \(row 104\)"),
        (BASE.assign(x=[f"{v:.4f}".replace(".", ",") for v in X]), {}, "24 different numbers as text"),
        (BASE.assign(x=X * 1e200), {}, "Change its units"),
        (BASE.assign(x=X * 1j), {}, "complex"),
        (BASE.assign(x=[[1]] * 24), {}, "lists"),
        (BASE.set_axis(["x", "x", "y"], axis=1), {}, "More than one column"),
        (BASE, {"inputs": ["x", "y"]}, "cannot be an input too"),
        (BASE.assign(s=-1.0), {"noise": "s"}, "negative"),
        (pd.concat([BASE, BASE[3:4].assign(y=9)], ignore_index=True), {"noise": 0}, "rows 3, 24 have the same inputs"),
        ("runs.csv", {}, "lv.read_table"),
        (3, {}, "Cannot make a table"),
    ],
)
def test_refused(data, options, message):
    with pytest.raises(lv.DataError, match=message):
        lv.LVGP(data, "y", **options)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (BASE.assign(c=4.0), {}, "Left out 'c': the same"),
        (BASE.assign(c=[0.3, 0.1 + 0.2] * 12), {}, "Left out 'c': the same"),
        (BASE.assign(c="only"), {}, "Left out 'c': the same"),
        (BASE.assign(notes=np.nan), {}, "Left out 'notes': empty"),
        (BASE.assign(twin=2 * X + 1), {}, "'x', 'twin' say the same"),
        (BASE.assign(twin=BASE["f"].str.upper()), {}, "'f', 'twin' say the same"),
        (BASE.assign(n=range(24)), {}, "'n' looks like a row number"),
        (BASE.assign(batch=np.repeat([101, 102, 103, 104], 6)), {}, "whole numbers 101 to 104"),
        (with_cell("x", 4, None), {"missing": "drop"}, "Left out 1 of 24 rows for missing values: row 4"),
        (with_cell("f", 4, "lone"), {}, None),
        (with_cell("f", 4, None), {"blank_as_level": True}, None),
        (BASE.assign(f=pd.Categorical(BASE["f"], list("zcba"))), {}, None),
        (pd.concat([BASE, BASE[:3]]), {}, None),
    ],
)
def test_fitted_rightly(data, options, message):
    """With no noise, a right fit passes through every row that it kept."""
    with pytest.warns(lv.DataWarning, match=message) if message else warnings.catch_warnings():
        fit = quietly.fitted(lv.LVGP(data, "y", noise=0, **options), starts=2)
    assert len(fit.data) == len(data) - ("missing" in options)
    np.testing.assert_allclose(fit.predict(fit.data)["mean"], fit.data["y"], atol=5e-3)


def test_a_blank_is_the_last_level_in_a_refit_too():
    table = make_table(with_cell("f", 4, None), "y", blank_as_level=True)
    assert table.schema.factors[0].levels == ("a", "b", "c", "(blank)")
    assert make_table(table.frame(), "y", blank_as_level=True).schema == table.schema


def test_new_rows_that_the_table_says_nothing_about():
    with pytest.warns(lv.DataWarning):
        schema = make_table(BASE.assign(c=4.0, g="only"), "y").schema
    with pytest.warns(lv.DataWarning, match="'x' lies far outside .* in row 1"):
        schema.encode(BASE[:2].assign(x=[1.2, 1.7]))
    with pytest.warns(lv.DataWarning, match="'c' never varied"):
        schema.encode(BASE.assign(c=5))
    with pytest.raises(lv.DataError, match="has not seen 'other' in 'g'"):
        schema.encode(BASE.assign(g="other"))


@pytest.mark.parametrize(
    ("cells", "stray"),
    [
        (["30", "60", "90", "failed"], True),
        (["30", "60", "90"] * 8 + ["failed"] * 2, True),
        ([f"{v:.3f}" for v in X] + ["low"] * 12, True),
        (["304", "316", "316L"] * 4, False),
        (["007", "008", "009", "x"], False),
        (["low", "high", "0", "mid"], False),
    ],
)
def test_files_and_frames_agree_on_a_stray_word(tmp_path, cells, stray):
    frame = pd.DataFrame({"c": cells, "y": np.arange(len(cells))})
    frame.to_csv(tmp_path / "t.csv", index=False)
    with pytest.warns(lv.DataWarning, match="mostly numbers") if stray else warnings.catch_warnings():
        lv.read_table(tmp_path / "t.csv")
    with pytest.raises(lv.DataError, match="holds numbers, but also") if stray else warnings.catch_warnings():
        make_table(frame, "y")


def test_bounds_are_read_as_they_stand_and_are_refused_in_an_input(tmp_path):
    pd.DataFrame({"c": [f"{v:.3f}" for v in X] + ["<0.1"] * 12, "y": np.arange(len(X) + 12)}).to_csv(
        tmp_path / "t.csv", index=False
    )
    with pytest.raises(lv.DataError, match=r"holds numbers, but also.*<0\.1"):
        make_table(lv.read_table(tmp_path / "t.csv"), "y")
