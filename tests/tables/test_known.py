"""Reading what the user knows of the levels."""

import numpy as np
import pandas as pd
import pytest
from informed_tables import GRADES, LIGANDS, fused, graded, screen
from quietly import make_table

import lvgp_bayes as lv
from lvgp_bayes.covariance.descriptors import descriptors_of

TABLE = screen()


def read(known, table=TABLE):
    return {one.label: one.values for one in descriptors_of(make_table(table, "y", descriptors={"ligand": known}), 0)}


@pytest.mark.parametrize(
    "known",
    [
        LIGANDS.rename_axis("ligand").reset_index(),
        LIGANDS.rename_axis("name").reset_index(),
        LIGANDS.to_dict("index"),
        LIGANDS.assign(size=1e6 * LIGANDS["size"] - 4, constant=7, empty=np.nan, name=LIGANDS.index),
        LIGANDS.astype({"size": str}),
    ],
)
def test_labels_are_found_and_units_constants_and_names_change_nothing(known):
    found, expected = read(known), read(LIGANDS)
    assert list(found) == list(expected) == ["size", "junk", "maker"]
    np.testing.assert_allclose(np.hstack([*found.values()]), np.hstack([*expected.values()]), atol=1e-7)


def test_a_wild_value_does_not_squeeze_the_others():
    values = read(LIGANDS.assign(size=LIGANDS["size"].replace(1.0, 1e300)))["size"].ravel()
    assert values.argmax() == 1
    assert np.ptp(np.delete(values, 1)) > 1


def test_hundreds_of_descriptors_merge_into_a_few_and_twins_into_one():
    many = pd.DataFrame(np.random.default_rng(0).normal(size=(9, 329)), LIGANDS.index).add_prefix("d")
    assert len(read(many)) <= 12
    assert list(read(LIGANDS.assign(bulk=-2 * LIGANDS["size"]))) == ["size and 1 like it", "junk", "maker"]


def test_a_misspelt_label_is_named_and_its_level_keeps_its_own_part():
    with pytest.warns(lv.DataWarning, match="no descriptors for 'L1'.*'L-1', 'L7', 'L8' match no row"):
        assert np.isnan(read(LIGANDS.rename({"L1": "L-1"}))["size"][1]).all()
    with pytest.warns(lv.DataWarning, match="Took the label 'l1'"):
        np.testing.assert_array_equal(read(LIGANDS.rename({"L1": "l1"}))["size"], read(LIGANDS)["size"])


@pytest.mark.parametrize(
    ("roles", "words"),
    [
        ({"descriptors": LIGANDS}, "must be a dict"),
        ({"descriptors": {"metal": LIGANDS}}, "no column 'metal'"),
        ({"descriptors": {"ligand": "file.csv"}}, "lv.read_table"),
        ({"descriptors": {"ligand": LIGANDS.add_prefix("other ", axis=0)}}, "match none of its levels"),
        ({"descriptors": {"ligand": pd.concat([LIGANDS, LIGANDS[:1]])}}, "repeat 'L0'"),
        ({"descriptors": {"ligand": LIGANDS[[]]}}, "no column besides the labels"),
        ({"descriptors": {"ligand": LIGANDS.assign(mass=["12 g", *range(8)])}}, "'mass'.*'12 g' for 'L0'"),
        ({"descriptors": {"ligand": pd.DataFrame(np.zeros((9, 2001)), LIGANDS.index)}}, "2,000"),
        ({"descriptors": {"ligand": LIGANDS}, "blocks": "ligand"}, "no block"),
        ({"descriptors": {"ligand": LIGANDS}, "ordered": "ligand"}, "only one of"),
        ({"ordered": "ligand"}, "order of 'ligand' is not known"),
        ({"ordered": {"ligand": {"L0", "L1"}}}, "is not known"),
        ({"ordered": {"ligand": list(LIGANDS.index[1:])}}, "lacks 'L0'"),
        ({"source": ["ligand", "x"]}, "names one column"),
        ({"source": "ligand", "family": "student_t"}, "cannot be used with `source`"),
    ],
)
def test_bad_knowledge_is_refused(roles, words):
    with pytest.raises(lv.DataError, match=words):
        lv.LVGP(TABLE, "y", **roles)


def test_an_order_comes_from_a_list_a_dtype_or_numbers():
    table = graded()
    typed = table.astype({"grade": pd.CategoricalDtype(list(GRADES), ordered=True)})
    for data, ordered in ((table, {"grade": list(GRADES)}), (typed, ["grade"])):
        assert make_table(data, "y", ordered=ordered).schema.factors[0].levels == tuple(GRADES)
    coded = table.assign(grade=table["grade"].map({"poor": 2, "fair": 5, "fine": 10, "best": 30}))
    assert make_table(coded, "y", ordered="grade").schema.factors[0].levels == (2, 5, 10, 30)


def test_a_response_is_wild_only_within_its_source():
    table = fused(sources=("test", "model", "twin"))
    table.loc[table["source"] == "test", "y"] *= 1e4
    lv.LVGP(table, "y", source="source")
    table.loc[30, "y"] = 999
    with pytest.warns(lv.DataWarning, match="is 999 in row 30"):
        lv.LVGP(table, "y", source="source")


def test_groups_that_differ_only_in_case_are_named():
    with pytest.warns(lv.DataWarning, match="look alike, and are kept apart: 'ARYL', 'aryl'"):
        read(LIGANDS.assign(kind=["ARYL"] + ["aryl"] * (len(LIGANDS) - 1)))
