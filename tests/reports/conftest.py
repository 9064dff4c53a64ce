from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import quietly
from chromium import Chromium

import lvgp_bayes as lv

# A browser must not run the first, nor a spreadsheet the second, nor take the third for a wildcard.
RESINS = ["</script><i>dear", "=1+1", "*"]


@pytest.fixture(scope="package")
def browser(tmp_path_factory):
    found = Chromium(tmp_path_factory.mktemp("profile"))
    yield found
    found.close()


@pytest.fixture(scope="package", autouse=True)
def _small_tables():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("lvgp_bayes.reports.what_if._MOST_SETTINGS", 3000)
        yield


@pytest.fixture
def undrawn(monkeypatch):
    """For tests that read only the first screen: the evidence's maps and residuals are half of a report's cost."""
    monkeypatch.setattr("lvgp_bayes.reports.pictures.maps", lambda *_: [])
    monkeypatch.setattr("lvgp_bayes.reports.pictures.residuals", lambda *_: [])


@pytest.fixture(scope="package")
def paint(tmp_path_factory):
    """A report on three responses of five inputs, three of which are a mixture. The first resin is the strongest."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.dirichlet([2, 2, 2], 60).round(2), columns=["binder", "filler", "water"])
    data["water"] = (1 - data["binder"] - data["filler"]).round(2)
    data = data.assign(resin=np.resize(RESINS, 60), heat=rng.uniform(60, 140, 60).round())
    inputs = list(data)
    noise = rng.standard_normal((3, 60))
    data["strength"] = np.resize([9, 6, 0], 60) + 0.2 * data["heat"] + 20 * data["binder"] + 0.3 * noise[0]
    data["viscosity"] = 500 + 900 * data["binder"] + 300 * data["filler"] + 10 * noise[1]
    data["shrinkage"] = 0.02 * data["heat"] + 0.03 * noise[2]
    goals = {"strength": "max", "viscosity": "<= 1000", "shrinkage": "<= 2.5"}
    fits = [quietly.fitted(lv.LinearModel(data, y, inputs=inputs), "map", starts=1, cores=1) for y in goals]
    space = lv.Space(
        dict.fromkeys(inputs[:3], lv.Range(0.1, 0.7)) | {"resin": RESINS, "heat": lv.Range(60, 140, step=10)},
        ["binder + filler + water == 1", "resin != '*' or heat <= 100"],
        {"cost": "10 * binder + 2 * (resin == '=1+1')"},
    )
    folder = tmp_path_factory.mktemp("paint")
    report = lv.report(fits, folder / "page.html", goals=goals, space=space, folds=0)
    report.save(folder / "what-if.xlsx")
    best = lv.best(fits, goals=goals, space=space, by="resin")
    return SimpleNamespace(fits=fits, space=space, goals=goals, inputs=inputs, best=best, folder=folder, resins=RESINS)
