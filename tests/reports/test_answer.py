"""The report's opening, against tables whose truth is known."""

import html
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import quietly

import lvgp_bayes as lv
from lvgp_bayes.planning.space.space import region_of
from lvgp_bayes.reports.answer import answer
from lvgp_bayes.reports.influence import influence
from lvgp_bayes.reports.means import Means
from lvgp_bayes.reports.verdicts import verdicts


def trial(formula, rows=48, noise=0.05):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {"salt": np.resize(["K", "Li", "Na"], rows), "heat": rng.random(rows), "idle": rng.random(rows)}
    )
    # Noise that happens to follow no input, so that chance makes no effect.
    design, errors = pd.get_dummies(data).to_numpy(float), rng.standard_normal(rows)
    return data.assign(y=formula(data) + noise * (errors - design @ np.linalg.lstsq(design, errors)[0]))


def fitted(data, kind=lv.LVGP):
    return quietly.fitted(kind(data, "y"), "map", starts=2, cores=1)


def answered(fit):
    return answer(Means(fit, 0), influence(fit))


def numbers(text):
    return [float(found.replace("−", "-")) for found in re.findall(r"−?\d+\.?\d*(?:e−?\d+)?", text)]


def opening(fit, **options):
    lv.report(fit, "r.html", cores=1, progressbar=False, **options)
    return html.unescape(Path("r.html").read_text(encoding="utf-8").partition('<section id="what-if">')[0])


@pytest.fixture(scope="module")
def additive():
    return fitted(trial(lambda d: 1000 + d["salt"].map({"K": 0, "Li": 3, "Na": 2}) + d["heat"]), lv.LinearModel)


def test_inputs_are_ranked_and_the_best_level_leads_by_its_true_margin(additive):
    found = answered(additive)
    assert found.lead == "y depends most on salt, then on heat. The table shows no clear average effect of idle."
    text = found.inputs[0].text
    assert re.match("The average is highest where salt is Li, .* it is K, the lowest. It is clearly above Na", text)
    mean, span, lower, upper = numbers(text)
    np.testing.assert_allclose([mean, span], [1003 + additive.data["heat"].mean(), 3], atol=0.05)
    # Two means of 16 rows, whose noise has the sd 0.05.
    assert upper - lower == pytest.approx(2 * 1.96 * 0.05 * (2 / 16) ** 0.5, rel=0.3)
    assert found.interaction is None


def test_the_averages_keep_to_the_space(additive):
    found = answer(
        Means(additive, 0, region_of({"salt": ["K", "Na"], "heat": lv.Range(0.2, 0.6)})), influence(additive)
    )
    salt, heat = (one.text for one in found.inputs[:2])
    assert found.lead.endswith("The averages keep to the space.")
    assert salt.startswith("The average is highest where salt is Na")
    assert numbers(salt.replace(",", ""))[:2] == pytest.approx([1002.4, 2], abs=0.06)
    assert heat.startswith("The average is highest where heat is 0.6")
    assert numbers(heat.partition("That is")[2])[0] == pytest.approx(0.4, abs=0.02)


@pytest.mark.usefixtures("undrawn")
def test_a_space_beyond_the_runs_gets_the_tables_averages_and_a_note(additive):
    page = opening(additive, space={"heat": lv.Range(2, 3)}, folds=0)
    assert "highest where salt is Li" in page
    assert "No run lies in the space" in Path("r.html").read_text(encoding="utf-8")


@pytest.mark.usefixtures("undrawn")
def test_the_direction_comes_from_the_flag(lvgp, additive):
    additive.save("fit.nc")
    lvgp("report", "fit.nc", "-o", "r.html", "--folds", 0, "--minimize", "-q")
    text = Path("r.html").read_text(encoding="utf-8")
    assert "<dt>salt</dt><dd>K</dd>" in text
    assert "The runner-up is Na, and K is clearly better." in text
    assert "was not tested" in text
    with pytest.raises(lv.DataError, match="maximize"):
        lv.report(additive, "r.html", maximize="yield")


