"""Programs and saved fits keep working."""

import inspect
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lvgp_bayes as lv
from lvgp_bayes.cli import main
from lvgp_bayes.sklearn import LVGPClassifier, LVGPRegressor

HERE = Path(__file__).parent
FIXTURES = sorted((HERE / "fixtures").glob("*.nc"))


def describe(name, thing):
    """A line for a public object, and one for each of its arguments and members."""
    yield name
    if inspect.isfunction(thing) or (
        inspect.isclass(thing) and thing is not lv.Fit and not issubclass(thing, Exception)
    ):
        for position, argument in enumerate(
            p for p in inspect.signature(thing).parameters.values() if p.name != "self"
        ):
            place = "keyword" if argument.kind in (argument.KEYWORD_ONLY, argument.VAR_KEYWORD) else position
            default = "" if argument.default is argument.empty else f"={argument.default!r}"
            yield f"{name}({argument.name}{default}) {place}"
    if inspect.isclass(thing):
        own = {key for base in thing.__mro__ if base.__module__.startswith("lvgp_bayes") for key in vars(base)}
        own -= set(getattr(thing, "__dataclass_fields__", ())) if thing in (LVGPRegressor, LVGPClassifier) else set()
        for member in sorted(key for key in own if not key.startswith(("_", "set_"))):
            yield from describe(f"{name}.{member}", getattr(thing, member))


def surface():
    for name in lv.__all__:
        yield from describe(name, getattr(lv, name))
    yield from describe("sklearn.LVGPRegressor", LVGPRegressor)
    yield from describe("sklearn.LVGPClassifier", LVGPClassifier)
    for name, command in main.commands.items():
        for parameter in command.params:
            for flag in [*parameter.opts, *parameter.secondary_opts]:
                yield f"lvgp {name} {flag}"
                yield from (f"lvgp {name} {flag} {choice}" for choice in getattr(parameter.type, "choices", ()))


def test_the_public_surface_is_the_pinned_one():
    pinned, found = set((HERE / "public_api.txt").read_text("utf-8").splitlines()), set(surface())
    assert not pinned - found, "Programs that use these would break."
    assert not found - pinned, "Add these to public_api.txt, or make them private."


def test_there_is_a_fixture_of_each_kind():
    kinds = {
        1: ("mle", "nuts", "baseline", "auto", "approximate"),
        2: ("auto", "binomial", "informed", "limits"),
        3: ("auto", "censored", "ordinal", "calibration", "source-powers"),
    }
    assert {path.stem for path in FIXTURES} >= {f"v{version}-{kind}" for version in kinds for kind in kinds[version]}


@pytest.mark.parametrize("path", FIXTURES, ids=lambda path: path.stem)
def test_a_saved_fit_still_gives_its_results(path):
    expected, fit = json.loads(path.with_suffix(".json").read_text("utf-8")), lv.load(path)
    np.testing.assert_allclose(fit.predict(expected["new"]), pd.DataFrame(expected["predictions"]), rtol=1e-6)
    assert fit.log_likelihood == pytest.approx(expected["log_likelihood"], abs=1e-4)
    assert fit.summary().startswith(expected["title"])
    assert fit.idata["log_likelihood"]["y"].shape[-1] == len(fit.data) == expected["rows"]
