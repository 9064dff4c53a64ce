"""Saved fits: whole, safe, and usable without PyMC."""

import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import quietly
import xarray as xr
from oracles import small_table

import lvgp_bayes as lv
from lvgp_bayes.covariance import Shape
from lvgp_bayes.likelihoods import ObservationModel
from lvgp_bayes.models.recipe import Recipe
from lvgp_bayes.results import describe, inside, netcdf

TABLE = small_table(24).assign(
    coat=lambda t: t["coat"].map({"bare": "NA", "oil": "é/$_", "wax": None}),
    batch=lambda t: np.arange(24) % 2 * 1000 + 7,
    day=pd.date_range("2024-02-27", periods=24),
    site="north",
)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    with pytest.warns(lv.DataWarning, match="'site'"):
        model = lv.LVGP(
            TABLE.set_axis(range(100, 124)), "y", categorical="batch", noise="sd", blank_as_level=True,
            combine=["coat", "batch"], priors={"latent_scale[alloy]": lv.Prior("HalfNormal", sigma=1)},
        )  # fmt: skip
    fit, path = quietly.fitted(model, starts=2), tmp_path_factory.mktemp("fits") / "fit.nc"
    fit.save(path)
    return model, fit, path


def test_a_loaded_fit_is_the_saved_one(saved):
    model, fit, path = saved
    loaded = lv.load(path)
    assert loaded.summary() == fit.summary()
    pd.testing.assert_frame_equal(loaded.predict(TABLE), fit.predict(TABLE), check_exact=True)
    pd.testing.assert_frame_equal(loaded.starts, fit.starts)
    pd.testing.assert_frame_equal(loaded.data, fit.data)
    assert describe.model(inside(loaded).process, priors=True) == str(model).splitlines()[1:]
    with pytest.warns(lv.DataWarning, match="'site'"):
        assert quietly.fitted(Recipe.of(loaded).on(loaded.data).process, starts=2).summary() == fit.summary()


def test_the_file_is_plain_netcdf(saved):
    with xr.open_dataset(saved[2], engine="h5netcdf") as data:
        assert data.attrs["format_version"] == 3
        np.testing.assert_array_equal(data["y"], TABLE["y"])


def test_loading_and_predicting_import_no_pymc_or_compiler(saved):
    code = "import sys, lvgp_bayes as lv; fit = lv.load(sys.argv[1]); fit.predict(fit.data); print(*sys.modules)"
    modules = subprocess.run(
        [sys.executable, "-c", code, saved[2]], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "h5py" in modules
    assert not {"pymc", "pytensor", "numba", "arviz", "matplotlib"} & set(modules)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda file: file.attrs.modify("format_version", [4]), "format version 4.*Upgrade"),
        (lambda file: file.attrs.__delitem__("format"), "not a saved fit"),
        (lambda file: file["y"].__setitem__(3, 0.0), "damaged.*checksum"),
        (lambda file: file.__delitem__("theta"), "damaged"),
    ],
)
def test_a_changed_file_is_refused(saved, tmp_path, change, words):
    path = shutil.copy(saved[2], tmp_path)
    with h5py.File(path, "r+") as file:
        change(file)
    with pytest.raises(lv.DataError, match=words):
        lv.load(path)


def rewritten(path, target, change):
    header, arrays, _ = netcdf.read(path)
    change(header["model"]["parameters"], arrays)
    netcdf.write(target, header, arrays)
    return target


def test_parameters_are_matched_by_name_in_any_order(saved, tmp_path):
    def first_to_last(parameters, arrays):
        parameters.append(parameters.pop(0))
        arrays["theta"] = np.roll(arrays["theta"], -1, axis=-1)

    loaded = lv.load(rewritten(saved[2], tmp_path / "fit.nc", first_to_last))
    pd.testing.assert_frame_equal(loaded.predict(TABLE), saved[1].predict(TABLE), check_exact=True)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda parameters, arrays: arrays.update(theta=arrays["theta"][..., 1:]), "holds values for"),
        (lambda parameters, arrays: parameters[0].update(role="tau"), "'sigma2' does not match its model"),
    ],
)
def test_a_theta_that_is_not_the_models_is_refused(saved, tmp_path, change, words):
    with pytest.raises(lv.DataError, match=words):
        lv.load(rewritten(saved[2], tmp_path / "fit.nc", change))


@pytest.mark.parametrize(
    "path", sorted((Path(__file__).parents[1] / "fixtures").glob("*.nc")), ids=lambda path: path.stem
)
def test_loading_runs_none_of_todays_rules(path, monkeypatch, tmp_path):
    monkeypatch.delattr(Shape, "of")
    monkeypatch.delattr(ObservationModel, "of")
    old = lv.load(path)
    old.save(tmp_path / "again.nc")
    pd.testing.assert_frame_equal(lv.load(tmp_path / "again.nc").predict(old.data[:3]), old.predict(old.data[:3]))