@pytest.mark.usefixtures("undrawn")
def test_levels_that_tie_have_no_clear_leader():
    fit = fitted(trial(lambda d: 1.0 * (d["salt"] != "K"), noise=0.2), lv.LinearModel)
    assert "The runs do not settle its lead" in answered(fit).inputs[0].text
    assert re.search("runner-up is (Li|Na), and the runs do not settle", opening(fit, maximize=True, folds=0))
    assert "clearly above" not in Path("r.html").read_text(encoding="utf-8")


@pytest.mark.usefixtures("undrawn")
def test_inputs_that_only_interact_matter_and_beat_a_linear_model():
    fit = fitted(trial(lambda d: (d["heat"] - 0.5) * d["salt"].map({"K": -2, "Li": 0, "Na": 2})))
    found = answered(fit)
    assert {one.name for one in found.inputs[:2]} == {"heat", "salt"}
    assert found.lead.endswith("no clear average effect of idle.")
    assert found.interaction.text.startswith("The effect of heat depends on salt.")
    low, high, first, second, gap = numbers(found.interaction.text)[:5]
    np.testing.assert_allclose([first, second, gap], (high - low) * np.array([-2, 2, 4]), atol=0.2)
    page = opening(fit, folds=2)
    assert found.interaction.text in page
    assert "It beats a linear model" in Path("r.html").read_text(encoding="utf-8")
    assert 'class="caution"' not in page


def test_two_numbers_can_be_the_strongest_interaction():
    found = answered(fitted(trial(lambda d: 4 * d["heat"] * d["idle"] + 3 * (d["salt"] == "K")))).interaction
    assert {found.along.column.name, found.by.column.name} == {"heat", "idle"}
    products = [4 * by * along for by, along in found.table.index]
    np.testing.assert_allclose(found.table["mean"], np.add(products, 1), atol=0.2)


def test_a_comparison_far_from_the_rows_is_called_a_guess():
    data = trial(lambda d: d["heat"]).drop(columns="idle")
    data["heat"] += data["salt"].map({"K": 0, "Li": 2, "Na": 4})
    fit = fitted(data, lv.LinearModel)
    salt = next(one for one in answered(fit).inputs if one.name == "salt")
    assert salt.is_guess
    assert "clearly" not in salt.text
    assert "'heat'" in salt.cells.notes[0]
    assert "partly a guess" in opening(fit, folds=0)
    assert Path("r.html").read_text(encoding="utf-8").count("partly a guess") == 1


@pytest.mark.usefixtures("undrawn")
def test_a_fit_of_noise_opens_with_a_caution():
    fit = quietly.fitted(lv.LVGP(trial(lambda d: 0, rows=24, noise=1), "y"), starts=2, cores=1)
    page = opening(fit, folds=2)
    assert page.index("Do not rely on this fit") < page.index('class="lead"')
    assert "It beats" not in page


def test_autos_short_chains_are_judged_by_their_predictions():
    fit = lv.auto(trial(lambda d: d["heat"], rows=18)[["heat", "y"]], "y", cores=1, progressbar=False)
    assert not fit.diagnostics["converged"]
    found = verdicts(fit, None)[-1]
    assert found.tone == "note"
    assert "agree on the predictions" in found.text
    assert f"R-hat {fit.diagnostics['r_hat']:.2f}" in found.text


@pytest.mark.parametrize(("share", "tone"), [(0.2, "good"), (0.76, "note"), (1.02, "caution")])
def test_only_a_small_error_is_called_good(additive, share, tone):
    scores = {"rrmse": share, "rmse": 1, "question": "new setting", "binary": False}
    assert verdicts(additive, scores | {"intervals": "right", "coverage": 0.95, "rows": 48})[0].tone == tone
