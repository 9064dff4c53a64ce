"""The table of docs/options.md is true: what it refuses gets a plain error, and all the rest works."""

import itertools
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lvgp_bayes as lv
from lvgp_bayes.inference.posterior import Posterior
from lvgp_bayes.models.base import recipe_of

pytestmark = pytest.mark.filterwarnings("ignore::lvgp_bayes.FitWarning", "ignore::lvgp_bayes.DataWarning")

PAGE = (Path(__file__).parents[1] / "docs" / "options.md").read_text("utf-8")
REFUSED = {
    option: set(re.findall("`(.+?)`", others))
    for option, others in re.findall(r"(?m)^\| `(\w+)` \|.*\|([^|]*)\|$", PAGE)
}
MASSES = pd.DataFrame({"mass": [1.0, 2.0, 4.0]}, index=pd.Index(list("abc"), name="metal"))
FAMILIES = ("ordinal", "bernoulli", "binomial", "poisson", "negative_binomial")
# Each option's keywords, its flags, and what an error calls it.
OPTIONS = {
    "family": ({}, "", "family="),
    "student_t": ({"family": "student_t"}, "--family student_t", "student_t"),
    "censored": ({"censored": "running"}, "--censored running", "[Cc]ensored"),
    "limits": ({"limits": (0, 12)}, "--limits 0,12", "limits"),
    "log": ({"transform": "log"}, "--log", "transform"),
    "power": ({"transform": "power"}, "--power", "transform|power"),
    "noise": ({"noise": 0.2}, "--noise 0.2", "[Kk]nown noise"),
    "noise_by": ({"noise_by": ["metal"]}, "--noise-by metal", "noise_by"),
    "blocks": ({"blocks": "day"}, "--blocks day", "blocks"),
    "descriptors": ({"descriptors": {"metal": MASSES}}, "--descriptors masses.csv", "descriptors"),
    "ordered": ({"ordered": {"size": list("SML")}}, "--ordered size=S,M,L", "order"),
    "source": ({"source": "by"}, "--source by", "source"),
    "unknowns": ({"source": "by"}, "--source by", "source"),
    "approximate": ({"approximate": True}, "--approximate", "approximate"),
}
# A model has one family and one transform.
ALTERNATIVES = ({"family", "student_t"}, {"log", "power"})
BASELINES = (lv.UnrestrictedGP, lv.MultiplicativeGP, lv.ExchangeableGP, lv.AdditiveGP, lv.LinearModel)
QUIET = {"cores": 1, "progressbar": False}


