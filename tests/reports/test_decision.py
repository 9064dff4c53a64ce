"""What the first screen says when the goals are awkward."""

import html
import re
from pathlib import Path

import numpy as np
import pytest
import quietly

import lvgp_bayes as lv


def first_screen(fits, **options):
    lv.report(fits, "r.html", folds=0, **options)
    return html.unescape(re.search('<section id="answer">(.*?)</section>', Path("r.html").read_text("utf-8"), re.S)[1])


@pytest.mark.usefixtures("undrawn")
def test_one_direction_is_not_taken_for_several_responses(paint):
    with pytest.warns(lv.DataWarning, match="One direction was given"):
        page = first_screen(paint.fits[:2], maximize=True)
    assert "This is the recommended setting" not in page
    assert "viscosity depends most on" in page


@pytest.mark.usefixtures("undrawn")
def test_each_aim_has_its_own_direction_and_its_own_best(paint):
    page = first_screen(paint.fits[::2], goals={"strength": "max", "shrinkage": "min"}, space=paint.space)
    assert "No one setting is best for strength and shrinkage at once" in page
    assert "<dt>heat</dt><dd>140</dd>" in page
    assert re.search('"row">shrinkage</th>.*heat 60', page, re.S)


@pytest.mark.usefixtures("undrawn")
def test_limits_that_cannot_be_met_are_not_recommended(paint):
    page = first_screen(paint.fits[2], goals={"shrinkage": "<= 0.5"}, space=paint.space)
    assert "No setting is 95% sure" in page
    assert "This is the recommended setting" not in page


@pytest.mark.usefixtures("undrawn")
def test_a_setting_beyond_the_runs_gets_a_caution(paint):
    page = first_screen(paint.fits[2], maximize=True, space={"heat": lv.Range(60, 200)})
    assert page.index("outside all the runs so far (heat 200)") < page.index("This is the recommended setting")


def test_an_input_that_the_main_source_leaves_blank_is_not_recommended(runs):
    data = runs.assign(source=np.resize(["model", "model", "model", "test"], 36), mesh=np.linspace(1, 2, 36))
    data.loc[data["source"] == "test", "mesh"] = np.nan
    fit = quietly.fitted(lv.LVGP(data, "y", source="source"), "map", starts=1, cores=1)
    assert re.findall("<dt>(.*?)</dt>", first_screen(fit, maximize=True)) == ["load", "alloy", "source"]
    assert "It holds source at test." in Path("r.html").read_text("utf-8")


@pytest.mark.usefixtures("undrawn")
def test_the_command_takes_goals_and_a_space_and_guards_its_output(lvgp, paint):
    paint.fits[2].save("fit.nc")
    Path("space.toml").write_text("[inputs]\nheat = { low = 60, high = 140, step = 10 }\n")
    command = ("report", "fit.nc", "--goal", "shrinkage == 1.6", "--space", "space.toml", "--folds", 0, "-o")
    lvgp(*command, "r.html")
    assert "<dt>heat</dt><dd>80</dd>" in Path("r.html").read_text("utf-8")
    lvgp.error(*command, "space.toml", "--force")
    lvgp(*command, "what-if.xlsx")
    lvgp(*command, "what-if.xlsx")
    paint.fits[2].data.to_excel("runs.xlsx")
    assert "would be lost" in lvgp.error(*command, "runs.xlsx")
