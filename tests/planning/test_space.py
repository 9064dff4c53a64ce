import itertools
import pickle

import pandas as pd
import pytest

import lvgp_bayes as lv

INPUTS = {"a": [0, 0.1, 0.2, 0.3], "b": lv.Range(0, 0.4, step=0.2), "salt": ["K", "Li", "a"], "T (°C)": [20, 70, 90]}
GRID = pd.DataFrame(itertools.product(INPUTS["a"], [0, 0.2, 0.4], INPUTS["salt"], INPUTS["T (°C)"]), columns=[*INPUTS])
FILE = """
constraints = ["salt != 'Li' or `T (°C)` <= 70"]
[inputs]
"T (°C)" = { low = 30, high = 110, step = 5 }
conc = { low = 1e-4, high = 1, log = true }
salt = ["K", "Li"]
day = { low = 2024-01-01, high = 2024-01-31 }
stirred = true
"""
PRINTED = """\
T (°C)   30 to 110 in steps of 5
conc     0.0001 to 1 on a log scale
salt     'K', 'Li'
day      2024-01-01 to 2024-01-31 in steps of 1 day
stirred  True
where salt != 'Li' or `T (°C)` <= 70"""


@pytest.mark.parametrize(
    ("rule", "meaning"),
    [
        ("a + b == 0.3", lambda a, b, salt, t: (a, b) in [(0.1, 0.2), (0.3, 0)]),
        ("a + b < 0.3", lambda a, b, salt, t: round(a + b, 6) < 0.3),
        ("0.1 <= a < b", lambda a, b, salt, t: 0.1 <= a < b),
        ("-a ** 2 + 2 * (b - a) / 4 >= 0.01", lambda a, b, salt, t: -a * a + (b - a) / 2 >= 0.01),
        ("salt != 'Li' or `T (°C)` <= 70", lambda a, b, salt, t: salt != "Li" or t <= 70),
        ("salt != 'Li' or 'T (°C)' <= 70", lambda a, b, salt, t: salt != "Li" or t <= 70),
        ("if salt = “Li” then T (°C) ≤ 70 and a > 0", lambda a, b, salt, t: salt != "Li" or (t <= 70 and a > 0)),
        ("not (salt in ['K', 'a'] and b != 0)", lambda a, b, salt, t: salt == "Li" or b == 0),
        ("salt == 'a'", lambda a, b, salt, t: salt == "a"),
        ("(a > 0) + (b > 0) + (salt == 'K') <= 1", lambda a, b, salt, t: (a > 0) + (b > 0) + (salt == "K") <= 1),
        ("max(a, b) > sqrt(abs(a - b))/2", lambda a, b, salt, t: max(a, b) > abs(a - b) ** 0.5 / 2),
    ],
)
def test_a_rule_means_what_it_says(rule, meaning):
    assert lv.Space(INPUTS, [rule]).contains(GRID).tolist() == [meaning(*row) for row in GRID.to_numpy()]


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ("a + c <= 1", "'c' is none of the inputs"),
        ("salt == 'Na'", "no level 'Na'"),
        ("salt == K", "Put a label in 'quotes'"),
        ("salt < 'K'", "holds labels"),
        ("a + salt <= 1", "holds labels"),
        ("a + b", "must be a comparison"),
        ("(a <= 1", "brackets"),
        ("1 < 2", "names no input"),
        ("open('made', 'w') == 1", "'open' is none of the inputs"),
        ("a.real > 0", "stray '.'"),
        ("-" * 4000 + "a" + "**a" * 300 + " > 9", "Cannot read|No setting"),
        ("a + b >= 5", "No setting was found"),
        ("a ** 9 ** 9 ** 9 > 1", "No setting was found"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_rule_is_named(rule, cause):
    with pytest.raises(lv.DataError, match=cause) as caught:
        lv.Space(INPUTS, ["a >= 0", rule])
    assert rule in str(caught.value)
    assert "a >= 0" not in str(caught.value)


def test_only_the_rules_that_clash_are_named():
    with pytest.raises(lv.DataError, match=r"the rules 'a \+ b == 1' and 'a \+ b \+ c < 0.9' together"):
        lv.Space(dict.fromkeys("abc", lv.Range(0, 1)), ["a + b == 1", "c <= b", "a + b + c < 0.9"])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: lv.Range(2, 1), "above its high end"),
        (lambda: lv.Range(0, 1, log=True), "positive"),
        (lambda: lv.Range(0, 1, step=2), "longer than the range"),
        (lambda: lv.Range(0, float("inf")), "finite"),
        (lambda: lv.Space({"a": (0, 1)}), r"lv.Range\(0, 1\)"),
        (lambda: lv.Space({"a": []}), "no values"),
        (lambda: lv.Space({"a": range(10**9)}), "10,000"),
        (lambda: lv.Space({"a": [1]}, ["a > 0"] * 201), "200"),
        (lambda: lv.Space({"a": [1]}, ["a > 0" + " " * 5000]), "5,000"),
    ],
)
def test_bad_inputs(make, cause):
    with pytest.raises(lv.DataError, match=cause):
        make()


def test_contains_knows_steps_and_single_precision():
    space = lv.Space({"a": lv.Range(0, 1, step=0.1), "salt": ["K", None]})
    runs = pd.DataFrame({"a": [0.3, 0.35, 1.1, 0.7, 0.7], "salt": ["K", "K", "K", "Li", None]})
    assert space.contains(runs.astype({"a": "float32"})).tolist() == [True, False, False, False, True]


@pytest.mark.parametrize(("encoding", "ending"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r")])
def test_a_file_is_read_and_printed(tmp_path, encoding, ending):
    (tmp_path / "space.toml").write_bytes(FILE.replace("\n", ending).encode(encoding))
    space = lv.Space.read(tmp_path / "space.toml")
    assert repr(space) == repr(pickle.loads(pickle.dumps(space))) == PRINTED


def test_rules_below_the_heading_are_kept(tmp_path):
    (tmp_path / "space.toml").write_text('[inputs]\na = [1, 2]\nconstraints = ["a > 1"]')
    assert lv.Space.read(tmp_path / "space.toml").constraints == ["a > 1"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no inputs"),
        ("salt = [K, Li]", "not valid TOML"),
        ("a = {low = 1, hi = 2}", "'a' has 'low', 'hi'"),
        ("a = {low = 3, high = 2}", "in 'a'"),
        ('rules = ["a > 1"]\n[inputs]\na = [1]', "'rules' outside"),
        ('a = [1, 2]\nconstraint = ["a > 1"]', "under `constraints`"),
        ('constraints = ["a > 0"]\n[inputs]\na = [1, 2]\nconstraints = ["a > 1"]', "twice"),
        ("a = [[1, 2], [3]]", "not numbers or labels"),
        ("#" * 2**20 + "\n", "1 MiB"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_file_is_named(tmp_path, text, cause):
    (tmp_path / "space.toml").write_text(text)
    with pytest.raises(lv.DataError, match=f"space.toml: .*{cause}"):
        lv.Space.read(tmp_path / "space.toml")
