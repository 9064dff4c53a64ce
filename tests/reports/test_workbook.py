"""The what-if workbook, as it is written and as LibreOffice recalculates it."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest


def lines(path):
    sheet = openpyxl.load_workbook(path, data_only=True).worksheets[0]
    return {row[0]: row[1:] for row in sheet.iter_rows(values_only=True)}


def assert_predictions(path, paint):
    shown = lines(path)
    setting = pd.DataFrame([{name: shown[name][0] for name in paint.inputs}])
    assert paint.space.contains(setting).all()
    for name, fit in zip(paint.goals, paint.fits, strict=True):
        mean, _, lower, upper = fit.predict(setting, include_noise=False).iloc[0]
        change = mean - paint.best[f"{name}_mean"][0]
        np.testing.assert_allclose(shown[name][:4], [mean, lower, upper, change], atol=1e-6)
    return setting.iloc[0]


def test_it_opens_at_the_recommended_setting_and_holds_the_fits_numbers(paint):
    path = paint.folder / "what-if.xlsx"
    assert dict(assert_predictions(path, paint)) == dict(paint.best.loc[0, paint.inputs])
    table = pd.read_excel(path, "Table", engine="openpyxl")
    assert paint.space.contains(table).all()
    assert set(table["resin"]) == set(paint.resins)
    np.testing.assert_allclose(table["strength upper"], paint.fits[0].predict(table, include_noise=False)["upper"])
    book = openpyxl.load_workbook(path)
    assert {cell.data_type for sheet in book for row in sheet for cell in row if cell.value == "=1+1"} == {"s"}
    # One share makes up the sum, so it has no list.
    assert len(book.worksheets[0].data_validations.dataValidation) == 4


@pytest.mark.slow
def test_libreoffice_follows_the_drop_downs(paint):
    if (program := shutil.which("soffice")) is None:
        pytest.skip("there is no LibreOffice on PATH")
    table = pd.read_excel(paint.folder / "what-if.xlsx", "Table", engine="openpyxl")
    wanted = {f"{k}.xlsx": table[table["resin"] == resin].iloc[7] for k, resin in enumerate(paint.resins)}
    wanted["forbidden.xlsx"] = pd.Series({"resin": "*", "heat": 140})
    for name, setting in wanted.items():
        book = openpyxl.load_workbook(paint.folder / "what-if.xlsx")
        for rule in book.worksheets[0].data_validations.dataValidation:
            cell = book.worksheets[0][str(rule.sqref)]
            cell.value = setting.get(cell.offset(0, -1).value, cell.value)
            cell.data_type = "s" if isinstance(cell.value, str) else "n"
            assert cell.value in [one.value for (one,) in book["Choices"][rule.formula1.partition("!")[2]]]
        book.save(name)
    profile = f"-env:UserInstallation={Path('profile').resolve().as_uri()}"
    command = [program, profile, "--headless", "--convert-to", "xlsx", "--outdir", "out", *wanted]
    subprocess.run(command, check=True, capture_output=True, timeout=300)
    for name in list(wanted)[:-1]:
        assert dict(assert_predictions(f"out/{name}", paint)) == dict(wanted[name][paint.inputs])
    refused = lines("out/forbidden.xlsx")
    assert not any(refused["strength"][:4])
    assert any("do not allow" in str(text) for text in refused)
