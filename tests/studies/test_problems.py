import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist
from scipy.stats import qmc

import lvgp_bayes as lv
from lvgp_bayes.studies.problems import irreducible_problem, spread_problem


def math1(x1, x2, t):
    return -7 * math.sin(2 * math.pi * x1) - {1: 1, 2: 13, 3: 1.5, 4: 9, 5: 4.5}[t] * math.sin(2 * math.pi * x2)


def math2(**row):
    total, product = 0, 1
    for i in range(1, 6):
        x, t = row[f"x{i}"], row[f"t{6 - i}"]
        total += x * (t - 2) / 80
        product *= math.cos(x / math.sqrt(i)) * math.sin(50 * (t - 2) / math.sqrt(i))
    return total + product


def borehole(r, T_u, H_u, T_l, L, K_w, r_w, H_l):
    # Three resistances in series: the two aquifers and the hole.
    aquifers = math.log(r / r_w) / (2 * math.pi) * (1 / T_u + 1 / T_l)
    return (H_u - H_l) / (aquifers + L / (math.pi * r_w**2 * K_w))


def borehole12(t, **row):
    return borehole(**row, r_w=0.05 * ((t - 1) // 4 + 1), H_l=700 + 40 * ((t - 1) % 4))


def otl(R_b1, R_b2, R_c1, R_c2, R_f, B):
    below = B * (R_c2 + 9) + R_f
    first = B * (12 * R_b2 / (R_b1 + R_b2) + 0.74) * (R_c2 + 9) / below
    return first + 11.35 * R_f / below + 0.74 * B * R_f / R_c1 * (R_c2 + 9) / below


def piston(M, S, V_0, T_a, T_0, P_0, k):
    # The volume at which the gas balances the spring and the load.
    volume = max(np.roots([k / S, P_0 * S + 19.62 * M - k * V_0 / S, -S * P_0 * V_0 * T_a / T_0]))
    return 2 * math.pi * math.sqrt(M / (k + S**2 * P_0 * V_0 * T_a / (volume**2 * T_0)))


@pytest.mark.parametrize("formula", [math1, math2, borehole, borehole12, otl, piston])
def test_functions_match_their_formulas(formula):
    table = lv.problems[formula.__name__].sample(150, design="uniform")
    expected = [formula(**row) for row in table.drop(columns="y").to_dict("records")]
    np.testing.assert_allclose(table["y"], expected, rtol=1e-9, atol=1e-12)


def test_the_beam_follows_from_its_geometry():
    inertia = {
        "circle": math.pi / 64,
        "square": 1 / 12,
        "I-shape": (1 - 0.9 * 0.8**3) / 12,
        "hollow square": (1 - 0.7**4) / 12,
        "hollow circle": math.pi * (1 - 0.7**4) / 64,
        "H-shape": 0.2 / 12,
    }
    table = lv.problems["beam"].sample()
    assert list(table["section"].cat.categories) == list(inertia)
    moment = table["section"].map(inertia).astype(float) * table["height"] ** 4
    # The paper rounds I to four places.
    np.testing.assert_allclose(table["y"], 600 * table["length"] ** 3 / (3 * 600e9 * moment), rtol=3e-3)


@pytest.mark.parametrize("dimensions", [1, 3, 10])
def test_eq_17_is_math_1_however_many_values_hide_behind_a_level(dimensions):
    problem = spread_problem(dimensions, np.random.default_rng(0))
    table = problem.sample(20)
    np.testing.assert_allclose(table["y"], lv.problems["math1"].evaluate(table))
    assert np.linalg.matrix_rank(list(problem.levels["t"].values())) == min(dimensions, 5)


def test_eq_18_matches_its_formula():
    problem = irreducible_problem(np.random.default_rng(0))
    for row in problem.sample(5).to_dict("records"):
        terms = [(row[f"x{i}"], problem.levels["t"][row["t"]][10 - i], math.sqrt(i)) for i in range(1, 11)]
        product = math.prod(math.cos(x / root) * math.sin(v / root) for x, v, root in terms)
        assert row["y"] == pytest.approx(sum(x * v for x, v, _ in terms) / 4000 + product, rel=1e-12)


def test_samples_have_the_papers_sizes():
    sizes = {name: len(problem.sample(design="hypercube")) for name, problem in lv.problems.items()}
    assert sizes == {"math1": 70, "math2": 100, "beam": 60, "borehole": 80, "otl": 60, "piston": 100, "borehole12": 120}


@pytest.mark.parametrize("design", ["maximin", "hypercube", "uniform"])
def test_every_level_gets_a_row_and_the_seed_fixes_the_table(design):
    problem = lv.problems["borehole12"]
    table = problem.sample(12, design=design, random_seed=3)
    assert sorted(table["t"]) == list(range(1, 13))
    assert all(table[name].between(*ends).all() for name, ends in problem.ranges.items())
    pd.testing.assert_frame_equal(table, pickle.loads(pickle.dumps(problem)).sample(12, design=design, random_seed=3))
    assert not table.equals(problem.sample(12, design=design, random_seed=4))
    assert len(problem.sample(1, design=design)) == 1


def test_a_plain_hypercube_has_a_point_in_each_cell():
    table = lv.problems["math1"].sample(25, design="hypercube")
    assert sorted((25 * table["x2"]).astype(int)) == list(range(25))


@pytest.mark.parametrize(("rows", "columns"), [(30, 2), (70, 2), (80, 6)])
def test_a_maximin_design_is_latin_and_beats_the_best_of_many(rows, columns):
    design = lv.maximin_hypercube(rows, columns)
    np.testing.assert_allclose(np.sort(design, axis=0).T, np.tile((np.arange(rows) + 0.5) / rows, (columns, 1)))
    sampler = qmc.LatinHypercube(columns, rng=0)
    assert pdist(design).min() > 1.3 * max(pdist(sampler.random(rows)).min() for _ in range(300))


@pytest.mark.parametrize("shape", [(1, 1), (2, 3), (3, 2), (5, 1), (4, 0)])
def test_the_smallest_designs(shape):
    assert lv.maximin_hypercube(*shape).shape == shape


def test_problems_cannot_be_changed():
    beam = lv.problems["beam"]
    for mapping in (lv.problems, beam.ranges, beam.levels, beam.levels["section"]):
        with pytest.raises(TypeError):
            mapping["new"] = 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda beam: beam.sample(0), "rows"),
        (lambda beam: beam.sample(design="sobol"), "'maximin'"),
        (lambda beam: beam.sample(10**13, design="uniform"), "memory"),
        (lambda beam: beam.evaluate({"length": 1, "height": 1}), "no column 'section'"),
        (lambda beam: beam.evaluate({"length": 1, "height": 1, "section": "oval"}), "no level 'oval'"),
        (lambda beam: beam.evaluate({"length": None, "height": 1, "section": "square"}), "missing"),
        (lambda beam: beam.evaluate({"length": 1, "height": 0, "section": "square"}), "no finite value"),
        (lambda beam: lv.Problem("p", beam.function, {"y": (0, 1)}, {}, 5), "name of its own"),
        (lambda beam: lv.Problem("p", beam.function, {"x": (1, 0)}, {}, 5), "lower one first"),
        (lambda beam: lv.Problem("p", beam.function, {}, {"t": ["a", "b"]}, 5), "hidden value"),
        (lambda beam: lv.maximin_hypercube(2.5, 2), "whole number"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(lv.DataError, match=message):
        call(lv.problems["beam"])
