"""Averages over tied inputs give the true difference or name the tie, and a sparse design raises no alarm."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
import quietly
from plots.made_fits import fit_of, theta_of

import lvgp_bayes as lv


def grid(**levels):
    return pd.DataFrame(itertools.product(*levels.values()), columns=list(levels))


def unfitted(table, **options):
    """Ties depend on the inputs alone."""
    model = lv.LVGP(table.assign(y=np.random.default_rng(0).normal(size=len(table))), "y", **options)
    return fit_of(model, theta_of(model, z=0.1))


def fitted(table, truth):
    noise = 0.02 * np.random.default_rng(0).normal(size=len(table))
    return quietly.fitted(lv.LVGP(table.assign(y=truth + noise), "y"), "map", starts=2, cores=1)


@pytest.fixture(scope="module")
def dosed():
    """A adds its dose, which averages 1, and B twice that. The control ran cooler, which must not count."""
    table, rng = grid(additive=["A", "B", "none"], dose=np.linspace(0.5, 1.5, 12)), np.random.default_rng(1)
    control = table["additive"] == "none"
    table = table.assign(dose=table["dose"] * ~control, heat=rng.random(36) ** np.where(control, 2, 1))
    return fitted(table, table["dose"] * np.where(table["additive"] == "B", 2, 1) + 2 * table["heat"])


def test_a_control_is_taken_at_its_own_dose(dosed):
    cause = "'dose' is always 0 where 'additive' is 'none'"
    with pytest.warns(lv.DataWarning, match=cause):
        assert lv.contrast(dosed, {"additive": "A"}, {"additive": "none"})["mean"] == pytest.approx(1, abs=0.04)
    with pytest.warns(lv.DataWarning, match="includes the effect of 'dose'"):
        found = lv.effects(dosed, "additive", versus="none")
    np.testing.assert_allclose(found["mean"], [1, 2, 0], atol=0.04)
    assert cause in found.attrs["notes"][0]
    with pytest.warns(lv.DataWarning, match=cause):
        best = lv.probability_best(dosed, {"additive": ["A", "none"]}, maximize=True, over=dosed.data)
    assert list(best) == [1, 0]


def test_the_effect_of_a_dose_is_that_among_the_additives(dosed):
    with pytest.warns(lv.DataWarning, match="leaves out 12 of 36 rows"):
        np.testing.assert_allclose(lv.slopes(dosed)["mean"], [1.5, 2], atol=0.06)
    with pytest.warns(lv.DataWarning, match="keep to settings that can occur"):
        np.testing.assert_allclose(lv.effects(dosed, "dose", values=[1], versus=0)["mean"], [1.5, 0], atol=0.04)
    with pytest.warns(lv.DataWarning, match="does not show 'dose' changing alone"):
        lv.slopes(dosed, dosed.data[-1:])
    assert not lv.effects(dosed, "heat").attrs["notes"]


def test_cells_that_cannot_exist_are_left_out_unless_asked_for(dosed):
    with pytest.warns(lv.DataWarning, match="cannot occur are left out"):
        found = lv.effects(dosed, ["additive", "dose"], values=[0, 1], versus="none")
    assert found["mean"].to_dict() == pytest.approx({("A", 1): 1, ("B", 1): 2, ("none", 0): 0}, abs=0.04)
    with pytest.warns(lv.DataWarning, match="can only guess: 'dose' is always 0"):
        lv.contrast(dosed, {"additive": "none", "dose": 1}, {"additive": "A", "dose": 1})
    with pytest.raises(lv.DataError, match="cannot occur"):
        lv.effects(dosed, ["additive", "dose"], values=[1], versus="none")


def test_the_plot_shows_the_control_as_a_point(dosed):
    with pytest.warns(lv.DataWarning, match="cannot occur"):
        ax = lv.plot_effect(dosed, "dose").axes[0]
    (control,) = next(line for line in ax.lines if line.get_gid() == "none").get_xydata()
    assert control == pytest.approx([0, 2 * dosed.data["heat"].mean()], abs=0.04)
    assert "'dose' is always 0 where" in " ".join(ax.texts[-1].get_text().split())


def test_a_level_is_averaged_over_the_levels_nested_in_it():
    table = grid(mill=["east", "west"], lot=[0, 1, 2], heat=[0.0, 0.5, 1.0])
    truth = (table["mill"] == "west") + 0.3 * table["lot"] + table["heat"]
    fit = fitted(table.assign(lot=table["mill"] + table["lot"].astype(str)), truth)
    with pytest.warns(lv.DataWarning, match="'lot' is nested in 'mill'"):
        assert lv.contrast(fit, {"mill": "west"}, {"mill": "east"})["mean"] == pytest.approx(1, abs=0.04)
    with pytest.warns(lv.DataWarning, match="'lot' is nested in 'mill'"):
        np.testing.assert_allclose(lv.effects(fit, "lot")["mean"], [0.5, 0.8, 1.1, 1.5, 1.8, 2.1], atol=0.05)


def test_inputs_that_are_tied_in_a_chain_move_together():
    table = grid(land=list("ab"), mill=list("01"), lot=list("01"), heat=[0.0, 1.0, 2.5])
    table = table.assign(mill=table["land"] + table["mill"], lot=lambda t: t["mill"] + t["lot"])
    model = lv.LVGP(table.assign(y=np.random.default_rng(0).normal(size=24)), "y", inputs=list(table))
    fit = fit_of(model, np.random.default_rng(0).normal(size=theta_of(model).shape))
    expected = fit.predict(table)["mean"].groupby([table["land"], table["heat"]]).mean()
    with pytest.warns(lv.DataWarning, match="nested") as caught:
        found = lv.effects(fit, "land", over=table[table["heat"] == 1])
    assert len(caught) == 1
    np.testing.assert_allclose(found["mean"], expected[:, 1.0])


def test_a_combined_factor_keeps_to_its_combinations():
    table = grid(salt=list("ab"), acid=list("pqr"), heat=[0.0, 1.0]).query("salt == 'a' or acid != 'r'")
    model = lv.LVGP(table.assign(y=np.arange(10.0) ** 2), "y", combine=True)
    fit = fit_of(model, theta_of(model, z=np.arange(10).reshape(5, 2) / 9))
    shared = table[table["acid"] != "r"]
    with pytest.warns(lv.DataWarning, match="only some of the combinations"):
        found = lv.effects(fit, "salt", over=table.assign(heat=1.0))
    expected = fit.predict(shared.assign(heat=1.0))["mean"].groupby(shared["salt"]).mean()
    np.testing.assert_allclose(found["mean"], expected)
    assert len(lv.effects(fit, "salt × acid")) == 5


RNG = np.random.default_rng(0)
TIED = {
    "'b', 'c' give way in proportion": pd.DataFrame(RNG.dirichlet([1, 1, 1], 20), columns=list("abc")),
    "'b' is only .* where 'a' is": pd.DataFrame(
        {"a": list("pq") * 10, "b": np.tile([20, 80], 10) + 20 * RNG.random(20)}
    ),
    "'.' is never": grid(a=list("pqrs"), b=[0, 1], c=[0, 1]).assign(b=lambda t: "L" + (t.b + 2 * (t.a > "q")).map(str)),
    "is always .* where 'b' is 20": pd.DataFrame(
        {"a": np.r_[np.zeros(8), RNG.uniform(1, 5, 24)], "b": np.r_[np.full(8, 20), RNG.uniform(200, 500, 24)]}
    ),
    "'b' is always 0 where 'a' is 'none'": grid(a=["none", "p", "q"], b=[0, 1, 2.5], c=[0, 1, 2.5]).assign(
        b=lambda t: t.b * (t.a != "none")
    ),
}


@pytest.mark.parametrize("cause", TIED)
def test_other_ties_are_named(cause):
    with pytest.warns(lv.DataWarning, match=cause):
        lv.effects(unfitted(TIED[cause]), "a", draws=2)


def test_an_input_that_follows_from_others_has_no_slope_of_its_own():
    table = pd.DataFrame(np.random.default_rng(1).random((20, 2)), columns=["a", "b"]).eval("c = 2 * a + 3 * b")
    with pytest.warns(lv.DataWarning, match="changing alone.*follows closely"):
        lv.slopes(unfitted(table), draws=2)


def test_inputs_that_merely_go_together_are_still_adjusted_for():
    heat = np.r_[np.linspace(0, 0.6, 20), np.linspace(0.4, 1, 20)]
    fit = fitted(pd.DataFrame({"kind": np.repeat(["a", "b"], 20), "heat": heat}), 3 * heat)
    with pytest.warns(lv.DataWarning, match="'heat' is only"):
        assert lv.effects(fit, "kind", versus="a").loc["b", "mean"] == pytest.approx(0, abs=0.1)


def sparse_designs(rng):
    def table(n):
        a, b = (rng.choice(list("pqrstuvw")[:count], n) for count in (8, 4))
        return pd.DataFrame({"a": a, "b": b, "x": rng.lognormal(size=n), "dose": rng.integers(0, 3, n)})

    yield from (table(14), table(40), table(20)[["a", "b"]], pd.concat([table(16)] * 3, ignore_index=True))
    yield table(16).merge(grid(heat=[1, 2, 3]), how="cross")
    yield pd.DataFrame(rng.random((8, 2)), columns=["x", "u"]).merge(grid(a=list("pqrst")), how="cross")
    yield pd.concat([grid(x=[-1, 1], u=[-1, 1])] * 3 + [grid(x=[0], u=[0])] * 4, ignore_index=True)


def test_sparse_designs_raise_no_alarm():
    rng, alarms = np.random.default_rng(0), []
    for table in (table for _ in range(8) for table in sparse_designs(rng)):
        with warnings.catch_warnings(action="ignore", category=lv.DataWarning):
            alarms += lv.effects(unfitted(table), draws=2).attrs["notes"]
    assert not alarms
