"""A rule of any shape is read in work proportional to its length, or refused with the limit that it passes."""

import sys

import numpy as np
import pandas as pd
import pytest

import lvgp_bayes as lv

INPUTS = dict.fromkeys("ab", lv.Range(0, 1))


def wrapped(form, times, inside="a"):
    for _ in range(times):
        inside = form.format(inside)
    return inside


# Each has about `n` levels, and some settings meet it.
NESTED = {
    "powers": lambda n: wrapped("a**{}", n) + " <= 0.9",
    "brackets": lambda n: wrapped("({})", n) + " <= 0.9",
    "minus": lambda n: wrapped("-{}", n) + " <= 0.9",
    "not": lambda n: wrapped("not {}", n, "a <= 0.5"),
    "calls": lambda n: wrapped("abs({})", n) + " <= 0.9",
    "and, or": lambda n: wrapped("a<1 and(b<.5 or {})", n // 2, "a<.5"),
    "comparisons": lambda n: wrapped("({}<=b)", n) + "<=b",
    "chains": lambda n: wrapped("(0<={}<=1)", n) + ">=b",
    "lists": lambda n: wrapped("({} in[0,1])", n) + "<=b",
}
LONG = {
    "sum": lambda n: "+".join("a" * n) + " <= 9",
    "product": lambda n: "*".join("a" * n) + " <= 0.5",
    "min": lambda n: f"min({','.join('a' * n)}) <= 0.5",
    "and": lambda n: " and ".join(["a<.5"] * n),
    "or": lambda n: " or ".join(["a<.5"] * n),
    "if": lambda n: "if a>.5 then " * n + "b<.5",
    "sum in list": lambda n: f"{'+'.join('a' * n)} in [{','.join('0' * n)}]",
}


def calls(rule):
    """How many functions are called to make a space with this rule."""
    count = 0

    def counted(frame, event, argument):
        nonlocal count
        count += event in ("call", "c_call")

    before = sys.getprofile()
    sys.setprofile(counted)
    try:
        lv.Space(INPUTS, [rule])
    finally:
        sys.setprofile(before)
    return count


@pytest.mark.parametrize("kind", NESTED | LONG)
def test_work_grows_no_faster_than_the_rule(kind):
    rule = (NESTED | LONG)[kind]
    short, long = (4, 12) if kind in NESTED else (40, 120)
    lv.Space(INPUTS, [rule(2)])  # The first space also imports and fills caches.
    assert calls(rule(long)) < 4 * calls(rule(short))


@pytest.mark.parametrize("kind", NESTED)
def test_nesting_is_taken_up_to_its_limit_and_refused_beyond(kind):
    lv.Space(INPUTS, [NESTED[kind](48)])
    for depth in (52, 300, 600, 1600, 4900):
        if len(rule := NESTED[kind](depth)) <= 5000:
            with pytest.raises(lv.DataError, match="may go 50 levels deep"):
                lv.Space(INPUTS, [rule])


def test_the_limit_is_exact():
    lv.Space(INPUTS, [NESTED["brackets"](50), NESTED["calls"](49)])
    for rule in NESTED["brackets"](51), NESTED["calls"](50):
        with pytest.raises(lv.DataError, match="50 levels"):
            lv.Space(INPUTS, [rule])


@pytest.mark.parametrize("kind", ["sum", "product"])
def test_a_sum_or_a_product_may_fill_the_whole_length(kind):
    assert lv.Space({"a": [0, 1]}, [LONG[kind](2490)]).contains({"a": [0, 1]}).tolist() == [True, False]


@pytest.mark.parametrize(
    "rule",
    [
        "a / 2 * b % 0.3 / 2 < 0.07",
        "2 ** a ** 2 * b - -a > 1",
        "0.2 < a + b < 2 * a <= 1.5 - b",
        "0 < (0.2 < a * b < 0.5) + (0.9 > b > a) < 2",
        "(a > 0.5) + (b > 0.5) not in [0, (0.1 < a - b < 0.4), 2]",
        "not max(a, b, 0.4) >= min(2 * a, 0.7)",
    ],
)
def test_a_rule_means_what_it_does_in_python(rule):
    runs = pd.DataFrame(np.random.default_rng(0).random((200, 2)), columns=["a", "b"])
    expected = [eval(rule, {"a": a, "b": b}) for a, b in runs.to_numpy().tolist()]
    assert lv.Space(INPUTS, [rule]).contains(runs).tolist() == expected


def test_an_if_may_follow_a_then_and_nothing_else():
    space = lv.Space(INPUTS, ["if a > 0.5 then if b > 0.5 then a > b"])
    assert space.contains({"a": [0.1, 0.6, 0.6, 0.9], "b": [0.9, 0.1, 0.9, 0.6]}).tolist() == [True, True, False, True]
    for rule in "a > 0 and (if a > 0.5 then b > 0.5)", "then > 1", "if a > 1":
        with pytest.raises(lv.DataError, match="Each `if` needs its `then`"):
            lv.Space(INPUTS, [rule])


def test_many_comparisons_need_no_large_system_of_equations(monkeypatch):
    sizes = []
    solve = np.linalg.solve
    monkeypatch.setattr(np.linalg, "solve", lambda a, b: sizes.append(a.shape[-1]) or solve(a, b))
    rule = " and ".join(["a + b == 1", *(f"a < {0.5 + k / 200}" for k in range(60))])
    runs = lv.design(lv.Space(INPUTS, [rule]), 4)
    np.testing.assert_allclose(runs["a"] + runs["b"], 1)
    assert runs["a"].max() < 0.5
    assert max(sizes) == 2


def test_a_step_is_refused_for_its_true_fault():
    with pytest.raises(lv.DataError, match="1e-09 is too fine"):
        lv.Range(0, 1e9, step=1e-9)
    with pytest.raises(lv.DataError, match="must be a positive"):
        lv.Range(0, 1e9, step=0)
