import html
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import quietly

import lvgp_bayes as lv
from lvgp_bayes.inference.settings import Run
from lvgp_bayes.reports.accuracy import cross_validated

HOSTILE = '<script>alert("$a_b$")</script>'


@pytest.fixture(scope="module")
def page(tmp_path_factory, lvgp, kept):
    path = tmp_path_factory.mktemp("report") / "report.html"
    lvgp(
        "report",
        kept / "posterior.nc",
        kept / "mle.nc",
        "-o",
        path,
        "--folds",
        2,
        "--title",
        HOSTILE,
        "--cores",
        1,
        "-q",
    )
    return path


def test_the_page_has_every_part_and_needs_nothing_else(page):
    text = page.read_text(encoding="utf-8")
    assert re.findall('<section id="(.+)"', text) == ["answer", "what-if", "evidence"]
    assert re.findall('<details id="(.+)">', text) == ["effects", "maps", "residuals", "accuracy", "data", "model"]
    assert {link[:5] for link in re.findall('(?:src|href)="([^"]+)"', text)} == {"data:"}
    for words in ["The levels of alloy", "y by load", "those of the fit “posterior”", "Stähl"]:
        assert words in text
    # Thirty draws cannot have converged, and the reader is told so once, before the answer.
    assert text.count("has not converged") == 1
    assert text.index("has not converged") < text.index('class="lead"')


def test_the_error_shown_is_that_of_held_out_rows(page, kept):
    rows = cross_validated({"mle": lv.load(kept / "mle.nc")}, 2, Run(1)).rows["mle"]
    shown = re.search('data-measure="rmse".*?<td>.*?<td>(.*?)</td>', page.read_text(encoding="utf-8"), re.DOTALL)[1]
    assert float(shown) == pytest.approx(np.sqrt(np.mean((rows["mean"] - rows["observed"]) ** 2)), rel=5e-3)


@pytest.mark.parametrize("width", [1200, 360])
def test_the_unfolded_page_fits_a_desktop_and_a_phone(page, browser, width):
    browser.open(page, width)
    browser.run("all('details').forEach(part => part.open = true)")
    assert browser.run("document.documentElement.scrollWidth") == width
    assert min(browser.run("all('img').map(image => image.naturalWidth && image.clientWidth)")) > 280
    assert browser.texts("h1") == [HOSTILE]
    assert browser.run("document.scripts.length") == 1
    assert (browser.errors, browser.requests) == ([], [page.as_uri()])


def test_users_text_stays_text_and_a_lone_level_is_owned_up_to(runs):
    data = runs.assign(alloy=["<b>lone", *runs["alloy"][1:]]).set_axis(["<i>$f", "<u>$x_$", HOSTILE], axis="columns")
    lv.report({"<em>": quietly.fitted(lv.LVGP(data, HOSTILE), starts=1)}, "r.html", folds=2, cores=1, progressbar=False)
    text = Path("r.html").read_text(encoding="utf-8")
    assert not re.search(r"<script>alert|<b>lone|<i>\$|<u>|<em>", text)
    assert "&lt;b&gt;lone" in text
    assert "1 of 36 rows are left out (row 0)" in text


def test_fits_of_different_tables_and_many_inputs(kept, monkeypatch):
    monkeypatch.setattr("lvgp_bayes.reports.answer._MOST_INPUTS", 2)
    data = pd.DataFrame(np.random.default_rng(0).random((20, 3)), columns=["idle", "b", "c"]).eval("z = b + c**2")
    lv.report([quietly.fitted(lv.NumericGP(data, "z"), starts=2), lv.load(kept / "mle.nc")], "r.html", folds=0)
    text = Path("r.html").read_text(encoding="utf-8")
    assert set(re.findall(r"<small>z by (\w+)", text)) == {"b", "c"}
    assert text.count('<div class="panel"') == 2
    assert text.count("was not tested") == 1


@pytest.mark.usefixtures("undrawn")
@pytest.mark.slow
def test_groups_are_held_out_whole(lvgp, runs):
    data = runs.assign(batch=np.repeat(list("abcd"), 9))
    data["y"] += data["batch"].map({"a": 0, "b": 3, "c": -3, "d": 6})
    quietly.fitted(lv.LinearModel(data, "y", blocks="batch"), "map", starts=1).save("fit.nc")
    lvgp("report", "fit.nc", "-o", "r.html", "--groups", "batch", "--folds", 4, "--cores", 1, "-q")
    miss = re.search(r"For a new batch, it typically misses a run by ([\d.]+\d)", Path("r.html").read_text("utf-8"))
    # A new batch can only be guessed at the mean of the other three.
    assert float(miss[1]) == pytest.approx(np.sqrt(np.mean(np.square([2, 2, 6, 6]))), rel=0.1)
    assert "'day'" in lvgp.error("report", "fit.nc", "-o", "r.html", "--groups", "day")


def test_a_notebook_shows_a_fit_and_a_report_with_text_as_text(runs, browser):
    fit = quietly.fitted(lv.LinearModel(runs.rename(columns={"y": HOSTILE, "load": "<b>"}), HOSTILE), starts=1)
    cell = Path("cell.html")
    cell.write_text(f'<link rel="icon" href="data:,">{fit._repr_html_()}', "utf-8")
    browser.open(cell)
    assert browser.texts("b") == [repr(fit)]
    assert "<b>" in browser.texts("pre")[0]
    report = lv.report(fit, folds=0)
    assert [path.name for path in Path().iterdir()] == ["cell.html"]
    report.save("r.html")
    assert html.unescape(re.search('srcdoc="([^"]*)"', report._repr_html_())[1]) == Path("r.html").read_text("utf-8")


def test_bad_options_are_refused_before_the_work(kept):
    fit = lv.load(kept / "mle.nc")
    for options, cause in [
        ({"folds": 1}, "at least 2"),
        ({"path": "no/r.html"}, "folder"),
        ({"fits": []}, "fits"),
        ({"goals": {"z": "max"}}, "goal for 'z'"),
        ({"space": {"speed": [1, 2]}}, "space has 'speed'"),
        ({"by": "alloy"}, "needs a goal"),
        ({"by": "z", "maximize": True}, "by"),
        ({"groups": "alloy", "folds": 0}, "`folds` is 0"),
    ]:
        with pytest.raises(lv.DataError, match=cause):
            lv.report(**{"fits": fit, "path": "r.html"} | options)
    assert not Path("r.html").exists()


def test_a_censored_response_is_shown_as_bounds(runs):
    data = runs.assign(y=[">5.6" if y > 5.6 else y for y in runs["y"]])
    fit = quietly.fitted(lv.LinearModel(data, "y"), "map", starts=1)
    lv.report(fit, "r.html", folds=2, cores=1, progressbar=False)
    text = Path("r.html").read_text("utf-8")
    for words in ["survival curves should", "arrowhead", f"only a bound in {(runs['y'] > 5.6).sum()} rows"]:
        assert words in text
    assert f'<th scope="row">alloy</th><td>{min(runs["alloy"])}</td><td>12</td>' in text


def test_grades_get_their_chances_at_the_recommended_setting(runs):
    fit = quietly.fitted(
        lv.LinearModel(runs.assign(y=pd.qcut(runs["y"], 3, ["poor", "fair", "good"])), "y"), "map", starts=1
    )
    lv.report(fit, "r.html", maximize=True, folds=0)
    text = Path("r.html").read_text("utf-8")
    assert f"good ({fit.probabilities(lv.best(fit, maximize=True, by='alloy')[:1])['good'].iloc[0]:.0%})" in text
    assert "counts poor as 1, fair as 2 and good as 3" in text