def case(options, family="poisson"):
    """A table of 24 rows with the columns that the options need, and their keywords."""
    rng = np.random.default_rng(0)
    row = np.arange(24)
    table = pd.DataFrame({"x": rng.uniform(1, 2, 24), "metal": MASSES.index[row % 3]})
    table["y"] = np.round(3 * table["x"] + row % 3 + rng.normal(0, 0.6, 24))
    keywords = {key: value for option in options for key, value in OPTIONS[option][0].items()}
    if "family" in options:
        keywords["family"] = family
        if family == "binomial":
            keywords["trials"] = 12
        if family == "bernoulli":
            table["y"] = table["y"] > 5
    if "censored" in options:
        table["running"] = table["y"] == table["y"].max()
    if "blocks" in options:
        table["day"] = row // 6
    if "ordered" in options:
        table["size"] = np.array(list("SML"))[row // 2 % 3]
    if "source" in keywords:
        table["by"] = np.where(row % 4, "model", "test")
    if "unknowns" in options:
        table["tuning"] = np.where(row % 4, rng.random(24), np.nan)
    return table, keywords


def go_together(one, other):
    return other not in REFUSED[one] and {one, other} not in ALTERNATIVES


def bundles():
    """A few models that have every option between them. To try each use on each option alone would take minutes."""
    found = []
    for option in REFUSED:
        for bundle in found:
            if all(go_together(option, other) for other in bundle):
                bundle.append(option)
                break
        else:
            found.append([option])
    return found


def predicts(fit, table):
    predicted = fit.predict(table.head(4))
    return np.isfinite(predicted.to_numpy()).all() and (predicted["sd"] > 0).all()


def test_the_table_has_every_option_and_names_a_refused_pair_in_both_rows():
    assert list(REFUSED) == list(OPTIONS)
    for option, others in REFUSED.items():
        assert all(option in REFUSED[other] for other in others - {"lv.auto"})


@pytest.mark.parametrize(
    "pair", [pair for pair in itertools.combinations(REFUSED, 2) if set(pair) not in ALTERNATIVES], ids="-".join
)
def test_a_pair_has_a_likelihood_or_is_refused_by_name(pair):
    for family in FAMILIES if "family" in pair else [None]:
        table, keywords = case(pair, family)
        if go_together(*pair):
            posterior = Posterior(recipe_of(lv.LVGP(table, "y", **keywords)).process)
            density, gradient = posterior(np.linspace(-0.5, 0.5, posterior.size))
            assert -1e6 < density < 1e6  # A singular matrix gives a huge loss, and not an infinite one.
            assert np.isfinite(gradient).all()
        else:
            with pytest.raises(lv.DataError) as refusal:
                lv.LVGP(table, "y", **keywords)
            for option in pair:
                refusal.match(OPTIONS[option][2])


@pytest.mark.parametrize("option", [option for option in REFUSED if "lv.auto" in REFUSED[option]])
def test_auto_refuses_what_it_chooses_itself(option):
    table, keywords = case([option])
    with pytest.raises(TypeError, match=f"({OPTIONS[option][2]}).*chooses"):
        lv.auto(table, "y", **keywords)


def test_a_model_without_factors_still_keeps_sources_apart():
    table, keywords = case(["source"])
    table.loc[table["by"] == "model", "y"] *= 1000
    fit = lv.NumericGP(table, "y", **keywords).fit(starts=2, **QUIET)
    assert fit.predict({"x": 1.5, "by": "test"})["mean"].item() == pytest.approx(5.5, abs=1)
    with pytest.raises(lv.DataError, match="inputs that the model uses"):
        lv.NumericGP(table, "y", noise_by=["metal"])


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_in_blocks_has_a_best_setting(family):
    table, keywords = case(["family", "blocks"], family)
    fit = lv.LVGP(table, "y", **keywords).fit(starts=1, **QUIET)
    found = lv.best(fit, maximize=True).iloc[0]
    assert np.isfinite(found["mean"])
    assert 0 <= found["lower"] < found["upper"]


@pytest.mark.slow
@pytest.mark.parametrize("bundle", bundles(), ids="-".join)
def test_every_use_takes_the_options(bundle, lvgp, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table, keywords = case(bundle)
    model = lv.LVGP(table, "y", **keywords)
    fit = model.fit(starts=1, **QUIET)
    assert predicts(fit, table)
    assert predicts(model.fit("map", starts=1, **QUIET), table)
    assert predicts(model.sample(5, tune=10, chains=1, max_treedepth=2, **QUIET), table)
    for baseline in BASELINES:
        assert predicts(baseline(table, "y", **keywords).fit(starts=1, **QUIET), table)

    assert len(lv.update(fit, table.tail(2).assign(x=[1.33, 1.77]), **QUIET).data) == len(table) + 2
    assert np.isfinite(lv.compare({"fit": fit}, folds=2, **QUIET)["rrmse"]).all()
    assert lv.suggest(fit, maximize=True)["x"].between(1, 2).all()
    assert lv.best(fit, maximize=True)["x"].between(1, 2).all()
    lv.report(fit, "report.html", maximize=True, folds=0, **QUIET)
    assert "metal" in Path("report.html").read_text("utf-8")

    table.to_csv("runs.csv", index=False)
    MASSES.to_csv("masses.csv")
    flags = " ".join(dict.fromkeys(OPTIONS[option][1] for option in bundle)).split()
    if "family" in bundle:
        flags += ["--family", keywords["family"]]
    lvgp("fit", "runs.csv", "--response", "y", *flags, "--starts", 1, "--cores", 1, "--no-check", "-o", "fit.nc")
    assert lv.load("fit.nc").log_likelihood == pytest.approx(fit.log_likelihood, abs=0.01)

    table, keywords = case([option for option in bundle if "lv.auto" not in REFUSED[option]])
    assert predicts(lv.auto(table, "y", **keywords, **QUIET), table)
