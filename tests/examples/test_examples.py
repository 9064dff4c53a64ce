import pytest

import lvgp_bayes as lv


def test_the_tables_are_the_published_ones():
    oats, suzuki = lv.example("oats"), lv.example("suzuki")
    assert oats.groupby("variety")["yield"].mean().round(1).tolist() == [104.5, 109.8, 97.6]
    assert oats.groupby("nitrogen")["yield"].mean().round().to_dict() == {0: 79, 0.2: 99, 0.4: 114, 0.6: 123}
    assert suzuki.shape == (96, 6)
    assert (suzuki["turnover"] * suzuki["loading"] - suzuki["yield"]).abs().median() < 0.1


def test_another_name_is_refused():
    with pytest.raises(lv.DataError, match="suzuki"):
        lv.example("../NOTICE")
