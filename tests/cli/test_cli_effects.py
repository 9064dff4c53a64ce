import numpy as np
import openpyxl
import pytest
from plots.made_fits import table, with_map

import lvgp_bayes as lv


def test_levels_are_averaged_predictions(lvgp, kept, runs):
    found = lvgp.table("effects", kept / "mle.nc", "alloy", "--minimize", "--versus", "cast iron").set_index("alloy")
    fit = lv.load(kept / "mle.nc")
    means = {level: fit.predict(runs.assign(alloy=level))["mean"].mean() for level in found.index}
    np.testing.assert_allclose(found["mean"], np.array(list(means.values())) - means["cast iron"], atol=1e-6)
    assert found["probability_best"].idxmax() == min(means, key=means.get)


def test_no_column_gives_every_input_and_several_are_crossed(lvgp, kept):
    every = lvgp.table("effects", kept / "posterior.nc")
    assert list(every) == ["input", "level", "mean", "sd", "lower", "upper"]
    assert list(every["input"]) == ["load"] * 5 + ["alloy"] * 3
    lvgp("effects", kept / "mle.nc", "-o", "effects.parquet")
    options = "--values", "load=1000,2000", "--versus", "load=1000"
    crossed = lvgp.table("effects", kept / "mle.nc", "alloy", "load", *options)
    assert list(crossed["load"]) == [1000, 2000] * 3
    assert list(crossed["mean"] == 0) == [True, False] * 3


def test_awkward_names_stay_text(lvgp):
    data = table(["=1+1", "mean=x", "x"]).rename(columns={"kind": "mean"})
    with_map(np.eye(3)[:, :2], data=data).save("fit.nc")
    result = lvgp("effects", "fit.nc", "mean", "--versus", "mean=x", "-o", "effects.xlsx")
    assert "'mean' is called 'mean_input'" in result.stderr
    sheet = openpyxl.load_workbook("effects.xlsx").active
    assert (sheet["A2"].value, sheet["A2"].data_type) == ("=1+1", "s")
    assert (sheet["A3"].value, sheet["B3"].value) == ("mean=x", 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["aloy"], "no input 'aloy'"),
        (["alloy", "--versus", "tin"], "no level 'tin'"),
        (["--maximize", "--minimize"], "at most one"),
        (["load", "--values", "1,2"], "such as load=A,B"),
    ],
)
def test_mistakes_are_named(lvgp, kept, arguments, message):
    assert message in lvgp.error("effects", kept / "mle.nc", *arguments)
