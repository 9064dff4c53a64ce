"""The decision and the what-if panel, as a reader meets them in a browser."""

import re

import numpy as np
import pandas as pd
import pytest

import lvgp_bayes as lv

NUMBERS = ".readout td, .control .value"
PATHS = "all('.panel path').map(path => path.getAttribute('d'))"


@pytest.fixture
def page(paint, browser):
    browser.open(paint.folder / "page.html")
    yield browser
    assert (browser.errors, browser.requests) == ([], [(paint.folder / "page.html").as_uri()])


def value(text):
    return float(text.replace(",", "").replace("−", "-"))


def assert_rounded(text, exact):
    assert abs(value(text) - exact) <= 0.5001 * 10 ** -len(text.partition(".")[2]), (text, exact)


def setting(page):
    shown = dict(zip(page.texts(".control .name"), page.texts(".control .value"), strict=True))
    return pd.DataFrame([{name: text if name == "resin" else value(text) for name, text in shown.items()}])


def press(page, name, *keys):
    page.run(f"all('input, select')[{page.texts('.control .name').index(name)}].focus()")
    for key in keys:
        page.press(key)


def assert_predictions(page, paint):
    now = setting(page)
    assert paint.space.contains(now).all()
    for k, fit in enumerate(paint.fits):
        exact = fit.predict(now, include_noise=False).iloc[0]
        shown = [page.texts(".readout .mean")[k], *page.texts(".readout .interval")[k].split(" to ")]
        for text, part in zip(shown, ("mean", "lower", "upper"), strict=True):
            assert_rounded(text, exact[part])
        change = exact["mean"] - fit.predict(paint.best[:1], include_noise=False)["mean"].iloc[0]
        text = page.texts(".readout .change")[k]
        assert value(text) == pytest.approx(change, abs=1.001 * 10 ** -len(text.partition(".")[2]))
    assert_rounded(page.texts(".readout .mean")[3], 10 * now["binder"][0] + 2 * (now["resin"][0] == "=1+1"))


def test_the_first_screen_is_lv_best(page, paint):
    winner = paint.best.iloc[0]
    recipe = dict(zip(page.texts(".recipe dt"), page.texts(".recipe dd"), strict=True))
    assert recipe.pop("resin") == winner["resin"] == paint.resins[0]
    assert {name: value(text) for name, text in recipe.items()} == dict(winner[list(recipe)])
    # By the table's formulas, 120 is the most heat that keeps the shrinkage under 2.5.
    assert recipe["heat"] == "120"
    for text, name in zip(page.texts(".outcomes b"), paint.goals, strict=False):
        assert_rounded(text, winner[f"{name}_mean"])
    assert page.texts(".decision .lead .chance") == [f"{winner['probability']:.0%}"]
    assert page.texts(".options th[scope]") == paint.resins
    assert paint.best.attrs["advice"] in page.texts(".decision")[0]
    assert page.run("all('.decision')[0].getBoundingClientRect().bottom") < 800
    assert page.run("document.documentElement.scrollHeight") < 3500
    assert (paint.folder / "page.html").stat().st_size < 5e6


def test_the_cheaper_resin_at_ten_degrees_less(page, paint):
    press(page, "resin", "ArrowDown")
    press(page, "heat", "ArrowLeft")
    assert setting(page)[["resin", "heat"]].iloc[0].tolist() == ["=1+1", 110]
    assert_predictions(page, paint)
    # The table's formula loses 3 for the resin and 2 for the heat.
    assert value(page.texts(".readout .change")[0]) == pytest.approx(-5, abs=0.3)


def test_any_keys_keep_to_the_space_and_give_the_fits_numbers(page, paint):
    rng = np.random.default_rng(0)
    seen = set()
    for name in rng.choice(paint.inputs, 25).tolist():
        press(page, name, str(rng.choice(["ArrowUp", "ArrowDown", "Home", "End"])))
        assert_predictions(page, paint)
        seen.add(tuple(setting(page).iloc[0]))
    assert len(seen) > 12


def test_a_share_moves_the_other_shares_and_nothing_else(page):
    before = setting(page).iloc[0]
    press(page, "binder", "ArrowLeft")
    after = setting(page).iloc[0]
    assert after["binder"] < before["binder"]
    assert after[["binder", "filler", "water"]].sum() == pytest.approx(1)
    assert after[["resin", "heat"]].equals(before[["resin", "heat"]])
    assert re.search("this moved (filler|water) to", page.texts(".message")[0])


def test_a_forbidden_setting_cannot_be_chosen(page):
    press(page, "resin", "End")
    assert page.texts(".message") == ["To keep to the rules, this moved heat to 100."]
    press(page, "heat", "End")
    assert setting(page)[["resin", "heat"]].iloc[0].tolist() == ["*", 100]
    assert "do not allow heat 140" in page.texts(".message")[0]
    assert page.run("document.activeElement.value") == "4"


def test_the_chance_is_that_of_the_limits(page, paint):
    for keys in (["ArrowLeft"], ["ArrowRight"], ["End"]):
        press(page, "binder", *keys)
        within = 1 - lv.probability_above(paint.fits[1], setting(page), 1000, include_noise=False).iloc[0]
        expected = "over 99%" if within > 0.995 else "under 1%" if within < 0.005 else f"{within:.0%}"
        assert page.texts(".readout .chance")[0] == expected


def test_without_scripts_and_in_print_it_shows_the_recommended_setting(page, paint):
    def shown():
        places = [float(one) for one in re.findall(r"-?[\d.]+", " ".join(page.run(PATHS)))]
        return page.texts(NUMBERS), places

    texts, places = shown()
    press(page, "heat", "Home")
    assert shown()[1] != places
    page.run(f"addEventListener('beforeprint', () => window.printed = all({NUMBERS!r}).map(one => one.textContent))")
    page.send("Page.printToPDF")
    assert page.run("printed") == texts
    assert setting(page)["heat"][0] == 60
    page.run("all('button')[0].focus()")
    page.press("Enter")
    assert shown() == (texts, places)

    page.open(paint.folder / "page.html", scripts=False)
    assert not page.run("all('.live').length + all('input, select, button').filter(one => one.offsetWidth).length")
    # Python and the script may round a half differently.
    assert shown() == (texts, pytest.approx(places, abs=0.11))


def test_every_control_is_reached_by_tab_and_fits_a_phone(page, paint):
    page.open(paint.folder / "page.html", 360, 700)
    assert page.run("document.documentElement.scrollWidth") == 360
    page.run("all('button')[0].focus()")
    for name in page.texts(".control .name"):
        page.press("Tab")
        assert page.run("document.activeElement.labels[0].querySelector('.name').textContent") == name
        # The numbers stay in view above it.
        top, bottom = page.run("const box = all('.readout')[0].getBoundingClientRect(); [box.top, box.bottom]")
        assert -1 <= top < bottom <= page.run("document.activeElement.getBoundingClientRect().top")
