import itertools

import numpy as np
import pandas as pd
import pytest
import quietly
from hypothesis import given, settings
from hypothesis import strategies as st

import lvgp_bayes as lv


def test_levels_and_their_pairs_are_balanced():
    space = {"a": list("pqr"), "b": list("stu"), "c": list("vwx"), "x": lv.Range(10, 27)}
    runs = lv.design(lv.Space(space), 18, response=["yield", "cost"])
    for first, second in itertools.combinations("abc", 2):
        assert (pd.crosstab(runs[first], runs[second]) == 2).all(axis=None)
    assert sorted(runs["x"]) == list(range(10, 28))
    assert not runs["x"].is_monotonic_increasing
    assert runs[["yield", "cost"]].isna().all(axis=None)


def test_numbers_are_spread_better_than_by_chance():
    space = lv.Space({"u": lv.Range(0, 1), "v": lv.Range(0, 1), "conc": lv.Range(1e-4, 1, log=True)})
    runs = lv.design(space, 16, response=None)
    unit = runs.assign(conc=1 + np.log10(runs["conc"]) / 4).to_numpy()
    probes, rng = np.random.default_rng(0).random((500, 1, 3)), np.random.default_rng(1)

    def gap(points):
        return np.linalg.norm(probes - points, axis=2).min(axis=1).mean()

    assert gap(unit) < np.median([gap(rng.random((16, 3))) for _ in range(30)])
    assert np.abs(np.corrcoef(unit.T) - np.eye(3)).max() < 0.15
    assert runs.equals(lv.design(space, 16, response=None))
    assert not runs.equals(lv.design(space, 16, response=None, random_seed=1))


def test_a_small_space_is_repeated_evenly_and_a_short_design_says_so():
    space = lv.Space({"a": list("pqr"), "n": [1, 2]})
    with pytest.warns(lv.DataWarning, match="6 of the 12 runs repeat"):
        assert set(lv.design(space, 12).value_counts(["a", "n"])) == {2}
    with pytest.warns(lv.DataWarning, match="levels of 'a' get no run"):
        lv.design(space, 2)
    with pytest.raises(lv.DataError, match="also an input"):
        lv.design(space, 2, response="n")


# Each rule, with its meaning written again. Shares are compared to the last digits of a float.
RULES = {
    "a + b + c == 1": lambda r: np.abs(r.a + r.b + r.c - 1) < 1e-11,
    "a + 2 * b <= 1.1": lambda r: r.a + 2 * r.b <= 1.1 + 1e-11,
    "b > c": lambda r: r.b > r.c,
    "a * a + c * c >= 0.1": lambda r: r.a**2 + r.c**2 >= 0.1 - 1e-11,
    "salt != 'Li' or temp <= 70": lambda r: (r.salt != "Li") | (r.temp <= 70),
    "if salt == 'K' then a == 0": lambda r: (r.salt != "K") | (r.a == 0),
    "conc * temp < 20": lambda r: r.conc * r.temp < 20,
    "temp != 50 and (salt in ['K', 'Na'] or conc >= 0.01)": lambda r: (
        (r.temp != 50) & ((r.salt != "Li") | (r.conc >= 0.01))
    ),
}


@pytest.fixture(scope="module")
def wide_fit():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.random((20, 3)), columns=list("abc")).assign(
        temp=rng.uniform(0, 150, 20), conc=rng.random(20), salt=np.resize(["K", "Li", "Na"], 20)
    )
    return quietly.rough(table.assign(y=table.eval("a + b + c + temp / 100 + conc") + (table["salt"] == "Li")))


def obeys(wide_fit, rules, steps, degrees, ask, seed):
    shares = {name: lv.Range(0, 0.8, step=step) for name, step in zip("abc", steps, strict=True)}
    rest = {"temp": lv.Range(30, 110, step=degrees), "conc": lv.Range(1e-4, 1, log=True), "salt": ["K", "Li", "Na"]}
    space = lv.Space(shares | rest, rules)
    first = lv.design(space, 9, response=None, random_seed=seed)
    runs = pd.concat([first, lv.suggest(wide_fit, count=2, space=space, pending=first, random_seed=seed, **ask)])
    assert not runs.duplicated(space.inputs).any()
    for rule in rules:
        assert RULES[rule](runs).all(), rule
    for name, own in (shares | rest).items():
        assert (runs[name].isin(own) if name == "salt" else runs[name].between(own.low, own.high)).all()
        if getattr(own, "step", None):
            assert runs[name].isin([round(own.low + i * own.step, 2) for i in range(100)]).all()
    assert space.contains(runs).all()


SPACES = {
    "rules": st.lists(st.sampled_from(list(RULES)), min_size=1, max_size=4, unique=True),
    "steps": st.tuples(*[st.sampled_from([None, 0.01, 0.05, 0.1])] * 3),
    "degrees": st.sampled_from([None, 1, 5, 20]),
    "ask": st.sampled_from([{"maximize": True}, {"target": 2.0}, {"maximize": False, "strategy": "explore"}]),
    "seed": st.integers(0, 99),
}


@settings(max_examples=3, deadline=None, derandomize=True, database=None)
@given(**SPACES)
def test_every_designed_or_suggested_run_obeys_its_space(wide_fit, rules, steps, degrees, ask, seed):
    obeys(wide_fit, rules, steps, degrees, ask, seed)


@pytest.mark.slow
@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(**SPACES)
def test_every_run_obeys_many_more_spaces(wide_fit, rules, steps, degrees, ask, seed):
    obeys(wide_fit, rules, steps, degrees, ask, seed)


def test_a_level_that_is_tied_to_an_amount_of_zero_gets_its_share():
    space = lv.Space(
        {"additive": ["none", "A", "B"], "amount": lv.Range(0, 5, step=0.5), "heat": lv.Range(20, 80, step=10)},
        ["if additive == 'none' then amount == 0", "if additive != 'none' then amount > 0"],
    )
    runs = lv.design(space, 18)
    assert runs["additive"].value_counts().tolist() == [6, 6, 6]
    assert not runs.duplicated().any()
    with pytest.warns(lv.DataWarning, match="13 of the 60 runs repeat"):
        assert lv.design(space, 60)["additive"].value_counts().tolist() == [20, 20, 20]
