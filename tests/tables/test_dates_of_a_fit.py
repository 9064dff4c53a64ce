"""New rows follow the order of a fit's dates, wherever they come in."""

import pandas as pd
import pytest

import lvgp_bayes as lv

pytestmark = pytest.mark.filterwarnings("ignore::lvgp_bayes.FitWarning", "ignore:.*holds dates")
DAYS = pd.date_range("2024-02-01", periods=14, freq="6D")
RUNS = pd.DataFrame({"day": DAYS, "y": [0.37 * i + 0.2 * (i % 3) for i in range(14)]})
# Read the other way, this would be 3 April.
NEW = pd.DataFrame({"day": [pd.Timestamp("2024-03-04")], "y": [2.1]})


def written(table, form):
    return table.assign(day=table["day"].dt.strftime(form))


@pytest.mark.parametrize(("form", "other"), [("%d/%m/%Y", "03/13/2024"), ("%m/%d/%Y", "13/03/2024")])
def test_the_order_outlasts_saving_and_updating(tmp_path, form, other):
    lv.LVGP(written(RUNS, form), "y").fit(starts=1).save(tmp_path / "fit.nc")
    fit, new = lv.load(tmp_path / "fit.nc"), written(NEW, form)
    updated = lv.update(lv.update(fit, new), new, repeats="keep")
    assert updated.data["day"].dt.round("s").tolist() == [*DAYS, *NEW["day"], *NEW["day"]]
    pd.testing.assert_frame_equal(updated.predict(new), updated.predict(NEW))
    pd.testing.assert_frame_equal(*(lv.effects(fit, "day", values=list(rows["day"])) for rows in (new, NEW)))
    with pytest.raises(lv.DataError, match=r"which is not \w+-first"):
        fit.predict({"day": [other]})


def test_the_flag_reaches_the_folds_and_a_test_table(lvgp, tmp_path):
    scores = []
    for form, flags in (("%Y-%m-%d", ()), ("%d/%m/%Y", ("--dates", "day-first"))):
        early = RUNS[:12].assign(day=pd.date_range("2024-03-01", periods=12))
        written(early, form).to_csv(train := tmp_path / "train.csv", index=False)
        written(early[3:6], form).to_csv(test := tmp_path / "test.csv", index=False)
        compare = ("compare", train, "--response", "y", "--models", "linear", "--starts", 1, *flags)
        scores.append([lvgp.table(*compare, *how)["lpd"].item() for how in (("--folds", 2), ("--test", test))])
    assert scores[0] == scores[1]
