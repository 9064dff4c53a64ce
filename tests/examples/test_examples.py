import pytest

import lvgp_bayes as lv


def test_the_tables_are_the_published_ones():
    oats, suzuki = lv.example("oats"), lv.example("suzuki")
    assert oats.groupby("variety")["yield"].mean().round(1).tolist() == [104.5, 109.8, 97.6]
    assert oats.groupby("nitrogen")["yield"].mean().round().to_dict() == {0: 79, 0.2: 99, 0.4: 114, 0.6: 123}
    assert suzuki.shape == (96, 6)


def test_the_turnover_is_the_yield_over_the_loading_in_all_but_the_row_that_the_docs_name():
    suzuki = lv.example("suzuki")
    gaps = suzuki["yield"] - suzuki["turnover"] * suzuki["loading"]
    assert gaps.drop(62).abs().max() < 0.5
    assert gaps[62] == pytest.approx(4.85, abs=0.005)
    assert "Row 62" in lv.example.__doc__


def test_another_name_is_refused():
    with pytest.raises(lv.DataError, match="suzuki"):
        lv.example("../NOTICE")
