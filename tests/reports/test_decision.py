"""What the first screen says when the goals are awkward."""

import html
import re
from pathlib import Path

import numpy as np
import pytest
import quietly
from scipy import stats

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


@pytest.mark.usefixtures("undrawn")
def test_a_robust_setting_leaves_out_what_cannot_be_set_and_describes_its_parts(lvgp, paint):
    paint.fits[2].save("fit.nc")
    wanted = ("--goal", "shrinkage max", "--goal", "shrinkage <= 2.5", "--max-failure-rate", 0.05)
    scatter = ("--scatter", "heat=5", "--scatter", "resin=*:1,=1+1:3")
    lvgp("report", "fit.nc", *wanted, *scatter, "--folds", 0, "-o", "r.html")
    page = html.unescape(Path("r.html").read_text("utf-8"))
    recipe = dict(re.findall("<dt>(.*?)</dt><dd>(.*?)</dd>", page.partition('id="what-if"')[0]))
    assert "resin" not in recipe
    assert "resin is not set, and is * (25%) or =1+1 (75%)." in page
    # The true shrinkage is 0.02 × heat, with a noise of 0.03.
    rate = stats.norm.sf(2.5, 0.02 * float(recipe["heat"]), np.hypot(0.02 * 5, 0.03))
    assert 0.01 < rate < 0.05
    assert float(re.search(r"Expect ([\d.]+)% of the parts", page)[1]) == pytest.approx(100 * rate, abs=1.5)


@pytest.mark.usefixtures("undrawn")
def test_scatter_needs_one_aim_and_draws_a_caution_beyond_the_runs(paint):
    page = first_screen(paint.fits[2], maximize=True, scatter={"heat": 5})
    assert "The scatter leaves the table" in page
    with pytest.raises(lv.DataError, match="they need a goal"):
        first_screen(paint.fits[2], scatter={"heat": 5})
    with pytest.raises(lv.DataError, match="best for one aim"):
        first_screen(paint.fits[::2], goals={"strength": "max", "shrinkage": "min"}, scatter={"heat": 5})


@pytest.mark.usefixtures("undrawn")
def test_a_life_beyond_every_test_gets_a_caution():
    load = np.repeat([1.2, 2, 3, 4], 4)
    life = np.exp(6 - load + np.tile([-0.2, -0.1, 0.1, 0.2], 4))
    data = {"load": load, "y": life.clip(max=80), "running": life > 80}
    fit = quietly.fitted(lv.LinearModel(data, "y", censored="running", transform="log"), "map", starts=1, cores=1)
    assert "beyond all the readings and bounds" in first_screen(fit, maximize=True)
    assert "beyond all the readings and bounds" not in first_screen(fit, maximize=False)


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
