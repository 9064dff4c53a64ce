import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import quietly

import lvgp_bayes as lv
from lvgp_bayes.inference.settings import Run
from lvgp_bayes.reports.accuracy import cross_validated

HOSTILE = '<script>alert("$a_b$")</script>'
FLAGS = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
FLAGS += " --disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
# Frames give the page an exact width, which a headless window of a phone's size does not.
HARNESS = """<!doctype html><iframe src="report.html" width="1200"></iframe>
<iframe src="report.html" width="360"></iframe>
<pre></pre><script>
onload = () => document.querySelector("pre").textContent = JSON.stringify([frames[0], frames[1]].map(frame => {
  const page = frame.document, all = selector => [...page.querySelectorAll(selector)];
  all("details").forEach(part => part.open = true);
  return {
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    images: all("img").map(image => image.naturalWidth && image.clientWidth),
    cards: all("#short .card").map(card => card.offsetTop),
    scripts: page.scripts.length,
    title: page.querySelector("h1").textContent,
    requests: frame.performance.getEntriesByType("resource").length,
    links: all("a").every(link => page.querySelector(link.getAttribute("href"))),
  };
}));
</script>"""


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
    assert re.findall('<section id="(\\w+)"', text) == [
        "short",
        "effects",
        "maps",
        "accuracy",
        "data",
        "model",
        "checks",
    ]
    assert {link[:5] if link[0] != "#" else "#" for link in re.findall('(?:src|href)="([^"]+)"', text)} == {
        "data:",
        "#",
    }
    for words in ["Calibration.", "The levels of alloy", "mle: y against load, by alloy", "ran too briefly", "Stähl"]:
        assert words in text


def test_the_error_shown_is_that_of_held_out_rows(page, kept):
    rows = cross_validated({"mle": lv.load(kept / "mle.nc")}, 2, Run(1)).rows["mle"]
    shown = re.search('data-measure="rmse".*?<td>.*?<td>(.*?)</td>', page.read_text(encoding="utf-8"), re.DOTALL)[1]
    assert float(shown) == pytest.approx(np.sqrt(np.mean((rows["mean"] - rows["observed"]) ** 2)), rel=5e-3)


def test_the_page_in_chromium_at_desktop_and_phone_widths(page):
    browser = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if browser is None:
        pytest.skip("there is no Chromium on PATH")
    shutil.copy(page, "report.html")
    (harness := Path("harness.html").resolve()).write_text(HARNESS)
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [browser, *FLAGS.split(), *as_root, f"--user-data-dir={harness.parent / 'profile'}", harness.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=180, check=True).stdout
    desktop, phone = json.loads(html.unescape(re.search("<pre>(.*)</pre>", dom)[1]))
    for seen in (desktop, phone):
        assert len(seen["images"]) == 12
        assert min(seen["images"]) > 280
        assert (seen["overflow"], seen["scripts"], seen["requests"]) == (0, 0, 0)
        assert (seen["title"], seen["links"]) == (HOSTILE, True)
    assert desktop["cards"][0] == desktop["cards"][1]
    assert phone["cards"][0] < phone["cards"][1]


def test_users_text_stays_text_and_a_lone_level_is_owned_up_to(runs):
    data = runs.assign(alloy=["<b>lone", *runs["alloy"][1:]]).set_axis(["<i>$f", "<u>$x_$", HOSTILE], axis="columns")
    lv.report({"<em>": quietly.fitted(lv.LVGP(data, HOSTILE), starts=1)}, "r.html", folds=2, cores=1, progressbar=False)
    text = Path("r.html").read_text(encoding="utf-8")
    assert not re.search(r"<script|<b>lone|<i>\$|<u>|<em>", text)
    assert "&lt;b&gt;lone" in text
    assert "1 of 36 rows are left out (row 0)" in text


def test_fits_of_different_tables_and_many_inputs(kept, monkeypatch):
    monkeypatch.setattr("lvgp_bayes.reports.pictures._MOST_EFFECTS", 2)
    data = pd.DataFrame(np.random.default_rng(0).random((20, 3)), columns=["idle", "b", "c"]).eval("z = b + c**2")
    lv.report([quietly.fitted(lv.NumericGP(data, "z"), starts=2), lv.load(kept / "mle.nc")], "r.html", folds=0)
    text = Path("r.html").read_text(encoding="utf-8")
    assert set(re.findall(r"z against (\w+)", text)) == {"b", "c"}
    assert "do not all have the same rows" in text
    assert "switched off" in text


def test_bad_options_are_refused_before_the_work(kept):
    fit = lv.load(kept / "mle.nc")
    for fits, path, folds, cause in [
        (fit, "r.html", 1, "at least 2"),
        (fit, "no/r.html", 5, "folder"),
        ([], "r", 5, "fits"),
    ]:
        with pytest.raises(lv.DataError, match=cause):
            lv.report(fits, path, folds=folds)
